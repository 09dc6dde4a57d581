"""The ground of each zone: the part of its areas that lies nearest to its origins."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from contraflow.planning.model.network import Floats, Ints
from contraflow.planning.model.orders import Zoning
from contraflow.planning.site import Site
from gis_io.streets.ways import METRES_A_DEGREE

_GRID_DEG = 1e-7  # as coordinates are written
_APART_DEG = 2e-6  # the zones of one crowd get points this far from it, and so a wedge each
_LEAST_DEG = 1e-5  # the radius of a zone that is left no ground
_LEAST_REACH_M = 200.0  # homes stand back from their street


def zone_shapes(site: Site, zoning: Zoning, *, walk_m: float) -> NDArray[Any]:
    """In WGS 84. They overlap only where the scenario's own areas or groups do.

    The ground of an origin that has no order is in no zone. Nor is that over `walk_m` beyond
    the outermost streets, such as the sea, unless its area is one zone.
    """
    network, count = site.network, len(site.network.origin_node)
    unordered = np.setdiff1d(np.arange(count), zoning.origin)
    if site.groups:
        # A group's share of an origin can round to no vehicle.
        unordered = unordered[network.origin_vehicles[unordered] >= 1]
    origin = np.append(zoning.origin, unordered)
    zone = np.append(zoning.zone, np.full(len(unordered), -1))
    # A degree of longitude is shrunk to the length of one of latitude.
    scale = np.array([np.cos(np.radians(site.zone.centroid.y)), 1.0])
    xy = site.node_lonlat[network.origin_node[origin]] * scale
    group = site.groups.of_origin[origin] if site.groups else np.zeros_like(origin)
    key = group * len(site.areas) + site.origin_area[origin]
    areas = shapely.transform(site.areas.geometry.to_numpy(), lambda lonlat: lonlat * scale)

    built_up = cache(lambda: _near_streets(site, scale, max(walk_m, _LEAST_REACH_M)))

    pieces: list[list[shapely.Geometry]] = [[] for _ in range(zoning.count)]
    for rows in _rows_by(key):
        area, cells = areas[site.origin_area[origin[rows[0]]]], None
        if not np.ptp(xy[rows], axis=0).any():
            # They may all start from a junction outside it.
            xy[rows] = shapely.get_coordinates(area.point_on_surface())
        if len(np.unique(zone[rows])) > 1:
            if not built_up().contains(area):
                area = _polygons(area & built_up())
            cells = _cells(xy[rows], area)
        for own in _rows_by(zone[rows]):
            if (each := zone[rows[own[0]]]) >= 0:
                pieces[each].append(area if cells is None else shapely.union_all(cells[own]) & area)
    shapes = np.array([_polygons(shapely.union_all(parts)) for parts in pieces], dtype=object)
    for number, each in enumerate(np.flatnonzero(shapely.area(shapes) < _LEAST_DEG**2)):
        x, y = xy[zoning.first_row[each]]
        spot = shapely.Point(x + 2 * (number % 20) * _LEAST_DEG, y).buffer(_LEAST_DEG, quad_segs=2)
        under = shapely.intersects(shapes, spot)
        shapes[under] = shapely.difference(shapes[under], spot)
        shapes[each] = spot
    return shapely.set_precision(
        shapely.make_valid(
            shapely.transform(shapes, lambda points: points / scale),
            method="structure",
            keep_collapsed=False,
        ),
        _GRID_DEG,
    )


def _near_streets(site: Site, scale: Floats, reach_m: float) -> shapely.Geometry:
    """The ground among the streets, and all that is within reach of one."""
    lines, reach = site.roads.geometry.to_numpy(), reach_m / METRES_A_DEGREE
    long = shapely.segmentize(lines[shapely.length(lines) > reach / 2], reach / 2)
    xy = shapely.get_coordinates(np.append(lines, long)) * scale
    # One point to a small square is enough, with a little more reach to make up for it.
    squares = pd.unique(np.rint(xy / (reach / 6)) @ [1, 1j])
    xy = np.column_stack([squares.real, squares.imag]) * (reach / 6)
    ratio = min(reach / (np.ptp(xy, axis=0).max() + reach), 1)
    ground = shapely.concave_hull(shapely.multipoints(xy), ratio).buffer(1.15 * reach, quad_segs=4)
    ground = shapely.Polygon(ground.exterior).simplify(reach / 50)
    shapely.prepare(ground)
    return ground


def _rows_by(key: Ints) -> list[Ints]:
    order = np.argsort(key, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(key[order])) + 1) if len(key) else []


def _cells(xy: Floats, area: shapely.Geometry) -> NDArray[Any]:
    """The Voronoi cell of each point, over all of the area."""
    _, spot, twins = np.unique(xy, axis=0, return_inverse=True, return_counts=True)
    spot = spot.ravel()
    place = np.empty(len(xy))
    place[np.argsort(spot, kind="stable")] = np.arange(len(xy)) - np.repeat(
        np.cumsum(twins) - twins, twins
    )
    angle = 2 * np.pi * place / twins[spot] + 1
    # Points in exact rows and rings make cells that do not quite close.
    jitter = np.random.default_rng(0).normal(0, _APART_DEG / 1000, xy.shape)
    xy = (
        xy
        + _APART_DEG * np.column_stack([np.cos(angle), np.sin(angle)]) * (twins[spot] > 1)[:, None]
    )
    cells = shapely.voronoi_polygons(shapely.multipoints(xy + jitter), extend_to=area, ordered=True)
    return shapely.make_valid(shapely.get_parts(cells))


def _polygons(shape: shapely.Geometry) -> shapely.Geometry:
    """Without the lines and points that clipping leaves."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    parts = parts[shapely.area(parts) > 0]
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(list(parts))
