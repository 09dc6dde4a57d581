"""What SUMO needs beyond `Streets`: how the roads lie, and who goes first where they meet."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from contraflow.planning.checker.evidence import Evidence
from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.model.stop_lines import Phase, never_stopped, running_on
from contraflow.planning.site.bearings import bearings_deg
from contraflow.planning.site.projection import LocalProjection
from contraflow.planning.site.right_of_way import controls, may_merge, ranks


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Arrays are by arc, but for `lines`."""

    lines: Any
    """By road, in metres."""
    bearings_deg: Floats
    rank: Ints
    """The higher has right of way at the arc's head."""
    signals: Bools
    stops: Bools
    merges: Bools
    """It is a slip road or a trunk road, on which drivers merge in turn."""
    officers: dict[int, list[Phase]]
    """By node."""
    left_hand: bool
    saturation_vph: float = 1900.0
    """What a lane of standing traffic passes once it may go."""
    cycle_s: float = 90.0
    """Of the map's signals, and the longest of an officer."""
    lost_s: float = 5.0
    """In each change of phase."""

    def cycle_at(self, node: int) -> float:
        """An officer's shares, rounded down to a per cent, leave what the changes of phase lose."""
        phases = self.officers.get(node, ())
        lost_s, lost = len(phases) * self.lost_s, 0.99 - sum(phase.share for phase in phases)
        return lost_s / lost if 0 < lost_s < lost * self.cycle_s else self.cycle_s

    def running_on(self, node: int) -> set[int]:
        return running_on(self.officers.get(node, ()))

    def never_stopped(self, node: int) -> set[int]:
        return never_stopped(self.officers.get(node, ()))

    def is_let_in(self, node: int, approach: int) -> bool:
        """Whether an officer there gives it no phase, as it brings so few."""
        return node in self.officers and all(approach not in p.arcs for p in self.officers[node])

    def are_coned(self, node: int, approaches: set[int]) -> bool:
        """Whether an officer lets these merge side by side, each in lanes of its own."""
        together = any(approaches <= set(phase.arcs) for phase in self.officers.get(node, ()))
        return together and not approaches & self.running_on(node)


def layout_of(seen: Evidence, *, drive_on: str | None) -> Layout:
    """With no side given, it is the one that the roundabouts show, or else the right."""
    roads = seen.roads
    west, south, east, north = shapely.bounds(roads.geometry.iloc[0])
    projection = LocalProjection((west + east) / 2, (south + north) / 2)
    lines = shapely.transform(roads.geometry.to_numpy(), projection.xy)
    control = controls(roads)
    ring = roads["roundabout"].to_numpy(np.bool_)
    figures = seen.facts.get("junctions") or {}
    post_node = seen.nodes(seen.plan.control_points["node"])
    return Layout(
        lines=lines,
        bearings_deg=bearings_deg(roads).ravel(),
        rank=ranks(roads),
        signals=control == "signals",
        stops=control == "stop",
        merges=may_merge(roads),
        officers={int(post_node[row]): phases for row, phases in seen.officers.items()},
        left_hand=drive_on == "left" if drive_on else _clockwise(seen, lines, ring),
        **{key: figures[key] for key in ("saturation_vph", "cycle_s", "lost_s") if key in figures},
    )


def _clockwise(seen: Evidence, lines: Any, ring: Bools) -> bool:
    """Whether most roundabouts are driven clockwise, as in left-hand traffic."""
    if not ring.any():
        return False
    u, v = seen.ends[ring].T
    touching = coo_array((np.ones(len(u)), (u, v)), shape=(seen.node_count, seen.node_count))
    _, circle = np.unique(connected_components(touching)[1][u], return_inverse=True)
    xy, road = shapely.get_coordinates(lines[ring], return_index=True)
    x, y = (xy - pd.DataFrame(xy).groupby(circle[road]).transform("mean").to_numpy()).T
    swept = (x[:-1] * y[1:] - x[1:] * y[:-1]) * (road[:-1] == road[1:])
    forward = np.sign(seen.lanes[ring, 0] - seen.lanes[ring, 1])
    return bool(np.sign(np.bincount(circle[road[1:]], swept * forward[road[1:]])).sum() < 0)
