"""The tables that people act on: corridors, control points, orders and bottlenecks."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
import towns

import contraflow
from contraflow.planning.checker.evidence import Evidence
from contraflow.planning.model.routes import routes_as_arcs, routes_as_text
from contraflow.planning.summary import counted, round_down, round_up
from contraflow.planning.tables.control_points import _controls
from contraflow.planning.words.templates import worded

UTM = 32632


def test_corridors_are_named_by_cross_streets_and_ranked(plain):
    east, north = plain.corridors.itertuples()
    assert east.description == "East Highway, from High Street to Border Road, 1 lane, 1.3 km"
    assert (east.lanes_before, east.lanes_after, east.heading) == (1, 2, "east")
    assert north.description == (
        "North Road, from Market Street to 5.0145°N 10.0000°E, 1 lane, 1.4 km"
    )
    assert east.worth_min > north.worth_min > 0
    assert plain.corridors["lane_km"].sum() == pytest.approx(2.7, abs=0.001)
    assert dict(plain.reversals[["name", "corridor_id"]].to_numpy()) == {
        east.name: 1,
        north.name: 2,
    }


def test_an_unnamed_road_drawn_inbound_is_described_and_drawn_outbound():
    streets = [
        towns.street("", (2000, 0), (0, 0), highway="primary", lanes="2"),
        towns.street("Hill Lane", (2000, 100), (1300, 100), (1200, 400)),
    ]
    area = {"area": towns.box(-100, -100, 100, 100), "people": 3000}
    plan = contraflow.plan(towns.town("Nameless", streets, area, beyond_km=1.8))
    assert plan.corridors["description"].tolist() == [
        "Unnamed primary road, from 5.0000°N 10.0000°E to near Hill Lane, 1 lane, 2.0 km"
    ]
    for table in (plan.corridors, plan.reversals, plan.area_routes, plan.bottlenecks):
        assert table.geometry[0].coords[0] == towns.lonlat(0, 0)
        assert table.geometry[0].coords[-1] == towns.lonlat(2000, 0)


def test_control_points_stand_at_both_ends_and_at_side_streets(plain):
    points = plain.control_points[plain.control_points["corridor_id"] == 1]
    assert points[["kind", "place"]].to_numpy().tolist() == [
        ["crossover", "High Street"],
        ["side_street", "Mill Lane"],
        ["stop_inbound", "Border Road"],
    ]
    assert points.geometry.tolist() == [towns.point(x, 0) for x in (200, 800, 1500)]
    assert "East Highway at Border Road: stop all inbound" in points["instruction"].iloc[-1]


def test_inbound_traffic_is_stopped_where_its_last_lane_ends():
    before, after = np.array([1, 1, 2, 2]), np.array([2, 0, 3, 1])
    controls = _controls(np.array([0, 2]), before, after, side_roads=np.array([0]))
    _, middle, end = ((at, kind, worded(action)) for at, kind, action in controls)
    assert middle == (1, "stop_inbound", "stop all inbound traffic")
    assert end[2].startswith("hold inbound traffic to 1 lane")


def test_orders_agree_with_the_schedule(busy):
    departures = busy.schedule.merge(busy.routes, on="route_id")
    for area in busy.areas.iloc[:2].itertuples():
        own = departures[departures["area_id"] == area.area_id]
        assert area.leave_from_min == pytest.approx(own["start_s"].min() / 60, abs=0.001)
        assert area.leave_until_min == pytest.approx(own["end_s"].max() / 60, abs=0.001)
        assert area.leave_until_min < area.clear_min <= busy.facts["clearance_min"]
        main = busy.area_routes[busy.area_routes["area_id"] == area.area_id]
        by_end = own.groupby(["exit_id", "shelter_id"])["vehicles"].sum().nlargest(len(main))
        assert main["vehicles"].tolist() == pytest.approx(by_end.tolist(), abs=0.001)
        assert main["share"].sum() >= 0.9
        assert area.destinations.startswith(main["destination"].iloc[0])
        assert shapely.get_point(main.geometry, 0).within(area.geometry).all()
    assert busy.areas["clear_min"].max() == busy.facts["clearance_min"]


def test_exits_are_numbered_clockwise(plain):
    names = [name.split("(")[1] for name in plain.exits["name"]]
    assert names == ["North Road, north)", "East Highway, east)", "West Track, west)"]


def test_an_island_is_left_with_its_name_and_reason(busy):
    island = busy.areas.iloc[2]
    assert island["unreachable_reason"] == "no way out: 20 vehicles"
    assert np.isnan(island["clear_min"])
    assert not island["inbound_route"]
    assert "no way out: 20 vehicles in टापु" in str(busy)


def test_people_far_from_any_street_are_among_the_origins():
    shapes = [*towns.wards().geometry, towns.box(-1000, -1000, -900, -900)]
    areas = towns.layer(shapes, name=["West", "East", "Farm"], people=[20, 40, 10])
    plan = contraflow.plan(towns.crossroads({"evacuate.area": areas}))
    contraflow.check(plan)
    farm = plan.origins.iloc[-1]
    assert (farm["area_id"], farm["unreachable_vehicles"]) == (3, 5)
    assert farm["reason"].startswith("no street")
    assert plan.facts["unreachable_people"] == 10
    assert plan.facts["baseline_unreachable_vehicles"] == 5


def test_bottlenecks_are_the_three_ways_out_and_guesses_are_flagged(plain):
    table = plain.bottlenecks.groupby("name").agg({"share": "sum", "survey_first": "all"})
    assert plain.bottlenecks["share"].is_monotonic_decreasing
    assert table.index.tolist() == ["East Highway", "North Road", "West Track"]
    assert table["survey_first"].tolist() == [False, True, True]
    assert table["share"].tolist() == pytest.approx(np.array([2550, 1360, 600]) / 4510, abs=0.02)


def test_free_capacity_is_what_the_timetable_leaves(busy):
    seen = Evidence(busy)
    traffic, transit_s = seen.traffic, busy.roads["transit_s"].repeat(2).to_numpy()
    ends_s = np.linspace(0, 60 * busy.facts["clearance_min"], 25)
    entered = np.zeros((len(transit_s), len(ends_s)))
    for route, start_s, end_s, vehicles in zip(
        traffic.route, traffic.start_s, traffic.end_s, traffic.vehicles, strict=True
    ):
        after_s = 0.0
        for arc in traffic.route_arcs[traffic.route_start[route] : traffic.route_start[route + 1]]:
            entered[arc] += np.interp(ends_s - after_s, [start_s, end_s], [0, vehicles])
            after_s += transit_s[arc]
    peak_vph = np.diff(entered).max(axis=1).reshape(-1, 2) * 3600 / ends_s[1]
    free_vph = seen.by_side("free_capacity_{}_vph")
    assert (np.abs(free_vph - (seen.planned_vph - peak_vph)) <= 0.1 * seen.planned_vph).all()
    assert free_vph[peak_vph == 0] == pytest.approx(seen.planned_vph[peak_vph == 0])
    assert free_vph[busy.roads["name"] == "East Highway"].min(axis=0)[0] < 50


def test_arrivals_rise_at_the_capacity_of_the_road():
    plan = contraflow.plan(towns.one_road())
    curve = plan.arrivals
    for column, rate in (("plan_vehicles", 2550), ("baseline_vehicles", 1500)):
        expected = np.clip((curve["time_min"] - 2) * rate / 60, 0, 3000)
        assert curve[column].to_numpy() == pytest.approx(expected.to_numpy(), abs=60)
        assert curve[column].iloc[-1] == 3000
    assert plan.facts["safe_50_min"] == pytest.approx(2 + 60 * 1500 / 2550, rel=0.02)
    assert plan.facts["safe_90_min"] == pytest.approx(2 + 60 * 2700 / 2550, rel=0.02)


def test_optimal_is_said_only_at_a_gap_of_zero(plain):
    def text(**facts):
        return str(replace(plain, facts=plain.facts | facts))

    assert "the plan is optimal" in text(gap=0.0)
    nearly = text(gap=0.000001, clearance_min=40.001, lower_bound_min=39.999)
    assert "optimal" not in nearly
    assert all(part in nearly for part in ("40.1 min", "39.9 min", "at most 0.1%"))


def test_rounding_never_promises_more():
    assert (round_up(1.001, 1), round_down(1.099, 1)) == (1.1, 1.0)
    assert (round_up(0.1 + 0.2, 1), round_down(0.7 + 0.1, 1)) == (0.3, 0.8)
    assert [counted(n, "van") for n in (0, 0.2, 1200)] == ["0 vans", "1 van", "1,200 vans"]


def test_the_summary_is_a_copy(plain):
    plain.summary()["notices"].clear()
    assert "guessed" in plain.summary()["notices"][0]


def test_routes_as_text():
    start, arcs = np.array([0, 3, 4]), np.array([0, 5, 20, 1])
    assert routes_as_text(start, arcs) == ["1 -3 11", "-1"]
    assert [a.tolist() for a in routes_as_arcs(["1 -3 11", "-1"])] == [[0, 3, 4], [0, 5, 20, 1]]
    for text in ("1  2", "1.5", "1 x", "9" * 30):
        with pytest.raises(ValueError, match="road ids"):
            routes_as_arcs([text])


@pytest.mark.parametrize(
    ("block_m", "walk_m", "kept_m"), [(200, 500, 500), (20, 500, 150), (20, 800, 800)]
)
def test_zones_keep_near_their_streets_and_nearer_in_town(block_m, walk_m, kept_m):
    shore = [(x, 0) for x in range(-400, 401, block_m)]
    lanes = [towns.street(f"Lane {x}", (x, 0), (x, 60)) for x, _ in shore]
    streets = [towns.street("Shore Road", (-4000, 0), *shore, (4000, 0)), *lanes]
    evacuate = {"area": towns.box(-450, -3000, 450, 300), "people": 600, "walk_m": walk_m}
    plan = contraflow.plan(towns.town("Port", streets, evacuate, {"orders.zones": 3}))
    ground, roads, area = (t.to_crs(UTM).union_all() for t in (plan.zones, plan.roads, plan.areas))
    assert ((area & roads.buffer(kept_m)) - ground).area < 100
    assert roads.buffer(kept_m + 250).contains(ground)
