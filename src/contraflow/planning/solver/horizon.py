"""Find the least horizon by which an expansion brings to safety all that it ever can."""

import numpy as np

from contraflow.planning.model.network import Floats, Ints
from contraflow.planning.solver.expansion import Cut, Expansion
from contraflow.planning.solver.options import SolverOptions
from contraflow.planning.solver.skeleton import Skeleton

MOST_GUESSES = 100
"""Each is a fifth longer at least, so the last is years: one more would mean a fault."""


def quickest_flow(
    skeleton: Skeleton,
    options: SolverOptions,
    *,
    guess_s: float,
    steps: int,
    weight: Floats,
    lanes: Ints | None = None,
    stages: int = 0,
) -> tuple[Expansion, list[Cut]]:
    """A quickest flow in about `steps` steps, and the cuts met on the way to it.

    It has these `lanes` reversed, or else all. The arcs of greatest `weight` are spared from
    rounding. It is also the greatest possible at so many `stages`, evenly spaced before the end.
    """
    links, weight = skeleton.links, skeleton.by_link(weight)
    lanes = links.all_lanes if lanes is None else lanes
    for _ in range(MOST_GUESSES):
        step_s = round_step(guess_s / steps)
        layers = int(np.ceil(guess_s * options.headroom / step_s)) + 8
        if layers * step_s >= links.deadline_s:
            layers = int(np.ceil(links.deadline_s / step_s))
            step_s = links.deadline_s / layers
        expansion = Expansion(
            skeleton, options, step_s=step_s, layers=layers, weight=weight, lanes=lanes
        )
        start = min(int(guess_s / step_s), layers)
        if stages:
            fill_in_stages(expansion, start, stages)
        cuts = shorten(expansion, start=start)
        if cuts is not None:
            return expansion, cuts
        moved = 1 - expansion.left / links.supply.sum()
        guess_s = layers * step_s / max(moved, 0.25)
    raise RuntimeError("No horizon is long enough for vehicles that have a way out.")


def round_step(step_s: float) -> float:
    """A step in which capacities that are multiples of 10 an hour pass simple fractions."""
    return float(360 / np.ceil(360 / step_s)) if step_s < 40 else float(step_s)


def reschedule(expansion: Expansion) -> None:
    """Find the flow again from the start, so that people are safe early and not just in time."""
    horizon = expansion.horizon
    expansion.empty()
    fill_in_stages(expansion, horizon, expansion.options.stages)
    shorten(expansion, start=horizon)


def fill_in_stages(expansion: Expansion, horizon: int, stages: int, *, rough: bool = False) -> None:
    """Bring as many as possible to safety by each of some moments, the last near `horizon`.

    A large expansion only comes near that at the early moments, and if `rough` at the last too.
    """
    options = expansion.options
    last_rounds = options.last_rough_rounds if rough else None
    moments = np.linspace(0, max(horizon - options.margin_steps, 0), stages + 1)[1:]
    for moment in np.unique(moments.astype(int)).tolist():
        rounds = options.rough_rounds if moment < moments[-1] else last_rounds
        expansion.fill(horizon=moment, rounds=rounds if expansion.is_large else None)
        expansion.send_back()


def shorten(expansion: Expansion, *, start: int) -> list[Cut] | None:
    """Leave the expansion at its least horizon, and return the cuts; None if layers run out."""
    cuts, floor = [], 0.0
    if _may_leave_some(expansion):
        before = expansion.snapshot()
        floor = expansion.fill(horizon=expansion.layers)
        if floor:
            cuts.append(expansion.cut())
            if not _lasting(expansion, cuts[0]):
                return None
        expansion.restore(before)

    # Vehicles left fall ever more slowly with the horizon, so a secant seldom overshoots.
    short, was_left = 0, np.inf
    enough, enough_flow = expansion.layers + 1, None
    horizon, stride = max(start, 1), 1
    while short + 1 < enough:
        left = expansion.fill(horizon=horizon) - floor
        if left > 0:
            cuts.append(expansion.cut())
            if was_left > left:
                more = max(int(left / (was_left - left) * (horizon - short)), 1)
            else:
                more = stride = stride * 2
            short, was_left, horizon = horizon, left, min(horizon + more, enough - 1)
        else:
            enough, enough_flow = horizon, expansion.snapshot()
            horizon, stride = max(horizon - stride, (horizon + short) // 2), stride * 2
    if enough_flow is None:
        return None
    if expansion.horizon != enough:
        expansion.restore(enough_flow)
    return cuts


def _may_leave_some(expansion: Expansion) -> bool:
    links = expansion.links
    return bool(
        links.may_leave_some
        or (links.capacity_with(expansion.lanes) == 0).any()
        or expansion.layers * expansion.step_s >= links.deadline_s * (1 - 1e-9)
    )


def _lasting(expansion: Expansion, cut: Cut) -> bool:
    """Whether the vehicles behind a cut would stay there however long the horizon."""
    links = expansion.links
    if expansion.time_s >= links.deadline_s * (1 - 1e-9):
        return True
    # A road that closed late in the horizon may still have let some start a long way round.
    since_s = expansion.time_s / expansion.options.headroom - links.to_safety_s[links.head]
    still_open = (links.capacity_with(expansion.lanes) > 0) & links.open_at(since_s)
    way_out = links.times_to(links.terminals[~cut.full & (links.room > 0)], still_open)
    return not np.isfinite(way_out[links.origin_node[cut.hubs]]).any()
