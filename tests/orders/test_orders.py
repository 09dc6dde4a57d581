"""What the orders promise, read from their tables."""

from dataclasses import replace
from functools import partial

import pytest
import shapely
import towns

import contraflow
from contraflow import InputError
from contraflow.api import planner
from contraflow.planning.orders import issue, notices
from contraflow.planning.orders.options import OrderOptions


def checked(scenario):
    plan = contraflow.plan(scenario)
    contraflow.check(plan)
    return plan


def suburb(changes=None, *, people=6000):
    """Two wards of small blocks, with about 50 vehicles to a junction and four ways out."""
    steps = range(-500, 501, 100)
    streets = [
        towns.street(f"{kind} {i + 1}", *(place[::turn] for place in [(x, at) for x in steps]))
        for kind, turn in (("Street", 1), ("Avenue", -1))
        for i, at in enumerate(steps)
    ]
    for name, (x, y) in {
        "East": (1, 0),
        "West": (-1, 0),
        "North": (0, 1),
        "South": (0, -1),
    }.items():
        places = [(x * far, y * far) for far in (500, 2500, 6000)]
        streets.append(towns.street(f"{name} Road", *places, highway="secondary", lanes="2"))
    wards = [towns.box(-550, -550, 50, 550), towns.box(50, -550, 550, 550)]
    area = towns.layer(
        wards, name=["Old Town", "New Town"], people=[people / 2] * 2, ready=[0, 12.5]
    )
    evacuate = {"area": area, "people": "people"}
    return towns.town("Suburb", streets, evacuate, changes, beyond_km=1.5)


@pytest.fixture(scope="module")
def plan():
    return checked(suburb())


def test_one_road_is_one_zone_that_leaves_at_the_roads_pace():
    plan = checked(towns.one_road())
    (zone,) = plan.zones.itertuples()
    assert (zone.vehicles, zone.leave_from_s, zone.roads) == (3000, 0, "1")
    assert zone.directions.startswith("Go east on Valley Road for 2.0 km")
    orders = plan.facts["orders"]
    assert orders["clearance_min"] == pytest.approx(2 + 120 / 1.7, rel=0.01)
    assert orders["safe_90_min"] == pytest.approx(2 + 0.9 * 120 / 1.7, rel=0.01)
    assert orders["baseline_clearance_min"] == pytest.approx(122, rel=0.01)


def test_orders_come_close_to_the_ideal_with_zones_of_a_hundred(plan):
    orders = plan.facts["orders"]
    assert orders["clearance_min"] <= 1.1 * plan.facts["clearance_min"]
    assert plan.zones["vehicles"].sum() == 6000
    assert plan.zones["people"].sum() == pytest.approx(6000)
    assert plan.zones["vehicles"].mean() >= 100
    assert orders["gap"] == pytest.approx(
        orders["clearance_min"] / plan.facts["lower_bound_min"] - 1, abs=1e-5
    )


def test_zones_tile_their_own_areas_and_hold_their_origins(plan):
    zones, rows = plan.zones, plan.zone_routes
    shapes = zones.geometry.to_numpy()
    assert shapely.area(shapes).sum() == pytest.approx(plan.areas.union_all().area, rel=1e-3)
    assert shapely.union_all(shapes).area == pytest.approx(shapely.area(shapes).sum(), rel=1e-3)
    origins = plan.origins.iloc[rows["origin_id"] - 1]
    assert shapely.dwithin(shapes[rows["zone_id"] - 1], origins.geometry.to_numpy(), 1e-5).all()
    assert origins["area_id"].tolist() == zones["area_id"].to_numpy()[rows["zone_id"] - 1].tolist()
    assert zones["name"].is_unique
    assert zones["name"].str.match(r"(Old|New) Town: (Street|Avenue|\w+ Road)").all()


def test_a_zones_route_is_most_of_its_peoples_drive(plan):
    def length_m(roads):
        return plan.roads["length_m"].iloc[[abs(int(road)) - 1 for road in roads.split()]].sum()

    rows = plan.zone_routes
    driven_m = (rows["roads"].map(length_m) * rows["vehicles"]).groupby(rows["zone_id"]).sum()
    on_route_m = plan.zones["roads"].map(length_m) * plan.zones["vehicles"]
    assert (on_route_m.to_numpy() > driven_m.to_numpy() / 2).all()


def test_the_same_scenario_gives_the_same_orders(plan):
    assert contraflow.plan(suburb()).zone_routes.equals(plan.zone_routes)


@pytest.mark.parametrize(
    ("changes", "most"),
    [({"orders.zones": 12}, 12), ({"orders.zones": 1}, 1), ({"orders.vehicles_per_zone": 1500}, 4)],
)
def test_fewer_zones_are_given_when_asked_for(changes, most):
    plan = checked(suburb(changes))
    assert len(plan.zones) <= most
    assert plan.zones["vehicles"].sum() == 6000


def test_each_area_can_be_one_zone():
    plan = checked(suburb({"orders.by": "area"}))
    assert plan.zones["name"].tolist() == ["Old Town", "New Town"]
    assert plan.zones["vehicles"].tolist() == [3000, 3000]
    # Each takes a road of its own, with its lane of 800 an hour reversed or not.
    assert plan.zones["exit_id"].is_unique
    assert 60 * 3000 / 1360 < plan.facts["orders"]["clearance_min"] < 1.1 * 60 * 3000 / 600


def test_a_whole_area_reaches_its_route_by_several_streets():
    # Seven narrow streets lead from one block to a highway. The middle one is much the quickest.
    rows = range(-30, 31, 10)
    streets = [
        towns.street("Highway", (0, 0), (4000, 0), highway="trunk", oneway=True, lanes=3),
        towns.street("Block", *((-600, y) for y in rows), highway="primary", lanes=4),
        *(towns.street(f"Lane {y}", (-600, y), (-300, 10 * y), (0, 0)) for y in rows),
    ]
    area = towns.layer([towns.box(-650, -50, -550, 50)], name=["Estate"], people=[3000])
    scenario = towns.town("Estate", streets, {"area": area, "people": "people"})
    plan = checked(scenario.replace({"orders.by": "area"}))
    assert len(plan.zones) == 1
    assert plan.facts["orders"]["gap"] < 1.5  # by one street, it is over 5


def test_orders_that_just_miss_their_aim_are_made_again_and_the_best_kept(monkeypatch):
    timed, ends_s = issue.timed, []

    def noting(zoning, schedule):
        orders = timed(zoning, schedule)
        ends_s.append(orders.clearance_s)
        return orders

    monkeypatch.setattr(issue, "timed", noting)
    always = partial(OrderOptions, near_miss=(0.0, 9.0), starts=1, most_sweeps=64)
    monkeypatch.setattr(planner, "OrderOptions", always)
    plan = checked(suburb({"reversal.budget_lane_km": 0}, people=3000))
    assert len(ends_s) == OrderOptions.attempts
    assert len(set(ends_s)) > 1
    assert 60 * plan.facts["orders"]["clearance_min"] == pytest.approx(min(ends_s), abs=0.1)


def test_orders_far_behind_the_ideal_say_what_to_try(monkeypatch, plan):
    assert "Smaller" not in str(plan.facts["notices"])
    monkeypatch.setitem(planner.USUAL_ZONE, "drive", 1000.0)
    monkeypatch.setattr(planner, "OrderOptions", partial(OrderOptions, far_off=1.001))
    monkeypatch.setattr(notices, "_NOTICEABLE_S", 0.0)
    assert "may be quicker: try orders.zones = 18." in checked(suburb()).facts["notices"][-1]
    assert "Smaller" not in str(checked(suburb({"orders.zones": 6})).facts["notices"])
    hurried = checked(suburb({"solver.time_limit_s": 1e-6, "orders.zones": 2})).facts["notices"][-1]
    assert "The time limit cut their search short" in hurried


def test_with_no_forks_one_road_leaves_each_junction():
    plan = checked(suburb({"orders.forks": False}))
    used = {int(road) for roads in plan.zone_routes["roads"] for road in roads.split()}
    tails = [plan.roads["u" if road > 0 else "v"].iloc[abs(road) - 1] for road in used]
    assert len(tails) == len(set(tails))
    assert plan.zones["vehicles"].sum() == 6000
    assert plan.facts["orders"]["clearance_min"] < 1.25 * plan.facts["lower_bound_min"]


def test_a_window_opens_on_the_minute_after_its_area_is_ready():
    zones = checked(suburb({"evacuate.ready_min": "ready"})).zones
    assert zones.groupby("area_id")["leave_from_s"].min().tolist() == [0, 13 * 60]


def test_a_priority_area_is_safe_first():
    plan = checked(suburb({"goal.order": ["New Town"]}))
    old, new = plan.zones.groupby("area_id")["clear_min"].max()
    assert new < 0.8 * old
    assert new < 1.25 * plan.facts["goal"]["classes"][0]["clear_min"]


def test_those_whom_a_hazard_would_catch_are_sent_another_way():
    plan = checked(suburb({"hazards": [towns.hazard(towns.box(1000, -50, 1100, 50), 25)]}))
    orders = plan.facts["orders"]
    assert orders["unreachable_vehicles"] == 0
    assert orders["clearance_min"] < 1.15 * plan.facts["clearance_min"]


def test_orders_that_save_fewer_say_so_and_claim_no_gap():
    plan = checked(suburb({"goal.deadline_min": 30}))
    orders = plan.facts["orders"]
    assert orders["clearance_min"] <= 30
    assert plan.zones["vehicles"].sum() > 0.85 * plan.facts["goal"]["safe_vehicles"]
    assert orders["unreachable_vehicles"] > plan.facts["unreachable_vehicles"] + 1
    assert orders["gap"] is None
    assert "have no order" in str(plan)


def test_a_crowd_is_shared_among_shelters_that_it_just_fills():
    plan = checked(towns.crossroads({"safety.beyond_km": None, **towns.shelters(2000, 4000)}))
    assert plan.zones.groupby("shelter_id")["vehicles"].sum().tolist() == [1000, 2000]
    assert not plan.origins["unreachable_vehicles"].any()


def test_a_village_has_few_zones():
    plan = checked(suburb(people=40))
    assert len(plan.zones) <= 6
    assert plan.zones["vehicles"].sum() == 40


@pytest.mark.parametrize(
    "changes",
    [
        {"orders.zones": 5, "orders.vehicles_per_zone": 100},
        {"orders.by": "area", "orders.forks": False},
        {"orders.zones": 0},
    ],
)
def test_contradictions_are_refused(changes):
    with pytest.raises(InputError, match="orders"):
        suburb(changes)


def test_orders_survive_their_folder(plan, tmp_path):
    loaded = contraflow.Plan.load(plan.save(tmp_path / "plan"))
    contraflow.check(loaded)
    assert loaded.zone_routes.equals(plan.zone_routes)
    assert loaded.zones["directions"].tolist() == plan.zones["directions"].tolist()


def edit(plan, table, **values):
    frame = getattr(plan, table).copy()
    for column, value in values.items():
        frame[column] = value(frame[column]) if callable(value) else value
    return replace(plan, **{table: frame})


def claim(plan, **orders):
    return replace(plan, facts=plan.facts | {"orders": plan.facts["orders"] | orders})


BREAKS = {
    "half a minute": ("zone windows", lambda p: edit(p, "zones", leave_until_s=lambda s: s + 30)),
    "half a vehicle": ("zone vehicles", lambda p: edit(p, "zone_routes", vehicles=lambda v: v / 2)),
    "a row lost": ("people", lambda p: replace(p, zone_routes=p.zone_routes.iloc[1:])),
    "another's route": ("one route", lambda p: edit(p, "zones", roads=lambda r: r[::-1].tolist())),
    "another's home": ("route start", lambda p: edit(p, "zone_routes", origin_id=1)),
    "no such exit": ("route end", lambda p: edit(p, "zones", exit_id=1)),
    "not ready": ("ready times", lambda p: edit(p, "origins", ready_s=600.0)),
    "late windows": ("zone times", lambda p: edit(p, "zones", leave_until_s=lambda s: s + 600)),
    "promised too soon": (
        "zone times",
        lambda p: claim(p, clearance_min=0.96 * p.facts["orders"]["clearance_min"]),
    ),
    "gap too small": ("bound", lambda p: claim(p, gap=0.0)),
    "zones miscounted": ("zones", lambda p: claim(p, zones=1)),
    "zones overlap": ("zones", lambda p: edit(p, "zones", geometry=lambda g: [g[0], *g[:-1]])),
    "a file gone": ("tables", lambda p: replace(p, zone_routes=None)),
    "unknown zone": ("tables", lambda p: edit(p, "zone_routes", zone_id=9999)),
    "forks": (
        "no forks",
        lambda p: replace(
            p, facts=p.facts | {"scenario": p.facts["scenario"] | {"orders": {"forks": False}}}
        ),
    ),
}


@pytest.mark.parametrize("name", BREAKS)
def test_the_checker_catches_broken_orders(plan, name):
    rule, spoil = BREAKS[name]
    with pytest.raises(contraflow.PlanError) as caught:
        contraflow.check(spoil(plan))
    assert rule in {fault.rule for fault in caught.value.faults}
