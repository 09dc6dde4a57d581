"""Drive a schedule through first-in-first-out queues, knowing nothing of how it was made."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from contraflow.flows._engines.kernels import inlined, staple
from contraflow.planning.model.junctions import through_junctions
from contraflow.planning.model.network import Bools, Floats, Ints, Network
from contraflow.planning.model.solution import Traffic
from contraflow.planning.model.stop_lines import StopLines

# Departures are cut into packets: about this many in all, or one to a departure if that is more.
_PACKETS = 40_000
# However few the vehicles, a packet leaves within this share of the schedule's length.
_LONGEST_PACKET = 1 / 150
_MOST_PACKETS = 1_000_000
# Events are ordered to within this share of the schedule's length: some milliseconds.
_TICKS = 2**19

# An arc with a queue, and the drive from its entry to the next such arc's.
_STEP = np.dtype([("arc", "i8"), ("drive_s", "f8")])
_PACKET = np.dtype(
    [
        ("step", "i8"),
        ("stop", "i8"),
        ("front_s", "f8"),
        ("back_s", "f8"),
        ("vehicles", "f8"),
        ("after", "i4"),  # the next packet that is due in the same tick
        ("late", "?"),
    ],
    align=True,
)


@dataclass(frozen=True, kw_only=True)
class Replay:
    """What happened to each departure."""

    first_arrival_s: Floats
    last_arrival_s: Floats
    late: Bools
    """Some of it was on a road after the road closed."""
    clearance_s: float


@dataclass(frozen=True, kw_only=True)
class Course:
    """Routes with one more arc, which takes no time, for each queue at a junction that they pass.

    The other arrays are by arc: the roads', the junctions' limits, and then the stop lines.
    """

    start: Ints
    arcs: Ints
    transit_s: Floats
    capacity_vph: Floats
    early_capacity_vph: Floats
    queue: Ints
    """The arc in whose queue its vehicles wait: itself, or the first line of the same officer."""

    @classmethod
    def of(
        cls, network: Network, lanes: Ints, start: Ints, arcs: Ints, lines: StopLines
    ) -> "Course":
        limits = network.limits
        count = lanes.size + len(limits.node)
        start, arcs = through_junctions(start, arcs, limits.rows(network.tail))
        start, arcs = lines.put_in(start, arcs, count)
        early_vph, vph = (
            np.concatenate([roads.ravel(), limits.vph(network.ends, roads), lines.vph])
            for roads in (network.capacity_with(lanes, set_up=done) for done in (False, True))
        )
        return cls(
            start=start,
            arcs=arcs,
            transit_s=np.pad(np.repeat(network.transit_s, 2), (0, len(vph) - lanes.size)),
            capacity_vph=vph,
            early_capacity_vph=early_vph,
            queue=np.append(np.arange(count), count + lines.first),
        )


def replay_on(
    network: Network, traffic: Traffic, lanes: Ints, lines: StopLines | None = None
) -> Replay:
    """Replay traffic on a network whose lanes are split as given, with queues at junctions too."""
    course = Course.of(
        network, lanes, traffic.route_start, traffic.route_arcs, lines or StopLines()
    )
    junctions = np.full(len(course.queue) - lanes.size, np.inf)
    return replay(
        replace(traffic, route_start=course.start, route_arcs=course.arcs),
        transit_s=course.transit_s,
        capacity_vph=course.capacity_vph,
        early_capacity_vph=course.early_capacity_vph,
        setup_s=network.setup_s,
        closes_s=np.append(np.repeat(network.closes_s, 2), junctions),
        queue=course.queue,
    )


def replay(
    traffic: Traffic,
    *,
    transit_s: Floats,
    capacity_vph: Floats,
    early_capacity_vph: Floats | None = None,
    setup_s: float = 0.0,
    closes_s: Floats | None = None,
    queue: Ints | None = None,
) -> Replay:
    """Replay traffic with a queue at the entry of each arc, served at the arc's capacity.

    The arrays are by arc. Before `setup_s` the queues are served at `early_capacity_vph`.
    Arcs with the same `queue` are served one at a time, each vehicle at its own arc's rate.
    A vehicle that meets an arc with no capacity arrives at infinity.
    """
    row, start_s, end_s, vehicles = _packets(traffic)
    route = traffic.route[row]
    early = capacity_vph if early_capacity_vph is None else early_capacity_vph
    closes = np.full(len(transit_s), np.inf) if closes_s is None else closes_s
    arcs = np.column_stack([transit_s, capacity_vph / 3600, early / 3600, closes])
    queue = np.arange(len(arcs)) if queue is None else np.ascontiguousarray(queue, np.int64)

    first = np.zeros(len(traffic.route_start), dtype=np.int64)
    steps = np.empty(len(traffic.route_arcs), _STEP)
    busiest_s = _steps(
        np.ascontiguousarray(traffic.route_start, np.int64),
        np.ascontiguousarray(traffic.route_arcs, np.int64),
        np.bincount(route, vehicles, len(first)).astype(np.float64),
        arcs,
        np.isfinite(closes) | (np.bincount(queue)[queue] > 1),
        np.full(len(arcs), -1),
        np.zeros(len(arcs)),
        first,
        steps,
    )
    tick_s = max(end_s.max(initial=busiest_s), transit_s.max(initial=1.0)) / _TICKS
    packets = np.zeros(len(row), _PACKET)
    packets["step"], packets["stop"] = first[route], first[route + 1]
    packets["front_s"], packets["back_s"], packets["vehicles"] = start_s, end_s, vehicles
    calendar = np.full(max(2 << len(row).bit_length(), 1024), -1, dtype=np.int32)
    _drive(steps, packets, arcs, queue, float(setup_s), tick_s, np.zeros(len(arcs)), calendar)

    rows = len(traffic.route)
    first_s, last_s = np.full(rows, np.inf), np.zeros(rows)
    np.minimum.at(first_s, row, packets["front_s"])
    np.maximum.at(last_s, row, packets["back_s"])
    return Replay(
        first_arrival_s=first_s,
        last_arrival_s=last_s,
        late=np.bincount(row[packets["late"]], minlength=rows) > 0,
        clearance_s=float(last_s.max(initial=0.0)),
    )


def _packets(traffic: Traffic) -> tuple[Ints, Floats, Floats, Floats]:
    """Cut departures into packets, in order of leaving: departure, start, end and vehicles."""
    span_s = traffic.end_s - traffic.start_s
    size = max(float(traffic.vehicles.sum()) / _PACKETS, 1e-9)
    longest_s = max(float(traffic.end_s.max(initial=0.0)) * _LONGEST_PACKET, 1e-9)
    cuts = np.maximum(traffic.vehicles / size, span_s / longest_s)
    cuts *= min(1.0, _MOST_PACKETS / max(float(cuts.sum()), 1.0))
    counts = np.maximum(np.ceil(cuts - 1e-6), 1).astype(np.int64)
    row = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(len(row)) - np.repeat(np.cumsum(counts) - counts, counts)
    length_s = (span_s / counts)[row]
    start_s = traffic.start_s[row] + within * length_s
    order = np.argsort(start_s, kind="stable")
    row = row[order]
    return row, start_s[order], (start_s + length_s)[order], (traffic.vehicles / counts)[row]


@staple
def _steps(
    start: Ints,
    route_arcs: Ints,
    vehicles: Floats,
    arcs: Annotated[Floats, 2],
    queues: Bools,
    feeder: Ints,
    busy_s: Floats,
    first: Ints,
    steps: Annotated[NDArray[Any], _STEP],
) -> float:
    """Write each route's steps, and where they begin. Return the time that the busiest arc needs.

    Arcs that can have a queue join `queues`. One can have none if all its traffic comes off one
    other arc, which is no wider.
    """
    for route in range(len(start) - 1):
        before = -1
        for place in range(start[route], start[route + 1]):
            arc = route_arcs[place]
            if feeder[arc] != before or before < 0:
                narrows = arcs[arc, 1] < arcs[before, 1] or arcs[arc, 2] < arcs[before, 2]
                queues[arc] |= before < 0 or feeder[arc] >= 0 or narrows
            feeder[arc] = before
            before = arc
    count, busiest_s = 0, 0.0
    for route in range(len(start) - 1):
        for place in range(start[route], start[route + 1]):
            arc = route_arcs[place]
            if queues[arc]:
                steps[count].arc, steps[count].drive_s = arc, 0.0
                count += 1
                busy_s[arc] += vehicles[route] / arcs[arc, 1] if arcs[arc, 1] > 0 else 0.0
                busiest_s = max(busiest_s, busy_s[arc])
            steps[count - 1].drive_s += arcs[arc, 0]
        first[route + 1] = count
    return busiest_s


@staple
def _drive(
    steps: Annotated[NDArray[Any], _STEP],
    packets: Annotated[NDArray[Any], _PACKET],
    arcs: Annotated[Floats, 2],
    queue: Ints,
    setup_s: float,
    tick_s: float,
    free_s: Floats,
    calendar: NDArray[np.int32],
) -> None:
    """Move each packet's front and back from step to step, in order of the fronts' times.

    The calendar's length is a power of two, and it wraps round. Each tick has a list of the
    packets that reach an arc in it.
    """
    days = len(calendar)
    tick = started = driving = idle = 0
    while driving or started < len(packets):
        if idle >= days or not driving:
            next_s = np.inf if driving else packets[started].front_s
            for index in range(len(packets) if driving else 0):
                if packets[index].step < packets[index].stop:
                    next_s = min(next_s, packets[index].front_s)
            tick, idle = max(tick, int(next_s / tick_s)), 0
        day = tick & (days - 1)
        while started < len(packets) and int(packets[started].front_s / tick_s) <= tick:
            packets[started].after, calendar[day] = calendar[day], started
            started, driving = started + 1, driving + 1
        due, calendar[day] = calendar[day], -1
        idle += 1
        while due >= 0:
            index, packet = due, packets[due]
            due = packet.after
            while packet.step < packet.stop and int(packet.front_s / tick_s) <= tick:
                idle = 0
                arc, drive_s = steps[packet.step].arc, steps[packet.step].drive_s
                begin_s, done_s = _serve(
                    max(packet.front_s, free_s[queue[arc]]), packet.vehicles, arcs, arc, setup_s
                )
                free_s[queue[arc]], all_in_s = done_s, max(packet.back_s, done_s)
                packet.front_s, packet.back_s = begin_s + drive_s, all_in_s + drive_s
                packet.late |= all_in_s + arcs[arc, 0] > arcs[arc, 3]
                packet.step += 1
                if done_s == np.inf:
                    packet.front_s, packet.step = np.inf, packet.stop
            if packet.step < packet.stop:
                then = int(packet.front_s / tick_s) & (days - 1)
                packet.after, calendar[then] = calendar[then], index
            else:
                driving -= 1
        tick += 1


@inlined
def _serve(
    begin_s: float, vehicles: float, arcs: Floats, arc: int, setup_s: float
) -> tuple[float, float]:
    """When a packet at the head of the queue begins to enter the arc, and when it is all in."""
    rate, early_rate = arcs[arc, 1], arcs[arc, 2]
    if begin_s < setup_s:
        before_setup = (setup_s - begin_s) * early_rate
        if before_setup > vehicles:
            return begin_s, begin_s + vehicles / early_rate
        done_s = setup_s + (vehicles - before_setup) / rate if rate > 0 else np.inf
        return (begin_s if early_rate > 0 else setup_s), done_s
    return begin_s, (begin_s + vehicles / rate if rate > 0 else np.inf)
