"""Plans within a budget, a cap on corridors or a cap on control points."""

from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from contraflow.planning.model.network import Floats, Ints, Network
from contraflow.planning.model.solution import Solution
from contraflow.planning.solver.bound import Bound, Prover
from contraflow.planning.solver.budget_bound import budget_bound
from contraflow.planning.solver.budget_proof import BudgetProver
from contraflow.planning.solver.coarse import Choice, CoarseModel
from contraflow.planning.solver.corridors import with_corridors
from contraflow.planning.solver.frontier import Frontier
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.lawful import lawful
from contraflow.planning.solver.measure import merit, reversed_lanes, worthwhile
from contraflow.planning.solver.offers import (
    best_corridors,
    corridors_of,
    limits_of,
    offering,
    within_limits,
    without_limits,
)
from contraflow.planning.solver.options import SolverOptions, Stage
from contraflow.planning.solver.purchase import Purchase
from contraflow.planning.solver.run import Run, complete, optimise
from contraflow.planning.solver.search import Draft, search
from contraflow.planning.solver.shopping import Shopper
from contraflow.planning.solver.static import volume

_LONGEST = 4  # times the slower of the plans with every lane and with none
_DUST = 1e-3  # vehicles


class _Trial(NamedTuple):
    """A draft on the network that offers only some lanes."""

    network: Network
    prover: Prover
    draft: Draft

    @classmethod
    def on(cls, network: Network, lanes: Ints, options: SolverOptions) -> "_Trial | None":
        """None if there are no lanes, or nobody can leave."""
        graph = Graph.of(offered := offering(network, lanes))
        if not (lanes.any() and graph.supply.any()):
            return None
        return cls(offered, prover := Prover(graph), search(graph, prover, options))

    @property
    def left(self) -> float:
        """With those who have no way out on these lanes."""
        stranded = self.network.origin_vehicles[self.prover.graph.supply == 0].sum()
        return round(self.draft.left + stranded, 3)

    def beats(self, other: "_Trial") -> bool:
        return (self.left, self.draft.time_s) < (other.left, other.draft.time_s)

    @property
    def ends_s(self) -> float:
        """About when its replay would end."""
        options, step_s = self.draft.expansion.options, self.draft.expansion.step_s
        return self.draft.time_s * (1 + options.tolerance) + options.margin_steps * step_s

    def shares_filled(self) -> Floats:
        """By arc: the share of its window that is of use, if it holds the draft back, or else 1."""
        graph, skeleton = self.prover.graph, self.draft.expansion.skeleton
        cut = max(self.draft.cuts, key=lambda cut: cut.time_s)
        vehicles = volume(graph.capacity, graph.windows_s(cut.time_s)).clip(1e-9)
        share = (skeleton.by_arc(cut.carried) / vehicles).clip(0.01, 1)
        return np.where(skeleton.by_arc(cut.window_s > 0), share, 1.0)


class Budgeter:
    """Chooses among all lanes. What it learns at one budget serves the next."""

    def __init__(
        self, network: Network, unlimited: Run, baseline: Run, options: SolverOptions
    ) -> None:
        self.network, self.unlimited, self.baseline = network, unlimited, baseline
        self.graph = graph = unlimited.prover.graph
        self.free = worthwhile(unlimited.solution, baseline.solution, options)
        """The plan with no limit."""
        slow_s = max(baseline.solution.clearance_s, self.free.clearance_s)
        self._longest_s = min(_LONGEST * slow_s, network.deadline_s)
        self._lanes = Purchase.of_lanes(graph)
        self._coarse = CoarseModel(
            graph, quick_s=max(unlimited.prover.drive_s, 1.0), longest_s=self._longest_s
        )
        self._frontier = None
        if self._lanes.count <= options.few_parts and graph.arc_count <= options.few_arcs:
            self._frontier = self._walk(without_limits(network), self._lanes, options.first_half())
        self._proof = BudgetProver(
            network, self._coarse, [baseline.prover, unlimited.prover], options
        )
        # The graph lets a flow dodge bans, for the bound's sake. Lanes must not be bought for that.
        loads = [run.draft.load for run in (unlimited, baseline) if run.draft]
        self._lawful = lawful(graph, np.sum(loads, axis=0) if loads else None)

    def best(self, budget: float | None, options: SolverOptions) -> Solution:
        """The best plan found within the budget and the network's caps."""
        network = replace(self.network, budget=budget)
        plan = self.free
        if not limits_of(network)[1:].all():
            return self.baseline.solution
        uncapped = replace(without_limits(network), budget=budget)
        if budget is not None and not within_limits(uncapped, plan):
            both = np.isfinite(limits_of(network)[1:]).any()
            plan = self._within_budget(uncapped, budget, options.first_half() if both else options)
        if not within_limits(network, plan):
            plan = self._within_caps(network, plan, options)
        if plan is self.baseline.solution or merit(plan)[0] != merit(self.free)[0]:
            return plan
        # The solver's own gap must not make a limit look like a gain.
        return replace(plan, clearance_s=max(plan.clearance_s, self.free.clearance_s))

    def estimate(self, budget: float, options: SolverOptions) -> tuple[float, float]:
        """About what `best` would leave and take. On a city the routes are not spelt out."""
        network, draft = replace(self.network, budget=budget), self.unlimited.draft
        capped = np.isfinite(limits_of(network)[1:]).any()
        if capped or not (draft and draft.expansion.is_large) or within_limits(network, self.free):
            return merit(self.best(budget, options))
        hasty = replace(options.first_half(), shopping_work=0)
        lanes = self._choose(budget, hasty.quiet()).lanes
        if not (trial := _Trial.on(network, lanes, options.afresh().quiet())):
            return merit(self.baseline.solution)
        time_s = trial.draft.time_s + options.margin_steps * trial.draft.expansion.step_s
        guess = max((trial.left, min(time_s, network.deadline_s)), merit(self.free))
        return min(guess, merit(self.baseline.solution))

    def bound_for(self, plan: Solution) -> Bound:
        """For plans within the network's budget that leave no more. The caps are not used."""
        budget, left = self.network.budget, self.graph.left_by(plan)
        if not limits_of(self.network)[1:].all():
            return self.baseline.prover.bound_for(plan)
        bound = self.unlimited.prover.bound_for(plan)
        if budget is None or not plan.clearance_s:
            return bound
        choice = Choice(reversed_lanes(self.network, plan).ravel(), left + _DUST, plan.clearance_s)
        if not self._frontier:
            return self._proof.bound(choice, bound)
        bound = self._proof.by_cuts(choice, bound)
        return max(bound, self._frontier.bound(budget, plan) or bound, key=attrgetter("time_s"))

    def _walk(self, network: Network, purchase: Purchase, options: SolverOptions) -> Frontier:
        fewest = self.graph.left_by(self.free)
        return Frontier(
            network, purchase, self.baseline, options, fewest_left=fewest, longest_s=self._longest_s
        )

    def _within_budget(self, network: Network, budget: float, options: SolverOptions) -> Solution:
        best = self.baseline.solution
        if self._frontier:
            best = self._frontier.best(budget)
            if self._frontier.options.remaining_s() > 0:
                return best
        choice = self._choose(budget, options.first_half())
        found = self._try_over_time(network, budget, choice, options.afresh())
        return self._better(network, best, found, self.free, options)

    def _choose(self, budget: float, options: SolverOptions) -> Choice:
        """The best lanes found in the static model."""
        choice = self._coarse.saving_most(self._lanes, np.array([budget, np.inf, np.inf]), options)
        graph, low_s = replace(self.graph, budget=budget), self._coarse.quick_s
        if bound := budget_bound(graph, left=choice.left, proven_s=low_s, reached_s=choice.time_s):
            low_s = bound.time_s
        shopper = Shopper(self._lawful, left=choice.left)
        lanes = shopper.soonest(budget, choice.lanes, low_s, choice.time_s, options)
        return self._coarse.better(choice, lanes, low_s)

    def _try_over_time(
        self, network: Network, budget: float, choice: Choice, options: SolverOptions
    ) -> Solution:
        """The plan on a choice of lanes, or on those of a static model that has learnt from it.

        That model takes every window for full, even on a long way round that few reach in time.
        """
        options.say("Scheduling departures on the chosen lanes")
        lanes, trust, options = choice.lanes, np.ones(len(choice.lanes)), options.quiet()
        # The choice of lanes has used up some of the gap, so the choice of roads must lose less.
        keen = replace(options, poor_gap=0.4 * options.poor_gap)
        if not (last := _Trial.on(network, lanes, keen)):
            return self.baseline.solution
        self._proof.guides.append(last.prover)
        if options.spares(self.graph.arc_count):
            pressed = budget == self.network.budget and options.time_limit_s is None
            pressed = pressed and self._is_far_from_bound(last, lanes, options)
            return complete(*last, options, hard_pressed=pressed).solution
        best = last
        for _ in range(options.budget_drafts - 1):
            near_enough = best.draft.time_s <= choice.time_s * (1 + 2 * options.target_gap)
            if near_enough or not (last and last.draft.cuts and options.has_time(Stage.SEARCH)):
                break
            trust = np.minimum(trust, last.shares_filled())
            shopper, before = Shopper(self._lawful, left=choice.left, trust=trust), lanes
            lanes = shopper.soonest(budget, lanes, choice.time_s, best.draft.time_s, options)
            last = _Trial.on(network, lanes, keen) if (lanes != before).any() else None
            best = last if last and last.beats(best) else best
        return complete(*best, options).solution

    def _is_far_from_bound(self, trial: _Trial, lanes: Ints, options: SolverOptions) -> bool:
        """Proves the bound ahead of the plan, so that the plan can get the work that it needs."""
        flow = trial.draft.expansion
        left = max(self.graph.supply.sum() - flow.links.supply.sum() + flow.left, 0)
        choice = Choice(lanes, left + _DUST, trial.draft.time_s)
        bound = self._proof.bound(choice, self.unlimited.prover.best(left))
        return trial.ends_s > bound.time_s * (1 + options.budget_gap)

    def _within_caps(self, network: Network, plan: Solution, options: SolverOptions) -> Solution:
        """The best found with some of a plan's corridors, each whole."""
        purchase = Purchase.of_corridors(self.graph, network, *corridors_of(network, plan))
        if self._frontier and options.time_limit_s is None:
            return self._walk(network, purchase, options).best(limits_of(network)[0])
        lanes = self._coarse.choose(purchase, limits_of(network), options.first_half()).lanes
        found = self._solve(network, lanes, options)
        return self._better(network, self.baseline.solution, found, plan, options)

    def _better(
        self,
        network: Network,
        best: Solution,
        found: Solution,
        ample: Solution,
        options: SolverOptions,
    ) -> Solution:
        """`best`, or what was `found`, or the plan on the best corridors of an `ample` plan.

        The last is for what the static model cannot see: when roads close, and who is far away.
        """
        best = worthwhile(found, best, options)
        unseen = self.graph.has_closures or best is self.baseline.solution
        if unseen and options.remaining_s() > 0:
            lanes = best_corridors(network, with_corridors(network, ample))
            best = worthwhile(self._solve(network, lanes, options), best, options)
        return best

    def _solve(self, network: Network, lanes: Ints, options: SolverOptions) -> Solution:
        """With no more than these lanes, and fewer if a corridor falls in two over a cap."""
        while lanes.any():  # each pass offers fewer
            options.say("Scheduling departures on the chosen lanes")
            offered = offering(network, lanes)
            plan = optimise(offered, Graph.of(offered), options.afresh().quiet()).solution
            if within_limits(network, plan):
                return plan
            lanes = best_corridors(network, with_corridors(network, plan))
        return self.baseline.solution
