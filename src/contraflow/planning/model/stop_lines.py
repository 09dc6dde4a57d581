"""An officer's time, which the approaches that take turns have between them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from contraflow.planning.model.network import Floats, Ints
from contraflow.planning.model.routes import totals


class Phase(NamedTuple):
    """Approaches that an officer lets go together, and their share of the time."""

    arcs: tuple[int, ...]
    share: float


def running_on(phases: Sequence[Phase]) -> set[int]:
    """The approaches that are in every one of several phases."""
    return set.intersection(*(set(phase.arcs) for phase in phases)) if len(phases) > 1 else set()


def never_stopped(phases: Sequence[Phase]) -> set[int]:
    """Those that run on and have no phase to themselves, so need lanes of their own."""
    main = running_on(phases)
    return set() if any(set(phase.arcs) == main for phase in phases) else main


@dataclass(frozen=True, kw_only=True)
class StopLines:
    """The approaches that use up an officer's time: the busiest of each phase."""

    arc: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    vph: Floats = field(default_factory=lambda: np.zeros(0))
    """What it would pass if the other phases had no traffic."""
    first: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """The first line of the same officer."""

    def put_in(self, start: Ints, arcs: Ints, arc_count: int) -> tuple[Ints, Ints]:
        """Runs of arcs, with arc ``arc_count + line`` put in wherever they drive over a line."""
        if not len(self.arc):
            return start, arcs
        line = np.full(arc_count, -1)
        line[self.arc] = np.arange(len(self.arc))
        stops = (line >= 0)[arcs]
        stops[start[1:] - 1] = False
        at = np.flatnonzero(stops)
        return start + np.searchsorted(at, start), np.insert(
            arcs, at + 1, arc_count + line[arcs[at]]
        )


def stop_lines(
    officers: Iterable[Sequence[Phase]],
    ways: tuple[Ints, Ints, Floats],
    *,
    lanes: Ints,
    saturation_vph: Floats,
    lost_share: float,
) -> StopLines:
    """`ways` are the starts, arcs and vehicles of all routes, and the other arrays are by arc.

    Each change of phase loses `lost_share` of the time. With one phase, nobody is stopped.
    """
    directed = [phases for phases in officers if len(phases) > 1]
    if not directed:
        return StopLines()
    named = [arc for phases in directed for phase in phases for arc in phase.arcs]
    vehicles, width = _turning(ways, np.array(named), lanes)
    rows: list[tuple[int, float, int]] = []
    for phases in directed:
        main, first, time = running_on(phases), len(rows), usable_share(len(phases), lost_share)
        # Beside a road that runs on, the streams meet in one lane. Its other lanes lose nothing.
        time += sum(width[arc] - 1 for arc in main - never_stopped(phases))
        for phase in phases:
            stopped = sorted(set(phase.arcs) - main or main)
            lane_vph = saturation_vph[stopped] * (1 if main else width[stopped])
            busiest = (vehicles[stopped] / lane_vph).argmax()
            rows.append((stopped[busiest], time * lane_vph[busiest], first))
    arc, vph, firsts = map(np.array, zip(*rows, strict=True))
    return StopLines(arc=arc, vph=vph, first=firsts)


def usable_share(phases: int, lost_share: float) -> float:
    """The share of the time that changes of phase leave."""
    return max(1 - phases * lost_share, 0.1) if phases > 1 else 1.0


def _turning(
    ways: tuple[Ints, Ints, Floats], approaches: Ints, lanes: Ints
) -> tuple[Floats, Floats]:
    """By arc, of these approaches: the vehicles that drive on, and the lanes that they can use.

    Those are fewer than it has if most of them turn into a narrow road.
    """
    start, arcs, vehicles = ways
    passes = np.isin(np.arange(len(lanes)), approaches)[arcs]
    passes[start[1:] - 1] = False
    at = np.flatnonzero(passes)
    keys, turn = np.unique(arcs[at].astype(np.int64) << 32 | arcs[at + 1], return_inverse=True)
    before, after = np.divmod(keys, 2**32)
    turning = totals(turn, vehicles[np.searchsorted(start, at, side="right") - 1], len(keys))
    load, width = totals(before, turning, len(lanes)), lanes.clip(1).astype(np.float64)
    np.minimum.at(width, before, lanes[after].clip(1) * (load[before] + 1e-9) / (turning + 1e-9))
    return load, width
