"""The checker's own replay. It shares neither code nor method with the planner's.

The planner moves packets that have a front and a back, through a calendar. Here the traffic is
a cloud of point masses, each moved an arc at a time in exact order of time.
"""

from dataclasses import dataclass, field

import numpy as np

from contraflow.planning.checker.masses import run_masses
from contraflow.planning.model.junctions import through_junctions
from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.model.solution import Traffic
from contraflow.planning.model.stop_lines import StopLines

_MASSES = (20_000, 300_000)  # to all the vehicles: one to each, within these limits
_MORE_MASSES = 40_000  # for rows that last long, besides a few to each
_FEW = 6
_MANY_ROWS = 100_000
_GOLDEN = (5**0.5 - 1) / 2
GRAIN = 0.004
"""The share of a timetable's length to which this replay resolves time."""
_TURN_S = 6.0  # two replays may swap a pair of vehicles in a side street's queue


@dataclass(frozen=True, kw_only=True)
class Queues:
    """Each array is by arc."""

    transit_s: Floats
    capacity_vph: Floats
    early_capacity_vph: Floats
    """Until `setup_s`."""
    setup_s: float
    closes_s: Floats
    junction: Ints | None = None
    """By arc of a road: the junction with a limit that it leaves, from 0, or -1. Each of those is
    one more arc, after the roads'."""
    lines: StopLines = field(default_factory=StopLines)
    """Each is one more arc, after all those of the arrays."""


@dataclass(frozen=True, kw_only=True)
class Arrivals:
    """By row of the timetable. A vehicle that meets a road with no lane arrives at infinity."""

    mean_arrival_s: Floats
    last_arrival_s: Floats
    late: Bools
    """Some of it is on a road after the road closes, by more than the replay's grain."""

    @property
    def clearance_s(self) -> float:
        return float(self.last_arrival_s.max(initial=0.0))

    def after(self, deadline_min: float) -> Bools:
        """By row: some of it is not safe by then, as far as this replay can tell."""
        return self.last_arrival_s > 60 * deadline_min * (1 + GRAIN) + _TURN_S


def drive(traffic: Traffic, queues: Queues) -> Arrivals:
    """Send each row's vehicles, evenly over its window, through a queue at each arc's entry."""
    rows = len(traffic.route)
    grain_s = GRAIN * float(traffic.end_s.max(initial=0.0))
    row, leaves_s, mass, trail_s = _masses(traffic, grain_s)
    order = np.argsort(leaves_s, kind="stable")
    row, leaves_s, mass, trail_s = row[order], leaves_s[order], mass[order], trail_s[order]
    route = traffic.route[row]
    start, arcs = traffic.route_start, traffic.route_arcs
    if queues.junction is not None:
        start, arcs = through_junctions(start, arcs, queues.junction)
    lines, count = queues.lines, len(queues.transit_s)
    start, arcs = lines.put_in(start, arcs, count)
    rates = (queues.capacity_vph / 3600, queues.early_capacity_vph / 3600)
    roads = np.column_stack([queues.transit_s, *rates, queues.closes_s])
    officers = np.column_stack(np.broadcast_arrays(0, lines.vph / 3600, lines.vph / 3600, np.inf))
    arrives_s, overdue_s = run_masses(
        arcs,
        start[route],
        start[route + 1],
        leaves_s,
        mass,
        np.vstack([roads, officers]).astype(np.float64),
        np.append(np.arange(count), count + lines.first),
        float(queues.setup_s),
    )
    last_s = np.zeros(rows)
    np.maximum.at(last_s, row, arrives_s + trail_s)
    moving = mass > 0
    total_s = np.bincount(row[moving], mass[moving] * arrives_s[moving], minlength=rows)
    return Arrivals(
        mean_arrival_s=total_s / np.maximum(traffic.vehicles, 1e-300),
        last_arrival_s=last_s,
        late=np.bincount(row[overdue_s + trail_s > grain_s], minlength=rows) > 0,
    )


def _masses(traffic: Traffic, grain_s: float) -> tuple[Ints, Floats, Floats, Floats]:
    """Each mass's row, departure and vehicles, and how long after it the row's last one leaves."""
    span_s = traffic.end_s - traffic.start_s
    wanted = span_s / max(grain_s, 1e-9)
    wanted *= min(1.0, (_MORE_MASSES + _FEW * len(wanted)) / max(wanted.sum(), 1.0))
    # Masses of several vehicles would queue behind each other where a fluid does not.
    vehicles = max(traffic.vehicles.sum(), 1e-9)
    wanted = np.maximum(wanted, traffic.vehicles * np.clip(vehicles, *_MASSES) / vehicles)
    if len(wanted) > _MANY_ROWS:
        wanted = wanted / 3  # So many rows are a fine cloud as they are.
    count = np.ceil(wanted).clip(1).astype(np.int64)
    row = np.repeat(np.arange(len(count)), count)
    last = np.cumsum(count) - 1
    # Rows with one window take turns, or their masses would travel in bunches.
    phase = (0.5 + np.arange(len(count)) * _GOLDEN) % 1
    place = np.arange(len(row)) - (last + 1 - count)[row] + phase[row]
    leaves_s = traffic.start_s[row] + place * (span_s / count)[row]
    trail_s = np.zeros(len(row))
    trail_s[last] = traffic.end_s - leaves_s[last]
    # Where that is long, a weightless scout leaves at the very end.
    scouted = np.flatnonzero(trail_s[last] > 2 * grain_s)
    trail_s[last[scouted]] = 0
    none = np.zeros(len(scouted))
    return (
        np.append(row, scouted),
        np.append(leaves_s, traffic.end_s[scouted]),
        np.append((traffic.vehicles / count)[row], none),
        np.append(trail_s, none),
    )
