"""The interactive map."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any

import folium

from contraflow.planning.tables.plan_tables import PlanTables
from contraflow.report.handouts.zone_orders import ZoneOrder
from contraflow.report.map_data import map_data
from contraflow.report.style import COLOURS
from gis_io.maps.offline import Drawing, OfflineMap

__all__ = ["build_map"]

ASSETS = files("contraflow.report") / "assets" / "map"
# They share one scope, and each may use what the ones before it define.
_SCRIPTS = (
    "base",
    "roads",
    "areas",
    "zones",
    "catchments",
    "corridors",
    "places",
    "labels",
    "slider",
    "main",
)


def build_map(
    plan: PlanTables, *, tiles: Any = None, orders: list[ZoneOrder] | None = None
) -> folium.Map:
    """Draw a plan on a folium map that needs no network.

    Parameters
    ----------
    plan
        The plan to draw.
    tiles
        A background from the web: a name that folium knows, an `xyzservices.TileProvider` or a
        `folium.TileLayer`. The plan's own streets are drawn with or without it.
    orders
        The plan's `zone_orders`, if they are at hand.

    Returns
    -------
    folium.Map
        Layers added to it lie above the plan's lines and areas.
    """
    scripts = [ASSETS / f"{name}.js" for name in _SCRIPTS]
    title = f"{plan.facts['name']}: evacuation map"
    return drawn_map(map_data(plan, orders), title=title, tiles=tiles, scripts=scripts)


def drawn_map(
    data: dict[str, Any],
    *,
    title: str,
    tiles: Any,
    scripts: Sequence[Traversable],
    styles: Sequence[Traversable] = (),
) -> folium.Map:
    """A map of ``data["frame"]`` in the project's colours, on which the scripts draw the data."""
    (south, west), (north, east) = data["frame"]
    result = OfflineMap(
        title=title,
        tiles=tiles,
        location=[(south + north) / 2, (west + east) / 2],
        min_zoom=3,
        max_zoom=19,
        zoom_snap=0.25,
        zoom_control=False,
        font_size="13px",
    )
    palette = "".join(f"--cf-{name}:{colour};" for name, colour in COLOURS.items())
    style = "\n".join(path.read_text("utf-8") for path in (ASSETS / "map.css", *styles))
    script = "\n".join(path.read_text("utf-8") for path in scripts)
    result.add_child(Drawing(script=script, style=f":root{{{palette}}}\n{style}", data=data))
    return result
