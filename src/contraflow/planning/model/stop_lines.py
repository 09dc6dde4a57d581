"""An officer's time, which the approaches that take turns have between them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from contraflow.planning.model.network import Bools, Floats, Ints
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
    turns, turning = turns_from(np.isin(np.arange(len(lanes)), named), *ways)
    vehicles, width = totals(turns[:, 0], turning, len(lanes)), usable_lanes(turns, turning, lanes)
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


def turns_from(approach: Bools, start: Ints, arcs: Ints, vehicles: Floats) -> tuple[Ints, Floats]:
    """The turns that some routes make off these arcs, and the vehicles that take each."""
    passes = approach[arcs]
    passes[start[1:] - 1] = False
    at = np.flatnonzero(passes)
    turn, keys = pd.factorize(arcs[at].astype(np.int64) << 32 | arcs[at + 1], sort=True)
    turning = np.repeat(vehicles, np.diff(np.searchsorted(at, start)))
    return np.column_stack(np.divmod(keys, 2**32)), totals(turn, turning, len(keys))


def usable_lanes(turns: Ints, turning: Floats, lanes: Ints) -> Floats:
    """By arc: fewer than it has, if most of its traffic turns into a narrow road."""
    (before, after), width = turns.T, lanes.clip(1).astype(np.float64)
    load = totals(before, turning, len(lanes))[before]
    np.minimum.at(width, before, width[after] * (load + 1e-9) / (turning + 1e-9))
    return width
