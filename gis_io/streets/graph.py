"""osmnx graphs, and their tables of nodes and edges.

``speed`` names the attribute of an edge that holds its speed in km/h, if that is to be used in
place of its tags.
"""

import ast
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from gis_io.access import CAR, level
from gis_io.errors import InputError
from gis_io.lane_tags import AGAINST_THE_DRAWING, ONE_WAY, TAKING_TURNS
from gis_io.streets.ends import NODE_KEYS
from gis_io.streets.ways import TagItems, Ways
from gis_io.tag_values import parse_lanes, parse_speed_kph
from gis_io.tags import is_way_key

Attributes = Mapping[str, Any]
_FLAGS: dict[tuple[str, ...], bool] = {("True",): True, ("False",): False}
_LONGEST_LIST = 100_000


class _Edge(NamedTuple):
    u: int
    v: int
    points: tuple[tuple[float, float], ...]
    osm_ids: tuple[int, ...]
    tags: dict[str, str]
    against: bool | None
    """Whether it runs against the way's drawing, if osmnx recorded that."""

    def turned(self) -> "_Edge":
        return self._replace(u=self.v, v=self.u, points=self.points[::-1])


def read_graph(graph: Any, *, crs: Any, source: str, speed: str | None) -> Ways:
    """The ways of a networkx graph in osmnx's form."""
    crs = graph.graph.get("crs") or crs
    links = graph.edges(data=True)
    return graph_ways(graph.nodes, links, graph.is_directed(), crs=crs, source=source, speed=speed)


def is_edge_table(layer: Any) -> bool:
    return {"u", "v", "osmid", "oneway", "highway"} <= set(layer.columns)


def read_edge_table(edges: Any, node_table: Any, *, source: str, speed: str | None) -> Ways:
    """The ways of osmnx's table of edges, in WGS 84, with the tags in any table of nodes."""
    known = {}
    if node_table is not None:
        by_id = node_table.set_index("osmid") if "osmid" in node_table else node_table
        known = dict(zip(by_id.index, by_id.to_dict("records"), strict=True))
    # An undirected table has one row for each street, drawn from "from" to "to".
    directed = not {"from", "to"} <= set(edges.columns)
    start, end = ("u", "v") if directed else ("from", "to")
    nodes, links = {}, []
    for data, shape in zip(edges.to_dict("records"), edges.geometry, strict=True):
        data["geometry"] = shape
        points = shapely.get_coordinates(shape)
        for node, (x, y) in ((data[start], points[0]), (data[end], points[-1])):
            nodes[node] = known.get(node, {}) | {"x": x, "y": y}
        links.append((data[start], data[end], data))
    return graph_ways(nodes, links, directed, crs=None, source=source, speed=speed)


def graph_ways(
    nodes: Mapping[Any, Attributes],
    links: Iterable[tuple[Any, Any, Attributes]],
    directed: bool,
    *,
    crs: Any,
    source: str,
    speed: str | None,
) -> Ways:
    """A way for each street of a graph, with its nodes' tags."""
    links = list(links)
    try:
        ids = _node_ids(nodes)
        places = {ids[node]: (float(nodes[node]["x"]), float(nodes[node]["y"])) for node in nodes}
        edges = [_edge(ids[u], ids[v], data, places, directed, speed) for u, v, data in links]
        streets = list(_streets(edges) if directed else _as_drawn(edges))
        node_tags = _node_tags({ids[node]: nodes[node] for node in nodes}, streets)
        sizes = np.array([len(edge.points) for edge in streets], dtype=np.int64)
        # Simplifying forgot the nodes between junctions, so they get ids that nothing else has.
        node_ids = min([0, *ids.values()]) - 1 - np.arange(sizes.sum())
        node_ids[np.cumsum(sizes) - sizes] = [edge.u for edge in streets]
        node_ids[np.cumsum(sizes) - 1] = [edge.v for edge in streets]
        xy = np.array([point for edge in streets for point in edge.points]).reshape(-1, 2)
        if crs is not None and not pyproj.CRS(crs).equals("EPSG:4326"):
            to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
            xy = np.column_stack(to_degrees.transform(*xy.T))
    except (
        KeyError,
        OverflowError,
        TypeError,
        ValueError,
        pyproj.exceptions.ProjError,
        shapely.errors.ShapelyError,
    ) as error:
        raise InputError(
            f"{source}: not a street graph as osmnx makes it ({type(error).__name__}: {error}). "
            "Nodes need x and y, edges need highway, and the graph needs a crs."
        ) from None
    tags: list[TagItems] = [tuple(edge.tags.items()) for edge in streets]
    # Simplifying drops the nodes between junctions, which is where barriers stand.
    has_barriers = any("barrier" in tags for tags in node_tags.values()) and (sizes == 2).all()
    notices = []
    if speed and not any(speed in data for *_, data in links):
        raise InputError(f"{source}: columns: its edges have no {speed!r}. Check the name.")
    if not speed and any("speed_kph" in data for *_, data in links):
        notices.append(
            f"{source}: its speed_kph was not used, since osmnx makes most of them up from "
            'averages. To use it, give columns = {speed_kph = "speed_kph"}.'
        )
    osm_ids = [edge.osm_ids for edge in streets]
    return Ways(
        osm_ids,
        tags,
        sizes,
        node_ids,
        xy,
        node_tags=node_tags,
        notices=notices,
        lacks_barriers=not has_barriers,
        lacks_turns=True,
    )


def _node_tags(nodes: Mapping[int, Attributes], streets: list[_Edge]) -> dict[int, dict[str, str]]:
    degree = Counter(node for edge in streets for node in (edge.u, edge.v))
    found = {}
    for node, data in nodes.items():
        tags = {
            key: tag for key in data if key in NODE_KEYS and (tag := merged_tag(key, data[key]))
        }
        # osmnx counts a node's streets before it cuts the graph to its area.
        if any(float(count or 0) > degree[node] for count in listed(data.get("street_count"))):
            tags["fixme"] = "continue"
        if tags:
            found[node] = tags
    return found


def _node_ids(nodes: Iterable[Any]) -> dict[Any, int]:
    if all(str(node).removeprefix("-").isdecimal() for node in nodes):
        return {node: int(node) for node in nodes}
    return {node: -number for number, node in enumerate(nodes, start=1)}


def listed(value: Any) -> tuple[str, ...]:
    """The values of an attribute, which simplifying may have made a list, or a list's text."""
    if isinstance(value, str):
        return _listed_text(value) if value.startswith("[") else (value,)
    if isinstance(value, list | tuple | set | np.ndarray):
        return tuple(str(item) for item in value if item is not None and item == item)
    return () if value is None or value != value else (str(value),)


@lru_cache(maxsize=4096)
def _listed_text(text: str) -> tuple[str, ...]:
    try:
        items = ast.literal_eval(text) if len(text) < _LONGEST_LIST else None
    except (MemoryError, RecursionError, SyntaxError, TypeError, ValueError):
        items = None
    return tuple(map(str, items)) if isinstance(items, list) else (text,)


def merged_tag(key: str, value: Any) -> str:
    """One tag for an edge made of several ways. The rules take the least of its values."""
    values = sorted(listed(value))
    if values and key.partition(":")[0] in (*CAR.access_keys, "foot") and "conditional" not in key:
        return max(values, key=level)
    return ";".join(values)


def _edge(
    u: int,
    v: int,
    data: Attributes,
    places: Mapping[int, tuple[float, float]],
    directed: bool,
    speed: str | None,
) -> _Edge:
    tags = {
        key: tag for key in data if is_way_key(str(key)) and (tag := merged_tag(key, data[key]))
    }
    osm_ids = sorted({int(n) for n in listed(data.get("osmid")) if n.lstrip("-").isdecimal()})
    # osmnx lists the values that an edge's ways had, but not whether each of them had one.
    for key, origin in (("lanes", "lanes_source"), ("maxspeed", "speed_source")):
        if key in tags and len(listed(data[key])) < len(osm_ids):
            tags[origin] = "partial"
    if speed and parse_speed_kph(kph := merged_tag(speed, data.get(speed)), {}):
        tags = {key: tag for key, tag in tags.items() if not key.startswith("maxspeed")}
        tags |= {"maxspeed": kph, "speed_source": "given"}
    against = _FLAGS.get(listed(data.get("reversed")))
    if not directed and "from" in data and int(data["from"]) == v:
        u, v = v, u
    between: list[tuple[float, float]] = []
    if isinstance(shape := data.get("geometry"), str | shapely.Geometry) and shape:
        shape = shapely.from_wkt(shape) if isinstance(shape, str) else shape
        points = shapely.get_coordinates(shape)
        start = places[u]
        if u != v and np.hypot(*(points[0] - start)) > np.hypot(*(points[-1] - start)):
            points = points[::-1]
        between = [(x, y) for x, y in points[1:-1].tolist()]
    return _Edge(u, v, (places[u], *between, places[v]), tuple(osm_ids), tags, against)


def _oneway(edge: _Edge) -> set[str]:
    return set(edge.tags.get("oneway", "").lower().split(";"))


def _streets(edges: list[_Edge]) -> Iterator[_Edge]:
    """One edge for each street: osmnx holds a two-way street as an edge and its twin."""
    waiting: dict[tuple[Any, ...], list[_Edge]] = defaultdict(list)
    for edge in edges:
        if _oneway(edge) & (ONE_WAY | AGAINST_THE_DRAWING | TAKING_TURNS):
            yield _one_way(edge)
        elif twins := waiting.get((edge.v, edge.u, edge.points[::-1], edge.osm_ids)):
            twin = twins.pop()
            yield _two_way(min(edge, twin, key=lambda e: (bool(e.against), e.u, e.points)))
        else:
            waiting[edge.u, edge.v, edge.points, edge.osm_ids].append(edge)
    for lone in waiting.values():
        yield from map(_without_twin, lone)


def _as_drawn(edges: list[_Edge]) -> Iterator[_Edge]:
    for edge in edges:
        if _oneway(edge) & (ONE_WAY | AGAINST_THE_DRAWING):
            yield _one_way(edge)
        else:
            yield _two_way(edge.turned() if edge.against else edge)


def _one_way(edge: _Edge) -> _Edge:
    # osmnx turns a way with oneway=-1 round, but leaves its backward tags as they were.
    tags = edge.tags
    if _oneway(edge) <= AGAINST_THE_DRAWING:
        return edge.turned()  # Its all_oneway setting leaves that tag too.
    if _oneway(edge) & AGAINST_THE_DRAWING or "true" in _oneway(edge):
        tags = tags | {"oneway": "yes"}
        whole = tags.get("lanes", tags.get("lanes:backward")) == tags.get("lanes:backward")
        if whole and "lanes:backward" in tags:
            tags.setdefault("lanes:forward", tags["lanes:backward"])
    return edge._replace(tags=tags)


def _two_way(edge: _Edge) -> _Edge:
    tags = dict(edge.tags)
    if edge.against is None:
        # The drawing is forgotten, so neither side can be given more than the lesser.
        for key in ("lanes", "maxspeed"):
            sides = [tags.pop(f"{key}:{side}", "") for side in ("forward", "backward")]
            total, known = parse_lanes(tags.get("lanes")), parse_lanes(";".join(sides))
            if key == "lanes" and not all(sides) and known:
                sides.append(str(max(total - known, 1)) if total else "1")
            elif not all(sides) and any(sides):
                sides.append(tags.get(key, ""))
            if any(sides):
                tags[f"{key}:forward"] = tags[f"{key}:backward"] = ";".join(sides)
        tags["oneway"] = "no"
    elif _oneway(edge) == {"false"}:
        # osmnx writes False for an untagged motorway too.
        del tags["oneway"]
    return edge._replace(tags=tags)


def _without_twin(edge: _Edge) -> _Edge:
    if "oneway" not in edge.tags and edge.against is None:
        return edge._replace(tags=edge.tags | {"oneway": "yes"})
    if "false" not in _oneway(edge):
        return edge  # Tags as OpenStreetMap has them: osmnx's all_oneway setting.
    # One direction of a two-way street was taken out of the graph, and stays out.
    street = _two_way(edge.turned() if edge.against else edge)
    barred = "motorcar:forward" if edge.against else "motorcar:backward"
    return street._replace(tags=street.tags | {barred: "no"})
