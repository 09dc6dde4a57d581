import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
import towns
from typer.testing import CliRunner

import contraflow
from contraflow import InputError, Plan
from contraflow.cli import app
from contraflow.report.page import render_report

pytest.importorskip("uxsim")

# A saved plan with shelters, a hazard, a closure, ready times, a set-up time and an island.
BUSY = Path(__file__).parents[1] / "plan" / "format_1"


@pytest.fixture(scope="module")
def one_road():
    return contraflow.plan(towns.one_road())


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(BUSY, tmp_path / "plan"))


def run(*arguments):
    return CliRunner().invoke(app, ["simulate", *map(str, arguments)])


def test_one_road_gives_the_answers_worked_by_hand(one_road):
    result = contraflow.simulate(one_road, response_min=0)
    assert result.table["way"].tolist() == ["as_scheduled", "response_curve", "no_plan"]
    by_hand = [2 + 120 / 1.7, 2 + 120 / 1.7, 2 + 120]
    assert result.table["simulated_clearance_min"].tolist() == pytest.approx(by_hand, rel=0.005)
    assert result.table["safe_vehicles"].tolist() == [3000] * 3
    assert result.arrivals.iloc[-1, 1:].tolist() == [3000] * 3
    assert one_road.simulation is None


def test_a_slow_response_sets_the_time_but_not_for_the_schedule(one_road):
    table = contraflow.simulate(one_road, response_min=600).table
    assert table["safe_50_min"].tolist() == pytest.approx([2 + 60 / 1.7, 302, 302], rel=0.01)


def test_a_plan_that_promises_too_much_is_found_out_on_the_first_page(one_road):
    rates = ["planned_capacity_forward_vph", "planned_capacity_backward_vph"]
    halved = replace(one_road, roads=one_road.roads.assign(**(one_road.roads[rates] / 2)))
    result = contraflow.simulate(halved)
    assert result.summary()["overrun"] == pytest.approx(0.97, abs=0.02)
    assert "See the simulation" in render_report(result.plan)


def test_those_whom_a_hazard_overtakes_are_stranded_not_safe(one_road):
    burning = replace(one_road, roads=one_road.roads.assign(closes_s=32 * 60.0))
    result = contraflow.simulate(burning, response_min=0)
    assert result.table["safe_vehicles"].tolist() == pytest.approx([1275, 1275, 750], abs=5)
    assert (result.table["caught_vehicles"] == 3000 - result.table["safe_vehicles"]).all()
    summary = result.summary()
    assert summary["stranded_vehicles"] == pytest.approx(1725, abs=5)
    assert summary["overrun"] is summary["ways"]["no_plan"]["safe_50_min"] is None
    assert "does not hold" in str(result)


def test_nobody_leaves_before_their_area_is_ready():
    plan = contraflow.plan(towns.one_road({"evacuate.people": 100, "evacuate.ready_min": 30}))
    arrivals = contraflow.simulate(plan, response_min=10).arrivals
    assert not arrivals.query("time_min < 32").iloc[:, 1:].to_numpy().any()
    assert arrivals.iloc[-1, 1:].tolist() == [100] * 3


def test_every_vehicle_is_accounted_for_in_a_plan_with_everything():
    plan = Plan.load(BUSY)
    result = contraflow.simulate(plan)
    table = result.table
    counted = table["safe_vehicles"] + table["stranded_vehicles"] + table["unreachable_vehicles"]
    assert counted.tolist() == pytest.approx([plan.facts["vehicles"]] * 3, abs=0.5)
    assert (table["unreachable_vehicles"] >= 20).all()
    assert table["simulated_clearance_min"][0] == pytest.approx(plan.facts["clearance_min"], 0.05)
    pd.testing.assert_frame_equal(contraflow.simulate(plan).table, table)
    assert not contraflow.simulate(plan, seed=1).arrivals.equals(result.arrivals)


def test_a_plan_that_moves_nobody_has_no_time():
    result = contraflow.simulate(contraflow.plan(towns.one_road({"closures": ["Valley Road"]})))
    summary = result.summary()
    assert summary["simulated_clearance_min"] is None
    assert [way["unreachable_vehicles"] for way in summary["ways"].values()] == [3000] * 3
    assert "moves nobody" in render_report(result.plan)


@pytest.mark.parametrize(
    "options", [{"response_min": -1}, {"response_min": float("nan")}, {"seed": -1}, {"seed": 0.5}]
)
def test_bad_options_are_named(one_road, options):
    with pytest.raises(InputError, match=next(iter(options))):
        contraflow.simulate(one_road, **options)


@pytest.mark.parametrize("roads", ["9", "1 1", "one"])
def test_routes_that_cannot_be_driven_are_refused(one_road, roads):
    with pytest.raises(InputError, match="cannot be driven"):
        contraflow.simulate(replace(one_road, routes=one_road.routes.assign(roads=roads)))


def test_what_would_not_fit_in_memory_is_refused_or_left_blank(one_road, monkeypatch, tmp_path):
    monkeypatch.setattr("contraflow.simulation.engine._memory_bytes", lambda: 1e6)
    with pytest.raises(InputError, match="smaller area"):
        contraflow.simulate(one_road)
    monkeypatch.setattr("contraflow.simulation.engine._memory_bytes", lambda: 2e7)
    result = contraflow.simulate(one_road, response_min=6000)
    assert result.summary()["stranded_vehicles"] == 0
    assert result.summary()["ways"]["no_plan"]["stranded_vehicles"] is None
    assert "Not simulated" in str(result)
    assert "Not simulated" in render_report(Plan.load(result.plan.save(tmp_path)))


def test_the_command_adds_the_comparison_and_touches_nothing_else(folder):
    (folder / "orders.csv").write_text("edited by the ward office")
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    assert run(folder, "--no-save", "--quiet").exit_code == 0
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before

    for _ in range(2):
        done = run(folder, "--json", "--response-min", 20)
        assert done.exit_code == 0, done.output
    changed = {path.name for path in folder.iterdir() if before.get(path.name) != path.read_bytes()}
    assert changed == {"simulation.csv", "report.html", "contents.json"}
    twin = contraflow.simulate(Plan.load(BUSY), response_min=20)
    assert json.loads(done.stdout) == twin.summary()
    pd.testing.assert_frame_equal(Plan.load(folder).simulation, twin.table, check_dtype=False)
    assert "No plan, on a response curve" in (folder / "report.html").read_text(encoding="utf-8")

    Plan.load(BUSY).save(folder)
    assert not (folder / "simulation.csv").exists()


def test_someone_elses_file_is_kept_and_the_answer_is_still_shown(folder):
    (folder / "simulation.csv").write_text("mine")
    done = run(folder, "--json")
    assert done.exit_code == 2
    assert json.loads(done.stdout)["simulated_clearance_min"] > 0
    assert (folder / "simulation.csv").read_text() == "mine"


def test_without_uxsim_the_message_says_how_to_get_it(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "uxsim", None)
    done = run(folder)
    assert done.exit_code == 2
    assert 'pip install ".[simulate]"' in done.stderr
