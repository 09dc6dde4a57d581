"""On a small network: ever better plans, each with the cheapest lanes that could give it.

A programme picks lanes that pass every cut over time known so far, and solving on those lanes
finds the cuts that it missed: Benders' decomposition. The walk does not depend on the budget,
which only says where it stops. So more budget never gives a worse plan.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from contraflow.planning.model.network import Bools, Floats, Network
from contraflow.planning.model.solution import Solution
from contraflow.planning.solver.bound import Bound, cut_windows, least_cut
from contraflow.planning.solver.budget_bound import bound_across
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.measure import merit, worthwhile
from contraflow.planning.solver.offers import limits_of, offering, within_limits
from contraflow.planning.solver.options import SolverOptions
from contraflow.planning.solver.purchase import Needs, Purchase
from contraflow.planning.solver.run import Run, optimise

_DUST = 1e-3  # vehicles
_TRICKLE = 1e-9  # vehicles a second on a road that is not bought, so that it has its moments too
_MOST_PASSES = 30
_PATIENCE = 4  # failures after which the aim is twice as far ahead


class _Cut(NamedTuple):
    """By `time_s` the gains times their windows must carry the `excess`, less those left."""

    time_s: float
    excess: float
    reversed_s: Floats
    window_s: Floats


class Frontier:
    """The plans found so far, in the order in which a growing budget reaches them."""

    def __init__(
        self,
        network: Network,
        purchase: Purchase,
        baseline: Run,
        options: SolverOptions,
        *,
        fewest_left: float,
        longest_s: float,
    ) -> None:
        """No plan is sought that leaves under `fewest_left`, or takes over `longest_s`."""
        self.network, self.graph = replace(network, budget=None), purchase.graph
        self.purchase, self.options = purchase, options
        self._fewest_left, self._longest_s = fewest_left, longest_s
        self._plans = [(0.0, baseline.solution)]
        self._cuts: list[_Cut] = []
        self._subsets: dict[bytes, tuple[Bools, Bools]] = {}
        self._tried: list[Bools] = []
        self._failures = 0
        self._learn(baseline)
        self._next = self._propose()

    def best(self, budget: float) -> Solution:
        """The best plan that the walk finds before its lanes cost more than the budget."""
        budget *= 1 + 1e-9
        while self._next is not None and self.options.remaining_s() > 0:
            reached, best = self._plans[-1]
            if (reached := max(reached, self.purchase.use[0] @ self._next)) > budget:
                break
            run = self._run(offering(self.network, self.purchase.lanes(self._next)), best)
            plan = best
            if within_limits(self.network, run.solution):
                plan = worthwhile(run.solution, best, self.options)
            self._failures = self._failures + 1 if plan is best else 0
            self._plans.append((reached, plan))
            self._tried.append(self._next)
            self._learn(run)
            self._next = self._propose()
        return next(plan for cost, plan in reversed(self._plans) if cost <= budget)

    def bound(self, budget: float, plan: Solution) -> Bound | None:
        """A time just before the plan's that no purchase within the budget can meet."""
        left, limits = self.graph.left_by(plan), np.array([budget, np.inf, np.inf])
        for steps in (1, 2, 4):
            time_s = plan.clearance_s / (1 + steps * self._stride())
            if self._cheapest(left, time_s, limits, [])[1]:
                cuts = [cut for cut in self._cuts if cut.time_s >= time_s]
                return bound_across(self.graph, time_s, cuts[-1].window_s)
        return None

    def _run(self, offered: Network, rival: Solution) -> Run:
        """The plan on these lanes. Whole steps cost part of a vehicle at each closing road, which
        must not make it lose to a slower rival.
        """
        graph, options = Graph.of(offered), self.options.quiet()
        run = optimise(offered, graph, options)
        more_left, time_s = merit(run.solution)[0] - merit(rival)[0], run.solution.clearance_s
        if (
            graph.has_closures
            and 0 < more_left < 1
            and time_s * (1 + self._stride()) < rival.clearance_s
        ):
            return optimise(offered, graph, replace(options, gap=options.target_gap / 4))
        return run

    def _stride(self) -> float:
        return 0.7 * self.options.target_gap

    def _propose(self) -> Bools | None:
        """The cheapest new parts that could save more people, or as many sooner."""
        best, stride = self._plans[-1][1], self._stride() * 2 ** (self._failures // _PATIENCE)
        if stride > 1:
            return None
        left, limits = self.graph.left_by(best), limits_of(self.network)
        aims = [(left, best.clearance_s / (1 + stride))] * (best.clearance_s > 0)
        if (to_save := left - self._fewest_left) > _DUST:
            aims.append((left - min(max(4 * stride * to_save, 0.1), to_save), self._longest_s))
        found = (self._cheapest(*aim, limits, self._tried)[0] for aim in aims)
        choices = [parts for parts in found if parts is not None]
        return min(choices, key=lambda parts: self.purchase.use[0] @ parts, default=None)

    def _learn(self, run: Run) -> None:
        """Keep the sets of origins that held a run back."""
        none = np.zeros(len(self.graph.room), dtype=np.bool_)
        subsets = [(self.graph.supply > 0, none), (run.solution.left > _DUST, none)]
        for origins, full in [*subsets, *(cut[:2] for cut in run.prover.strongest(3))]:
            if (origins := origins & (self.graph.supply > 0)).any():
                self._subsets[np.r_[origins, full].tobytes()] = origins, full

    def _cheapest(
        self, left: float, time_s: float, limits: Floats, tried: list[Bools]
    ) -> tuple[Bools | None, bool]:
        """Parts that no known set of origins rules out, and whether there can be none."""
        none = np.zeros(self.purchase.count, dtype=np.bool_)
        for _ in range(_MOST_PASSES):
            cuts = [cut for cut in self._cuts if cut.time_s >= time_s]
            by_arc = np.array([cut.reversed_s for cut in cuts]).reshape(-1, len(self.graph.tail))
            least = np.array([cut.excess - left - _DUST for cut in cuts])
            needs = Needs(by_arc=sparse.csr_array(by_arc), least=least)
            beyond = [none, *tried] if tried or np.isinf(limits[0]) else []
            parts, impossible = self.purchase.cheapest(
                needs, limits, self.options, gap=1e-3, beyond=beyond
            )
            if parts is None or not (broken := self._broken(parts, left, time_s)):
                break
            self._cuts += broken
        return parts, impossible

    def _broken(self, parts: Bools, left: float, time_s: float) -> list[_Cut]:
        """The least cut round each set of origins, if too few can cross it with these parts."""
        graph = self.graph
        gain = graph.gain_with(self.purchase.lanes(parts))
        bought = replace(graph, gain=np.maximum(gain, _TRICKLE * (graph.gain > 0)))
        broken = []
        for origins, full in self._subsets.values():
            moment_s, _ = least_cut(bought, origins, full, time_s)
            opens_s, shuts_s = cut_windows(graph, moment_s)
            window_s = (shuts_s - opens_s).clip(0) * (graph.capacity > 0)
            reversed_s = (shuts_s - opens_s.clip(graph.setup_s)).clip(0) * (graph.gain > 0)
            excess = (
                graph.supply[moment_s[graph.origin_node] <= graph.ready_s].sum()
                - graph.room[moment_s[graph.terminals] < time_s].sum()
                - graph.own[window_s > 0] @ window_s[window_s > 0]
            )
            if gain @ reversed_s < excess - left - 2 * _DUST:
                broken.append(_Cut(time_s, float(excess), reversed_s, window_s))
        return broken
