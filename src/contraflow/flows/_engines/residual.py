"""A maximum flow that carries on from the flow it already has.

Library solvers start afresh at every call. A planner that lengthens its horizon, or tries a
road without its extra lane, changes little each time, so it keeps one residual graph instead.

The method is Goldberg and Tarjan's push-relabel (1988), first in first out, with global
relabelling. It costs O(n^3) at worst, and on road networks some tens of searches of the graph.
Edge ``e`` has two slots of residual capacity: ``2 * e`` is its room, and ``2 * e + 1`` its flow.
"""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from contraflow.flows._engines.kernels import staple

Small = NDArray[np.int32]
Bools = NDArray[np.bool_]

UNLIMITED = 2**30
"""A capacity that never binds. All supplies together must stay below it."""

_NO_END = 2**32
_FAR = np.int32(2**30)
# Labels are made exact again once this share of the nodes has been relabelled.
_RELABELS = 0.25


class ResidualGraph:
    """Edges with integer capacities, and supplies on their way to one sink, by push-relabel.

    Supply that cannot go further waits where it is until `send_back`. Callers may write to
    `room` and `supply` between calls.
    """

    def __init__(self, tail: Small, head: Small, *, node_count: int, sink: int) -> None:
        """Edges with a negative tail are placeholders, and never carry flow."""
        self.tail, self.head, self.sink = tail, head, sink
        self._start = np.zeros(node_count + 2, dtype=np.int32)
        self._links = np.empty((2 * np.count_nonzero(tail >= 0), 2), dtype=np.int32)
        _adjacency(tail, head, self._start, self._links)
        self._residual = np.zeros(2 * len(tail), dtype=np.int32)
        self.room = self._residual[0::2]
        self.flow = self._residual[1::2]
        self.supply = np.zeros(node_count, dtype=np.int32)
        self.work = 0
        """Nodes visited so far: a measure of time that is the same on every machine."""

    @property
    def unsent(self) -> int:
        return int(self.supply.sum()) - int(self.supply[self.sink])

    def augment(self, *, rounds: int | None = None) -> None:
        """Send all the supply that can reach the sink, or give up after so many labellings.

        Flow into the sink is never taken back, so opening the sink's edges in stages gives a
        flow that is greatest at every stage.
        """
        graph = self._start, self._links, self._residual, self.supply
        self.work += _augment(*graph, self.sink, rounds or 2**62, *self._scratch(4))

    def _scratch(self, arrays: int) -> Small:
        """Rows with a place for each node, and one more."""
        return np.empty((arrays, len(self.supply) + 1), dtype=np.int32)

    def source_side(self) -> Bools:
        """The nodes that unsent supply can reach: after `augment`, the least minimum cut."""
        roots, (label, queue) = np.flatnonzero(self.supply), self._scratch(2)
        roots = roots[roots != self.sink]
        queue[: len(roots)] = roots
        _search(self._start, self._links, self._residual, len(roots), 0, label, queue)
        return label[:-1] < _FAR

    def set_capacity(
        self, edges: NDArray[np.int64], capacity: NDArray[np.int64], *, passes: int = _NO_END
    ) -> bool:
        """Flow that no longer fits waits at its edge's tail, and is taken off its way ahead.

        Round a cycle that can take very long. It may give up after so many `passes` over the
        nodes, and then returns False and must be restored.
        """
        room = capacity - self.flow[edges]
        self.room[edges] = room.clip(0)
        over, excess = edges[room < 0], (-room[room < 0]).astype(np.int32)
        if len(over):
            self.flow[over] -= excess
            np.add.at(self.supply, self.tail[over], excess)
            np.subtract.at(self.supply, self.head[over], excess)
            return self._withdraw(-1, passes)
        return True

    def send_back(self) -> None:
        """Return waiting supply to the nodes that it came from."""
        self._withdraw(1, _NO_END)

    def _withdraw(self, sign: int, passes: int) -> bool:
        graph = self._start, self._links, self._residual, self.supply
        return _withdraw(*graph, self.sink, sign, passes * len(self.supply), *self._scratch(1))

    def snapshot(self) -> tuple[Small, Small]:
        """A copy of the capacities, flow and supplies, for `restore`."""
        return self._residual.copy(), self.supply.copy()

    def restore(self, snapshot: tuple[Small, Small]) -> None:
        self._residual[:], self.supply[:] = snapshot


@staple
def _adjacency(tail: Small, head: Small, start: Small, links: Annotated[Small, 2]) -> None:
    """List each node's neighbours, each with the slot of the residual capacity towards it.

    A node's entry in `start` is counted two places on, and has moved back once it is filled.
    """
    for edge in range(len(tail)):
        if tail[edge] >= 0:
            start[tail[edge] + 2] += 1
            start[head[edge] + 2] += 1
    for node in range(1, len(start)):
        start[node] += start[node - 1]
    for backward in range(2):
        for edge in range(len(tail)):
            if tail[edge] >= 0:
                here, there = (head[edge], tail[edge]) if backward else (tail[edge], head[edge])
                link = start[here + 1]
                links[link, 0], links[link, 1] = there, 2 * edge + backward
                start[here + 1] += 1


@staple
def _search(
    start: Small,
    links: Annotated[Small, 2],
    residual: Small,
    size: int,
    backward: int,
    label: Small,
    queue: Small,
) -> int:
    """Label nodes with their distance in residual edges from the first `size` in the queue.

    Returns how many were reached.
    """
    for place in range(len(label)):
        label[place] = _FAR
    for place in range(size):
        label[queue[place]] = 0
    taken = 0
    while taken < size:
        node = np.uint32(queue[taken])
        taken += 1
        for link in range(np.uint32(start[node]), np.uint32(start[node + 1])):
            there = np.uint32(links[link, 0])
            if label[there] == _FAR and residual[np.uint32(links[link, 1] ^ backward)] > 0:
                label[there] = label[node] + 1
                queue[size] = there
                size += 1
    return size


@staple
def _augment(
    start: Small,
    links: Annotated[Small, 2],
    residual: Small,
    supply: Small,
    sink: int,
    rounds: int,
    label: Small,
    queue: Small,
    current: Small,  # by node: its links before this one lead no lower
    active: Small,  # a ring of the nodes with supply; each joins only as its supply leaves zero
) -> int:
    """Push supply towards the sink, and return the nodes visited.

    Invariant: a node's label is at most one more than that of any node to which it has residual
    capacity. So no label exceeds the distance to the sink, and one above `count` means no way.
    Labels only rise, and each round discharges a node at least, so the loops end.
    Indices are unsigned so that numba does not test them for wrapping.
    """
    count = len(supply)
    work = total = 0
    for node in range(count):
        total += supply[node]
    for _ in range(rounds):
        if supply[sink] == total:
            break
        # Global relabelling: exact distances, by a search back from the sink.
        queue[0] = sink
        reached = _search(start, links, residual, 1, 1, label, queue)
        work += reached + count // 8  # clearing a label costs about an eighth of a visit
        front = back = relabels = 0
        for place in range(reached - 1, 0, -1):  # the farthest first, to gather the rest
            if supply[queue[place]] > 0:
                active[back] = queue[place]
                back += 1
        if back == 0:  # no supply can reach the sink, so the flow is the greatest
            break
        for node in range(count):
            current[node] = start[node]
        while front != back and relabels < _RELABELS * reached:
            here = np.uint32(active[front])
            front = front + 1 if front < count else 0
            excess, link, end = supply[here], current[here], start[here + 1]
            wanted = label[here] - 1
            while excess > 0 and wanted < count:
                if link == end:
                    # Relabel: rise to just above the lowest neighbour that has room.
                    wanted = _FAR - 1
                    for other in range(np.uint32(start[here]), np.uint32(end)):
                        below = label[np.uint32(links[other, 0])]
                        if below < wanted and residual[np.uint32(links[other, 1])] > 0:
                            wanted, link = below, np.int32(other)
                    label[here] = wanted + 1
                    relabels += 1 + (end - start[here]) // 8  # a busy node counts for more
                    continue
                there, slot = np.uint32(links[link, 0]), np.uint32(links[link, 1])
                if label[there] == wanted and residual[slot] > 0:
                    # Push: one step downhill, as much as fits.
                    amount = min(excess, residual[slot])
                    residual[slot] -= amount
                    residual[slot ^ np.uint32(1)] += amount
                    excess -= amount
                    if supply[there] == 0 and there != sink:
                        active[back] = there
                        back = back + 1 if back < count else 0
                    supply[there] += amount
                    work += 1
                if excess > 0:
                    link += 1
            supply[here], current[here] = excess, link
    return work


@staple
def _withdraw(
    start: Small,
    links: Annotated[Small, 2],
    residual: Small,
    supply: Small,
    sink: int,
    sign: int,
    visits: int,
    ring: Small,
) -> bool:
    """Take flow off the edges into nodes with too much (+1), or out of those with too little.

    A node joins the ring only when flow comes off an edge, and flow only falls, so this ends.
    False if so many `visits` to nodes were not enough.
    """
    count, front, back = len(supply), 0, 0
    for node in range(count):
        if supply[node] * sign > 0 and node != sink:
            ring[back], back = node, back + 1
    while front != back and visits > 0:
        node, front, visits = ring[front], front + 1 if front < count else 0, visits - 1
        for link in range(start[node], start[node + 1]):
            there, slot = links[link, 0], links[link, 1]
            if (slot & 1) != (sign > 0):
                continue
            amount = min(supply[node] * sign, residual[slot | 1])
            if amount > 0:
                residual[slot | 1] -= amount
                residual[slot & ~1] += amount
                supply[node] -= amount * sign
                supply[there] += amount * sign
                if 0 < supply[there] * sign <= amount and there != sink:
                    ring[back], back = there, back + 1 if back < count else 0
    return front == back
