# ruff: noqa: NPY002 (numba has a generator of its own, for each thread)
"""What the moves of the search share: their context, and the cost of a zone's size and shape."""

from typing import Annotated, NamedTuple

import numpy as np

from contraflow.flows._engines.kernels import part, staple
from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.orders.forest import (
    DRIVE,
    EAST,
    NORTH,
    SQUARE,
    VEHICLES,
)
from contraflow.planning.orders.prices import Adjacency, Records

_GATHERING = 0.7  # the drive to a zone's route should be under this share of the route
_TOO_FAR = 15.0  # the cost of each second beyond that
WORTH = 1e-3
"""A move is made only if it lowers the total cost by this much."""


class Context(NamedTuple):
    """What the moves read and do not change. A layer is the vehicles with the same destinations."""

    leaving: Adjacency
    allowed: Annotated[Bools, 2]
    """By layer and arc."""
    to_go_s: Annotated[Floats, 2]
    """By layer and node: what the way out costs one more vehicle."""
    steeper_s: Annotated[Floats, 2]
    """And about how much more it costs each, for every other that comes along."""
    may_stop: Bools
    """By node: a zone may reach that far and still have a road for its route."""
    layer: Ints
    """By kind, as is the next."""
    ready_s: Floats
    zone_price: float
    spread_price: float
    """For each vehicle and square metre from the middle of its zone."""
    has_closures: bool
    most_zones: int
    longest_walk: int
    most_visits: int
    """Of nodes in the search for a route, for each arc of the present one."""


@staple
def seed(number: int) -> None:
    np.random.seed(number)


@part
def zone_cost(
    sums: Floats, root: int, moved: int, sign: float, each: float, spread: float
) -> float:
    """Of the zone of ``root``, with the homes above ``moved`` added so many times."""
    vehicles = sums[root, VEHICLES] + sign * sums[moved, VEHICLES]
    if vehicles <= 0:
        return 0.0
    east = sums[root, EAST] + sign * sums[moved, EAST]
    north = sums[root, NORTH] + sign * sums[moved, NORTH]
    square = sums[root, SQUARE] + sign * sums[moved, SQUARE] - (east**2 + north**2) / vehicles
    return each + spread * square


@part
def gathering_cost(drive_s: float, vehicles: float, route_s: float) -> float:
    """Of a zone whose vehicles drive so long, all together, to its route."""
    return _TOO_FAR * max(drive_s - _GATHERING * vehicles * route_s, 0.0)


@part
def way_time_s(arcs: Records, way: Ints, first: int, stop: int) -> float:
    total_s = 0.0
    for step in range(first, stop):
        total_s += arcs[way[step]].transit_s
    return total_s


@part
def gathering_s(sums: Floats, arcs: Records, index: int, way: Ints, count: int) -> float:
    """The drive of all who pass a stop, to the end of the first arcs of its way."""
    return sums[index, DRIVE] + sums[index, VEHICLES] * way_time_s(arcs, way, 0, count)
