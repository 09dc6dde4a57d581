"""Tagged ways as flat arrays: the one form that every OpenStreetMap source is read into."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, compress
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
TagItems = tuple[tuple[str, str], ...]

METRES_A_DEGREE = 111_200.0


class Relation(NamedTuple):
    tags: Mapping[str, str]
    members: tuple[tuple[str, int, str], ...]
    """Each as its kind ("n", "w" or "r"), its id and its role."""

    def refs(self, kind: str, role: str) -> list[int]:
        return [member[1] for member in self.members if member[::2] == (kind, role)]


@dataclass(frozen=True)
class Ways:
    """Ways and, one way after another, their points."""

    osm_ids: list[tuple[int, ...]]
    """By way. An edge of a simplified graph may stand for several ways, or none."""
    tags: list[TagItems]
    sizes: Ints
    """By way: how many points it has."""
    node_ids: Ints
    lonlat: Floats
    """By point; NaN where a clipped file lacks the node."""
    skipped_corners: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    """Corners of boxes round the ways that lay outside the area asked for."""
    left_out: Sequence[tuple[int, TagItems]] = ()
    """Nodes that one of those ways shares with these, each with that way's tags."""
    node_tags: Mapping[int, Mapping[str, str]] = field(default_factory=dict)
    relations: Sequence[Relation] = ()
    """Those of turn restrictions."""
    notices: Sequence[str] = ()
    lacks_barriers: bool = False
    lacks_turns: bool = False
    """Whether the source is of a kind that leaves these out."""

    @classmethod
    def joined(cls, parts: Sequence["Ways"]) -> "Ways":
        """The ways of all the parts, without what they know of nodes and relations."""
        no_ints, no_points = np.zeros(0, dtype=np.int64), np.zeros((0, 2))
        return cls(
            osm_ids=list(chain.from_iterable(part.osm_ids for part in parts)),
            tags=list(chain.from_iterable(part.tags for part in parts)),
            sizes=np.concatenate([no_ints, *(part.sizes for part in parts)]),
            node_ids=np.concatenate([no_ints, *(part.node_ids for part in parts)]),
            lonlat=np.concatenate([no_points, *(part.lonlat for part in parts)]),
            skipped_corners=np.concatenate([no_points, *(p.skipped_corners for p in parts)]),
        )

    @property
    def way_of_point(self) -> Ints:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def only(self, keep: Bools) -> "Ways":
        points = np.repeat(keep, self.sizes)
        return replace(
            self,
            osm_ids=list(compress(self.osm_ids, keep)),
            tags=list(compress(self.tags, keep)),
            sizes=self.sizes[keep],
            node_ids=self.node_ids[points],
            lonlat=self.lonlat[points],
        )

    def touching(self, area: BaseGeometry | None) -> "Ways":
        """The ways that touch an area, each one whole."""
        if area is None:
            return self
        shapely.prepare(area)
        way = self.way_of_point
        keep = np.zeros(len(self.sizes), dtype=bool)
        keep[way[shapely.intersects_xy(area, *self.lonlat.T)]] = True

        # A long segment can cross the area with neither end in it.
        start, end = self.lonlat[:-1], self.lonlat[1:]
        west, south, east, north = area.bounds
        near = (np.minimum(start, end) <= (east, north)) & (np.maximum(start, end) >= (west, south))
        maybe = np.flatnonzero((way[:-1] == way[1:]) & ~keep[way[:-1]] & near.all(axis=1))
        if len(maybe):
            segments = shapely.linestrings(np.stack([start[maybe], end[maybe]], axis=1))
            keep[way[maybe[shapely.intersects(area, segments)]]] = True
        return self.inside(keep)

    def inside(self, keep: Bools) -> "Ways":
        """As `only`, but remembering where the other ways lay and where they meet these."""
        way, kept = self.way_of_point, self.only(keep)
        skipped = self.lonlat[~keep[way] & np.isfinite(self.lonlat).all(axis=1)]
        skipped = np.concatenate([skipped, self.skipped_corners])
        corners = np.array([skipped.min(axis=0), skipped.max(axis=0)]) if len(skipped) else skipped
        outside = np.flatnonzero(~keep[way])
        shared = outside[among(self.node_ids[outside], kept.node_ids)].tolist()
        left_out = [(int(self.node_ids[point]), self.tags[way[point]]) for point in shared]
        return replace(kept, skipped_corners=corners, left_out=[*self.left_out, *left_out])

    def each_once(self) -> "Ways":
        """Of ways that share an id, as in extracts put together, only the last."""
        keep = np.zeros(len(self.sizes), dtype=bool)
        keep[list({ids: way for way, ids in enumerate(self.osm_ids)}.values())] = True
        return self if keep.all() else self.only(keep)


def lacks_notice(source: str, *, barriers: bool, turns: bool, on_foot: bool = False) -> list[str]:
    """Say that an input does not carry barriers, turn restrictions or either."""
    # Neither bollards nor turn restrictions bind anybody on foot.
    lacking = [f"gates or {'fences' if on_foot else 'bollards'}"] * bool(barriers)
    lacking += ["turn restrictions"] * (turns and not on_foot)
    if not lacking:
        return []
    return [
        f"{source} carries no {' and no '.join(lacking)}, so a plan cannot keep to them. An "
        "OpenStreetMap file or a download has them."
    ]


def among(ids: Ints, others: Ints) -> Bools:
    """As ``np.isin``, but by hashing, which is several times quicker when both are long."""
    return np.asarray(pd.Index(ids).isin(others))


def spans(first: Ints, last: Ints) -> Ints:
    """The indices from each ``first`` to its ``last``, inclusive, counting up or down."""
    sizes = np.abs(last - first) + 1
    steps = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return np.repeat(first, sizes) + steps * np.repeat(np.sign(last - first), sizes)
