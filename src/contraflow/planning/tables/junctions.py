"""The control points of the junctions that need an officer."""

import numpy as np

from contraflow.planning.model.network import Floats, Ints
from contraflow.planning.model.orders import Orders
from contraflow.planning.model.routes import routes_as_text
from contraflow.planning.orders.officers import Officer, officers
from contraflow.planning.site import Site
from contraflow.planning.site.bearings import bearings_deg
from contraflow.planning.site.places import Places, compass
from contraflow.planning.tables.control_points import Post

_METHODS = {
    "in turn": "",
    "cones": " with cones that give each stream lanes of its own",
    "one lane": " by stopping only the lane in which the streams meet",
    "own lanes": " with cones that give the busiest stream lanes of its own and the others one",
}


def officer_posts(site: Site, lanes: Ints, orders: Orders, places: Places) -> list[Post]:
    """A post for each officer, the most needed first."""
    found = officers(site, lanes, orders.zoning, orders.leave_from_s, orders.leave_until_s)
    bearings = bearings_deg(site.roads).ravel()
    return [_post(officer, bearings, places) for officer in found]


def _post(officer: Officer, bearings: Floats, places: Places) -> Post:
    streams = officer.streams

    def named(arcs: Ints) -> str:
        return " and ".join(
            f"{places.called(arc)} from the {compass(bearings[arc ^ 1])}" for arc in arcs
        )

    words, cells = [], []
    for phase, share in zip(officer.phases, officer.shares, strict=True):
        arcs = streams.approach[phase]
        words.append(f"{named(arcs)} {share:.0%}")
        cells.append(f"{routes_as_text(np.array([0, len(arcs)]), arcs)[0]}:{share:.2f}")
    who = "set the signals, or direct traffic" if streams.signals else "direct traffic"
    action = f"{who}{_METHODS[officer.method]}, giving {', '.join(words)} of the time"
    if len(few := np.delete(streams.approach, np.concatenate(officer.phases))):
        action += f". Let in the few on {named(few)} as they come"
    title = places.title(streams.approach[0])
    return Post(streams.node, "officer", title, action, shares="; ".join(cells))
