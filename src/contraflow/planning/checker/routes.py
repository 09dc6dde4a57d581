"""The rules of routes: from an origin, along open roads, to safety."""

from collections.abc import Iterator

import numpy as np

from contraflow.planning.checker.evidence import Evidence, Fault, among, differs
from contraflow.planning.checker.turns import run_faults
from contraflow.planning.model.network import Bools, Ints
from contraflow.planning.model.solution import Traffic


def faults(seen: Evidence) -> Iterator[Fault]:
    traffic, routes = seen.traffic, seen.plan.routes
    yield from way_faults(seen, traffic, routes["exit_id"].to_numpy(np.int64), "route")
    origin_area = seen.plan.origins["area_id"].to_numpy()[traffic.route_origin]
    wrong = origin_area != routes["area_id"].to_numpy()
    yield from among("route start", wrong, "route", "does not start in its area")

    wrong = differs(seen.by_side("vehicles_{}"), seen.vehicles)
    yield from among("traffic", wrong, "road", "the stated traffic is not that of the schedule")

    limits = seen.limits
    found = np.append(limits.vph(seen.ends, seen.planned_vph), np.inf)[limits.rows(seen.ends)]
    stated = seen.roads.reindex(columns=["junction_u_vph", "junction_v_vph"]).astype(float)
    wrong = seen.driven & differs(stated.fillna(np.inf).to_numpy(), found, within=0.01)
    yield from among("junctions", wrong, "road", "its junction's limit is not what the lanes give")


def way_faults(seen: Evidence, traffic: Traffic, exit_id: Ints, noun: str) -> Iterator[Fault]:
    """Hold the routes of any timetable to the streets. `exit_id` is by route."""
    start, arcs = traffic.route_start, traffic.route_arcs
    first_node, last_node = seen.tail[arcs[start[:-1]]], seen.head[arcs[start[1:] - 1]]
    elsewhere = first_node != seen.origin_node[traffic.route_origin]
    ends_safe = _ends_safe(seen, last_node, exit_id, traffic.route_shelter)
    yield from among("route start", elsewhere, noun, "does not start at its origin")
    yield from among("route end", ~ends_safe, noun, "does not end at its exit or shelter")
    yield from run_faults(seen, start, arcs, noun)


def _ends_safe(seen: Evidence, last_node: Ints, exit_id: Ints, shelter: Ints) -> Bools:
    at_exit = np.append(-1, seen.exit_node)[exit_id] == last_node
    doors = (seen.door_shelter * seen.node_count + seen.door_node)[seen.door_node >= 0]
    at_door = np.isin(shelter * seen.node_count + last_node, doors)
    return np.where(shelter < 0, at_exit, at_door & (exit_id == 0))
