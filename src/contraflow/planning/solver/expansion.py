"""The skeleton copied once for each step of time, each junction on a clock of its own."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from contraflow.flows._engines.residual import UNLIMITED, ResidualGraph, Small
from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.solver.graph import Graph, shortest_times
from contraflow.planning.solver.options import SolverOptions
from contraflow.planning.solver.skeleton import Skeleton

_ROUNDING = 1e-7

Snapshot = tuple[tuple[Small, Small], int, Ints]


@dataclass(frozen=True, kw_only=True)
class Cut:
    """A minimum cut: the origins, hubs and terminals behind it, and each link's part in it."""

    origins: Bools
    hubs: Bools
    full: Bools
    window_s: Floats
    """By link: for how long the cut holds it full."""
    carried: Floats
    """By link: the vehicles that it carries."""
    left: float
    time_s: float
    is_pocket: bool
    """It holds back few origins, so the trouble is local."""


class Expansion:
    """A flow over time in whole steps.

    At a junction, layer ``k`` is the real time from ``k * step_s - clock_s`` for one step.
    A junction's clock runs ahead by about its drive to safety, so a vehicle on a main way out
    stays in one layer, and only detours are rounded: up, so that the flow can be driven.
    """

    def __init__(
        self,
        skeleton: Skeleton,
        options: SolverOptions,
        *,
        step_s: float,
        layers: int,
        weight: Floats,
        lanes: Ints,
    ) -> None:
        """Empty, at horizon 0. The links of greatest `weight` are spared from rounding."""
        self.options = options
        self.skeleton, self.step_s, self.layers = skeleton, step_s, layers
        self.links = links = skeleton.links
        self.horizon = 0
        """Vehicles may arrive in the layers before this one."""
        self.lanes = lanes
        """By link: the lanes reversed."""
        self._closing_margin = options.closure_margins[0]
        self._early = np.zeros(len(lanes), dtype=np.int64)
        self.clock_s = _clocks(links, step_s, weight)
        detour_s = links.transit_s + self.clock_s[links.head] - self.clock_s[links.tail]
        self.shift = self._steps(detour_s)
        """By link: the layers that driving it takes."""
        self.arrives = links.head >= links.junction_count
        self.units = _units_per_vehicle(links.supply.sum(), step_s)
        """To the vehicle: flows are whole numbers of these."""

        streets, origins = skeleton.streets, skeleton.hub_origins
        self.origin_hub = np.repeat(np.arange(len(links.supply)), np.diff(skeleton.hub_start))
        self.origin_units = np.ceil(streets.supply[origins] * self.units - _ROUNDING).astype(int)
        self.hub_units = np.add.reduceat(self.origin_units, skeleton.hub_start[:-1])
        self.hub_clock_s = self.clock_s[links.origin_node]
        release_s = (streets.ready_s + skeleton.lead_s)[origins] + self.hub_clock_s[self.origin_hub]
        release_layer = self._steps(release_s - options.head_start_steps * step_s)
        self.last_release = release_layer[skeleton.hub_start[1:] - 1]
        self._build(release_layer)
        self._refresh(np.arange(len(self.shift)))

    def _steps(self, time_s: Floats) -> Ints:
        return np.ceil(time_s / self.step_s - _ROUNDING).clip(0, self.layers).astype(np.int64)

    def _in_units(self, rate: Floats) -> Ints:
        per_step = np.floor(rate * self.step_s * self.units + _ROUNDING)
        return np.minimum(per_step, UNLIMITED).astype(np.int64)

    def _build(self, release_layer: Ints) -> None:
        """Edges run link by link, then hub by hub, each through all layers; then the terminals."""
        links, skeleton, layers = self.links, self.skeleton, self.layers
        hubs, terminals = len(links.supply), len(links.room)
        junctions = np.unique(links.tail)
        first_hub = len(junctions) * layers
        first_terminal = first_hub + hubs
        sink = first_terminal + terminals
        place = np.zeros(links.node_count, dtype=np.int32)
        place[junctions] = np.arange(len(junctions)) * layers
        place[links.terminals] = np.arange(first_terminal, sink)

        layer = np.arange(layers, dtype=np.int32)
        arrival = layer + self.shift[:, None].astype(np.int32)
        link_tail = place[links.tail][:, None] + layer
        link_tail[arrival >= layers] = -1
        arrival[(arrival >= layers) | self.arrives[:, None]] = 0
        link_head = place[links.head][:, None] + arrival
        rate = self._in_units(skeleton.hub_rate)
        onward = np.full(links.node_count, np.inf)
        np.minimum.at(onward, links.tail, np.where(links.own > 0, links.own, links.gain))
        pace = self._in_units(onward[links.origin_node])
        release = _release(skeleton.hub_start, release_layer, self.origin_units, rate, pace, layers)
        hub_nodes = np.arange(first_hub, first_terminal, dtype=np.int32)
        hub_tail = np.where(release > 0, hub_nodes[:, None], np.int32(-1))
        hub_head = place[links.origin_node][:, None] + layer
        self._residual = ResidualGraph(
            np.concatenate([link_tail.ravel(), hub_tail.ravel(), place[links.terminals]]),
            np.concatenate(
                [link_head.ravel(), hub_head.ravel(), np.full(terminals, sink, dtype=np.int32)]
            ),
            node_count=sink + 1,
            sink=sink,
        )

        room, flow, split = self._residual.room, self._residual.flow, link_tail.size
        self.link_room = room[:split].reshape(-1, layers)
        self.link_flow = flow[:split].reshape(-1, layers)
        self.hub_room = room[split:-terminals].reshape(-1, layers)
        self.hub_flow = flow[split:-terminals].reshape(-1, layers)
        self.terminal_room = room[-terminals:]
        self.hub_room[:] = release
        self.terminal_room[:] = np.floor(links.room * self.units + _ROUNDING).clip(0, UNLIMITED)
        self._hubs = slice(first_hub, first_terminal)
        self.hub_supply = self._residual.supply[self._hubs]
        self.hub_supply[:] = self.hub_units

    def _refresh(self, chosen: Ints) -> None:
        """Give some links the capacity that their lanes, closing times and the horizon allow."""
        links, layer = self.links, np.arange(self.layers)
        clock_s = self.clock_s[links.tail[chosen]]
        closes = (links.closes_s[chosen] - links.transit_s[chosen] + clock_s) / self.step_s
        end = self._end_layers()[chosen]
        end = np.minimum(end, np.floor(closes - self._closing_margin))
        set_up = self._steps(links.setup_s + clock_s) * (links.setup_s > 0)
        capacity = np.where(
            layer < set_up[:, None],
            self._in_units(links.own[chosen])[:, None],
            self._in_units(links.capacity_with(self.lanes)[chosen])[:, None],
        )
        capacity *= layer < end[:, None]
        self._residual.set_capacity(
            (chosen[:, None] * self.layers + layer).ravel(), capacity.ravel()
        )

    def _end_layers(self) -> Ints:
        return np.where(self.arrives, self.horizon - self._early, self.layers) - self.shift

    def keep_clear_of_closures(self, steps: float) -> None:
        """Keep so many steps in hand before each road closes, for queues."""
        self._closing_margin = steps
        self._refresh(np.flatnonzero(np.isfinite(self.links.closes_s)))

    def shut_early(self, steps: Ints) -> None:
        """Shut each link to a terminal so many layers before the horizon."""
        self._early = steps
        self._refresh(np.flatnonzero(self.arrives))

    @property
    def is_large(self) -> bool:
        """Large enough that each maximum flow takes a noticeable time."""
        return self.link_flow.size > self.options.large_edges

    @property
    def time_s(self) -> float:
        return self.horizon * self.step_s

    @property
    def tolerated_horizon(self) -> int:
        """The horizon, lengthened by as much as the user would give up to reverse less.

        A large expansion's steps are so long that rounding down would leave no tolerance at all.
        """
        rounded = round if self.is_large and self.options.gap is None else int
        return min(rounded(self.horizon * (1 + self.options.tolerance)), self.layers)

    @property
    def left(self) -> float:
        """The vehicles that the flow does not bring to safety."""
        return self._residual.unsent / self.units

    @property
    def work(self) -> int:
        """Nodes visited so far: a measure of time that is the same on every machine."""
        return self._residual.work

    def change(self, *, horizon: int | None = None, lanes: Ints | None = None) -> None:
        """Move the horizon or the reversed lanes, keeping as much of the flow as still fits."""
        changed = np.zeros(len(self.shift), dtype=bool)
        if horizon is not None and horizon != self.horizon:
            self.horizon = horizon
            changed |= self.arrives
        if lanes is not None:
            changed |= self.links.gain_with(lanes) != self.links.gain_with(self.lanes)
            self.lanes = lanes.copy()
        self._refresh(np.flatnonzero(changed))

    def fill(
        self, *, horizon: int | None = None, lanes: Ints | None = None, rounds: int | None = None
    ) -> float:
        """`change`, then send all that can go, or all that so many `rounds` of labelling find.

        Returns the vehicles left. Those that are safe already stay so, if their way still fits.
        """
        self.change(horizon=horizon, lanes=lanes)
        self._residual.augment(rounds=rounds)
        return self.left

    def send_back(self) -> None:
        """Return to their hubs the vehicles that `fill` left on the way, so that flow balances."""
        self._residual.send_back()

    def try_lanes(self, lanes: Ints, *, most_left: float) -> bool:
        """Move to these lanes, unless more than `most_left` are then left. Say whether it did."""
        before = self.snapshot()
        self._residual.work += self.link_flow.size // 4  # for the copies
        rounds = self.options.trial_rounds if self.is_large else None
        if not (fits := self.fill(lanes=lanes, rounds=rounds) <= most_left):
            self.restore(before)
        return fits

    def try_without(self, link: int, *, most_left: float) -> None:
        """Shut a link until its capacity next changes, unless more than `most_left` are left."""
        before, edges = self.snapshot(), link * self.layers + np.arange(self.layers)
        self._residual.set_capacity(edges, np.zeros_like(edges))
        if self.fill() > most_left:
            self.restore(before)

    def empty(self) -> None:
        """Put every vehicle back where it started."""
        self._residual.room += self._residual.flow
        self._residual.flow[:] = self._residual.supply[:] = 0
        self.hub_supply[:] = self.hub_units

    def snapshot(self) -> Snapshot:
        """A copy of the flow, the horizon and the lanes, for `restore`."""
        return self._residual.snapshot(), self.horizon, self.lanes

    def restore(self, snapshot: Snapshot) -> None:
        flow, self.horizon, self.lanes = snapshot
        self._residual.restore(flow)

    def cut(self) -> Cut:
        """What holds back the vehicles that `fill` left."""
        side = self._residual.source_side()
        origins = np.zeros(len(self.skeleton.streets.supply), dtype=bool)
        origins[self.skeleton.hub_origins] = side[self._hubs][self.origin_hub]
        edges = slice(self.link_flow.size)
        tail, head = self._residual.tail[edges], self._residual.head[edges]
        crossing = (side[tail] & ~side[head] & (tail >= 0)).reshape(self.link_flow.shape)
        crossing &= np.arange(self.layers) < self._end_layers()[:, None]
        return Cut(
            origins=origins,
            hubs=side[self._hubs],
            full=side[self._hubs.stop : -1],
            window_s=crossing.sum(axis=1) * self.step_s,
            carried=self.carried(),
            left=self.left,
            time_s=self.time_s,
            is_pocket=bool(origins.sum() <= max(len(origins) / 10, self.options.pocket_origins)),
        )

    def lanes_in_use(self) -> Ints:
        """By link: the fewest reversed lanes that carry its busiest layer."""
        self.send_back()
        return self.links.lanes_for(self._busiest_units() / self.units / self.step_s, self.lanes)

    def _busiest_units(self) -> Ints:
        return self.link_flow.max(axis=1)

    def carried(self) -> Floats:
        """Vehicles by link."""
        return self.link_flow.sum(axis=1) / self.units

    def carried_beyond(self, lanes: Ints) -> Floats:
        """By link: the vehicles for which only these reversed lanes would have no room."""
        room = self.links.capacity_with(lanes) * self.step_s * self.units
        return (self.link_flow - room.clip(0, UNLIMITED)[:, None]).clip(0).sum(axis=1) / self.units


def _units_per_vehicle(vehicles: float, step_s: float) -> float:
    """As fine as 32 bits allow. A round number keeps round capacities whole, and slivers away."""
    finest = UNLIMITED / 2 / max(vehicles, 1.0)
    round_number = 3600 / step_s
    units = float(round_number * 2.0 ** np.floor(np.log2(finest / round_number)))
    # With a whole number, those who just fill a shelter take just its units.
    return float(round(units)) if units > 1 else units


def _clocks(graph: Graph, step_s: float, load: Floats) -> Floats:
    """The drive to safety, plus the part of a step that makes the busiest links whole steps."""
    root = graph.junction_count
    tail, head, transit_s = graph.tail, graph.head, graph.transit_s
    drive_s = shortest_times(head, tail, transit_s, graph.node_count, graph.terminals)
    head = np.minimum(head, root)
    by_load = np.argsort(-load, kind="stable")
    low, high = np.minimum(tail, head)[by_load], np.maximum(tail, head)[by_load]
    _, ranks = np.unique(low * (root + 1) + high, return_index=True)
    pairs = coo_array((ranks + 1.0, (low[ranks], high[ranks])), shape=(root + 1, root + 1))
    tree = minimum_spanning_tree(pairs.tocsr()).tocoo()
    links = by_load[tree.data.astype(np.int64) - 1]
    order, parent = breadth_first_order(tree.tocsr(), root, directed=False)
    downward = parent[tail[links]] == head[links]
    ahead_s = np.zeros(graph.node_count)
    ahead_s[np.where(downward, tail[links], head[links])] = np.where(
        downward, transit_s[links], -transit_s[links]
    )
    for node in order[1:].tolist():
        ahead_s[node] += ahead_s[parent[node]]
    drive_s[np.isinf(drive_s)] = 0
    phase = (ahead_s - drive_s) / step_s
    return drive_s + (phase - np.floor(phase + _ROUNDING)) * step_s


def _release(start: Ints, layer: Ints, units: Ints, rate: Ints, pace: Ints, layers: int) -> Ints:
    """What each hub may send in each layer: never more in all than has reached it by then.

    Until its last origin is released, what a hub does not send when offered must wait. So it is
    offered at the `pace` of the road onward, unless there is too much for that.
    """
    last, waiting = layer[start[1:] - 1], np.zeros_like(rate)
    released = np.zeros((last.max(initial=0) + 1, len(rate)), dtype=np.int64)
    np.add.at(released, (layer, np.repeat(np.arange(len(rate)), np.diff(start))), units)
    capacity = np.repeat(rate[:, None], layers, axis=1)
    for now in range(len(released) - 1):
        waiting += released[now]
        offered = np.maximum(pace, waiting // (last - now).clip(1)).clip(max=rate)
        capacity[:, now] = np.where(now < last, np.minimum(waiting, offered), rate)
        waiting -= capacity[:, now]
    return capacity
