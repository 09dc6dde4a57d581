"""A sheet for each corridor with its posts in order, and sheets for the rest of police work."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from markupsafe import Markup

from contraflow.planning.model.network import Floats, Ints
from contraflow.planning.model.routes import routes_as_arcs, some_runs
from contraflow.planning.tables.plan_tables import PlanTables
from contraflow.planning.words.people import vehicles_a_unit
from contraflow.report.as_ordered import as_ordered
from contraflow.report.features import shapes
from contraflow.report.handouts.phrases import Phrases
from contraflow.report.handouts.printing import render
from contraflow.report.handouts.sketch import Atlas, Sketch
from contraflow.report.handouts.zone_orders import ZoneOrder
from contraflow.report.wording import number

_MAP_PX = {"width": 670, "height": 380}
_ROWS_A_SHEET = 8
_NO_ARCS = np.zeros(0, dtype=np.int64)


class Row(NamedTuple):
    """A post, or a street to make one-way."""

    label: int
    xy: Floats
    tasks: list[tuple[str, str]]
    """Each with its heading."""
    cells: tuple[object, ...] = ()


class Sheet(NamedTuple):
    id: str
    title: str
    facts: list[str]
    headings: list[str]
    rows: list[Row]
    map: Markup
    name: str = ""
    warning: str = ""


def render_sheets(plan: PlanTables, orders: list[ZoneOrder], say: Phrases, atlas: Atlas) -> str:
    """The text of posts.html, or "" if the police have nothing to do."""
    writer = _Writer(plan, say, atlas)
    sheets = [*writer.corridors(orders), *writer.other_posts(), *writer.one_way_streets()]
    return render("posts.html", plan, say, atlas, sheets) if sheets else ""


class _Writer:
    def __init__(self, plan: PlanTables, say: Phrases, atlas: Atlas) -> None:
        self._plan, self._say, self._atlas = as_ordered(plan), say, atlas
        self._headings = [say(f"sheet.{key}") for key in ("post", "task", "staff", "position")]
        points = plan.control_points
        xy = shapely.get_coordinates(atlas.project(shapes(points)))
        self._xy = dict(zip(points["node"].tolist(), xy, strict=True))
        self._at_node: dict[int, list[Any]] = defaultdict(list)
        self._nodes_of: dict[int, list[int]] = defaultdict(list)
        for point in points.itertuples():
            self._at_node[point.node].append(point)
            self._nodes_of[point.corridor_id].append(point.node)

    def corridors(self, orders: list[ZoneOrder]) -> Iterator[Sheet]:
        say, each = self._say, vehicles_a_unit(self._plan.facts)
        zone_of = np.repeat([o.zone_id for o in orders], [len(o.contraflow) for o in orders])
        driven = np.concatenate([order.contraflow for order in orders])
        for row in self._plan.corridors.itertuples():
            arcs, posts = routes_as_arcs([row.roads])[1], self._posts(row.corridor_id)
            zones = _ranges(np.unique(zone_of[np.isin(driven, arcs)]).tolist())
            facts = [
                say("sheet.stretch", **self._stretch(row)),
                say("sheet.lanes", before=row.lanes_before, after=row.lanes_after),
                say("sheet.traffic", number=number(row.vehicles * each), zones=zones)
                if zones
                else say("sheet.no_traffic"),
                self._ready(self._plan.facts["setup_s"]),
            ]
            yield Sheet(
                f"corridor-{row.corridor_id}",
                say("sheet.corridor", number=row.corridor_id),
                facts,
                self._headings,
                posts,
                self._map(posts, arcs, "contraflow"),
                name=say.place(row.name),
                warning=say("sheet.clear_first"),
            )

    def other_posts(self) -> Iterator[Sheet]:
        posts = self._posts(0)
        for count, part in enumerate(_neighbourhoods(posts), start=1):
            rows, title = [posts[k] for k in part], self._say("sheet.others", number=count)
            drawn = self._map(rows, _NO_ARCS, "route")
            yield Sheet(f"posts-{count}", title, [self._ready(0)], self._headings, rows, drawn)

    def one_way_streets(self) -> Iterator[Sheet]:
        if (table := self._plan.one_way_streets) is None:
            return
        say, (start, arcs) = self._say, routes_as_arcs(table["roads"].tolist())
        streets = []
        for row, xy in zip(table.itertuples(), self._atlas.tail[arcs[start[:-1]]], strict=True):
            task = say("sheet.runs", **self._stretch(row), heading=say(f"compass.{row.heading}"))
            if row.responders:
                task += " " + say("sheet.responders")
            streets.append(Row(row.stretch_id, xy, [(say.place(row.name), task)]))
        headings = [say("sheet.street"), say("sheet.task")]
        for count, part in enumerate(_neighbourhoods(streets), start=1):
            rows, title = [streets[k] for k in part], say("sheet.one_way", number=count)
            drawn = self._map(rows, some_runs(start, arcs, part)[1], "route")
            yield Sheet(f"one-way-{count}", title, [self._ready(0)], headings, rows, drawn)

    def _posts(self, corridor_id: int) -> list[Row]:
        """A row for each of a corridor's junctions, with all that is done there for any."""
        rows = []
        for count, node in enumerate(dict.fromkeys(self._nodes_of[corridor_id]), start=1):
            points = self._at_node[node]
            staff = sum(getattr(point, "staff", 0) for point in points)
            tasks = [
                (self._kind(p, corridor_id), self._say.task(p.instruction, getattr(p, "task", "")))
                for p in points
            ]
            cells = (staff or "", self._atlas.position(self._xy[node]))
            rows.append(Row(getattr(points[0], "post_id", count), self._xy[node], tasks, cells))
        return rows

    def _kind(self, point: Any, corridor_id: int) -> str:
        """What kind of task it is, and for which corridor if that is not the sheet's own."""
        say = self._say
        kind = say(f"post.{point.kind}") if f"post.{point.kind}" in say else ""
        if point.corridor_id in (0, corridor_id):
            return kind
        return f"{kind} ({say('sheet.corridor', number=point.corridor_id)})"

    def _stretch(self, row: Any) -> dict[str, str]:
        ends = {"from": self._say.place(row.from_place), "to": self._say.place(row.to_place)}
        return ends | {"distance": self._say.distance(row.length_m)}

    def _ready(self, from_s: float) -> str:
        minutes = {"from": int(from_s // 60), "until": math.ceil(self._plan.facts["clearance_min"])}
        return self._say("sheet.ready", **{key: self._say.moment(m) for key, m in minutes.items()})

    def _map(self, rows: list[Row], arcs: Ints, kind: str) -> Markup:
        atlas, xy = self._atlas, _places(rows)
        sketch = Sketch(atlas, np.vstack([np.tile(xy, 2), atlas.bounds[arcs // 2]]), **_MAP_PX)
        sketch.line(atlas.along(arcs), kind)
        sketch.pins(xy, [row.label for row in rows])
        sketch.arrows(arcs, "ahead", apart_px=40)
        sketch.names(arcs, others=True)
        return sketch.svg()


def _places(rows: Sequence[Row]) -> Floats:
    return np.reshape([row.xy for row in rows], (-1, 2))


def _neighbourhoods(rows: Sequence[Row]) -> list[Ints]:
    """The rows' indices, cut across their longer side until each part fits a sheet."""
    xy = _places(rows)

    def cut(part: Ints) -> list[Ints]:
        sheets = math.ceil(len(part) / _ROWS_A_SHEET)
        if sheets <= 1:
            return [np.sort(part)] * sheets
        part = part[np.argsort(xy[part, np.ptp(xy[part], axis=0).argmax()], kind="stable")]
        middle = len(part) * (sheets // 2) // sheets
        return cut(part[:middle]) + cut(part[middle:])

    return cut(np.arange(len(rows)))


def _ranges(numbers: list[int]) -> str:
    """A list in which each run of numbers is given by its ends."""
    runs: list[list[int]] = []
    for each in numbers:
        if runs and each == runs[-1][-1] + 1:
            runs[-1][1:] = [each]
        else:
            runs.append([each])
    return ", ".join("–".join(map(str, run)) for run in runs)
