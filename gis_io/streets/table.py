"""The roads table: its columns, and the steps that every way of making it shares."""

from collections.abc import Hashable, Iterable
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from gis_io.access import is_seasonal
from gis_io.errors import InputError
from gis_io.hints import quoted
from gis_io.streets import ends, stamp, turns
from gis_io.streets.chains import Chains
from gis_io.streets.ways import Bools, Floats, Ints, Ways
from gis_io.walking import MODE_COLUMN, PATHS

FLAGS = ("private", "quay", "roundabout")
AT_ENDS = ("barrier", "end", "control")
END_COLUMNS = tuple(f"{name}_{end}" for name in AT_ENDS for end in "uv")
TEXTS = ("shut_by", *END_COLUMNS, turns.COLUMN, "other_names")
"""With `FLAGS`, the columns that are blank where the data are silent."""
COLUMNS = (
    *("road_id", "u", "v", "name", "highway", "length_m", "transit_s", "speed_kph"),
    *("lanes_forward", "lanes_backward", "shared_lane", "reversible"),
    *("capacity_forward_vph", "capacity_backward_vph", "lanes_source", "speed_source"),
    *("osm_way_ids", "bridge", *FLAGS, *TEXTS, stamp.COLUMN, "geometry"),
)
DECIMALS = 7
"""Of a degree, as in OpenStreetMap: about a centimetre."""

_T = TypeVar("_T", bound=Hashable)
_Table = TypeVar("_Table", bound=pd.DataFrame)


def with_shapes(roads: pd.DataFrame, ways: Ways, chains: Chains) -> pd.DataFrame:
    """Add the columns that follow from where each road runs."""
    lonlat = ways.lonlat[chains.points].round(DECIMALS)
    stops = np.cumsum(chains.sizes)
    road_of_point = np.repeat(np.arange(len(stops)), chains.sizes)
    return roads.assign(
        u=ways.node_ids[chains.points[stops - chains.sizes]],
        v=ways.node_ids[chains.points[stops - 1]],
        length_m=lengths_m(lonlat, chains.sizes),
        osm_way_ids=_way_ids(ways, chains),
        geometry=shapely.linestrings(lonlat, indices=road_of_point),
    )


def no_roads(
    source: str, *, skipped_corners: Floats | None = None, shut_by: Iterable[str] = ()
) -> InputError:
    if tags := sorted(set(shut_by) - {""}):
        return InputError(f"{source}: holds no road that can be used: shut by {quoted(tags)}.")
    if skipped_corners is None or not len(skipped_corners):
        return InputError(f"{source}: holds no road that can be used. Check that it is right.")
    (west, south), (east, north) = skipped_corners.min(axis=0), skipped_corners.max(axis=0)
    return InputError(
        f"{source}: the area is off the network, which has no road there. It lies within "
        f"{west:.3f} to {east:.3f} of longitude and {south:.3f} to {north:.3f} of latitude. "
        "Check the area, and that its longitude and latitude are not swapped."
    )


def numbered(roads: pd.DataFrame, *, drawn_m: Floats) -> gpd.GeoDataFrame:
    """The finished table, numbered in the order given."""
    roads = completed(roads).reset_index(drop=True).assign(road_id=np.arange(1, len(roads) + 1))
    roads[stamp.COLUMN] = stamp.stamps(roads, drawn_m)
    return gpd.GeoDataFrame(roads[list(COLUMNS)], geometry="geometry", crs="EPSG:4326")


def with_mode(roads: gpd.GeoDataFrame, mode: str) -> gpd.GeoDataFrame:
    """Mark a table that was read for walking, and say if its source seems to lack the paths."""
    if mode == "walk":
        roads.insert(len(roads.columns) - 1, MODE_COLUMN, mode)
        if not roads["highway"].isin([*PATHS, "pedestrian"]).any():
            roads.attrs["notices"].append(
                "The network has no footways, paths or steps, so people walk along streets alone."
            )
    return roads


def completed(roads: _Table) -> _Table:
    """A table with those of `FLAGS` and `TEXTS` that it lacked, left blank."""
    blanks = dict.fromkeys(FLAGS, False) | dict.fromkeys(TEXTS, "")
    return roads.assign(**{name: blank for name, blank in blanks.items() if name not in roads})


def part_of(roads: gpd.GeoDataFrame, keep: Bools) -> gpd.GeoDataFrame:
    """Some rows of a table, marked as cut where the others went on, and fit to be exported."""
    part = roads[keep]
    return part.assign(**ends.with_edge(part, roads[~keep]), banned_turns=turns.within(part))


def seasonal_notice(roads: pd.DataFrame, source: str) -> list[str]:
    shut = roads[roads["shut_by"].isin(list(filter(is_seasonal, roads["shut_by"].unique())))]
    if shut.empty:
        return []
    named = [f"{name or 'unnamed'} ({tag})" for name, tag in shut[["name", "shut_by"]].to_numpy()]
    return [
        f"{source}: {shut['length_m'].sum() / 1000:,.1f} km of seasonal road is taken as shut: "
        f"{quoted(sorted(set(named)))}. If a road is open, give it lanes."
    ]


def restamped(roads: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A table that code has changed, stamped so that those changes do not pass for a user's."""
    return roads.assign(**{stamp.COLUMN: stamp.stamps(roads, drawn_m(roads.geometry.to_numpy()))})


def node_numbers(names: Iterable[str]) -> dict[str, int]:
    """An id, never 0, for each name of a node: its own, if they are all whole numbers."""
    distinct = dict.fromkeys(names)
    if not all(len(name) < 19 and name.removeprefix("-").isdecimal() for name in distinct):
        return {name: -number for number, name in enumerate(distinct, start=1)}
    unused = min([0, *map(int, distinct)]) - 1
    return {name: int(name) or unused for name in distinct}


def drawn_m(lines: Any) -> Floats:
    """The lengths of an array of shapely lines in WGS 84."""
    return lengths_m(shapely.get_coordinates(lines), shapely.get_num_coordinates(lines))


def lengths_m(lonlat: Floats, sizes: Ints) -> Floats:
    """Lengths on the ellipsoid of lines whose points follow one another."""
    steps = np.append(pyproj.Geod(ellps="WGS84").line_lengths(*lonlat.T), 0.0)
    ends = np.cumsum(sizes)
    steps[ends - 1] = 0.0
    return np.maximum(np.add.reduceat(steps, ends - sizes).round(2), 0.01)


def transit_s(length_m: Any, speed_kph: Any) -> Floats:
    return np.maximum(np.round(3.6 * np.asarray(length_m / speed_kph), 3), 0.001)


def codes(items: Iterable[_T], known: dict[_T, int]) -> Ints:
    """Number the items so that equal ones match, adding new ones to ``known``."""
    return np.array([known.setdefault(item, len(known)) for item in items], dtype=np.int64)


def _way_ids(ways: Ways, chains: Chains) -> list[str]:
    way = ways.way_of_point[chains.points]
    starts = np.cumsum(chains.sizes) - chains.sizes
    # A road's first point may belong to the road before it, round a halved loop.
    way[starts] = way[starts + 1]
    texts = [" ".join(map(str, ids)) for ids in ways.osm_ids]
    by_road = [texts[first] for first in way[starts].tolist()]
    mixed = np.minimum.reduceat(way, starts) != np.maximum.reduceat(way, starts)
    for road in np.flatnonzero(mixed).tolist():
        members = set(way[starts[road] : starts[road] + chains.sizes[road]].tolist())
        ids = {osm_id for member in members for osm_id in ways.osm_ids[member]}
        by_road[road] = " ".join(map(str, sorted(ids)))
    return by_road
