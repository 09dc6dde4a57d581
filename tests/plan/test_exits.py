"""An exit must lead somewhere. The line of safety lies 1,100 m from the middle of each town."""

from dataclasses import replace

import pytest
import shapely
import towns
from towns import box, graph_of, layer, lonlat, street, town

import contraflow
from contraflow.planning.site import build_site
from contraflow.planning.summary import summary_text
from contraflow.report import features

MAIN = {"highway": "primary", "lanes": "2", "maxspeed": "60"}
HIGHWAY = street("Highway", (0, 0), (1200, 0), (2000, 0), (4000, 0), **MAIN)
STUBS = [street("Stub", (x, 0), (x, -30)) for x in (1200, 2000)]
CLOSE = street("Close", (0, 0), (0, 1400))
FAR_NORTH = street("Far Road", (4000, 0), (4000, 2500), (-2000, 2500), (-2000, 2000), **MAIN)


def village(streets, changes=None, *, nodes=None, people=1500):
    """With ``nodes``, tags for the nodes at some places."""
    graph = graph_of(streets)
    for _, node in graph.nodes(data=True):
        for place, tags in (nodes or {}).items():
            if (node["x"], node["y"]) == lonlat(*place):
                node.update(tags)
    evacuate = {"area": box(-100, -100, 100, 100), "people": people, "people_per_vehicle": 1}
    return town("Village", streets, evacuate, {"network.file": graph, **(changes or {})})


def planned(*args, **options):
    plan = contraflow.plan(village(*args, **options))
    contraflow.check(plan)
    return plan


def used_exits(plan):
    return set(plan.exits[plan.exits["vehicles"] > 0].geometry)


def at(*places):
    return {shapely.Point(lonlat(*place)) for place in places}


def notes(plan):
    return " ".join(plan.facts["notices"])


def test_a_road_as_wide_onward_keeps_its_exit_and_a_dead_end_has_none():
    plan = planned([HIGHWAY, *STUBS, CLOSE])
    assert set(plan.exits.geometry) == at((1200, 0))
    assert plan.facts["baseline_clearance_min"] == pytest.approx(1.2 + 60, rel=0.005)
    assert "1 road with no exit: Close" in notes(plan)


def test_a_side_street_that_joins_past_the_line_adds_nothing():
    beside = street("Back Lane", (0, 0), (0, 80), (1200, 80), (1200, 0))
    plan = planned([HIGHWAY, *STUBS, beside])
    assert used_exits(plan) == at((2000, 0))
    assert plan.facts["baseline_clearance_min"] == pytest.approx(2 + 60, rel=0.005)
    assert plan.facts["clearance_min"] == pytest.approx(2 + 60 / 1.7, rel=0.01)


def test_a_reversal_gains_nothing_where_the_road_onward_cannot_be_reversed():
    parts = [street("Near", (0, 0), (1200, 0), **MAIN), street("On", (1200, 0), (4000, 0), **MAIN)]
    plan = planned(parts, {"reversal.never": ["On"]})
    assert plan.facts["clearance_min"] == pytest.approx(4 + 60, rel=0.005)


@pytest.mark.parametrize(
    ("tags", "node", "changes"),
    [
        ({"access": "private"}, {}, {}),
        ({"smoothness": "impassable"}, {}, {}),
        ({}, {"barrier": "bollard"}, {}),
        ({}, {"barrier": "gate", "locked": "yes"}, {}),
        ({}, {}, {"closures": [{"name": "Link"}]}),
    ],
)
def test_what_shuts_the_way_on_makes_a_dead_end(tags, node, changes):
    link = street("Link", (0, 1400), (0, 1800), (0, 3500), **tags)
    site = build_site(village([HIGHWAY, *STUBS, CLOSE, link], changes, nodes={(0, 1800): node}))
    exits = set(shapely.points(site.node_lonlat[site.network.exit]))
    assert exits & at((1200, 0), (0, 1400), (0, 1800)) == at((1200, 0))
    assert "1 road with no exit: Close" in " ".join(site.notices)


def test_with_the_way_on_open_that_road_is_an_exit():
    plan = planned([HIGHWAY, *STUBS, CLOSE, street("Link", (0, 1400), (0, 3500))])
    assert used_exits(plan) == at((1200, 0), (0, 1400))


def test_a_one_way_street_towards_the_town_leads_nowhere():
    link = street("Link", (0, 3500), (0, 1400), oneway=True)
    assert used_exits(planned([HIGHWAY, *STUBS, CLOSE, link])) == at((1200, 0))


def test_a_reversed_carriageway_runs_on_to_where_traffic_can_leave_it():
    inbound = street("Inbound", (2000, 0), (2000, 60), (1200, 60), (0, 0), oneway=True, **MAIN)
    slip = street("Slip Road", (1200, 300), (1200, 60), oneway=True)
    site = build_site(
        village([HIGHWAY, *STUBS, inbound, slip, FAR_NORTH], {"reversal.lane_factor": 0.1})
    )
    assert not at((1200, 60)) & set(shapely.points(site.node_lonlat[site.network.exit]))


def test_private_roads_draw_homes_only_if_they_are_residential():
    works = street("Works", (0, 0), (0, 90), highway="unclassified", access="private")
    estate = street("Estate", (0, 0), (0, -90), access="private")
    site = build_site(village([HIGHWAY, works, estate]))
    assert set(shapely.points(site.node_lonlat[site.network.origin_node])) == at((0, 0), (0, -90))


def test_a_held_dead_end_takes_what_fits_past_the_line():
    court = street("Court", (0, 1400), (150, 1400), highway="tertiary", lanes="2")
    plan = planned([HIGHWAY, *STUBS, CLOSE, court], {"safety.dead_ends": "hold"})
    (held,) = plan.shelters.itertuples()
    assert held.name == "Dead end at Close"
    assert held.room_vehicles == pytest.approx((300 + 2 * 150) / 7.5, abs=1)
    assert held.vehicles == pytest.approx(held.room_vehicles)
    assert "parked on the lanes" in notes(plan)

    shortened = replace(plan, shelters=plan.shelters.assign(dead_end_roads="99"))
    with pytest.raises(contraflow.PlanError, match="more than fits on it"):
        contraflow.check(shortened)


def test_people_with_no_other_way_are_held_and_the_rest_are_left():
    plan = planned([CLOSE], nodes={(0, 1400): {"noexit": "yes"}}, people=100)
    assert plan.exits.empty
    assert plan.facts["unreachable_by_reason"] == {"no room": pytest.approx(60, abs=1)}
    assert "for people who have no other way: Close" in notes(plan)


def test_a_quay_holds_nobody_and_houses_nobody():
    quays = [street("Quay", (0, 0), (0, y), man_made="pier") for y in (-80, 3500)]
    plan = planned([HIGHWAY, *STUBS, *quays], {"safety.dead_ends": "hold"})
    assert plan.shelters.empty
    assert set(plan.origins.geometry) == at((0, 0))
    assert used_exits(plan) == at((1200, 0))


@pytest.mark.parametrize(("around", "exits"), [([], 2), ([FAR_NORTH], 1)])
def test_a_main_road_leads_on_only_if_no_street_lies_ahead_of_it(around, exits):
    north = street("North Road", (0, 0), (0, 1500), **MAIN)
    ahead = [street("Hamlet", (-200, 2200), (200, 2200))] if around else []
    plan = planned([HIGHWAY, *STUBS, north, *around, *ahead])
    assert len(plan.exits) == exits
    assert ("North Road. A main road is taken to lead on" in notes(plan)) == (exits == 2)


def test_closing_the_only_road_that_leads_on_makes_no_exit_of_a_dead_end():
    site = build_site(village([HIGHWAY, *STUBS, CLOSE], {"closures": [{"name": "Highway"}]}))
    assert not at((0, 1400)) & set(shapely.points(site.node_lonlat[site.network.exit]))


def test_lines_clipped_along_a_straight_edge_lead_on():
    lines = [[(0, 0), (4000, 0)], *([(0, 0), (x, 1300)] for x in (-600, 0, 600))]
    streets = layer(shapely.LineString([lonlat(*place) for place in line]) for line in lines)
    site = build_site(village([], {"network.file": streets}))
    assert at((0, 1300)) <= set(shapely.points(site.node_lonlat[site.network.exit]))


def test_a_plan_s_own_roads_give_the_same_exits(tmp_path, blank_pages):
    plan = planned([HIGHWAY, *STUBS, CLOSE, FAR_NORTH])
    again = planned([], {"network.file": plan.save(tmp_path) / "roads.geojson"})
    assert set(again.exits.geometry) == set(plan.exits.geometry) == at((1200, 0))


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"private": True}, "no public road leads on"),
        ({"capacity_forward_vph": 300.0, "planned_capacity_forward_vph": 300.0}, "an hour more"),
    ],
)
def test_the_checker_looks_past_the_exits(change, complaint):
    plan = planned([HIGHWAY, *STUBS])
    roads = plan.roads.copy()
    onward = (roads["name"] == "Highway") & (roads["vehicles_forward"] == 0)
    roads.loc[onward, list(change)] = list(change.values())
    with pytest.raises(contraflow.PlanError, match=complaint):
        contraflow.check(replace(plan, roads=roads))


def test_those_left_are_told_by_which_tag():
    homes = street("Upper Lane", (0, 40), (0, 100))
    link = street("Ford", (0, 0), (0, 40), smoothness="impassable")
    plan = planned([HIGHWAY, *STUBS, homes, link], people=160)
    left = features.left_behind(plan)
    assert left["unreachable_vehicles"].sum() == 60
    assert set(plan.origins["reason"]) == {"", "no way out"}
    assert set(left["reason"]) == {"no way out (smoothness=impassable)"}
    assert "smoothness=impassable stops 60 vehicles" in summary_text(plan)


def test_nobody_starts_at_a_barrier():
    lane = street("Upper Lane", (0, 0), (0, 40), (0, 100))
    site = build_site(village([HIGHWAY, lane], nodes={(0, 40): {"barrier": "block"}}, people=200))
    starts = shapely.points(site.node_lonlat[site.network.origin_node])
    assert dict(zip(starts, site.network.origin_vehicles, strict=True)) == {
        shapely.Point(lonlat(0, 0)): 140,
        shapely.Point(lonlat(0, 100)): 60,
    }


@pytest.mark.parametrize("highway", ["motorway", "primary"])
def test_an_exit_on_the_wrong_carriageway_is_named_for_a_crossover(highway):
    motorway = {"highway": highway, "oneway": True, "lanes": "1"}
    out, back = [(0, 0), (1500, 20), (6000, 20)], [(6000, -20), (1500, -20), (0, 0)]
    streets = [towns.street("Out", *out, **motorway), towns.street("Back", *back, **motorway)]
    evacuate = {"area": towns.box(-100, -100, 100, 100), "people": 3000}
    for changes, warned in (({}, True), ({"reversal.never": "Back"}, False)):
        facts = contraflow.plan(towns.town("Motorway", streets, evacuate, changes)).facts
        assert any("1 exit against one-way signs" in n for n in facts["notices"]) == warned
