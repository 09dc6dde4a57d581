"""Build SUMO's network with netconvert: junctions, lane links and the officers' signals."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely

from contraflow.planning.model.network import Floats, Ints
from contraflow.planning.model.stop_lines import Phase
from contraflow.planning.site.right_of_way import merge_in_turn
from contraflow.simulation.streets import Streets
from contraflow.simulation.sumo.edges import Edges, road_of
from contraflow.simulation.sumo.layout import Layout
from contraflow.simulation.sumo.programs import run_program, tag, write_xml
from contraflow.simulation.sumo.turns import lane_links

NETWORK = "roads.net.xml"
_AMBER_S = 3
_LEAST_GREEN_S = 5
_NOBODY_COMES_S = 5  # SUMO's own 3 s is less than the headway of a queue at 10 km/h

_Link = tuple[int, int, int, int]


def build_network(folder: Path, edges: Edges, turns: Ints, weight: Floats) -> None:
    """Write `NETWORK`, and the plain files that it is made from. No other turn can be driven."""
    streets, layout = edges.streets, edges.layout
    links = list(lane_links(turns, weight, streets, layout, funnels=not edges.microscopic))
    at_node: dict[int, list[_Link]] = defaultdict(list)
    for link in links:
        at_node[int(streets.head[link[0]])].append(link)
    directed = [node for node in edges.signalled.tolist() if node in layout.officers]
    within, pieces = zip(*edges.elements(_coned(edges, links)), strict=True)
    files = {
        "node": ("nodes", [*_junctions(edges, turns), *(node for row in within for node in row)]),
        "edge": ("edges", (edge for row in pieces for edge in row)),
        "connection": ("connections", _connections(edges, links)),
        "tllogic": (
            "tlLogics",
            (row for node in directed for row in _officer(edges, node, at_node[node])),
        ),
    }
    options: dict[str, object] = {}
    for kind, (root, elements) in files.items():
        options[f"{kind}-files"] = name = f"roads.{kind}.xml"
        write_xml(folder / name, root, elements)
    options |= {
        "output-file": NETWORK,
        "lefthand": layout.left_hand,
        # Roads are measured from the middle of one junction to the next. Lanes across junctions
        # would count that ground twice, and leave no road at all between close junctions.
        "no-internal-links": True,
        "no-turnarounds": True,
        "check-lane-foes.all": True,
        "roundabouts.guess": False,
        "tls.default-type": "actuated",
        "tls.cycle.time": round(layout.cycle_s),
        "precision": 3,
        "ignore-errors.edge-type": True,  # the types go to SUMO itself
        "no-warnings": True,
    }
    run_program("netconvert", folder / "roads.netccfg", options)


def signalled_nodes(streets: Streets, layout: Layout, turns: Ints) -> Ints:
    """Where a signal or an officer has streams to part. With one stream, it rests on green."""
    approaches = np.unique(turns[:, 0])
    nodes, streams = np.unique(streets.head[approaches], return_counts=True)
    controlled = [*layout.officers, *streets.head[approaches[layout.signals[approaches]]]]
    stopped = [node for node in controlled if len(layout.officers.get(node, ())) != 1]
    return np.intersect1d(nodes[streams > 1], stopped).astype(np.int64)


def _coned(edges: Edges, links: list[_Link]) -> set[int]:
    """The roads of which an officer stops one lane, but for those on which drivers must change
    lanes: to choose a turn, or to spread out from a narrower road.

    With no cones, microscopic drivers swerve out of that lane and stop the others too.
    """
    if not edges.microscopic:
        return set()
    layout, lanes = edges.layout, edges.streets.lanes
    stopped = (layout.running_on(node) - layout.never_stopped(node) for node in layout.officers)
    from_lanes = Counter(turn[:2] for turn in {link[:3] for link in links})
    choosing = {before for (before, _), count in from_lanes.items() if count < lanes[before]}
    filled = {after for (_, after), count in from_lanes.items() if count >= lanes[after]}
    return set().union(*stopped) - choosing - ({after for _, after in from_lanes} - filled)


def _junctions(edges: Edges, turns: Ints) -> Iterator[str]:
    streets, layout, arcs = edges.streets, edges.layout, edges.arcs
    nodes, first = np.unique(np.append(streets.tail[arcs], streets.head[arcs]), return_index=True)
    leaving = np.append(arcs, arcs ^ 1)[first]
    places = shapely.get_coordinates(shapely.get_point(layout.lines[leaving // 2], -(leaving % 2)))
    approaches, signalled = np.unique(turns[:, 0]), set(edges.signalled.tolist())
    streams, stops, not_merging = (
        np.bincount(streets.head[each], minlength=nodes.max() + 1)
        for each in (
            approaches,
            approaches[layout.stops[approaches]],
            turns[~merge_in_turn(turns, layout.merges, layout.bearings_deg), 0],
        )
    )
    for node, (x, y) in zip(nodes.tolist(), places.tolist(), strict=True):
        if node in signalled:
            kind = "traffic_light"
        elif stops[node] and node not in layout.officers:
            kind = "allway_stop" if stops[node] == streams[node] else "priority_stop"
        elif streams[node] > 1 and not not_merging[node]:
            kind = "zipper"
        else:
            kind = "priority"
        yield tag("node", id=node, x=f"{x:.2f}", y=f"{y:.2f}", type=kind, rightOfWay="edgePriority")


def _connection(edges: Edges, link: _Link, **more: object) -> str:
    before, after, from_lane, to_lane = link
    ends = {"from": road_of(before), "to": edges.of(after)[0]}
    return tag("connection", **ends, fromLane=from_lane, toLane=to_lane, **more)


def _connections(edges: Edges, links: list[_Link]) -> Iterator[str]:
    # Two lanes of one road that enter the same lane take turns; neither gives way.
    feeders = Counter((before, after, lane) for before, after, _, lane in links)
    for link in links:
        in_turn = feeders[link[0], link[1], link[3]] > 1 and not edges.microscopic
        yield _connection(edges, link, **({"pass": True} if in_turn else {}))
    yield from edges.sorter_links()
    # Left unmentioned, a last road would be joined to every road at its end.
    for arc in np.setdiff1d(edges.arcs, [link[0] for link in links]).tolist():
        yield tag("connection", from_=road_of(arc))


def _officer(edges: Edges, node: int, links: list[_Link]) -> Iterator[str]:
    """A signal that gives each phase its share of the cycle, and moves on when nobody comes.

    An approach that is in no phase gives way.
    """
    layout, capacity_vph = edges.layout, edges.streets.capacity_vph
    phases, running_on = layout.officers[node], layout.running_on(node)
    named = {arc for phase in phases for arc in phase.arcs}
    cycle_s = layout.cycle_at(node)
    lost_s = round(cycle_s * (1 - sum(phase.share for phase in phases)) / len(phases))
    # Mesoscopic cars lose no time in starting, so they must gain none on amber.
    amber_s = min(_AMBER_S, lost_s) if edges.microscopic else 0

    def greens(phase: Phase) -> list[str]:
        """By link. A road that runs on is stopped only in a lane that another stream enters."""
        others = set(phase.arcs) - running_on
        entered = {(after, lane) for before, after, _, lane in links if before in others}
        main = max(others or phase.arcs, key=lambda arc: capacity_vph[arc])

        def light(before: int, after: int, _: int, lane: int) -> str:
            if before in running_on:
                return "r" if (after, lane) in entered else "G"
            if before in others:
                return "G" if before == main else "g"
            return "r" if before in named else "g"

        return [light(*link) for link in links]

    steps, states = [], [greens(phase) for phase in phases]
    for phase, state, following in zip(phases, states, states[1:] + states[:1], strict=True):
        green_s = max(round(cycle_s * phase.share), 1)
        for ending, time_s in ((None, green_s), ("y", amber_s), ("r", lost_s - amber_s)):
            lights = (
                ending if ending and then == "r" != now else now
                for now, then in zip(state, following, strict=True)
            )
            span = {} if ending else {"minDur": min(_LEAST_GREEN_S, time_s), "maxDur": time_s}
            if time_s > 0:
                steps.append(tag("phase", duration=time_s, state="".join(lights), **span))
    patience = tag("param", key="max-gap", value=_NOBODY_COMES_S)
    yield tag("tlLogic", patience, *steps, id=node, type="actuated", programID=0, offset=0)
    for index, link in enumerate(links):
        yield _connection(edges, link, tl=node, linkIndex=index)
