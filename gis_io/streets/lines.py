"""Any layer of lines as a network, an exported and edited roads table among them."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from gis_io.errors import InputError
from gis_io.profiles import Profile, WalkingProfile
from gis_io.streets import limits, line_ends, names, stamp, table, turns
from gis_io.streets import line_junctions as junctions
from gis_io.streets.chains import chain_ways, usable_segments
from gis_io.streets.line_columns import Columns
from gis_io.streets.line_rows import NOT_ROADS, BadCell, Reading, Row, RowReader
from gis_io.streets.ways import Bools, Floats, Ints, Ways, lacks_notice
from gis_io.tables import find_column
from gis_io.walking import MODE_COLUMN

_REACH_M = 1.0
_REACH_OF_ADDED_LINE_M = 5.0
_NAMED_NODE_SPREAD_M = 50.0
_TOUCH_DEGREES = 1e-5
_TWINS_OF_A_DIRECTED_TABLE = 0.1
"""The share of rows. Fewer may be slips; even a town of one-way streets has more."""
_FOR_VEHICLES = (
    *("lanes_forward", "lanes_backward", "shared_lane", "reversible", "lane_capacity_vph"),
    *("capacity_forward_vph", "capacity_backward_vph", "speed_kph", "transit_s", "closed"),
    *("lanes_source", "speed_source", "private", "shut_by", "barrier_u", "barrier_v"),
    *("control_u", "control_v", turns.COLUMN, stamp.COLUMN),
)


def roads_from_lines(
    layer: gpd.GeoDataFrame,
    profile: Profile,
    *,
    mapping: Mapping[str, str] | None,
    within: BaseGeometry | None,
    source: str,
    language: str | None,
) -> gpd.GeoDataFrame:
    """Make the roads table from a layer in WGS 84."""
    everything = layer.reset_index(drop=True)
    layer = _lines_only(everything, within, source)
    columns = Columns(layer, mapping, source=source, language=language)
    drawing, feature = _parts(layer.geometry.to_numpy())
    limits.check_points(len(drawing.lonlat), source=source)
    part_m = table.lengths_m(*drawing)
    drawn_m = np.bincount(feature, weights=part_m, minlength=len(layer)).astype(float)
    named = _end_ids(columns)
    notices = _for_mode(columns, layer, profile)
    if columns.lacks("direction") and _is_directed(named, drawn_m):
        columns.values["oneway"] = ["yes"] * columns.count
        notices.append(
            f"{source}: has rows for both directions of a road, so each row is read as one-way "
            "from u to v. Add a column oneway if that is wrong."
        )
    readings = _read_rows(columns, drawn_m, profile)
    whole = np.bincount(feature)[feature] == 1

    keep = _distinct_roads(drawing, feature, readings, columns)
    rows = [readings[row].row for row in feature[keep].tolist()]
    if all(row.shut_by for row in rows):
        raise table.no_roads(source, shut_by=(row.shut_by for row in rows))
    if left_out := len(layer) - len(np.unique(feature[keep])):
        notices.append(
            f"{source}: left out {left_out:,} of {len(layer):,} lines, which are closed, "
            "have no lanes or repeat another line."
        )
    drawing = junctions.Drawing(drawing.lonlat[keep[drawing.line_of_point]], drawing.sizes[keep])
    feature, whole = feature[keep], whole[keep]
    lines = [readings[row] for row in feature.tolist()]
    end_ids = named[feature] * whole[:, None]
    ways = _connect(drawing, end_ids, lines, feature, columns)
    roads, line = _roads(ways, lines, feature, drawn_m[feature], end_ids, columns)

    drawn_ends = ways.node_ids[junctions.Drawing(ways.lonlat, ways.sizes).ends]
    named = np.where(named[feature] == 0, drawn_ends, named[feature])[line]
    edge = _touching(roads, everything.drop(index=layer.index))
    banned, unmatched = line_ends.turn_column(roads, feature[line], named, columns)
    at_ends = line_ends.end_columns(roads, feature[line], named, edge, columns)
    others = np.array([cell or "" for cell in columns.get("other_names")])[feature[line]].tolist()
    roads = roads.assign(**at_ends, banned_turns=banned, other_names=others)

    notices += columns.unread_notice() + turns.unmatched_notice(unmatched, source)
    if language and not any(columns.in_language):
        notices.append(names.unused_language(language, source))
    has_barriers, has_turns = (field in columns.values for field in ("barrier_u", turns.COLUMN))
    notices += lacks_notice(
        source,
        barriers=not has_barriers,
        turns=not has_turns,
        on_foot=isinstance(profile, WalkingProfile),
    )
    roads.attrs["notices"] = notices + table.seasonal_notice(roads, source)
    return roads


def _for_mode(columns: Columns, layer: gpd.GeoDataFrame, profile: Profile) -> list[str]:
    """Keep figures for vehicles from being read as people, and the other way round."""
    has_mode = MODE_COLUMN in layer and stamp.COLUMN in columns.values
    for_walking = has_mode and (layer[MODE_COLUMN] == "walk").any()
    if not isinstance(profile, WalkingProfile):
        if for_walking:
            raise InputError(
                f"{columns.source}: holds ways for walking, with capacities in people. Set "
                'evacuate.mode = "walk", or give streets for driving.'
            )
        return []
    unused = [] if for_walking else [name for name in _FOR_VEHICLES if name in columns.values]
    for name in unused:
        del columns.values[name]
    if not unused:
        return []
    return [
        f"{columns.source}: its lanes by direction, capacities, speeds, barriers and access are "
        "for vehicles, and are not used on foot. Give widths in a column width."
    ]


def _is_directed(named: Ints, drawn_m: Floats) -> bool:
    """Whether rows come with a twin as long that runs from their ``v`` to their ``u``."""
    rows = list(zip(named.tolist(), drawn_m.tolist(), strict=True))
    length_m = {(u, v): metres for (u, v), metres in rows if u != v}
    twins = sum(abs(length_m.get((v, u), -9) - metres) < 1 for (u, v), metres in rows)
    return twins >= _TWINS_OF_A_DIRECTED_TABLE * len(rows)


def _touching(roads: gpd.GeoDataFrame, others: gpd.GeoDataFrame) -> set[int]:
    """The junctions that lie on some other roads."""
    if others.empty:
        return set()
    if label := find_column(others, "highway", "fclass"):
        others = others[~others[label].isin(NOT_ROADS)]
    tips = shapely.get_point(roads.geometry.to_numpy()[:, None], [0, -1]).ravel()
    on_one, _ = others.sindex.query(tips, predicate="dwithin", distance=_TOUCH_DEGREES)
    return set(roads[["u", "v"]].to_numpy().ravel()[on_one].tolist())


def _lines_only(
    layer: gpd.GeoDataFrame, within: BaseGeometry | None, source: str
) -> gpd.GeoDataFrame:
    shapes = layer.geometry.to_numpy()
    is_line = layer.geom_type.isin(["LineString", "MultiLineString", "LinearRing"]).to_numpy()
    if not is_line.any():
        raise InputError(f"{source}: holds no lines. Give a layer of roads as the network.")
    if (mixed := (shapely.get_dimensions(shapes) == 1) & ~is_line).any():
        raise InputError(
            f"{source}: feature {mixed.argmax() + 1} is a collection of shapes. Make it a line."
        )
    keep = is_line & ~shapely.is_empty(shapes)
    if within is not None:
        shapely.prepare(within)
        keep &= shapely.intersects(within, shapes)
    if not keep.any():
        raise table.no_roads(source, skipped_corners=layer.total_bounds.reshape(2, 2))
    return layer[keep]


def _parts(shapes: Any) -> tuple[junctions.Drawing, Ints]:
    parts, feature = shapely.get_parts(shapes, return_index=True)
    drawn = ~shapely.is_empty(parts)
    parts, feature = parts[drawn], feature[drawn]
    lonlat = shapely.get_coordinates(parts).round(table.DECIMALS)
    return junctions.Drawing(lonlat, shapely.get_num_coordinates(parts).astype(np.int64)), feature


def _read_rows(columns: Columns, drawn_m: Floats, profile: Profile) -> dict[int, Reading]:
    """By feature, for those that cars can use, and closed roads, whose people must still count."""
    reader = RowReader(profile, from_osm=columns.from_osm)
    fields = list(columns.values)
    readings = {}
    for row, (metres, *values) in enumerate(
        zip(drawn_m.tolist(), *columns.values.values(), strict=True)
    ):
        cells = {f: value for f, value in zip(fields, values, strict=True) if value is not None}
        try:
            reading = reader.read(cells, metres)
        except BadCell as problem:
            raise columns.error(row, *problem.args) from None
        if reading is None:
            continue
        has_lanes = reading.row.lanes_forward or reading.row.lanes_backward
        if has_lanes or reading.exported or reading.row.shut_by or cells.get("closed"):
            readings[row] = reading
    return readings


def _distinct_roads(
    drawing: junctions.Drawing, feature: Ints, readings: Mapping[int, Reading], columns: Columns
) -> Bools:
    """By line: is it a road, and not a second copy of one, which would double its capacity?"""
    keep = np.zeros(len(feature), dtype=bool)
    seen = set()
    road_ids, way_ids = columns.get("road_id"), columns.get("osm_way_ids")
    spans = zip(feature.tolist(), drawing.ends.tolist(), strict=True)
    for line, (row, (first, last)) in enumerate(spans):
        if reading := readings.get(row):
            points = drawing.lonlat[first : last + 1]
            shape, backwards = points.tobytes(), points[::-1].tobytes()
            copy = (shape, reading.row) if shape <= backwards else (backwards, reading.row.turned())
            identity = (copy, road_ids[row], way_ids[row])
            keep[line] = identity not in seen
            seen.add(identity)
    return keep


def _end_ids(columns: Columns) -> Ints:
    """By feature: the nodes that it names, or 0 and 0."""
    pairs = list(zip(columns.get("u"), columns.get("v"), strict=True))
    ids = table.node_numbers(name for pair in pairs for name in pair if name)
    return np.array([(ids[u], ids[v]) if u and v else (0, 0) for u, v in pairs], dtype=np.int64)


def _connect(
    drawing: junctions.Drawing, end_ids: Ints, lines: list[Reading], feature: Ints, columns: Columns
) -> Ways:
    exported = np.array([line.exported for line in lines])
    redrawn = np.array([line.redrawn for line in lines])
    if exported.any():
        end_ids = junctions.as_drawn(drawing, end_ids)
    spread = junctions.spread_m(drawing, end_ids).max(axis=1)
    if not exported.any() and (astray := spread > _NAMED_NODE_SPREAD_M).any():
        line = int(astray.argmax())
        raise columns.error(
            int(feature[line]),
            "u",
            f"or v names a node that other lines put {spread[line]:,.0f} m away. Draw each line "
            "from u to v, or remove both columns to have lines joined where they meet.",
        )
    loose = (end_ids == 0).any(axis=1)
    if exported.any():
        loose |= redrawn | (spread > junctions.EXACT_M)
    added = ~exported & exported.any()
    reach_m = loose * np.where(added, _REACH_OF_ADDED_LINE_M, _REACH_M)
    bridge = np.array([line.row.bridge for line in lines])
    drawing = junctions.snap(drawing, reach_m=reach_m, bridge=bridge)
    nodes = junctions.node_ids(drawing, end_ids, loose=loose)
    if columns.values.keys() & {"level_u", "level_v"}:
        cells = [cell or "0" for end in "uv" for cell in columns.get(f"level_{end}")]
        levels = table.codes(cells, {"0": 0}).reshape(2, -1).T
        nodes = junctions.apart_by_level(drawing, nodes, levels[feature])

    if added.any():
        line_of_point = drawing.line_of_point
        others = np.unique(np.column_stack([nodes, line_of_point]), axis=0)[:, 0]
        shared = np.isin(nodes, others[1:][others[1:] == others[:-1]])
        if (alone := added & (np.bincount(line_of_point, weights=shared) == 0)).any():
            raise columns.error(
                int(feature[alone.argmax()]),
                "geometry",
                f"meets no other road. End a new line within {_REACH_OF_ADDED_LINE_M:g} m of the "
                "roads that it joins; snapping in your GIS does that.",
            )
    texts = columns.get("osm_way_ids")
    osm_ids = [
        tuple(int(n) for n in (texts[row] or "").split() if n.removeprefix("-").isdecimal())
        for row in feature.tolist()
    ]
    return Ways(osm_ids, [()] * len(lines), drawing.sizes, nodes, drawing.lonlat)


def _roads(
    ways: Ways,
    lines: list[Reading],
    feature: Ints,
    drawn_m: Floats,
    end_ids: Ints,
    columns: Columns,
) -> tuple[gpd.GeoDataFrame, Ints]:
    """The table, and by road the line that it takes its values from."""
    if not usable_segments(ways).any():
        raise table.no_roads(columns.source)
    # A row with its own id, nodes, length or time, or a fact of one end, stays a road of its own.
    own_fields = [
        columns.get(field) for field in ("road_id", "length_m", "transit_s", *table.END_COLUMNS)
    ]
    stands_alone = np.array([any(cells) for cells in zip(*own_fields, strict=True)])[feature]
    stands_alone |= end_ids.any(axis=1) | np.array([line.exported for line in lines])
    owner = np.where(stands_alone, feature, -1).tolist()
    known: dict[tuple[Row, int], int] = {}
    kind = table.codes(zip((line.row for line in lines), owner, strict=True), known)
    turned = table.codes(zip((line.row.turned() for line in lines), owner, strict=True), known)
    chains, leader = chain_ways(ways, kind=kind, turned_kind=turned, rank=np.arange(len(lines)))

    roads = pd.DataFrame([line.row for line in lines]).iloc[leader].reset_index(drop=True)
    roads = table.with_shapes(roads, ways, chains)
    line_m = roads["length_m"].to_numpy()
    own = stands_alone[leader]
    was_cut = np.bincount(feature[leader])[feature[leader]] > 1
    exported = np.array([line.exported for line in lines])[leader]
    share = np.where(was_cut | ~exported, line_m / drawn_m[leader], 1.0)
    stated = np.array([(line.length_m, line.transit_s) for line in lines])[leader] * share[:, None]
    roads["length_m"] = np.where(own, np.maximum(stated[:, 0].round(2), 0.01), line_m)
    by_speed = table.transit_s(line_m, roads["speed_kph"])
    roads["transit_s"] = np.where(own, np.maximum(stated[:, 1].round(3), 0.001), by_speed)

    # Exported roads keep their numbers as far as they can: new rows and cut-off pieces go last.
    given_ids = pd.to_numeric(pd.Series(columns.get("road_id")), errors="coerce").to_numpy(float)
    number = pd.Series(given_ids[feature[leader]])
    order = np.argsort(number.mask(number.duplicated()).to_numpy(), kind="stable")
    return table.numbered(roads.iloc[order], drawn_m=line_m[order]), leader[order]
