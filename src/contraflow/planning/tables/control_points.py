"""The junctions at which a plan needs police or barriers, and what is done at each."""

import json
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from contraflow.planning.model.network import Bools, Ints
from contraflow.planning.model.solution import Solution
from contraflow.planning.site import Site
from contraflow.planning.site.places import Places
from contraflow.planning.tables.geometry import layer, text
from contraflow.planning.tables.inbound import Barred
from contraflow.planning.words.templates import Phrase, phrase, worded

_FLAGGED_KINDS = ("officer", "lift_ban", "open_gate")


class Post(NamedTuple):
    """One control point. Its instruction reads "{street} at {place}: {action}."."""

    node: int
    """An index into the site's ``node_ids``."""
    kind: str
    street: str
    action: Phrase
    corridor_id: int = 0
    """0 if it belongs to no corridor."""
    shares: str = ""
    """Where an officer directs the junction: each approach's share of the time."""
    turn: str = ""
    """Where a ban is lifted: the signed road ids of its turn."""


def control_points_table(
    site: Site, solution: Solution, places: Places, barred: Barred, others: Iterable[Post] = ()
) -> gpd.GeoDataFrame:
    """Each corridor's control points in driving order, then `others`, which belong to none."""
    posts = [*_corridor_posts(site, solution, places, barred), *others]
    where = [places.junction(post.node, along=[post.street]) for post in posts]
    node = np.array([post.node for post in posts], dtype=np.int64)
    kind = text(post.kind for post in posts)
    tasks = [
        phrase(
            "task.near" if place.startswith("near ") else "task.at",
            street=post.street,
            place=place.removeprefix("near "),
            action=post.action,
        )
        for post, place in zip(posts, where, strict=True)
    ]
    columns = {
        "corridor_id": np.array([post.corridor_id for post in posts], dtype=np.int64),
        "kind": kind,
        "node": site.node_ids[node],
        "place": text(where),
        "instruction": text(map(worded, tasks)),
        **{flag: kind == flag for flag in _FLAGGED_KINDS},
        "shares": text(post.shares for post in posts),
        "turn": text(post.turn for post in posts),
        "task": text(json.dumps(task, ensure_ascii=False) for task in tasks),
    }
    return layer(columns, shapely.points(site.node_lonlat[node]))


def _corridor_posts(
    site: Site, solution: Solution, places: Places, barred: Barred
) -> Iterator[Post]:
    """Where traffic crosses over, is kept out, and is stopped."""
    network = site.network
    tail, head = network.tail, network.head
    before, after = network.lanes.ravel(), solution.lanes.ravel() * ~barred.arcs
    # Drivers who know the town come from wherever they could yesterday.
    enters = (before > 0) | (after > 0)
    entries = np.bincount(head[enters], minlength=network.node_count)
    approaches = np.flatnonzero(barred.entered & (solution.lanes <= network.lanes).all(1).repeat(2))

    for number, corridor in enumerate(solution.corridors, start=1):
        run = corridor.arcs
        junctions = np.append(tail[run], head[run[-1]])
        side_roads = entries[junctions[1:-1]] - enters[run[:-1]] - enters[run[1:] ^ 1] > 0
        side_roads |= barred.entered[run[:-1] ^ 1]
        controls = (
            _marshals(side_roads)
            if site.words.on_foot
            else _controls(run, before, after, side_roads)
        )
        for position, kind, action in controls:
            here = run[min(position, len(run) - 1)]
            yield Post(junctions[position], kind, places.title(here), action, number)
        for arc in approaches[barred.corridor_id[approaches] == number].tolist():
            action = phrase(
                "task.stop_walkers_heading" if site.words.on_foot else "task.stop_heading",
                heading=phrase(f"compass.{places.heading(tail[arc], head[arc])}"),
            )
            yield Post(tail[arc], "stop_inbound", places.title(arc), action, number)


def _marshals(side_roads: Bools) -> Iterator[tuple[int, str, Phrase]]:
    """As `_controls`, for a way that is walked in one direction."""
    yield 0, "crossover", phrase("task.whole_width")
    for i in np.flatnonzero(side_roads).tolist():
        yield i + 1, "side_street", phrase("task.guard_crowd")
    yield len(side_roads) + 1, "stop_inbound", phrase("task.stop_crowd")


def _controls(
    run: Ints, before: Ints, after: Ints, side_roads: Bools
) -> Iterator[tuple[int, str, Phrase]]:
    """The position along the run, the kind and the action of each control point.

    `before` and `after` are the lanes that traffic may use, by arc.
    """
    gained, inbound = after[run] - before[run], after[run ^ 1]

    def counted(key: str, lanes: int) -> Phrase:
        return phrase(key) if lanes == 1 else phrase(f"{key}s", number=str(lanes))

    def stop(road: int) -> Phrase:
        return counted("task.hold_to_lane", inbound[road]) if inbound[road] else phrase("task.stop")

    def cross(road: int) -> Phrase:
        key = "task.cross" if before[run[road]] else "task.against_signs"
        return phrase(key, lanes=counted("task.reversed_lane", gained[road]))

    yield 0, "crossover", cross(0)
    for i in range(1, len(run)):
        if gained[i] > gained[i - 1]:
            yield i, "crossover", cross(i)
        if inbound[i - 1] < inbound[i]:
            yield i, "stop_inbound", stop(i - 1)
        elif side_roads[i - 1]:
            key = "task.guard_lanes" if inbound[i - 1] else "task.guard_road"
            yield i, "side_street", phrase(key)
    yield len(run), "stop_inbound", phrase("task.lead_off", action=stop(-1))
