"""Routes, departures and the curve of arrivals."""

import numpy as np
import pandas as pd

from contraflow.planning.model.goal import GoalOutcome
from contraflow.planning.model.network import Floats, Ints
from contraflow.planning.model.routes import routes_as_text
from contraflow.planning.model.solution import Outcome, Solution
from contraflow.planning.site import Site
from contraflow.planning.tables.geometry import text

_CURVE_POINTS = 200


def routes_table(site: Site, solution: Solution, route_exit: Ints) -> pd.DataFrame:
    """Each route's roads, its two ends and its driving time without queues."""
    traffic = solution.traffic
    transit_s = np.repeat(site.network.transit_s, 2)[traffic.route_arcs]
    table = pd.DataFrame(
        {
            "route_id": np.arange(1, len(route_exit) + 1),
            "roads": text(routes_as_text(traffic.route_start, traffic.route_arcs)),
            "origin_id": traffic.route_origin + 1,
            "area_id": site.origin_area[traffic.route_origin] + 1,
            "exit_id": route_exit + 1,
            "shelter_id": traffic.route_shelter + 1,
            "drive_s": np.add.reduceat(transit_s, traffic.route_start[:-1]).round(1),
        }
    )
    if site.groups:
        table["group_id"] = site.groups.of_origin[traffic.route_origin] + 1
    return table


def schedule_table(solution: Solution) -> pd.DataFrame:
    """The departures. They are not rounded, so that they add up and replay as they were solved."""
    traffic = solution.traffic
    return pd.DataFrame(
        {
            "route_id": traffic.route + 1,
            "start_s": traffic.start_s,
            "end_s": traffic.end_s,
            "vehicles": traffic.vehicles,
            "first_arrival_s": solution.first_arrival_s.round(2),
            "last_arrival_s": solution.last_arrival_s.round(2),
        }
    )


def arrivals_table(outcome: Outcome) -> pd.DataFrame:
    """How many are safe as time passes, with a row at the end of either evacuation."""
    ends_s = [outcome.plan.clearance_s, outcome.baseline.clearance_s]
    time_s = np.concatenate([np.linspace(0, end_s, _CURVE_POINTS + 1) for end_s in ends_s])
    time_min = np.unique(np.ceil(time_s / 60 * 1000)) / 1000
    table = pd.DataFrame(
        {
            "time_min": time_min,
            "plan_vehicles": np.interp(60 * time_min, *arrival_curve(outcome.plan)).round(3),
            "baseline_vehicles": np.interp(60 * time_min, *arrival_curve(outcome.baseline)).round(
                3
            ),
        }
    )
    if isinstance(outcome, GoalOutcome) and outcome.ceiling and len(outcome.ceiling.time_s) > 1:
        table["upper_bound_vehicles"] = np.ceil(outcome.ceiling.at(60 * time_min) * 1000) / 1000
    return table


def arrival_curve(solution: Solution) -> tuple[Floats, Floats]:
    """Times and the vehicles safe by then, with each departure arriving at an even rate."""
    vehicles, last_s = solution.traffic.vehicles, solution.last_arrival_s
    first_s = np.minimum(solution.first_arrival_s, last_s - 0.01)
    rate = vehicles / (last_s - first_s)
    time_s = np.concatenate([[0.0], first_s, last_s])
    order = np.argsort(time_s, kind="stable")
    rate_after = np.concatenate([[0.0], rate, -rate])[order].cumsum().clip(min=0)
    safe = np.append(0.0, (rate_after[:-1] * np.diff(time_s[order])).cumsum())
    return time_s[order], np.minimum(safe, vehicles.sum())
