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
from contraflow.planning.words.templates import Phrase, chained, phrase

_METHODS = {"cones": "task.cones", "one lane": "task.one_lane", "own lanes": "task.own_lanes"}


def officer_posts(site: Site, lanes: Ints, orders: Orders, places: Places) -> list[Post]:
    """A post for each officer, the most needed first."""
    found = officers(site, lanes, orders.zoning, orders.leave_from_s, orders.leave_until_s)
    bearings = bearings_deg(site.roads).ravel()
    return [_post(officer, bearings, places) for officer in found]


def _post(officer: Officer, bearings: Floats, places: Places) -> Post:
    streams = officer.streams

    def named(arcs: Ints) -> Phrase:
        sides = (phrase(f"compass.{compass(bearings[arc ^ 1])}") for arc in arcs)
        approaches = [
            phrase("task.approach", street=places.called(arc), side=side)
            for arc, side in zip(arcs, sides, strict=True)
        ]
        return chained("task.and", approaches)

    shares, cells = [], []
    for phase, share in zip(officer.phases, officer.shares, strict=True):
        arcs = streams.approach[phase]
        shares.append(phrase("task.share", approaches=named(arcs), percent=f"{100 * share:.0f}"))
        cells.append(f"{routes_as_text(np.array([0, len(arcs)]), arcs)[0]}:{share:.2f}")
    action = phrase("task.signals" if streams.signals else "task.direct")
    if officer.method != "in turn":
        action = phrase(_METHODS[officer.method], action=action)
    action = phrase("task.shares", action=action, shares=chained("task.list", shares))
    if len(officer.phases) > 1:
        action = phrase("task.cycle", action=action, seconds=f"{officer.cycle_s:.0f}")
    if len(few := np.delete(streams.approach, np.concatenate(officer.phases))):
        action = phrase("task.few", action=action, approaches=named(few))
    title = places.title(streams.approach[0])
    return Post(streams.node, "officer", title, action, shares="; ".join(cells))
