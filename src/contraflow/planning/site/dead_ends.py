"""Dead ends past the line of safety, as places that hold what fits on their lanes."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from contraflow.planning.model.network import Bools
from contraflow.planning.model.room import standing_room
from contraflow.planning.scenario import Scenario
from contraflow.planning.site.demand import Demand
from contraflow.planning.site.exits import Exits, widest_first
from contraflow.planning.site.safety import Safety
from contraflow.planning.site.street_graph import StreetGraph
from contraflow.planning.words.numbers import counted
from contraflow.planning.words.travel import words_of


def with_dead_ends(
    safety: Safety,
    scenario: Scenario,
    zone_m: shapely.Geometry,
    roads: gpd.GeoDataFrame,
    graph: StreetGraph,
    exits: Exits,
    demand: Demand,
    notices: list[str],
) -> Safety:
    """Add a shelter for each dead end that may be used."""
    tail, head = graph.ends, graph.ends[:, ::-1]
    crossing = exits.passable & ~safety.past[tail] & exits.dead_end[head]
    if not crossing.any():
        return safety
    standing = exits.public & ~roads["quay"].to_numpy(bool)[:, None] & exits.dead_end[head]
    doors = graph.nodes_where((crossing & standing)[:, ::-1])
    # Nobody passes a barrier, so the streets on its two sides are two dead ends.
    inner = standing & standing[:, ::-1]
    piece = graph.pieces(inner)
    standing &= crossing | graph.reached_from(doors, standing)[tail]
    rows = np.flatnonzero(standing.any(axis=1))
    piece_of_row = piece[head[rows, standing[rows].argmax(axis=1)]]
    line = zone_m.buffer((scenario.safety.beyond_km or 0) * 1000)
    lines_m = graph.lines[rows]
    share = shapely.length(shapely.difference(lines_m, line)) / shapely.length(lines_m).clip(1e-9)
    room = np.bincount(
        piece_of_row, share * standing_room(roads.iloc[rows], on_foot=scenario.on_foot)
    )

    hold = scenario.safety.dead_ends == "hold"
    ways = exits.passable & ~exits.exit[tail]
    has_way = graph.leading_to(exits.exit | safety.doors, ways)[demand.node]
    # The way along a pier is seldom tagged as one, so walkers are put on no dead end unasked.
    stuck = np.isin(np.arange(graph.node_count), demand.node[~has_way]) & (not scenario.on_foot)
    places = []
    for label in np.unique(piece[doors if hold else doors & graph.reached_from(stuck, ways)]):
        own = doors & (piece == label)
        vehicles = np.floor(room[label])
        if not hold:
            comes = graph.leading_to(own, ways)[demand.node]
            # What those with no other way do not need is not there for the others.
            if (comes & has_way).any():
                vehicles = min(vehicles, demand.vehicles[comes & ~has_way].sum())
        if vehicles >= 1:
            places.append((np.flatnonzero(own), rows[piece_of_row == label], vehicles))

    used = np.isin(np.arange(len(roads)), [row for _, held, _ in places for row in held])
    notices += _unused_notice(roads, crossing.any(axis=1) & ~used, hold)
    if not places:
        return safety
    nodes, held, vehicles_held = zip(*places, strict=True)
    words = words_of(scenario.evacuate.mode, scenario.evacuate.vehicles)
    notices.append(
        f"{counted(len(places), 'dead end')} past the line of safety may hold "
        f"{words.count(sum(vehicles_held))}, {words('parked on the lanes')}"
        f"{'' if hold else ', for people who have no other way'}: "
        f"{widest_first(roads[used & crossing.any(axis=1)])}. Nobody can go on from there."
        + " Close any that is a pier or lies low."
        * words.on_foot
    )
    first = len(safety.shelters)
    table = gpd.GeoDataFrame(
        {
            "shelter_id": first + 1 + np.arange(len(places)),
            "name": [f"Dead end at {widest_first(roads.iloc[[own[0]]])}" for own in held],
            "capacity_people": np.array(vehicles_held) * scenario.evacuate.people_per_vehicle,
            "room_vehicles": vehicles_held,
        },
        geometry=shapely.points(graph.lonlat[[own[0] for own in nodes]]),
        crs=4326,
    )
    shelter_of_door = np.repeat(first + np.arange(len(places)), [len(own) for own in nodes])
    return replace(
        safety,
        shelters=pd.concat([safety.shelters, table], ignore_index=True) if first else table,
        door_node=np.concatenate([safety.door_node, *nodes]),
        door_shelter=np.append(safety.door_shelter, shelter_of_door),
        dead_end_rows=held,
    )


def _unused_notice(roads: gpd.GeoDataFrame, unused: Bools, hold: bool) -> list[str]:
    if not unused.any():
        return []
    mend = "" if hold else ' With safety.dead_ends = "hold", a dead end holds what fits on it.'
    return [
        f"Past the line of safety, a dead end leaves {counted(unused.sum(), 'road')} with no exit: "
        f"{widest_first(roads[unused])}.{mend}"
    ]
