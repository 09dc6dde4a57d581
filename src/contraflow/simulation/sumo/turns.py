"""The turns that SUMO's network has, and the lanes that each is made from and into."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.model.reach import reached_from
from contraflow.planning.model.turn_rules import among_turns
from contraflow.planning.model.ways_out import TurnGraph
from contraflow.planning.site.bearings import turn_deg
from contraflow.simulation.streets import Streets
from contraflow.simulation.sumo.layout import Layout
from contraflow.simulation.trips import Trips
from contraflow.simulation.unplanned import Safety

# A stream spreads into one more lane only if it would have this much of it.
_SLIVER = 0.05


def driven_turns(trips: Trips) -> tuple[Ints, Floats]:
    """The turns of the trips, and the vehicles that take each."""
    by_route = np.bincount(trips.route, minlength=len(trips.route_start) - 1)
    load = np.repeat(by_route, np.diff(trips.route_start))
    load[trips.route_start[1:] - 1] = 0
    at = np.flatnonzero(load)
    keys, turn = np.unique(
        trips.route_arcs[at] << 32 | trips.route_arcs[at + 1], return_inverse=True
    )
    turns = np.column_stack([keys >> 32, keys & 0xFFFFFFFF])
    return turns, np.bincount(turn, load[at]).astype(np.float64)


def lawful_turns(streets: Streets, trips: Trips, safety: Safety) -> tuple[Ints, Floats]:
    """The turns of the trips and of every lawful way to safety, and the capacity of each."""
    count, arcs = len(streets.tail), streets.open_arcs()
    exits = np.isin(np.arange(streets.tail.max() + 1), safety.exit_node)
    starts = np.unique(streets.tail[trips.first_arcs()])
    graph = TurnGraph.of(streets.tail.reshape(-1, 2), arcs=arcs, starts=starts, safe=exits)
    turns = graph.turns[~among_turns(graph.turns, streets.rules.turns)]
    before, after = turns.T
    is_start = np.arange(len(graph.arrives)) >= count
    arrives = graph.arrives | np.append(np.isin(streets.head, safety.door_node), starts < 0)
    on_a_way = reached_from(is_start, tail=before, head=after)[before]
    on_a_way &= reached_from(arrives, tail=after, head=before)[after]
    turns = np.vstack([turns[on_a_way & (before < count)], driven_turns(trips)[0]])
    turns = np.unique(turns, axis=0)
    return turns, streets.capacity_vph[turns].min(axis=1)


def forking_arcs(
    streets: Streets, layout: Layout, turns: Ints, signalled: Ints
) -> tuple[Bools, Bools]:
    """By arc: drivers choose a lane for a turn that they take at once, or for one that waits."""
    arcs, ways_on = np.unique(turns[:, 0], return_counts=True)
    node, rank = streets.head[arcs], layout.rank[arcs]
    highest = np.zeros(streets.head.max() + 1, dtype=np.int64)
    np.maximum.at(highest, node, rank)
    waits = (rank < highest[node]) | layout.stops[arcs] | np.isin(node, signalled)
    forks, every = (streets.lanes[arcs] > 1) & (ways_on > 1), np.arange(len(streets.lanes))
    return np.isin(every, arcs[forks & ~waits]), np.isin(every, arcs[forks & waits])


def lane_links(
    turns: Ints, weight: Floats, streets: Streets, layout: Layout, *, funnels: bool = True
) -> Iterator[tuple[int, int, int, int]]:
    """The arc before, the arc after, and a lane of each, counted from the kerb.

    A road's lanes are shared among its turns in order from the kerb and in proportion to their
    weight. So two lanes turn together where both are needed. Streams that fit side by side into a
    road share no lane of it, and nor do those that an officer lets go together.
    """
    lanes, (before, after) = streets.lanes, turns.T
    from_kerb = turn_deg(layout.bearings_deg, before, after) * (1 if layout.left_hand else -1)
    low, high = _portions(before, from_kerb, weight, lanes)
    spanned = (np.ceil(high - _SLIVER) - np.floor(low + _SLIVER)).clip(1)
    leaving = np.minimum(spanned, lanes[after])
    # Where an officer stops only one lane of a main road, the others enter by that lane alone.
    for row in np.flatnonzero(leaving > 1).tolist():
        main = layout.running_on(streets.head[before[row]])
        leaving[row] = 1 if main and before[row] not in main else leaving[row]
    entering, width = _portions(after, from_kerb, weight, lanes), leaving.astype(np.int64)
    first_after = _centred(*entering, width, lanes[after])
    for rows in _by_arc(after, from_kerb, lanes):
        count, arc = lanes[after[rows[0]]], after[rows[0]]
        # A trickle slips into the nearest lane, and is no reason to crowd the streams together.
        rows = [row for row in rows if not layout.is_let_in(streets.tail[arc], before[row])] or rows
        while len(rows) > count and weight[rows].min() < _SLIVER * weight[rows].sum() / count:
            rows.pop(weight[rows].argmin())
        is_main = np.isin(before[rows], list(layout.never_stopped(streets.tail[arc])))
        if width[rows].sum() <= count:
            width[rows] = _apportioned(width[rows], count)
        elif is_main.any():
            width[rows] = np.where(is_main, count - 1, 1)
            at_kerb = is_main[0]
            first_after[rows] = np.where(is_main, 0, count - 1) if at_kerb else is_main
            continue
        elif len(rows) <= count and layout.are_coned(streets.tail[arc], set(before[rows])):
            width[rows] = _apportioned(weight[rows], count)
        else:
            continue
        first_after[rows] = np.cumsum(width[rows]) - width[rows]
    ours = np.minimum(leaving, width).astype(np.int64)
    # At a fork, a stream takes every lane in which it has a part, even into a road with fewer.
    forks = funnels & (high - low < lanes[before] - _SLIVER)
    ours[forks] = spanned[forks]
    first_before = _centred(low, high, ours, lanes[before])
    spans = np.column_stack([turns, first_before, ours, first_after, width])
    for one, other, first, count, first_other, count_other in spans.tolist():
        links = max(count, count_other)
        for n in range(links):
            yield one, other, first + n * count // links, first_other + n * count_other // links


def _by_arc(arc: Ints, from_kerb: Floats, lanes: Ints) -> Iterator[list[int]]:
    """For each arc of several lanes, its turns in order from the kerb."""
    order = np.lexsort((from_kerb, arc))
    several = order[lanes[arc[order]] > 1].tolist()
    return (list(rows) for _, rows in groupby(several, key=arc.__getitem__))


def _portions(arc: Ints, from_kerb: Floats, weight: Floats, lanes: Ints) -> tuple[Floats, Floats]:
    """By turn: where its part of the arc's width begins and ends, in lanes."""
    low, high = np.zeros(len(arc)), np.ones(len(arc))
    for rows in _by_arc(arc, from_kerb, lanes):
        bounds = lanes[arc[rows[0]]] * np.cumsum([0, *weight[rows]]) / weight[rows].sum()
        low[rows], high[rows] = bounds[:-1], bounds[1:]
    return low, high


def _centred(low: Floats, high: Floats, width: Ints, lanes: Ints) -> Ints:
    """The first of so many whole lanes that lie nearest to a portion."""
    return np.rint((low + high - width) / 2).astype(np.int64).clip(0, lanes - width)


def _apportioned(weight: Floats | Ints, lanes: int) -> Ints:
    """A lane to each, and each further one to whoever has most weight to a lane."""
    given = np.ones(len(weight), dtype=np.int64)
    for _ in range(lanes - len(weight)):
        given[np.argmax(weight / given)] += 1
    return given
