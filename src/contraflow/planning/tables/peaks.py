"""The busiest period of each road, from which its free capacity follows."""

from typing import Annotated

import numpy as np

from contraflow.flows._engines.kernels import staple
from contraflow.planning.model.network import Floats, Ints, Network
from contraflow.planning.model.solution import Solution

_PERIODS = 24


def peak_vph(network: Network, solution: Solution) -> Floats:
    """By road and direction: the flow in the busiest of equal periods of the evacuation.

    Each departure's known delay is spread along its route. A replay would place it exactly, but
    takes longer than all the other tables together.
    """
    traffic = solution.traffic
    period_s = max(solution.clearance_s, 1.0) / _PERIODS
    times_s = [traffic.start_s, traffic.end_s, solution.first_arrival_s, solution.last_arrival_s]
    entered = np.zeros((2 * len(network.transit_s), _PERIODS))
    _entered(
        traffic.route_start[traffic.route].astype(np.int64),
        traffic.route_start[traffic.route + 1].astype(np.int64),
        np.ascontiguousarray(traffic.route_arcs, np.int64),
        np.repeat(network.transit_s, 2),
        np.column_stack(times_s) / period_s,
        traffic.vehicles.astype(np.float64),
        entered,
    )
    return entered.max(axis=1).reshape(-1, 2) * 3600 / period_s


@staple
def _entered(
    first: Ints,
    stop: Ints,
    arcs: Ints,
    transit_s: Floats,
    times: Annotated[Floats, 2],
    vehicles: Floats,
    entered: Annotated[Floats, 2],
) -> None:
    """Add up the vehicles entering each arc in each period. The times are counted in periods."""
    for row in range(len(vehicles)):
        drive_s = driven_s = 0.0
        for i in range(first[row], stop[row]):
            drive_s += transit_s[arcs[i]]
        for i in range(first[row], stop[row]):
            along = driven_s / drive_s if drive_s else 0.0
            front = times[row, 0] + along * (times[row, 2] - times[row, 0])
            back = max(times[row, 1] + along * (times[row, 3] - times[row, 1]), front + 1e-6)
            rate = vehicles[row] / (back - front)
            for period in range(int(front), min(int(back) + 1, _PERIODS)):
                entered[arcs[i], period] += rate * (min(back, period + 1) - max(front, period))
            driven_s += transit_s[arcs[i]]
