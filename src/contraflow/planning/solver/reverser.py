"""Static flows that pay for reversed lanes, so that they gather on few and long corridors."""

import numpy as np

from contraflow.planning.model.network import Floats, Ints
from contraflow.planning.solver.static import StaticFlow, volume


def frugal_flow(
    static: StaticFlow,
    horizon_s: float,
    *,
    window_s: Floats,
    paid: Ints,
    most: Ints,
    price: Floats,
    end_price: float,
    attempts: int = 3,
    penalty_s: Floats | float = 0.0,
    strict: bool = False,
) -> tuple[Floats, Ints]:
    """Vehicles and reversed lanes by arc, if each arc is usable for its window.

    Lanes run from `paid`, which are free, to `most`, at `price` for each one and `end_price` for
    a corridor's two ends. If `strict`, any lane is bought sooner than a road is overfilled.
    """
    graph = static.graph
    per_lane = graph.gain_with(1) * window_s
    free, more = volume(graph.capacity_with(paid), window_s), per_lane * (most - paid)
    # A junction passes what its roads' lanes would bring, and `lanes_for` then asks for those.
    free[graph.legs.limit] = volume(graph.capacity_with(most), window_s)[graph.legs.limit]
    usual = price[more > 0] / per_lane[more > 0]
    usual_each = np.median(usual[usual > 0]) if usual.any() else 1.0
    lanes, used, ends = paid, per_lane, np.zeros(len(paid))
    # A lane's price is spread over the vehicles that used it last time, so thin use dies out.
    for attempt in range(attempts):
        each = (price + end_price * ends) / np.maximum(used, 1e-9)
        extra_s = (each / usual_each * horizon_s / 200).clip(0, horizon_s / 4)
        flow = static.solve(
            horizon_s,
            first=free,
            second=more,
            extra_s=extra_s,
            penalty_s=penalty_s,
            overfull=10.0 if strict else 0.25,
            lawful=attempt == attempts - 1,
        )
        needed = graph.lanes_for((flow - 2 / static.scale) / np.maximum(window_s, 1e-9), most)
        lanes = np.clip(needed, paid, most)
        used = np.where(lanes > paid, np.clip(flow - free, per_lane / 20, per_lane), per_lane / 2)
        tail, head = graph.junction[graph.tail], graph.junction[graph.head]
        ends = (2.0 - np.isin(tail, head[lanes > 0]) - np.isin(head, tail[lanes > 0])) / 2
    return flow, lanes
