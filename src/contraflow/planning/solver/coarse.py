"""On a large network: what the limits can buy, by a programme on merged junctions.

In the static model an arc carries what fits in its window. Junctions that no cut has yet parted
count as one, which only makes the problem easier. So where the small programme has no solution,
no plan exists. Where its solution fails on the real roads, the cuts that show it part more
junctions.

It chooses among corridors, of which there are few. Among single lanes `shopping` is far quicker,
and this only settles how many can be saved, and gives a bound.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from contraflow.planning.model.network import Floats, Ints
from contraflow.planning.model.routes import totals
from contraflow.planning.solver.bound import Bound
from contraflow.planning.solver.budget_bound import bound_across, tight_arcs, windows_by_lane
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.options import SolverOptions, Stage
from contraflow.planning.solver.priced import PricedFlow
from contraflow.planning.solver.purchase import Needs, Purchase
from contraflow.planning.solver.room import StaticRoom
from contraflow.planning.solver.static import volume

_NESTED_CUTS = 12
_NEWTON_STEPS = 8
# Of the way from the time that is proven to one that is not: near that one, proof is dear.
_BOLDNESS = 0.4
_ROUGH_GAP = 0.25  # any choice within the budget will do, and cheap ones fail less often
_UNITS = 1000.0  # to all the vehicles together
_DUST = 1e-3  # vehicles


@dataclass(frozen=True)
class Choice:
    """Reversed lanes by arc, the vehicles that they leave, and the time that the others need."""

    lanes: Ints
    left: float
    time_s: float


class CoarseModel:
    """Remembers which junctions must stay apart, from one budget to the next."""

    def __init__(self, graph: Graph, *, quick_s: float, longest_s: float) -> None:
        """No time is sought under `quick_s` or over `longest_s`."""
        self.graph, self.quick_s, self.longest_s = graph, quick_s, longest_s
        self._live = graph.capacity > 0
        self._apart = np.zeros_like(self._live)
        self._room = StaticRoom(graph, graph.windows_s(longest_s), graph.capacity)

    def choose(self, purchase: Purchase, limits: Floats, options: SolverOptions) -> Choice:
        """The parts found to save most, and then soonest."""
        best = self.saving_most(purchase, limits, options)
        most, precision, time_s = purchase.lanes(), 1 + 1.5 * options.target_gap, np.inf
        low_s = self.quick_s
        self._part(0 * most, most, best.left, low_s)
        for _ in range(options.purchase_rounds):
            if best.time_s <= low_s * precision or not options.has_time(Stage.RESCHEDULE):
                break
            if not low_s < time_s < best.time_s / precision**0.3:
                time_s = (low_s + best.time_s) / 2
            options.say(
                f"The lanes so far need {best.time_s / 60:.1f} min; trying {time_s / 60:.1f}"
            )
            needs = self._needs(time_s, best.left)
            parts = purchase.cheapest(needs, limits, options, gap=_ROUGH_GAP).parts
            if parts is None:
                low_s = time_s
                continue
            best = self.better(best, lanes := purchase.lanes(parts), low_s)
            self._part(lanes, most, best.left, time_s)
            self._part(lanes, most, best.left, time_s / precision)
        return best

    def bound(
        self, purchase: Purchase, limits: Floats, plan: Choice, low_s: float, options: SolverOptions
    ) -> Bound | None:
        """Later than `low_s`, on plans of these parts that leave no more than this one does."""
        graph, most, left = self.graph, purchase.lanes(), plan.left
        flow = PricedFlow(graph, np.flatnonzero(graph.gain), left=left)
        work = options.proof_rows * (1 if options.gap is None else 4)
        high_s = self.better(plan, plan.lanes, low_s).time_s
        enough_s = (
            plan.time_s / (1 + options.poor_gap) if options.spares(graph.arc_count) else np.inf
        )
        time_s, proven_s = np.inf, 0.0
        for _ in range(options.purchase_rounds):
            if low_s >= min(high_s / (1 + options.target_gap / 2), enough_s):
                break
            if not options.has_time(Stage.ALL):
                break
            if not low_s < time_s < high_s:
                time_s = low_s + (high_s - low_s) * _BOLDNESS
                self._apart = self._live & tight_arcs(flow, time_s)
            needs = self._needs(time_s, left)
            if (work := work - len(needs.least)) < 0:
                break
            parts, impossible = purchase.cheapest(needs, limits, options, gap=1.0, doubted=True)
            if impossible:
                low_s = proven_s = time_s
            elif parts is None or not self._part(purchase.lanes(parts), most, left, time_s):
                high_s = time_s
        if not proven_s:
            return None
        # Many cuts have made the proof. The one to show is that which holds the plan back.
        self._left(plan.lanes, proven_s)
        window_s = graph.windows_s(proven_s) * (self._room.cut() & self._live)
        return bound_across(graph, proven_s, window_s)

    def better(self, best: Choice, lanes: Ints, low_s: float) -> Choice:
        """The choice, or these lanes if they leave no more and are quicker, from `low_s` on."""
        time_s = self._horizon_s(lanes, best.left, low_s)
        return replace(best, lanes=lanes, time_s=time_s) if time_s < best.time_s else best

    def saving_most(self, purchase: Purchase, limits: Floats, options: SolverOptions) -> Choice:
        """Lanes that leave as few as the limits allow, however long it takes."""
        most, time_s = purchase.lanes(), self.longest_s
        best = lanes = 0 * most
        fewest, floor = self._left(best, time_s), self._left(most, time_s) + _DUST
        for _ in range(options.purchase_rounds // 3):
            if not (self._part(lanes, most, floor, time_s) or lanes is best) or fewest <= floor:
                break
            needs = self._needs(time_s, None)
            parts = purchase.cheapest(needs, limits, options, gap=options.target_gap).parts
            if parts is None:
                break
            lanes = purchase.lanes(parts)
            if (left := self._left(lanes, time_s)) < fewest - _DUST:
                fewest, best = left, lanes.copy()
        left = fewest + _DUST
        return Choice(best, left, self._horizon_s(best, left, self.quick_s))

    def _vehicles(self, lanes: Ints, time_s: float) -> Floats:
        window_s, reversed_s = windows_by_lane(self.graph, time_s)
        return volume(self.graph.own, window_s) + self.graph.gain_with(lanes) * reversed_s

    def _left(self, lanes: Ints, time_s: float) -> float:
        return self._room.left(self._vehicles(lanes, time_s))

    def _horizon_s(self, lanes: Ints, left: float, time_s: float) -> float:
        """The least time, from `time_s` on, at which the lanes leave no more than `left`."""
        graph = self.graph
        for _ in range(_NEWTON_STEPS):
            if (short := self._left(lanes, time_s) - left) <= 0:
                return time_s
            growing = self._room.cut() & graph.open_at(time_s - graph.to_safety_s[graph.head])
            rate = graph.capacity_with(lanes)[growing].sum()
            if not rate or (time_s := time_s * 1.0002 + short / rate) > self.longest_s:
                break
        return self.longest_s

    def _part(self, lanes: Ints, most: Ints, left: float, time_s: float) -> bool:
        """Part the nodes across the cut that holds these lanes back, and across those that would
        if it were opened. Say whether that parted any.
        """
        graph, before = self.graph, self._apart.sum()
        vehicles, ample = self._vehicles(lanes, time_s), self._vehicles(most, time_s)
        for _ in range(_NESTED_CUTS):
            if self._room.left(vehicles) <= left:
                break
            side = self._room.behind()
            self._apart |= self._live & (side[graph.tail] != side[graph.head])
            if not (opened := self._room.cut() & (vehicles < ample)).any():
                break
            vehicles = np.where(opened, ample, vehicles)
        return bool(self._apart.sum() > before)

    def _needs(self, time_s: float, left: float | None) -> Needs:
        """The static model on merged nodes. With no `left`, the aim is to leave the fewest."""
        graph, scale = self.graph, _UNITS / self.graph.supply.sum()
        within = self._live & ~self._apart
        links = (np.ones(within.sum()), (graph.tail[within], graph.head[within]))
        count, label = connected_components(
            sparse.coo_array(links, shape=(graph.node_count,) * 2), directed=False
        )
        tail, head = label[graph.tail].astype(np.int64), label[graph.head]
        arcs = np.flatnonzero(self._live & (tail != head))
        pairs, pair = np.unique(tail[arcs] * count + head[arcs], return_inverse=True)
        window_s, reversed_s = windows_by_lane(graph, time_s)
        own = totals(pair, volume(graph.own, window_s)[arcs], len(pairs)) * scale
        gain = sparse.csr_array(
            (reversed_s[arcs] * scale, (pair, arcs)), shape=(len(pairs), len(graph.tail))
        )
        most = own + gain @ graph.gain
        widens = np.flatnonzero(most > own)

        # The variables are the flow between each pair of nodes, then those who stay at each node.
        supply = totals(label[graph.origin_node], graph.supply, count) * scale
        excess = supply - totals(label[graph.terminals], graph.room, count) * scale
        node = sparse.eye_array(count, format="csc")
        sends = np.isfinite(excess) & np.isin(np.arange(count), np.r_[tail[arcs], head[arcs]])
        sends |= excess > 0
        leaves = sparse.hstack([node[:, pairs // count] - node[:, pairs % count], node], "csr")
        stays = np.r_[np.zeros(len(pairs)), np.ones(count)]
        flow = sparse.eye_array(len(stays), format="csr")[widens]
        return Needs(
            by_arc=sparse.vstack(
                [gain[widens], sparse.csr_array((sends.sum() + 1, len(graph.tail)))], "csr"
            ),
            by_flow=sparse.vstack([-flow, leaves[sends], sparse.csr_array(-stays[None])], "csr"),
            least=np.r_[-own[widens], excess[sends], -np.inf if left is None else -left * scale],
            most_flow=np.r_[most, supply],
            flow_cost=stays if left is None else None,
        )
