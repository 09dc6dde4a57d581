"""The orders as tables: the zones, each origin's way, and the figures of the summary."""

from collections import Counter
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from contraflow.planning.model.network import Floats, Ints
from contraflow.planning.model.orders import Issued, Orders, Zoning
from contraflow.planning.model.routes import routes_as_text, totals
from contraflow.planning.scenario.evacuate import Evacuate
from contraflow.planning.site import Site
from contraflow.planning.site.places import Places, compass
from contraflow.planning.tables.directions import Directions, in_words
from contraflow.planning.tables.facts import minutes_up
from contraflow.planning.tables.geometry import layer, text
from contraflow.planning.tables.plan_tables import PlanTables
from contraflow.planning.tables.zone_shapes import zone_shapes
from contraflow.planning.words.numbers import round_up
from contraflow.planning.words.travel import on_foot

_CURVE_POINTS = 200
_APART_M = 20.0


def with_orders(
    tables: PlanTables, site: Site, issued: Issued, places: Places, evacuate: Evacuate
) -> PlanTables:
    """The tables of the ideal timetable, with those of the orders beside them."""
    issued = replace(issued, orders=_in_map_order(site, issued.orders))
    zoning, facts = issued.orders.zoning, tables.facts
    given = totals(zoning.origin, zoning.vehicles, len(tables.origins)).round().astype(np.int64)
    more = {
        "orders": _order_facts(site, issued, facts),
        "notices": [*facts["notices"], *issued.notices],
    }
    return replace(
        tables,
        facts=facts | more,
        origins=tables.origins.assign(ordered_vehicles=given),
        zones=_zones_table(site, issued.orders, tables, places, evacuate),
        zone_routes=_zone_routes_table(zoning),
        order_arrivals=_order_arrivals_table(issued),
    )


def _in_map_order(site: Site, orders: Orders) -> Orders:
    """With the zones numbered area by area, and neighbours close in number."""
    zoning = orders.zoning
    if not zoning.count:
        return orders
    origin = zoning.origin[zoning.first_row]
    points = gpd.GeoSeries(shapely.points(site.node_lonlat[site.network.origin_node[origin]]))
    west, south, east, north = points.total_bounds
    along = points.hilbert_distance(total_bounds=(west, south, east + 1e-6, north + 1e-6))
    order = np.lexsort((along, site.origin_area[origin]))
    zone = np.argsort(order)[zoning.zone]
    return replace(
        orders,
        zoning=replace(zoning, zone=zone).rows(np.lexsort((zoning.origin, zone))),
        leave_from_s=orders.leave_from_s[order],
        leave_until_s=orders.leave_until_s[order],
        clear_s=orders.clear_s[order],
    )


def _zone_routes_table(zoning: Zoning) -> pd.DataFrame:
    """Each origin's way to its zone's route, and then all of that route."""
    return pd.DataFrame(
        {
            "origin_id": zoning.origin + 1,
            "zone_id": zoning.zone + 1,
            "vehicles": zoning.vehicles.round().astype(np.int64),
            "roads": text(routes_as_text(zoning.way_start, zoning.way_arcs)),
        }
    )


def _zones_table(
    site: Site, orders: Orders, tables: PlanTables, places: Places, evacuate: Evacuate
) -> gpd.GeoDataFrame:
    """A polygon for each zone, with its order."""
    zoning, network, areas, exits = orders.zoning, site.network, site.areas, tables.exits
    first, count = zoning.first_row, zoning.count
    end, length = zoning.way_start[first + 1], zoning.route_lengths()
    routes = [zoning.way_arcs[stop - arcs : stop] for stop, arcs in zip(end, length, strict=True)]
    shelter = zoning.shelter[first]
    last_node = site.node_ids[network.head[zoning.way_arcs[end - 1]]]
    exit_id = np.where(shelter < 0, pd.Index(exits["node"]).get_indexer(last_node) + 1, 0)
    destinations = [
        site.shelters["name"].iloc[place] if place >= 0 else exits["name"].iloc[way_out - 1]
        for place, way_out in zip(shelter, exit_id, strict=True)
    ]

    area = site.origin_area[zoning.origin]
    mixed = totals(zoning.zone, 1.0 * (area != area[first][zoning.zone]), count) > 0
    area_id = np.where(mixed, 0, area[first] + 1)
    # An area of a few people may have no vehicle of its own. They ride with the others.
    aboard = (areas["people"] / areas["vehicles"].clip(lower=1)).to_numpy()
    aboard = aboard * site.people / max(aboard @ areas["vehicles"].to_numpy(), 1e-9)
    directions = Directions(tables.roads)
    columns = {
        "zone_id": np.arange(1, count + 1),
        "name": text(_names(site, zoning, area_id, places)),
        "area_id": area_id,
        "people": totals(zoning.zone, zoning.vehicles * aboard[area], count).round(3),
        "vehicles": zoning.zone_vehicles.round().astype(np.int64),
        "leave_from_s": orders.leave_from_s.astype(np.int64),
        "leave_until_s": orders.leave_until_s.astype(np.int64),
        "clear_min": np.array([minutes_up(clear_s) for clear_s in orders.clear_s]),
        "exit_id": exit_id,
        "shelter_id": shelter + 1,
        "destination": text(destinations),
        "drive_min": np.round([network.transit_s[route // 2].sum() / 60 for route in routes], 1),
        "directions": text(
            in_words(directions.steps(route), end, walking=on_foot(tables.facts))
            for route, end in zip(routes, destinations, strict=True)
        ),
        "roads": text(
            routes_as_text(np.append(0, np.cumsum(length)), np.concatenate([length[:0], *routes]))
        ),
    }
    if site.groups:
        columns["group_id"] = site.groups.of_origin[zoning.origin[first]] + 1
    return layer(columns, zone_shapes(site, zoning, evacuate))


def _names(site: Site, zoning: Zoning, area_id: Ints, places: Places) -> list[str]:
    """Such as "Ward 7: Mill Lane and High Street", by where most of its people live. All differ."""
    streets: list[Counter[str]] = [Counter() for _ in range(zoning.count)]
    first_arc = zoning.way_arcs[zoning.way_start[:-1]]
    for zone, arc, vehicles in zip(
        zoning.zone.tolist(), first_arc.tolist(), zoning.vehicles, strict=True
    ):
        if name := places.street(arc):
            streets[zone][name] += vehicles
    zones_in = np.bincount(area_id, minlength=1)
    names = []
    for zone, row in enumerate(zoning.first_row.tolist()):
        name = " and ".join(street for street, _ in streets[zone].most_common(2))
        if not name:
            # The first named street on the way out is one that its people know.
            way = zoning.way_arcs[zoning.way_start[row] : zoning.way_start[row + 1]].tolist()
            known = next(filter(None, map(places.street, way)), "")
            name = f"Off {known}" if known else ""
        if area_id[zone] and len(site.areas) > 1:
            area = site.areas["name"].iloc[area_id[zone] - 1]
            name = f"{area}: {name}" if name and zones_in[area_id[zone]] > 1 else area
        name = name or "Neighbourhood"
        if site.groups:
            name += f", for {site.groups.names[site.groups.of_origin[zoning.origin[row]]]}"
        names.append(name)
    xy_m = site.node_xy_m[site.network.origin_node[zoning.origin]]
    middle_m = np.column_stack(
        [totals(zoning.zone, zoning.vehicles * at, zoning.count) for at in xy_m.T]
    )
    return _told_apart(names, middle_m / zoning.zone_vehicles[:, None])


def _told_apart(names: list[str], xy_m: Floats) -> list[str]:
    """Zones of one name get the side on which each lies, and failing that their numbers."""
    names = names.copy()
    for by_side in (True, False):
        for name, rows in pd.Series(names).groupby(names).indices.items():
            away_m = xy_m[rows] - xy_m[rows].mean(axis=0)
            for zone, (east, north) in zip(rows, away_m, strict=True) if len(rows) > 1 else ():
                if not by_side:
                    names[zone] = f"{name}, zone {zone + 1}"
                elif np.hypot(east, north) > _APART_M:
                    names[zone] = f"{name} ({compass(np.degrees(np.arctan2(east, north)))})"
    return names


def _order_arrivals_table(issued: Issued) -> pd.DataFrame:
    """How many are safe as time passes, under the orders with and without reversal."""
    both = {"orders_vehicles": issued.orders, "baseline_orders_vehicles": issued.baseline}
    time_s = np.concatenate(
        [np.linspace(0, each.clearance_s, _CURVE_POINTS + 1) for each in both.values()]
    )
    time_min = np.unique(np.ceil(time_s / 60 * 1000)) / 1000
    safe = {
        name: np.interp(60 * time_min, each.arrival_s, each.arrived).round(3)
        for name, each in both.items()
    }
    return pd.DataFrame({"time_min": time_min, **safe})


def _order_facts(site: Site, issued: Issued, ideal: dict[str, Any]) -> dict[str, Any]:
    """The summary's ``orders``, beside the figures of the ideal timetable."""
    orders, everybody, bound = issued.orders, ideal["vehicles"], ideal["lower_bound_min"]

    def figures(each: Orders) -> dict[str, Any]:
        by = np.searchsorted(each.arrived, 0.9 * each.vehicles * (1 - 1e-9))
        return {
            "zones": each.zoning.count,
            "clearance_min": minutes_up(each.clearance_s),
            "safe_90_min": minutes_up(each.arrival_s[by]),
            "unreachable_vehicles": round(everybody - each.vehicles, 6),
        }

    ours = figures(orders)
    # The bound is for plans that move as many as the ideal timetable.
    comparable = ours["unreachable_vehicles"] <= ideal["unreachable_vehicles"] + 1e-6 and bound > 0
    driven_km = orders.zoning.arc_vehicles(site.network.lanes.size).reshape(-1, 2).sum(axis=1)
    driven_km = driven_km * site.network.length_km
    return {
        **ours,
        "unreachable_people": round(site.people * ours["unreachable_vehicles"] / everybody, 6),
        "gap": round_up(max(ours["clearance_min"] / bound - 1, 1e-6), 6) if comparable else None,
        **{f"baseline_{key}": value for key, value in figures(issued.baseline).items()},
        "all_at_once_min": minutes_up(orders.all_at_once_s),
        "all_at_once_late_vehicles": orders.all_at_once_late,
        "minor_road_share": round(
            float(driven_km @ site.minor_roads / max(driven_km.sum(), 1e-9)), 4
        ),
        "set_lanes": issued.set_lanes,
    }
