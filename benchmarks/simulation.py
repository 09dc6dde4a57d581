"""Plans in simulated traffic, and how much each result owes to the translation.

    python benchmarks/simulation.py TABLE ... --plans SCENARIO.toml|PLAN_FOLDER ...

It prints these tables of docs/simulation.md, with a column for each plan:

    orders        the orders in SUMO, and what the run costs
    sensitivity   the same with another seed, and with each choice of the translation made otherwise
    microscopic   the same in SUMO's microscopic model
    alone         drivers who choose their own routes, in SUMO
    uxsim         the ideal timetable in UXsim
    engines       both simulators on made-up roads; it takes no plan
"""

import argparse
import gc
import resource
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

import contraflow
from contraflow.planning.checker.evidence import Evidence
from contraflow.simulation.cases import Case, cases_of
from contraflow.simulation.engine import Model, drive, require_uxsim
from contraflow.simulation.links import links_for
from contraflow.simulation.response import response_of
from contraflow.simulation.result import figures
from contraflow.simulation.run import Run
from contraflow.simulation.streets import Streets
from contraflow.simulation.sumo import demand, edges, engine
from contraflow.simulation.sumo.edges import Edges
from contraflow.simulation.sumo.engine import Sumo
from contraflow.simulation.sumo.layout import layout_of
from contraflow.simulation.sumo.programs import tag
from contraflow.simulation.trips import Trips

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import roadways

Rows = Iterator[tuple[str, str]]


def told(run: Run | None, stated_min: float | None = None) -> str:
    """Minutes until 90% and until the last are safe, the overrun, and the stranded."""
    if run is None:
        return "still moving at the horizon"
    row = figures(run)
    last_min, stranded = row["simulated_clearance_min"], row["stranded_vehicles"]
    overrun = f" ({last_min / stated_min - 1:+z.0%})" if stated_min else ""
    lost = f"; {stranded:,} stranded" if stranded else ""
    return f"{row['safe_90_min']:.1f}, {last_min:.1f}{overrun}{lost}".replace("nan", "never")


def cases(seen: Evidence, curve: str = "s-curve", seed: int = 0) -> Iterator[Case]:
    return cases_of(seen, response_of(curve, s_curve_min=60), seed=seed, in_sumo=True)


def followed(seen: Evidence, *, seed: int = 0, officers: bool = True, **settings: object) -> str:
    case, layout = next(cases(seen, seed=seed)), layout_of(seen, drive_on=None)
    sumo = Sumo(layout=layout if officers else replace(layout, officers={}), seed=seed, **settings)
    return told(sumo.drive(case.streets, case.trips), seen.facts["orders"]["clearance_min"])


def cost() -> tuple[float, float]:
    """The CPU seconds of this process and of SUMO so far, and the sum of their peaks in GB."""
    used = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    return sum(u.ru_utime + u.ru_stime for u in used), sum(u.ru_maxrss for u in used) / 2**20


def orders(seen: Evidence) -> Rows:
    stated, officers = seen.facts["orders"], layout_of(seen, drive_on=None).officers
    yield "Vehicles; officers", f"{seen.facts['vehicles']:,.0f}; {len(officers):,}"
    yield "Stated", f"{stated['safe_90_min']:.1f}, {stated['clearance_min']:.1f}"
    began_s = cost()[0]
    yield "Simulated", followed(seen)
    yield "CPU time, and peak memory", f"{cost()[0] - began_s:.0f} s, {cost()[1]:.1f} GB"


def sensitivity(seen: Evidence) -> Rows:
    yield "With seed 1", followed(seen, seed=1)
    yield "With no officers", followed(seen, officers=False)
    own = {"meso-ltm": False, "default.speeddev": 0.1}
    yield "With SUMO's default queues and speeds", followed(seen, options=own)
    with patch.dict(demand.EDGING_IN, clear=True), patch.dict(demand.NOSING_OUT, clear=True):
        yield "With nobody edging into a queue", followed(seen)
    with patch.object(demand, "GAP_SPREAD", 0.0):
        yield "With one time gap for all drivers", followed(seen)
    with patch.object(edges, "PLAIN_APPROACH_SHARE", 2 / 3):
        yield "With every meter a third of the way along", followed(seen)
    with patch.object(Edges, "_lengths_m", property(lambda each: each._ground_m)):
        yield "With no added room beside signals", followed(seen)
    none = np.zeros(len(seen.tail), dtype=np.bool_)
    with patch.object(engine, "forking_arcs", lambda *_: (none, none)):
        yield "With nobody getting in lane before a fork", followed(seen)


def microscopic(seen: Evidence) -> Rows:
    yield "Microscopic", followed(seen, microscopic=True)
    steady, vehicles = tag("vType", id="DEFAULT_VEHTYPE", sigma=0), demand.vehicles
    with patch.object(demand, "vehicles", lambda *given: [steady, *vehicles(*given)]):
        yield "Microscopic, with drivers who never dawdle", followed(seen, microscopic=True)


def alone(seen: Evidence) -> Rows:
    names = {"reversal_only": "lanes reversed", "no_plan": "no reversal"}
    sumo = Sumo(layout=layout_of(seen, drive_on=None))
    for curve in ("s-curve", "residents"):
        for case in cases(seen, curve):
            if case.choosing:
                run = sumo.drive(case.streets, case.trips, choosing=case.choosing)
                yield f"`{curve}`, {names[case.way]}", told(run)


def metered_at_entry(streets: Streets, trips: Trips, horizon_s: int) -> Run | None:
    gc.collect()
    model = Model(streets, links_for(streets, trips), trips, horizon_s, seed=0, cpp=True)
    for road in model.roads:
        road.capacity_in, road.capacity_out = road.capacity_out, 2 * road.capacity
    return model.run()


def uxsim(seen: Evidence) -> Rows:
    planned_min = seen.facts["clearance_min"]
    yield "Planned", f"{seen.facts['safe_90_min']:.1f}, {planned_min:.1f}"
    case = next(cases_of(seen, response_of("s-curve", s_curve_min=60), seed=0, in_sumo=False))
    streets, trips = case.streets, case.trips
    yield "As scheduled", told(drive(streets, trips, seed=0), planned_min)
    delay_s = np.random.default_rng(0).uniform(0, 300, len(trips.route))
    run = drive(streets, replace(trips, leave_s=trips.leave_s + delay_s), seed=0)
    yield "Each vehicle up to 5 min late", told(run, planned_min)


def platoon_throughput(platoon: int, length_m: float) -> float:
    """What two short links between two long ones carry, as a share of their 2,000 an hour."""
    quiet = {"print_mode": 0, "save_mode": 0, "vehicle_logging_timestep_interval": -1}
    world = require_uxsim().World(cpp=True, deltan=platoon, tmax=3000, random_seed=0, **quiet)
    for node in range(5):
        world.addNode(str(node), 0, 0)
    for at, metres in enumerate([200, length_m, length_m, 200]):
        world.addLink(f"link {at}", str(at), str(at + 1), metres, capacity_out=2000 / 3600)
    vehicles = [world.addVehicle("0", "4", 0) for _ in range(1000 // platoon)]
    world.exec_simulation()
    steps = [vehicle.arrival_time for vehicle in vehicles]
    return float(3600 * (len(steps) - 1) / np.ptp(steps) / 2000)


def side_road_vph(main_vph: int, *, microscopic: bool) -> float:
    """What a side road that gives way passes into a main road with random traffic, at 50 km/h."""
    network = roadways.crossroads()
    main_s = np.sort(np.random.default_rng(0).uniform(0, 3600, main_vph))
    trips = roadways.trips(([0, 4], main_s), ([2, 4], roadways.at_once(1500)))
    layout = roadways.layout(network, roadways.CROSS, rank=np.repeat([2, 1, 2, 1], 2))
    arrival_s = Sumo(layout=layout, microscopic=microscopic).drive(network, trips).arrival_s
    return float(np.count_nonzero(arrival_s[main_vph:] <= 3600))


def engines() -> None:
    for vph in (200, 600, 1000, 1400):
        gaps = vph * np.exp(-vph * 6.5 / 3600) / -np.expm1(-vph * 3.5 / 3600)
        tanner = gaps * (1 - vph / 1900) * np.exp(vph / 1900)
        meso, micro = (side_road_vph(vph, microscopic=each) for each in (False, True))
        print(f"a side road against {vph}: {meso:.0f} meso, {micro:.0f} micro, {tanner:.0f} Tanner")
    for platoon, length_m in ((5, 100), (5, 11), (1, 11), (1, 6), (1, 5)):
        share = platoon_throughput(platoon, length_m)
        print(f"platoons of {platoon}, links of {length_m} m: {share:.0%} of capacity")
    streets, trips = roadways.crossing(600)
    print(f"an hour's traffic over a crossing: {told(drive(streets, trips, seed=0))}")
    print(f"  meters at the entry: {told(metered_at_entry(streets, trips, 7200))}")
    for name, cpp in (("C++", True), ("Python", False)):
        began = time.process_time()
        run = drive(streets, trips, seed=0, cpp=cpp)
        print(f"  {name} engine: {told(run)}, {time.process_time() - began:.1f} CPU s")


def main() -> None:
    tables = {table.__name__: table for table in (orders, sensitivity, microscopic, alone, uxsim)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", choices=[*tables, "engines"])
    parser.add_argument("--plans", nargs="+", type=Path, default=[])
    options = parser.parse_args()
    if "engines" in options.tables:
        engines()
    plans = [contraflow.Plan.load(p) if p.is_dir() else contraflow.plan(p) for p in options.plans]
    for name in filter(tables.__contains__, options.tables if plans else ()):
        print("\n| |", " | ".join(plan.facts["name"] for plan in plans), "|")
        print("|---|" + "--:|" * len(plans))
        for row in zip(*(tables[name](Evidence(plan)) for plan in plans), strict=True):
            print(f"| {row[0][0]} |", " | ".join(cell for _, cell in row), "|", flush=True)


if __name__ == "__main__":
    main()
