"""Reversals as the whole-number variables of a programme."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy
from scipy import sparse

from contraflow.planning.model.network import Bools, Floats, Ints, Network
from contraflow.planning.model.routes import join_pairs
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.offers import uses
from contraflow.planning.solver.options import SolverOptions

_INFEASIBLE = 2  # a status of milp
_LEAST_PRICE = 1e-4  # of the usual one, so that a free lane is not bought for nothing
_NO_HEURISTICS = {"mip_heuristic_effort": 0.0} | {
    f"mip_heuristic_run_{name}": False
    for name in ("feasibility_jump", "rens", "rins", "root_reduced_cost")
}


@dataclass(frozen=True, kw_only=True)
class Needs:
    """Rows ``by_arc @ gain + by_flow @ flow >= least``, for flows from zero to `most_flow`.

    The gain is each arc's added capacity. With a `flow_cost` that is made least, and not money.
    """

    by_arc: sparse.csr_array
    least: Floats
    by_flow: sparse.csr_array | None = None
    most_flow: Floats | None = None
    flow_cost: Floats | None = None


class Bought(NamedTuple):
    parts: Bools | None
    """None if no choice was found."""
    impossible: bool = False
    """HiGHS has shown that there is none."""


class Purchase:
    """Parts that are each bought whole or not at all. A part raises some arcs' reversed lanes."""

    def __init__(self, graph: Graph, part: Ints, arc: Ints, lanes: Ints, use: Floats) -> None:
        """In each row, a part takes an arc to so many lanes; an arc's rows follow each other.

        `use` is by limit and part, as in `offers.uses`.
        """
        self.graph, self.use, self.count = graph, use, use.shape[1]
        self._part, self._arc, self._lanes = part, arc, lanes
        further = np.flatnonzero(arc[1:] == arc[:-1]) + 1
        per_lane = graph.gain[arc] / graph.spare_lanes[arc]
        added = lanes.copy()
        added[further] -= lanes[further - 1]

        # A junction gains from its one widest road, so each road's offer is a share to choose.
        legs = graph.legs
        leg, row = join_pairs(legs.road, arc)
        limit = legs.limit[leg]
        wider = legs.share[leg] * (graph.own[arc] + per_lane * lanes)[row] - graph.own[limit]
        wider = np.minimum(wider, graph.gain[limit])
        limit, row, wider = limit[wider > 0], row[wider > 0], wider[wider > 0]
        share, width = self.count + np.arange(len(row)), self.count + len(row)
        self._gain = sparse.csr_array(
            (np.r_[per_lane * added, wider], (np.r_[arc, limit], np.r_[part, share])),
            shape=(len(graph.tail), width),
        )
        pick = sparse.eye_array(width, format="csr")
        junctions, junction = np.unique(limit, return_inverse=True)
        one = sparse.csr_array((np.ones(len(row)), (junction, share)), (len(junctions), width))
        after = pick[np.r_[part[further], share]] - pick[np.r_[part[further - 1], part[row]]]
        self._rules = sparse.vstack([after, one], format="csr")
        self._at_most = np.r_[np.zeros(after.shape[0]), np.ones(len(junctions))]

    @classmethod
    def of_lanes(cls, graph: Graph) -> Self:
        """Every lane that may be reversed, one by one, or a carriageway at a time if it must."""
        arcs = np.flatnonzero(graph.all_lanes)
        fewest, most = graph.fewest_lanes[arcs], graph.all_lanes[arcs]
        index, more = np.nonzero(np.arange(most.max(initial=0)) <= (most - fewest)[:, None])
        use = np.zeros((3, len(index)))
        use[0] = graph.cost[arcs[index]] * np.where(more, 1, fewest[index])
        return cls(graph, np.arange(len(index)), arcs[index], fewest[index] + more, use)

    @classmethod
    def of_corridors(
        cls, graph: Graph, network: Network, lanes: Ints, corridors: list[Ints]
    ) -> Self:
        """Whole corridors, with these lanes by arc."""
        arc = np.concatenate(corridors)
        part = np.repeat(np.arange(len(corridors)), [len(arcs) for arcs in corridors])
        return cls(graph, part, arc, lanes[arc], uses(network, lanes, corridors))

    def lanes(self, parts: Bools | None = None) -> Ints:
        """By arc, if these parts are bought, or else all."""
        rows = slice(None) if parts is None else parts[self._part]
        lanes = np.zeros(len(self.graph.tail), dtype=np.int64)
        np.maximum.at(lanes, self._arc[rows], self._lanes[rows])
        return lanes

    def cheapest(
        self,
        needs: Needs,
        limits: Floats,
        options: SolverOptions,
        *,
        gap: float,
        beyond: Sequence[Bools] = (),
        doubted: bool = False,
    ) -> Bought:
        """Parts within the limits that meet the needs, at no more than `gap` above the least cost.

        They include one that is outside each of the choices in `beyond`. If it is `doubted`
        that there are any, the work goes into showing that.
        """
        rows = needs.by_arc @ self._gain
        used = self._with_what_they_need(rows, everything=bool(beyond))
        is_part = used < self.count
        use = np.zeros((len(limits), len(used)))
        use[:, is_part] = self.use[:, used[is_part]]
        outside = np.zeros((len(beyond), len(used)))
        for row, parts in enumerate(beyond):
            outside[row, is_part] = ~parts
        rules = self._rules[:, used]
        binding = rules.maximum(0).sum(axis=1) > self._at_most
        own = sparse.vstack([-rules[binding], sparse.csr_array(np.vstack([-use, outside]))])
        least = np.r_[
            needs.least, -self._at_most[binding], -limits * (1 + 1e-9), np.ones(len(beyond))
        ]

        # One flow that does nothing keeps the programme from being empty.
        flows = sparse.csr_array((len(needs.least), 1)) if needs.by_flow is None else needs.by_flow
        price = use[0] / max(use[0].max(initial=0), 1e-12) + _LEAST_PRICE * is_part
        cost = np.r_[price, np.zeros(flows.shape[1])]
        if needs.flow_cost is not None:
            cost = np.r_[price * _LEAST_PRICE, needs.flow_cost]
        settings = {
            "mip_rel_gap": gap,
            "node_limit": options.purchase_nodes,
            "time_limit": max(options.remaining_s(), 0.1),
            "mip_pscost_minreliable": 0,  # strong branching would take most of the time
        }
        if doubted:
            settings |= _NO_HEURISTICS | {"node_limit": options.proof_work // len(least)}
        # SciPy warns of the settings that it hands on, and of those that an older HiGHS lacks.
        with warnings.catch_warnings(action="ignore"):
            result = scipy.optimize.milp(
                cost,
                constraints=scipy.optimize.LinearConstraint(
                    sparse.block_array([[rows[:, used], flows], [own, None]]), least
                ),
                integrality=np.r_[is_part, np.zeros(flows.shape[1])],
                bounds=scipy.optimize.Bounds(
                    0, np.r_[np.ones(len(used)), 0 if needs.most_flow is None else needs.most_flow]
                ),
                options=settings,
            )
        if result.x is None:
            return Bought(None, impossible=result.status == _INFEASIBLE)
        parts = np.zeros(self.count, dtype=np.bool_)
        parts[used[is_part]] = result.x[: len(used)][is_part] > 0.5
        return Bought(parts)

    def _with_what_they_need(self, rows: sparse.csr_array, *, everything: bool) -> Ints:
        """The variables in the rows, and those without which they cannot be had."""
        used = (abs(rows).sum(axis=0) > 0) | everything
        raised, lowered = self._rules.maximum(0), (-self._rules).maximum(0)
        while ((needed := (raised @ used) @ lowered > 0) & ~used).any():
            used = used | needed
        return np.flatnonzero(used)
