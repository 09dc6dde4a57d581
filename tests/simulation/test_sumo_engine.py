"""The translation into SUMO, on cases whose answers are known without it."""

from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
from roadways import CROSS, at_once, crossroads, layout, road, streets, trips

from contraflow.planning.model.stop_lines import Phase
from contraflow.planning.model.turn_rules import TurnRules
from contraflow.simulation.sumo.engine import Sumo
from contraflow.simulation.sumo.turns import lane_links
from contraflow.simulation.unplanned import Safety

# Importing the package would point PROJ at its own data, and break rasterio for other tests.
pytestmark = pytest.mark.skipif(not find_spec("sumo"), reason="needs the eclipse-sumo package")

BOTH_MODELS = pytest.mark.parametrize("microscopic", [False, True], ids=["meso", "micro"])
IN_A_ROW = [(300 * node, 0) for node in range(6)]
# From 0 by 1, straight on to 2, or round by 3 to 4.
FORK = [(0, 0), (300, 0), (600, 0), (300, 300), (600, 300)]


def drive(network, demand, places=IN_A_ROW, *, microscopic=False, choosing=None, **changes):
    engine = Sumo(layout=layout(network, places, **changes), microscopic=microscopic)
    return engine.drive(network, demand, choosing=choosing)


def rate_vph(arrival_s):
    return 3600 * (len(arrival_s) - 1) / np.ptp(arrival_s)


def evenly(vph, minutes):
    return np.arange(0, 60 * minutes, 3600 / vph)


def safety(exits=(), doors=(), shelters=()):
    exit_node, door_node, door_shelter = (np.array(x, dtype=int) for x in (exits, doors, shelters))
    room = np.full(len(set(shelters)), np.inf)
    return Safety(exit_node=exit_node, door_node=door_node, door_shelter=door_shelter, room=room)


def fork(far_m=1000, **near):
    """The near exit is by arcs 0 and 2, and the far one by 0, 4 and 6."""
    wide = {"length_m": 300, "vph": 1500}
    far = road(3, 4, **wide | {"length_m": far_m})
    return streets(road(0, 1, **wide), road(1, 2, **wide | near), road(1, 3, **wide), far)


@BOTH_MODELS
def test_lone_vehicles_take_the_transit_time(microscopic):
    network = streets(road(0, 1, length_m=1234, kph=50), road(1, 2, length_m=567, kph=20))
    leave_s = evenly(30, 60)
    took_s = drive(network, trips(([0, 2], leave_s)), microscopic=microscopic).arrival_s - leave_s
    # Each driver has a speed of their own, and in the microscopic model they dawdle.
    assert took_s.mean() == pytest.approx(191, rel=0.15 if microscopic else 0.05)


@pytest.mark.parametrize(
    ("kph", "lanes", "vph"), [(10, 1, 807), (30, 1, 600), (50, 2, 2550), (100, 3, 6000)]
)
def test_one_road_passes_its_stated_capacity(kph, lanes, vph):
    network = streets(road(0, 1, length_m=500, kph=kph, lanes=lanes, vph=vph))
    run = drive(network, trips(([0], at_once(vph // 2))))
    assert rate_vph(run.arrival_s) == pytest.approx(vph, rel=0.02)
    assert not len(run.slow_arcs)


@pytest.mark.parametrize(("length_m", "lanes"), [(1, 1), (11, 3), (40, 2)])
def test_short_roads_carry_their_capacity(length_m, lanes):
    kind = {"kph": 50, "lanes": lanes, "vph": 1500 * lanes}
    lengths = [200, length_m, length_m, 200]
    network = streets(*(road(i, i + 1, length_m=m, **kind) for i, m in enumerate(lengths)))
    places = [(x, 0) for x in np.cumsum([0, *lengths])]
    run = drive(network, trips(([0, 2, 4, 6], at_once(600))), places)
    assert rate_vph(run.arrival_s) == pytest.approx(1500 * lanes, rel=0.02)


def test_the_narrowest_road_sets_the_rate_and_its_queue_is_named():
    network = streets(*(road(i, i + 1, vph=420 if i == 1 else 1500) for i in range(3)))
    run = drive(network, trips(([0, 2, 4], at_once(200))))
    assert rate_vph(run.arrival_s) == pytest.approx(420, rel=0.02)
    assert run.queue_arcs[0] == 0


def test_a_capacity_that_no_car_could_keep_up_is_named():
    network = streets(road(0, 1, kph=10, vph=2000), road(1, 2))
    assert drive(network, trips(([0, 2], at_once(5)))).slow_arcs.tolist() == [0]


@BOTH_MODELS
def test_an_officer_passes_each_approach_its_share(microscopic):
    demand = trips(([0, 4], at_once(500)), ([2, 6], at_once(250)))
    officers = {0: [Phase((0,), 0.6), Phase((2,), 0.3)]}
    run = drive(crossroads(), demand, CROSS, microscopic=microscopic, officers=officers)
    rates = [rate_vph(run.arrival_s[:500]), rate_vph(run.arrival_s[500:])]
    assert rates == pytest.approx([0.6 * 1900, 0.3 * 1900], rel=0.1)


def test_an_officer_keeps_the_shares_for_slow_queues_but_not_for_an_empty_road():
    network, officers = crossroads(kph=10, vph=900), {0: [Phase((0,), 0.45), Phase((2,), 0.44)]}

    def main_vph(others):
        demand = trips(([0, 4], at_once(100)), ([2, 6], at_once(others)))
        return rate_vph(drive(network, demand, CROSS, officers=officers).arrival_s[:100])

    assert main_vph(100) == pytest.approx(0.45 * 940, rel=0.1)  # a car every 3.8 s, at that speed
    assert main_vph(1) > 650


@BOTH_MODELS
def test_a_road_that_runs_on_is_stopped_in_one_lane_only(microscopic):
    network = crossroads(lanes=2, vph=3800)
    network = replace(network, lanes=np.repeat([2, 1, 2, 1], 2))
    demand = trips(([0, 4], evenly(2200, 10)), ([2, 4], evenly(700, 10)))
    officers = {0: [Phase((0,), 0.39), Phase((0, 2), 0.5)]}
    run = drive(network, demand, CROSS, microscopic=microscopic, officers=officers)
    assert run.arrival_s.max() < 600 + 150  # with both lanes stopped, it would take 890 s


def test_cones_keep_drivers_from_swerving_out_of_the_lane_that_is_stopped():
    wide = {"length_m": 150, "kph": 50, "lanes": 2, "vph": 3800}
    network = streets(road(1, 0, **wide), road(2, 0), road(0, 3, **wide), road(5, 1, **wide))
    demand = trips(([6, 0, 4], at_once(400)), ([2, 4], at_once(70)))
    officers = {0: [Phase((0,), 0.6), Phase((0, 2), 0.28)]}
    run = drive(network, demand, [*CROSS, (-600, 0)], microscopic=True, officers=officers)
    # One lane all the time and the other 60% of it, at what car following gives.
    assert rate_vph(run.arrival_s[:400]) == pytest.approx(1.6 * 1800, rel=0.1)


def test_drivers_from_one_lane_may_spread_into_the_lane_that_is_not_stopped():
    wide = {"length_m": 150, "kph": 50, "lanes": 2, "vph": 3800}
    roads = [road(1, 0, **wide), road(2, 0), road(0, 3, **wide)]
    network = streets(*roads, *(road(node, 1, kph=50, vph=1900) for node in (5, 6)))
    demand = trips(([8, 0, 4], evenly(1400, 8)), ([6, 0, 4], [0]), ([2, 4], evenly(600, 8)))
    officers = {0: [Phase((0,), 0.3), Phase((0, 2), 0.58)]}
    places = [*CROSS, (-400, 50), (-400, -50)]
    run = drive(network, demand, places, microscopic=True, officers=officers)
    assert run.arrival_s.max() < 480 + 120  # in the stopped lane alone, over 1,000 s


def test_a_road_with_lanes_of_its_own_is_never_stopped():
    kind = {"length_m": 300, "kph": 50, "vph": 1900}
    out = road(0, 3, **kind | {"lanes": 2, "vph": 3800})
    network = streets(*(road(node, 0, **kind) for node in (1, 2, 4)), out)
    demand = trips(([0, 6], evenly(1800, 10)), *(([arc, 6], evenly(600, 10)) for arc in (2, 4)))
    officers = {0: [Phase((0, 2), 0.44), Phase((0, 4), 0.44)]}
    assert drive(network, demand, CROSS, officers=officers).arrival_s.max() < 600 + 120


@pytest.mark.parametrize("length_m", [20, 300])
def test_a_narrow_road_makes_up_on_green_what_it_lost_on_red(length_m):
    demand = trips(([0, 4], at_once(300)), ([2, 6], at_once(300)))
    officers = {0: [Phase((0,), 0.45), Phase((2,), 0.45)]}
    run = drive(crossroads(vph=600, length_m=length_m), demand, CROSS, officers=officers)
    assert rate_vph(run.arrival_s) == pytest.approx(1200, rel=0.05)


def test_a_short_road_before_an_officer_passes_its_whole_share():
    wide = {"kph": 70, "vph": 1900}
    short = road(1, 0, length_m=70, kph=70, vph=1500)
    network = streets(short, road(2, 0), road(0, 3, **wide), road(0, 4), road(5, 1, **wide))
    demand = trips(([8, 0, 4], at_once(400)), ([2, 6], at_once(90)))
    officers = {0: [Phase((0,), 0.74), Phase((2,), 0.15)]}
    run = drive(network, demand, [*CROSS, (-600, 0)], officers=officers)
    assert rate_vph(run.arrival_s[:400]) == pytest.approx(0.74 * 1900, rel=0.04)


def test_neither_lane_is_shut_out_where_two_become_one():
    wide = {"kph": 70, "lanes": 2, "vph": 4000}
    network = streets(
        road(0, 1, length_m=179, **wide),
        road(1, 2, length_m=10, **wide),
        road(2, 3, length_m=20, kph=70, vph=2000),
    )
    demand = trips(([0, 2, 4], evenly(2200, 15)))
    assert (drive(network, demand).arrival_s - demand.leave_s).max() < 90 + 45  # queue and drive


def test_a_fork_shares_its_lanes_with_the_stream_that_goes_straight_on():
    out = [road(0, node, length_m=200, kph=50, vph=1900) for node in (2, 3, 4)]
    network = streets(road(1, 0, length_m=300, kph=50, lanes=2, vph=3000), *out)
    demand = trips(*(([0, arc], evenly(vph, 15)) for arc, vph in ((2, 760), (4, 1400), (6, 740))))
    assert drive(network, demand, CROSS).arrival_s.max() < 900 + 60  # over 1,000 s in one lane


@BOTH_MODELS
def test_two_lanes_fork_into_one_each_at_their_full_capacity(microscopic):
    out = [road(0, node, length_m=200, kph=70, vph=2000) for node in (3, 4)]
    network = streets(road(1, 0, length_m=300, kph=70, lanes=2, vph=3200), *out)
    leave_s = np.random.default_rng(0).permutation(evenly(3200, 9)).reshape(2, -1)
    demand = trips(([0, 2], leave_s[0]), ([0, 4], leave_s[1]))
    run = drive(network, demand, CROSS, microscopic=microscopic)
    assert rate_vph(run.arrival_s) == pytest.approx(3200, rel=0.05)


def test_two_lanes_that_fork_at_an_officer_pass_nearly_their_share():
    wide, out = {"kph": 70, "lanes": 2, "vph": 3400}, {"length_m": 200, "kph": 70, "vph": 2000}
    roads = [road(1, 0, length_m=60, **wide), road(2, 0), road(0, 3, **out), road(0, 4, **out)]
    network = streets(*roads, road(5, 1, length_m=400, **wide))
    leave_s = np.random.default_rng(0).permutation(np.arange(1000) * 3600 / 3400).reshape(2, -1)
    demand = trips(([8, 0, 4], leave_s[0]), ([8, 0, 6], leave_s[1]), ([2, 4], evenly(140, 25)))
    officers = {0: [Phase((0,), 0.78), Phase((2,), 0.1)]}
    run = drive(network, demand, [*CROSS, (-700, 0)], officers=officers)
    assert rate_vph(run.arrival_s[:1000]) == pytest.approx(0.78 * 3800, rel=0.07)


def test_a_short_cycle_keeps_a_queue_out_of_the_fork_behind_it():
    """A quarter of a road's traffic turns off to an officer who stands one car's length away."""
    kind = {"length_m": 300, "kph": 50, "vph": 1900}
    short = road(5, 0, **kind | {"length_m": 8})
    ends = [(1, 0), (0, 3), (2, 5), (5, 6)]
    network = streets(*(road(*pair, **kind) for pair in ends), short)
    leave_s = evenly(1600, 10)[:264].reshape(-1, 4)
    demand = trips(
        ([4, 6], leave_s[:, 1:].ravel()), ([4, 8, 2], leave_s[:, 0]), ([0, 2], evenly(700, 15))
    )

    def through_vph(share):
        officers = {0: [Phase((0,), share), Phase((8,), share)]}
        run = drive(network, demand, [*CROSS, (0, -8), (300, -100)], officers=officers)
        return rate_vph(run.arrival_s[:198])

    # Two changes of 5 s leave 77% of a cycle of 45 s, and 88% of one of 90 s.
    assert through_vph(0.385) == pytest.approx(1200, rel=0.02)
    assert through_vph(0.44) < 0.95 * 1200


@BOTH_MODELS
def test_a_side_road_waits_for_a_busy_main_road_unless_there_are_signals(microscopic):
    main_s, side_s = evenly(1000, 15), evenly(500, 15)
    demand = trips(([0, 4], main_s), ([2, 6], side_s))

    def mean_times_s(**control):
        rank = np.array([2, 2, 1, 1, 2, 2, 1, 1])
        run = drive(crossroads(), demand, CROSS, microscopic=microscopic, rank=rank, **control)
        return [each.mean() for each in np.split(run.arrival_s - demand.leave_s, [len(main_s)])]

    main, side = mean_times_s()
    assert main < 60 and side > 120
    assert max(mean_times_s(signals=np.ones(8, dtype=bool))) < 100


def test_a_stop_sign_passes_as_many_however_long_the_main_road_is():
    def side_vph(length_m):
        roads = [road(1, 0, length_m=length_m), road(2, 0, length_m=40), road(0, 3)]
        main_s = np.sort(np.random.default_rng(0).uniform(0, 1800, 200))
        demand = trips(([0, 4], main_s), ([2, 4], at_once(200)))
        signs = {"rank": np.repeat([2, 0, 2], 2), "stops": np.repeat([False, True, False], 2)}
        return 2 * (drive(streets(*roads), demand, CROSS, **signs).arrival_s[200:] < 1800).sum()

    assert side_vph(1000) == pytest.approx(side_vph(400), rel=0.15)


@BOTH_MODELS
def test_a_side_street_gets_into_a_standing_queue(microscopic):
    network = streets(road(1, 0, vph=800), road(2, 0), road(0, 3, vph=800), road(3, 4))
    demand = trips(([0, 4, 6], at_once(150)), ([2, 4, 6], 120 + evenly(120, 5)))
    rank = np.array([2, 2, 1, 1, 2, 2, 2, 2])
    run = drive(network, demand, CROSS, microscopic=microscopic, rank=rank)
    assert (run.arrival_s - demand.leave_s)[150:].max() < 300  # the queue stands for 900 s


def test_a_side_street_gets_into_a_queue_on_a_short_road_too():
    slow = {"length_m": 41, "kph": 72, "vph": 1500}
    network = streets(road(1, 0, **slow), road(2, 0), road(0, 3, **slow | {"vph": 1200}))
    demand = trips(([0, 4], at_once(300)), ([2, 4], 60 + evenly(120, 5)))
    run = drive(network, demand, CROSS, rank=np.array([2, 2, 1, 1, 2, 2]))
    assert (run.arrival_s - demand.leave_s)[300:].max() < 120


def test_a_parked_car_gets_into_a_queue_that_moves():
    kind = {"length_m": 380, "kph": 50, "vph": 1500}
    network = streets(road(0, 1, **kind), road(1, 2, **kind), road(2, 3, **kind | {"vph": 1200}))
    demand = trips(([0, 2, 4], at_once(500)), ([2, 4], 600 + evenly(120, 5)))
    assert (drive(network, demand).arrival_s - demand.leave_s)[500:].max() < 240  # not 900


@pytest.mark.parametrize("left_hand", [False, True])
def test_the_turn_across_oncoming_traffic_waits(left_hand):
    """From the west to the north is a left turn. It crosses the stream from the east, or not."""
    ends = [(1, 0), (3, 0), (0, 1), (0, 4)]
    network = streets(*(road(*pair, length_m=300, kph=50, vph=1900) for pair in ends))
    turn_s = evenly(600, 4)
    demand = trips(([0, 6], turn_s), ([2, 4], evenly(1500, 5)))
    took_s = drive(network, demand, CROSS, left_hand=left_hand).arrival_s[: len(turn_s)] - turn_s
    assert took_s.mean() < 55 if left_hand else took_s.mean() > 100


def links(turns, weight, lanes, **changes):
    network = replace(crossroads(), lanes=np.repeat(lanes, 2))
    found = lane_links(
        np.array(turns), np.array(weight), network, layout(network, CROSS, **changes)
    )
    return set(found)


def test_lanes_are_shared_among_turns_from_the_kerb():
    case = [[0, 4], [2, 4], [2, 6]], [1, 1, 1], [1, 2, 2, 1]
    assert links(*case) == {(0, 4, 0, 1), (2, 4, 0, 0), (2, 6, 1, 0)}
    assert links(*case, left_hand=True) == {(0, 4, 0, 0), (2, 4, 1, 1), (2, 6, 0, 0)}


def test_a_main_road_gives_up_a_lane_to_a_side_road_only_where_an_officer_cones_it():
    case = [[0, 4], [2, 4]], [2, 1], [2, 1, 2, 1]
    assert links(*case) == {(0, 4, 0, 0), (0, 4, 1, 1), (2, 4, 0, 0)}
    assert links(*case, officers={0: [Phase((0, 2), 1)]}) == {(0, 4, 0, 1), (2, 4, 0, 0)}


def test_a_trickle_does_not_cost_two_streams_their_cones():
    turns, lanes = [[0, 4], [2, 4], [7, 4]], [2, 1, 2, 1]
    found = links(turns, [800, 800, 12], lanes, officers={0: [Phase((0, 2), 1)]})
    assert {link for link in found if link[0] != 7} == {(0, 4, 0, 1), (2, 4, 0, 0)}


def test_a_wide_side_road_enters_by_the_one_lane_that_an_officer_stops():
    officers = {0: [Phase((0,), 0.5), Phase((0, 2), 0.39)]}
    found = links([[0, 4], [2, 4]], [3, 1], [2, 2, 2, 1], officers=officers)
    assert [lane for before, _, _, lane in found if before == 2] == [0]


@BOTH_MODELS
def test_a_slip_road_merges_in_turn(microscopic):
    places = [(0, 0), (-300, 0), (-300, -60), (300, 0), (0, 300)]
    demand = trips(([0, 4], evenly(1000, 10)), ([2, 4], evenly(600, 10)))
    kind = {"rank": np.array([2, 2, 1, 1, 2, 2, 1, 1]), "merges": np.ones(8, dtype=bool)}
    run = drive(crossroads(), demand, places, microscopic=microscopic, **kind)
    assert (run.arrival_s - demand.leave_s).max() < 90


@BOTH_MODELS
def test_two_streams_fill_a_road_with_a_reversed_lane_side_by_side(microscopic):
    kind = {"length_m": 300, "kph": 50, "vph": 1500}
    wide = road(0, 3, **kind | {"lanes": 2, "vph": 3000})
    demand = trips(([0, 4], evenly(1400, 10)), ([2, 4], evenly(1400, 10)))
    network = streets(road(1, 0, **kind), road(2, 0, **kind), wide)
    assert drive(network, demand, CROSS, microscopic=microscopic).arrival_s.max() < 600 + 70


@BOTH_MODELS
@pytest.mark.parametrize("own_lanes", [0, 1])
def test_reversed_lanes_wait_for_the_set_up_time(microscopic, own_lanes):
    network = streets(*(road(i, i + 1, length_m=300, kph=50, lanes=2, vph=3600) for i in range(3)))
    early = np.array([2, 0, own_lanes, 0, 2, 0])
    network = replace(network, early_lanes=early, early_capacity_vph=1800.0 * early, setup_s=240.0)
    run = drive(network, trips(([0, 2, 4], at_once(500))), microscopic=microscopic)
    in_two_minutes = np.histogram(run.arrival_s, [120, 240, 360, 480])[0]
    assert in_two_minutes[[0, 2]] == pytest.approx([60 * own_lanes, 120], rel=0.2)
    assert np.isfinite(run.arrival_s).all()


@BOTH_MODELS
def test_a_vehicle_that_stands_too_long_is_teleported_and_never_safe(microscopic):
    demand = trips(([0, 4], at_once(250)), ([2, 6], [30]))
    officers = {0: [Phase((2,), 0.01), Phase((0,), 0.9)]}
    slow = {"cycle_s": 2000, "lost_s": 90}
    run = drive(crossroads(), demand, CROSS, microscopic=microscopic, officers=officers, **slow)
    assert run.teleported.tolist() == np.isinf(run.arrival_s).tolist() == [False] * 250 + [True]
    assert run.jammed_arcs.tolist() == [2]


def test_those_on_a_route_that_a_hazard_closes_are_caught():
    network = streets(road(0, 1), road(1, 2, closes_s=600), road(2, 3))
    run = drive(network, trips(([0, 2, 4], at_once(200))))
    assert (~run.caught).sum() == pytest.approx(97, abs=2)


def test_drivers_who_choose_go_round_a_queue():
    network, demand = fork(400, vph=300), trips(([0, 2], evenly(900, 30)))
    assert drive(network, demand, FORK).arrival_s.max() == pytest.approx(5400, rel=0.03)
    assert drive(network, demand, FORK, choosing=safety(exits=[2, 4])).arrival_s.max() < 3000


def test_drivers_who_choose_take_no_banned_turn_and_keep_to_their_shelter():
    network, demand = fork(), trips(([0, 4, 6], [0]))
    near_s, far_s = pytest.approx(60, rel=0.3), pytest.approx(160, rel=0.3)

    def took_s(network, **places):
        return drive(network, demand, FORK, choosing=safety(**places)).arrival_s[0]

    assert took_s(network, exits=[2, 4]) == near_s
    assert (
        took_s(replace(network, rules=TurnRules(banned=np.array([[0, 2]]))), exits=[2, 4]) == far_s
    )
    assert took_s(network, doors=[2, 4], shelters=[0, 0]) == near_s
    assert took_s(network, doors=[2, 4], shelters=[0, 1]) == far_s


@BOTH_MODELS
def test_drivers_who_choose_avoid_a_road_that_has_closed(microscopic):
    demand = trips(([0, 2], [0, 290, 400]))
    exits = safety(exits=[2, 4])
    run = drive(fork(closes_s=300), demand, FORK, microscopic=microscopic, choosing=exits)
    assert not run.caught.any()
    assert (run.arrival_s - demand.leave_s > 120).tolist() == [False, True, True]
    assert np.isfinite(run.arrival_s).all()


def test_those_whose_only_road_closes_before_they_start_are_caught():
    network = streets(road(0, 1, closes_s=600), road(1, 2))
    run = drive(network, trips(([0, 2], at_once(200))), choosing=safety(exits=[2]))
    assert run.caught.sum() == pytest.approx(100, abs=3)
    assert np.isfinite(run.arrival_s[~run.caught]).all()
