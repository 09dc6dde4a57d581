"""How much of the horizon each road loses, because its first and last users are far away.

A road that is full throughout is done after its load over its capacity, plus this lost time.
"""

from typing import Annotated

import numpy as np

from contraflow.flows._engines.kernels import staple
from contraflow.planning.model.network import Floats, Ints
from contraflow.planning.orders.forest import Forest
from contraflow.planning.orders.options import OrderOptions
from contraflow.planning.orders.planting import Homes
from contraflow.planning.orders.streets import Streets

_BINS = 150
_QUEUE_S = 5.0  # a shorter wait does not show that a road is full


def lost_time(
    streets: Streets,
    homes: Homes,
    forest: Forest,
    ways: tuple[Ints, Ints, Ints],
    load: Floats,
    horizon_s: float,
    options: OrderOptions,
) -> tuple[Floats, float]:
    """By arc, its lost time, or NaN if it has no load; and about when the last vehicle is safe.

    Every zone is given its longest window within the horizon. Where a queue then forms, the time
    is measured. Elsewhere it is mostly what those windows leave of the horizon.
    """
    root, start, way = ways
    one_tree = forest.stops["node"][root[0]] == streets.sink  # It is not cut into zones yet.
    closes_s = np.append(streets.graph.closes_s, np.full(len(streets.graph.room), np.inf))
    full = np.flatnonzero((load > 0) & (load > options.full * horizon_s * streets.rate))
    slot = np.full(len(load), -1)
    slot[full] = np.arange(len(full))
    zone = np.arange(len(root)) if one_tree else root
    window_s, wait_s, late_s = np.zeros(len(load)), np.zeros(len(full)), np.zeros(len(full))
    last_s = _follow(
        (zone, start, way),
        homes.vehicles,
        np.ceil(streets.graph.ready_s[homes.origin] / 60) * 60,
        streets.arcs["transit_s"].astype(np.float64),
        closes_s,
        slot,
        streets.rate[full],
        float(horizon_s),
        (np.full(zone.max() + 1, np.inf), np.zeros(len(zone)), np.zeros((len(full), _BINS + 2))),
        (window_s, wait_s, late_s),
    )
    used = streets.metered[load[streets.metered] > 0]
    lost_s = np.full(len(load), np.nan)
    lost_s[used] = options.even_rate * (horizon_s - window_s[used] / load[used])
    lost_s[used] += (1 - options.even_rate) * streets.lost_s[used]
    queued = wait_s > _QUEUE_S
    busy_s = (load + streets.unset)[full] / streets.rate[full]
    lost_s[full[queued]] = (late_s - busy_s)[queued]
    return lost_s, max(last_s, late_s.max(initial=0.0))


@staple
def _follow(
    ways: tuple[Ints, Ints, Ints],
    vehicles: Floats,
    ready_s: Floats,
    transit_s: Floats,
    closes_s: Floats,
    slot: Ints,
    rate: Floats,
    horizon_s: float,
    scratch: tuple[Floats, Floats, Annotated[Floats, 2]],
    found: tuple[Floats, Floats, Floats],
) -> float:
    """Load each full road by itself, as if nobody met a queue before it.

    It finds by arc the sum of its users' windows; and by full road its longest wait, and when its
    last user is safe. It returns when the last of all would be with no queue.
    """
    zone, start, way = ways
    until_s, drive_s, queue = scratch
    window_s, wait_s, late_s = found
    for home in range(len(zone)):
        for arc in way[start[home] : start[home + 1]]:
            drive_s[home] += transit_s[arc]
            latest_s = (min(closes_s[arc], horizon_s) - drive_s[home]) // 60 * 60
            until_s[zone[home]] = min(until_s[zone[home]], max(latest_s, ready_s[home] + 60))

    bin_s = horizon_s / _BINS
    for home in range(len(zone)):
        length_s, after_s = max(until_s[zone[home]] - ready_s[home], 60.0), 0.0
        for arc in way[start[home] : start[home + 1]]:
            window_s[arc] += vehicles[home] * length_s
            for edge in range(2 if slot[arc] >= 0 else 0):
                at = min((ready_s[home] + after_s + edge * length_s) / bin_s, _BINS)
                change = (1 - 2 * edge) * vehicles[home] / length_s * bin_s
                queue[slot[arc], int(at)] += change * (1 - at % 1)
                queue[slot[arc], int(at) + 1] += change * (at % 1)
            after_s += transit_s[arc]
    # So far it holds the changes of inflow. From here on, the wait at the end of each bin.
    for road in range(len(rate)):
        inflow = waiting = 0.0
        for moment in range(_BINS + 1):
            inflow += queue[road, moment]
            waiting = max(waiting + inflow / rate[road] - bin_s, 0.0)
            queue[road, moment], wait_s[road] = waiting, max(wait_s[road], waiting)

    last_s = 0.0
    for home in range(len(zone)):
        now_s = until_s[zone[home]]
        safe_s = now_s + drive_s[home]
        last_s = max(last_s, safe_s)
        for arc in way[start[home] : start[home + 1]]:
            if slot[arc] >= 0:
                waiting = queue[slot[arc], min(int(now_s / bin_s), _BINS)]
                late_s[slot[arc]] = max(late_s[slot[arc]], safe_s + waiting)
            now_s += transit_s[arc]
    return last_s
