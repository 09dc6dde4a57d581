"""Choosing the lanes first, on networks that are small enough to plan both ways."""

import numpy as np
import pytest

from contraflow.planning.solver import run
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.measure import reversed_lanes
from contraflow.planning.solver.options import SolverOptions
from contraflow.planning.solver.room import sufficient_windows_s
from contraflow.planning.solver.stages import clear_soonest
from contraflow.planning.solver.tidying import needed_corridors
from tests.networks import assert_sound, grid_network, network_of, random_network


@pytest.fixture
def lanes_first(monkeypatch):
    """Whether each attempt to choose the lanes first succeeded."""
    succeeded, on_fine_steps = [], run.on_fine_steps

    def watched(draft, load, prover):
        found = on_fine_steps(draft, load, prover)
        if prover.graph.gain.any():
            succeeded.append(found is not None)
        return found

    monkeypatch.setattr(run, "on_fine_steps", watched)
    return succeeded


@pytest.mark.parametrize("rules", [(), ("shelters", "ready"), ("junctions", "bans", "responders")])
def test_it_moves_as_many_as_thinning_and_nearly_as_soon(rules, lanes_first, monkeypatch):
    for seed in range(8):
        network = random_network(seed, *rules)
        with monkeypatch.context() as patch:
            patch.setattr(run, "on_fine_steps", lambda *_: None)
            thinned = clear_soonest(network, SolverOptions(few_arcs=0))
        first = clear_soonest(network, SolverOptions(few_arcs=0))
        for ours, theirs in ((first.plan, thinned.plan), (first.baseline, thinned.baseline)):
            assert_sound(network, ours)
            assert ours.left.sum() == pytest.approx(theirs.left.sum(), abs=1e-3)
            assert ours.clearance_s <= 1.025 * theirs.clearance_s
    assert sum(lanes_first) >= 3


def test_every_corridor_of_a_grid_is_worth_something(lanes_first):
    network = grid_network(22, vehicles=30_000)
    plan = clear_soonest(network, SolverOptions()).plan
    assert lanes_first == [True]
    assert plan.clearance_s <= 1.03 * plan.bound_s
    assert reversed_lanes(network, plan).any()
    assert min(corridor.worth_s for corridor in plan.corridors) > 0


def test_a_full_cut_does_not_hide_that_a_corridor_is_somebodys_only_way():
    # Junction 2 can leave only against a one-way street, and then by a road that is too narrow.
    roads = [(1, 0, 10, 1, 1, 600, "shared"), (1, 2, 10, 1, 0, 600)]
    graph = Graph.of(network_of(roads, {1: 700, 2: 5}, [0]))
    window_s = sufficient_windows_s(graph, graph.windows_s(3600), graph.capacity)
    (corridor,) = needed_corridors(graph, graph.all_lanes, window_s)
    assert corridor.arcs.tolist() == [3]
    assert np.isinf(corridor.worth_s)


@pytest.mark.parametrize(("vehicles", "kept"), [(600.5, 0), (610, 1)])
def test_a_corridor_that_saves_only_seconds_is_given_back(vehicles, kept):
    graph = Graph.of(network_of([(1, 0, 10, 1, 1, 600)], {1: vehicles}, [0]))
    window_s = np.full(len(graph.tail), 3600.0)
    needed = needed_corridors(graph, graph.all_lanes, window_s, least_s=6)
    assert [round(corridor.worth_s) for corridor in needed] == [60] * kept
