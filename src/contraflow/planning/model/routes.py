"""Routes in their two forms: runs of arcs, and signed road ids as text."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from contraflow.flows._engines.kernels import staple
from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.model.solution import Traffic

_SPACE, _LINE, _MINUS, _ZERO = b" \n-0"
_MOST_DIGITS = 18


def routes_as_text(start: Ints, arcs: Ints) -> list[str]:
    """Write each run of arcs as road ids split by spaces, negative where driven backward."""
    digits = len(str(arcs.max(initial=0) // 2 + 1))
    letters = np.empty(len(arcs) * (digits + 2) + len(start), dtype=np.uint8)
    size = _spell(
        np.ascontiguousarray(start, np.int64), np.ascontiguousarray(arcs, np.int64), letters
    )
    return str(letters[len(letters) - size :].data, "ascii").split("\n")[:-1]


@staple
def _spell(start: Ints, arcs: Ints, letters: NDArray[np.uint8]) -> int:
    """Fill the letters from their end, a line to a run, and return how many that took."""
    at = len(letters)
    for run in range(len(start) - 2, -1, -1):
        at -= 1
        letters[at] = _LINE
        for step in range(start[run + 1] - 1, start[run] - 1, -1):
            road_id = np.uint64(arcs[step] // 2 + 1)
            while road_id:
                at -= 1
                letters[at] = _ZERO + road_id % np.uint64(10)
                road_id //= np.uint64(10)
            if arcs[step] % 2:
                at -= 1
                letters[at] = _MINUS
            if step > start[run]:
                at -= 1
                letters[at] = _SPACE
    return len(letters) - at


def routes_as_arcs(texts: Iterable[str]) -> tuple[Ints, Ints]:
    """Undo `routes_as_text`. Raises ValueError for text that is not a list of road ids."""
    texts = list(texts)
    letters = np.frombuffer(bytearray(" ".join([*texts, ""]), "ascii", "replace"), dtype=np.uint8)
    stop = np.cumsum([len(text) + 1 for text in texts], dtype=np.int64)
    start = np.zeros(len(texts) + 1, dtype=np.int64)
    arcs = np.empty(np.count_nonzero(letters == _SPACE), dtype=np.int64)
    if (wrong := _read(letters, stop, start, arcs)) >= 0:
        raise ValueError(f"{texts[wrong][:40]!r} is not a list of road ids")
    return start, arcs


@staple
def _read(letters: NDArray[np.uint8], stop: Ints, start: Ints, arcs: Ints) -> int:
    """A space ends each id, and fills one of the arcs. Returns the first wrong run, or -1."""
    count = road_id = digits = backward = 0
    for run in range(len(stop)):
        for at in range(stop[run - 1] if run else 0, stop[run]):
            digit = int(letters[at]) - _ZERO
            if (digits == 0) <= digit <= 9 and digits < _MOST_DIGITS:
                road_id, digits = 10 * road_id + digit, digits + 1
            elif letters[at] == _SPACE and digits:
                arcs[count] = 2 * (road_id - 1) + backward
                count, road_id, digits, backward = count + 1, 0, 0, 0
            elif letters[at] == _MINUS and not digits and not backward:
                backward = 1
            else:
                return run
        start[run + 1] = count
    return -1


def route_vehicles(traffic: Traffic) -> Floats:
    """The vehicles that take each route."""
    return totals(traffic.route, traffic.vehicles, len(traffic.route_origin))


def arc_vehicles(traffic: Traffic, road_count: int) -> Floats:
    """The vehicles that drive each road, as (roads, 2): forward, then backward."""
    load = np.repeat(route_vehicles(traffic), np.diff(traffic.route_start))
    return np.bincount(traffic.route_arcs, load, 2 * road_count).astype(np.float64).reshape(-1, 2)


def runs_with(start: Ints, arcs: Ints, sequences: Iterable[tuple[int, ...]]) -> Bools:
    """By run of arcs: whether it drives one of the sequences, arc after arc."""
    by_length = defaultdict(set)
    for sequence in sequences:
        by_length[len(sequence)].add(sequence)
    found = np.zeros(len(start) - 1, dtype=np.bool_)
    known = np.arange(arcs.max(initial=0) + 1)
    for length, wanted in by_length.items():
        heads = [sequence[0] for sequence in wanted]
        first = np.flatnonzero(np.isin(known, heads)[arcs[: max(len(arcs) + 1 - length, 0)]])
        # Nearly all that begin one go on otherwise, and are better dropped before the sort.
        ends = [sequence[0] * len(known) + sequence[-1] for sequence in wanted]
        first = first[
            np.isin(arcs[first].astype(np.int64) * len(known) + arcs[first + length - 1], ends)
        ]
        run = np.searchsorted(start, first, side="right") - 1
        fits = first + length <= start[run + 1]
        steps = arcs[first[fits, None] + np.arange(length)]
        driven, which = np.unique(steps, axis=0, return_inverse=True)
        matches = np.array([tuple(each) in wanted for each in driven.tolist()], dtype=np.bool_)
        found[run[fits][matches[which.ravel()]]] = True
    return found


def totals(group: Ints, values: Floats, group_count: int) -> Floats:
    """Sum the values of each group, leaving out those in group -1."""
    return np.bincount(group + 1, weights=values, minlength=group_count + 1)[1:].astype(np.float64)


def running_totals(start: Ints, values: Floats) -> Floats:
    """By entry of some runs: the sum of its run's values up to and including it."""
    total = np.append(0.0, np.cumsum(values))
    return total[1:] - np.repeat(total[start[:-1]], np.diff(start))


def some_runs(start: Ints, items: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """The chosen runs of ``items``, in that order: their starts, and their items."""
    length = np.diff(start)[chosen]
    new_start = np.append(0, np.cumsum(length))
    shift = np.repeat(start[chosen] - new_start[:-1], length)
    return new_start, items[np.arange(new_start[-1]) + shift]


def join_runs(
    chosen: Ints, tail: Ints, head: Ints, street: Ints, load: Floats, *, across_streets: bool = True
) -> list[Ints]:
    """The chosen arcs in unbroken runs that follow a street, else the traffic."""
    arcs = chosen.tolist()
    leaving = defaultdict(list)
    for arc in arcs:
        leaving[tail[arc]].append(arc)
    joints = sorted(
        (
            street[arc] != street[after] or street[arc] < 0,
            -min(load[arc], load[after]),
            arc,
            after,
        )
        for arc in arcs
        for after in leaving[head[arc]]
        if across_streets or street[arc] == street[after]
    )
    following: dict[int, int] = {}
    # Each run is known at both its ends, which shows when a joint would close a ring.
    first_of, last_of = dict(zip(arcs, arcs, strict=True)), dict(zip(arcs, arcs, strict=True))
    for *_, arc, after in joints:
        if arc in first_of and after in last_of and first_of[arc] != after:
            following[arc] = after
            first, last = first_of.pop(arc), last_of.pop(after)
            first_of[last], last_of[first] = first, last
    runs = []
    for first in sorted(last_of):
        run = [first]
        while run[-1] in following:
            run.append(following[run[-1]])
        runs.append(np.array(run))
    return runs


def join_pairs(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """The indexes of every pair of equal values, one from each array."""
    order = np.argsort(right, kind="stable")
    first, last = (np.searchsorted(right[order], left, side) for side in ("left", "right"))
    row = np.repeat(np.arange(len(left)), last - first)
    return row, order[np.arange(len(row)) - np.searchsorted(row, row) + first[row]]
