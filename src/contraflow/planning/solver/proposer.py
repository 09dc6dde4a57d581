"""Propose the roads to use, and their directions, from static flows."""

import numpy as np

from contraflow.planning.model.network import Bools, Floats
from contraflow.planning.solver.expansion import Cut
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.options import SolverOptions
from contraflow.planning.solver.orientation import overlay, with_idle_roads
from contraflow.planning.solver.reverser import frugal_flow
from contraflow.planning.solver.skeleton import Skeleton, build_skeleton
from contraflow.planning.solver.static import StaticFlow, static_horizon, volume

_NEW_ROAD = 3.0  # times its drive: the price of a road that would make the expansion larger


class Proposer:
    """A load is vehicles by arc. Its positive arcs give every origin a way out, and take no
    road both ways unless both fit.
    """

    def __init__(self, graph: Graph, options: SolverOptions) -> None:
        self.graph, self.options = graph, options
        self.static = StaticFlow(graph)
        self.usable = np.ones(len(graph.tail))
        """By arc: the share of its window that flows over time have found a use for."""
        self.small = graph.arc_count <= options.few_arcs
        self.troubled = np.full(graph.node_count, self.small)
        """By node: its vehicles have been held back in a small pocket, and get full attention."""

    def skeleton(self, load: Floats, horizon_s: float) -> Skeleton:
        """Of the load's arcs. On a small network every other road comes too."""
        chosen = with_idle_roads(self.graph, load) if self.small else load > 0
        fold_s = horizon_s * self.options.fold_share
        return build_skeleton(
            self.graph.restricted(chosen), fold_s=fold_s, exact=self.troubled, load=load
        )

    def first(self, horizon_s: float) -> Floats:
        """A flow that spares the reversible lanes, and one that spreads out."""
        if not self.graph.gain.any():
            return self.static.spread(horizon_s, self._vehicles(horizon_s))
        return self.widen(self._frugal(horizon_s), horizon_s)

    def _frugal(self, horizon_s: float, penalty_s: Floats | float = 0.0) -> Floats:
        graph = self.graph
        return frugal_flow(
            self.static,
            horizon_s,
            window_s=graph.windows_s(horizon_s) * self.options.proposal_share,
            paid=np.zeros_like(graph.spare_lanes),
            most=graph.spare_lanes,
            price=graph.length_km,
            end_price=self.options.corridor_end_km,
            attempts=2,
            penalty_s=penalty_s,
        )[0]

    def between(self, load: Floats, quick_s: float, slow_s: float) -> Floats:
        """`load`, with the ways that plans with only some of the reversals would take."""
        for horizon_s in np.linspace(quick_s, slow_s, 4)[1:-1]:
            flow = self._frugal(horizon_s, self._penalty_s(load, horizon_s))
            load = overlay(
                self.graph,
                flow * (flow > self.options.main_share * self._vehicles(horizon_s)),
                load,
            )
        return load

    def widen(self, load: Floats, horizon_s: float, wanted: Floats | None = None) -> Floats:
        """Add to `load` the arcs of `wanted`, then the main ways of a new static flow."""
        graph = self.graph
        if wanted is not None:
            load = overlay(self.graph, load, wanted)
        if (self.usable < 1).any():
            # Asked for more than the roads hold, a static flow would overfill one of them.
            trusted = graph.scaled(self.usable)
            horizon_s = min(
                static_horizon(trusted, horizon_s)[0], 1.5 * horizon_s, graph.deadline_s
            )
        vehicles = self._vehicles(horizon_s)
        flow = self.static.spread(horizon_s, vehicles, self._penalty_s(load, horizon_s))
        main = (flow > self.options.main_share * vehicles) | self.troubled[graph.tail]
        # Who finds room in a shelter, or passes before a closure, depends on the whole flow.
        return self._joined(load, flow, main | graph.may_leave_some, graph)

    def beside(self, load: Floats, other: Floats, graph: Graph, horizon_s: float) -> Floats:
        """`load`, with as much of the `other` load on a poorer `graph` as gives all a way out."""
        vehicles = volume(graph.capacity, graph.windows_s(horizon_s))
        flow = StaticFlow(graph).spread(horizon_s, vehicles, self._penalty_s(load, horizon_s))
        return self._joined(
            overlay(self.graph, other, load), flow, flow > self.options.main_share * vehicles, graph
        )

    def with_the_signs(self, load: Floats, horizon_s: float) -> Floats:
        """`load`, with ways round the one-way streets that it reverses for the sake of a few."""
        graph, vehicles = self.graph, self._vehicles(horizon_s)
        few = (graph.own == 0) & (load < self.options.main_share * vehicles)
        if self.small or not (few & (load > 0)).any():
            return load
        # Busier roads keep their directions.
        poorer = graph.restricted(
            ~few & ~(graph.one_way_only & (~few & (load > 0))[graph.opposite])
        )
        poorer = poorer.pruned()
        if not poorer.supply.any():
            return load
        flow = StaticFlow(poorer).spread(horizon_s, vehicles)
        instead = np.isin(graph.tail, graph.tail[few & (load > 0)])
        return self._joined(load, flow, instead, graph)

    def with_detours(
        self, load: Floats, poorer: Graph, horizon_s: float, window_s: Floats
    ) -> Floats:
        """`load`, with the few other roads that a flow on a `poorer` graph cannot do without."""
        graph, vehicles = self.graph, volume(poorer.capacity, window_s)
        penalty_s = self._penalty_s(load, horizon_s) + _NEW_ROAD * graph.transit_s * (load == 0)
        flow = StaticFlow(poorer).spread(horizon_s, vehicles, penalty_s)
        main = flow > self.options.main_share * vehicles
        main |= np.isin(graph.tail, graph.tail[(load > 0) & (poorer.capacity == 0)])
        return self._joined(load, flow, main | self.troubled[graph.tail], poorer)

    def _joined(self, load: Floats, flow: Floats, main: Bools, graph: Graph) -> Floats:
        """`load`, with `flow` from its `main` arcs onwards, and wherever that cuts somebody off."""
        while True:  # each pass adds an arc to `main`
            roots = graph.head[main & (flow > 0)]
            main = main | np.isfinite(graph.times_from_nodes(roots, flow > 0))[graph.tail]
            both = overlay(self.graph, load, flow * main)
            open_ = (both > 0) & (graph.capacity > 0)
            lost = np.isinf(graph.times_to(graph.terminals[graph.room > 0], open_))[graph.tail]
            if not (lost & (flow > 0) & ~main).any():
                return both
            main = main | lost

    def _penalty_s(self, load: Floats, horizon_s: float) -> Floats:
        """A price on turning round a road that is in use, or that runs one way by law."""
        graph = self.graph
        against = graph.one_way_only & (load[graph.opposite] > 0)
        against |= (graph.own == 0) & (load == 0)
        return against * (graph.transit_s + horizon_s / 100)

    def learn(self, skeleton: Skeleton, cuts: list[Cut], horizon_s: float) -> None:
        """Trust less in the arcs that held a flow over time back."""
        graph = self.graph
        vehicles = volume(graph.capacity, graph.windows_s(horizon_s))
        held = skeleton.by_arc(np.any([cut.window_s > 0 for cut in cuts], axis=0)) & (vehicles > 0)
        carried = skeleton.by_arc(np.min([cut.carried for cut in cuts], axis=0))
        self.usable[held] = (
            np.minimum(self.usable[held], carried[held] / vehicles[held]).clip(0.01) * 0.95
        )
        for cut in cuts:
            if cut.is_pocket:
                self.troubled[graph.origin_node[cut.origins]] = True

    def _vehicles(self, horizon_s: float) -> Floats:
        return volume(self.graph.capacity, self.graph.windows_s(horizon_s) * self.usable)
