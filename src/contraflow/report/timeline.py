"""The evacuation cut into steps, for the map's slider."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from contraflow.flows._engines.kernels import checked
from contraflow.planning.model.network import Floats, Ints
from contraflow.planning.tables.plan_tables import PlanTables
from contraflow.report.features import volumes
from contraflow.report.style import clock_step

_MOST_STEPS = 72
# Roads in use times steps. Each costs the page a little over a byte.
_MOST_CELLS = 2_000_000


@dataclass(frozen=True, kw_only=True)
class Timeline:
    """Vehicles by step. Column ``k`` covers the minutes from ``k`` to ``k + 1`` steps."""

    step_min: float
    entering: Floats
    """By road, both ways together, as if nobody had to queue."""
    leaving: Floats
    """By area."""
    sheltered: Floats
    """By shelter."""


def timeline(plan: PlanTables) -> Timeline:
    """Follow every departure along its route at the roads' own driving times."""
    in_use = max(int(np.count_nonzero(volumes(plan.roads))), 1)
    most = min(_MOST_STEPS, max(_MOST_CELLS // in_use, 12))
    step_min = clock_step(plan.facts["clearance_min"] / most)
    steps = max(math.ceil(plan.facts["clearance_min"] / step_min), 1)
    step_s = 60 * step_min
    traffic = plan.traffic()

    def count(
        start: Ints, places: Ints, delay_s: Floats, first_s: Floats, last_s: Floats
    ) -> Floats:
        times = (delay_s / step_s, first_s / step_s, last_s / step_s)
        change = np.zeros((len(delay_s), steps + 1))
        _passing(start, places, *times, np.array(traffic.route), np.array(traffic.vehicles), change)
        return change[:, :steps].cumsum(axis=1).clip(0)

    def by_route(column: str, size: int, first_s: Floats, last_s: Floats) -> Floats:
        ids = plan.routes[column].to_numpy(np.int64, copy=True)
        return count(np.arange(len(ids) + 1), ids, np.zeros(size + 1), first_s, last_s)[1:]

    departure = traffic.start_s, traffic.end_s
    arrival = (plan.schedule[f"{end}_arrival_s"].to_numpy(np.float64) for end in ("first", "last"))
    transit_s = plan.roads["transit_s"].to_numpy(np.float64)
    return Timeline(
        step_min=step_min,
        entering=count(traffic.route_start, traffic.route_arcs // 2, transit_s, *departure),
        leaving=by_route("area_id", len(plan.areas), *departure),
        sheltered=by_route("shelter_id", len(plan.shelters), *arrival),
    )


@checked
def _passing(
    route_start: Ints,
    places: Ints,
    delay: Floats,
    first: Floats,
    last: Floats,
    route: Ints,
    vehicles: Floats,
    change: Annotated[Floats, 2],
) -> None:
    """Add up how each place's vehicles a step change in each step. All times are in steps.

    A stream changes that rate twice, however many steps it lasts.
    """
    steps = change.shape[1] - 1
    for row in range(len(route)):
        length = max(last[row] - first[row], 1e-6)
        rate = vehicles[row] / length
        begins = first[row]
        for place in places[route_start[route[row]] : route_start[route[row] + 1]]:
            rise = max(min(begins, steps - length), 0.0)
            for moment, jump in ((rise, rate), (rise + length, -rate)):
                step = min(int(moment), steps - 1)
                late = moment - step
                change[place, step] += jump * (1 - late)
                change[place, step + 1] += jump * late
            begins += delay[place]
