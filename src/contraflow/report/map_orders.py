"""The zones and their orders, as the data that the map's zones.js draws."""

from typing import Any

import shapely

from contraflow.planning.tables.plan_tables import PlanTables
from contraflow.report import features
from contraflow.report.handouts.phrases import Phrases
from contraflow.report.handouts.zone_orders import ZoneOrder, zone_orders
from contraflow.report.style import time_classes
from gis_io.maps.packing import pack_integers, pack_lines, pack_runs

_PHRASES = (
    "card.leave",
    "card.go_to",
    "card.route",
    "map.no_order",
    "map.no_order_why",
    "map.outside",
)


def zones_data(plan: PlanTables, orders: list[ZoneOrder] | None = None) -> dict[str, Any] | None:
    """None for a plan without orders. Pass its `zone_orders` if they are at hand."""
    if plan.zones is None:
        return None
    say, ground = Phrases.of(plan), features.zone_shapes(plan)
    orders, classes = orders or zone_orders(plan, say), time_classes(plan.zones["clear_min"])
    outlines, owner = features.rings(ground)
    texts: dict[str, int] = {}  # Zones share most of their sentences.

    def numbered(*words: str) -> list[int]:
        return [texts.setdefault(text, len(texts)) for text in words]

    packed = {
        key: pack_runs([getattr(order, key) for order in orders])
        for key in ("route", "contraflow", "approaches")
    }
    items = [
        {
            "words": numbered(f"{o.title}: {o.name}", o.window, o.destination, o.notes, o.left_out),
            "steps": [[line.first, *numbered(line.text, line.warning)] for line in o.lines],
            "minutes": [o.from_min, o.until_min],
            "band": int(band),
            **{key: packed[key][index] for key in packed},
        }
        for index, (o, band) in enumerate(zip(orders, classes.of_value, strict=True))
    ]
    return {
        "lines": pack_lines(outlines, tolerance_m=1),
        "owner": pack_integers(owner),
        "middles": pack_lines(shapely.point_on_surface(ground)),
        "items": items,
        "texts": list(texts),
        "classes": list(zip(classes.colours, classes.labels, strict=True)),
        "phrases": {key: say(key) for key in (*_PHRASES, "language", "direction", "footer")},
    }
