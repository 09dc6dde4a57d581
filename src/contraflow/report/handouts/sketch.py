"""Small SVG maps, written by hand: a city needs thousands, and matplotlib would take minutes.

The streets are defined once for the whole page, in tiles, and each map uses those that it shows.
"""

import math
from collections.abc import Iterable
from html import escape
from itertools import pairwise

import numpy as np
import shapely
from markupsafe import Markup

from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.tables.plan_tables import PlanTables
from contraflow.report import features
from contraflow.report.features import Shapes, shapes
from contraflow.report.handouts.phrases import Phrases
from contraflow.report.style import round_below

_METRES_PER_DEGREE = 111_195.0
_TILE_M = 600
_PX_A_ROAD = 44  # With less room than this for each road in view, local streets are left out.
_LEAST_SPAN_M = 250
_MARGIN_PX = 22
_CELL_PX = 11
_LETTER_PX = 5.0
_MOST_NAMES = 14


class Atlas:
    """A plan's streets in metres east and south of its middle."""

    def __init__(self, plan: PlanTables, say: Phrases) -> None:
        west, south, east, north = features.frame_of(plan)
        self._centre = np.array([west + east, south + north]) / 2
        self._scale = _METRES_PER_DEGREE * np.array([math.cos(math.radians(self._centre[1])), -1])
        self.say = say
        lines = self.project(shapes(plan.roads))
        self.roads = paths(lines)
        """By road: its path."""
        self.names = [
            say.name(name.partition(";")[0].strip()) for name in plan.roads["name"].tolist()
        ]
        self.length_m, self.bounds = shapely.length(lines), shapely.bounds(lines)
        xy, sizes = shapely.get_coordinates(lines), shapely.get_num_coordinates(lines)
        # Twice a road's index, plus a share of its length, is a place on one long ruler.
        road, reach = (
            np.repeat(np.arange(len(lines)), sizes),
            np.hypot(*np.diff(xy, axis=0, prepend=0).T).cumsum(),
        )
        share = (reach - reach[np.cumsum(sizes) - sizes][road]) / np.maximum(self.length_m, 1e-9)[
            road
        ]
        first, before, self.middle, after, last = (
            np.column_stack(
                [np.interp(2 * np.arange(len(lines)) + at, 2 * road + share, side) for side in xy.T]
            )
            for at in (0, 0.4, 0.5, 0.6, 1)
        )
        self.tail = np.stack([first, last], axis=1).reshape(-1, 2)
        """By arc."""
        self.angle_deg = np.degrees(np.arctan2(*(after - before).T[::-1]))

        main = features.street_ranks(plan.roads) > 0
        cells = np.column_stack([self.middle // _TILE_M, main])
        tile = np.unique(cells @ [2**21, 2, 1], return_inverse=True)[1]
        order = np.argsort(tile, kind="stable")
        self._sizes = np.bincount(tile)
        starts = np.cumsum(self._sizes) - self._sizes
        self._tiles = np.split(order, starts[1:])
        self._low = np.minimum.reduceat(self.bounds[order, :2], starts).T.copy()
        self._high = np.maximum.reduceat(self.bounds[order, 2:], starts).T.copy()
        self._main = main[order[starts]]
        self._used = np.zeros(len(starts), dtype=bool)
        self._shared: dict[str, str] = {}
        self.named = np.array([bool(name) for name in self.names])
        self._uses = np.array([f"<use href=#t{k} />" for k in range(len(starts))], dtype=object)
        named = np.flatnonzero(self.named)
        self._longest = named[np.argsort(-self.length_m[named], kind="stable")]
        self._tile_of_longest, self._middle_of_longest = (
            tile[self._longest],
            self.middle[self._longest].T.copy(),
        )

    def position(self, xy: Floats) -> str:
        """Latitude and longitude, as a phone's map takes them."""
        lon, lat = xy / self._scale + self._centre
        return f"{lat:.5f}, {lon:.5f}"

    def project(self, lonlat: Shapes) -> Shapes:
        return shapely.transform(lonlat, lambda xy: (xy - self._centre) * self._scale)

    def streets(self, low: Floats, high: Floats, most: float) -> tuple[str, Ints]:
        """The SVG of the streets in a box, and the named roads among them, longest first."""
        shown = _meeting(self._low, self._high, low, high)
        if self._sizes[shown].sum() > most:
            shown &= self._main
        self._used |= shown
        svg = "".join(
            f'<g class="{kind}">{"".join(self._uses[tiles].tolist())}</g>'
            for kind, tiles in (
                ("street", shown & ~self._main),
                ("main", shown & self._main),
            )
        )
        inside = np.flatnonzero(
            _meeting(self._middle_of_longest, self._middle_of_longest, low, high)
        )
        return svg, self._longest[inside[shown[self._tile_of_longest[inside]]]]

    def along(self, arcs: Ints) -> str:
        """The path of these arcs."""
        return "".join([self.roads[road] for road in (arcs // 2).tolist()])

    def use(self, path: str, kind: str) -> str:
        """The SVG of a path, which the page holds once however many maps show it."""
        key = self._shared.setdefault(path, f"p{len(self._shared)}")
        return f'<use class="{kind}" href="#{key}"/>' if path else ""

    def definitions(self) -> Markup:
        """What the maps since the last call have used. Each page needs its own."""
        tiles = np.flatnonzero(self._used).tolist()
        used = {f"t{k}": self.along(2 * self._tiles[k]) for k in tiles}
        used |= {key: path for path, key in self._shared.items()}
        self._used[:], self._shared = False, {}
        defined = "".join(f'<path id="{key}" d="{path}"/>' for key, path in used.items())
        return Markup(f'<svg class="definitions"><defs>{defined}</defs></svg>')


def _meeting(lows: Floats, highs: Floats, low: Floats, high: Floats) -> Bools:
    """Which of many boxes, given as a row of x and one of y, meet this one."""
    return (lows[0] <= high[0]) & (lows[1] <= high[1]) & (highs[0] >= low[0]) & (highs[1] >= low[1])


def paths(lines: Shapes, tolerance_m: float = 1.5) -> list[str]:
    """The SVG path of each line or ring, in whole metres."""
    lines = shapely.simplify(lines, tolerance_m, preserve_topology=False)
    ends = np.append(0, np.cumsum(shapely.get_num_coordinates(lines)))
    xy = np.rint(shapely.get_coordinates(lines)).astype(np.int64)
    steps = np.diff(xy, axis=0, prepend=0)
    firsts = ends[:-1][np.diff(ends) > 0]
    steps[firsts] = xy[firsts]
    words = list(map("{} {}".format, *steps.T.tolist()))
    return [
        f"M{words[first]}l{' '.join(words[first + 1 : last])}".replace(" -", "-")
        if last > first + 1
        else ""
        for first, last in pairwise(ends.tolist())
    ]


class Sketch:
    """One map, with north up. Pins, arrows and names get a place in the order that they ask."""

    def __init__(self, atlas: Atlas, boxes: Floats, *, width: int, height: int) -> None:
        """It shows all of the boxes, which are rows of bounds in the atlas's metres."""
        self._atlas, self._width, self._height = atlas, width, height
        low, high = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)
        size = np.array([width, height])
        self._m_per_px = float(
            (np.maximum(high - low, _LEAST_SPAN_M) / (size - 2 * _MARGIN_PX)).max()
        )
        self._corner = (low + high - size * self._m_per_px) / 2
        self._streets, self._named = atlas.streets(
            self._corner, low + high - self._corner, width * height / _PX_A_ROAD
        )
        self._ground: list[str] = []
        self._lines: list[str] = []
        self._marks: list[str] = []
        self._pins: list[str] = []
        # The scale bar's corner is taken from the start.
        self._taken = {(i, height // _CELL_PX - j) for i in range(10) for j in range(3)}

    def ground(self, path: str) -> None:
        self._ground.append(self._atlas.use(path, "zone"))

    def line(self, path: str, kind: str) -> None:
        self._lines.append(self._atlas.use(path, kind))

    def pins(
        self, places: Floats, labels: Iterable[object], kind: str = "pin", *, every: bool = True
    ) -> None:
        """Numbered discs. One with no room stands on a stalk, or without `every` is left out."""
        for x, y, label in zip(*self._pixels(places), labels, strict=True):
            if not (0 <= x <= self._width and 0 <= y <= self._height):
                continue
            spots = ((x + dx, y + dy) for dx, dy in (_ASIDE if every else _ASIDE[:1]))
            free = next((spot for spot in spots if self._claim(_around(*spot))), None)
            if not (free or every):
                continue
            px, py = free or (x, y)
            if (px, py) != (x, y):
                self._marks.append(f'<path class="stalk" d="M{x} {y}L{px} {py}"/>')
            size = " small" * (len(str(label)) > 2)
            self._pins.append(
                f'<circle class="{kind}" cx="{px}" cy="{py}"/>'
                f'<text class="on{size}" x="{px}" y="{py}">{escape(str(label))}</text>'
            )

    def arrows(self, arcs: Ints, kind: str, *, apart_px: int) -> None:
        atlas, spaced, heads = self._atlas, set(), []
        arcs = arcs[np.argsort(-atlas.length_m[arcs // 2], kind="stable")]
        angles = np.radians(atlas.angle_deg[arcs // 2] + 180 * (arcs % 2)).tolist()
        xs, ys = self._pixels(atlas.middle[arcs // 2])
        for x, y, angle in zip(xs, ys, angles, strict=True):
            if (cell := (x // apart_px, y // apart_px)) not in spaced and self._claim([(x, y)]):
                spaced.add(cell)
                c, s = 4 * math.cos(angle), 4 * math.sin(angle)
                heads.append(
                    f"M{x + c:.0f} {y + s:.0f}l{-2 * c - s:.0f} {c - 2 * s:.0f} "
                    f"{2 * s:.0f} {-2 * c:.0f}z"
                )
        if heads:
            self._marks.append(f'<path class="{kind}" d="{"".join(heads)}"/>')

    def names(self, arcs: Ints, *, others: bool) -> None:
        """Name the streets of these arcs, and then any others that there is room for."""
        atlas = self._atlas
        roads = arcs[np.argsort(-atlas.length_m[arcs // 2], kind="stable")] // 2
        roads = np.append(
            roads[atlas.named[roads]][: 2 * _MOST_NAMES], self._named[: 3 * _MOST_NAMES * others]
        )
        done: set[str] = set()
        for road, x, y in zip(roads.tolist(), *self._pixels(atlas.middle[roads]), strict=True):
            if (name := atlas.names[road]) in done:
                continue
            angle = round(atlas.angle_deg[road] + 90) % 180 - 90
            c, s = math.cos(math.radians(angle)), math.sin(math.radians(angle))
            x, y, half = round(x + 9 * s), round(y - 9 * c), round(_LETTER_PX * len(name) / 2)
            if self._claim((x + d * c, y + d * s) for d in range(-half, half + 6, 7)):
                done.add(name)
                place = f"translate({x} {y})rotate({angle})"
                self._marks.append(f'<text transform="{place}">{escape(name)}</text>')
                if len(done) >= _MOST_NAMES:
                    break

    def svg(self) -> Markup:
        unit, (left, top) = self._m_per_px, self._corner
        metres, base = round_below(70 * unit), self._height - 8
        return Markup(
            f'<svg class="sketch" viewBox="0 0 {self._width} {self._height}">'
            f'<g style="--px:{unit:.3g}px" '
            f'transform="scale({1 / unit:.7f})translate({-left:.0f} {-top:.0f})">'
            f"{''.join(self._ground)}{self._streets}{''.join(self._lines)}</g>"
            f"{''.join(self._marks)}{''.join(self._pins)}"
            f'<path class="scale" d="M12 {base}v-14m-3 5 3-5 3 5'
            f'M26 {base - 4}v4h{metres / unit:.0f}v-4"/>'
            f'<text x="12" y="{base - 20}">N</text>'
            f'<text x="{26 + metres / unit / 2:.0f}" y="{base - 9}">'
            f"{escape(self._atlas.say.distance(metres))}</text></svg>"
        )

    def _pixels(self, places: Floats) -> list[list[int]]:
        """A list of x, and one of y."""
        return np.rint((places - self._corner) / self._m_per_px).astype(np.int64).T.tolist()

    def _claim(self, points: Iterable[tuple[float, float]]) -> bool:
        cells = set()
        for x, y in points:
            cell = (int(x // _CELL_PX), int(y // _CELL_PX))
            if cell in self._taken or not (2 < x < self._width - 2 and 4 < y < self._height - 4):
                return False
            cells.add(cell)
        self._taken |= cells
        return True


_ASIDE = [(0, 0)] + [
    (round(reach * math.cos(turn * math.pi / 4)), round(reach * math.sin(turn * math.pi / 4)))
    for reach in (18, 32, 46)
    for turn in range(8)
]


def _around(x: float, y: float) -> list[tuple[float, float]]:
    return [(x - 5, y - 5), (x + 5, y - 5), (x - 5, y + 5), (x + 5, y + 5)]
