"""On foot, against answers worked by hand: 1.1 m/s, and 1.3 people a second a metre less 0.3 m."""

import html
import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from networks import STEP_S, most_safe
from towns import box, crossroads, layer, lonlat, point, random_grid, shelters, street, town

import contraflow
from contraflow.planning.site import build_site
from contraflow.planning.solver import solve
from contraflow.report.as_ordered import as_ordered
from contraflow.report.catchments import room_nearby
from contraflow.report.map_data import map_data
from contraflow.report.page import render_report

WALK = {"evacuate.mode": "walk"}
OF_DRIVING = re.compile(r"\b(vehicles?|driv\w+|lanes?|lane-km|revers\w+)\b(?![._]\w)")


def village(streets, changes=None, *, people=3000):
    evacuate = {"area": box(-50, -50, 50, 50), "people": people, "mode": "walk"}
    return town("Village", streets, evacuate, changes, beyond_km=0.5)


def lane(**tags):
    return street("Well Street", (0, 0), (660, 0), **{"width": "2.3"} | tags)


def planned(scenario):
    plan = contraflow.plan(scenario)
    contraflow.check(plan)
    return plan


@pytest.mark.parametrize(
    ("tags", "changes", "walk_s", "a_second", "halved"),
    [
        ({}, {}, 600, 2.6, True),
        ({"oneway": "-1", "maxspeed": "50"}, {}, 600, 2.6, True),
        ({}, {"evacuate.walk_speed_mps": 0.66}, 1000, 2.6, True),
        ({"highway": "steps"}, {}, 1200, 0.75 * 2.6, True),
        ({"width": "5.3"}, {}, 600, 6.5, False),
        ({"width": "5.3", "bridge": "yes"}, {}, 600, 6.5, True),
    ],
)
def test_one_street_of_known_width(tags, changes, walk_s, a_second, halved):
    plan = planned(village([lane(**tags)], changes))
    facts, queue_s = plan.facts, 3000 / a_second
    assert facts["vehicles"] == facts["people"] == 3000
    assert facts["clearance_min"] * 60 == pytest.approx(walk_s + queue_s, rel=0.01)
    assert facts["lower_bound_min"] * 60 == pytest.approx(walk_s + queue_s, rel=0.002)
    without_s = walk_s + queue_s * (1 + halved)
    assert facts["baseline_clearance_min"] * 60 == pytest.approx(without_s, rel=0.01)
    assert len(plan.corridors) == halved


def test_a_surveyed_width_replaces_the_mapped_one():
    survey = pd.DataFrame({"name": ["Well Street"], "width_m": 5.3})
    roads = build_site(village([lane()], {"network.overrides": survey})).roads
    assert roads[["capacity_forward_vph", "shared_lane"]].values.tolist() == [[6.5 * 3600, True]]


@pytest.mark.parametrize(
    ("own", "link", "stranded"),
    [
        ("pedestrian", None, False),
        ("residential", None, True),
        ("short", {"foot": "no"}, False),
        ("short", {"foot": "no", "bridge": "yes"}, True),
        ("short", {"access": "no"}, True),
    ],
)
def test_a_gap_in_the_map_strands_nobody_but_a_shut_way_does(own, link, stranded):
    short = own == "short"
    places = (
        [(0, 40), (-40, 40)] if short else [(0, 40), (-40, 40), (-40, 450), (-300, 0), (0, -400)]
    )
    ways = [lane(), street("Back Street", *places, highway="residential" if short else own)]
    if link:
        ways.append(street("Link", (0, 0), (0, 40), highway="primary", **link))
    site = build_site(village(ways))
    assert (site.node_lonlat[site.network.origin_node, 1] > lonlat(0, 20)[1]).any() == stranded
    assert any("shows no way out" in notice for notice in site.notices) != stranded


def test_a_dead_end_may_be_a_pier_and_holds_walkers_only_if_asked_to():
    jetty = street("Jetty", (0, 0), (0, -700), highway="footway", width="3")
    inland = street("Hill Path", (0, 0), (0, 4000), highway="footway")
    assert build_site(village([jetty, inland])).shelters.empty
    held = build_site(village([jetty, inland], {"safety.dead_ends": "hold"}))
    assert held.shelters["name"].tolist() == ["Dead end at Jetty"]
    no_other_way = planned(village([jetty, inland], {"closures": [{"name": "Hill Path"}]}))
    assert no_other_way.facts["unreachable_vehicles"] == 3000


def two_shelters(near, far, changes=None):
    """A school 110 m to the west and a park 1,100 m to the east, by streets 5.3 m wide."""
    ways = [street(f"Street {x}", (0, 0), (x, 0), width="5.3") for x in (-110, 1100)]
    places = layer([point(-110, 5), point(1100, 5)], name=["School", "Park"], room=[near, far])
    safety = {"safety.beyond_km": None, "safety.shelters": places, "safety.capacity": "room"}
    return village(ways, safety | (changes or {}))


def test_those_for_whom_the_near_shelter_has_no_room_walk_to_the_far_one():
    plan = planned(two_shelters(1000, 5000))
    assert plan.shelters["people"].tolist() == pytest.approx([1000, 2000], abs=15)
    assert plan.facts["clearance_min"] * 60 == pytest.approx(1000 + 2000 / 6.5, rel=0.01)
    (short,) = room_nearby(as_ordered(plan)).itertuples()
    assert short.near_share == pytest.approx(1 / 3, abs=0.05)


def test_room_that_is_short_is_counted_in_people():
    plan = planned(two_shelters(1000, 1500))
    assert plan.facts["unreachable_by_reason"] == {"no room": pytest.approx(500, abs=0.5)}
    assert "short by 500 people" in str(plan)


def test_a_shelter_inside_the_area_holds_what_its_ground_does():
    park = layer([box(20, 5, 48, 30)], name=["Park"])
    ways = [street("Long Street", (0, 0), (0, -45)), street("Park Path", (0, 0), (30, 0))]
    changes = {"safety.beyond_km": None, "safety.shelters": park, "safety.area_per_person_m2": 3.5}
    with pytest.raises(contraflow.InputError, match="shelters_inside"):
        build_site(village(ways, changes))
    site = build_site(village(ways, changes | {"safety.shelters_inside": True}))
    assert site.network.shelter_room.tolist() == pytest.approx([28 * 25 / 3.5], abs=1.5)
    assert site.network.origin_vehicles.sum() == 3000


@pytest.mark.parametrize("seed", range(2))
def test_the_exact_programme_agrees(seed):
    places = layer([point(0, 10), point(200, 210)], room=[2500, 20_000])
    safety = {"shelters": places, "capacity": "room", "shelters_inside": True}
    changes = {**WALK, "evacuate.area": box(-210, -210, 210, 210), "evacuate.people": 9000}
    network = build_site(random_grid(seed, changes | {"safety": safety}, size=3)).network
    network = replace(network, transit_s=(network.transit_s / STEP_S).round() * STEP_S)
    plan = solve(network).plan
    moved = plan.traffic.vehicles.sum()
    assert moved == pytest.approx(9000)
    assert most_safe(network, plan.clearance_s * 1.0001) >= moved - 1e-3
    assert most_safe(network, min(plan.bound_s * 0.999, plan.clearance_s / 1.05)) < moved


@pytest.mark.parametrize(
    "change",
    [
        {"evacuate.people_per_vehicle": 4},
        {"evacuate.vehicles": {"car": {"share": 1, "seats": 2, "car_units": 1}}},
        {"reversal.lane_factor": 0.7},
        {"network.junction_limits": True},
        {"responders": [{"depot": (10, 5)}]},
        {"closures": [{"name": "Well Street", "lanes": 1}]},
    ],
    ids=lambda change: next(iter(change)),
)
def test_what_has_no_meaning_on_foot_is_refused(change):
    with pytest.raises(contraflow.InputError, match="no meaning on foot"):
        village([lane()], change)


def test_changing_the_mode_changes_the_defaults():
    walking = crossroads(WALK | {"evacuate.walk_speed_mps": 1})
    assert (walking.evacuate.people_per_vehicle, walking.reversal.lane_factor) == (1, 1)
    assert walking.replace({"evacuate.mode": "drive"}).reversal.lane_factor == 0.7
    assert crossroads().reversal.lane_factor == 0.7
    with pytest.raises(contraflow.InputError, match="its people drive"):
        crossroads({"evacuate.walk_speed_mps": 1})


def texts_in(data):
    """The sentences among the map's data."""
    if isinstance(data, dict | list | tuple):
        for each in data.values() if isinstance(data, dict) else data:
            yield from texts_in(each)
    elif isinstance(data, str) and (" " in data or data.isalpha()):
        yield data


def test_a_plan_on_foot_speaks_of_people_and_is_not_simulated():
    narrow = pd.DataFrame({"name": ["East Highway", "North Road"], "width_m": 1.0})
    changes = {"safety.beyond_km": None, "network.overrides": narrow, **shelters(1000, 4000)}
    plan = planned(crossroads(WALK | changes))
    assert len(plan.corridors)
    page = re.sub(
        r"<style.*?</style>|<dl class.*?</dl>|<[^>]*>", " ", render_report(plan), flags=re.S
    )
    tables = [*plan.control_points["instruction"], *plan.areas["unreachable_reason"]]
    said = " ".join(
        [
            str(plan),
            repr(plan),
            html.unescape(page),
            *texts_in(map_data(plan)),
            *tables,
        ]
    )
    assert "1,000 people cannot reach safety" in said
    said = said.replace(" Lane", "").lower()
    assert [said[hit.start() - 40 : hit.end() + 40] for hit in OF_DRIVING.finditer(said)] == []
    with pytest.raises(contraflow.InputError, match="on foot"):
        contraflow.simulate(plan)


def test_a_sweep_on_foot_blocks_narrow_ways_and_counts_people():
    result = contraflow.sweep(village([lane()]), failures={"narrow": 1.0}, draws=1, workers=1)
    assert "up to 3,000 people" in str(result)


def test_the_earthquake_example_loads():
    scenario = contraflow.Scenario.load(
        Path(__file__).parents[2] / "data/kathmandu_earthquake.toml"
    )
    assert scenario.on_foot and scenario.safety.shelters_inside
