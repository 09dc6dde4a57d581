"""Flows that ignore the order of events. They prove nothing; they say where to look."""

import numpy as np

from contraflow.flows._engines.mincost import max_flow
from contraflow.flows._engines.simplex import Simplex
from contraflow.planning.model.network import Bools, Floats
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.lawful import one_way_beside_bans

_UNITS = 1e7  # to all the vehicles together
_EASY_LOAD = 0.85  # an arc grows dearer beyond this share, which spreads the flow
_TICKS = 1e6  # to the horizon


class StaticFlow:
    """Everybody's way out at least cost, where each arc grows dearer in steps as it fills.

    Any arc can be overfilled at a high price, so that every origin gets a route. Its routes are
    lawful: once it has driven a road beside a ban both ways, one of them stays shut.
    """

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.arcs = np.flatnonzero(graph.capacity > 0)
        self.is_open = (graph.capacity > 0) & ~graph.avoided
        self.sink = graph.node_count
        self.scale = _UNITS / graph.supply.sum()
        supply = np.bincount(
            graph.origin_node, np.ceil(graph.supply * self.scale), minlength=self.sink + 1
        )
        # Some origins may find no room in a shelter, or no lawful way.
        may_stay = np.isfinite(graph.room[:-1]).any() or graph.has_bans
        self.stay = np.flatnonzero(supply) if may_stay else self.arcs[:0]
        self.supply = supply.astype(np.int64)
        self.supply[self.sink] = -self.supply.sum()
        ends = np.r_[graph.terminals, self.stay]
        self.simplex = Simplex(
            np.r_[np.tile(graph.tail[self.arcs], 3), ends],
            np.r_[np.tile(graph.head[self.arcs], 3), np.full(len(ends), self.sink)],
            self.sink + 1,
        )

    def spread(self, horizon_s: float, vehicles: Floats, penalty_s: Floats | float = 0.0) -> Floats:
        """A flow in which each arc takes so many `vehicles`, and sooner takes a little less."""
        return self.solve(
            horizon_s,
            first=vehicles * _EASY_LOAD,
            second=vehicles * (1 - _EASY_LOAD),
            penalty_s=penalty_s,
            extra_s=self.graph.transit_s + horizon_s / 100,
            overfull=10.0,
        )

    def solve(
        self,
        horizon_s: float,
        *,
        first: Floats,
        second: Floats,
        extra_s: Floats,
        penalty_s: Floats | float = 0.0,
        overfull: float = 0.25,
        lawful: bool = True,
    ) -> Floats:
        """Vehicles by arc.

        An arc takes `first` vehicles at its transit time plus `penalty_s`, and `second` more at
        `extra_s` beyond that. Each one after those pays `overfull` horizons as well.
        A flow that need not be `lawful` is quicker to find. The next one still learns from it.
        """
        graph, arcs = self.graph, self.arcs
        drive_s = (graph.transit_s + penalty_s)[arcs]
        dearer_s = drive_s + extra_s[arcs]
        # An overfull road means delay; one that is about to close means lives.
        overfull_s = np.where(graph.open_at(horizon_s)[arcs], 1, 16) * overfull * horizon_s
        cost_s = np.r_[drive_s, dearer_s, dearer_s + drive_s + overfull_s]
        cost = np.ceil(cost_s / horizon_s * _TICKS).astype(np.int64) + 1
        unlimited = np.full(len(arcs), np.inf)
        vehicles = np.r_[first[arcs], second[arcs], unlimited, graph.room, self.supply[self.stay]]
        capacity = np.ceil(vehicles * self.scale).clip(0, -self.supply[self.sink]).astype(int)
        cost = np.r_[
            cost, np.zeros(len(graph.room), dtype=int), np.full(len(self.stay), cost.sum())
        ]
        by_arc = np.zeros(len(graph.tail))
        while True:  # each pass shuts an arc
            capacity[: 3 * len(arcs)] *= np.tile(self.is_open[arcs], 3)
            flow = self.simplex.solve(capacity=capacity, cost=cost, supply=self.supply)
            by_arc[arcs] = flow[: 3 * len(arcs)].reshape(3, -1).sum(axis=0) / self.scale
            if (is_open := one_way_beside_bans(graph, self.is_open, by_arc)) is None:
                return by_arc
            self.is_open = is_open
            if not lawful:
                return by_arc


def volume(capacity: Floats, window_s: Floats) -> Floats:
    """Vehicles by arc. A door takes any number, however briefly it is open."""
    door = np.isinf(capacity)
    return np.where(door, np.inf, np.where(door, 0, capacity) * window_s)


def static_cut(graph: Graph, vehicles: Floats) -> tuple[float, Bools]:
    """How many stay if each arc takes so many `vehicles`, and the nodes behind the least cut."""
    arcs, origins = np.flatnonzero(graph.capacity > 0), np.flatnonzero(graph.supply > 0)
    source, sink = graph.node_count, graph.node_count + 1
    total = graph.supply.sum()
    scale = 2**40 / total
    capacity = np.r_[graph.supply[origins], vehicles[arcs], graph.room].clip(0, 2 * total)
    capacity = np.ceil(capacity * scale).astype(np.int64)
    sent, _, behind = max_flow(
        np.r_[np.full(len(origins), source), graph.tail[arcs], graph.terminals],
        np.r_[graph.origin_node[origins], graph.head[arcs], np.full(len(graph.room), sink)],
        capacity,
        source=source,
        sink=sink,
    )
    side = np.zeros(sink + 1, dtype=bool)
    side[behind] = True
    left = (capacity[: len(origins)].sum() - sent) / scale
    return (left if left > 1e-7 * total else 0.0), side[:source]


def static_horizon(graph: Graph, start_s: float) -> tuple[float, Bools]:
    """The least horizon within which the roads have room for all who can leave, and its cut."""
    no_way_left, _ = static_cut(graph, volume(graph.capacity, graph.windows_s(1e9)))
    horizon_s, behind = start_s, np.ones(graph.node_count, dtype=bool)
    behind[graph.terminals] = False
    for _ in range(20):
        window_s = graph.windows_s(horizon_s)
        left, side = static_cut(graph, volume(graph.capacity, window_s))
        growing = side[graph.tail] & ~side[graph.head] & (window_s < graph.windows_s(1e9))
        rate = graph.capacity[growing].sum()
        if left <= no_way_left * (1 + 1e-6) or rate == 0:
            break
        behind = side
        horizon_s += (left - no_way_left) / rate
        if (left - no_way_left) / rate < 1e-3 * horizon_s:
            break
    return horizon_s, behind
