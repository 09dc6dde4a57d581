import html
import re
import shutil
import tomllib
from dataclasses import replace

import numpy as np
import pages
import pytest
import shapely
import towns
from pages import HOSTILE
from typer.testing import CliRunner

import contraflow
from contraflow.cli import app
from contraflow.planning.words.templates import LANGUAGES, built_in_template
from contraflow.report.as_ordered import as_ordered
from contraflow.report.handouts.alerts import alerts_table
from contraflow.report.handouts.phrases import Phrases
from contraflow.report.handouts.sketch import paths
from contraflow.report.handouts.writing import write_handouts
from contraflow.report.handouts.zone_orders import zone_orders
from gis_io.errors import InputError
from gis_io.writing import read_csv


def articles(path):
    """The words of each card or sheet, by its id, without those on its maps."""
    found = re.findall(
        r'<article id="(.*?)"[^>]*>(.*?)</article>', path.read_text("utf-8"), re.DOTALL
    )
    tags = re.compile("<svg.*?</svg>|<[^>]+>", re.DOTALL)
    return {key: " ".join(html.unescape(tags.sub(" ", text)).split()) for key, text in found}


def alerts(plan, limit):
    say = Phrases.of(plan)
    return alerts_table(zone_orders(plan, say), say, limit)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return pages.crossroads().save(tmp_path_factory.mktemp("handouts") / "plan")


def test_each_zone_has_a_card_and_an_alert_that_say_what_the_tables_say(saved):
    plan = pages.crossroads()
    cards, texts = articles(saved / "cards.html"), read_csv(saved / "alerts.csv")
    assert (
        list(cards)
        == [f"zone-{k}" for k in texts["zone_id"]]
        == [f"zone-{k}" for k in plan.zones["zone_id"]]
    )
    reversed_roads, warned = set(plan.reversals["road_id"]), 0
    for zone, card, alert in zip(
        plan.zones.itertuples(), cards.values(), texts["text"], strict=True
    ):
        window = f"between {zone.leave_from_s // 60} and {zone.leave_until_s // 60} minutes"
        for text in (card, alert):
            assert all(part in text for part in (zone.name, window, zone.destination))
        roads = [abs(int(road)) for road in zone.roads.split()]
        assert plan.roads["name"].iloc[roads[-1] - 1] in card.partition("Your route")[2]
        crosses = bool(reversed_roads.intersection(roads))
        assert ("Reversed lanes." in card) == crosses
        warned += crosses and "lanes are reversed" in alert
    assert warned
    assert texts["text"].str.len().max() <= 360


def test_the_times_by_digit_cover_the_window_evenly(saved):
    zone = pages.crossroads().zones.nlargest(1, "leave_until_s").iloc[0]
    card = articles(saved / "cards.html")[f"zone-{zone.zone_id}"]
    slots = np.array(re.findall(r"(\d+)–\u200b(\d+)", card), dtype=int)
    assert len(slots) == 10
    assert (60 * slots[0, 0], 60 * slots[-1, 1]) == (zone.leave_from_s, zone.leave_until_s)
    assert (slots[1:, 0] == slots[:-1, 1]).all()
    assert np.ptp(np.diff(slots)) <= 1


def test_every_control_point_is_on_a_sheet_and_a_corridors_are_in_order(saved):
    plan, sheets = pages.crossroads(), articles(saved / "posts.html")
    assert all(
        any(task in sheet for sheet in sheets.values())
        for task in plan.control_points["instruction"]
    )
    assert len(plan.corridors)
    for corridor in plan.corridors["corridor_id"]:
        posts = plan.control_points.query("corridor_id == @corridor").drop_duplicates("node")
        places = [
            sheets[f"corridor-{corridor}"].index(f"{p.y:.5f}, {p.x:.5f}") for p in posts.geometry
        ]
        assert places == sorted(places)


def test_many_posts_of_no_corridor_are_spread_over_sheets_and_none_is_lost(tmp_path):
    plan, count = pages.crossroads(), 40
    points = (
        plan.control_points.iloc[[0] * count]
        .reset_index(drop=True)
        .assign(
            corridor_id=0,
            kind="officer",
            node=range(count),
            instruction=[f"Task {k}." for k in range(count)],
        )
    )
    points.geometry = [towns.point(10 * k, 7 * (k % 5)) for k in range(count)]
    write_handouts(
        replace(plan, control_points=points, corridors=plan.corridors.iloc[:0]), tmp_path
    )
    tasks = [
        re.findall(r"Task (\d+)\.", text)
        for key, text in articles(tmp_path / "posts.html").items()
        if "posts" in key
    ]
    assert sorted(int(k) for sheet in tasks for k in sheet) == list(range(count))
    assert max(map(len, tasks)) <= 8


def test_an_alert_sheds_its_lesser_streets_first_and_never_its_window_or_destination():
    plan = pages.crossroads()
    say = Phrases.of(plan)
    streets = {f"Street{k} Road": 100.0 + 37 * k % 11 for k in range(11)}
    order = replace(zone_orders(plan, say)[0], streets=streets)
    least = len(alerts_table([order], say, 1)["text"][0])
    for limit in range(1, 400, 7):
        (row,) = alerts_table([order], say, limit).itertuples()
        assert row.fits == (len(row.text) <= limit) == (limit >= least)
        assert all(part in row.text for part in (order.title, order.window, order.destination))
        kept = re.findall(r"Street\d+ Road", row.text)
        assert row.text.count("Street") - order.name.count("Street") <= len(kept)
        longest = sorted(streets, key=streets.get, reverse=True)[: len(kept)]
        assert kept == [name for name in streets if name in longest]
    assert len(kept) == 8


@pytest.mark.parametrize(
    ("start", "minute", "time"),
    [("9:05", 0, "09:05"), ("23:50", 25, "00:15"), ("20:00", 1500, "21:00 on day 2")],
)
def test_windows_read_as_times_of_day(start, minute, time):
    assert Phrases.of(pages.crossroads().reworded(start=start)).time(minute) == time


def test_vehicles_left_without_an_order_are_on_their_zones_card(tmp_path):
    plan = pages.crossroads()
    origin = plan.zone_routes.drop_duplicates("origin_id", keep=False).iloc[0]
    origins = plan.origins.copy()
    origins.loc[origin.origin_id - 1, "vehicles"] = origin.vehicles + 12
    orders = plan.facts["orders"] | {"unreachable_vehicles": 12}
    write_handouts(replace(plan, origins=origins, facts=plan.facts | {"orders": orders}), tmp_path)
    said = [key for key, card in articles(tmp_path / "cards.html").items() if "for 12 more" in card]
    assert said == [f"zone-{origin.zone_id}"]
    left = read_csv(tmp_path / "alerts.csv").set_index("zone_id")["without_order"]
    assert left[origin.zone_id] == left.sum() == 12


def test_what_is_drawn_of_the_orders_adds_up():
    plan = pages.everything()
    ordered, moved = as_ordered(plan), plan.zones["vehicles"].sum()
    assert ordered.exits["vehicles"].sum() + ordered.shelters["vehicles"].sum() == moved
    passing = {}
    for row in plan.zone_routes.itertuples():
        for road in row.roads.split():
            passing[int(road)] = passing.get(int(road), 0) + row.vehicles
    for road in ordered.roads.itertuples():
        expected = passing.get(road.road_id, 0), passing.get(-road.road_id, 0)
        assert (road.vehicles_forward, road.vehicles_backward) == expected


def test_paths_read_back_as_their_lines():
    xy = np.random.default_rng(2).integers(-9000, 9000, (20, 5, 2))
    for points, path in zip(xy, paths(shapely.linestrings(xy), 0), strict=True):
        steps = np.array(re.findall(r"-?\d+", path), dtype=int).reshape(-1, 2)
        assert (steps.cumsum(axis=0) == points).all()


@pytest.mark.parametrize("language", LANGUAGES)
def test_each_built_in_template_is_whole_and_valid(language):
    def keys(tables):
        return {key: isinstance(table, dict) and keys(table) for key, table in tables.items()}

    tables = tomllib.loads(built_in_template(language))
    assert keys(tables) == keys(tomllib.loads(built_in_template("en")))
    assert ("unchecked" in Phrases(tables)("footer")) == (language != "en")


@pytest.mark.parametrize(
    ("template", "fault"),
    [
        ('[card]\nleav = "Go"', r"card.leav is not a key.*'card.leave'"),
        ('[alert]\ntext = "{zone} {window} {destination} {exit}"', r"alert.text has \{exit\}"),
        ('[alert]\ntext = "{zone} {destination}"', r"alert.text lacks \{window\}"),
        ('[place]\nzone = "{number.real}"', r"has \{number.real\}"),
        ('[place]\nzone = "{number} }"', "brace"),
        ('[step]\nagainst_one_way = ""', "cannot be empty"),
        ("[card]\nleave = 3", "must be text"),
        ('names = "x"', "names must be a table"),
        ('direction = "up"', "ltr"),
        ("[card\n", "not valid TOML"),
    ],
)
def test_a_bad_template_gets_one_error_that_names_it(tmp_path, template, fault):
    (tmp_path / "ours.toml").write_text(template)
    with pytest.raises(InputError, match=f"ours.toml: .*{fault}"):
        pages.crossroads().reworded(wording=tmp_path / "ours.toml")


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"wording": "xx"}, 'no built-in "xx"'),
        ({"wording": "absent.toml"}, "absent.toml"),
        ({"start": "25:00"}, "time of day"),
        ({"alert_characters": 0}, "alert_characters"),
        ({"begin": "10:00"}, "begin"),
    ],
)
def test_a_bad_setting_is_refused_in_a_scenario_as_for_a_saved_plan(change, fault):
    with pytest.raises(InputError, match=fault):
        pages.crossroads().reworded(**change)
    with pytest.raises(InputError, match=fault):
        contraflow.plan(towns.crossroads({"handouts": change}))


def test_a_saved_plan_is_worded_afresh_and_keeps_its_tables_and_its_wording(saved, tmp_path):
    folder, ours = shutil.copytree(saved, tmp_path / "plan"), tmp_path / "ours.toml"

    def run(*arguments):
        return CliRunner().invoke(app, list(map(str, arguments)))

    assert run("wording", ours).exit_code == 0
    text = ours.read_text("utf-8").replace("EVACUATE", "=RÄUMEN") + '"East Highway" = "Oststraße"\n'
    ours.write_text(text, "utf-8")
    assert run("wording", ours).exit_code == 2
    done = run("handouts", folder, "--wording", ours, "--start", "14:30", "--alert-characters", 20)
    assert "limit is too short" in done.output
    changed = {p.name for p in folder.iterdir() if p.read_bytes() != (saved / p.name).read_bytes()}
    assert changed == {
        "cards.html",
        "posts.html",
        "alerts.csv",
        "map.html",
        "report.html",
        "summary.json",
    }
    assert "'=RÄUMEN" in (folder / "alerts.csv").read_text("utf-8")
    ours.unlink()
    texts = " ".join(alerts(contraflow.Plan.load(folder), 360)["text"])
    assert all(part in texts for part in ("RÄUMEN", "14:30", "Oststraße"))
    assert "East Highway" not in texts


def sheets_text(plan, folder):
    write_handouts(plan, folder)
    return " ".join(articles(folder / "posts.html").values())


def test_the_police_are_instructed_in_the_templates_language(tmp_path):
    plan = pages.crossroads().reworded(wording="ne")
    text = sheets_text(plan, tmp_path)
    assert "East Highway, Border Road मा: भित्र आउने सबै सवारी रोक्नुहोस्" in text
    assert not re.search(r"\b(traffic|lanes?|near|[Uu]nnamed|from|at)\b", text)
    edited = plan.control_points.assign(instruction="Wait for the sergeant.")
    assert "Wait for the sergeant." in sheets_text(replace(plan, control_points=edited), tmp_path)
    older = replace(plan, control_points=plan.control_points.drop(columns="task"))
    assert "stop all inbound traffic" in sheets_text(older, tmp_path)


def test_a_template_with_no_tasks_may_still_respell_their_words(tmp_path):
    (tmp_path / "ours.toml").write_text('[names]\n"stop all inbound traffic" = "halt"')
    plan = pages.crossroads().reworded(wording=tmp_path / "ours.toml")
    assert "East Highway at Border Road: halt" in sheets_text(plan, tmp_path)


def test_under_a_mix_the_handouts_count_vehicles_and_not_car_units(tmp_path):
    plan = pages.crossroads()
    motorcycles = {"name": "motorcycle", "people": 800, "seats": 2, "car_units": 0.25}
    text = sheets_text(replace(plan, facts=plan.facts | {"vehicle_mix": [motorcycles]}), tmp_path)
    assert f"Up to {4 * as_ordered(plan).corridors['vehicles'].max():,.0f} vehicles" in text


def test_walkers_are_told_to_walk(tmp_path):
    write_handouts(
        contraflow.plan(
            towns.crossroads({"evacuate.mode": "walk", "evacuate.people_per_vehicle": None})
        ),
        tmp_path,
    )
    assert read_csv(tmp_path / "alerts.csv")["text"].str.contains("ON FOOT").all()
    cards = articles(tmp_path / "cards.html").values()
    assert all("Walk to" in card for card in cards)
    assert not re.search("vehicle|lanes|one-way", " ".join(cards))


def test_a_plan_without_orders_has_no_handouts(tmp_path):
    write_handouts(pages.ideal_only(pages.crossroads()), tmp_path)
    write_handouts(pages.stranded(), tmp_path)
    assert not list(tmp_path.iterdir())
    with pytest.raises(InputError, match="no zones"):
        pages.ideal_only(pages.crossroads()).reworded(wording="ne")


def test_cards_print_a_page_each_or_one_alone_with_all_text_as_text(browser, tmp_path):
    plan, ours = pages.everything(), tmp_path / "ours.toml"
    ours.write_text('language = "ne"\n[card]\nadvice = "<b>bold</b>"', "utf-8")
    write_handouts(plan.reworded(wording=ours), tmp_path)
    with pages.opened(browser, tmp_path / "posts.html") as page:
        assert HOSTILE in page.locator("#corridor-1").text_content()
        assert page.locator("script, img").count() == 0
    with pages.opened(browser, tmp_path / "cards.html", width=360) as page:
        assert page.locator("script, img").count() == 0
        page.locator("nav a").nth(1).click()
        assert page.locator("article:visible").get_attribute("id") == "zone-2"
        assert all(
            part in page.locator("#zone-2").text_content() for part in (HOSTILE, "<b>bold</b>")
        )
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert page.evaluate(
            "[...document.querySelectorAll('use')]"
            ".every(use => document.querySelector(use.getAttribute('href')))"
        )
    write_handouts(pages.crossroads().reworded(wording="ne"), tmp_path)
    with pages.opened(browser, tmp_path / "cards.html") as page:
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format="Letter"))) == len(
            pages.crossroads().zones
        )
        page.locator("nav a").last.click()
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1
