"""The officers of a plan's control points, and the time that each has to give."""

from collections.abc import Iterator

import numpy as np

from contraflow.planning.checker.evidence import Evidence, Fault, among
from contraflow.planning.model.routes import route_vehicles
from contraflow.planning.model.stop_lines import StopLines, stop_lines, usable_share
from contraflow.planning.site.junctions import saturation_flows

_ROUNDING = 0.021  # no phase has under 2%, even where the others leave less


def faults(seen: Evidence) -> Iterator[Fault]:
    if seen.junction_figures is None:
        return
    wrong = np.zeros(len(seen.plan.control_points), dtype=np.bool_)
    nodes = seen.nodes(seen.plan.control_points["node"])
    for row, phases in seen.officers.items():
        usable = usable_share(len(phases), seen.junction_figures.lost_share)
        elsewhere = any(seen.head[arc] != nodes[row] for phase in phases for arc in phase.arcs)
        wrong[row] = elsewhere or not sum(phase.share for phase in phases) <= usable + _ROUNDING
    problem = "its shares are for other roads, or leave no time to change over"
    yield from among("officers", wrong, "control point", problem)


def stop_lines_of(seen: Evidence) -> StopLines:
    """Where the orders' vehicles wait for their turn."""
    figures, orders, roads = seen.junction_figures, seen.orders, seen.plan.roads
    if figures is None:
        return StopLines()
    return stop_lines(
        seen.officers.values(),
        (orders.route_start, orders.route_arcs, route_vehicles(orders)),
        lanes=seen.planned_lanes.astype(np.int64).ravel(),
        saturation_vph=saturation_flows(roads, roads["transit_s"].to_numpy(np.float64), figures),
        lost_share=figures.lost_share,
    )
