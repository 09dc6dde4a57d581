"""Choose the roads to use and their directions, closing the gap from both sides.

A static flow proposes roads. The flow over time on them gives a plan, and a cut. The cut gives
a bound on the whole network, and tells the next static flow which roads it overrated.
"""

import time
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from contraflow.planning.model.network import Floats
from contraflow.planning.model.solution import Corridor
from contraflow.planning.solver.bound import Prover
from contraflow.planning.solver.expansion import Cut, Expansion
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.horizon import quickest_flow
from contraflow.planning.solver.lawful import with_ways_out_kept
from contraflow.planning.solver.options import SolverOptions, Stage
from contraflow.planning.solver.orientation import overlay
from contraflow.planning.solver.proposer import Proposer
from contraflow.planning.solver.skeleton import Skeleton
from contraflow.planning.solver.survey import survey


@dataclass(frozen=True, kw_only=True)
class Draft:
    """A quickest flow on chosen arcs, at first with every lane along them reversed."""

    proposer: Proposer
    expansion: Expansion
    cuts: list[Cut]
    load: Floats
    """By arc: positive on the chosen arcs."""
    left: float
    time_s: float
    took_s: float
    finer_steps: int = 0
    """If the search has stopped on coarse steps: the number that it would have gone on to."""
    lanes_first: bool = False
    """Only some lanes are reversed, which were chosen before the flow, with all roads in view."""
    corridors: tuple[Corridor, ...] = ()
    """Those whose worth has been seen on the way."""

    @classmethod
    def on(
        cls,
        skeleton: Skeleton,
        proposer: Proposer,
        load: Floats,
        *,
        weight: Floats,
        guess_s: float,
        steps: int,
        stages: int = 0,
    ) -> Self:
        """The `quickest_flow` on a skeleton of the load's arcs."""
        started = time.monotonic()
        expansion, cuts = quickest_flow(
            skeleton, proposer.options, guess_s=guess_s, steps=steps, weight=weight, stages=stages
        )
        return cls(
            proposer=proposer,
            expansion=expansion,
            cuts=cuts,
            load=load,
            left=expansion.left + proposer.graph.supply[skeleton.streets.supply == 0].sum(),
            time_s=expansion.time_s,
            took_s=time.monotonic() - started,
        )

    def beats(self, other: "Draft") -> bool:
        return (round(self.left, 3), self.time_s) < (round(other.left, 3), other.time_s)


def search(
    graph: Graph, prover: Prover, options: SolverOptions, *, stop_short: bool = False
) -> Draft:
    """The best draft found by widening the choice of roads on coarse steps, then on fine ones.

    The graph must have vehicles. The prover gains the cuts met on the way.
    With `stop_short` it may end on coarse steps, and leave the fine ones to `lanes_first`.
    """
    draft = _widened(graph, prover, options, stop_short)
    if graph.has_bans and (draft.expansion.skeleton.streets.supply < graph.supply).any():
        kept = with_ways_out_kept(graph)
        # A road that closes strands people too, and other directions would not mend that.
        if not graph.has_closures or draft.load[kept.avoided].any():
            careful = _widened(kept, prover, options, stop_short)
            return careful if careful.beats(draft) else draft
    return draft


def _widened(graph: Graph, prover: Prover, options: SolverOptions, stop_short: bool) -> Draft:
    horizon_s = min(max(prover.try_static_cut(), prover.best(0).time_s), graph.deadline_s)
    proposer, target = Proposer(graph, options), options.target_gap
    most_widenings = options.widenings if options.gap is None else options.widenings_for_gap
    steps, widenings, failures = options.coarse_steps, most_widenings, 0
    best = draft = drafted(proposer, proposer.first(horizon_s), prover, horizon_s * 1.03, steps)
    widened = surveyed = False
    while True:  # each pass spends a widening, or adds half to the steps, which have a limit
        failures = 0 if draft is best else failures + 1
        # The widest cut and the narrowest tell the most.
        cuts = sorted(draft.cuts, key=lambda cut: cut.time_s)
        wanted = np.zeros(len(graph.tail))
        for cut in cuts[:1] + cuts[-2:]:
            bound = prover.try_cut(cut.origins, cut.full, guess_s=best.time_s, left=best.left)
            if cut.is_pocket:
                wanted = overlay(graph, wanted, bound.rate * bound.time_s / 2)
        rounding = options.rounding_steps / steps
        if graph.has_bans:
            aim_s = best.time_s / (1 + rounding / 2 + target)
            prover.try_directions(left=best.left, aim_s=aim_s, splits=options.direction_splits)
        bound = prover.best(best.left)
        gap = best.time_s / max(bound.time_s, 1e-9) - 1
        who = f"All but {best.left:,.0f} vehicles safe" if best.left >= 1 else "Safe"
        options.say(
            f"{who} in {best.time_s / 60:.1f} min; no plan can beat {bound.time_s / 60:.1f} min"
        )
        if gap + rounding <= target or options.remaining_s(Stage.SEARCH) < draft.took_s:
            return best

        # Where drafts are dear, widen only for a wide gap, less often, and not after a failure.
        cheap = not draft.expansion.is_large or options.gap is not None
        wide = min(2.5 * target, options.poor_gap)
        least_gain, price, patience = (target / 2, 1, 1) if cheap else (wide, 3, 0)
        room_to_gain = gap > max(rounding, least_gain)
        if not cheap and steps > options.coarse_steps:
            room_to_gain &= gap > options.poor_gap and not graph.changes_with_time
        if (room_to_gain or best.left) and cuts and widenings and failures <= patience:
            widenings = max(widenings - price, 0)
            horizon_s = max(horizon_s, bound.time_s, best.time_s if best.left else 0)
            horizon_s = min(horizon_s, graph.deadline_s)
            proposer.learn(draft.expansion.skeleton, cuts, horizon_s)
            wanted = overlay(graph, wanted, bound.rate * horizon_s / 2)
            poor = widened and gap > rounding + options.poor_gap
            widened = True
            if poor and not surveyed and any(cut.full.any() for cut in cuts):
                surveyed = True
                found = survey(
                    graph, prover, options, load=best.load, time_s=best.time_s, left=best.left
                )
                wanted = overlay(graph, wanted, found)
            load = proposer.widen(draft.load, horizon_s, wanted)
            guess_s = min(best.time_s, horizon_s * (1 + rounding / 2))
        else:
            finer = options.steps(best.expansion.skeleton.size, options.rounding_steps / target)
            finer = options.affordable(finer, steps, best.took_s, Stage.SEARCH)
            if finer < 1.5 * steps:
                return best
            if (
                stop_short
                and steps == options.coarse_steps
                and gap <= rounding
                and _suits_static_choice(best)
            ):
                return replace(best, finer_steps=finer)
            guess_s = max(bound.time_s * (1 + 1 / finer), best.time_s * (1 - rounding))
            load = proposer.with_the_signs(best.load, best.time_s)
            steps, widenings = finer, max(widenings, most_widenings // 2)
        draft = drafted(proposer, load, prover, guess_s, steps)
        finer_than_best = draft.expansion.step_s < best.expansion.step_s / 1.4
        if draft.beats(best) or (finer_than_best and draft.left <= best.left):
            best = draft


def _suits_static_choice(draft: Draft) -> bool:
    """Whether fine steps are dear, and a static flow can choose the lanes."""
    graph, options = draft.proposer.graph, draft.proposer.options
    if draft.proposer.small or options.gap is not None:
        return False
    timeless = not graph.changes_with_time and np.isinf(graph.deadline_s)
    return not graph.gain.any() or (timeless and not draft.expansion.left and options.tolerance > 0)


def drafted(
    proposer: Proposer, load: Floats, prover: Prover, guess_s: float, steps: int, *, stages: int = 0
) -> Draft:
    """The draft on the load's arcs."""
    started = time.monotonic()
    skeleton, weight = proposer.skeleton(load, guess_s), prover.rounding_weight(load)
    draft = Draft.on(
        skeleton, proposer, load, weight=weight, guess_s=guess_s, steps=steps, stages=stages
    )
    return replace(draft, took_s=time.monotonic() - started)
