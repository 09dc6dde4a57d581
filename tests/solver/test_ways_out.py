"""A town in which the busier direction of each road beside a ban would strand 223 vehicles."""

from dataclasses import replace

import generated_towns
import numpy as np
import pytest
from goal_oracle import cohorts_of
from networks import assert_sound, random_network

from contraflow.planning.goals.solving import solve_for
from contraflow.planning.model.ways_out import way_out
from contraflow.planning.site import build_site, load_roads
from contraflow.planning.solver.bound import Prover
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.lawful import lawful, with_ways_out_kept
from contraflow.planning.solver.search import search

TUNING = replace(generated_towns.AS_IF_LARGE, few_parts=-1)


@pytest.fixture(scope="module")
def network():
    scenario, _ = generated_towns.generated_town(2075)
    roads = generated_towns.with_street_rules(load_roads(scenario), 2075)
    return replace(build_site(scenario, roads=roads).network, max_corridors=None)


def test_the_search_that_all_goals_share_strands_nobody(network):
    for graph in (Graph.of(network), Graph.of(network).without_reversal()):
        assert search(graph, Prover(graph), TUNING).left == 0


@pytest.mark.parametrize(
    ("kind", "budget"),
    [("soonest", 0.3), ("earliest-arrival", None), ("priority", None), ("groups", None)],
)
def test_no_goal_or_budget_strands_anybody(network, kind, budget):
    network, halves = replace(network, budget=budget), np.arange(len(network.origin_node)) % 2
    cohorts = cohorts_of(network, halves) if kind in ("priority", "groups") else None
    outcome = solve_for(kind, network, cohorts, TUNING)
    assert_sound(network, outcome.plan)
    assert not outcome.plan.left.any()
    assert not outcome.baseline.left.any()


def test_the_directions_that_are_kept_serve_all_who_have_a_lawful_way():
    for seed in range(60):
        network = random_network(seed, "bans", "junctions")
        starts, safe = network.origin_node, network.exit
        served = way_out(
            network.ends, network.rules, arcs=network.lanes > 0, starts=starts, safe=safe
        )
        kept = lawful(with_ways_out_kept(Graph.of(network).without_reversal()))
        assert (kept.supply > 0).tolist() == served.tolist(), seed
