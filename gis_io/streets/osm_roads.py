"""From tagged ways, nodes and relations to the roads table."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_io import walking
from gis_io.access import CAR, Access, Tags, barrier
from gis_io.errors import InputError
from gis_io.profiles import Profile, WalkingProfile
from gis_io.streets import ends, limits, names, restrictions, table, turns
from gis_io.streets.chains import Layout, chain_ways, usable_segments
from gis_io.streets.controls import CONTROLS, controls
from gis_io.streets.table import DECIMALS
from gis_io.streets.ways import Ints, Relation, TagItems, Ways, lacks_notice, spans
from gis_io.tags import Road, interpret

Rules = Callable[[TagItems], Road | None]


class _Kinds(NamedTuple):
    table: pd.DataFrame
    """The names and the fields of `Road`, for each kind of road."""
    as_drawn: Ints
    turned: Ints
    """By way: its kind, and its kind if it were drawn the other way."""


def roads_from_ways(
    ways: Ways, profile: Profile, *, source: str, language: str | None = None
) -> gpd.GeoDataFrame:
    """Apply the tag rules, and make a row of each road between two junctions.

    ``attrs["notices"]`` says what could not be used.
    """
    if (np.abs(ways.lonlat) > (180, 90)).any():
        raise InputError(f"{source}: its coordinates are not degrees. State its CRS.")
    limits.check_points(len(ways.node_ids), source=source)
    names.check_language(language)
    rules, on_foot = _rules(profile), isinstance(profile, WalkingProfile)
    if on_foot:
        ways = replace(ways, relations=())
    dead = ends.tagged_nodes(ways, ends.stops)  # While the ferries are still among the ways.
    dead |= {node for node, tags in ways.left_out if ("route", "ferry") in tags}
    ways, kinds = _road_ways(ways, rules, language)
    ways = _fuse_doubled_nodes(ways)
    lanes = kinds.table[["lanes_forward", "lanes_backward"]].to_numpy()[kinds.as_drawn]
    is_open = (lanes > 0).any(axis=1)
    if not (usable_segments(ways) & is_open[ways.way_of_point]).any():
        if np.isnan(ways.lonlat).any():
            raise InputError(f"{source}: its ways come without their nodes. Export it with both.")
        shut_by = kinds.table["shut_by"]
        raise table.no_roads(source, skipped_corners=ways.skipped_corners, shut_by=shut_by)

    barriers = {
        node: walking.barrier(tags) if on_foot else barrier(tags, CAR, profile.min_width_m)
        for node, tags in ways.node_tags.items()
    }
    stopping = {node: text for node, (_, text) in barriers.items() if text}
    edge = ends.edge_nodes(ways, is_open, rules)
    bans, unmatched = restrictions.match(ways, is_open & (lanes[:, 1] == 0), edge, CAR)
    rank = np.array([ids[0] if ids else 0 for ids in ways.osm_ids], dtype=np.int64)
    chains, leader = chain_ways(
        ways,
        kind=kinds.as_drawn,
        turned_kind=kinds.turned,
        rank=rank,
        cuts={*stopping, *edge, *(ban.nodes[at] for ban in bans for at in (1, -2))},
        distinct_at={node for ban in bans for node in ban.nodes[1:-1]},
    )
    layout = Layout.of(chains, ways.node_ids)
    roads = kinds.table.iloc[kinds.as_drawn[leader]].reset_index(drop=True)
    roads = table.with_shapes(roads, ways, chains)
    roads["transit_s"] = table.transit_s(roads["length_m"], roads["speed_kph"])
    for side in ("forward", "backward"):
        roads[f"capacity_{side}_vph"] = roads[f"lanes_{side}"] * roads["lane_capacity_vph"]

    open_ended = ends.tagged_nodes(ways, ends.goes_on)
    marks = ends.end_marks(
        layout.ends, is_open[leader], edge=edge, open_ended=open_ended, dead=dead
    )
    gates = [node for node, (allowed, _) in barriers.items() if allowed == Access.PRIVATE]
    roads = _with_gates_and_signs(roads, gates, ways, layout, profile).assign(
        **ends.by_end("barrier", layout.ends, stopping),
        **ends.by_end("end", layout.ends, marks),
        banned_turns=restrictions.column(bans, layout),
    )
    second_point = ways.lonlat[layout.points[layout.first + 1]]
    roads = roads.iloc[np.lexsort((*second_point.T, rank[leader], roads["v"], roads["u"]))]
    roads = table.numbered(roads, drawn_m=roads["length_m"].to_numpy())
    lacks = lacks_notice(
        source, barriers=ways.lacks_barriers, turns=ways.lacks_turns, on_foot=on_foot
    )
    notices = [*ways.notices, *lacks, *turns.unmatched_notice(unmatched, source)]
    if language and not any(f"name:{language}" in dict(tags) for tags in set(ways.tags)):
        notices.append(names.unused_language(language, source))
    roads.attrs["notices"] = notices + table.seasonal_notice(roads, source)
    return roads


def _rules(profile: Profile) -> Rules:
    @cache
    def of_unnamed(tags: TagItems) -> Road | None:
        road, own = interpret(dict(tags), profile), dict(tags)
        # A graph may know better than the rules where a value came from.
        if road and road.lanes_source == "lanes":
            road = road._replace(lanes_source=own.get("lanes_source", "lanes"))
        if road and road.speed_source == "maxspeed":
            road = road._replace(speed_source=own.get("speed_source", "maxspeed"))
        return road

    return lambda tags: of_unnamed(tuple(tag for tag in tags if not names.is_name_key(tag[0])))


def _road_ways(ways: Ways, rules: Rules, language: str | None) -> tuple[Ways, _Kinds]:
    """The ways that are roads, with one-way ones drawn as they are driven, and their kinds."""
    distinct: dict[TagItems, int] = {}
    tag_set = table.codes(ways.tags, distinct)
    roads = [rules(tags) for tags in distinct]
    keep = np.array([road is not None for road in roads], dtype=bool)[tag_set] & (ways.sizes > 1)
    ways, tag_set = ways.only(keep), tag_set[keep]
    tag_sets = [dict(tags) if road else {} for tags, road in zip(distinct, roads, strict=True)]

    known: dict[tuple[str, Road], int] = {}
    outcomes = np.zeros((len(distinct), 3), dtype=np.int64)
    labels = names.street_names(tag_sets, tag_set, ways, language)
    for number, name in enumerate(labels):
        if road := roads[number]:
            turn = road.lanes_backward > road.lanes_forward == 0
            both = [(name, road), (name, road.turned())]
            outcomes[number] = (*table.codes(both[::-1] if turn else both, known), turn)

    kind, turned_kind, turn_way = outcomes[tag_set].T
    last = np.cumsum(ways.sizes) - 1
    first = last - ways.sizes + 1
    order = spans(np.where(turn_way, last, first), np.where(turn_way, first, last))
    ways = replace(ways, node_ids=ways.node_ids[order], lonlat=ways.lonlat[order])
    kinds = pd.DataFrame([(name, *road) for name, road in known], columns=["name", *Road._fields])
    kinds["other_names"] = kinds["name"].map(names.other_names(tag_sets, labels))
    return ways, _Kinds(kinds, kind, turned_kind)


def _with_gates_and_signs(
    roads: pd.DataFrame, gates: list[int], ways: Ways, layout: Layout, profile: Profile
) -> pd.DataFrame:
    """Add what nodes say of the roads that they stand on, without cutting them."""
    classes = profile.classes
    by_importance = sorted(classes, key=lambda c: (classes[c].capacity_vph, classes[c].speed_kph))
    rank = roads["highway"].map({name: at for at, name in enumerate(by_importance, start=1)})
    driven = roads[["lanes_backward", "lanes_forward"]].to_numpy() > 0
    private = roads["private"].to_numpy(copy=True)
    public_rank = np.where(private | ~driven.any(axis=1), 0.0, rank)
    private[ends.behind_gates(gates, layout.node, layout.road, public_rank)] = True
    if isinstance(profile, WalkingProfile):
        return roads.assign(private=private)
    signs = controls(ways, layout, driven=driven, rank=public_rank)
    control_u, control_v = np.array(CONTROLS)[signs].T.tolist()
    return roads.assign(private=private, control_u=control_u, control_v=control_v)


def _fuse_doubled_nodes(ways: Ways) -> Ways:
    """Make one node of two that a way joins at one spot: a road of no length is no line."""
    lonlat = ways.lonlat.round(DECIMALS)
    doubled = np.flatnonzero(usable_segments(ways)[:-1] & (lonlat[:-1] == lonlat[1:]).all(axis=1))
    ids = ways.node_ids.copy()
    touched = np.flatnonzero(np.isin(ids, np.concatenate([ids[doubled], ids[doubled + 1]])))
    nodes, node = np.unique(ids[touched], return_inverse=True)
    one, other = np.searchsorted(nodes, ids[doubled]), np.searchsorted(nodes, ids[doubled + 1])
    while (nodes[one] != nodes[other]).any():
        np.maximum.at(nodes, one, nodes[other])
        np.maximum.at(nodes, other, nodes[one])
    new = dict(zip(ids[touched].tolist(), nodes[node].tolist(), strict=True))
    ids[touched] = nodes[node]
    node_tags: dict[int, Tags] = {}
    for old, tags in ways.node_tags.items():
        fused = new.get(old, old)
        node_tags[fused] = {**node_tags.get(fused, {}), **tags}
    relations = [
        Relation(tags, tuple((k, new.get(n, n) if k == "n" else n, role) for k, n, role in members))
        for tags, members in ways.relations
    ]
    left_out = [(new.get(old, old), tags) for old, tags in ways.left_out]
    return replace(ways, node_ids=ids, node_tags=node_tags, relations=relations, left_out=left_out)
