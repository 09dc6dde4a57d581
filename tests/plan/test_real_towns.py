"""Real streets, from the scenario file to a folder that passes the checker."""

from functools import cache

import pytest

import contraflow

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def plan_of(shared):
    return cache(lambda name: contraflow.plan(shared / "scenarios" / f"{name}.toml"))


@pytest.mark.parametrize("name", ["kathmandu_centre", "paradise"])
def test_a_real_town_gets_a_plan_that_holds(plan_of, tmp_path, blank_pages, name):
    plan = contraflow.Plan.load(plan_of(name).save(tmp_path))
    facts = plan.summary()
    assert contraflow.check(plan) == pytest.approx(facts["clearance_min"], rel=0.01)
    assert facts["clearance_min"] < facts["baseline_clearance_min"]
    assert facts["gap"] < 0.05
    assert facts["unreachable_vehicles"] < 0.01 * facts["vehicles"]
    # Officers, gates and lifted bans belong to no corridor, which is 0.
    assert set(plan.control_points["corridor_id"]) - {0} == set(plan.corridors["corridor_id"])
    assert plan.bottlenecks["share"].sum() == pytest.approx(1, abs=0.001)
    assert facts["orders"]["clearance_min"] <= 1.1 * facts["clearance_min"]
    assert plan.zones["vehicles"].mean() >= 100


def test_central_kathmandu_holds_as_scheduled(plan_of):
    pytest.importorskip("uxsim")
    summary = contraflow.simulate(plan_of("kathmandu_centre")).summary()
    assert summary["stranded_vehicles"] == 0
    assert abs(summary["overrun"]) <= 0.2
