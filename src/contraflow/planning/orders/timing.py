"""From a zoning to orders: choose the windows, replay them, and give up whoever would be caught."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from contraflow.planning.model.network import Floats, Ints, Network
from contraflow.planning.model.orders import Orders, Zoning
from contraflow.planning.model.replay import Course, replay_on
from contraflow.planning.model.routes import running_totals, totals
from contraflow.planning.model.stop_lines import StopLines
from contraflow.planning.orders.officers import stop_lines_for
from contraflow.planning.orders.options import OrderOptions
from contraflow.planning.orders.streets import IN_HAND
from contraflow.planning.orders.windows import Windows
from contraflow.planning.site import Site

_PACKETS = 15_000
_MOST_PACKETS = 200_000
_HORIZONS = np.append(np.arange(0.9, 1.135, 0.01), [1.2, 1.3])
_FAR_OFF = 1.1  # of the horizons
_UNFORESEEN = 1.03  # of the time that the windows were expected to take
_CORRECTIONS = 7
_REPLAYED = 450_000  # packets, in all corrections together
_STRIDE = 0.01  # of the ideal's time: what each correction aims to gain
_IN_A_ROW = 1.5  # the last vehicle waits about this many times the longest wait at one road
_CURVE_POINTS = 1000
_SHORTENINGS = 2  # of a late zone's window, before any of its vehicles are given up
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """What the windows are fitted to."""

    site: Site
    lanes: Ints
    ideal_s: float
    due_share: Floats
    """By origin: the share of the horizon by which it should be safe. Under 1 for a priority."""
    options: OrderOptions

    @property
    def network(self) -> Network:
        return self.site.network


@dataclass(frozen=True)
class Trial:
    orders: Orders
    late: Floats
    """By zone: the vehicles that a closure or the deadline catches; a trace, if only the last."""
    wait_s: float
    """In queues, on average."""
    lines: StopLines


def timed(zoning: Zoning, schedule: Schedule) -> Orders:
    """The orders, with nobody late. They may hold fewer vehicles than the zoning."""
    network = schedule.network
    zoning = _within_room(zoning, network)
    soonest_s = 60 * (_first_minute(network, zoning.origin) + 1)
    zoning = zoning.rows(np.flatnonzero(_latest_s(zoning, network) >= soonest_s))
    if not zoning.count:
        none = np.zeros(0)
        return Orders(
            zoning=zoning,
            leave_from_s=none,
            leave_until_s=none,
            clear_s=none,
            arrival_s=np.zeros(1),
            arrived=np.zeros(1),
        )
    trial = _best_windows(zoning, schedule)
    attempt = 0
    while trial.late.any():
        # Each attempt takes a minute or a vehicle off, and the later ones twice as many each time.
        orders, late = trial.orders, trial.late > 0
        zoning = orders.zoning
        from_s: Floats = orders.leave_from_s
        until_s: Floats = orders.leave_until_s
        if attempt < _SHORTENINGS:
            until_s = np.maximum(until_s - late * 60.0, from_s + 60)
        else:
            fewer = np.ceil(trial.late * 2.0 ** max(attempt - _SHORTENINGS - 4, -1))
            zoning, kept = _without(zoning, zoning.zone, fewer, -_latest_s(zoning, network))
            from_s, until_s = from_s[kept], until_s[kept]
        trial, attempt = _try(zoning, from_s, until_s, schedule), attempt + 1
    orders = trial.orders
    if not orders.zoning.count:
        return orders
    ready_s = network.origin_ready_s[orders.zoning.origin[orders.zoning.first_row]]
    rush = _try(orders.zoning, ready_s, ready_s, schedule, trial.lines)
    return replace(
        orders,
        all_at_once_s=rush.orders.clearance_s,
        all_at_once_late=float(np.floor(rush.late.sum() + 0.5)),
    )


def _best_windows(zoning: Zoning, schedule: Schedule) -> Trial:
    """Windows that end too soon make queues, and those that end too late waste time."""
    network, options, zone = schedule.network, schedule.options, zoning.zone
    first = np.zeros(zoning.count, dtype=np.int64)
    np.maximum.at(first, zone, _first_minute(network, zoning.origin))
    share = schedule.due_share[zoning.origin]
    haste = options.haste / share[zoning.first_row] ** 2

    def merit(trial: Trial) -> tuple[float, float]:
        return round(
            trial.late.sum()
        ), trial.orders.clearance_s + options.wait_weight * trial.wait_s

    def last_minute(end_s: Floats | float) -> Ints:
        last_s = np.full(zoning.count, np.inf)
        np.minimum.at(last_s, zone, np.minimum(closing_s, end_s - drive_s))
        return np.clip(np.minimum(last_s, 1e12) // 60, first + 1, None).astype(np.int64)

    @cache
    def end_s(horizon_s: float) -> float:
        return horizon_s + _IN_A_ROW * windows.longest_wait_s(first, last_minute(horizon_s * share))

    def within(horizon_s: float) -> Trial:
        last = last_minute(horizon_s * share)
        from_s, until_s = windows.choose(first, last, haste)
        trial = _try(zoning, from_s, until_s, schedule)
        if trial.orders.clearance_s < _UNFORESEEN * end_s(horizon_s):
            return trial
        # In a short window a trickle becomes a stream, for which an officer must stop a full road.
        stopped = np.isin(zoning.way_arcs, np.setdiff1d(trial.lines.arc, lines.arc))
        rows = np.logical_or.reduceat(stopped, zoning.way_start[:-1])
        if not (spread := np.isin(np.arange(zoning.count), zone[rows])).any():
            return trial
        from_s, until_s = np.where(spread, 60.0 * np.array([first, last]), [from_s, until_s])
        return min(trial, _try(zoning, from_s, until_s, schedule), key=merit)

    closing_s, drive_s = _latest_s(zoning, network), zoning.drive_s(network.transit_s)
    # The officers whom the longest windows need are those who could run out of time.
    horizon_s = 1.05 * schedule.ideal_s
    longest = 60 * np.array([first, last_minute(horizon_s * share)], dtype=np.float64)
    lines = stop_lines_for(schedule.site, schedule.lanes, zoning, *longest)
    course = Course.of(network, schedule.lanes, zoning.way_start, zoning.way_arcs, lines)
    windows = Windows(zoning, course, setup_s=network.setup_s, ideal_s=horizon_s)
    horizon_s = windows.horizon_s
    best = within(likeliest_s := min(horizon_s * _HORIZONS, key=end_s))
    if likeliest_s > _FAR_OFF * horizon_s:
        # Where a few long ways set the time, a queue on them costs less than later windows.
        best = min(best, within(horizon_s), key=merit)
    trial, from_s, until_s = best, best.orders.leave_from_s, best.orders.leave_until_s
    # The replay shows who is safe last. Those zones finish leaving sooner, and the others later.
    due, latest_s = share[zoning.first_row], 60.0 * last_minute(np.inf)
    tried = {until_s.tobytes()}
    for done in range(int(np.clip(_REPLAYED / _packets(zoning), 1, _CORRECTIONS))):
        # At first a few zones, which meet many queues in a row, are far behind the rest.
        stride_s, rest_s = _STRIDE * schedule.ideal_s, np.quantile(trial.orders.clear_s, 0.9)
        gain_s = np.clip(best.orders.clearance_s - rest_s, stride_s, max(3 - done, 1) * stride_s)
        aim_s = best.orders.clearance_s - gain_s
        spare_min = (aim_s - trial.orders.clear_s) // 60
        # A window that was chosen to end early makes room for another, or serves a priority.
        may_grow = (spare_min <= 2) & (due == 1)
        until_s = np.clip(until_s + 60 * np.minimum(spare_min, may_grow), from_s + 60, latest_s)
        if until_s.tobytes() in tried:
            break
        tried.add(until_s.tobytes())
        trial = _try(zoning, from_s, until_s, schedule)
        best = min(best, trial, key=merit)
    return best


def _packets(zoning: Zoning) -> int:
    """Packets of several vehicles would queue behind each other where a fluid does not."""
    return int(np.clip(zoning.vehicles.sum(), _PACKETS, _MOST_PACKETS))


def _first_minute(network: Network, origin: Ints) -> Ints:
    return np.ceil(network.origin_ready_s[origin] / 60 - 1e-9).astype(np.int64)


def _latest_s(zoning: Zoning, network: Network) -> Floats:
    """By row: the last moment to leave and, with no queue, be clear of all in good time."""
    if not zoning.count:
        return np.zeros(0)
    road = zoning.way_arcs // 2
    driven_s = running_totals(zoning.way_start, network.transit_s[road])
    closing_s = network.closes_s[road] * (1 - IN_HAND) - driven_s
    end_s = network.deadline_s * (1 - IN_HAND / 2)
    latest_s = np.minimum.reduceat(closing_s, zoning.way_start[:-1])
    return np.minimum(latest_s, end_s - driven_s[zoning.way_start[1:] - 1])


def _within_room(zoning: Zoning, network: Network) -> Zoning:
    room = np.append(np.floor(network.shelter_room + 1e-6), np.inf)
    place = zoning.shelter % len(room)
    excess = (totals(place, zoning.vehicles, len(room)) - room).clip(0)
    return _without(zoning, place, excess, np.diff(zoning.way_start).astype(float))[0]


def _without(zoning: Zoning, group: Ints, fewer: Floats, far: Floats) -> tuple[Zoning, Ints]:
    """With so many fewer vehicles in each group of rows, the farthest first; and the zones kept."""
    order = np.lexsort((-far, group))
    start = np.searchsorted(group[order], np.arange(len(fewer) + 1))
    vehicles = zoning.vehicles.copy()
    after = running_totals(start, vehicles[order]) - fewer[group[order]]
    vehicles[order] = after.clip(0, vehicles[order]).round()
    rows = np.flatnonzero(vehicles)
    return replace(zoning, vehicles=vehicles).rows(rows), np.unique(zoning.zone[rows])


def _try(
    zoning: Zoning,
    from_s: Floats,
    until_s: Floats,
    schedule: Schedule,
    lines: StopLines | None = None,
) -> Trial:
    """Replay the windows. Each zone sends equal packets at an even pace, its rows taking turns.

    A packet with no vehicles also leaves each row at the end of its window. Unless `lines`
    are given, the officers are those whom these windows need.
    """
    network, vehicles = schedule.network, zoning.zone_vehicles
    count = np.ceil(vehicles * _packets(zoning) / max(vehicles.sum(), 1)).astype(np.int64)
    zone = np.repeat(np.arange(zoning.count), count)
    number = np.arange(len(zone)) - (np.cumsum(count) - count)[zone]
    by_zone = np.argsort(zoning.zone, kind="stable")
    place = (np.cumsum(vehicles) - vehicles)[zone] + (0.5 + number * _GOLDEN) % 1 * vehicles[zone]
    row = by_zone[np.searchsorted(np.cumsum(zoning.vehicles[by_zone]), place, side="right")]
    leaves_s = from_s[zone] + (number + zone * _GOLDEN % 1) * ((until_s - from_s) / count)[zone]
    mass = np.append((vehicles / count)[zone], np.zeros(len(zoning.zone)))
    row, zone = np.append(row, np.arange(len(zoning.zone))), np.append(zone, zoning.zone)
    leaves_s = np.append(leaves_s, until_s[zoning.zone])

    careful = replace(network, closes_s=network.closes_s * (1 - IN_HAND / 2))
    lines = lines or stop_lines_for(schedule.site, schedule.lanes, zoning, from_s, until_s)
    traffic = zoning.traffic(row, leaves_s, leaves_s, mass)
    result = replay_on(careful, traffic, schedule.lanes, lines)
    safe_s = result.last_arrival_s
    late = result.late | (safe_s > network.deadline_s * (1 - IN_HAND / 4))
    clear_s = np.zeros(zoning.count)
    np.maximum.at(clear_s, zone, safe_s)
    arrival_s = np.linspace(0, clear_s.max(initial=0.0), _CURVE_POINTS + 1)
    arrived = totals(np.searchsorted(arrival_s, safe_s), mass, len(arrival_s)).cumsum()
    wait_s = mass @ (safe_s - leaves_s - zoning.drive_s(network.transit_s)[row])
    orders = Orders(
        zoning=zoning,
        leave_from_s=from_s,
        leave_until_s=until_s,
        clear_s=clear_s,
        arrival_s=arrival_s,
        arrived=arrived,
    )
    caught = totals(zone[late], np.maximum(mass[late], 1e-6), zoning.count)
    return Trial(orders, caught, wait_s / max(mass.sum(), 1), lines)
