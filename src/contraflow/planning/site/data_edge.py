"""Where roads run on out of the streets that were read, as against where they end."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from contraflow.planning.model.network import Bools, Floats
from contraflow.planning.site.street_graph import StreetGraph, at_ends, capacity_of, drivable
from gis_io.streets.ends import CUT, DEAD
from gis_io.walking import MODE_COLUMN

_MAIN_CLASSES = ("motorway", "trunk", "primary", "secondary")
_MAIN_VPH = 1000.0
# Streets within this angle of straight ahead, and past this distance, show that the data go on.
_AHEAD_DEG = 30.0
_AHEAD_M = 300.0
_ON_OUTLINE_M = 1.0
# Of how far the streets reach past the line: how far out an unmarked end must lie to lead on.
_MAIN_DEPTH, _MINOR_DEPTH = 0.05, 0.5
# The edge of an extract is about this ragged.
_RAGGED_M = 500.0


class DataEdge(NamedTuple):
    """By node."""

    leads_on: Bools
    """Past the line, and joined to the rest of the world."""
    doubtful: Bools
    """Of those, the unmarked ends of main roads that stop sooner than the other streets."""
    cut_short: Bools
    """Cut off before the line."""


def find_data_edge(
    roads: gpd.GeoDataFrame,
    graph: StreetGraph,
    zone_m: shapely.Geometry,
    *,
    past_m: Floats,
    look_m: float,
    reached: Bools,
    was_open: Bools,
) -> DataEdge:
    """Tell the edge of the data from dead ends. docs/scenario.md gives the rules.

    ``past_m`` is how far each node lies past the line of safety. A road that runs ``look_m``
    past it leads on. ``reached`` holds the nodes that are joined to the area. ``was_open`` is
    by road, as mapped: closing the road that shows the edge must not make an exit of a dead end.
    """
    marks, is_open = at_ends(roads, "end"), drivable(roads).any(axis=1) | was_open
    cut = graph.nodes_where(marks == CUT)
    on_land = graph.nodes_where(is_open & ~roads["quay"].to_numpy(bool))
    possible = on_land & ~graph.nodes_where(marks == DEAD)
    past, far = past_m > 0, past_m >= look_m
    known = past & possible & (cut | far)

    tips = possible & graph.tips
    main = roads["highway"].str.startswith(_MAIN_CLASSES).to_numpy(bool)
    if MODE_COLUMN not in roads:
        main = main | (capacity_of(roads).max(axis=1) >= _MAIN_VPH)
    outside = ~graph.within(zone_m)
    main_ends = _nothing_ahead(
        graph, zone_m, tips & graph.nodes_where(main & is_open) & outside & ~far, ~far
    )
    on_outline, on_side = _outline(graph)
    clipped = tips & on_side

    reach_m = min(past_m[reached & possible].max(initial=0.0), look_m)
    guessed = clipped | (main_ends & (past_m >= _MAIN_DEPTH * reach_m))
    shows_edge = (known & reached).any()
    if not shows_edge:
        guessed |= (
            possible & on_outline & (past_m >= min(_MINOR_DEPTH * reach_m, reach_m - _RAGGED_M))
        )
    return DataEdge(
        leads_on=known | (guessed & past),
        doubtful=guessed & past & ~known & ~clipped & reached & shows_edge,
        cut_short=(cut | main_ends) & ~past & reached,
    )


def _nothing_ahead(
    graph: StreetGraph, zone_m: shapely.Geometry, tips: Bools, others: Bools
) -> Bools:
    """Those of the tips beyond which, seen from the area, lies none of the other nodes."""
    found, xy = tips.copy(), graph.xy[others]
    for node in np.flatnonzero(tips):
        start, end = shapely.get_coordinates(shapely.shortest_line(zone_m, graph.points[node]))
        offset = xy - end
        ahead_m = offset @ (end - start) / np.linalg.norm(end - start)
        least_m = np.hypot(*offset.T) * np.cos(np.radians(_AHEAD_DEG))
        found[node] = not (ahead_m > np.maximum(least_m, _AHEAD_M)).any()
    return found


def _outline(graph: StreetGraph) -> tuple[Bools, Bools]:
    """By node: whether it is on the convex hull of all nodes, and whether between two corners."""
    hull = shapely.linestrings(graph.xy[[0, *range(graph.node_count)]]).convex_hull
    hull = hull.simplify(_ON_OUTLINE_M)
    on_outline = graph.within(hull.boundary, 2 * _ON_OUTLINE_M)
    corners, on_side = shapely.multipoints(shapely.get_coordinates(hull)), on_outline.copy()
    on_side[on_outline] = ~shapely.dwithin(corners, graph.points[on_outline], 2 * _ON_OUTLINE_M)
    return on_outline, on_side
