"""Arcs as SUMO's edges.

In the mesoscopic model an edge has one headway, at its entry and at its exit alike. So a road is
three edges: a *mouth* and an *approach*, which pass the saturation flow as any lane does between
junctions, and between them a *meter* that holds the road to its stated capacity. In the
microscopic model a road is one edge, and carries what car following allows.
"""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely
from shapely.ops import substring

from contraflow.planning.model.network import Floats, Ints
from contraflow.simulation.streets import Streets
from contraflow.simulation.sumo.layout import Layout
from contraflow.simulation.sumo.programs import tag

# SUMO's own figures: the room for a car, and the time gap to the car ahead.
_CAR_M = 7.5
_TIME_GAP_S = 1.13
_START_UP_S = 1.4  # and the time that each car of a queue takes to move up
_LEAST_TIME_GAP_S = 0.1
_FASTEST_MPS = 50.0
METER_M = 1.0
# The approach holds the queue of a red light: most of a short road, and enough of a long one.
_APPROACH_SHARE, _LONGEST_APPROACH_M = 2 / 3, 200.0
# With no light and no lanes to choose, it would stand empty while the road turned cars away.
PLAIN_APPROACH_SHARE = 1 / 4


def arc_of(edge: str) -> int:
    """The arc that an edge is, or is a part of."""
    road = int(edge.partition("_")[0])
    return 2 * (abs(road) - 1) + (road < 0)


def road_of(arc: int) -> str:
    """As in routes.csv."""
    return f"{'-' if arc % 2 else ''}{arc // 2 + 1}"


@dataclass(frozen=True)
class Edges:
    """The edges of some arcs. Each is named after its road: ``-12_meter``."""

    streets: Streets
    layout: Layout
    arcs: Ints
    signalled: Ints
    """The nodes at which a signal or an officer stops traffic."""
    forking: Ints
    """The arcs of several lanes that end at a fork with no signal, and give way to nobody."""
    microscopic: bool

    def of(self, arc: int) -> list[str]:
        parts = [""] if self.microscopic else ["_mouth", "_meter", ""]
        return [road_of(arc) + part for part in parts]

    def along(self, arcs: Ints) -> str:
        return " ".join(map(self._joined.__getitem__, arcs.tolist()))

    @cached_property
    def _joined(self) -> dict[int, str]:
        return {arc: " ".join(self.of(arc)) for arc in self.arcs.tolist()}

    @cached_property
    def speed_mps(self) -> Floats:
        return (self.streets.length_m / self.streets.transit_s.clip(1e-3)).clip(0.1).round(2)

    def slow_arcs(self) -> Ints:
        """Those whose cars would have to touch to pass the stated capacity."""
        gap_s = (3600 / self._lane_vph - self._passing_s)[self.arcs]
        return self.arcs[gap_s < (1.0 if self.microscopic else _LEAST_TIME_GAP_S)]

    @cached_property
    def _lane_vph(self) -> Floats:
        return (self.streets.capacity_vph / self.streets.lanes.clip(1)).clip(1)

    @cached_property
    def _passing_s(self) -> Floats:
        """How long a car's own room takes to pass a point."""
        return _CAR_M / self.speed_mps

    @cached_property
    def _ground_m(self) -> Floats:
        """By arc and edge: its part of the road."""
        if self.microscopic:
            return self.streets.length_m.clip(_CAR_M)[:, None]
        rest_m = (self.streets.length_m - METER_M).clip(2 * METER_M)
        needed = np.isin(self.streets.head, self.signalled) | (self.streets.lanes > 1)
        share = np.where(needed, _APPROACH_SHARE, PLAIN_APPROACH_SHARE)
        approach_m = (share * rest_m).clip(max=_LONGEST_APPROACH_M)
        return np.column_stack([rest_m - approach_m, np.full(len(rest_m), METER_M), approach_m])

    @cached_property
    def _lengths_m(self) -> Floats:
        """By arc and edge. Beside a signal, there is room for the cars that a meter holds back.

        A stated capacity is an hourly mean, and a real street takes each green's cars at the
        saturation flow. Without that room the meter and the red light would each take their toll.
        """
        if self.microscopic:
            return self._ground_m
        streets, layout = self.streets, self.layout
        cycle_s = np.zeros(streets.head.max() + 2)
        cycle_s[self.signalled] = list(map(layout.cycle_at, self.signalled.tolist()))
        ends = np.column_stack([streets.tail, np.full(len(streets.tail), -1), streets.head])
        red_s = cycle_s[ends] * (1 - self._lane_vph / layout.saturation_vph)[:, None]
        # A place that is freed at the stop line is of use only once the queue has moved up.
        turnover_s = self._ground_m / _CAR_M * (_START_UP_S + self._passing_s[:, None])
        cars = np.ceil((red_s + turnover_s) * self._lane_vph[:, None] / 3600)
        return np.maximum(self._ground_m, _CAR_M * cars * (red_s > 0))

    @cached_property
    def _speeds_mps(self) -> Floats:
        """By arc and edge. One that is longer than its ground takes no longer to drive."""
        speeds = self.speed_mps[:, None] * self._lengths_m / self._ground_m
        return speeds.clip(max=_FASTEST_MPS).round(2)

    @cached_property
    def _gaps_ms(self) -> Ints:
        """By arc and edge: the time gap between cars."""
        stated_s = 3600 / self._lane_vph
        saturated_s = np.maximum(3600 / self.layout.saturation_vph, _TIME_GAP_S + self._passing_s)
        lane_s = np.minimum(saturated_s, stated_s)
        gaps_s = np.column_stack([lane_s, stated_s, lane_s]) - _CAR_M / self._speeds_mps
        # Drivers get in lane as they enter an approach. With a headway there, each who wanted the
        # same lane as the last would hold up the other lane. The roads beyond keep theirs.
        gaps_s[self.forking, -1] = 0
        return np.rint(1000 * gaps_s.clip(_LEAST_TIME_GAP_S)).astype(np.int64)

    @cached_property
    def _start_ups_ms(self) -> Ints:
        """By arc and edge. One that is longer than its ground takes no longer to move up."""
        return 50 * np.ceil(20 * _START_UP_S * self._ground_m / self._lengths_m).astype(np.int64)

    def types(self) -> Iterator[str]:
        """An edge's type is named after its time gap and its start-up time."""
        both = np.broadcast_arrays(self._gaps_ms[self.arcs], self._start_ups_ms[self.arcs])
        for gap_ms, start_up_ms in np.unique(np.reshape(both, (2, -1)), axis=1).T.tolist():
            gaps = dict.fromkeys(("tauff", "taufj", "taujf"), gap_ms / 1000)
            meso = tag("meso", **gaps, taujj=start_up_ms / 1000)
            yield tag("type", meso, id=f"{gap_ms}_{start_up_ms}ms")

    def elements(self, coned: Container[int]) -> Iterator[tuple[list[str], list[str]]]:
        """By arc: the nodes within it, and its edges. Nobody changes lanes on those `coned`."""
        streets = self.streets
        for arc in self.arcs.tolist():
            line = self.layout.lines[arc // 2]
            line = line.reverse() if arc % 2 else line
            names, ground_m = self.of(arc), self._ground_m[arc].tolist()
            cuts = np.cumsum([0, *ground_m]) / sum(ground_m)
            shapes = [
                shapely.get_coordinates(substring(line, *cut, normalized=True))
                for cut in pairwise(cuts)
            ]
            ends = [streets.tail[arc], *names[:-1], streets.head[arc]]
            nodes = [
                tag("node", id=name, x=f"{x:.2f}", y=f"{y:.2f}", type="priority", radius=0)
                for name, (x, y) in zip(names[:-1], (shape[-1] for shape in shapes), strict=False)
            ]
            cones = [
                tag("lane", index=lane, changeLeft="authority", changeRight="authority")
                for lane in range(streets.lanes[arc] if arc in coned else 0)
            ]
            edges = [
                tag(
                    "edge",
                    *cones,
                    id=name,
                    from_=ends[place],
                    to=ends[place + 1],
                    type=f"{self._gaps_ms[arc, place]}_{self._start_ups_ms[arc, place]}ms",
                    priority=self.layout.rank[arc],
                    numLanes=streets.lanes[arc],
                    speed=self._speeds_mps[arc, place],
                    length=f"{self._lengths_m[arc, place]:.2f}",
                    shape=_points(shapes[place].tolist()),
                )
                for place, name in enumerate(names)
            ]
            yield nodes, edges


def _points(points: Iterable[list[float]]) -> str:
    return " ".join(f"{x:.2f},{y:.2f}" for x, y in points)
