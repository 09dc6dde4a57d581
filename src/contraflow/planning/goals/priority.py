"""Clear the first class of areas soonest, then the second as soon as that allows, and so on."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from contraflow.planning.goals.class_bounds import Held, class_bounds
from contraflow.planning.goals.class_roads import roads_in_order, widened
from contraflow.planning.goals.stragglers import with_stragglers
from contraflow.planning.model.goal import Cohorts, GoalOutcome
from contraflow.planning.model.network import Bools, Floats, Network
from contraflow.planning.model.solution import Solution
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.interface import (
    MOST_GUESSES,
    Prover,
    SequentialExpansion,
    Skeleton,
    every_road,
    merit,
    minimise_lanes,
    nobody_moves,
    reschedule,
    search,
    shorten,
    to_solution,
    with_and_without,
    with_bound,
    with_corridors,
    with_idle_roads,
)
from contraflow.planning.solver.options import SolverOptions, Stage
from contraflow.planning.words.numbers import counted

SAME_WITHIN = 0.01
"""Two times for one class count as a tie within this share of the longer evacuation."""

_SHARES = (0.25, 0.5, 0.75, 1.0)
_CLOSING_MARGINS = (1.5, 4.0)  # steps: wider than usual, as the classes queue behind each other


@dataclass(frozen=True)
class _Run:
    solution: Solution
    provers: list[Prover]
    """For the first class, the first two together, and so on to everybody."""
    held: Held
    fewest_left: float = 0.0
    """With no order to keep."""


def in_order(network: Network, classes: Cohorts, options: SolverOptions) -> GoalOutcome:
    """A plan that gives each class the roads before the next, and a bound for each class."""
    graph = Graph.of(network)
    run, baseline = with_and_without(partial(_run, network, classes), graph, options)
    plan = run.solution if beats(classes, run.solution, baseline.solution) else baseline.solution
    notices = []
    if (lost := graph.left_by(plan) - run.fewest_left) > 0.5:
        notices.append(
            f"Keeping this order leaves about {counted(lost, 'more vehicle')} behind than a plan "
            "with no order would."
        )
    return GoalOutcome(
        plan=with_bound(network, with_corridors(network, plan), run.provers[-1].bound_for(plan)),
        baseline=with_bound(
            network, baseline.solution, baseline.provers[-1].bound_for(baseline.solution)
        ),
        cohort_bound_s=class_bounds(classes, plan, run.provers, run.held),
        notices=tuple(notices),
    )


def beats(classes: Cohorts, one: Solution, other: Solution) -> bool:
    """People first, then the first class that is not a tie, then the time for everybody."""
    if merit(one)[0] == merit(other)[0]:
        tie_s = SAME_WITHIN * max(one.clearance_s, other.clearance_s)
        fewer = classes.left(other) - classes.left(one)
        sooner_s = classes.clear_s(other) - classes.clear_s(one)
        for vehicles, time_s in zip(fewer, sooner_s, strict=True):
            if abs(vehicles) > 1e-3:
                return bool(vehicles > 0)
            if abs(time_s) > tie_s:
                return bool(time_s > 0)
    return merit(one) < merit(other)


def _run(network: Network, classes: Cohorts, graph: Graph, options: SolverOptions) -> _Run:
    rank = classes.of_origin
    provers = [Prover(graph.of_origins(rank <= each)) for each in range(len(classes))]
    if not graph.supply.any():
        return _Run(nobody_moves(network), provers, {})
    free = search(graph, provers[-1], options)
    ordered, first_s, last_s = roads_in_order(graph, rank, provers, free, options)
    # Origins that are ready at different times share no hub: a microsecond parts the classes.
    apart = replace(graph, ready_s=graph.ready_s + 1e-6 * rank)

    def attempt(load: Floats, margin: float, guess_s: float) -> _Run:
        skeleton = every_road(apart, load, first_s / 4, options)
        held: Held = {}
        for _ in range(MOST_GUESSES):
            if flow := _in_turns(skeleton, classes, load, guess_s, margin, held, options):
                solution = with_stragglers(network, to_solution(network, [flow]))
                return _Run(solution, provers, held, free.left)
            guess_s *= 1.5
        raise RuntimeError("No horizon is long enough for a class that has a way out.")

    def better(one: _Run, other: _Run) -> _Run:
        return one if beats(classes, one.solution, other.solution) else other

    guess_s = max(free.time_s * min(len(classes) ** 0.4, 2), last_s * min(len(classes) ** 0.25, 2))
    margin, wide = _CLOSING_MARGINS
    best = attempt(ordered, margin, guess_s)
    wider = widened(classes, graph, ordered, best.solution, best.held)
    changed = (with_idle_roads(graph, wider) != with_idle_roads(graph, ordered)).any()
    if changed and graph.arc_count <= options.many_arcs and options.has_time(Stage.MORE_ROADS):
        options.say("Trying more ways out for those who hold each class back")
        best = better(attempt(wider, margin, max(best.solution.clearance_s, free.time_s)), best)

    # With hazards or shelters that fill, the roads that save most may be other ones.
    for load, steps in [
        (free.load, margin),
        *[(ordered, wide), (free.load, wide)] * graph.has_closures,
    ]:
        if graph.left_by(best.solution) > free.left + 1e-3 and options.has_time(Stage.RESCHEDULE):
            best = better(attempt(load, steps, guess_s), best)
    return best


def _in_turns(
    skeleton: Skeleton,
    classes: Cohorts,
    load: Floats,
    guess_s: float,
    margin: float,
    held: Held,
    options: SolverOptions,
) -> SequentialExpansion | None:
    """Every class settled in its turn, or None if the layers run out. It fills in `held`."""
    steps, ample = options.steps(skeleton.size, 4 / options.target_gap), skeleton.links.all_lanes
    expansion = SequentialExpansion(skeleton, options, guess_s=guess_s, steps=steps, weight=load)
    expansion.keep_clear_of_closures(margin)
    rank = classes.of_origin[skeleton.hub_origins]
    hub_rank = rank[skeleton.hub_start[:-1]]
    assert (hub_rank[expansion.origin_hub] == rank).all()
    paid, turns = np.zeros_like(ample), np.unique(hub_rank).tolist()
    for each in turns:
        options.say(f"Scheduling class {each + 1} of {len(classes)}")
        expansion.begin(hub_rank == each)
        expansion.change(lanes=ample)
        cuts = shorten(expansion, start=max(expansion.horizon, steps // len(turns)))
        if cuts is None:
            return None
        for cut in cuts[-1:]:
            held[each] = cut.origins & (classes.of_origin == each), cut.full
        expansion.fill(horizon=expansion.tolerated_horizon)
        later = [rank for rank in turns if rank > each]
        # On the fewest lanes that it needs alone, a class would spill into the next one's way.
        _make_room(expansion, np.isin(hub_rank, later[:1]))
        if ample.any():
            paid = minimise_lanes(expansion, paid=paid, work=2.4 * options.trial_work / len(turns))
        _make_room(expansion, np.isin(hub_rank, later[1:]))
        # Leaving early, and not just in time, gives the roads to the next class sooner.
        reschedule(expansion)
        expansion.settle()
    return expansion


def _make_room(expansion: SequentialExpansion, hubs: Bools) -> None:
    """By degrees, so that the hubs that are easy to clear do not take all the room."""
    for share in _SHARES if hubs.any() else ():
        expansion.make_room(hubs, share)
