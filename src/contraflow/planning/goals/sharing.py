"""A steady multicommodity flow that splits each road's lanes, and its capacity, between groups.

Two groups may cross a road in opposite directions, so each road has a list of ways to split its
lanes. The linear programme may mix a road's splits; `Directions` then rounds to one.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy.sparse import coo_array

from contraflow.planning.model.network import Bools, Floats, Ints, Network
from contraflow.planning.model.reach import reached_from
from contraflow.planning.model.routes import totals
from contraflow.planning.solver.graph import Graph

# Against the time for everybody: the mean drive, a kilometre of lane, and leaving everybody.
_DRIVE_WEIGHT = 0.02
_LANE_KM_WEIGHT = 2e-4
_STAY_WEIGHT = 1e3
_LEAST_WINDOW = 0.1
_TIE_BREAK = 1e-3  # of the drive's weight, where only the time counts
_PRECISION = 1e-3  # of the horizon
_MOST_PASSES = 200


@dataclass(frozen=True, kw_only=True)
class Splits:
    """Every way in which a road's lanes may be set. A road's first is the way that it is now."""

    road: Ints
    own: Floats
    """By split and direction: vehicles a second on lanes that keep their direction."""
    gain: Floats
    gained: Ints

    @classmethod
    def of(cls, network: Network, graph: Graph) -> "Splits":
        own, gain, spare = map(graph.by_road, (graph.own, graph.gain, graph.all_lanes))
        count = 1 + np.where(network.shared, 1, spare.sum(axis=1))
        road = np.repeat(np.arange(len(count)), count)
        index = np.arange(len(road)) - np.repeat(np.cumsum(count) - count, count)
        backward = (index - spare[road, 0]).clip(0)
        shared = network.shared[road, None]
        gained = np.column_stack([index * (backward == 0), backward]) * ~shared
        kept = np.where(
            shared,
            np.column_stack([index == 0, index == 1]),
            1 - gained[:, ::-1] / np.maximum(network.lanes[road], 1),
        )
        gain = gain[road] * gained / np.maximum(spare[road], 1)
        lawful = ((gained == 0) | (gained >= graph.by_road(graph.fewest_lanes)[road])).all(axis=1)
        own = own[road] * kept
        return cls(road=road[lawful], own=own[lawful], gain=gain[lawful], gained=gained[lawful])

    @property
    def arcs(self) -> Ints:
        return 2 * self.road[:, None] + np.arange(2)


@dataclass(frozen=True, kw_only=True)
class Shares:
    """A solution of the programme, scaled so that it ends at the horizon asked for."""

    time_s: float
    """What the programme itself needs."""
    left: float
    vehicles: Floats
    """By group and arc."""
    rate: Floats
    """By group and arc: vehicles a second."""
    arc_price: Floats
    """By arc: the dual price of one more vehicle."""
    room_price: Floats
    """By terminal: the dual price of its room."""

    @property
    def standing(self) -> tuple[float, float]:
        """Less is better: people first, then time."""
        return round(self.left, 3), round(self.time_s, 1)


def windows_s(graphs: list[Graph], horizon_s: float) -> Floats:
    """By group and arc: for how long the group can use it."""
    return np.array([graph.windows_s(horizon_s) for graph in graphs]).clip(
        _LEAST_WINDOW * horizon_s
    )


def junction_rows(graph: Graph) -> Ints:
    """By arc: itself, or the first of the connectors that have one junction's limit."""
    row, limits = np.arange(len(graph.tail)), graph.limits
    junction = graph.junction[graph.tail[limits]]
    _, first, kind = np.unique(junction, return_index=True, return_inverse=True)
    row[limits] = limits[first][kind]
    return row


class Programme:
    """The quickest steady flow, by column generation: each group drives few of a town's roads.

    It is solved on the arcs that have been of use so far. The cheapest ways at its dual prices
    then show which others could help, until none can.
    """

    def __init__(self, graph: Graph, groups: list[Graph], splits: Splits) -> None:
        self.graph, self.groups, self.splits = graph, groups, splits
        self._total = sum(group.supply.sum() for group in groups)
        self._supply = np.array([totals(g.origin_node, g.supply, g.node_count) for g in groups])
        self._known = np.zeros((len(groups), len(graph.tail)), dtype=np.bool_)

    def solve(
        self,
        allowed: Bools,
        *,
        horizon_s: float,
        window_s: Floats,
        floor_s: float = 0.0,
        frugal: bool = True,
    ) -> Shares:
        """On the `allowed` splits, each group on each arc for its window."""
        graph, splits = self.graph, self.splits
        open_ = np.arange(len(graph.tail)) >= 2 * graph.road_count
        open_[splits.arcs[allowed[:, None] & (splits.own + splits.gain > 0)]] = True
        can = np.array([(group.capacity > 0) & open_ for group in self.groups])
        drive = _DRIVE_WEIGHT * (graph.transit_s + 0.1) / horizon_s
        drive *= 1.0 if frugal else _TIE_BREAK
        self._add_ways(can, drive + ~self._known * drive, np.zeros(len(graph.room)))
        for _ in range(_MOST_PASSES):
            shares, paid, toll = self._restricted(
                allowed, can & self._known, drive, horizon_s, window_s, floor_s, frugal
            )
            before = self._known.copy()
            least = self._add_ways(can, drive + toll, shares.room_price)
            if paid - least < _PRECISION or (before == self._known).all():
                self._known = before
                break
        return shares

    def _add_ways(self, can: Bools, price: Floats, room_price: Floats) -> float:
        """Take in each origin's cheapest way at prices by group and arc; return the mean paid."""
        paid = 0.0
        for index, group in enumerate(self.groups):
            priced = replace(group.restricted(can[index]), transit_s=price[index].copy())
            ends = group.head >= group.junction_count
            priced.transit_s[ends] += room_price[group.head[ends] - group.junction_count]
            starts, onward = np.flatnonzero(self._supply[index]), priced.quickest_arc
            paid += self._supply[index, starts] @ priced.to_safety_s[starts].clip(0, _STAY_WEIGHT)
            tree = onward[onward >= 0]
            passed = reached_from(
                self._supply[index] > 0, tail=group.tail[tree], head=group.head[tree]
            )
            self._known[index, tree[passed[group.tail[tree]]]] = True
        return float(paid / self._total)

    def _restricted(
        self,
        allowed: Bools,
        columns: Bools,
        drive: Floats,
        horizon_s: float,
        window_s: Floats,
        floor_s: float,
        frugal: bool,
    ) -> tuple[Shares, float, Floats]:
        """The flow on these arcs by group, the mean that a vehicle pays, and the tolls.

        Amounts are in shares of all vehicles and times in horizons. A split's variable is the time
        for which it is in force, so that the programme stays linear in the time for everybody.
        """
        graph, splits, total = self.graph, self.splits, self._total
        arcs, nodes, junctions = len(graph.tail), graph.node_count, graph.junction_count
        driven = graph.by_road(columns.sum(axis=0)).sum(axis=1) > 0
        chosen = np.flatnonzero(allowed & driven[splits.road])
        set_up = max(1 - graph.setup_s / horizon_s, 1e-3)
        capacity = (splits.own + set_up * splits.gain)[chosen] * horizon_s / total
        group, arc = np.nonzero(columns)
        supply = self._supply.ravel()
        starts = np.flatnonzero(supply)
        flow = np.arange(len(arc))
        stay = len(flow) + np.arange(len(starts))
        split = len(flow) + len(stay) + np.arange(len(chosen))
        time = len(flow) + len(stay) + len(split)

        inner, metered = graph.head[arc] < junctions, np.isfinite(graph.own[arc])
        roads = np.arange(graph.road_count)
        most = np.zeros(arcs, dtype=np.int64)
        np.maximum.at(most, splits.arcs[allowed], splits.gained[allowed])
        # The ways in to a junction share its limit, though a bound gives each the whole.
        row = junction_rows(graph) if frugal else np.arange(arcs)
        held = np.unique(row[graph.limits])
        passes = (graph.own + set_up * graph.gain_with(most))[held]
        balance = _matrix(
            (len(supply), time + 1),
            (group * nodes + graph.tail[arc], flow, 1.0),
            ((group * nodes + graph.head[arc])[inner], flow[inner], -1.0),
            (starts, stay, 1.0),
        )
        limits = _matrix(
            (arcs + len(roads) + len(graph.room), time + 1),
            (row[arc[metered]], flow[metered], (horizon_s / window_s[group, arc])[metered]),
            (held, np.full(len(held), time), -passes * horizon_s / total),
            (splits.arcs[chosen].ravel(), np.repeat(split, 2), -capacity.ravel()),
            (arcs + splits.road[chosen], split, 1.0),
            (arcs + roads, np.full(len(roads), time), -1.0),
            (arcs + len(roads) + graph.head[arc][~inner] - junctions, flow[~inner], 1.0),
        )
        lane_km = (splits.gained.sum(axis=1) * graph.length_km[2 * splits.road])[chosen]
        cost = np.r_[
            drive[arc],
            np.full(len(stay), _STAY_WEIGHT),
            frugal * _LANE_KM_WEIGHT * lane_km,
            1.0,
        ]
        bounds = np.tile([0.0, np.inf], (time + 1, 1))
        bounds[time, 0] = floor_s / horizon_s
        # Amounts of a thousand keep the smallest origin well above the solver's tolerances.
        result = scipy.optimize.linprog(
            cost * 1e3,
            A_ub=limits,
            b_ub=np.r_[np.zeros(arcs + len(roads)), np.minimum(graph.room / total, 2)] * 1e3,
            A_eq=balance,
            b_eq=supply / total * 1e3,
            bounds=bounds * 1e3,
            method="highs-ds",
        )
        if not result.success:
            raise RuntimeError(f"HiGHS failed on a programme that has a solution: {result.message}")
        vehicles = np.zeros(columns.shape)
        vehicles[group, arc] = result.x[flow] * (result.x[flow] > 1e-7) * total / 1e3
        needed = max(result.x[time] / 1e3, 1e-9)
        price = (-result.ineqlin.marginals).clip(0) / 1e3
        shares = Shares(
            time_s=needed * horizon_s,
            left=float(result.x[stay].sum() * total / 1e3),
            vehicles=vehicles,
            rate=vehicles / window_s / needed,
            arc_price=price[row] * horizon_s / window_s.max(axis=0),
            room_price=price[arcs + len(roads) :],
        )
        paid = float(result.eqlin.marginals @ supply / total) / 1e3
        return shares, paid, price[row] * horizon_s / window_s


def _matrix(shape: tuple[int, int], *parts: tuple[Ints, Ints, Floats | float]) -> coo_array:
    rows, columns, values = zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
    where = np.concatenate(rows).astype(np.int32), np.concatenate(columns).astype(np.int32)
    return coo_array((np.concatenate(values), where), shape=shape)
