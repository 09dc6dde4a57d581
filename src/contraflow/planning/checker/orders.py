"""The rules of the orders, from zones.geojson and zone_routes.csv. A plan may have none."""

from collections.abc import Iterator
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from contraflow.planning.checker import people, routes
from contraflow.planning.checker.evidence import Evidence, Fault, among, differs
from contraflow.planning.checker.officers import stop_lines_of
from contraflow.planning.checker.queues import drive
from contraflow.planning.model.network import Bools, Ints
from contraflow.planning.model.routes import totals

_PROMISED_WITHIN = 0.02
_SLIVER = 0.01  # of the smaller zone: what rounded coordinates may make two have in common


def faults(seen: Evidence) -> Iterator[Fault]:
    if seen.has_orders:
        for rules in (_zones, _ways, _people, _claims):
            yield from rules(seen)


def _zones_of(seen: Evidence) -> gpd.GeoDataFrame:
    return seen.plan.zones


def _rows_of(seen: Evidence) -> pd.DataFrame:
    return seen.plan.zone_routes


def _zone_of_row(seen: Evidence) -> Ints:
    return _rows_of(seen)["zone_id"].to_numpy(np.int64) - 1


def _zones(seen: Evidence) -> Iterator[Fault]:
    zones, traffic = _zones_of(seen), seen.orders
    window_s = zones[["leave_from_s", "leave_until_s"]].to_numpy(np.float64)
    wrong = (window_s % 60 != 0).any(axis=1) | (window_s[:, 1] <= window_s[:, 0])
    yield from among("zone windows", wrong, "zone", "its window is not of whole minutes")
    early = traffic.start_s < seen.plan.origins["ready_s"].to_numpy()[traffic.route_origin] - 0.01
    yield from among("ready times", early, "zone route", "leaves before its area is ready")
    wrong = (traffic.vehicles % 1 != 0) | (traffic.vehicles < 1)
    yield from among("zone vehicles", wrong, "zone route", "has no whole number of vehicles")
    held = totals(_zone_of_row(seen), traffic.vehicles, len(zones))
    wrong = (zones["vehicles"].to_numpy() != held) | (held == 0)
    yield from among("zone vehicles", wrong, "zone", "is not the sum of its origins")


def _ways(seen: Evidence) -> Iterator[Fault]:
    zones, traffic = _zones_of(seen), seen.orders
    zone = _zone_of_row(seen)
    exit_id = zones["exit_id"].to_numpy(np.int64)[zone]
    yield from routes.way_faults(seen, traffic, exit_id, "zone route")
    ways, ends = _rows_of(seen)["roads"].tolist(), zones["roads"].to_numpy()[zone]
    astray = [not f" {way}".endswith(f" {end}") for way, end in zip(ways, ends, strict=True)]
    problem = "does not end with its zone's route"
    yield from among("one route", np.array(astray, dtype=bool), "zone route", problem)

    if seen.goal["kind"] == "groups":
        group, own = seen.origin_cohort[traffic.route_origin], np.zeros(len(zone), dtype=bool)
        for index, row in enumerate(seen.cohorts):
            theirs = np.isin(exit_id, row["exit_ids"])
            own |= (group == index) & (
                theirs | np.isin(traffic.route_shelter + 1, row["shelter_ids"])
            )
        yield from among("groups", ~own, "zone route", "ends at a place that is not its group's")
    if not seen.facts["scenario"].get("orders", {}).get("forks", True):
        used = np.unique(traffic.route_arcs)
        forks = np.bincount(seen.tail[used], minlength=seen.node_count)[seen.tail[used]] > 1
        wrong = np.isin(np.arange(len(seen.closed)), used[forks] // 2)
        yield from among("no forks", wrong, "road", "is one of two ways on from a junction")


def _people(seen: Evidence) -> Iterator[Fault]:
    origins, traffic, stated = seen.plan.origins, seen.orders, seen.facts["orders"]
    given = totals(traffic.route_origin, traffic.vehicles, len(origins))
    there = origins["vehicles"].to_numpy()
    wrong = given > np.ceil(there - 1e-6)
    yield from among("people", wrong, "origin", "more vehicles have orders than are there")
    wrong = differs(origins["ordered_vehicles"].to_numpy(), given)
    yield from among("people", wrong, "origin", "ordered_vehicles is not that of the zone routes")
    if differs(stated["unreachable_vehicles"], there.sum() - given.sum(), within=1e-3):
        left = there.sum() - given.sum()
        yield Fault(
            "people", f"the orders leave {left:g} vehicles, not {stated['unreachable_vehicles']:g}"
        )
    sent = totals(traffic.route_shelter, traffic.vehicles, len(seen.plan.shelters))
    yield from among(
        "shelter room",
        sent > people.room(seen) + 1e-6,
        "shelter",
        "overfilled by the orders",
    )


def _claims(seen: Evidence) -> Iterator[Fault]:
    stated, bound = seen.facts["orders"], seen.facts["lower_bound_min"]
    if stated["zones"] != len(_zones_of(seen)):
        yield Fault("zones", f"there are {len(_zones_of(seen))}, not {stated['zones']}")
    if stated["gap"] is not None:
        if stated["unreachable_vehicles"] > seen.facts["unreachable_vehicles"] + 1e-3:
            yield Fault("bound", "the orders claim a gap, but move fewer than the bound is for")
        elif stated["clearance_min"] > bound * (1 + stated["gap"]) + 1e-3:
            yield Fault("bound", f"the orders are not within a gap of {stated['gap']} of {bound}")


def replay_faults(seen: Evidence) -> Iterator[Fault]:
    """The rules that take time: the replay, and the zones' shapes."""
    if not seen.has_orders:
        return
    queues = replace(seen.queues(), lines=stop_lines_of(seen))
    driven, stated = drive(seen.orders, queues), seen.facts["orders"]
    promised, replayed = stated["clearance_min"], driven.clearance_s / 60
    slack = _PROMISED_WITHIN * promised
    if not replayed <= promised + slack:
        yield Fault("zone times", f"the orders end at {replayed:.2f} min, not by {promised} min")
    if stated["gap"] is not None and replayed < seen.facts["lower_bound_min"] - slack:
        yield Fault("bound", f"the orders end at {replayed:.2f} min, under the bound")
    clear_min = _zones_of(seen)["clear_min"].to_numpy()[_zone_of_row(seen)]
    late = ~(driven.last_arrival_s / 60 <= clear_min + slack)
    yield from among("zone times", late, "zone route", "is not safe by the time of its zone")
    yield from among("hazards", driven.late, "zone route", "is on a road after it closes")
    if seen.goal["kind"] == "deadline":
        late = driven.after(seen.goal["deadline_min"])
        yield from among("deadline", late, "zone route", "is not safe by the deadline")
    yield from among("zones", _overlaps(seen), "zone", "overlaps another")


def _overlaps(seen: Evidence) -> Bools:
    """Other than where the scenario's own areas or groups do."""
    zones, areas = _zones_of(seen), seen.plan.areas.geometry.to_numpy()
    shapes = shapely.make_valid(zones.geometry.to_numpy())
    one, other = shapely.STRtree(shapes).query(shapes, predicate="intersects")
    group = zones["group_id"].to_numpy() if "group_id" in zones else np.zeros(len(zones))
    pairs = (one < other) & (group[one] == group[other])
    one, other = one[pairs], other[pairs]
    common, size = shapely.intersection(shapes[one], shapes[other]), shapely.area(shapes)
    wrong = shapely.area(common) > _SLIVER * np.minimum(size[one], size[other])
    within = shapely.STRtree(areas).query(shapely.point_on_surface(common[wrong]), "intersects")[0]
    in_one_area = np.bincount(within, minlength=wrong.sum()) == 1
    return np.isin(np.arange(len(zones)), one[wrong][in_one_area])
