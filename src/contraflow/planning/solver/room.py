"""The static model as a maximum flow that is kept, for trying many sets of lanes in turn."""

import numpy as np

from contraflow.flows._engines.residual import UNLIMITED, ResidualGraph
from contraflow.planning.model.network import Bools, Floats
from contraflow.planning.model.routes import totals
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.static import volume

_NEWTON_STEPS = 8
_PASSES = 10  # for taking flow back, beyond which it is quicker to start again
_DUST = 1e-5  # of all vehicles, but never as much as a household


class StaticRoom:
    """How many vehicles the roads have room for, if each arc is usable for its window."""

    def __init__(self, graph: Graph, window_s: Floats, capacity: Floats) -> None:
        """Whoever does not fit even at this `capacity` is not counted as short later."""
        self.graph, self.window_s = graph, window_s
        self._units = UNLIMITED / 2 / graph.supply.sum()
        sink = graph.node_count
        self._flow = ResidualGraph(
            np.r_[np.where(capacity > 0, graph.tail, -1), graph.terminals].astype(np.int32),
            np.r_[graph.head, np.full(len(graph.room), sink)].astype(np.int32),
            node_count=sink + 1,
            sink=sink,
        )
        self._flow.supply[:sink] = totals(graph.origin_node, graph.supply * self._units, sink)
        self._empty = self._flow.snapshot()
        self._left_anyway = self.left(volume(capacity, window_s))

    def left(self, vehicles: Floats) -> float:
        """Those who do not fit, if each arc takes so many `vehicles`."""
        units = np.ceil(np.r_[vehicles, self.graph.room] * self._units).clip(0, UNLIMITED)
        edges, units = np.arange(len(units)), units.astype(np.int64)
        if not self._flow.set_capacity(edges, units, passes=_PASSES):
            self._flow.restore(self._empty)
            self._flow.set_capacity(edges, units)
        self._flow.augment()
        return self._flow.unsent / self._units

    def short(self, capacity: Floats, delay_s: float = 0.0) -> float:
        """How many more are left than at first, if every window is longer by the delay."""
        short = self.left(volume(capacity, self.window_s + delay_s)) - self._left_anyway
        return short if short > _DUST * min(self.graph.supply.sum(), 1e4) else 0.0

    def move_to(self, capacity: Floats, *, spare_s: float = 0.0) -> float:
        """Take this capacity and return 0, if it leaves nobody short.

        Otherwise stay, and return the least delay that it would cause, which may be infinite.
        One cut that needs under `spare_s` more is given that for good. If a second is then short
        too, the answer is at least `spare_s`: the time that was allowed and was not enough.
        """
        before, window_s = self._flow.snapshot(), self.window_s
        for _ in range(2):
            delay_s, cut = self._lack_s(capacity)
            if not delay_s:
                return 0.0
            if delay_s >= spare_s:
                break
            self.window_s = self.window_s + cut * spare_s
        self._flow.restore(before)
        self.window_s = window_s
        return max(delay_s, spare_s)

    def delay_s(self, capacity: Floats, lasting: Bools) -> float:
        """How much longer everybody needs at this capacity, if only `lasting` arcs stay open.

        Infinite if no time is enough. The flow is left as it was.
        """
        before, delay_s = self._flow.snapshot(), 0.0
        for _ in range(_NEWTON_STEPS):
            more_s, _ = self._lack_s(capacity, delay_s, lasting)
            delay_s += more_s
            if not 0 < more_s < np.inf:
                break
        self._flow.restore(before)
        return delay_s

    def _lack_s(
        self, capacity: Floats, delay_s: float = 0.0, lasting: Bools | bool = True
    ) -> tuple[float, Bools]:
        """How much longer the `lasting` arcs of the narrowest cut need, and those arcs."""
        if not (short := self.short(capacity, delay_s)):
            return 0.0, np.zeros(len(capacity), dtype=np.bool_)
        across = capacity[cut := self.cut() & lasting].sum()
        return short / across if across else np.inf, cut

    def behind(self) -> Bools:
        """By node: those who are left can reach it."""
        return self._flow.source_side()[:-1]

    def cut(self) -> Bools:
        """By arc: it holds back those who are short."""
        side = self.behind()
        return side[self.graph.tail] & ~side[self.graph.head]

    def vehicles(self) -> Floats:
        """By arc."""
        return self._flow.flow[: len(self.graph.tail)] / self._units


def sufficient_windows_s(graph: Graph, window_s: Floats, capacity: Floats) -> Floats:
    """The windows, lengthened on each cut that is too narrow, until there is room for everybody.

    Behind a full cut, whoever lost their only road would just make room for another, unnoticed.
    """
    room = StaticRoom(graph, window_s, capacity)
    for _ in range(_NEWTON_STEPS):
        left = room.left(volume(capacity, window_s))
        cut = room.cut() & np.isfinite(capacity) & (capacity > 0)
        if not left or not cut.any():
            break
        window_s = window_s + cut * (1.1 * left / capacity[cut].sum() + 1)
    return window_s
