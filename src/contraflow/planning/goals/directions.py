"""Round the programme's mixed splits to whole lanes, without cutting anybody off if possible."""

from collections.abc import Callable
from copy import copy

import numpy as np

from contraflow.planning.goals.sharing import Shares, Splits
from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.model.reach import reached_from
from contraflow.planning.solver.graph import Graph


class Directions:
    """The splits that each road may still take. Only roads that groups contest are settled."""

    def __init__(self, graph: Graph, groups: list[Graph], splits: Splits, horizon_s: float) -> None:
        self.graph, self.groups, self.splits = graph, groups, splits
        self.allowed = np.ones(len(splits.road), dtype=bool)
        self.capacity = splits.own + splits.gain * max(1 - graph.setup_s / horizon_s, 1e-3)
        self._start = np.searchsorted(splits.road, np.arange(graph.road_count + 1))
        self.stranded = 0.0
        """The vehicles that the splits settled so far leave with no way out."""
        self._displaced_by: dict[int, float] = {}

    def settle(self, shares: Shares, solve: Callable[[Bools], Shares], *, cautious: bool) -> Shares:
        """Settle roads, those that displace most first, until the flow fits whole lanes.

        They go in ever larger batches, with a `solve` after each, so side streets suit main roads.
        If `cautious`, a direction is shut only where there is another way round, if that can be.
        """
        batch = 2
        while True:  # each pass settles a road
            displaced = self._displaced(shares)
            least = np.minimum.reduceat(displaced, self._start[:-1])
            choice = np.add.reduceat(self.allowed.astype(int), self._start[:-1]) > 1
            contested = np.flatnonzero(choice & (least > 1e-7))
            if not len(contested):
                return shares
            contested = contested[np.argsort(-least[contested], kind="stable")]
            for road in contested[:batch].tolist():
                self._displaced_by[road] = least[road]
                self._settle(road, displaced, cautious)
            shares, batch = solve(self.allowed), 2 * batch

    def doubtful(self) -> list[int]:
        """The settled roads, those that displaced most flow first."""
        return sorted(self._displaced_by, key=lambda road: -self._displaced_by[road])

    def reconsidered(
        self, road: int, shares: Shares, solve: Callable[[Bools], Shares]
    ) -> tuple["Directions", Shares]:
        """These directions and their flow, or better ones in which the road has another split."""
        other, options = copy(self), slice(self._start[road], self._start[road + 1])
        other.allowed, other._displaced_by = self.allowed.copy(), dict(self._displaced_by)
        other.allowed[options] = ~self.allowed[options]
        if other._stranded(other._open()) > self.stranded:
            return self, shares
        flow = solve(other.allowed)
        if flow.standing < shares.standing:
            flow = other.settle(flow, solve, cautious=False)
        return (other, flow) if flow.standing < shares.standing else (self, shares)

    def chosen(self, shares: Shares) -> Ints:
        """By road: the split that the flow fits. A road used one way gives that way every lane."""
        splits, rate = self.splits, self._rate(shares)[self.splits.road]
        used = rate > 0
        lanes = splits.gained.sum(axis=1)
        one_way = used.sum(axis=1) == 1
        spare = np.where(one_way, -(self.capacity * used).sum(axis=1), lanes)
        # An idle shared lane runs the way that is nearer to safety for most.
        nearer = np.zeros(len(self.graph.tail))
        for group in self.groups:
            onward_s = np.where(group.capacity > 0, group.to_safety_s[group.head], np.inf)
            nearer += group.supply.sum() * (onward_s < onward_s[group.opposite])
        liked = (nearer[splits.arcs] * (self.capacity > 0)).sum(axis=1)
        displaced = self._displaced(shares)
        order = np.lexsort((-liked, lanes, spare, displaced * (displaced > 1e-7), splits.road))
        return order[self._start[:-1]]

    def _rate(self, shares: Shares) -> Floats:
        return self.graph.by_road(shares.rate.sum(axis=0))

    def _displaced(self, shares: Shares) -> Floats:
        """By split: the flow that would not fit. Any flow at all on a shut direction counts."""
        rate = self._rate(shares)[self.splits.road]
        over = (rate - self.capacity * (1 + 1e-6)).clip(0) + 1e-6 * (rate > 0) * (
            self.capacity == 0
        )
        return np.where(self.allowed, over.sum(axis=1), np.inf)

    def _settle(self, road: int, displaced: Floats, cautious: bool) -> None:
        options = np.arange(self._start[road], self._start[road + 1])
        options = options[self.allowed[options]]
        options = options[np.argsort(displaced[options], kind="stable")]
        harms = []
        for option in options.tolist():
            self.allowed[options] = options == option
            open_ = self._open()
            shut = [
                arc
                for arc in (2 * road, 2 * road + 1)
                if self.graph.capacity[arc] > 0 and not open_[arc]
            ]
            stranded = self._stranded(open_) if shut else self.stranded
            harms.append(
                (stranded, cautious and not all(self._way_round(arc, open_) for arc in shut))
            )
            if harms[-1] <= (self.stranded, False):
                break
        self.allowed[options] = options == options[harms.index(min(harms))]
        self.stranded = min(harms)[0]

    def _open(self) -> Bools:
        open_ = np.arange(len(self.graph.tail)) >= 2 * self.graph.road_count
        open_[self.splits.arcs[self.allowed[:, None] & (self.capacity > 0)]] = True
        return open_

    def _stranded(self, open_: Bools) -> float:
        vehicles = 0.0
        for group in self.groups:
            arcs = open_ & (group.capacity > 0)
            ends = np.r_[np.zeros(group.junction_count, dtype=bool), group.room > 0]
            way_out = reached_from(ends, tail=group.head[arcs], head=group.tail[arcs])
            vehicles += group.supply[~way_out[group.origin_node]].sum()
        return vehicles

    def _way_round(self, arc: int, open_: Bools) -> bool:
        graph = self.graph
        start = np.arange(graph.node_count) == graph.tail[arc]
        reached = reached_from(start, tail=graph.tail[open_], head=graph.head[open_])
        return bool(reached[graph.head[arc]])
