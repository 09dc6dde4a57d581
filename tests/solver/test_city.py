import pytest

import contraflow


@pytest.mark.slow
def test_a_whole_city_passes_the_checker_within_3_percent(shared):
    plan = contraflow.plan(shared / "scenarios" / "kathmandu_city.toml")
    contraflow.check(plan)
    facts = plan.summary()
    left = plan.origins[plan.origins["unreachable_vehicles"] > 0]
    assert left["blocked_by"].ne("").all(), "only a barrier or a shut road may stop anybody"
    assert facts["unreachable_vehicles"] <= 10
    assert facts["orders"]["unreachable_vehicles"] == facts["unreachable_vehicles"]
    assert facts["orders"]["clearance_min"] <= 1.1 * facts["clearance_min"]
    assert facts["vehicles"] >= 100 * facts["orders"]["zones"]
    assert facts["clearance_min"] <= 1.03 * facts["lower_bound_min"]
    assert len(plan.corridors) <= 47
    assert (plan.corridors["worth_min"] > 0).all()
    assert facts["baseline_clearance_min"] <= 1.03 * facts["baseline_lower_bound_min"]
    assert facts["clearance_min"] < facts["baseline_lower_bound_min"]
