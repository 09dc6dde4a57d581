"""The ground of each zone: the part of its areas that lies nearest to its origins."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from contraflow.planning.model.network import Floats, Ints
from contraflow.planning.model.orders import Zoning
from contraflow.planning.scenario.evacuate import Evacuate
from contraflow.planning.site import Site
from gis_io.streets.ways import METRES_A_DEGREE

_GRID_DEG = 1e-7  # as coordinates are written
_APART_DEG = 2e-6  # the zones of one crowd get points this far from it, and so a wedge each
_LEAST_DEG = 1e-5  # the radius of a zone that is left no ground
_TOWN_ORIGINS, _TOWN_WITHIN_M = 50, 500.0  # among so many, homes stand near their street
_TOWN_REACH_M = 150.0
_USUAL_WALK_M = Evacuate.model_fields["walk_m"].default


def zone_shapes(site: Site, zoning: Zoning, evacuate: Evacuate) -> NDArray[Any]:
    """In WGS 84. They overlap only where the scenario's own areas or groups do.

    The ground of an origin that has no order is in no zone. Nor is that far beyond the outermost
    streets, such as the sea, unless its area is one zone.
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

    far_m = max(evacuate.walk_m, _TOWN_REACH_M)
    # A grid, or a walk that the user has set, may put people that far from a street even in town.
    town_m = far_m if evacuate.grid or evacuate.walk_m > _USUAL_WALK_M else _TOWN_REACH_M
    in_town = np.isfinite(
        KDTree(np.unique(xy, axis=0)).query(
            xy, k=[_TOWN_ORIGINS], distance_upper_bound=_TOWN_WITHIN_M / METRES_A_DEGREE
        )[0]
    )
    within = _near_streets(site, scale, far_m)

    pieces: list[list[shapely.Geometry]] = [[] for _ in range(zoning.count)]
    for rows in _rows_by(key):
        area = areas[site.origin_area[origin[rows[0]]]]
        if not np.ptp(xy[rows], axis=0).any():
            # They may all start from a junction outside it.
            xy[rows] = shapely.get_coordinates(area.point_on_surface())
        if len(np.unique(zone[rows])) == 1:
            if zone[rows[0]] >= 0:
                pieces[zone[rows[0]]].append(area)
            continue
        cells = _cells(xy[rows], area)
        for own in _rows_by(zone[rows]):
            if (each := zone[rows[own[0]]]) >= 0:
                piece = shapely.union_all(cells[own]) & area
                near = within(town_m if in_town[rows[own]].mean() > 0.5 else far_m)
                pieces[each].append(piece if near.contains(piece) else _polygons(piece) & near)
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


def _near_streets(site: Site, scale: Floats, bay_m: float) -> Callable[[float], shapely.Geometry]:
    """By reach in metres: the ground among the streets, and all that is within that reach of one.

    A gap in their outline counts as among them, unless it is wider than `bay_m`.
    """
    lines, bay = site.roads.geometry.to_numpy(), bay_m / METRES_A_DEGREE
    step = bay / 6

    @cache
    def outline() -> shapely.Geometry:
        long = shapely.segmentize(lines[shapely.length(lines) > 2 * step], 2 * step)
        xy = shapely.get_coordinates(np.append(lines, long)) * scale
        squares = pd.unique(np.rint(xy / step) @ [1, 1j])
        xy = np.column_stack([squares.real, squares.imag]) * step
        points = shapely.multipoints(xy)
        sides = np.hypot(*np.diff(shapely.get_coordinates(points.convex_hull), axis=0).T)
        return shapely.concave_hull(points, bay / sides.max(initial=bay))

    @cache
    def within(reach_m: float) -> shapely.Geometry:
        # One point stood for each small square, which a step more makes up for.
        ground = outline().buffer(reach_m / METRES_A_DEGREE + step, quad_segs=4)
        ground = shapely.Polygon(ground.exterior).simplify(step / 10)
        shapely.prepare(ground)
        return ground

    return within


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
