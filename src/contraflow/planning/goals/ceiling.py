"""The most vehicles that any plan can have safe, at each moment, from cuts over time."""

from dataclasses import dataclass

import numpy as np

from contraflow.planning.model.goal import Ceiling
from contraflow.planning.model.network import Bools, Floats
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.interface import (
    Expansion,
    build_skeleton,
    least_cut,
    most_safe,
    useful_load,
)
from contraflow.planning.solver.options import SolverOptions, Stage

_SURVEY_STEPS = (32, 240)


@dataclass(frozen=True, kw_only=True)
class TimedCut:
    """The origins that cannot all be safe by some time, and the cut that shows it."""

    time_s: float
    origins: Bools
    full: Bools
    moment_s: Floats
    """By node."""
    rate: Floats
    """By arc: the steady flow that gets most of them out."""


@dataclass(frozen=True)
class Survey:
    """What holds people back at each of some times."""

    cuts: list[TimedCut]
    load: Floats
    """By arc: the vehicles of a flow that is the greatest at each of the times."""


def survey(graph: Graph, times_s: Floats, options: SolverOptions) -> Survey:
    """A cut for each of some rising times, until everybody can be safe.

    A flow over time that may drive every road both ways at once says who is held back. It only
    chooses the cuts, so its rounding cannot make a ceiling false.
    """
    if not graph.supply.any():
        return Survey([], np.zeros(len(graph.tail)))
    skeleton = build_skeleton(graph, fold_s=0.0, exact=np.ones(graph.node_count, dtype=bool))
    links = skeleton.links
    layers = int(np.clip(options.survey_edges / len(links.tail), *_SURVEY_STEPS))
    detour_s = links.transit_s + links.to_safety_s[links.head] - links.to_safety_s[links.tail]
    step_s = times_s[-1] / layers
    expansion = Expansion(
        skeleton,
        options,
        step_s=step_s,
        layers=layers,
        weight=-np.where(links.head < links.junction_count, detour_s, 0) + links.own.clip(0, 1),
        lanes=links.spare_lanes,
    )
    cuts = []
    for time_s in times_s.tolist():
        if not options.has_time(Stage.SEARCH) and time_s < times_s[-1]:
            continue
        if not expansion.fill(horizon=min(max(round(time_s / step_s), 1), layers)):
            break
        cut = expansion.cut()
        expansion.send_back()
        cuts.append(timed_cut(graph, cut.origins, cut.full, time_s))
    return Survey(cuts, useful_load(expansion))


def timed_cut(graph: Graph, origins: Bools, full: Bools, time_s: float) -> TimedCut:
    """The least cut between these origins and the terminals that are not full."""
    moment_s, rate = least_cut(graph, origins, full, time_s)
    return TimedCut(time_s=time_s, origins=origins, full=full, moment_s=moment_s, rate=rate)


def ceiling_from(graph: Graph, cuts: list[TimedCut], times_s: Floats) -> Ceiling:
    """At each of some rising times, the least that the nearest cuts allow."""
    done_s = graph.ready_s + graph.to_safety_s[graph.origin_node]
    vehicles = np.zeros(len(times_s))
    for index, time_s in enumerate(times_s.tolist()):
        nearest = sorted(cuts, key=lambda cut: abs(cut.time_s - time_s))[:4]
        vehicles[index] = min(
            graph.supply[done_s <= time_s * (1 + 1e-9)].sum(),
            *(most_safe(graph, _moved(graph, cut, time_s), time_s) for cut in nearest),
            np.inf,
        )
    return Ceiling(times_s, np.minimum.accumulate(vehicles[::-1])[::-1])


def _moved(graph: Graph, cut: TimedCut, time_s: float) -> Floats:
    """The cut's moments for another time: those on the side of safety move with it."""
    moment_s = cut.moment_s
    latest_s = cut.time_s - graph.to_safety_s
    late = moment_s > (np.minimum(graph.earliest_s, cut.time_s) + latest_s) / 2
    moved_s = np.where(late, moment_s + time_s - cut.time_s, moment_s)
    ends = graph.terminals
    moved_s[ends] = np.where(cut.full, moment_s[ends], time_s)
    return moved_s
