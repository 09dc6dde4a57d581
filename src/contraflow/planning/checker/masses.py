"""Point masses driven through queues, one arc at a time, in exact order of time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from contraflow.flows._engines.kernels import kernel
from contraflow.planning.model.network import Floats, Ints

# All that a step needs of a mass lies together: a city's replay waits on memory above all.
_MASS = np.dtype(
    [
        ("due_s", "f8"),
        ("vehicles", "f8"),
        ("at", "u4"),
        ("stop", "u4"),
        ("next", "i4"),
        ("arc", "u4"),
    ]
)
_ARC = np.dtype(
    [(name, "f8") for name in ("transit_s", "rate", "early_rate", "closes_s", "busy_until_s")]
    + [("server", "i8")]
)
_STEPS_A_SLOT = 4
_MOST_SLOTS = 2**23


def run_masses(
    route_arcs: Ints,
    first: Ints,
    stop: Ints,
    leaves_s: Floats,
    vehicles: Floats,
    arcs: Floats,
    server: Ints,
    setup_s: float,
) -> tuple[Floats, Floats]:
    """By mass: when it is safe, and by how much at most it outstays a road.

    Each drives `route_arcs` from `first` to `stop`. A row of `arcs` has the transit time, the rate,
    the rate until `setup_s` and the time of closing. Arcs with the same `server` let in one mass at
    a time between them.
    """
    # Only the arcs in use are kept, so that they too lie close together.
    used = np.zeros(len(arcs), dtype=np.bool_)
    used[route_arcs] = True
    used[server[used]] = True
    row = (np.cumsum(used) - 1).astype(np.uint32)
    table = np.rec.fromarrays([*arcs[used].T, np.zeros(used.sum()), row[server[used]]], dtype=_ARC)
    route = row[route_arcs]
    # Were one to weigh nothing, the one behind it would be due at the same moment, and might pass.
    vehicles = np.maximum(vehicles, 1e-7)
    masses = np.rec.fromarrays([leaves_s, vehicles, first, stop, first, route[first]], dtype=_MASS)
    overdue_s = np.full(len(masses), -np.inf)
    slots = np.full(min(int((stop - first).sum()) // _STEPS_A_SLOT, _MOST_SLOTS) + 1, -1, np.int32)
    heap = np.empty(len(masses)), np.empty(len(masses), dtype=np.int32)
    span_s = max(float(leaves_s.max(initial=0.0)), 60.0)
    # Each pass moves the first that is due, and takes in twice as long as the pass before.
    while len(driving := np.flatnonzero((masses.at < masses.stop) & (masses.due_s < np.inf))):
        span_s *= 2
        times = float(masses.due_s[driving].min()), len(slots) / span_s, setup_s
        _drive(
            route, np.asarray(masses), np.asarray(table), driving, slots, *heap, overdue_s, *times
        )
    return np.array(masses.due_s), overdue_s


@kernel
def _drive(
    route: NDArray[np.uint32],
    masses: NDArray[Any],
    arcs: NDArray[Any],
    driving: Ints,
    slots: NDArray[np.int32],
    due_s: Floats,
    who: NDArray[np.int32],
    overdue_s: Floats,
    from_s: float,
    slots_a_second: float,
    setup_s: float,
) -> None:
    """Make every step that is due within the slots, which are even parts of time from `from_s`.

    A slot lists its masses in no order. When its time comes they go into a binary heap, `due_s` and
    `who`, and each turn of the innermost loop moves the first of those one arc on.
    """
    for first in driving:
        mass = masses[first]
        place = (mass.due_s - from_s) * slots_a_second
        if place < len(slots):
            mass.next, slots[int(place)] = slots[int(place)], first
    for slot in range(len(slots)):
        size, each, slots[slot] = 0, slots[slot], -1
        while each >= 0:
            at, size, now_s = size, size + 1, masses[each].due_s
            while at and due_s[(at - 1) >> 1] > now_s:
                due_s[at], who[at], at = due_s[(at - 1) >> 1], who[(at - 1) >> 1], (at - 1) >> 1
            due_s[at], who[at], each = now_s, each, masses[each].next
        while size:
            each = who[0]
            mass = masses[each]
            arc = arcs[mass.arc]
            queue = arcs[arc.server]
            enters_s = max(mass.due_s, queue.busy_until_s, 0.0 if arc.early_rate > 0 else setup_s)
            early = min(mass.vehicles, max(setup_s - enters_s, 0.0) * arc.early_rate)
            if arc.rate <= 0:
                enters_s = np.inf
            elif early < mass.vehicles:
                queue.busy_until_s = max(enters_s, setup_s) + (mass.vehicles - early) / arc.rate
            elif early > 0:
                queue.busy_until_s = enters_s + early / arc.early_rate
            mass.due_s = now_s = enters_s + arc.transit_s
            if arc.closes_s < np.inf:
                overdue_s[each] = max(overdue_s[each], now_s - arc.closes_s)
            mass.at += 1
            place = np.inf
            if mass.at < mass.stop:
                mass.arc, place = route[mass.at], (now_s - from_s) * slots_a_second
            if not place < slot + 1:
                if place < len(slots):
                    mass.next, slots[int(place)] = slots[int(place)], each
                size -= 1
                now_s, each = due_s[size], who[size]
            at, child = 0, 1
            while child < size:
                child += child + 1 < size and due_s[child + 1] < due_s[child]
                if now_s <= due_s[child]:
                    break
                due_s[at], who[at] = due_s[child], who[child]
                at, child = child, 2 * child + 1
            due_s[at], who[at] = now_s, each
