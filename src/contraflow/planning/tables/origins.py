"""Where vehicles start, who is left there and why, and whether responders can get to them."""

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray

from contraflow.planning.model.network import Bools, Floats
from contraflow.planning.model.reach import reached_from
from contraflow.planning.model.solution import Solution
from contraflow.planning.model.ways_out import way_out
from contraflow.planning.site import Site
from contraflow.planning.tables.destinations import sheltered
from contraflow.planning.tables.geometry import layer, text
from contraflow.planning.tables.obstacles import first_obstacles

# A shelter with less than this many vehicles' room to spare is full.
_FULL_WITHIN = 0.5


def origins_table(site: Site, solution: Solution, vehicles: Floats) -> gpd.GeoDataFrame:
    """The network's origins in order, then the vehicles that could be put on no street."""
    network, unplaced = site.network, site.unplaced
    stranded = unplaced["vehicles"].to_numpy(np.float64)
    unplaced_area = unplaced["area_id"].to_numpy(np.int64)
    left = np.where(solution.left > 1e-9, solution.left, 0.0)
    reasons, tags = _all_reasons(site, solution, left > 0).T
    columns = {
        "origin_id": np.arange(1, len(left) + len(stranded) + 1),
        "node": np.append(site.node_ids[network.origin_node], np.zeros_like(unplaced_area)),
        "area_id": np.append(site.origin_area + 1, unplaced_area),
        "vehicles": np.append(network.origin_vehicles, stranded),
        "ready_s": np.append(
            network.origin_ready_s, site.areas["ready_s"].to_numpy(np.float64)[unplaced_area - 1]
        ),
        "unreachable_vehicles": np.append(left, stranded),
        "reason": text([*reasons, *unplaced["reason"]]),
        "blocked_by": text([*tags, *[""] * len(stranded)]),
        "inbound_route": np.append(
            _inbound(site, solution, vehicles)[network.origin_node], np.zeros(len(stranded), bool)
        ),
    }
    if site.groups:
        columns["group_id"] = np.append(site.groups.of_origin, unplaced["cohort"]).astype(int) + 1
    points = shapely.points(site.node_lonlat[network.origin_node])
    return layer(columns, np.append(points, unplaced.geometry.to_numpy()))


def _all_reasons(site: Site, solution: Solution, left: Bools) -> NDArray[np.object_]:
    """By origin: why vehicles are left there, and any tag that stops them; "" where none are."""
    network, groups = site.network, site.groups
    if groups is None:
        every_shelter = np.ones(len(network.shelter_room), bool)
        return _reasons(site, solution, left, network.exit, every_shelter)
    by_group = [
        _reasons(site, solution, left, exits, shelters, contested=True)
        for exits, shelters in zip(groups.exits, groups.shelters, strict=True)
    ]
    return np.array(by_group)[groups.of_origin, np.arange(len(left))]


def _reasons(
    site: Site,
    solution: Solution,
    left: Bools,
    exits: Bools,
    own_shelters: Bools,
    *,
    contested: bool = False,
) -> NDArray[np.object_]:
    """For vehicles that may go to these exits and shelters."""
    network = site.network
    if not left.any():
        return np.full((len(left), 2), "", dtype=object)

    def safe_at(shelters: Bools) -> Bools:
        safe = exits.copy()
        safe[network.door_node[(shelters & own_shelters)[network.door_shelter]]] = True
        return safe

    def leads_to(shelters: Bools, lanes: Bools) -> Bools:
        safe, arcs = safe_at(shelters), lanes.ravel() & ~network.exit[network.tail]
        return way_out(
            network.ends, network.rules, arcs=arcs, starts=network.origin_node, safe=safe
        )

    planned = solution.lanes > 0
    allowed = planned | (network.lanes > 0)
    if not network.limits_reversal:
        spare = (network.lanes > network.kept_lanes)[:, ::-1]
        allowed |= spare & network.reversible[:, None]
    room = network.shelter_room - sheltered(solution.traffic, len(network.shelter_room))
    lasting = (network.closes_s >= network.deadline_s)[:, None]
    any_shelter, has_room = np.ones(len(room), bool), room > _FULL_WITHIN
    way = leads_to(any_shelter, allowed)
    way_to_room = way if has_room.all() else leads_to(has_room, allowed)
    timed = network.deadline_s < np.inf
    causes = {
        "": ~left,
        "no way out": ~way,
        "no room": ~way_to_room,
        "no time": leads_to(has_room, allowed & lasting) if timed else np.zeros_like(left),
        "hazard": np.full(len(left), np.isfinite(network.closes_s).any()),
        "lane taken": np.full(len(left), contested),
    }
    reasons = np.select(list(causes.values()), list(causes), default="no way out")
    tags = first_obstacles(
        network,
        site.roads,
        arcs=allowed.ravel(),
        safe=safe_at(has_room),
    )
    stopped = np.isin(reasons, ["no way out", "no room"])
    return np.column_stack([reasons, np.where(stopped, tags, "")]).astype(object)


def _inbound(site: Site, solution: Solution, vehicles: Floats) -> Bools:
    """By node: whether the planned lanes lead there from outside."""
    network = site.network
    # A shared lane that no evacuee drives is free either way.
    idle = network.shared & (vehicles.sum(axis=1) == 0) & (network.lanes.sum(axis=1) > 0)
    arcs = ((solution.lanes > 0) | idle[:, None]).ravel()
    arcs &= ~np.isin(network.tail, network.rules.barriers)
    outside = network.exit
    if not outside.any():
        outside = np.zeros(network.node_count, dtype=np.bool_)
        outside[network.door_node] = True
    return reached_from(outside, tail=network.tail[arcs], head=network.head[arcs])
