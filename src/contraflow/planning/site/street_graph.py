"""The roads table as junctions and arcs on the ground, for searches by distance and by road."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import DTypeLike, NDArray
from scipy.sparse import csgraph, csr_array

from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.model.reach import reached_from
from contraflow.planning.site.projection import LocalProjection

SCRAP_M = 1000.0
"""A piece of street this short that joins no other may be a gap in the map."""


@dataclass(frozen=True, kw_only=True)
class StreetGraph:
    """Where the junctions and roads lie. Arcs are numbered as in `Network`."""

    projection: LocalProjection
    node_ids: Ints
    lonlat: Floats
    xy: Floats
    points: NDArray[np.object_]
    ends: Ints
    lines: NDArray[np.object_]
    tree: shapely.STRtree

    @classmethod
    def of(cls, roads: gpd.GeoDataFrame, projection: LocalProjection) -> "StreetGraph":
        node_ids, ends = np.unique(roads[["u", "v"]].to_numpy(), return_inverse=True)
        ends = ends.reshape(-1, 2).astype(np.int64)
        corners, road = shapely.get_coordinates(roads.geometry.to_numpy(), return_index=True)
        last = np.cumsum(np.bincount(road, minlength=len(roads))) - 1
        corner_of = np.zeros(len(node_ids), dtype=np.int64)
        corner_of[ends[:, 1]] = last
        corner_of[ends[:, 0]] = np.r_[0, last[:-1] + 1]
        corners_m = projection.xy(corners)
        lines = shapely.linestrings(corners_m, indices=road)
        return cls(
            projection=projection,
            node_ids=node_ids,
            lonlat=corners[corner_of],
            xy=corners_m[corner_of],
            points=shapely.points(corners_m[corner_of]),
            ends=ends,
            lines=lines,
            tree=shapely.STRtree(lines),
        )

    @property
    def node_count(self) -> int:
        return len(self.node_ids)

    def within(self, shape: shapely.Geometry, distance_m: float = 0.0) -> Bools:
        """By node: whether it lies in the shape, or no farther from it than the distance."""
        shapely.prepare(shape)
        near = shapely.intersects_xy(shape, self.xy[:, 0], self.xy[:, 1])
        if distance_m:
            near[~near] = shapely.dwithin(shape, self.points[~near], distance_m)
        return near

    def distances_m(self, shape: shapely.Geometry) -> Floats:
        """By node: how far it lies outside the shape."""
        outside, distance_m = ~self.within(shape), np.zeros(self.node_count)
        # Unlike distance, shortest_line uses the index of a prepared shape.
        distance_m[outside] = shapely.length(shapely.shortest_line(shape, self.points[outside]))
        return distance_m

    def roads_at(self, nodes: Bools) -> Bools:
        """By road: whether it ends at one of the nodes."""
        return nodes[self.ends[:, 0]] | nodes[self.ends[:, 1]]

    def nodes_where(self, chosen: Bools) -> Bools:
        """By node: whether it is an end of a chosen road, or by road and end, a chosen end."""
        return np.bincount(self.ends[chosen].ravel(), minlength=self.node_count) > 0

    @property
    def tips(self) -> Bools:
        """By node: whether just one road ends at it."""
        return np.bincount(self.ends.ravel()) == 1

    def matrix(self, usable: Bools) -> csr_array:
        """The adjacency of the usable arcs, which are given by road and direction."""
        tail, head = self.ends[usable], self.ends[:, ::-1][usable]
        return csr_array((np.ones(len(tail)), (tail, head)), shape=(self.node_count,) * 2)

    def reached_from(self, starts: Bools, usable: Bools) -> Bools:
        """By node: whether the usable arcs lead to it from one of the starts."""
        return reached_from(starts, tail=self.ends[usable], head=self.ends[:, ::-1][usable])

    def leading_to(self, goals: Bools, usable: Bools) -> Bools:
        """By node: whether the usable arcs lead from it to one of the goals."""
        return self.reached_from(goals, usable[:, ::-1])

    def pieces(self, usable: Bools, *, strong: bool = False) -> Ints:
        """By node: the label of its connected component."""
        connection = "strong" if strong else "weak"
        return csgraph.connected_components(self.matrix(usable), connection=connection)[1]


def side_by_side(roads: gpd.GeoDataFrame, *names: str, dtype: DTypeLike) -> NDArray[Any]:
    """A copy of these columns. Picking them as a list would build a table first, which is slow."""
    return np.column_stack([roads[name].to_numpy(dtype) for name in names])


def lanes_of(roads: gpd.GeoDataFrame) -> Ints:
    return side_by_side(roads, "lanes_forward", "lanes_backward", dtype=np.int64)


def capacity_of(roads: gpd.GeoDataFrame) -> Floats:
    return side_by_side(roads, "capacity_forward_vph", "capacity_backward_vph", dtype=np.float64)


def at_ends(roads: gpd.GeoDataFrame, name: str) -> NDArray[np.object_]:
    """By road and end: the texts of a pair of columns such as ``barrier_u`` and ``barrier_v``."""
    return side_by_side(roads, f"{name}_u", f"{name}_v", dtype=object)


def drivable(roads: gpd.GeoDataFrame) -> Bools:
    """By road and direction: whether it can be driven with no lane reversed."""
    return (lanes_of(roads) > 0) & (capacity_of(roads) > 0)


def street_rank(roads: gpd.GeoDataFrame) -> Ints:
    """0 for local streets, 1 for trunk roads, and 2 for motorways and ramps, where nobody lives."""
    highway = roads["highway"].astype(str)
    no_frontage = ((highway == "motorway") | highway.str.endswith("_link")).to_numpy()
    return np.where(no_frontage, 2, (highway == "trunk").to_numpy())
