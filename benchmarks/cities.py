"""The planner on real cities, beside what a user would do instead. Prints Markdown tables.

python benchmarks/cities.py [SCENARIO_FOLDER] [--only TABLE ...]

With no folder it measures the demo, or with --only scaling a generated city. KEEP_PLANS names a
folder in which to keep the plans, and JUNCTIONS is the size of the smaller generated city.

Every measurement runs in a process of its own, one after another. Use an idle machine.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from functools import cache
from multiprocessing import TimeoutError, get_context
from pathlib import Path
from typing import NamedTuple

import alternatives
from generated_city import write_city

import contraflow
from contraflow.planning.site import build_site
from contraflow.planning.solver import solve

CITY = "kathmandu_city"
SCENARIOS = [
    "kathmandu_centre",
    "paradise",
    "roxborough",
    "las_palmas",
    "ludwigshafen",
    "porto",
    CITY,
]
OTHER_LOADS = [
    ("porto", {"evacuate.people": 6000}),
    ("porto", {"evacuate.people": 30_000}),
    ("porto", {"evacuate.circle.lon": -8.65, "evacuate.circle.radius_km": 2.5}),
    ("ludwigshafen", {"evacuate.people": 40_000}),
    (CITY, {"evacuate.people_per_vehicle": 60}),
    (CITY, {"evacuate.people_per_vehicle": 0.6}),
    (CITY, {"reversal.lane_factor": 1}),
    (CITY, {"reversal.budget_lane_km": 10}),
    (CITY, {"solver.time_limit_s": 5}),
    ("kathmandu_shelters", {}),
    (
        "kathmandu_shelters",
        {"evacuate.circle": None, "evacuate.mode": "walk", "safety.shelters_inside": True},
    ),
]
JUNCTIONS = int(os.environ.get("JUNCTIONS", 1000))
PATIENCE_S = 90
PLAIN_STEP_S = 10


def table(*header):
    print("\n| " + " | ".join(header) + " |\n|---|" + "--:|" * (len(header) - 1), flush=True)


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def apart(function, *arguments, patience_s=None):
    """The result, seconds and peak GB of a call in a new process; None if it takes too long."""
    with get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(function, arguments).get(patience_s)
        except TimeoutError:
            return None


def timed(function, *arguments, **options):
    start = time.perf_counter()
    result = function(*arguments, **options)
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return result, time.perf_counter() - start, peak_gb


class Cost(NamedTuple):
    took_s: float
    cpu_s: float
    peak_gb: float


class Planned(NamedTuple):
    summary: dict
    origins: int
    plan: Cost
    check_s: float
    load_s: float
    map_s: float


def run(*arguments, **environment):
    start = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, "-m", "contraflow", *arguments],
        stdout=subprocess.DEVNULL,
        env=os.environ | environment,
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    return Cost(
        time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20
    )


@cache
def command(path, *changes):
    """The whole `contraflow plan`, files included, and then the uses of its folder."""
    with tempfile.TemporaryDirectory() as scratch:
        name = "-".join([path.stem, *(key for key, _ in changes)])
        folder = Path(os.environ.get("KEEP_PLANS", scratch), name)
        settings = [f"--set={key}={value}" for key, value in changes]
        cost = run("plan", path, "--quiet", "--out", folder, *settings)
        summary, origins, load_s, map_s = apart(load_and_map, folder)
        return Planned(summary, origins, cost, run("check", folder).took_s, load_s, map_s)


def load_and_map(folder):
    plan, load_s, _ = timed(contraflow.Plan.load, folder)
    _, map_s, _ = timed(lambda: plan.map().get_root().render())
    return plan.summary(), len(plan.origins), load_s, map_s


def demo(_):
    table("`contraflow demo`", "Time, s", "Times the second", "Peak, GB")
    with tempfile.TemporaryDirectory() as kernels, tempfile.TemporaryDirectory() as folder:
        runs = {
            label: run("demo", "--quiet", "--out", folder, NUMBA_CACHE_DIR=kernels)
            for label in ("First run, which compiles", "Second run")
        }
    for label, (took_s, _, peak_gb) in runs.items():
        row(label, f"{took_s:.1f}", f"{took_s / runs['Second run'][0]:.1f}", f"{peak_gb:.1f}")


def network_of(path, changes=None):
    return build_site(contraflow.Scenario.load(path).replace(changes or {})).network


def plans(folder, cases):
    table(
        *("Scenario", "Vehicles", "Zones", "Orders, min", "With no reversal", "Over the ideal"),
        *("Ideal, min", "With no reversal", "Gap", "Corridors", "Lane-km"),
        *("Time, s", "Peak, GB", "Check, s", "Load, s", "Map, s"),
    )
    for name, changes in cases:
        facts, _, cost, *uses_s = command(folder / f"{name}.toml", *changes.items())
        ideal, orders = facts["clearance_min"], facts["orders"]
        row(
            ", ".join([name, *(f"{key.split('.')[-1]} {value}" for key, value in changes.items())]),
            f"{facts['vehicles']:,.0f}",
            f"{orders['zones']:,}",
            f"{orders['clearance_min']:.1f}",
            f"{orders['baseline_clearance_min']:.1f}",
            f"{orders['clearance_min'] / ideal - 1:.1%}",
            f"{ideal:.1f}",
            f"{facts['baseline_clearance_min']:.1f}",
            f"{ideal / facts['lower_bound_min'] - 1:.1%}",
            facts["corridors"],
            f"{facts['reversed_lane_km']:.0f}",
            *(f"{figure:.1f}" for figure in (cost.took_s, cost.peak_gb, *uses_s)),
        )


def osmnx_load(streets):
    import osmium
    import osmnx

    with tempfile.TemporaryDirectory() as folder:
        xml = Path(folder) / "streets.osm"
        with osmium.SimpleWriter(str(xml)) as writer:
            osmium.apply(str(streets), writer)
        return timed(osmnx.graph_from_xml, xml)[1:]


def yardsticks(folder):
    table("Yardstick", "Time, s", "Peak, GB", "Times osmnx's")
    city = folder / f"{CITY}.toml"
    osmnx_s, peak_gb = apart(osmnx_load, contraflow.Scenario.load(city).network.file)
    row(f"`osmnx.graph_from_xml` on the streets of {CITY}", f"{osmnx_s:.1f}", f"{peak_gb:.1f}", "")
    for label, changes in (
        ("", []),
        (" --gap 0.01", [("solver.gap", 0.01)]),
        (" --time-limit 1", [("solver.time_limit_s", 1)]),  # next to no search
    ):
        summary, _, (took_s, _, peak_gb), *_ = command(city, *changes)
        over = summary["orders"]["clearance_min"] / summary["clearance_min"] - 1
        row(
            f"`contraflow plan{label}`: a gap of {summary['gap']:.1%}, orders {over:.0%} later",
            *(f"{took_s:.1f}", f"{peak_gb:.1f}", f"{took_s / osmnx_s:.2f}"),
        )
    asking = [sys.executable, "-m", "contraflow", "--help"]
    took_s = timed(subprocess.run, asking, capture_output=True)[1]
    row("`contraflow --help`", f"{took_s:.2f}", "", "")


def greedy(folder):
    table("Scenario", "Nearest exit", "With reversal", "CCRP-style", "With reversal")
    for name in SCENARIOS:
        network = network_of(folder / f"{name}.toml")
        methods = (alternatives.nearest_exit, alternatives.ccrp)
        times_s = [method(network, reversal=on) for method in methods for on in (False, True)]
        row(name, *(f"{time_s / 60:.1f}" for time_s in times_s))


def plain_time(network, engine):
    return timed(alternatives.plain_expansion, network, engine=engine, step_s=PLAIN_STEP_S)


def solver_time(network):
    outcome, took_s, peak_gb = timed(solve, network)
    return (outcome.plan.clearance_s, outcome.plan.bound_s), took_s, peak_gb


def plain(folder):
    table("Plain expansion", "Largest case", "Arcs", "Min", "Time, s", "Planner, min", "Time, s")
    corner = {"evacuate.circle.radius_km": 0.3, "safety.beyond_km": 0.2}
    cases = [
        ("kathmandu_centre, 300 m", "kathmandu_centre", {**corner, "evacuate.people": 5400}),
        *((name, name, {}) for name in SCENARIOS),
    ]
    for engine in ("networkx", "OR-Tools"):
        finished = None
        for label, name, changes in cases:
            network = network_of(folder / f"{name}.toml", changes)
            result = apart(plain_time, network, engine, patience_s=PATIENCE_S)
            if result is None:
                break
            finished = label, network, result
        if finished:
            label, network, ((time_s, arcs), took_s, _) = finished
            (ours_s, _), our_time_s, _ = apart(solver_time, network)
            figures = (time_s / 60, took_s, ours_s / 60, our_time_s)
            row(engine, label, f"{arcs:,}", *(f"{figure:.1f}" for figure in figures))


def scaling(_):
    """The smallest city shows what a run costs at any size, which flatters the plain ratio."""
    table(
        *("One connected city", "Origins", "Vehicles", "Gap", "Time, s", "CPU, s", "Peak, GB"),
        *("Times as long", "Less the start-up", "Times the memory"),
    )
    with tempfile.TemporaryDirectory() as scratch:
        paths = [write_city(Path(scratch), size) for size in (100, JUNCTIONS, 10 * JUNCTIONS)]
        run("plan", paths[0], "--quiet", "--out", Path(scratch, "compiled"))
        least, one, ten = (command(path) for path in paths)
    for label, each in zip(("Start-up", "1×", "10×"), (least, one, ten), strict=True):
        facts, cost = each.summary, each.plan
        ratios = (
            cost.took_s / one.plan.took_s,
            (cost.took_s - least.plan.took_s) / (one.plan.took_s - least.plan.took_s),
            cost.peak_gb / one.plan.peak_gb,
        )
        row(
            *(label, f"{each.origins:,}", f"{facts['vehicles']:,.0f}", f"{facts['gap']:.1%}"),
            *(f"{cost.took_s:.1f}", f"{cost.cpu_s:.1f}", f"{cost.peak_gb:.2f}"),
            *(f"{ratio:.1f}" if each is ten else "" for ratio in ratios),
        )


TABLES = {
    "demo": demo,
    "plans": lambda folder: plans(folder, [(name, {}) for name in SCENARIOS]),
    "yardsticks": yardsticks,
    "others": lambda folder: plans(folder, OTHER_LOADS),
    "greedy": greedy,
    "plain": plain,
    "scaling": scaling,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--only", nargs="+", choices=TABLES)
    options = parser.parse_args()
    if options.folder:
        with tempfile.TemporaryDirectory() as scratch:  # compiles the kernels, if need be
            run("demo", "--quiet", "--out", scratch)
            run("check", scratch)
    elif wanting := set(options.only or ()) - {"demo", "scaling"}:
        parser.error(f"{', '.join(sorted(wanting))}: needs the folder of scenarios")
    for name in options.only or (TABLES if options.folder else ["demo"]):
        TABLES[name](options.folder)
