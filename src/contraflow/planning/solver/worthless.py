"""Give back corridors that only a narrow choice of roads made necessary."""

import numpy as np

from contraflow.planning.model.network import Network
from contraflow.planning.model.routes import arc_vehicles
from contraflow.planning.model.solution import Solution
from contraflow.planning.solver.corridors import trusted_windows_s
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.limits import as_driven
from contraflow.planning.solver.measure import merit, reversed_lanes
from contraflow.planning.solver.offers import corridors_of, offering
from contraflow.planning.solver.options import SolverOptions, Stage
from contraflow.planning.solver.run import Run, optimise
from contraflow.planning.solver.tidying import without_needless


def without_worthless(network: Network, run: Run, options: SolverOptions) -> Solution:
    """The run's solution, or one as good within the tolerance that has fewer corridors.

    Thinning knows only the roads that the search chose. Here a static flow on all roads names the
    corridors that seem needless, and a new search without them shows whether they are.
    """
    best, graph = run.solution, run.prover.graph
    if (
        not run.draft
        or run.draft.lanes_first
        or not options.tolerance
        or run.draft.expansion.skeleton.size > options.town_size
    ):
        return best
    if graph.has_closures:  # A static flow cannot see what a lane is worth before a road closes.
        return best
    left, time_s = merit(best)
    needed = np.zeros(len(graph.tail), dtype=np.bool_)
    share = 1.0
    for _ in range(options.worth_trials):
        if not reversed_lanes(network, best).any() or not options.has_time(Stage.LANES):
            break
        lanes, corridors = corridors_of(network, best)
        lanes, load = (
            graph.by_arc(lanes),
            graph.by_arc(arc_vehicles(best.traffic, graph.road_count)),
        )
        window_s = trusted_windows_s(
            graph, lanes, load, horizon_s=best.clearance_s, share=options.window_share
        )
        kept = without_needless(as_driven(graph, load), lanes, window_s)
        doubtful = [arcs for arcs in corridors if not (kept[arcs].any() or needed[arcs].any())]
        if not doubtful:
            break
        doubtful.sort(key=lambda arcs: load[arcs].max())
        dropped = np.concatenate(doubtful[: max(int(share * len(doubtful)), 1)])
        lanes[dropped] = 0
        offered = offering(network, np.where(lanes > 0, graph.all_lanes, 0))
        trial = optimise(offered, Graph.of(offered), options.afresh().quiet()).solution
        if merit(trial) <= (left, time_s * (1 + options.tolerance)):
            best = trial
        elif share * len(doubtful) < 2:
            needed[dropped] = True
        else:
            share /= 2
    return best
