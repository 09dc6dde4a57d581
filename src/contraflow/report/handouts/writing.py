"""The handouts as files."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from contraflow.planning.scenario.errors import explain
from contraflow.planning.scenario.handouts import Handouts
from contraflow.planning.tables.plan_tables import PlanTables
from contraflow.planning.words.numbers import counted
from contraflow.planning.words.templates import built_in_template
from contraflow.report import folder_format as layout
from contraflow.report.handouts.alerts import alerts_table
from contraflow.report.handouts.cards import render_cards
from contraflow.report.handouts.phrases import Phrases, read_wording, settings
from contraflow.report.handouts.sheets import render_sheets
from contraflow.report.handouts.sketch import Atlas
from contraflow.report.handouts.zone_orders import ZoneOrder, zone_orders
from contraflow.report.replacing import writing_errors
from gis_io.errors import InputError
from gis_io.writing import read_csv, write_csv


def reworded(plan: PlanTables, changes: dict[str, Any]) -> PlanTables:
    """See `Plan.reworded`."""
    if plan.zones is None or plan.zones.empty:
        raise InputError(
            "This plan has no zones, and so no handouts: it was saved without orders, or nobody "
            "can leave. Make the plan again."
        )
    try:
        asked = Handouts(**{key: value for key, value in changes.items() if value is not None})
    except ValidationError as error:
        raise InputError(f"handouts: {explain(error, Handouts)}") from None
    described = settings(plan) | {key: value for key, value in asked if key in changes}
    facts = dict(plan.facts)
    if "wording" in changes:
        facts["wording"] = read_wording(asked.wording)
        described["wording"] = Path(asked.wording).name
    described = {key: value for key, value in described.items() if value is not None}
    return replace(plan, facts=facts | {"scenario": facts["scenario"] | {"handouts": described}})


def write_template(language: str, path: Path) -> None:
    """Copy a built-in template for a user to change. It replaces no file."""
    text = built_in_template(language)
    if path.exists():
        raise InputError(f"{path} exists, and may hold a translation. Choose another name.")
    with writing_errors(path):
        path.write_text(text, encoding="utf-8")


def too_long(folder: Path) -> str:
    """A line of warning if any alert in a saved plan is over its limit, else ""."""
    over = int((~read_csv(folder / layout.ALERTS)["fits"]).sum())
    return bool(over) * (
        f"\nWarning: the limit is too short for {counted(over, 'alert')}, even with only the zone, "
        f"window and destination. See the column fits of {layout.ALERTS}."
    )


def write_handouts(plan: PlanTables, folder: Path, orders: list[ZoneOrder] | None = None) -> None:
    """Write those that the plan has something for. A plan without orders has none.

    Pass its `zone_orders` if they are at hand.
    """
    say = Phrases.of(plan)
    if not (orders := orders or zone_orders(plan, say)):
        return
    atlas = Atlas(plan, say)
    limit = settings(plan).get("alert_characters", Handouts().alert_characters)
    write_csv(alerts_table(orders, say, limit), folder / layout.ALERTS)
    if sheets := render_sheets(plan, orders, say, atlas):
        (folder / layout.POSTS).write_text(sheets, "utf-8")
    (folder / layout.CARDS).write_text(render_cards(plan, orders, say, atlas), "utf-8")
