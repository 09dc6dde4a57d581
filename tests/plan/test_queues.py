"""The checker's replay, against answers worked by hand and against the planner's."""

import heapq

import numpy as np
import pytest

from contraflow.planning.checker.masses import run_masses
from contraflow.planning.checker.queues import Queues, drive
from contraflow.planning.model.replay import replay
from contraflow.planning.model.solution import Traffic


def traffic_of(routes, rows):
    route, start_s, end_s, vehicles = np.array(rows, dtype=float).T
    return Traffic(
        route_start=np.cumsum([0, *map(len, routes)]),
        route_arcs=np.concatenate(routes),
        route_origin=np.zeros(len(routes), dtype=int),
        route_shelter=np.full(len(routes), -1),
        route=route.astype(int),
        start_s=start_s,
        end_s=end_s,
        vehicles=vehicles,
    )


def driven(routes, rows, transit_s, capacity_vph, *, early=None, setup_s=0, closes_s=None):
    queues = Queues(
        transit_s=np.array(transit_s, float),
        capacity_vph=np.array(capacity_vph, float),
        early_capacity_vph=np.array(early or capacity_vph, float),
        setup_s=setup_s,
        closes_s=np.array(closes_s or [np.inf] * len(transit_s), float),
    )
    return drive(traffic_of(routes, rows), queues)


def test_free_flow_takes_the_transit_time():
    result = driven([[0, 1]], [(0, 10, 110, 5)], [30, 45], [1800, 1800])
    assert (result.mean_arrival_s[0], result.clearance_s) == pytest.approx((135, 185), rel=1e-4)


def test_the_narrowest_road_sets_the_pace():
    result = driven([[0, 1, 2]], [(0, 0, 1, 1000)], [10, 10, 10], [3600, 600, 1800])
    assert result.clearance_s == pytest.approx(6030, rel=1e-4)


def test_who_comes_later_waits_behind_the_queue():
    result = driven([[0, 1], [0, 2]], [(0, 0, 1, 100), (1, 2, 3, 1)], [5, 5, 500], [3600] * 3)
    assert result.last_arrival_s == pytest.approx([110, 606], rel=1e-3)


@pytest.mark.parametrize(("early", "end_s"), [(1800, 210), (0, 260)])
def test_set_up_time_holds_back_the_extra_capacity(early, end_s):
    result = driven([[0]], [(0, 0, 1, 150)], [10], [3600], early=[early], setup_s=100)
    assert result.clearance_s == pytest.approx(end_s, rel=1e-3)


def test_closed_and_missing_roads_show():
    rows = [(0, 0, 10, 1), (0, 40, 60, 1), (1, 0, 10, 1)]
    result = driven([[0], [1]], rows, [50, 50], [3600, 0], closes_s=[100, np.inf])
    assert result.late.tolist() == [False, True, False]
    assert result.clearance_s == np.inf


def test_many_thin_rows_that_just_fill_a_road_meet_no_queue():
    rows = [(0, 0, 3600, 1)] * 3000
    assert driven([[0]], rows, [60], [3000]).clearance_s == pytest.approx(3660, rel=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_the_two_replays_agree(seed):
    rng = np.random.default_rng(seed)
    routes = [rng.permutation(8)[: rng.integers(1, 6)] for _ in range(6)]
    starts = rng.uniform(0, 900, 20)
    rows = [(rng.integers(6), s, s + rng.uniform(1, 600), rng.uniform(1, 200)) for s in starts]
    transit_s, capacity_vph = rng.uniform(5, 120, 8), rng.uniform(300, 2000, 8)
    theirs = replay(traffic_of(routes, rows), transit_s=transit_s, capacity_vph=capacity_vph)
    ours = driven(routes, rows, transit_s, capacity_vph.tolist())
    assert ours.last_arrival_s == pytest.approx(theirs.last_arrival_s, abs=0.01 * ours.clearance_s)


@pytest.mark.parametrize("rate", [0.01, 1, 100])
def test_masses_move_in_the_order_of_a_plain_heap_however_long_they_queue(rate):
    rng = np.random.default_rng(0)
    route, first = rng.integers(12, size=200), rng.integers(190, size=300)
    stop, leaves_s = first + rng.integers(1, 10, 300), rng.uniform(0, 99, 300)
    vehicles, server = rng.uniform(0.1, 2, 300), np.arange(12) // 2 * 2
    transit_s, rates = rng.choice([0, 0.01, 20], 12), rng.uniform(1, 2, 12) * rate
    arcs = np.column_stack([transit_s, rates, rates, np.full(12, np.inf)])
    busy_s, expected_s = np.zeros(12), np.zeros(300)
    heap = sorted(zip(leaves_s, range(300), first, strict=True))
    while heap:
        now_s, each, at = heapq.heappop(heap)
        arc = route[at]
        enters_s = max(now_s, busy_s[server[arc]])
        busy_s[server[arc]] = enters_s + vehicles[each] / rates[arc]
        expected_s[each] = enters_s + transit_s[arc]
        if at + 1 < stop[each]:
            heapq.heappush(heap, (expected_s[each], each, at + 1))
    arrives_s, _ = run_masses(route, first, stop, leaves_s, vehicles, arcs, server, 0.0)
    assert arrives_s == pytest.approx(expected_s, rel=1e-12)


def test_one_who_weighs_nothing_keeps_its_place_in_the_queue():
    arcs, each = np.array([[1, 1, 1, np.inf]] * 9, float), np.arange(20)
    arcs[1:, 1:3] = 1.1
    runs = np.arange(9), 0 * each, 0 * each + 9
    arrives_s, _ = run_masses(*runs, each / 100, each % 2 * 1.0, arcs, np.arange(9), 0.0)
    assert (np.diff(arrives_s) > 0).all()
