"""Give back every reversed lane that a flow over time can do without."""

from collections.abc import Callable
from functools import partial

import numpy as np

from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.model.solution import Corridor
from contraflow.planning.solver.corridors import corridor_worth_s, join_corridors, trusted_windows_s
from contraflow.planning.solver.expansion import Expansion
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.options import Stage
from contraflow.planning.solver.static import StaticFlow
from contraflow.planning.solver.tidying import few_corridors


def thin(expansion: Expansion) -> None:
    """From a quickest flow with all lanes reversed to one with few, slower by the tolerance."""
    options = expansion.options
    if not expansion.lanes.any():
        return
    options.say("Giving back the lanes that are not needed")
    if options.has_time(Stage.MORE_ROADS):
        expansion.shut_early(_can_finish_early(expansion) * options.margin_steps)
        expansion.change(horizon=expansion.tolerated_horizon)
        minimise_lanes(expansion, work=options.trial_work, clearing=True)
        expansion.shut_early(np.zeros_like(expansion.lanes))
    expansion.change(lanes=expansion.lanes_in_use())


def minimise_lanes(
    expansion: Expansion,
    *,
    work: float,
    paid: Ints | None = None,
    slack: float = 0.0,
    clearing: bool = False,
) -> Ints:
    """Move a filled expansion to few of its lanes, leaving at most `slack` more; return them.

    Lanes already `paid` for are kept. Others are added until the flow fits, then given back on
    trial for so much `work`. If the flow is `clearing` the whole graph, static flows guide both.
    """
    most_left = expansion.left + slack
    paid = np.zeros_like(expansion.lanes) if paid is None else paid
    _add_lanes(expansion, paid, most_left, clearing)
    if clearing:
        expansion.change(lanes=np.maximum(expansion.lanes_in_use(), paid))
    give_back(expansion, paid, most_left, work, clearing)
    return expansion.lanes


def _can_finish_early(expansion: Expansion) -> Bools:
    """The last links that do not set the clearance time, and should not come to by thinning."""
    horizon = expansion.horizon
    early = horizon - expansion.options.margin_steps
    expansion.fill(horizon=max(early, 0))
    expansion.send_back()
    expansion.fill(horizon=horizon)
    arrival = np.arange(expansion.layers) + expansion.shift[:, None]
    return expansion.arrives & ~((expansion.link_flow > 0) & (arrival >= early)).any(axis=1)


def _add_lanes(expansion: Expansion, paid: Ints, most_left: float, guided: bool) -> None:
    """Start again from the `paid` lanes, and add others until few enough are left."""
    graph, options = expansion.links, expansion.options
    ample = np.maximum(expansion.lanes_in_use(), paid) if guided else expansion.lanes
    if (ample == paid).all():
        return
    whole = expansion.snapshot()
    lanes = np.maximum(_guess_lanes(expansion, most_left), paid) if guided else paid
    ample, stalls = np.maximum(ample, lanes), 0
    while expansion.fill(lanes=lanes) > most_left:  # each pass adds a lane
        if (lanes >= ample).all() or not options.has_time(Stage.LANES):
            expansion.restore(whole)
            return
        # The cut itself says what to open. What a static flow misses lies farther from it.
        reach = 2**stalls // 2 if guided else stalls // 3
        lanes = _opened(graph, lanes, ample, expansion.cut().window_s > 0, reach)
        stalls += 1


def _guess_lanes(expansion: Expansion, most_left: float) -> Ints:
    """The lanes that a static flow needs, as it learns which roads a flow over time cannot fill."""
    graph, options, horizon_s = expansion.links, expansion.options, expansion.time_s
    static, carried = StaticFlow(graph), expansion.carried()
    trusted = partial(trusted_windows_s, graph, expansion.lanes, carried, horizon_s=horizon_s)
    window_s, least_s = trusted(share=options.window_share), trusted(share=0.0)
    best, fewest = expansion.lanes, np.inf
    # The cuts of a city are wide, and to open one makes dozens of stubs.
    for _ in range(options.lane_guesses * (2 if expansion.is_large else 1)):
        lanes = few_corridors(static, options, horizon_s=horizon_s, window_s=window_s, load=carried)
        if (left := expansion.fill(lanes=lanes)) < fewest:
            best, fewest = lanes, left
        if left <= most_left or not options.has_time(Stage.LANES):
            break
        cut = expansion.cut()
        used_s = cut.carried / np.maximum(graph.capacity_with(lanes), 1e-12)
        shorter_s = np.minimum(window_s, used_s * options.window_share).clip(least_s)
        window_s = np.where(cut.window_s > 0, shorter_s, window_s)
    return best


def _opened(graph: Graph, lanes: Ints, ample: Ints, held: Bools, reach: int) -> Ints:
    """Open the lanes that the cut holds full, and those within `reach` arcs up and down."""
    closed = lanes < ample
    chosen = held & closed
    for _ in range(min(reach, len(lanes))):
        near = np.zeros(graph.node_count, dtype=bool)
        near[graph.tail[chosen]] = near[graph.head[chosen]] = True
        near[graph.terminals] = False
        chosen |= closed & (near[graph.tail] | near[graph.head])
    return np.where(chosen, ample, lanes) if chosen.any() else ample


def indispensable(
    flow: Expansion, *, paid: Ints, use: Floats, most_left: float, worth_s: Callable[[], float]
) -> tuple[Corridor, ...]:
    """Give back each corridor beyond the `paid` lanes, the least in `use` first, if the flow can
    do without it. Return the others, with the `worth_s` that is found while each is missing.
    """
    corridors, kept = join_corridors(flow.links, flow.lanes - paid, flow.carried()), []
    for links in sorted(corridors, key=lambda links: use[links].max()):
        if not flow.options.has_time(Stage.LANES):
            break
        before, fewer = flow.snapshot(), flow.lanes.copy()
        fewer[links] = paid[links]
        arcs = np.flatnonzero(flow.skeleton.by_arc(flow.lanes - fewer))
        if flow.fill(lanes=fewer) > most_left:
            kept.append(Corridor(arcs=arcs, worth_s=worth_s()))
            flow.restore(before)
    return tuple(kept)


def give_back(
    expansion: Expansion, paid: Ints, most_left: float, work: float, guided: bool
) -> None:
    """Drop whole corridors, the least used first, then single lanes, while the work allows."""
    graph, limit = expansion.links, expansion.work + work

    def may_go_on() -> bool:
        return expansion.work < limit and expansion.options.has_time(Stage.LANES)

    use = carried = expansion.carried()
    doubtful = join_corridors(graph, expansion.lanes - paid, carried)
    if guided:
        # Alone on the roads, a flow needs a reversal for what the other lanes cannot take.
        use = expansion.carried_beyond(np.zeros_like(paid))
        # What even a static flow cannot do without is not worth a trial.
        lanes, horizon_s = expansion.lanes, expansion.time_s
        window_s = trusted_windows_s(graph, lanes, carried, horizon_s=horizon_s, share=1.0)
        worth_s = corridor_worth_s(graph, lanes, doubtful, horizon_s=horizon_s, window_s=window_s)
        doubtful = [arcs for arcs, worth in zip(doubtful, worth_s, strict=True) if worth == 0]
    doubtful.sort(key=lambda arcs: use[arcs].max())
    batch = 1
    while doubtful and may_go_on():
        lanes, arcs = expansion.lanes.copy(), np.concatenate(doubtful[:batch])
        lanes[arcs] = paid[arcs]
        dropped = expansion.try_lanes(lanes, most_left=most_left)
        if dropped or batch == 1:
            del doubtful[:batch]
        batch = batch * 2 if dropped else 1
    for link in np.argsort(use, kind="stable"):
        while expansion.lanes[link] > paid[link] and may_go_on():
            lanes = expansion.lanes.copy()
            lanes[link] -= 1 if lanes[link] > graph.fewest_lanes[link] else lanes[link]
            if not expansion.try_lanes(lanes, most_left=most_left):
                break
