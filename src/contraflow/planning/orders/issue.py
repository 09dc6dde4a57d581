"""The orders from end to end, for a plan and for its baseline. docs/orders.md has the method."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from contraflow.planning.model.network import Bools, Floats, Ints, Network
from contraflow.planning.model.orders import Issued, Orders, Zoning
from contraflow.planning.model.routes import arc_vehicles, totals
from contraflow.planning.model.solution import Outcome, Solution
from contraflow.planning.orders.notices import zone_notices
from contraflow.planning.orders.options import OrderOptions
from contraflow.planning.orders.planting import Homes
from contraflow.planning.orders.streets import Streets, planned_streets
from contraflow.planning.orders.timing import Schedule, timed
from contraflow.planning.orders.zoning import Zoner, clusters, homes_of
from contraflow.planning.site import Site
from contraflow.planning.solver.corridors import with_corridors
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.measure import merit, planned_lanes, reversed_lanes
from contraflow.planning.solver.options import SolverOptions

_RESCUES = 4
_FULL = 0.9  # orders that choose their lanes reverse one where a road would be fuller than this


def issue_orders(
    site: Site,
    outcome: Outcome,
    options: OrderOptions,
    clock: SolverOptions,
    solve: Callable[[Network], Solution],
) -> tuple[Outcome, Issued]:
    """The orders, and the outcome with the lanes that both timetables drive.

    Orders keep to the plan's lanes. Only where the user asks for what those cannot give (whole
    areas, very few zones, no forks) do they choose their own, on which ``solve`` then makes the
    ideal timetable again. The first solve's proofs still hold, as it had every choice.
    """
    network, graph = site.network, Graph.of(site.network)
    if site.words.on_foot:  # Walkers weave through each other, and their streams are far denser.
        options = replace(options, merge_s=0.0, crossing_s=0.0)
    ours = _Issuer(site, graph, outcome.plan, options, clock)
    theirs = _Issuer(site, graph.without_reversal(), outcome.baseline, options, clock)
    with ThreadPoolExecutor(1) as pool:
        try:
            # If nothing is reversed, the plan is its own baseline.
            meanwhile = pool.submit(theirs.alone) if outcome.plan.corridors else None
            plan, orders, set_lanes = ours.with_ideal(solve)
            baseline = meanwhile.result() if meanwhile else theirs.alone() if set_lanes else orders
        except BaseException:
            clock.abandoned.set()
            raise
    if not set_lanes:
        orders = ours.no_worse_than(baseline, orders)
    elif _merit(baseline) < _merit(orders):
        # A search can be unlucky. Then the baseline's routes choose the lanes.
        again = ours.with_ideal(solve, baseline.zoning)
        plan, orders, set_lanes = min((plan, orders, True), again, key=lambda each: _merit(each[1]))
    notices = zone_notices(site, orders, plan, options, hurried=clock.remaining_s() <= 0)
    issued = Issued(orders=orders, baseline=baseline, set_lanes=set_lanes, notices=notices)
    used = (arc_vehicles(plan.traffic, len(network.ends)) > 0) | _used(network, orders.zoning)
    lanes = planned_lanes(network, reversed_lanes(network, plan), used)
    if set_lanes:
        plan = with_corridors(network, replace(plan, lanes=lanes, corridors=()))
    else:
        plan = replace(plan, lanes=np.where(network.shared[:, None], lanes, plan.lanes))
    return replace(outcome, plan=plan), issued


@dataclass(frozen=True)
class _Issuer:
    site: Site
    graph: Graph
    ideal: Solution
    options: OrderOptions
    clock: SolverOptions

    def alone(self) -> Orders:
        """The orders, with no regard for what becomes of the ideal timetable."""
        zoning, afresh = self._zoning(may_set_lanes=True)
        if afresh:
            return self._timed(zoning, np.zeros_like(self.site.network.lanes), afresh=True)
        return self._luckiest(zoning)

    def with_ideal(
        self, solve: Callable[[Network], Solution], given: Zoning | None = None
    ) -> tuple[Solution, Orders, bool]:
        """The ideal timetable, the orders on the same lanes, and whether they chose those.

        A zoning that is `given` chooses them.
        """
        network, ideal = self.site.network, self.ideal
        zoning, afresh = (
            (given, True) if given else self._zoning(may_set_lanes=not network.limits_reversal)
        )
        if afresh:
            self.clock.say("Making the ideal timetable again, on the lanes that the orders need")
            used = _used(network, zoning)
            both = used.all(axis=1, keepdims=True)
            against = self.graph.by_road(self.graph.one_way_only) & used[:, ::-1] & ~both
            kept = np.where(both, network.lanes, network.kept_lanes)
            no_entry = np.union1d(network.rules.no_entry, np.flatnonzero(against))
            rules = replace(network.rules, no_entry=no_entry)
            again = solve(replace(network, rules=rules, kept_lanes=kept))
            if merit(again)[0] <= merit(ideal)[0]:
                gained = np.maximum(reversed_lanes(network, again), self._lanes_for(zoning) * ~both)
                orders = self._timed(zoning, gained, afresh=True)
                lanes = network.lanes + gained - gained[:, ::-1]
                return (
                    replace(again, lanes=lanes, bound_s=ideal.bound_s, cut_s=ideal.cut_s),
                    orders,
                    True,
                )
            # Nobody is given up for the sake of simpler orders.
            zoning, _ = self._zoning(may_set_lanes=False)
        return ideal, self._luckiest(zoning), False

    def _luckiest(self, zoning: Zoning) -> Orders:
        """Its orders on the ideal's lanes, or after a near miss the best of a few more searches."""
        options, gained = self.options, reversed_lanes(self.site.network, self.ideal)
        best = self._timed(zoning, gained, afresh=False)
        aim_s, hopeless_s = (share * self.ideal.clearance_s for share in options.near_miss)
        for attempt in range(1, options.attempts if zoning.count <= options.many_zones else 2):
            near = options.is_default and aim_s < best.clearance_s < hopeless_s
            if not near or self.clock.remaining_s() <= 0:
                break
            again = replace(self, options=options.for_attempt(attempt))
            zoning, _ = again._zoning(may_set_lanes=False)
            best = min(best, self._timed(zoning, gained, afresh=False), key=_merit)
        return best

    def no_worse_than(self, baseline: Orders, orders: Orders) -> Orders:
        """A search can be unlucky. Then the baseline's routes serve, if the lanes allow them."""
        if _merit(orders) <= _merit(baseline):
            return orders
        used = _used(self.site.network, baseline.zoning).ravel()
        if not (self._streets(afresh=False).rate[: len(used)][used] > 0).all():
            return orders
        gained = reversed_lanes(self.site.network, self.ideal)
        return min(orders, self._timed(baseline.zoning, gained, afresh=False), key=_merit)

    def _streets(self, *, afresh: bool) -> Streets:
        return planned_streets(self.site, self.graph, self.ideal, self.options, afresh=afresh)

    def _zoner(self, streets: Streets) -> Zoner:
        return Zoner(streets, self.options, lambda: self.clock.remaining_s() > 0)

    def _zoning(self, *, may_set_lanes: bool) -> tuple[Zoning, bool]:
        """The zones and their routes, and whether they take lanes that the ideal's plan lacks."""
        options, homes = self.options, homes_of(self.site, self.ideal, self.options)
        if not len(homes.origin):
            return Zoning.empty(), False
        most = options.most_zones(homes.vehicles.sum())
        if options.forks and not options.by_area:
            zoning = self._class_by_class(homes, most)
            if zoning.count <= most or not options.limits_zones:
                return zoning, False
            if homes.kind.max() >= most:
                homes = homes_of(self.site, self.ideal, options, pooled=True)

        def attempt(afresh: bool) -> Zoning:
            zoner = self._zoner(self._streets(afresh=afresh))
            if not options.forks:
                return zoner.without_forks(homes, most)
            xy_m = zoner.streets.origin_xy_m
            return zoner.given(
                homes, homes.kind if options.by_area else clusters(homes, xy_m, most)
            )

        if may_set_lanes and (zoning := attempt(True)).vehicles.sum() == homes.vehicles.sum():
            return zoning, True
        return attempt(False), False

    def _due_share(self) -> Floats:
        """By origin: the share of the ideal's time by which its priority class is safe."""
        site = self.site
        if not site.cohorts or site.groups or not self.ideal.clearance_s:
            return np.ones(len(site.origin_area))
        clear_s = site.cohorts.clear_s(self.ideal)
        return (clear_s / clear_s.max()).clip(0.01)[site.cohorts.of_origin]

    def _class_by_class(self, homes: Homes, most: int) -> Zoning:
        """Whoever is due first has the first choice of roads. With no priorities, all are due."""
        streets, due = self._streets(afresh=False), self._due_share()[homes.origin]
        zoning = Zoning.empty()
        for share in np.unique(due):
            these = homes.only(np.flatnonzero(due == share))
            allowed = (
                (most - zoning.count) * these.vehicles.sum() // homes.vehicles[due >= share].sum()
            )
            theirs = replace(streets.after(zoning), horizon_s=share * streets.horizon_s)
            zoning = zoning.joined(self._zoner(theirs).neighbourhoods(these, max(int(allowed), 1)))
        return zoning

    def _lanes_for(self, zoning: Zoning) -> Ints:
        """By road and direction: the reversed lanes that a zoning needs."""
        streets = self._streets(afresh=True)
        load = zoning.arc_vehicles(len(streets.arcs))
        horizon_s = streets.done_s(load, streets.lost_s).max()
        window_s = np.minimum(horizon_s - streets.lost_s, streets.arcs["due_s"]).clip(60)
        rate = (load / (_FULL * window_s))[: len(self.graph.tail)]
        return self.graph.by_road(self.graph.lanes_for(rate))

    def _timed(self, zoning: Zoning, gained: Ints, *, afresh: bool) -> Orders:
        """Whoever must be given up is offered the roads that never close, and any room left."""
        site, network, options = self.site, self.site.network, self.options
        due_share = self._due_share()

        def time(zoning: Zoning) -> Orders:
            lanes = planned_lanes(network, gained, _used(network, zoning))
            ideal_s = self.ideal.clearance_s
            return timed(
                zoning,
                Schedule(
                    site=site,
                    lanes=lanes,
                    ideal_s=ideal_s,
                    due_share=due_share,
                    options=options,
                ),
            )

        orders, homes = time(zoning), homes_of(site, self.ideal, options)
        for _ in range(0 if afresh or options.by_area or not options.forks else _RESCUES):
            given = totals(orders.zoning.origin, orders.zoning.vehicles, len(due_share))
            left = replace(homes, vehicles=(homes.vehicles - given[homes.origin]).clip(0))
            if not left.vehicles.any():
                break
            streets = self._streets(afresh=False).after(orders.zoning).lasting()
            # What room is left lies in small pieces, so these zones may be small.
            most = max(options.most_zones(left.vehicles.sum()), orders.zoning.count // 10)
            more = self._zoner(streets).neighbourhoods(
                left.only(np.flatnonzero(left.vehicles)), most
            )
            if (
                not more.count
                or (better := time(orders.zoning.joined(more))).vehicles <= orders.vehicles
            ):
                break
            orders = better
        return orders


def _merit(orders: Orders) -> tuple[float, float]:
    return -orders.vehicles, orders.clearance_s


def _used(network: Network, zoning: Zoning) -> Bools:
    """By road and direction."""
    return zoning.arc_vehicles(network.lanes.size).reshape(-1, 2) > 0
