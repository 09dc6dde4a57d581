"""Kathmandu's 32 wards on foot to the open spaces, beside the same people by road.

python benchmarks/walking.py SCENARIO_FOLDER

The folder is that of cities.py. Each row is one whole `contraflow plan`, in a process of its own.
"""

import json
import resource
import sys
import tempfile
from pathlib import Path

from cities import CITY, row, run, table

import contraflow

WALK = Path(__file__).parents[1] / "data/kathmandu_earthquake.toml"


def cpu_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(label, *arguments):
    with tempfile.TemporaryDirectory() as folder:
        before_s = cpu_s()
        took_s, _, peak_gb = run("plan", *arguments, "--quiet", "--out", folder)
        facts = json.loads(Path(folder, "summary.json").read_text())
    orders = facts["orders"]
    row(
        label,
        f"{facts['clearance_min']:.1f}",
        f"{facts['gap']:.1%}",
        f"{orders['clearance_min']:.1f}",
        f"{orders['zones']:,}",
        f"{orders['unreachable_people']:,.0f}",
        f"{took_s:.0f}",
        f"{cpu_s() - before_s:.0f}",
        f"{peak_gb:.2f}",
    )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    path = Path(sys.argv[1], f"{CITY}.toml")
    drive = contraflow.Scenario.load(path)
    shelters = contraflow.Scenario.load(path.with_stem("kathmandu_shelters")).safety.shelters
    with tempfile.TemporaryDirectory() as scratch:  # compiles the kernels, if need be
        run("demo", "--quiet", "--out", scratch)
    table(
        *("The city", "Ideal, min", "Gap", "Orders, min", "Zones", "With no order"),
        *("Time, s", "CPU, s", "Peak, GB"),
    )
    measure("By road", path)
    files = "--network", drive.network.file, "--area", drive.evacuate.area, "--shelters", shelters
    measure("On foot", WALK, *files)
