"""Clear soonest when each group has destinations of its own.

A steady multicommodity flow sets the lanes and gives each group a share of every road and
shelter. Within its shares a group is an ordinary evacuation, which the city solver plans.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from contraflow.planning.goals.directions import Directions
from contraflow.planning.goals.dual_bound import dual_bound
from contraflow.planning.goals.sharing import Programme, Shares, Splits, junction_rows, windows_s
from contraflow.planning.goals.stragglers import with_stragglers
from contraflow.planning.model.goal import Cohorts, GoalOutcome
from contraflow.planning.model.network import Bools, Floats, Ints, Network
from contraflow.planning.model.routes import totals
from contraflow.planning.model.solution import Solution
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.interface import (
    Bound,
    Draft,
    Prover,
    nobody_moves,
    one_way_beside_bans,
    reschedule,
    search,
    thin,
    to_solution,
    with_and_without,
    with_bound,
    with_corridors,
    worthwhile,
)
from contraflow.planning.solver.options import SolverOptions, Stage

_MOST_RECONSIDERED = 20
_DODGE_WINDOW = 0.02  # of the horizon
_IDLE_SHARE = 0.1  # a group's claim on spare capacity that it does not use, against one that does
_SLIVER = 0.01  # a claim below this share of a road is not worth a place in the expansion


@dataclass(frozen=True, kw_only=True)
class _Proof:
    """What is known of all plans, whatever their lanes."""

    graph: Graph
    splits: Splits
    provers: list[Prover]
    """For each group alone."""
    prices: list[Shares]

    def bound_for(self, solution: Solution) -> Bound:
        """The latest of the bounds from dual prices, and of those for one group alone."""
        groups = [prover.graph for prover in self.provers]
        left = sum(group.left_by(solution) for group in groups)
        bounds = [dual_bound(self.graph, groups, self.splits, p, left=left) for p in self.prices]
        bounds += [prover.bound_for(solution, left) for prover in self.provers]
        return max(bounds, key=lambda bound: bound.time_s)


def by_groups(network: Network, groups: Cohorts, options: SolverOptions) -> GoalOutcome:
    """The quickest plan found in which each group ends at its own destinations, and bounds."""
    (plan, proof), (baseline, plain) = with_and_without(
        partial(_run, network, groups), Graph.of(network), options
    )
    plan = with_corridors(network, worthwhile(plan, baseline, options))
    return GoalOutcome(
        plan=with_bound(network, plan, proof.bound_for(plan)),
        baseline=with_bound(network, baseline, plain.bound_for(baseline)),
        cohort_bound_s=np.array([prover.bound_for(plan).time_s for prover in proof.provers]),
    )


def _run(
    network: Network, cohorts: Cohorts, graph: Graph, options: SolverOptions
) -> tuple[Solution, _Proof]:
    splits = Splits.of(network, graph)
    provers = [Prover(graph.of_cohort(each, cohorts, network)) for each in range(len(cohorts))]
    proof = _Proof(graph=graph, splits=splits, provers=provers, prices=[])
    moving = [prover for prover in provers if prover.graph.supply.any()]
    if not moving:
        return nobody_moves(network), proof
    groups = [prover.graph for prover in moving]

    options.say("Proving a bound for the groups together")
    programme = Programme(graph, groups, splits)
    floor_s = _first_proofs(proof, moving, programme)
    horizon_s = 1.05 * floor_s
    window_s = windows_s(groups, horizon_s)

    def solve(allowed: Bools) -> Shares:
        options.remaining_s()  # stops here on Ctrl-C
        shares = programme.solve(allowed, horizon_s=horizon_s, window_s=window_s, floor_s=floor_s)
        _discourage_dodges(groups, shares, window_s, horizon_s)
        return shares

    options.say("Sharing the roads between the groups")
    mixed = solve(np.ones(len(splits.road), dtype=bool))
    attempts = []
    for cautious in (False, True):
        directions = Directions(graph, groups, splits, horizon_s)
        attempts.append((directions, directions.settle(mixed, solve, cautious=cautious)))
        if not directions.stranded:
            break
    directions, shares = min(attempts, key=lambda a: a[1].standing)
    trials = options.reconsidered_flows // sum(group.arc_count for group in groups)
    for road in directions.doubtful()[: min(trials, _MOST_RECONSIDERED)]:
        if shares.time_s <= mixed.time_s * (1 + options.target_gap) or not options.has_time(
            Stage.MORE_ROADS
        ):
            break
        directions, shares = directions.reconsidered(road, shares, solve)

    best: list[Draft] = []
    quiet, failures = options.quiet(), 0
    for _ in range(options.resharings + 1):
        parts = _parts(graph, groups, splits, directions.chosen(shares), shares)
        guides = [Prover(part) for part in parts]
        drafts = {
            index: search(part, guides[index], quiet)
            for index, part in enumerate(parts)
            if part.supply.any()
        }
        if not drafts:
            break
        failures += 1
        if not best or _standing(list(drafts.values())) < _standing(best):
            best, failures = list(drafts.values()), 0
            for index, draft in drafts.items():
                moving[index].learn_from(guides[index], guess_s=draft.time_s, left=0.0)
        time_s = _standing(best)[1]
        options.say(f"Safe in {time_s / 60:.1f} min")
        promised_s = _ends_s(shares, window_s, horizon_s)
        if (
            len(groups) == 1
            or failures >= (2 if graph.arc_count > options.few_arcs else options.resharings)
            or time_s <= promised_s * (1 + options.target_gap)
            or not options.has_time(Stage.MORE_ROADS)
        ):
            break
        for index, draft in drafts.items():
            _learn(window_s[index], parts[index], draft, horizon_s, promised_s)
        shares = directions.settle(solve(directions.allowed), solve, cautious=False)

    options.say("Scheduling departures")
    flows = [draft.expansion for draft in best]
    for flow in flows:
        thin(flow)
        reschedule(flow)
    solution = to_solution(network, flows) if flows else nobody_moves(network)
    return with_stragglers(network, solution, cohorts), proof


def _first_proofs(proof: _Proof, moving: list[Prover], programme: Programme) -> float:
    """Gather cuts and dual prices, which depend on the horizon; return about their time."""
    graph, groups = proof.graph, [prover.graph for prover in moving]
    bound_s = 1.0
    for prover in moving:
        bound_s = max(bound_s, prover.try_static_cut(), prover.best(0).time_s)
    every = np.ones(len(proof.splits.road), dtype=bool)
    for _ in range(2):
        window_s = np.tile(windows_s(groups, bound_s).max(axis=0), (len(groups), 1))
        prices = programme.solve(every, horizon_s=bound_s, window_s=window_s, frugal=False)
        proof.prices.append(prices)
        dual_s = dual_bound(graph, groups, proof.splits, prices, left=prices.left).time_s
        if prices.left > 1e-3:
            # Alone, a group would have had all the room, and needed the time to fill it.
            bound_s, before_s = max(dual_s, *(prover.drive_s for prover in moving)), bound_s
        else:
            bound_s, before_s = max(dual_s, bound_s), bound_s
        if abs(bound_s - before_s) < 0.02 * before_s:
            break
    return bound_s


def _discourage_dodges(
    groups: list[Graph], shares: Shares, window_s: Floats, horizon_s: float
) -> None:
    """Where a group drives a road beside a ban both ways, nearly shut one of them to it."""
    for group, vehicles, windows in zip(groups, shares.vehicles, window_s, strict=True):
        shut = group.beside_ban & (windows <= _DODGE_WINDOW * horizon_s)
        is_open = (group.capacity > 0) & ~group.avoided & ~shut
        if (kept := one_way_beside_bans(group, is_open, vehicles * is_open)) is not None:
            is_open = kept
        windows[(group.capacity > 0) & ~is_open] = _DODGE_WINDOW * horizon_s


def _parts(
    graph: Graph, groups: list[Graph], splits: Splits, chosen: Ints, shares: Shares
) -> list[Graph]:
    """Each group's own part of every road and shelter. Together they are at most the whole."""
    own, gain, lanes = (graph.by_arc(x[chosen]) for x in (splits.own, splits.gain, splits.gained))
    own[graph.limits] = graph.capacity_with(lanes)[graph.limits]
    can = np.array([group.capacity > 0 for group in groups])
    row = junction_rows(graph)
    rate = np.array([totals(row, each, len(row))[row] for each in shares.rate])
    can = np.array([totals(row, each * 1.0, len(row))[row] > 0 for each in can])
    share = _divide(rate / (own + gain).clip(1e-12), can)
    ends = np.flatnonzero(graph.head >= graph.junction_count)
    terminal = graph.head[ends] - graph.junction_count
    sent = np.array([np.bincount(terminal, v[ends], len(graph.room)) for v in shares.vehicles])
    limited = np.isfinite(graph.room)
    may_end = np.array([group.room > 0 for group in groups])
    room = np.where(limited, graph.room, 1) * _divide(sent / graph.room.clip(1e-12), may_end)
    return [
        replace(
            group,
            own=np.where(np.isinf(group.own), np.inf, own * share[index]),
            gain=gain * share[index],
            spare_lanes=lanes,
            legs=graph.legs.only(np.zeros(len(graph.legs.road), dtype=np.bool_)),
            room=np.where(limited, room[index], group.room),
        )
        .restricted(group.capacity > 0)
        .pruned()
        for index, group in enumerate(groups)
    ]


def _divide(used: Floats, can: Bools) -> Floats:
    """By group and thing: the share that it uses, and most of the rest to those that use most."""
    used = used / used.sum(axis=0).clip(1)
    claim = (used / used.sum(axis=0).clip(1e-12) + _IDLE_SHARE) * can
    spare = 1 - used.sum(axis=0)
    claim *= (used > 0) | (spare * claim > _SLIVER * claim.sum(axis=0))
    return used + spare.clip(0) * claim / claim.sum(axis=0).clip(1e-12)


def _standing(drafts: list[Draft]) -> tuple[float, float]:
    """Less is better: people first, then time."""
    moved = sum(d.expansion.links.supply.sum() - d.expansion.left for d in drafts)
    return -round(moved, 2), max(draft.time_s for draft in drafts)


def _ends_s(shares: Shares, window_s: Floats, horizon_s: float) -> float:
    """When the steady flow ends: what it loses at either end does not grow with the horizon."""
    kept = np.average(window_s.max(axis=0), weights=shares.arc_price + 1e-12) / horizon_s
    return max(float(shares.time_s * kept + horizon_s * (1 - kept)), 1.0)


def _learn(window_s: Floats, part: Graph, draft: Draft, horizon_s: float, aim_s: float) -> None:
    """Shorten a group's windows to what its flow over time could use of the arcs that held it."""
    skeleton = draft.expansion.skeleton
    for cut in draft.cuts:
        held = skeleton.by_arc(cut.window_s > 0) & (part.capacity > 0) & np.isfinite(part.own)
        capacity = part.own + part.gain * max(1 - part.setup_s / cut.time_s, 1e-3)
        idle_s = cut.time_s - skeleton.by_arc(cut.carried)[held] / capacity[held]
        usable_s = horizon_s * (1 - idle_s / aim_s).clip(0.05)
        window_s[held] = np.minimum(window_s[held], usable_s)
