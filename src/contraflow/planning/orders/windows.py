"""Windows in whole minutes that keep the busy roads evenly full, so that no long queue forms."""

from typing import Annotated, NamedTuple

import numpy as np

from contraflow.flows._engines.kernels import part, staple
from contraflow.planning.model.network import Floats, Ints
from contraflow.planning.model.orders import Zoning
from contraflow.planning.model.replay import Course
from contraflow.planning.model.routes import running_totals, totals

_BINS = 120  # to the horizon
_EASY = 0.8  # up to this share of its capacity, a road costs nothing
_BUSY = 0.12  # a road that is full for less than this share of the horizon is not watched
_SHORTER = 0.85  # each length of window that is tried, against the one before
_SHORTEST_MIN = 10  # or a quarter of the horizon, unless a closure leaves less
_SWEEPS = 3


class Passages(NamedTuple):
    """Zone ``z`` has the entries from ``start[z]`` to ``start[z + 1]``, one for each busy road."""

    start: Ints
    road: Ints
    vehicles: Floats
    after_s: Floats
    """From leaving home to entering that road."""


class Windows:
    """Chooses each zone's window in turn, as the best reply to all the others."""

    def __init__(self, zoning: Zoning, course: Course, *, setup_s: float, ideal_s: float) -> None:
        """An officer is one more road to them, of which some streams take more than others."""
        arcs, start, length = course.arcs, course.start, np.diff(course.start)
        rate, early_rate = course.capacity_vph / 3600, course.early_capacity_vph / 3600
        row, transit_s = np.repeat(np.arange(len(length)), length), course.transit_s
        load = totals(arcs, zoning.vehicles[row], len(rate))
        assert (rate[load > 0] > 0).all(), "the orders drive a road that has no lane their way"
        entered_s = running_totals(start, transit_s[arcs]) - transit_s[arcs]
        # A road adds nothing to the one before it if it has the same traffic and is no narrower.
        before = np.roll(arcs, 1)
        alike = (load[arcs] == load[before]) & (rate[arcs] >= rate[before])
        alike &= early_rate[arcs] >= early_rate[before]
        alike &= (np.bincount(course.queue)[course.queue] == 1)[arcs]
        alike[start[:-1]] = False
        taken = zoning.vehicles[row] * (rate[course.queue] / np.maximum(rate, 1e-9))[arcs]
        arcs = course.queue[arcs]
        load = totals(arcs, taken, len(rate))
        self.horizon_s = horizon_s = max(ideal_s, (load[load > 0] / rate[load > 0]).max())
        """No less than the busiest road needs."""
        watched = np.zeros(len(rate), dtype=bool)
        watched[arcs[~alike]] = True
        watched &= (load > _BUSY * horizon_s * rate) | ((early_rate == 0) & (setup_s > 0))
        entry = np.flatnonzero(watched[arcs])
        pairs, pair = np.unique(
            zoning.zone[row[entry]] * len(rate) + arcs[entry], return_inverse=True
        )
        vehicles = np.bincount(pair, taken[entry], minlength=len(pairs))
        after_s = np.bincount(pair, taken[entry] * entered_s[entry], minlength=len(pairs))
        self.passages = Passages(
            np.searchsorted(pairs // len(rate), np.arange(zoning.count + 1)),
            (np.cumsum(watched) - 1)[pairs % len(rate)],
            vehicles.astype(float),
            after_s / vehicles,
        )
        self.vehicles = zoning.zone_vehicles
        self.rate, self.early_rate, self.setup_s = rate[watched], early_rate[watched], setup_s
        self.shortest_min = np.full(zoning.count, int(np.clip(horizon_s / 240, 1, _SHORTEST_MIN)))
        """A window that people can keep to, and in which no road that is not watched fills."""
        full_s = np.where(watched, 0, load / np.maximum(rate, 1e-9))[arcs]
        full_s[load[arcs] > _BUSY * horizon_s * rate[arcs]] = 0
        np.maximum.at(self.shortest_min, zoning.zone[row], np.ceil(full_s / 60).astype(np.int64))

    def choose(self, first_min: Ints, last_min: Ints, haste: Floats) -> tuple[Floats, Floats]:
        """By zone: when its window opens and shuts, in seconds, within the minutes given.

        ``haste`` is what a vehicle would pay to leave a whole horizon sooner, where a full road
        costs it 0.4.
        """
        excess, capacity, bin_s = self._booked(first_min, last_min)
        limits = np.column_stack([first_min, last_min, self.shortest_min])
        chosen, sums = limits[:, :2].copy(), (np.zeros(_BINS + 1), np.zeros(_BINS + 2))
        haste, weight = self.vehicles * haste, 1 / capacity
        _best_replies(self.passages, haste, limits, excess, weight, bin_s, *sums, chosen)
        from_s, until_s = 60 * chosen.T.astype(np.float64)
        return from_s, until_s

    def longest_wait_s(self, first_min: Ints, last_min: Ints) -> float:
        """At any one road, if each window runs from its first minute to its last."""
        excess, capacity, _ = self._booked(first_min, last_min)
        backlog = (excess - (1 - _EASY) * capacity).cumsum(axis=1)
        queue = backlog - np.minimum.accumulate(backlog.clip(max=0), axis=1)
        return float((queue.max(axis=1) / self.rate).max(initial=0.0))

    def _booked(self, first_min: Ints, last_min: Ints) -> tuple[Floats, Floats, float]:
        """By road and bin, the load beyond an easy one, and the capacity; and a bin's length."""
        longest_s = self.passages.after_s.max(initial=0.0)
        bin_s = 60 * float(last_min.max()) / _BINS
        moment_s = (np.arange(_BINS + int(longest_s / bin_s) + 3) + 0.5) * bin_s
        rate = np.where(moment_s < self.setup_s, self.early_rate[:, None], self.rate[:, None])
        capacity = np.maximum(rate, 0.01 * self.rate[:, None]) * bin_s
        excess = -_EASY * capacity
        _book_all(self.passages, first_min, last_min, excess, bin_s)
        return excess, capacity, bin_s


@staple
def _book_all(
    passages: Passages, first: Ints, last: Ints, excess: Annotated[Floats, 2], bin_s: float
) -> None:
    for zone in range(len(first)):
        _book(passages, zone, first[zone], last[zone], 1.0, excess, bin_s)


@staple
def _best_replies(
    passages: Passages,
    haste: Floats,
    limits: Annotated[Ints, 2],
    excess: Annotated[Floats, 2],
    weight: Annotated[Floats, 2],
    bin_s: float,
    cost: Floats,
    total: Floats,
    chosen: Annotated[Ints, 2],
) -> None:
    """A road costs ``weight`` times the square of its positive ``excess``, bin by bin.

    The longest windows are `chosen` and booked already.
    """
    for _ in range(_SWEEPS):
        for zone in range(len(haste)):
            first, last = limits[zone, 0], limits[zone, 1]
            _book(passages, zone, chosen[zone, 0], chosen[zone, 1], -1.0, excess, bin_s)
            length, least = last - first, np.inf
            while length >= min(limits[zone, 2], last - first):
                for at in range(_BINS + 1):
                    cost[at] = 0.0
                for entry in range(passages.start[zone], passages.start[zone + 1]):
                    road, shift = passages.road[entry], round(passages.after_s[entry] / bin_s)
                    more = passages.vehicles[entry] * bin_s / (60 * length)
                    over, dear = excess[road, shift:], weight[road, shift:]
                    for at in range(_BINS + 1):
                        low, high = max(over[at], 0.0), max(over[at] + more, 0.0)
                        cost[at] += (high * high - low * low) * dear[at]
                for at in range(_BINS + 1):
                    total[at + 1] = total[at] + cost[at]
                for begins in range(first, last - length + 1, max((last - first) // _BINS, 1)):
                    low, high = 60 * begins / bin_s, 60 * (begins + length) / bin_s
                    here = total[int(high)] + high % 1 * cost[int(high)]
                    here -= total[int(low)] + low % 1 * cost[int(low)]
                    here += haste[zone] * (low + high) / (2 * _BINS)
                    if here < least:
                        least, chosen[zone, 0], chosen[zone, 1] = here, begins, begins + length
                near_longest = length > 0.9 * (last - first)
                length = min(int(length * (0.96 if near_longest else _SHORTER)), length - 1)
            _book(passages, zone, chosen[zone, 0], chosen[zone, 1], 1.0, excess, bin_s)


@part
def _book(
    passages: Passages, zone: int, first: int, last: int, sign: float, excess: Floats, bin_s: float
) -> None:
    low, high = 60 * first / bin_s, 60 * last / bin_s
    for entry in range(passages.start[zone], passages.start[zone + 1]):
        road, shift = passages.road[entry], round(passages.after_s[entry] / bin_s)
        each = sign * passages.vehicles[entry] / (high - low)
        for at in range(int(low), int(high) + 1):
            excess[road, at + shift] += each * (min(high, at + 1) - max(low, at))
