"""Each zone's order in the user's words, so that its card, its alert and the map agree."""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from contraflow.planning.model.network import Ints
from contraflow.planning.model.routes import routes_as_arcs, totals
from contraflow.planning.tables.directions import Directions, Step
from contraflow.planning.tables.plan_tables import PlanTables
from contraflow.planning.words.people import vehicles_a_unit
from contraflow.report.as_ordered import without_order
from contraflow.report.handouts.phrases import Phrases
from contraflow.report.wording import number

_EXIT = re.compile(r"Exit (\d+) \((?:(.*), )?([a-z-]+)\)")


class Line(NamedTuple):
    """A step in words."""

    text: str
    warning: str
    first: int
    """Where in the route's arcs it begins."""


@dataclass(frozen=True, kw_only=True)
class ZoneOrder:
    zone_id: int
    title: str
    """Such as "Zone 7"."""
    name: str
    from_min: int
    until_min: int
    window: str
    destination: str
    to_shelter: bool
    length: str
    lines: list[Line]
    streets: dict[str, float]
    """The metres on each named street, in driving order."""
    route: Ints
    approaches: Ints
    """The arcs that lead from its origins to the start of its route."""
    contraflow: Ints
    """Those arcs of both that have reversed lanes."""
    notes: str
    """How to reach the route, and how to take reversed lanes, where either is needed."""
    without_order: float
    left_out: str
    """Empty unless some vehicles that start in it have no order."""


def zone_orders(plan: PlanTables, say: Phrases) -> list[ZoneOrder]:
    """In the order of the zones. Empty for a plan that has none."""
    if plan.zones is None or plan.zone_routes is None or plan.zones.empty:
        return []
    directions = Directions(plan.roads)
    gained, length_m = np.array(directions.gained), plan.roads["length_m"].to_numpy()
    start, arcs = routes_as_arcs(plan.zones["roads"].tolist())
    zone = plan.zone_routes["zone_id"].to_numpy(np.int64) - 1
    approaches = _approaches(plan.zone_routes["roads"].tolist(), zone, np.diff(start))
    origin = plan.zone_routes["origin_id"].to_numpy(np.int64) - 1
    # A crowd that is shared among zones shares its shortfall among them too.
    left = totals(zone, without_order(plan)[origin] / np.bincount(origin)[origin], len(plan.zones))

    orders, each = [], vehicles_a_unit(plan.facts)
    for index, row in enumerate(plan.zones.itertuples()):
        route, ways = arcs[start[index] : start[index + 1]], approaches[index]
        streets: dict[str, float] = defaultdict(float)
        for road, metres in zip((route // 2).tolist(), length_m[route // 2].tolist(), strict=True):
            if name := directions.names[road]:
                streets[say.name(name)] += metres
        cross_street = directions.cross_street(route[0])
        both = np.append(route, ways)
        notes = ["card.join"] * bool(len(ways)) + ["card.contraflow"] * int(gained[both].any())
        from_min, until_min = row.leave_from_s // 60, row.leave_until_s // 60
        orders.append(
            ZoneOrder(
                zone_id=row.zone_id,
                title=say("place.zone", number=row.zone_id),
                name=say.name(row.name),
                from_min=from_min,
                until_min=until_min,
                window=say.window(from_min, until_min),
                destination=_destination(row, say),
                to_shelter=row.shelter_id > 0,
                length=say(
                    "card.length",
                    distance=say.distance(length_m[route // 2].sum()),
                    minutes=max(round(row.drive_min), 1),
                ),
                lines=[_line(step, cross_street, say) for step in directions.steps(route)],
                streets=streets,
                route=route,
                approaches=ways,
                contraflow=both[gained[both]],
                notes=" ".join(map(say, notes)),
                without_order=float(left[index]),
                left_out=say("card.left_out", number=number(left[index] * each))
                if left[index]
                else "",
            )
        )
    return orders


def _approaches(ways: list[str], zone: Ints, route_length: Ints) -> list[Ints]:
    """By zone: the distinct arcs of its origins' ways, short of the route with which each ends."""
    start, arcs = routes_as_arcs(ways)
    row = np.repeat(np.arange(len(ways)), np.diff(start))
    before = np.arange(len(arcs)) < (start[1:] - route_length[zone])[row]
    span = arcs.max() + 1
    keys = np.unique(zone[row[before]] * span + arcs[before])
    ends = np.searchsorted(keys, span * np.arange(len(route_length) + 1))
    return [keys[first:last] % span for first, last in pairwise(ends)]


def _destination(zone: Any, say: Phrases) -> str:
    found = _EXIT.fullmatch(zone.destination)
    if zone.shelter_id or not found:
        return say.name(zone.destination)
    exit_id, street, side = found.groups()
    where = filter(None, (street and say.name(street), say(f"compass.{side}")))
    return say("place.exit", number=exit_id, where=", ".join(where))


def _line(step: Step, cross_street: str, say: Phrases) -> Line:
    if step.first:
        turn, form = say(f"turn.{step.turn.replace(' ', '_')}"), "stay" if step.stays else "onto"
    else:
        turn, form = say("turn.start", heading=say(f"compass.{step.turn}")), "first"
    if step.forks > 1:
        form = "forks"
    elif not step.street:
        form = "main_road" if step.joins_main else "unnamed"
    text = say(
        f"step.{form}",
        turn=turn,
        street=say.name(step.street),
        distance=say.distance(step.length_m),
    )
    if step.roundabout:
        text = say("step.roundabout", step=text)
    elif not step.first and cross_street not in ("", step.street):
        text = say("step.junction", street=say.name(cross_street), step=text)
    if step.later:
        text += " " + say("step.becomes", streets=", ".join(map(say.name, step.later)))
    warnings = ["step.against_one_way"] * step.against_one_way
    warnings += ["step.reversed_lanes"] * step.reversed_lanes
    return Line(text.strip(), " ".join(dict.fromkeys(map(say, warnings))), step.first)
