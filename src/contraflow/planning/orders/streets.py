"""The planned streets as the search for orders sees them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.model.orders import Zoning
from contraflow.planning.model.routes import arc_vehicles, totals
from contraflow.planning.model.solution import Solution, Traffic
from contraflow.planning.orders.junctions import Junctions
from contraflow.planning.orders.options import OrderOptions
from contraflow.planning.orders.prices import ARC, Adjacency, Records, adjacency, cheapest_tree
from contraflow.planning.site import Site
from contraflow.planning.site.bearings import bearings_deg
from contraflow.planning.solver.graph import Graph, shortest_times
from contraflow.planning.solver.limits import as_driven, with_junction_loads

_CLOSING_STIFFNESS = 20.0  # an overfull road means delay; one that closes means lives
IN_HAND = 0.02
"""The share of the time until a road closes that orders leave unused."""


@dataclass(frozen=True, kw_only=True)
class Streets:
    """The solver's graph, and one more arc from each terminal to a sink, which is the last node."""

    graph: Graph
    tail: Ints
    head: Ints
    rate: Floats
    """Vehicles a second. Positive both ways on a road whose direction the orders may choose."""
    metered: Ints
    """The arcs that have a capacity."""
    lost_s: Floats
    """The part of any horizon that an arc cannot use: the least drive to it, and on from it."""
    unset: Floats
    """The vehicles that an arc loses while its reversed lanes are being set up."""
    ideal: Floats
    """The vehicles of the ideal timetable."""
    traffic: Traffic
    """And its routes."""
    allowed: Bools
    """By layer and arc. Each group with destinations of its own has a layer."""
    origin_layer: Ints
    origin_xy_m: Floats
    junctions: Junctions
    horizon_s: float
    arcs: Records
    """With the budgets that closures and shelters set, whatever the horizon."""

    @property
    def sink(self) -> int:
        return self.graph.node_count

    @property
    def road_arcs(self) -> int:
        """The arcs below this number are the network's."""
        return 2 * self.graph.road_count

    @cached_property
    def leaving(self) -> Adjacency:
        return adjacency(self.tail, self.rate > 0, self.sink + 1)

    @cached_property
    def entering(self) -> Adjacency:
        return adjacency(self.head, self.rate > 0, self.sink + 1)

    @cached_property
    def may_stop(self) -> Bools:
        """By node: every way from it to safety has a road."""
        no_road = (np.arange(len(self.tail)) >= self.road_arcs) & (self.rate > 0)
        tail, head = self.tail[no_road], self.head[no_road]
        ends = np.array([self.sink])
        return np.isinf(shortest_times(head, tail, np.zeros(len(tail)), self.sink + 1, ends))

    def tree(
        self,
        cost: Floats,
        layer: int,
        *,
        arcs: Records | None = None,
        root: int | None = None,
        forks: bool = True,
    ) -> tuple[Floats, Ints]:
        """By node: the least cost to the sink or another root, and the first arc of that way."""
        junction = np.full(len(cost), -1) if forks else self.junction
        cost = np.where(self.allowed[layer], cost, np.inf)
        root = self.sink if root is None else root
        return cheapest_tree(
            self.entering, self.arcs if arcs is None else arcs, self.tail, junction, cost, root
        )

    @cached_property
    def junction(self) -> Ints:
        """By arc: the junction that it leaves, or -1 if it is no road."""
        junction = np.full(len(self.tail), -1)
        junction[: self.road_arcs] = self.graph.junction[self.tail[: self.road_arcs]]
        return junction

    def budgets(self, horizon_s: float, lost_s: Floats) -> Floats:
        """By arc: the vehicles that it passes, if so much of the horizon is of no use to it."""
        road = self.metered
        budget = self.arcs["budget"].copy()
        passed = self.rate[road] * (horizon_s - lost_s[road]) - self.unset[road]
        budget[road] = np.minimum(budget[road], passed.clip(0))
        return budget

    def done_s(self, load: Floats, lost_s: Floats) -> Floats:
        """By metered arc: the horizon that its load needs."""
        road = self.metered
        return ((load + self.unset)[road] / self.rate[road] + lost_s[road]) * (load[road] > 0)

    def without_forks(self) -> "Streets":
        """With the roads out of each junction in a ring, of which only one may have traffic."""
        arcs, roads = self.arcs.copy(), np.flatnonzero(self.rate[: self.road_arcs] > 0)
        roads = roads[np.argsort(self.junction[roads], kind="stable")]
        junction = self.junction[roads]
        last = np.append(junction[1:] != junction[:-1], True)
        arcs["fork"][roads] = np.where(
            last, roads[np.searchsorted(junction, junction)], np.roll(roads, -1)
        )
        return replace(self, arcs=arcs)

    def after(self, zoning: Zoning) -> "Streets":
        """With a zoning's vehicles already on the roads and in the shelters."""
        arcs = self.arcs.copy()
        arcs["load"] = with_junction_loads(self.graph, zoning.arc_vehicles(len(arcs)))
        rooms = arcs[len(self.graph.tail) :]
        rooms["load"] = totals(zoning.shelter, zoning.vehicles, len(rooms))
        free = np.isfinite(arcs["opposed_s"]) | (arcs["load"][arcs["opposite"]] == 0)
        free[len(self.graph.tail) :] = rooms["load"] < rooms["budget"]
        return replace(self, arcs=arcs, allowed=self.allowed & free)

    def lasting(self) -> "Streets":
        """Without the roads that close."""
        stays_open = np.append(np.isinf(self.graph.closes_s), np.ones(len(self.graph.room), bool))
        return replace(self, allowed=self.allowed & stays_open)


def planned_streets(
    site: Site, graph: Graph, solution: Solution, options: OrderOptions, *, afresh: bool = False
) -> Streets:
    """The solution's lanes on the network's graph. A shared lane left idle may run either way.

    With lanes chosen ``afresh`` every road may, with all the lanes that can be reversed.
    """
    network = site.network
    ideal = arc_vehicles(solution.traffic, len(network.ends))
    graph = as_driven(graph, graph.by_arc(ideal))
    roads, count = network.lanes.size, len(graph.tail) + len(graph.room)

    def by_arc(values: np.ndarray, other: float) -> np.ndarray:
        return np.append(values.ravel(), np.full(count - values.size, other))

    horizon_s = solution.clearance_s
    rate = by_arc(graph.capacity, np.inf)
    arcs = np.zeros(count, ARC)
    if afresh:
        two_way = ~graph.shared & (graph.own > 0) & (graph.own[graph.opposite] > 0)
        opposed_s = np.where(two_way, horizon_s, np.inf)
        arcs["opposed_s"] = by_arc(np.where(graph.one_way_only, opposed_s, 0), 0)
    else:
        idle = np.repeat(network.shared & ~ideal.any(axis=1), 2)
        planned = network.capacity_with(solution.lanes).ravel() / 3600
        gained = graph.by_arc((solution.lanes - network.lanes).clip(0))
        rate[graph.limits] = graph.capacity_with(gained)[graph.limits]
        rate[:roads] = np.where(idle, rate[:roads], planned * (rate[:roads] > 0))
        arcs["opposed_s"] = by_arc(np.where(idle, np.inf, 0), 0)
    arcs["head"] = by_arc(graph.head, graph.node_count)
    arcs["opposite"] = np.append(np.arange(roads) ^ 1, np.arange(roads, count))
    arcs["fork"], arcs["turn_s"], arcs["shunned_deg"] = -1, options.turn_s, np.nan
    arcs["transit_s"] = by_arc(graph.transit_s, 0)
    minor = by_arc(np.repeat(site.minor_roads, 2), False)
    arcs["cost_s"] = arcs["transit_s"] * np.where(minor, options.minor_road_factor, 1)
    leaves_deg = bearings_deg(site.roads)
    arcs["leaves_deg"] = by_arc(leaves_deg, np.nan)
    arcs["arrives_deg"] = by_arc((leaves_deg[:, ::-1] + 180) % 360, np.nan)

    usable = rate[: len(graph.tail)] > 0
    starts = graph.supply > solution.left
    earliest_s = graph.times_from_nodes(graph.origin_node[starts], usable, graph.ready_s[starts])
    left_s = by_arc(earliest_s[graph.tail] + graph.transit_s, np.inf)
    lost_s = left_s + by_arc(graph.times_to(graph.terminals[graph.room > 0], usable)[graph.head], 0)
    road = np.isfinite(rate) & (rate > 0) & np.isfinite(lost_s)
    arcs["due_s"] = by_arc(np.minimum(graph.closes_s, graph.deadline_s) * (1 - IN_HAND), np.inf)
    unset = np.zeros(count)
    unset_s = (graph.setup_s - left_s + arcs["transit_s"])[road].clip(0)
    unset[road] = (rate[road] - by_arc(graph.own, 0)[road]).clip(0) * unset_s
    arcs["budget"] = np.inf
    arcs["budget"][road] = (rate[road] * (arcs["due_s"][road] - left_s[road]) - unset[road]).clip(0)
    fatal = by_arc(graph.closes_s, np.inf)[road] < 2 * horizon_s
    arcs["stiffness"][road] = np.where(fatal, _CLOSING_STIFFNESS, 1) / rate[road]
    rooms = arcs[len(graph.tail) :]
    rooms["due_s"], rooms["budget"] = horizon_s - 60, np.floor(graph.room + 1e-6)
    # An excess of a tenth costs about the horizon at first, and more for as long as it lasts.
    rooms["stiffness"] = 5 * horizon_s / np.minimum(rooms["budget"].clip(1), graph.supply.sum())
    rooms["bias"] = 4

    layers = [graph]
    if groups := site.groups:
        layers = [graph.of_cohort(each, groups, network) for each in range(len(groups))]
    return Streets(
        graph=graph,
        tail=np.append(graph.tail, graph.terminals),
        head=arcs["head"].astype(np.int64),
        rate=rate,
        metered=np.flatnonzero(road),
        lost_s=lost_s,
        unset=unset,
        ideal=by_arc(ideal, 0),
        traffic=solution.traffic,
        allowed=np.array([np.append(each.capacity > 0, each.room > 0) for each in layers]),
        origin_layer=groups.of_origin if groups else np.zeros_like(network.origin_node),
        origin_xy_m=site.node_xy_m[network.origin_node],
        junctions=Junctions.of(site, np.maximum(solution.lanes, network.lanes)),
        horizon_s=horizon_s,
        arcs=arcs,
    )
