import numpy as np
import pytest

from contraflow.planning.model.replay import replay
from contraflow.planning.model.solution import Traffic


def driven(routes, rows, transit_s, capacity_vph, **options):
    route, start_s, end_s, vehicles = np.array(rows, dtype=float).T
    traffic = Traffic(
        route_start=np.cumsum([0, *map(len, routes)]),
        route_arcs=np.concatenate(routes),
        route_origin=np.zeros(len(routes), dtype=int),
        route_shelter=np.full(len(routes), -1),
        route=route.astype(int),
        start_s=start_s,
        end_s=end_s,
        vehicles=vehicles,
    )
    arrays = {"transit_s": transit_s, "capacity_vph": capacity_vph, **options}
    return replay(
        traffic,
        **{key: np.array(v, float) if isinstance(v, list) else v for key, v in arrays.items()},
    )


def test_free_flow_takes_the_transit_time():
    result = driven([[0, 1]], [(0, 10, 110, 5)], [30, 45], [1800, 1800])
    assert (result.first_arrival_s[0], result.clearance_s) == pytest.approx((85, 185))


def test_the_narrowest_road_sets_the_pace_however_long_the_queue():
    result = driven([[0, 1, 2]], [(0, 0, 1, 1000)], [10, 10, 10], [3600, 600, 1800])
    assert result.clearance_s == pytest.approx(6030, rel=1e-4)


def test_who_comes_later_waits_behind_the_queue():
    result = driven([[0, 1], [0, 2]], [(0, 0, 1, 100), (1, 2, 3, 1)], [5, 5, 500], [3600] * 3)
    assert result.last_arrival_s == pytest.approx([110, 606], rel=1e-3)


def test_set_up_time_holds_back_the_extra_capacity():
    early = {"early_capacity_vph": [1800], "setup_s": 100}
    assert driven([[0]], [(0, 0, 1, 150)], [10], [3600], **early).clearance_s == pytest.approx(210)


def test_closed_and_missing_roads_show():
    rows = [(0, 0, 10, 1), (0, 40, 60, 1), (1, 0, 10, 1)]
    result = driven([[0], [1]], rows, [50, 50], [3600, 0], closes_s=[100, np.inf])
    assert result.late.tolist() == [False, True, False]
    assert result.clearance_s == np.inf


def test_arcs_with_one_queue_share_its_time_each_at_its_own_rate():
    rows = [(0, 0, 1, 100), (1, 0, 1, 50), (2, 0, 1, 50)]
    result = driven([[0], [1], [2]], rows, [0] * 3, [3600, 900, 900], queue=np.array([0, 0, 2]))
    assert result.last_arrival_s == pytest.approx([300, 300, 200], rel=0.01)
