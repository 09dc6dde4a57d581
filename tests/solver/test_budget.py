"""Plans within a budget or a cap, held to a time-expanded MILP and to answers known by hand."""

from dataclasses import replace

import numpy as np
import pytest
from networks import assert_sound, grid_network, most_safe, network_of, random_network

from contraflow.planning.model.turn_rules import TurnRules
from contraflow.planning.solver import bound, budget_curve, solve
from contraflow.planning.solver.budget_bound import budget_bound
from contraflow.planning.solver.budget_proof import BudgetProver
from contraflow.planning.solver.coarse import Choice, CoarseModel
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.options import SolverOptions
from contraflow.planning.solver.shopping import Shopper
from contraflow.planning.solver.stages import clear_soonest

AS_A_CITY = {"few_parts": -1}
EVERY_RULE = ("shelters", "hazards", "ready", "responders", "setup")


def turned(network, solution):
    return (solution.lanes - network.lanes).clip(0).sum(axis=1).tolist()


def planned(network, **tuning):
    plan = clear_soonest(network, SolverOptions(**tuning)).plan
    assert_sound(network, plan)
    return plan


@pytest.mark.parametrize("seed", range(40, 50))
def test_a_budget_is_spent_within_2_percent_of_the_best(seed):
    network = replace(random_network(seed, "budget"), split_carriageways=bool(seed % 2))
    plan = planned(network)
    moved = plan.traffic.vehicles.sum()
    assert most_safe(network, plan.clearance_s / 1.02) < moved - 1e-7
    assert most_safe(network, plan.bound_s * 0.9999) < moved - 1e-7


@pytest.mark.parametrize("seed", range(50, 56))
@pytest.mark.parametrize("rules", [(), EVERY_RULE], ids=["plain", "every rule"])
def test_the_bound_of_a_citys_method_is_never_beaten(rules, seed):
    network = replace(random_network(seed, "budget", *rules), split_carriageways=bool(seed % 2))
    plan = planned(network, **AS_A_CITY)
    if moved := plan.traffic.vehicles.sum():
        assert most_safe(network, plan.bound_s * 0.9999) < moved - 1e-7


def test_separate_bottlenecks_draw_on_one_budget_in_the_bound():
    """Either road alone could be doubled. Both need it, so each gets half of a lane."""
    roads = [(1, 0, 100, 1, 1, 1800), (2, 0, 100, 1, 1, 1800)]
    network = network_of(roads, {1: 1500, 2: 1500}, [0], lane_factor=1.0)
    graph = replace(Graph.of(network), budget=1.0)
    proven = budget_bound(graph, left=0, proven_s=1000, reached_s=3100)
    assert proven.time_s == pytest.approx(100 + 1500 / 0.75, rel=2e-3)
    assert planned(replace(network, budget=1.0), **AS_A_CITY).bound_s > 3100 / 1.03


def test_the_cut_of_a_plan_on_other_lanes_serves_the_bound_but_its_time_does_not():
    """The static model fills the road out at once, though most must come the long way to it."""
    roads = [(1, 2, 10, 1, 0, 600), (1, 2, 600, 1, 0, 9000), (2, 0, 100, 1, 1, 1800)]
    network = network_of(roads, {1: 1500}, [0], lane_factor=1.0, budget=1.0)
    graph, best_s = Graph.of(network), 1500 + 110 / 6 + 700 * 5 / 6
    guide = bound.Prover(graph.without_reversal())
    guide.try_static_cut()
    assert guide.best(0).time_s > 1.5 * best_s

    coarse = CoarseModel(graph, quick_s=110, longest_s=9000)
    plan, known = Choice(graph.all_lanes, 0, 2200), bound.Prover(graph).best(0)
    alone, guided = (
        BudgetProver(network, coarse, guides, SolverOptions()).bound(plan, known).time_s
        for guides in ([], [guide])
    )
    assert alone < 0.8 * best_s
    assert best_s * 0.998 < guided <= best_s


@pytest.mark.parametrize("tuning", [{}, AS_A_CITY], ids=["small", "large"])
def test_a_budget_buys_a_lane_that_the_unlimited_plan_has_no_use_for(tuning):
    """A narrow lane feeds both roads out. Reversing the wide one is enough, but costs 3."""
    roads = [(2, 1, 30, 1, 1, 4000, "shared"), (1, 0, 300, 1, 1, 1800), (1, 3, 30, 1, 1, 400)]
    network = network_of(roads, {2: 3000}, [0, 3], lane_factor=1.0)
    assert turned(network, planned(network, tolerance=0.03)) == [0, 1, 0]
    assert turned(network, planned(replace(network, budget=1.0), **tuning)) == [0, 0, 1]


@pytest.mark.parametrize("tuning", [{}, AS_A_CITY], ids=["small", "large"])
def test_a_budget_saves_people_before_time(tuning):
    roads = [(1, 0, 100, 1, 1, 900), (1, 2, 100, 1, 0, 900)]
    network = network_of(roads, {1: 900, 2: 7}, [0], budget=1.5)
    assert turned(network, planned(network, **tuning)) == [0, 1]


@pytest.mark.parametrize("tuning", [{}, AS_A_CITY], ids=["small", "large"])
def test_half_of_a_corridor_buys_nothing_and_is_given_back(tuning):
    roads = [(2, 1, 100, 1, 1, 900), (1, 0, 100, 1, 1, 900)]
    network = network_of(roads, {2: 900}, [0], budget=1.5, closes_s=np.array([np.inf, 1800]))
    plan = planned(network, **tuning)
    assert plan.left.any()
    assert turned(network, plan) == [0, 0]


@pytest.mark.slow
def test_a_town_is_planned_within_6_percent_at_a_small_budget():
    network = replace(grid_network(18, vehicles=3000), budget=1.5)
    outcome = solve(network)
    assert_sound(network, outcome.plan)
    assert outcome.plan.clearance_s < outcome.baseline.clearance_s
    assert outcome.plan.clearance_s <= 1.06 * outcome.plan.bound_s


def test_the_curve_obeys_the_gap_and_the_time_limit():
    network = network_of([(1, 0, 100, 1, 1, 1800), (1, 0, 130, 1, 1, 1700)], {1: 1500}, [0])
    best_s = solve(replace(network, budget=1.0), gap=0.0005).plan.bound_s
    rough, fine = (budget_curve(network, budgets=[1.0], gap=gap)[0][1] for gap in (0.2, 0.001))
    assert fine <= best_s * 1.002
    assert rough != fine

    said = []
    curve = budget_curve(network, budgets=[0, 1, 9], time_limit_s=1e-6, progress=said.append)
    assert not any("Trying a budget" in line for line in said)
    assert curve[0][1] == curve[1][1] > curve[2][1]


def test_corridors_are_joined_across_a_short_gap_and_stubs_are_extended():
    """Only the narrow roads need a lane: two with 200 m between, and one of 20 m far beyond."""
    narrow, wide = (1, 1, 1000), (2, 2, 1000)
    lengths = [(40, narrow), (20, wide), (40, narrow), (300, wide), (10, wide), (2, narrow)]
    roads = [(6 - i, 5 - i, time_s, *kind) for i, (time_s, kind) in enumerate(lengths)]
    network = network_of(roads, {6: 2000}, [0])
    assert turned(network, planned(network, tolerance=0)) == [1, 0, 1, 0, 0, 1]
    plan = planned(network)
    assert turned(network, plan) == [1, 1, 1, 0, 1, 1]
    assert [corridor.worth_s > 0 for corridor in plan.corridors] == [True, True]


def test_a_narrow_lane_is_bought_in_exchange_for_a_share_of_a_wide_one():
    """By the vehicle the wide road is the cheaper, but its lane costs more than the budget."""
    roads = [(1, 0, 150, 1, 1, 3600), (1, 0, 100, 1, 1, 900)]
    graph = Graph.of(network_of(roads, {1: 4500}, [0], lane_factor=1.0))
    lanes = Shopper(graph, left=0).soonest(1.0, 0 * graph.all_lanes, 2000, 3740, SolverOptions())
    assert graph.by_road(lanes).tolist() == [[0, 0], [1, 0]]


@pytest.mark.parametrize("seed", [102, 119, 129])
def test_a_citys_method_keeps_to_bans_and_junction_limits_and_its_bound_holds(seed):
    network = replace(random_network(seed, "budget", "junctions", "bans"), split_carriageways=False)
    plan = planned(network, **AS_A_CITY)
    assert most_safe(network, plan.bound_s * 0.9999) < plan.traffic.vehicles.sum() - 1e-7


def test_a_budgets_bound_does_not_turn_back_to_dodge_a_ban():
    """The turn onto the wide road is banned, and a spur of two roads offers no way round."""
    wide, narrow = (10, 2, 2, 1500), (10, 1, 1, 600)
    roads = [(0, 1, *wide), (1, 2, *wide), (1, 3, *wide), (3, 5, *wide), (1, 4, *narrow)]
    rules = TurnRules(banned=np.array([[0, 2]]))
    network = network_of(roads, {0: 3000}, [2, 4], rules=rules, budget=0.05)
    plan = planned(network, **AS_A_CITY)
    assert plan.clearance_s == pytest.approx(5 * 3600, rel=0.01)
    assert plan.bound_s > plan.clearance_s / 1.02


def test_a_graph_that_forbids_turning_back_keeps_every_lawful_plan():
    for seed in range(8):
        network = random_network(seed, "bans", "junctions", "shelters")
        nodes = tuple(np.setdiff1d(np.arange(network.node_count), network.limits.node[::2]))
        graph = Graph.of(replace(network, rules=replace(network.rules, watched=nodes)))
        moment_s, _ = bound.least_cut(graph, graph.supply > 0, graph.room < 0, 300.0)
        assert most_safe(network, 300.0) <= bound.most_safe(graph, moment_s, 300.0) + 1e-6


def test_a_city_that_is_far_from_its_bound_takes_finer_steps():
    roads = [(1, 0, 100, 1, 1, 1800), (1, 0, 130, 1, 1, 1700)]
    network = network_of(roads, {1: 1500}, [0], budget=1.0)
    city = AS_A_CITY | {"many_arcs": 0, "cheap_edges": 0, "usual_edges": 0}
    pressed, easy = (planned(network, **city, budget_gap=gap) for gap in (0.0, 9.0))
    assert pressed.bound_s == easy.bound_s
    assert pressed.bound_s <= pressed.clearance_s < easy.clearance_s


def test_under_a_hazard_a_corridor_has_a_worth_or_is_given_back():
    network = grid_network(14, vehicles=2500)
    closes_s = np.random.default_rng(0).uniform(300, 900, len(network.ends))
    plan = planned(replace(network, closes_s=closes_s), cheap_edges=0, default_gap=0.025)
    assert plan.left.any()
    assert min(corridor.worth_s for corridor in plan.corridors) > 0


def test_part_of_a_vehicle_lost_to_rounding_does_not_decide_for_slower_lanes():
    network = random_network(84, "budget", "hazards")
    plan = planned(network)
    sooner = most_safe(network, plan.clearance_s / 1.02, parking=False)
    assert sooner < plan.traffic.vehicles.sum()
