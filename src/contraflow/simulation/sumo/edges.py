"""Arcs as SUMO's edges.

In the mesoscopic model an edge has one headway, at its entry and at its exit alike. So a road is
three edges: a *mouth* and an *approach*, which pass the saturation flow as any lane does between
junctions, and between them a *meter* that holds the road to its stated capacity. In the
microscopic model a road is one edge, and carries what car following allows.

Mesoscopic drivers choose a lane only as they enter the approach. Two in a row who want the same
lane would hold up the other, where real ones got in lane long before. So an approach to a fork has
no headway of its own; or, if it needs one to leave a stop line by, a *sorter* before it, in which a
few cars of each lane wait side by side.
"""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely
from shapely.ops import substring

from contraflow.planning.model.network import Bools, Floats, Ints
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
# A car that has stopped to give way waits for any on the main road's approach, however far off.
_IN_SIGHT_M = 100.0
_SORTED_CARS = 4  # of each lane
_MOUTH, _METER, _SORTER, _APPROACH = range(4)
_SUFFIXES = ("_mouth", "_meter", "_sorter", "")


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
    forking: Bools
    """By arc: it has several lanes and ends at a fork, at which it has the right of way."""
    sorting: Bools
    """The same, but it may have to stop there."""
    microscopic: bool

    def of(self, arc: int) -> list[str]:
        return [road_of(arc) + _SUFFIXES[part] for part in self._parts(arc)]

    def _parts(self, arc: int) -> list[int]:
        if self.microscopic:
            return [_APPROACH]
        return [_MOUTH, _METER, *([_SORTER] if self.sorting[arc] else []), _APPROACH]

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
            return np.tile(self.streets.length_m.clip(_CAR_M)[:, None], len(_SUFFIXES))
        rest_m = (self.streets.length_m - METER_M).clip(2 * METER_M)
        signalled = np.isin(self.streets.head, self.signalled)
        needed = signalled | (self.streets.lanes > 1)
        share = np.where(needed, _APPROACH_SHARE, PLAIN_APPROACH_SHARE)
        longest_m = np.where(signalled, _LONGEST_APPROACH_M, _IN_SIGHT_M)
        approach_m = np.minimum(share * rest_m, longest_m)
        sorter_m = (approach_m / 2).clip(max=_SORTED_CARS * _CAR_M)
        meter_m, last_m = np.full(len(rest_m), METER_M), approach_m - sorter_m * self.sorting
        return np.column_stack([rest_m - approach_m, meter_m, sorter_m, last_m])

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
        ends = np.column_stack([streets.tail, np.full((len(streets.tail), 2), -1), streets.head])
        red_s = cycle_s[ends] * (1 - self._lane_vph / layout.saturation_vph)[:, None]
        # A place that is freed at the stop line is of use only once the queue has moved up.
        turnover_s = self._ground_m / _CAR_M * (_START_UP_S + self._passing_s[:, None])
        cars = np.ceil((red_s + turnover_s) * self._lane_vph[:, None] / 3600)
        cars[self.sorting, _APPROACH] -= _SORTED_CARS
        lengths_m = np.maximum(self._ground_m, _CAR_M * cars * (red_s > 0))
        lengths_m[:, _SORTER] = lengths_m[:, _SORTER].clip(max=_CAR_M)
        return lengths_m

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
        gaps_s = np.column_stack([lane_s, stated_s, 0 * lane_s, lane_s]) - _CAR_M / self._speeds_mps
        gaps_s[self.forking, _APPROACH] = 0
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
            parts, names = self._parts(arc), self.of(arc)
            ground_m = self._ground_m[arc, parts].tolist()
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
                    type=f"{self._gaps_ms[arc, part]}_{self._start_ups_ms[arc, part]}ms",
                    priority=self.layout.rank[arc],
                    numLanes=streets.lanes[arc] * (_SORTED_CARS if part == _SORTER else 1),
                    speed=self._speeds_mps[arc, part],
                    length=f"{self._lengths_m[arc, part]:.2f}",
                    shape=_points(shapes[place].tolist()),
                )
                for place, (part, name) in enumerate(zip(parts, names, strict=True))
            ]
            yield nodes, edges

    def sorter_links(self) -> Iterator[str]:
        """Every place in a sorter leads on, and none gives way to another."""
        for arc in self.arcs[self.sorting[self.arcs] & (not self.microscopic)].tolist():
            _, meter, sorter, approach = self.of(arc)
            for place in range(self.streets.lanes[arc] * _SORTED_CARS):
                lane = place // _SORTED_CARS
                yield tag("connection", from_=meter, to=sorter, fromLane=lane, toLane=place)
                onward = {"from_": sorter, "to": approach, "fromLane": place, "toLane": lane}
                yield tag("connection", **onward, pass_=True)


def _points(points: Iterable[list[float]]) -> str:
    return " ".join(f"{x:.2f},{y:.2f}" for x, y in points)
