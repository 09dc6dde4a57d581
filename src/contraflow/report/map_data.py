"""A plan as the data that the map's scripts draw. Scripts show all of its text as text."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import shapely

from contraflow.planning.tables.lanes import GUESSED_LANES
from contraflow.planning.tables.plan_tables import PlanTables
from contraflow.planning.words.numbers import round_down
from contraflow.planning.words.travel import Words, words_for
from contraflow.report import features
from contraflow.report.as_ordered import as_ordered
from contraflow.report.catchments import catchments_data
from contraflow.report.features import shapes
from contraflow.report.handouts.zone_orders import ZoneOrder
from contraflow.report.map_orders import zones_data
from contraflow.report.map_parts import Data, card, lat_lons, packed_parts, packed_rings
from contraflow.report.map_police import controls_data, corridors_data, one_way_data
from contraflow.report.style import COLOURS, CREDIT, time_classes
from contraflow.report.timeline import timeline
from contraflow.report.wording import (
    headline,
    known,
    leaving,
    minutes,
    number,
    percent,
    road_name,
    warnings,
)
from gis_io.maps.packing import pack_integers, pack_lines

_SAID_BY_SCRIPTS = (
    *("Vehicles", "vehicles an hour", "vehicles in all", "vehicles safe", "driving", "Traffic"),
    *("Traffic on the orders' routes", "Reversed corridors", "lanes guessed: survey first"),
    "Zones, by minutes of driving",
)


def map_data(plan: PlanTables, orders: list[ZoneOrder] | None = None) -> Data:
    """The map shows the orders where the plan has them, and else the ideal timetable."""
    facts, zones, words = plan.facts, zones_data(plan, orders), words_for(plan.facts)
    plan = as_ordered(plan)
    west, south, east, north = features.frame_of(plan)
    return {
        "name": facts["name"],
        "verdict": headline(facts),
        "warning": " ".join(warnings(facts)),
        "aside": _aside(facts),
        "zones": zones,
        "catchments": catchments_data(plan),
        "oneWay": one_way_data(plan),
        "words": {text: words(text) for text in _SAID_BY_SCRIPTS},
        "onFoot": words.on_foot,
        "credit": CREDIT,
        "colours": COLOURS,
        "frame": [[south, west], [north, east]],
        "roads": _roads(plan),
        "streetNames": _street_names(plan),
        "corridors": corridors_data(plan),
        "controls": controls_data(plan),
        "bottlenecks": _bottlenecks(plan),
        "areas": _areas(plan),
        "exits": _exits(plan),
        "shelters": _shelters(plan),
        "responders": _responders(plan),
        "hazards": _hazards(plan),
        "cutOff": _cut_off(plan),
        "time": _time(plan) if len(plan.schedule) else None,
    }


def _aside(facts: Data) -> str:
    if "orders" not in facts:
        return "Times assume an orderly, scheduled departure. Click an area for its order."
    if not facts["orders"]["zones"]:
        return ""
    return (
        f"If all leave at once: {minutes(facts['orders']['all_at_once_min'])} at best. The ideal "
        f"timetable takes {minutes(facts['clearance_min'])}, and no plan beats "
        f"{number(round_down(facts['lower_bound_min'], 1), 1)} min."
    )


def _whole(values: Any) -> str:
    """Packed counts, in which any part of a vehicle is one."""
    counts = np.asarray(values, dtype=np.float64)
    return pack_integers(np.maximum(np.rint(counts), counts > 1e-6))


def _roads(plan: PlanTables) -> Data:
    roads = plan.roads
    name, names = pd.factorize(roads["name"])
    highway, highways = pd.factorize(roads["highway"])
    closes_s = np.where(roads["closed"], 0, roads["closes_s"].clip(0, 1e9).fillna(-1))
    lanes = {
        "forward": roads["lanes_forward"],
        "backward": roads["lanes_backward"],
        "plannedForward": roads["planned_lanes_forward"],
        "plannedBackward": roads["planned_lanes_backward"],
        "shared": roads["shared_lane"],
        "guessed": roads["lanes_source"].isin(GUESSED_LANES),
        "barred": sum(roads.get(f"no_entry_{way}", 0) * 1 for way in ("forward", "backward")),
    }
    columns = lanes | {
        "name": name,
        "highway": highway,
        "rank": features.street_ranks(roads),
        "closesS": closes_s,
        "closed": roads["closed"],
        "closing": features.closing_roads(plan),
        "drivenForward": roads["vehicles_forward"] >= roads["vehicles_backward"],
    }
    return {
        "lines": pack_lines(shapes(roads), tolerance_m=0.5),
        "names": names.tolist(),
        "unnamed": [road_name("", kind) for kind in highways],
        "columns": {key: pack_integers(values) for key, values in columns.items()}
        | {"vehicles": _whole(features.volumes(roads))},
    }


def _street_names(plan: PlanTables) -> Data:
    named = plan.roads[plan.roads["name"] != ""]
    group, names = pd.factorize(named["name"])
    lines, owner = features.joined(shapes(named), group, directed=False)
    rank = np.zeros(len(names), dtype=np.int64)
    np.maximum.at(rank, group, features.street_ranks(named))
    order = np.lexsort((-shapely.length(lines), -rank[owner]))
    return {
        "lines": pack_lines(lines[order], tolerance_m=3),
        "owner": pack_integers(owner[order]),
        "names": names.tolist(),
        "ranks": pack_integers(rank),
    }


def _bottlenecks(plan: PlanTables) -> list[Data]:
    places = lat_lons(features.midpoints(shapes(plan.bottlenecks)))
    words = words_for(plan.facts)
    return [
        {
            "at": at,
            "guessed": bool(row.survey_first),
            "card": card(
                f"Bottleneck {row.rank}: {road_name(row.name, row.highway)}",
                [
                    ("Capacity", words(f"{number(row.planned_capacity_vph)} vehicles an hour")),
                    ("Full for", minutes(row.full_min)),
                ],
                words("Its lane count is a guess: survey it first.") if row.survey_first else "",
            ),
        }
        for at, row in zip(places, plan.bottlenecks.itertuples(), strict=True)
    ]


def _areas(plan: PlanTables) -> Data:
    areas, outlines = plan.areas, features.area_shapes(plan)
    classes, words = time_classes(areas["clear_min"]), words_for(plan.facts)
    places = lat_lons(shapely.point_on_surface(outlines))
    looks = zip(places, classes.fills(), features.short_names(areas["name"]), strict=True)
    items = [
        {
            "at": at,
            "fill": fill,
            "label": label,
            "vehicles": float(row.vehicles),
            **_order(row, words),
        }
        for (at, fill, label), row in zip(looks, areas.itertuples(), strict=True)
    ]
    # Where there are zones, a click shows theirs.
    area_routes = plan.area_routes if plan.zones is None else plan.area_routes.iloc[:0]
    routes = [
        {
            "area": row.area_id - 1,
            "share": float(row.share),
            "card": card(
                row.destination,
                [
                    (words("Vehicles"), f"{number(row.vehicles)} ({percent(row.share)})"),
                    ("Via", row.via),
                ],
            ),
            "shareText": percent(row.share),
            "via": row.via,
        }
        for row in area_routes.itertuples()
    ]
    return packed_rings(outlines, tolerance_m=1) | {
        "items": items,
        "classes": list(zip(classes.colours, classes.labels, strict=True)),
        "anyBlank": bool((classes.of_value < 0).any()),
        "routes": routes,
        "routeLines": packed_parts(shapes(area_routes)),
    }


def _order(area: Any, words: Words) -> Data:
    rows = [
        (
            "People",
            number(area.people)
            + words(f" in {number(area.vehicles)} vehicles") * (not words.on_foot),
        )
    ]
    if known(area.leave_from_min):
        rows += [
            ("Leave", leaving(area.leave_from_min, area.leave_until_min) + " min"),
            ("Safe by", minutes(area.clear_min)),
        ]
    left = area.unreachable_vehicles
    return {
        "card": card(area.name, rows),
        "warning": words(f"{number(left)} of its vehicles cannot reach safety.") if left else "",
    }


def _exits(plan: PlanTables) -> list[Data]:
    used = plan.exits[plan.exits["vehicles"] > 0].sort_values("vehicles", ascending=False)
    return [
        {
            "at": at,
            "label": f"Exit {row.exit_id}",
            "vehicles": float(row.vehicles),
            "card": card(row.name, [(words_for(plan.facts)("Vehicles"), number(row.vehicles))]),
        }
        for at, row in zip(lat_lons(shapes(used)), used.itertuples(), strict=True)
    ]


def _shelters(plan: PlanTables) -> Data:
    places = lat_lons(shapely.point_on_surface(shapes(plan.shelters)))
    items = []
    for at, row in zip(places, plan.shelters.itertuples(), strict=True):
        limited = known(row.room_vehicles)
        room = float(row.room_vehicles) if limited else None
        rows = [
            ("Takes", words_for(plan.facts).crowd(row.people, row.vehicles)),
            ("Room for", f"{number(row.capacity_people)} people" if limited else "any number"),
            ("Filled", percent(row.vehicles / room) if room else ""),
        ]
        told = card(row.name, rows)
        items.append({"at": at, "vehicles": float(row.vehicles), "room": room, "card": told})
    return packed_rings(shapes(plan.shelters)) | {"items": items}


def _responders(plan: PlanTables) -> Data:
    cards = [
        card(
            row.name,
            [("Length", f"{number(row.length_m / 1000, 1)} km"), ("Drive", minutes(row.drive_min))],
            "Kept open for responders.",
        )
        for row in plan.responder_routes.itertuples()
    ]
    return packed_parts(shapes(plan.responder_routes)) | {"cards": cards}


def _hazards(plan: PlanTables) -> Data:
    closes_s = pack_integers(plan.hazards["closes_s"].clip(0, 1e9))
    return packed_rings(shapes(plan.hazards), tolerance_m=5) | {"closesS": closes_s}


def _cut_off(plan: PlanTables) -> Data:
    left = features.left_behind(plan)
    reason, reasons = pd.factorize(left["reason"])
    return {
        "points": pack_lines(shapes(left)),
        "tenths": _whole(10 * left["unreachable_vehicles"]),
        "reason": pack_integers(reason),
        "reasons": reasons.tolist(),
    }


def _time(plan: PlanTables) -> Data:
    steps = timeline(plan)
    count = steps.entering.shape[1]
    ends_min = steps.step_min * np.arange(count + 1)
    in_use = np.flatnonzero(features.volumes(plan.roads))
    vph = np.rint(steps.entering[in_use] * (60 / steps.step_min)).astype(np.int32)

    def safe(column: str) -> list[float]:
        return np.interp(ends_min, plan.arrivals["time_min"], plan.arrivals[column]).tolist()

    return {
        "stepMin": steps.step_min,
        "steps": count,
        "clearanceMin": plan.facts["clearance_min"],
        "roads": pack_integers(np.diff(in_use, prepend=0)),
        "vphChanges": pack_integers(np.diff(vph, axis=1, prepend=0)),
        "leftTenths": pack_integers(np.rint(10 * steps.leaving.cumsum(axis=1))),
        "shelteredTenths": pack_integers(np.rint(10 * steps.sheltered.cumsum(axis=1))),
        "departed": [0.0, *steps.leaving.sum(axis=0).cumsum().tolist()],
        "safe": safe("plan_vehicles"),
        "safeWithout": safe("baseline_vehicles") if len(plan.reversals) else None,
        "vehicles": plan.facts["vehicles"],
        "cutOff": plan.facts["unreachable_vehicles"],
    }
