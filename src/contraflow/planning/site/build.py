"""From a scenario to the problem that the solver takes, with the geography to draw its answer."""

from collections.abc import Callable
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from contraflow.planning.model.network import Bools, Network
from contraflow.planning.scenario import Scenario
from contraflow.planning.scenario.inputs import blaming
from contraflow.planning.site.areas import read_areas
from contraflow.planning.site.cohorts import with_cohorts
from contraflow.planning.site.corrections import close, override, price_reversals
from contraflow.planning.site.dead_ends import with_dead_ends
from contraflow.planning.site.demand import place_people
from contraflow.planning.site.exits import edge_notices, find_exits, with_ends_marked
from contraflow.planning.site.extent import (
    Progress,
    check_overlap,
    covers,
    fetch_roads,
    needed_region,
    roads_that_matter,
)
from contraflow.planning.site.hazards import closing_times, hazard_notices, read_hazards
from contraflow.planning.site.junctions import with_junction_limits
from contraflow.planning.site.on_foot import at_walking_speed
from contraflow.planning.site.responders import read_errands, route_responders, routes_table
from contraflow.planning.site.safety import find_safety, read_shelters
from contraflow.planning.site.selection import RoadFinder
from contraflow.planning.site.site import Site
from contraflow.planning.site.street_graph import StreetGraph, capacity_of, drivable, lanes_of
from contraflow.planning.site.turns import with_turn_rules
from contraflow.planning.words.travel import words_of
from gis_io.streets.table import completed, part_of, restamped

Blocker = Callable[[gpd.GeoDataFrame], Bools]


def region_of(scenario: Scenario) -> shapely.Geometry:
    """In WGS 84: the ground on which a street could matter to a scenario."""
    with blaming(scenario.path):
        areas = read_areas(scenario)
        shelters = read_shelters(scenario, areas, read_hazards(scenario, []), [])
        region_m = needed_region(scenario, areas, shelters, read_errands(scenario, areas, []))
        return areas.projection.to_degrees(region_m)


def load_roads(
    scenario: Scenario, *, region: shapely.Geometry | None = None, progress: Progress | None = None
) -> gpd.GeoDataFrame:
    """Read or download the streets that a scenario needs, before any of its corrections.

    A ``region`` takes the place of the scenario's own, to serve several scenarios at once.
    """
    region = region_of(scenario) if region is None else region
    with blaming(scenario.path):
        areas = read_areas(scenario)
        return fetch_roads(scenario, areas, areas.projection.to_metres(region), progress)


def build_site(
    scenario: Scenario,
    *,
    roads: gpd.GeoDataFrame | None = None,
    blocked: Blocker | None = None,
    progress: Progress | None = None,
) -> Site:
    """Put a scenario's people, safe places and rules on its streets.

    Parameters
    ----------
    roads
        What `load_roads` gave for a scenario with the same ``[network]``, to save reading it
        again. It is read again all the same if this scenario reaches farther.
    blocked
        Given the corrected roads, says which are shut from the start besides the scenario's own.

    Raises
    ------
    InputError
        For a file that cannot be read, or a scenario that does not fit its streets.
    """
    with blaming(scenario.path):
        return _build(scenario, roads, blocked, progress)


def _build(
    scenario: Scenario,
    roads: gpd.GeoDataFrame | None,
    blocked: Blocker | None,
    progress: Progress | None,
) -> Site:
    areas = read_areas(scenario)
    notices = [*scenario.notices, *areas.notices]
    hazards = read_hazards(scenario, notices)
    shelters = read_shelters(scenario, areas, hazards, notices)
    errands = read_errands(scenario, areas, notices)
    region_m = needed_region(scenario, areas, shelters, errands)
    if roads is None or not covers(roads, scenario, areas, region_m):
        roads = fetch_roads(scenario, areas, region_m, progress)
    if progress:
        progress("Placing people and finding the ways out")
    notices += roads.attrs.get("notices", [])
    mapped = at_walking_speed(scenario, completed(roads).reset_index(drop=True))
    mapped.attrs = {}
    check_overlap(scenario, areas, mapped)

    # People and doors are placed before anything is shut, so a closure can truly cut them off.
    graph = StreetGraph.of(mapped, areas.projection)
    safety = find_safety(scenario, areas, shelters, mapped, graph, notices)
    no_homes = safety.past | safety.doors
    demand = place_people(scenario.evacuate, areas, mapped, graph, no_homes, notices)
    homes = np.isin(np.arange(graph.node_count), demand.node)
    exits_of = partial(
        find_exits,
        scenario,
        areas.zone_m,
        graph=graph,
        past_m=safety.past_m,
        origins=homes,
        was_open=np.asarray(drivable(mapped).any(axis=1)),
    )
    matter = partial(roads_that_matter, scenario, areas, safety.shelters, graph)
    terminals = homes | safety.doors
    # These are numbered first, so that no correction changes the road_id by which it names one.
    always = matter(drivable(mapped), terminals | exits_of(mapped).on_the_way)
    finder = RoadFinder(mapped, numbered=np.flatnonzero(always))
    roads = override(scenario, finder, notices)
    closes_s = closing_times(mapped, hazards)
    if blocked:
        closes_s[blocked(roads)] = 0
    roads = close(scenario, roads, finder, closes_s)
    roads["reversible"], lane_cost = price_reversals(scenario.reversal, roads, finder, notices)
    exits = exits_of(roads)
    notices += edge_notices(roads, graph, exits)
    safety = with_dead_ends(safety, scenario, areas.zone_m, roads, graph, exits, demand, notices)
    notices += hazard_notices(hazards, mapped, graph, exits.exit)
    safe = exits.exit | safety.doors
    routes, kept_lanes = route_responders(
        errands, areas, roads, graph, origins=demand.node, safe=safe, notices=notices
    )

    also = matter(drivable(roads), terminals | exits.on_the_way)
    for route in routes:
        also[route.arcs // 2] = True
    keep = np.concatenate([np.flatnonzero(always), np.flatnonzero(also & ~always)])
    new_row = np.full(len(roads), -1)
    new_row[keep] = np.arange(len(keep))
    responder_routes = routes_table(routes, roads, new_row)
    roads = part_of(with_ends_marked(roads, graph, exits), new_row >= 0).loc[keep]
    roads = restamped(roads.reset_index(drop=True).assign(road_id=np.arange(1, len(keep) + 1)))
    nodes = np.unique(graph.ends[keep])

    rules = scenario.reversal
    network = Network(
        ends=np.searchsorted(nodes, graph.ends[keep]),
        transit_s=roads["transit_s"].to_numpy(float, copy=True),
        length_km=roads["length_m"].to_numpy(float) / 1000,
        lanes=np.ascontiguousarray(lanes_of(roads)),
        capacity_vph=np.ascontiguousarray(capacity_of(roads)),
        shared=roads["shared_lane"].to_numpy(bool, copy=True),
        reversible=roads["reversible"].to_numpy(bool, copy=True),
        street=pd.factorize(roads["name"].mask(roads["name"] == ""))[0],
        kept_lanes=kept_lanes[keep],
        closes_s=roads["closes_s"].fillna(np.inf).to_numpy(float, copy=True),
        lane_cost=lane_cost[keep],
        exit=exits.exit[nodes],
        origin_node=np.searchsorted(nodes, demand.node),
        origin_vehicles=demand.vehicles,
        origin_ready_s=areas.ready_s[demand.area],
        shelter_room=safety.shelters["room_vehicles"].to_numpy(float, copy=True),
        door_node=np.searchsorted(nodes, safety.door_node),
        door_shelter=safety.door_shelter,
        lane_factor=rules.lane_factor,
        setup_s=rules.setup_min * 60,
        deadline_s=(scenario.goal.deadline_min or np.inf) * 60,
        budget=rules.budget_lane_km if rules.budget_cost is None else rules.budget_cost,
        max_corridors=rules.max_corridors,
        max_control_points=rules.max_control_points,
        split_carriageways=rules.split_carriageways,
    )
    site = Site(
        network=network,
        roads=roads,
        node_ids=graph.node_ids[nodes],
        node_lonlat=graph.lonlat[nodes],
        zone=areas.zone,
        areas=demand.areas,
        origin_area=demand.area,
        shelters=safety.shelters.assign(dead_end_roads=safety.road_ids(new_row)),
        unplaced=demand.unplaced,
        hazards=hazards,
        responder_routes=responder_routes,
        notices=tuple(dict.fromkeys([*notices, *finder.notices])),
        people=areas.total_people,
        words=words_of(scenario.evacuate.mode, scenario.evacuate.vehicles),
        people_per_vehicle=scenario.evacuate.people_per_vehicle,
    )
    site = with_turn_rules(with_cohorts(site, scenario.goal, areas), scenario.network)
    return with_junction_limits(site, scenario.network)
