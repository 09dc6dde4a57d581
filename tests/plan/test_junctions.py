"""Junctions pass what the profile's figures allow, and the busy ones get an officer."""

import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import towns
from networks import assert_sound, network_of

import contraflow
from contraflow import PlanError
from contraflow.api.planner import plan_site
from contraflow.planning.model.junctions import JunctionLimits
from contraflow.planning.model.stop_lines import Phase, stop_lines
from contraflow.planning.orders.directed import unblocking_green
from contraflow.planning.orders.officers import Officer
from contraflow.planning.site import build_site, load_roads
from contraflow.planning.solver import solve

DIRECTED_VPH = 1900 * 80 / 90
MAIN = {"highway": "primary", "lanes": "1", "oneway": True, "maxspeed": "60"}


def crossing(changes=None, *, people=(1500, 1500), tags=MAIN):
    """Streams from the west and the south, which meet at (0, 0) and leave by two roads."""
    streets = [
        towns.street("High Street", (-500, 0), (0, 0), (3000, 0), **tags),
        towns.street("Cross Street", (0, -500), (0, 0), (0, 3000), **tags),
    ]
    homes = [towns.box(-550, -50, -450, 50), towns.box(-50, -550, 50, -450)]
    evacuate = {"area": towns.layer(homes, people=list(people)), "people": "people"}
    return towns.town("Crossing", streets, evacuate, changes)


def planned(scenario, **columns):
    plan = plan_site(scenario, build_site(scenario, roads=load_roads(scenario).assign(**columns)))
    assert contraflow.check(plan) == pytest.approx(plan.facts["clearance_min"], rel=0.02)
    return plan


def officers(plan):
    return plan.control_points[plan.control_points["officer"]]


@pytest.fixture(scope="module")
def busy():
    return planned(crossing())


def test_two_full_streams_share_a_crossing(busy):
    minutes = 3000 / DIRECTED_VPH * 60 + 3.5
    for figure in (busy.facts["clearance_min"], busy.facts["lower_bound_min"]):
        assert figure == pytest.approx(minutes, rel=0.015)
    assert minutes * 0.99 < busy.facts["orders"]["clearance_min"] < minutes * 1.05
    assert busy.roads["junction_v_vph"].max() == pytest.approx(DIRECTED_VPH)
    assert set(busy.bottlenecks["name"]) <= {"High Street", "Cross Street"}
    assert len(busy.bottlenecks)


def test_the_officer_gives_each_stream_its_share(busy):
    (post,) = officers(busy).itertuples()
    shares = [float(phase.split(":")[1]) for phase in post.shares.split(";")]
    assert shares == pytest.approx([40 / 90, 40 / 90], abs=0.03)
    assert "High Street from the west" in post.instruction
    assert "Cross Street from the south" in post.instruction
    assert "in a cycle of 90 seconds" in post.instruction


@pytest.mark.parametrize(("needed", "cycle_s"), [(0.2, 45), (0.37, 60), (0.42, 90), (0.6, 90)])
def test_an_officer_with_time_to_spare_takes_a_shorter_cycle(needed, cycle_s):
    """Two phases lose 10 s. At 37% each they need 82% in green, so 56 s would just do."""
    timing = {"needed": np.full(2, needed), "usable": 80 / 90, "longest_cycle_s": 90}
    officer = Officer(streams=None, method="in turn", phases=[[0], [1]], busy=None, **timing)
    assert officer.cycle_s == cycle_s
    assert officer.shares.sum() == pytest.approx(1 - 10 / cycle_s, abs=0.01)


def test_free_junctions_give_the_papers_model():
    plan = planned(crossing({"network.junction_limits": False}))
    assert plan.facts["clearance_min"] == pytest.approx(63.5, rel=0.015)
    assert officers(plan).empty


def test_the_checker_queues_at_junctions():
    free = planned(crossing({"network.junction_limits": False}))
    with pytest.raises(PlanError) as caught:
        contraflow.check(replace(free, facts=free.facts | {"junctions": {"cycle_s": 90}}))
    assert {"junctions", "clearance"} <= {fault.rule for fault in caught.value.faults}


def test_a_lone_stream_loses_nothing_even_on_reversed_lanes():
    trunk = {"highway": "trunk", "lanes": "2", "maxspeed": "60"}
    shut = {"closures": [{"name": "Cross Street", "lanes": 1}]}
    limited, free = (
        planned(crossing(shut | {"network.junction_limits": on}, people=(3400, 0), tags=trunk))
        for on in (True, False)
    )
    assert limited.facts["reversed_lane_km"] > 0
    assert limited.facts["clearance_min"] == pytest.approx(free.facts["clearance_min"], rel=0.01)
    assert officers(limited).empty


def test_signals_hold_back_even_a_lone_stream():
    scenario = crossing(people=(2000, 0), tags=MAIN | {"highway": "trunk"})
    plan = planned(scenario, control_u="signals", control_v="signals")
    assert plan.facts["clearance_min"] == pytest.approx(2000 / DIRECTED_VPH * 60 + 3.5, rel=0.015)
    assert "signals" in officers(plan)["instruction"].item()


def test_light_traffic_needs_no_officer():
    quiet = {"highway": "living_street", "lanes": "1", "oneway": True}
    assert officers(planned(crossing(people=(100, 100), tags=quiet))).empty


@pytest.mark.parametrize(("people", "needed"), [(4, 0), (40, 1)])
def test_a_full_street_leaves_no_gaps_for_more_than_a_trickle(people, needed):
    narrow = MAIN | {"highway": "tertiary"}
    assert len(officers(planned(crossing(people=(600, people), tags=narrow)))) == needed


def test_a_trickle_costs_the_main_road_no_phase():
    scenario = crossing(people=(1500, 4))
    (post,) = officers(planned(scenario, control_u="signals", control_v="signals")).itertuples()
    assert post.shares.endswith(":1.00")
    assert "Let in the few on Cross Street from the south" in post.instruction


@pytest.mark.parametrize(
    ("highway", "ring", "limits"),
    [("motorway", False, []), ("residential", False, []), ("primary", True, [1315])],
)
def test_only_junctions_that_can_bind_have_a_limit(highway, ring, limits):
    scenario = crossing(tags=MAIN | {"highway": highway})
    roads = load_roads(scenario)
    roads["roundabout"] = ring & (roads["name"] == "High Street")
    assert build_site(scenario, roads=roads).network.limits.base_vph.tolist() == limits


@pytest.mark.parametrize("budget", [None, 0.0])
def test_a_junction_gains_only_from_lanes_that_are_reversed(budget):
    roads = [(home, 2, 30, 1, 1, 1500) for home in (3, 4)] + [
        (2, out, 30, 1, 1, 1500) for out in (0, 1)
    ]
    limits = JunctionLimits(node=np.array([2]), base_vph=np.array([1700.0]), share=np.ones(1))
    network = network_of(roads, {3: 1000, 4: 1000}, [0, 1], limits=limits, budget=budget)
    plan = solve(network).plan
    assert_sound(network, plan)
    assert plan.clearance_s == pytest.approx(
        2000 / (1700 if budget == 0 else 2550) * 3600 + 60, 0.02
    )
    assert (plan.lanes > network.lanes).sum() == (budget is None)


@pytest.mark.parametrize(
    ("people", "lanes", "words", "phases"),
    [
        ((1500, 1200), "2", "cones", 1),
        ((2400, 500), "2", "only the lane", 2),
        ((900, 500), "1", "", 2),
    ],
)
def test_a_merge_stops_no_more_lanes_than_it_must(people, lanes, words, phases):
    streets = [
        towns.street("High Street", (-500, 0), (0, 0), (3000, 0), **MAIN | {"lanes": lanes}),
        towns.street("Cross Street", (0, -500), (0, 0), **MAIN),
    ]
    plan = planned(crossing({"network.file": towns.graph_of(streets)}, people=people))
    (post,) = officers(plan).itertuples()
    assert words in post.instruction
    assert len(post.shares.split(";")) == phases
    assert plan.facts["orders"]["clearance_min"] < 1.05 * plan.facts["clearance_min"]


def test_a_main_road_that_leaves_a_lane_is_never_stopped():
    streets = [
        towns.street("High Street", (-500, 0), (0, 0), **MAIN),
        towns.street("Wide Street", (0, 0), (3000, 0), **MAIN | {"lanes": "2"}),
        towns.street("Cross Street", (0, -500), (0, 0), **MAIN),
        towns.street("Back Street", (-500, -500), (0, 0), **MAIN),
    ]
    homes = [
        towns.box(x - 50, y - 50, x + 50, y + 50) for x, y in ((-500, 0), (0, -500), (-500, -500))
    ]
    changes = {"evacuate.area": towns.layer(homes, people=[1400, 400, 400])}
    plan = planned(crossing(changes | {"network.file": towns.graph_of(streets)}))
    (post,) = officers(plan).itertuples()
    one, other = (set(phase.split(":")[0].split()) for phase in post.shares.split(";"))
    assert len(one) == len(other) == 2 and len(one & other) == 1
    assert plan.facts["orders"]["clearance_min"] < 1.05 * plan.facts["clearance_min"]


def merge(people, **main):
    streets = [
        towns.street("High Street", (-500, 0), (0, 0), (3000, 0), **MAIN | main),
        towns.street("Cross Street", (0, -500), (0, 0), **MAIN),
    ]
    return planned(crossing({"network.file": towns.graph_of(streets)}, people=people))


@pytest.mark.parametrize(
    ("lanes", "people", "vph"),
    [("1", (1500, 500), DIRECTED_VPH), ("2", (3500, 500), 1900 + DIRECTED_VPH)],
)
def test_the_orders_wait_for_the_officer_at_a_merge(lanes, people, vph):
    """The road out carries 2,000 a lane, but the streams must take turns in one of them."""
    plan = merge(people, highway="trunk", lanes=lanes)
    assert plan.facts["clearance_min"] == pytest.approx(63.5, rel=0.015)
    stated = plan.facts["orders"]["clearance_min"]
    assert stated == pytest.approx(sum(people) / vph * 60 + 3.5, rel=0.015)
    # The windows last as long, so that drivers wait at home and not in the street.
    assert plan.zones["leave_until_s"].max() / 60 == pytest.approx(stated - 3.5, abs=2)


def test_no_short_window_makes_a_trickle_stop_a_full_road():
    plan = merge((4000, 16), highway="trunk")
    assert plan.facts["orders"]["clearance_min"] < 1.03 * plan.facts["clearance_min"]


def test_the_checker_queues_for_an_officer():
    plan = merge((1500, 500), highway="trunk")
    hurried = plan.zones.assign(leave_from_s=0, leave_until_s=3600, clear_min=64.0)
    facts = plan.facts | {"orders": plan.facts["orders"] | {"clearance_min": 64.0}}
    with pytest.raises(PlanError, match=r"the orders end at 74\.\d+ min"):
        contraflow.check(replace(plan, zones=hurried, facts=facts))


@pytest.mark.parametrize(
    ("shares", "problem"),
    [("{}:0.5; {}:0.5", "no time to change over"), ("{} and {}", "shares read")],
)
def test_the_checker_reads_an_officers_shares(busy, shares, problem):
    roads = re.findall(r"(-?\d+):", officers(busy)["shares"].item())
    posts = busy.control_points.assign(shares=shares.format(*roads))
    with pytest.raises(PlanError, match=problem):
        contraflow.check(replace(busy, control_points=posts))


@pytest.mark.parametrize(("cars", "share"), [(0, 0.9), (5, 0.45), (10, 0)])
def test_a_short_road_needs_the_green_of_the_road_that_it_leaves(cars, share):
    """Arc 0 is 90% full. In each 90 s it sends ten cars into arc 1, which holds so many."""
    lanes, saturation_vph = np.ones(3), np.full(3, 2000.0)
    junctions = SimpleNamespace(
        lanes=lanes, saturation_vph=saturation_vph, stored_vph=40.0 * cars * lanes
    )
    turns, load = np.array([[0, 1], [0, 2]]), np.array([1800.0, 400, 1400])
    green = unblocking_green(junctions, turns, load[1:], load, np.full(3, 3600.0))
    assert green[1] == pytest.approx(share)


def test_a_stream_into_a_narrow_road_takes_its_turn_in_one_lane():
    """Arcs 0 and 2 come in. Of 0's two lanes, 90% of the traffic turns into the one lane of 4."""
    ways = np.array([0, 2, 4, 6]), np.array([0, 4, 0, 6, 2, 6]), np.array([900.0, 100, 300])
    lines = stop_lines(
        [[Phase((0,), 0.6), Phase((2,), 0.2)]],
        ways,
        lanes=np.repeat([2, 1, 1, 2], 2),
        saturation_vph=np.full(8, 1800.0),
        lost_share=0.1,
    )
    assert lines.vph == pytest.approx([0.8 * 1800 / 0.9, 0.8 * 1800])


def test_the_orders_go_round_an_officer_who_has_no_time():
    """Two full lanes leave a side street no turn. Its other way out is longer, but free."""
    trunk = MAIN | {"highway": "trunk", "lanes": "2"}
    streets = [
        towns.street("High Street", (-500, 0), (0, 0), (3000, 0), **trunk),
        towns.street("Cross Street", (0, -500), (0, 0), (0, 3000), **MAIN),
        towns.street("Long Lane", (0, -500), (900, -500), (900, -4000), **MAIN),
    ]
    plan = planned(crossing({"network.file": towns.graph_of(streets)}, people=(3700, 300)))
    assert plan.facts["orders"]["clearance_min"] < 1.04 * plan.facts["clearance_min"]
    assert officers(plan).empty
