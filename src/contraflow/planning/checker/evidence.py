"""A plan's tables as the arrays that the rules test."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from contraflow.planning.checker.queues import Queues
from contraflow.planning.model.junctions import JunctionLimits
from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.model.routes import arc_vehicles, route_vehicles, routes_as_arcs
from contraflow.planning.model.solution import Traffic
from contraflow.planning.model.stop_lines import Phase
from contraflow.planning.model.turn_rules import TurnRules
from contraflow.planning.site.bans import bans_of, barriers_of
from contraflow.planning.site.junctions import junction_limits
from contraflow.planning.site.street_graph import side_by_side
from contraflow.planning.tables.plan_tables import PlanTables
from contraflow.planning.words.goal_words import cohorts_of, goal_of
from gis_io.access import can_be_opened
from gis_io.profiles import JunctionFigures
from gis_io.streets.table import completed
from gis_io.streets.turns import BannedTurn

_NAMED = 5
_SIDES = ("forward", "backward")
_BY_SIDE = ("lanes_{}", "planned_lanes_{}", "kept_lanes_{}", "vehicles_{}")
_RATES_BY_SIDE = ("capacity_{}_vph", "planned_capacity_{}_vph", "free_capacity_{}_vph")
_QUANTITIES = {
    "roads": [
        *(column.format(side) for column in (*_BY_SIDE, *_RATES_BY_SIDE) for side in _SIDES),
        *("length_m", "transit_s", "lane_cost"),
    ],
    "schedule": ["start_s", "end_s", "vehicles"],
    "origins": ["vehicles", "ready_s", "unreachable_vehicles"],
    "zones": ["vehicles", "leave_from_s", "leave_until_s", "clear_min"],
    "zone_routes": ["vehicles"],
    "areas": ["people", "vehicles", "ready_s", "unreachable_vehicles"],
}
_IDS = {
    "roads": "road_id",
    "routes": "route_id",
    "origins": "origin_id",
    "areas": "area_id",
    "exits": "exit_id",
    "shelters": "shelter_id",
    "corridors": "corridor_id",
    "zones": "zone_id",
}
_GOAL_COLUMNS = {
    "earliest-arrival": [("arrivals", "upper_bound_vehicles")],
    "priority": [("areas", "priority")],
    "groups": [("origins", "group_id"), ("routes", "group_id")],
}
# Table, the table that it points into, and whether it may point at nothing.
_REFERENCES = (
    ("schedule", "routes", False),
    ("routes", "origins", False),
    ("routes", "exits", True),
    ("routes", "shelters", True),
    ("origins", "areas", False),
    ("reversals", "roads", False),
    ("zones", "exits", True),
    ("zones", "shelters", True),
    ("zone_routes", "zones", False),
    ("zone_routes", "origins", False),
)


class Fault(NamedTuple):
    """One broken rule."""

    rule: str
    message: str

    def __str__(self) -> str:
        return f"{self.rule}: {self.message}"


def among(rule: str, wrong: Bools, noun: str, problem: str) -> Iterator[Fault]:
    """One fault naming the first rows that are wrong, counted from 1; none if all are right."""
    rows = np.flatnonzero(wrong if wrong.ndim == 1 else wrong.any(axis=1)) + 1
    if len(rows):
        more = f" and {len(rows) - _NAMED:,} more" if len(rows) > _NAMED else ""
        yield Fault(rule, f"{problem} ({noun} {', '.join(map(str, rows[:_NAMED]))}{more})")


def differs(stated: Floats | float, found: Floats | float, *, within: float = 1e-4) -> Bools:
    """Whether two amounts differ by more than rounding."""
    return ~np.isclose(stated, found, rtol=1e-6, atol=within)


def malformed(plan: PlanTables) -> Iterator[Fault]:
    """Faults that leave the other rules nothing to stand on."""
    parts = (
        plan.zones,
        plan.zone_routes,
        plan.facts.get("orders"),
        plan.origins.get("ordered_vehicles"),
    )
    absent = {"zones", "zone_routes"} if any(part is None for part in parts) else set()
    if absent and any(part is not None for part in parts):
        yield Fault("tables", "the plan has only a part of its orders")
    for table, column in _IDS.items():
        if table in absent:
            continue
        ids = getattr(plan, table)[column].to_numpy()
        wrong = ids != np.arange(1, len(ids) + 1)
        yield from among("tables", wrong, "row", f"{table}.{column} does not count up from 1")
    for table, target, optional in _REFERENCES:
        if table in absent:
            continue
        column = _IDS[target]
        known = np.arange(0 if optional else 1, len(getattr(plan, target)) + 1)
        wrong = ~np.isin(getattr(plan, table)[column].to_numpy(), known)
        yield from among("tables", wrong, "row", f"{table}.{column} is not in {target}")
    for table, columns in _QUANTITIES.items():
        for column in () if table in absent else columns:
            values = getattr(plan, table)[column].to_numpy(np.float64)
            wrong = ~(np.isfinite(values) & (values >= 0))
            yield from among("tables", wrong, "row", f"{table}.{column} is not a number from 0 up")


class Evidence:
    """Arrays of shape (roads, 2) hold forward, then backward; flattened, they go by arc.

    Raises ValueError if a list of roads is not one, or names a road that is not in the plan.
    """

    def __init__(self, plan: PlanTables) -> None:
        self.plan, self.facts = plan, plan.facts
        ends, self._node_ids = pd.factorize(plan.roads[["u", "v"]].to_numpy().ravel())
        self.node_count = len(self._node_ids)
        self.tail, self.head = ends, ends.reshape(-1, 2)[:, ::-1].ravel()

        self.ends = ends.reshape(-1, 2)
        self.roads = completed(plan.roads)
        self.barriers = barriers_of(self.roads, self.ends)
        self.bans, self.rules = self._street_rules()

        self.lanes = self.by_side("lanes_{}")
        self.planned_lanes = self.by_side("planned_lanes_{}")
        self.planned_vph = self.by_side("planned_capacity_{}_vph")
        self.gained = np.maximum(self.planned_lanes - self.lanes, 0)
        self.shared = plan.roads["shared_lane"].to_numpy(np.bool_)
        self.closed = plan.roads["closed"].to_numpy(np.bool_)
        self.closes_s = plan.roads["closes_s"].fillna(np.inf).to_numpy(np.float64)

        self.traffic = plan.traffic()
        self.corridors = routes_as_arcs(plan.corridors["roads"])
        self.responder_routes = routes_as_arcs(plan.responder_routes["roads"])
        orders = plan.order_traffic()
        self.has_orders, self.orders = orders is not None, orders or Traffic.none()
        for arcs in (
            self.traffic.route_arcs,
            self.orders.route_arcs,
            self.corridors[1],
            self.responder_routes[1],
        ):
            if arcs.max(initial=-1) >= len(self.tail):
                raise ValueError(f"road {arcs.max() // 2 + 1} is driven but is not in roads")
        self.route_vehicles = route_vehicles(self.traffic)
        self.vehicles = arc_vehicles(self.traffic, len(plan.roads))
        self.driven = self.vehicles + arc_vehicles(self.orders, len(plan.roads)) > 0
        """By either timetable."""

        doors = [doors.split() for doors in plan.shelters["doors"]]
        self.door_node = self.nodes([int(node) for nodes in doors for node in nodes])
        self.door_shelter = np.repeat(np.arange(len(doors)), [len(nodes) for nodes in doors])
        self.exit_node = self.nodes(plan.exits["node"])
        self.origin_node = self.nodes(plan.origins["node"])
        stated = plan.facts.get("junctions")
        self.junction_figures = JunctionFigures(**stated) if stated else None
        self.limits = self._junction_limits()
        self.officers = self._officers()
        """By row of the control points."""
        self.goal, self.cohorts = goal_of(plan.facts), cohorts_of(plan.facts)
        self.origin_cohort = self._origin_cohort()

    def _street_rules(self) -> tuple[list[BannedTurn], TurnRules]:
        """The bans that no control point lifts, and rules that forbid all that a plan's may."""
        if "residents_only_forward" not in self.roads:  # the plan was made without such rules
            return [], TurnRules()
        posts = self.plan.control_points
        waived = posts.reindex(columns=["lift_ban", "open_gate"], fill_value=False).astype(bool)
        start, arcs = routes_as_arcs(posts[waived["lift_ban"]].get("turn", []))
        lifted = {tuple(run.tolist()) for run in np.split(arcs, start[1:-1])}
        bans = [ban for ban in bans_of(self.roads, self.ends) if ban.arcs not in lifted]
        opened = set(self.nodes(posts["node"][waived["open_gate"]]).tolist())
        shut = [n for n, tags in self.barriers.items() if not (n in opened and can_be_opened(tags))]
        turns = [turn for ban in bans for turn in pairwise(ban.arcs)]
        return bans, TurnRules(
            banned=np.array(turns, dtype=np.int64).reshape(-1, 2),
            barriers=np.array(shut, dtype=np.int64),
            no_entry=np.flatnonzero(self.by_side("residents_only_{}")),
        )

    def _junction_limits(self) -> JunctionLimits:
        if self.junction_figures is None:
            return JunctionLimits()
        safe = np.append(self.exit_node, self.door_node)
        return junction_limits(self.roads, self.ends, self.junction_figures, safe=safe[safe >= 0])

    def _officers(self) -> dict[int, list[Phase]]:
        posts, officers = self.plan.control_points, {}
        shares = posts.reindex(columns=["shares"])["shares"].tolist()
        for row in np.flatnonzero(posts["kind"] == "officer").tolist():
            try:
                officers[row] = [self._phase(text) for text in str(shares[row]).split(";")]
            except ValueError as error:
                raise ValueError(
                    f"An officer's shares read {shares[row]!r}. "
                    'Write them as "12 -40:0.55; -7:0.30".'
                ) from error
        return officers

    def _phase(self, text: str) -> Phase:
        roads, share = text.split(":")
        arcs = routes_as_arcs([roads.strip()])[1]
        if arcs.max() >= len(self.tail):
            raise ValueError("no such road")
        return Phase(tuple(arcs.tolist()), float(share))

    def _origin_cohort(self) -> Ints:
        """By origin: its class or group, from 0."""
        plan, kind = self.plan, self.goal["kind"]
        for table, column in _GOAL_COLUMNS.get(kind, ()):
            if column not in getattr(plan, table):
                raise ValueError(f"{table} has no {column}, which the goal needs")
        if not self.cohorts:
            return np.zeros(len(plan.origins), dtype=np.int64)
        if kind == "groups":
            number = plan.origins["group_id"].to_numpy()
        else:
            number = plan.areas["priority"].to_numpy()[plan.origins["area_id"].to_numpy(int) - 1]
        if not np.isin(number, np.arange(1, len(self.cohorts) + 1)).all():
            raise ValueError("an origin is of a class or group that the goal does not list")
        return number.astype(np.int64) - 1

    def by_side(self, column: str) -> Floats:
        """The pair of columns of the roads table whose names fit the template."""
        return side_by_side(self.plan.roads, *map(column.format, _SIDES), dtype=np.float64)

    def nodes(self, ids: pd.Series | list[int]) -> Ints:
        """The index of each node id; -1 for one that is on no road."""
        return pd.Index(self._node_ids).get_indexer(ids)

    def capacity_vph(self, *, lane_factor: float) -> Floats:
        """What the planned lanes carry if a reversed one carries this share of its old flow."""
        per_lane = self.by_side("capacity_{}_vph") / np.maximum(self.lanes, 1)
        own = self.planned_lanes - self.gained
        return own * per_lane + lane_factor * self.gained * per_lane[:, ::-1]

    def queues(self) -> Queues:
        """The planned roads and junctions. Until the set-up time, reversed lanes carry nobody."""
        junctions = len(self.limits.node)
        planned, early = (
            np.append(vph, self.limits.vph(self.ends, vph))
            for vph in (self.planned_vph, self.capacity_vph(lane_factor=0))
        )
        transit_s = self.plan.roads["transit_s"].to_numpy(np.float64)
        return Queues(
            transit_s=np.pad(np.repeat(transit_s, 2), (0, junctions)),
            capacity_vph=planned,
            early_capacity_vph=early,
            setup_s=self.facts["setup_s"],
            closes_s=np.append(np.repeat(self.closes_s, 2), np.full(junctions, np.inf)),
            junction=self.limits.rows(self.tail),
        )

    def broken(self, start: Ints, arcs: Ints) -> Bools:
        """By run of arcs: whether one of them starts elsewhere than the last one ended."""
        jumps = np.append(False, self.tail[arcs[1:]] != self.head[arcs[:-1]])
        jumps[start[:-1]] = False
        return any_in_run(start, jumps)


def any_in_run(start: Ints, flags: Bools) -> Bools:
    """By run: whether any of its flags is set."""
    runs = np.searchsorted(start, np.flatnonzero(flags), side="right") - 1
    return np.bincount(runs, minlength=len(start) - 1) > 0
