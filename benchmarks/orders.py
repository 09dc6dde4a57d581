"""Clearance time against the number of zones, beside sending each zone to its nearest exit.

python benchmarks/orders.py SCENARIO.toml ...
"""

import argparse
import time
from dataclasses import replace

import numpy as np

import contraflow
from contraflow.planning.goals.solving import solve_for
from contraflow.planning.orders.issue import issue_orders
from contraflow.planning.orders.options import OrderOptions
from contraflow.planning.orders.planting import follow
from contraflow.planning.orders.streets import planned_streets
from contraflow.planning.orders.timing import Schedule, timed
from contraflow.planning.site import build_site
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.options import SolverOptions


def to_nearest_exits(site, plan, zoning):
    """The same zones on the same lanes, each origin by its quickest way, with the best windows."""
    network = site.network
    streets = planned_streets(site, Graph.of(network), plan, OrderOptions())
    planned = np.pad(
        plan.lanes.ravel() > 0, (0, len(streets.tail) - plan.lanes.size), constant_values=True
    )
    _, onward = streets.tree(np.where(planned, streets.arcs["transit_s"], np.inf).astype(float), 0)
    ways = [follow(onward, streets.head, node) for node in network.origin_node[zoning.origin]]
    ways = [[arc for arc in way if arc < streets.road_arcs] for way in ways]
    nearest = replace(
        zoning, way_start=np.cumsum([0, *map(len, ways)]), way_arcs=np.concatenate(ways)
    )
    schedule = Schedule(
        site=site,
        lanes=plan.lanes,
        ideal_s=plan.clearance_s,
        due_share=np.ones(len(network.origin_node)),
        options=OrderOptions(),
    )
    return timed(nearest, schedule)


def ideal_on(network):
    return solve_for("soonest", network, None, SolverOptions()).plan


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="+", help="Scenarios with exits, and no shelters.")
    parser.add_argument("--sizes", type=float, nargs="*", default=[300, 1000])
    parser.add_argument("--modes", action="store_true", help="Also by area, and with no forks.")
    arguments = parser.parse_args()
    asked = {"default": OrderOptions()}
    asked |= {
        f"{size:g} to a zone": OrderOptions(vehicles_per_zone=size) for size in arguments.sizes
    }
    if arguments.modes:
        asked |= {"no forks": OrderOptions(forks=False), "by area": OrderOptions(by_area=True)}
    print("| Scenario | Asked for | Zones | Vehicles each | Orders, min | Over the ideal | CPU s |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for path in arguments.scenarios:
        scenario = contraflow.Scenario.load(path)
        site = build_site(scenario)
        outcome = solve_for("soonest", site.network, None, SolverOptions())

        def row(label, orders, took_s, name=scenario.name, ideal_s=outcome.plan.clearance_s):
            zones, time_s = orders.zoning.count, orders.clearance_s
            print(
                f"| {name} | {label} | {zones:,} | {orders.vehicles / zones:,.0f} "
                f"| {time_s / 60:.1f} | {time_s / ideal_s - 1:.1%} | {took_s} |",
                flush=True,
            )

        for label, options in asked.items():
            if options.by_area and len(site.areas) == 1:
                continue
            began = time.process_time()
            fitted, issued = issue_orders(site, outcome, options, SolverOptions(), ideal_on)
            row(label, issued.orders, f"{time.process_time() - began:.0f}")
            if label == "default":
                row("nearest exits", to_nearest_exits(site, fitted.plan, issued.orders.zoning), "")


if __name__ == "__main__":
    main()
