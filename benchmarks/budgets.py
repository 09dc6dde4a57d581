"""Plans within a budget: small networks beside their integer optimum, then real cities.

python benchmarks/budgets.py [SCENARIO.toml ...] [--networks 100] [--budgets 5 10]

Prints Markdown tables. The optimum is that of the tests' time-expanded MILP.
"""

import argparse
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from cities import network_of, row, table

from contraflow.planning.solver import solve

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from networks import most_safe, random_network

RULES = [(), ("shelters", "ready", "responders", "setup"), ("hazards",)]
NEAR = 1.02


def excess(network, parking=True):
    """How far the plan ends after the best that moves as many, and the share more to be saved.

    The first is 0 if it is within 2%.
    """
    plan, best = solve(network).plan, partial(most_safe, network, parking=parking)
    moved, low_s, high_s = plan.traffic.vehicles.sum(), plan.bound_s, plan.clearance_s / NEAR
    if not moved or best(high_s) < moved - 1e-6:
        low_s = high_s = plan.clearance_s
    while high_s > low_s * 1.002:
        time_s = (low_s + high_s) / 2
        if best(time_s) >= moved - 1e-6:
            high_s = time_s
        else:
            low_s = time_s
    lost = (best(1500) - moved) / network.origin_vehicles.sum() if plan.left.any() else 0
    return plan.clearance_s / high_s - 1 if moved else 0.0, max(lost, 0.0)


def small_networks(count):
    table("Rules", "Networks", "Within 2%", "Worst", "Its seed", "Most left needlessly")
    for rules, parking in [*((rules, True) for rules in RULES), (RULES[-1], False)]:
        networks = (random_network(seed, "budget", *rules) for seed in range(count))
        late, lost = np.array([excess(network, parking) for network in networks]).T
        worst = (f"{late.max():.1%}", late.argmax()) if late.any() else ("", "")
        name = (", ".join(rules) or "none") + ("" if parking else ", with no parking")
        row(name, count, (late == 0).sum(), *worst, f"{lost.max():.1%}")


def cities(paths, budgets):
    table("Scenario", "Budget, lane-km", "Used", "Plan, min", "Bound, min", "Gap", "Solving, s")
    for path in paths:
        network = network_of(path)
        for budget in [None, *budgets]:
            start = time.perf_counter()
            plan = solve(replace(network, budget=budget)).plan
            used = (plan.lanes - network.lanes).clip(0).sum(axis=1) @ network.length_km
            times = f"{plan.clearance_s / 60:.1f}", f"{plan.bound_s / 60:.1f}"
            gap, took_s = plan.clearance_s / plan.bound_s - 1, time.perf_counter() - start
            label = "none" if budget is None else f"{budget:g}"
            row(path.stem, label, f"{used:.1f}", *times, f"{gap:.1%}", f"{took_s:.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenarios", nargs="*", type=Path)
    parser.add_argument("--networks", type=int, default=100)
    parser.add_argument("--budgets", nargs="+", type=float, default=[5, 10])
    arguments = parser.parse_args()
    if arguments.networks:
        small_networks(arguments.networks)
    cities(arguments.scenarios, arguments.budgets)
