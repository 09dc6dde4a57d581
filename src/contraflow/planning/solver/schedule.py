"""From flows over time to a solution: real routes, whole lanes, and a replay."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from contraflow.planning.model.network import Network
from contraflow.planning.model.routes import arc_vehicles
from contraflow.planning.model.solution import Solution
from contraflow.planning.solver.expansion import Expansion
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.horizon import shorten
from contraflow.planning.solver.measure import measure, merged, merit, moved_earlier, reversed_lanes
from contraflow.planning.solver.options import Stage
from contraflow.planning.solver.sequential import SequentialExpansion
from contraflow.planning.solver.tidying import tidied
from contraflow.planning.solver.traffic import to_traffic
from contraflow.planning.solver.trips import Trips, split_into_trips
from contraflow.planning.solver.weaving import unweave

_STRAGGLER_STEPS = 4  # later than rounding explains


def schedule(network: Network, expansion: Expansion) -> Solution:
    """The flow as a solution. If queues make some miss a closing road, it keeps more in hand."""
    best, options = _with_stragglers_earlier(network, expansion), expansion.options
    if not expansion.links.has_closures:
        return best
    flow, left = expansion.snapshot(), expansion.left
    for margin in options.closure_margins[1:]:
        missed = expansion.skeleton.streets.left_by(best) - left
        if missed < 1e-3 or not options.has_time(Stage.POLISH):
            break
        expansion.keep_clear_of_closures(margin)
        if shorten(expansion, start=expansion.horizon) is not None:
            best = min(best, _with_stragglers_earlier(network, expansion), key=merit)
    expansion.keep_clear_of_closures(options.closure_margins[0])
    expansion.restore(flow)
    return best


def _with_stragglers_earlier(network: Network, expansion: Expansion) -> Solution:
    """Now and then a few vehicles meet a queue that nobody planned. They can leave ahead of it."""
    solution, step_s = to_solution(network, [expansion]), expansion.step_s
    if solution.clearance_s > expansion.time_s + _STRAGGLER_STEPS * step_s:
        late_s = (solution.last_arrival_s - expansion.time_s - 2 * step_s).clip(0)
        traffic = moved_earlier(network, solution.traffic, 3 * late_s)
        again = measure(network, traffic, reversed_lanes(network, solution), trim_s=step_s)
        solution = min(solution, again, key=merit)
    return solution


def to_solution(network: Network, flows: Sequence[Expansion]) -> Solution:
    """Flows on the streets together, with the reversed lanes that they fill, joined up.

    There must be one flow at least, and each must keep to its own share of every road.
    """
    parts, peaks, needed = [], [], []
    for flow in flows:
        traffic, peak = to_traffic(flow, _trips(flow))
        streets = flow.skeleton.streets
        parts.append(traffic)
        peaks.append(peak)
        offered = flow.skeleton.by_arc(flow.lanes)
        needed.append(np.minimum(streets.lanes_for(peak, offered), offered))
    lanes = np.max(needed, axis=0)
    if len(flows) > 1:
        # One flow may fit in what another leaves idle, and a junction needs lanes for them all.
        whole, peak = Graph.of(network), np.sum(peaks, axis=0)
        busiest = [f.skeleton.by_arc(f.link_flow.max(axis=1)) / f.units / f.step_s for f in flows]
        peak[whole.limits] = np.sum(busiest, axis=0)[whole.limits]
        offered = streets.spare_lanes * (peak > 0)
        lanes = np.minimum(offered, whole.lanes_for(peak, offered))
    traffic, options = merged(parts), flows[0].options
    capped = network.max_corridors is not None or network.max_control_points is not None
    if capped:  # Only whole corridors are on offer, and each must stay in one piece.
        options = replace(options, join_km=np.inf)
    if lanes.any() and (options.tolerance or capped):
        load = streets.by_arc(arc_vehicles(traffic, streets.road_count))
        lanes = tidied(Graph.of(network), lanes, load, options)
    return measure(network, traffic, streets.by_road(lanes), trim_s=flows[0].step_s)


def _trips(flow: Expansion) -> Trips:
    if isinstance(flow, SequentialExpansion):
        return flow.end()
    return unweave(flow, split_into_trips(flow))
