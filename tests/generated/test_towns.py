"""Whole scenarios on generated towns give plans that pass the checker."""

import os
import subprocess
import sys
from dataclasses import replace

import generated_towns
import pytest
import towns

import contraflow
from contraflow.planning.solver.bound import Prover
from contraflow.planning.solver.expansion import Expansion


@pytest.mark.slow
def test_every_shape_and_goal_passes_the_checker_with_bounds_checks_on(tmp_path):
    """In a process of its own, because numba reads that setting as it compiles."""
    result = subprocess.run(
        [sys.executable, generated_towns.__file__, "15", "55"],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert int(result.stdout.splitlines()[-1].split()[0]) >= 35, "too many towns were refused"


def test_generated_towns_take_the_branches_for_large_networks(monkeypatch):
    fill, rounds = Expansion.fill, set()

    def watched(self, **changes):
        rounds.add(changes.get("rounds"))
        return fill(self, **changes)

    monkeypatch.setattr(Expansion, "fill", watched)
    for seed in range(20, 25):
        assert generated_towns.planned(seed)
    tuning = generated_towns.AS_IF_LARGE
    assert rounds == {None, tuning.rough_rounds, tuning.last_rough_rounds, tuning.trial_rounds}


def test_a_budget_may_leave_those_whose_only_way_out_it_cannot_buy():
    assert generated_towns.planned(250).summary()["unreachable_vehicles"] > 0


@pytest.mark.parametrize("people", [2000, 30_000])
def test_a_village_with_wide_side_streets_and_one_road_out_clears_at_that_roads_pace(people):
    streets = [
        towns.street("Centre", (-200, 0), (0, 0), (200, 0), highway="primary", lanes="4"),
        towns.street("Home Street", (0, -100), (0, 0), (0, 100), lanes="4"),
        towns.street("Inland Road", (-200, 0), (-3000, 0), highway="secondary", lanes="2"),
    ]
    village = {"area": towns.box(-300, -300, 300, 300), "people": people}
    plan = contraflow.plan(towns.town("Village", streets, village, beyond_km=0.5))
    contraflow.check(plan)
    facts = plan.summary()
    assert facts["unreachable_vehicles"] == 0
    assert facts["baseline_clearance_min"] == pytest.approx(people / 800 * 60 + 4, rel=0.01)
    assert facts["clearance_min"] == pytest.approx(people / 800 / 1.7 * 60 + 4, rel=0.01)


@pytest.mark.parametrize(
    "goal",
    [
        {},
        {"goal.deadline_min": 32},
        {"goal.deadline_min": 200},
        {"goal.kind": "earliest-arrival"},
        {"goal.order": ["Village"]},
        {"goal.groups": [{"name": "Half", "share": 0.5}]},
    ],
    ids=str,
)
def test_a_false_bound_is_not_hidden_from_the_checker(goal, monkeypatch):
    village = towns.layer([towns.point(0, 0), towns.point(0, 50)], name=["Village", "Farm"])
    scenario = towns.one_road({"evacuate.area": village, **goal})
    true_s = contraflow.plan(scenario).summary()["lower_bound_min"] * 60
    bound_for = Prover.bound_for

    def too_late(self, *solution):
        return replace(bound_for(self, *solution), time_s=true_s * 1.02)

    monkeypatch.setattr(Prover, "bound_for", too_late)
    with pytest.raises(contraflow.PlanError) as caught:
        contraflow.plan(scenario)
    assert "bound" in {fault.rule for fault in caught.value.faults}


@pytest.mark.parametrize("seed", [1614, 1914])
def test_groups_reverse_a_one_way_road_whole_or_not_at_all(seed):
    roads = generated_towns.planned(seed).roads
    one_way = roads[roads[["lanes_forward", "lanes_backward"]].min(axis=1) == 0]
    assert one_way[["lanes_forward", "lanes_backward"]].max(axis=1).max() > 1
    assert (one_way[["planned_lanes_forward", "planned_lanes_backward"]].min(axis=1) == 0).all()


def test_the_directions_beside_bans_strand_nobody_who_has_a_lawful_way():
    origins = generated_towns.planned(2075).origins.set_index("node")
    assert origins["unreachable_vehicles"][8] == 0
