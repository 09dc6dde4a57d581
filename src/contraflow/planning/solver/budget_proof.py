"""The latest of the bounds on plans within a budget."""

from dataclasses import replace
from operator import attrgetter

import numpy as np

from contraflow.planning.model.network import Network
from contraflow.planning.solver.bound import Bound, Prover
from contraflow.planning.solver.budget_bound import budget_bound, without_dodges
from contraflow.planning.solver.coarse import Choice, CoarseModel
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.options import SolverOptions
from contraflow.planning.solver.purchase import Purchase


class BudgetProver:
    """For the network's own budget, whichever lanes it buys."""

    def __init__(
        self, network: Network, coarse: CoarseModel, guides: list[Prover], options: SolverOptions
    ) -> None:
        if coarse.graph.arc_count > options.many_arcs:
            options = replace(options, proof_work=options.city_proof_work)
        self.network, self._coarse, self._options = network, coarse, options
        self.graph = replace(coarse.graph, budget=network.budget)
        self.guides = guides
        """Of plans on any lanes. Their bounds do not hold here, but their cuts are worth a try."""
        self._proven: tuple[float, Bound] | None = None  # for plans that leave up to so many

    def by_cuts(self, plan: Choice, known: Bound, graph: Graph | None = None) -> Bound:
        """What is `known` of plans that leave no more than this one, or a later bound that buys
        lanes in fractions.
        """
        graph, left = graph or self.graph, plan.left
        priced = budget_bound(
            graph, left=left, proven_s=max(known.time_s, 1), reached_s=plan.time_s
        )
        prover = Prover(graph)
        for guide in self.guides:
            prover.learn_from(guide, guess_s=plan.time_s, left=left)
        return max(known, priced or known, prover.best(left), key=attrgetter("time_s"))

    def bound(self, plan: Choice, known: Bound) -> Bound:
        """`by_cuts`, or a later bound if the ban on turning back or whole lanes give one."""
        if self._proven and plan.left <= self._proven[0] < plan.left + 1:
            return max(known, self._proven[1], key=attrgetter("time_s"))
        graph, coarse, known = self.graph, self._coarse, self.by_cuts(plan, known)
        if graph.has_bans and (
            stricter := without_dodges(self.network, graph, left=plan.left, time_s=known.time_s)
        ):
            later = self.by_cuts(plan, known, stricter)
            if later is not known:
                graph, known = stricter, later
                coarse = CoarseModel(graph, quick_s=coarse.quick_s, longest_s=coarse.longest_s)
        plan = replace(plan, lanes=graph.by_arc(plan.lanes[: self.network.lanes.size]))
        limits = np.array([graph.budget, np.inf, np.inf])
        whole = coarse.bound(Purchase.of_lanes(graph), limits, plan, known.time_s, self._options)
        self._proven = plan.left, whole or known
        return whole or known
