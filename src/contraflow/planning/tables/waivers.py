"""Control points for the bans that a plan lifts and the gates that it opens."""

from collections.abc import Iterator, Sequence

import numpy as np

from contraflow.planning.model.network import Ints
from contraflow.planning.model.routes import routes_as_text, runs_with
from contraflow.planning.site import Site
from contraflow.planning.site.bans import HAIRPIN
from contraflow.planning.site.places import Places
from contraflow.planning.tables.control_points import Post
from contraflow.planning.words.templates import Phrase, phrase


def waiver_posts(
    site: Site, places: Places, timetables: Sequence[tuple[Ints, Ints]]
) -> Iterator[Post]:
    """A post for each waived ban and gate that a route of some timetable drives through.

    A timetable is given as its runs of arcs.
    """
    tail, head = site.network.tail, site.network.head
    driven = np.flatnonzero(sum(np.bincount(arcs, minlength=len(tail)) for _, arcs in timetables))

    for ban in site.waivers.bans:
        arcs = np.array(ban.arcs)
        if np.isin(arcs, driven).all() and any(
            runs_with(*each, [ban.arcs]).any() for each in timetables
        ):
            way: dict[str, Phrase | str] = {
                "heading": phrase(f"compass.{places.heading(tail[arcs[0]], head[arcs[0]])}"),
                "street": places.called(arcs[-1]),
            }
            if ban.tag == HAIRPIN:
                action = phrase("task.sharp_turn", **way)
            else:
                action = phrase("task.lift_ban", rule=ban.tag.replace("_", " "), **way)
            turn = routes_as_text(np.array([0, len(arcs)]), arcs)[0]
            yield Post(head[arcs[0]], "lift_ban", places.title(arcs[0]), action, turn=turn)
    for node, tags in site.waivers.gates.items():
        for arc in driven[tail[driven] == node][:1]:
            yield Post(node, "open_gate", places.title(arc), phrase("task.open_gate", tags=tags))
