"""The proof under a budget: many cuts at once, which all draw on the same money.

Give each node a height. A vehicle that becomes safe goes down from its origin's height to its
terminal's, and each level on the way is a cut that it crosses. An arc can take only so many within
its window, and the budget can widen only so many arcs. If all the descent that the arcs allow is
less than the vehicles need, no plan ends in time. That is true of any heights: a minimum-cost flow
only proposes good ones, and `_too_soon` alone makes the claim.
"""

from dataclasses import replace

import numpy as np

from contraflow.planning.model.network import Bools, Floats, Network
from contraflow.planning.solver.bound import Bound, bought
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.limits import on_approaches
from contraflow.planning.solver.priced import PricedFlow
from contraflow.planning.solver.static import volume

_SAFETY = 1e-9  # far more than floating point can lose in the sums
_DUST = 1e-6  # vehicles
_PRECISION = 1e-3
_PROPOSALS = 8
_OTHER_PRICES = 5
_WATCHED_S = 90.0  # of driving from a dodge: further than most ways round a block


def budget_bound(graph: Graph, *, left: float, proven_s: float, reached_s: float) -> Bound | None:
    """A bound later than `proven_s` on plans within the graph's budget that leave at most `left`.

    Some such plan is known to end at `reached_s`.
    """
    flow, bound = PricedFlow(graph, np.flatnonzero(graph.gain), left=left), None
    for _ in range(_PROPOSALS):
        time_s = proven_s * (1 + _PRECISION)
        height = _heights(flow, time_s)
        if time_s >= reached_s or not _too_soon(graph, height, time_s, left):
            break
        # The same heights go on proving for a while, and better ones are then found from there.
        proven_s, unproven_s = time_s, 2 * reached_s
        while unproven_s > proven_s * (1 + _PRECISION / 10):
            time_s = (proven_s + unproven_s) / 2
            if _too_soon(graph, height, time_s, left):
                proven_s = time_s
            else:
                unproven_s = time_s
        in_cut = (_drops(graph, height) > 0) & (graph.capacity > 0)
        bound = bound_across(graph, proven_s, graph.windows_s(proven_s) * in_cut)
    return bound


def without_dodges(network: Network, graph: Graph, *, left: float, time_s: float) -> Graph | None:
    """The graph, split so that nobody turns back near where the cheapest flow dodges a ban.

    It still holds every lawful route, and its roads keep their numbers. None if there is no dodge.
    """
    flow = PricedFlow(graph, np.flatnonzero(graph.gain), left=left)
    own, gain = _vehicles(graph, time_s)
    flow.set_room(own, gain[graph.gain > 0])
    if (vehicles := flow.solve(_prices(graph, gain))) is None:
        return None
    dodges = graph.beside_ban & (np.minimum(vehicles, vehicles[graph.opposite]) > 0)
    near = graph.times_from_nodes(graph.tail[dodges], graph.capacity > 0) <= _WATCHED_S
    # Split, a junction with a limit would give the whole of it to each way in.
    nodes = np.setdiff1d(graph.junction[near], np.r_[network.limits.node, -1])
    if not len(nodes):
        return None
    stricter = Graph.of(replace(network, rules=replace(network.rules, watched=tuple(nodes))))
    return replace(stricter, budget=graph.budget)


def bound_across(graph: Graph, time_s: float, window_s: Floats) -> Bound:
    """The bound of cuts that hold arcs full for these windows."""
    rate = np.where(np.isfinite(graph.capacity) & (window_s > 0), graph.capacity, 0)
    return Bound(time_s, on_approaches(graph, window_s, np.minimum(graph.capacity, 1e3)), rate)


def _too_soon(graph: Graph, height: Floats, time_s: float, left: float) -> bool:
    """Whether the heights, none below zero, show that over `left` are not yet safe by then."""
    own, gain = _vehicles(graph, time_s)
    drop, at_end = _drops(graph, height), height[graph.terminals]
    down = (drop > 0) & (own > 0)
    allowed = own[down] @ drop[down] + bought(graph, gain * drop)
    allowed += graph.room[at_end > 0] @ at_end[at_end > 0] + (left + _DUST) * height.max()
    return bool(allowed * (1 + _SAFETY) < graph.supply @ height[graph.origin_node])


def _drops(graph: Graph, height: Floats) -> Floats:
    return (height[graph.tail] - height[graph.head]).clip(0)


def _vehicles(graph: Graph, time_s: float) -> tuple[Floats, Floats]:
    """By arc: the most that its own lanes, and all its reversed ones, can bring to safety."""
    window_s, reversed_s = windows_by_lane(graph, time_s)
    return volume(graph.own, window_s), graph.gain * reversed_s


def windows_by_lane(graph: Graph, time_s: float) -> tuple[Floats, Floats]:
    """By arc: the window of its own lanes, and that of reversed ones, which wait for the set-up."""
    window_s = graph.windows_s(time_s)
    return window_s, (window_s - (graph.setup_s - graph.earliest_s[graph.tail]).clip(0)).clip(0)


def tight_arcs(flow: PricedFlow, time_s: float) -> Bools:
    """By arc: it crosses a cut that holds back the cheapest flow, at true prices or at others.

    The others drive the flow to the ways that whole lanes would take.
    """
    graph, dice = flow.graph, np.random.default_rng(0)
    own, gain = _vehicles(graph, time_s)
    priced, height = graph.gain > 0, _heights(flow, time_s)
    tight = height[graph.tail] != height[graph.head]
    each = usual = _prices(graph, gain)
    for attempt in range(_OTHER_PRICES):
        if attempt % 2:
            flow.solve(usual * dice.lognormal(size=len(usual)))
        elif (vehicles := flow.solve(each)) is not None:
            share = ((vehicles - own).clip(0) / gain.clip(1e-9))[priced]
            flow.solve(each := np.where(share > 0, usual / share.clip(1e-4), each))
        height = flow.heights()
        tight |= height[graph.tail] != height[graph.head]
    return tight


def _heights(flow: PricedFlow, time_s: float) -> Floats:
    """By node: the prices of the cheapest flow by then, with a row for each arc that gains."""
    own, gain = _vehicles(flow.graph, time_s)
    flow.set_room(own, gain[flow.graph.gain > 0])
    flow.solve(_prices(flow.graph, gain))
    return flow.heights()


def _prices(graph: Graph, gain: Floats) -> Floats:
    return (graph.cost * graph.spare_lanes / gain.clip(1e-9))[graph.gain > 0]
