"""The steady flow of the groups, and the lanes that their plans keep."""

from dataclasses import replace

import numpy as np
import pytest
from goal_oracle import cohorts_of
from networks import assert_sound, grid_network, network_of

from contraflow.planning.goals.sharing import Programme, Splits, windows_s
from contraflow.planning.goals.solving import solve_for
from contraflow.planning.model.junctions import JunctionLimits
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.options import SolverOptions


@pytest.mark.parametrize("seed", range(3))
def test_a_few_arcs_give_the_time_of_the_programme_on_all_of_them(seed):
    network = grid_network(12, vehicles=1500, seed=seed)
    exits = np.intersect1d(np.flatnonzero(network.exit), network.ends)
    halves = np.arange(len(network.origin_node)) % 2
    cohorts = cohorts_of(network, halves, exits=np.array_split(exits, 2))
    graph = Graph.of(network)
    groups = [graph.of_cohort(each, cohorts, network) for each in (0, 1)]
    splits = Splits.of(network, graph)
    few, every = Programme(graph, groups, splits), Programme(graph, groups, splits)
    every._known[:] = True
    allowed, window_s = np.ones(len(splits.road), dtype=bool), windows_s(groups, 900)
    found, best = (p.solve(allowed, horizon_s=900, window_s=window_s) for p in (few, every))
    assert found.time_s == pytest.approx(best.time_s, rel=0.003)
    assert few._known.mean() < 0.5


def test_groups_keep_a_lane_that_only_their_junction_needs():
    """Each road has room for its group. The junction has it only if its widest road is reversed."""
    wide, plain = (30, 2, 2, 1000), (30, 1, 0, 1800)
    roads = [(1, 0, *wide), (0, 3, *plain), (2, 0, *plain), (0, 4, *plain)]
    limits = JunctionLimits(node=np.array([0]), base_vph=np.array([2000.0]), share=np.ones(1))
    network = replace(network_of(roads, {1: 1700, 2: 1700}, [3, 4]), limits=limits)
    cohorts = cohorts_of(network, [0, 1], exits=[[3], [4]])
    plan = solve_for("groups", network, cohorts, SolverOptions()).plan
    assert_sound(network, plan)
    assert plan.clearance_s == pytest.approx(3600 + 60, rel=0.02)
