"""A guided local search for zones and routes that fit the roads.

Each sweep offers every stop a move. Then the roads that set the clearance time grow stiffer, so
that the next sweep pushes traffic off them even at a price, and the best forest is kept.
"""

from collections.abc import Callable

import numpy as np

from contraflow.planning.model.network import Floats, Ints
from contraflow.planning.model.turn_rules import among_turns
from contraflow.planning.orders.directed import Directed, directed_by
from contraflow.planning.orders.forest import EAST, NORTH, SQUARE, VEHICLES, ZONES, Forest, ways_of
from contraflow.planning.orders.joining import join_neighbours
from contraflow.planning.orders.lost_time import lost_time
from contraflow.planning.orders.options import OrderOptions
from contraflow.planning.orders.planting import Homes
from contraflow.planning.orders.prices import Records, unit_prices
from contraflow.planning.orders.rerouting import pull_back_roots, reroute
from contraflow.planning.orders.streets import Streets
from contraflow.planning.orders.zone_costs import Context, seed

_REPRICE = 4  # sweeps between estimates of the way out from each node
_ROUTES_ONLY = 8  # sweeps at first, in which zones would merge only to change their routes
_GAIN = 0.001  # of the ideal time: anything less does not prolong the search
_SPLIT = 0.1  # the share of stops that may start a zone
_CALM = 0.06  # and of untroubled zones that reroute
_JAM = 0.02  # of the ideal time: an officer who ends so much after every road is jammed
_FEW = 2e-4  # of all vehicles: so few can be given other orders afterwards
_LEAST_SPREAD_M = 50.0


def search(
    streets: Streets,
    homes: Homes,
    forest: Forest,
    arcs: Records,
    *,
    most_zones: int | None,
    options: OrderOptions,
    may_go_on: Callable[[], bool],
) -> Forest:
    """The best forest found from this one, whose loads ``arcs`` holds.

    With None for ``most_zones`` the forest is one tree down to the sink, and stays so.
    On a small network, a search that ends far from the ideal is made again with other luck.
    """
    if np.isfinite(streets.arcs["budget"][len(streets.graph.tail) :]).any():
        options = options.for_shelters()
    stops = np.count_nonzero(forest.stops["node"] >= 0)
    affordable = min(options.work / stops, stops)
    sweeps = int(np.clip(affordable, options.fewest_sweeps, options.most_sweeps))
    searches = []
    for luck in range(int(np.clip(3 * options.work / (stops * sweeps) - 2, 1, options.starts))):
        each = _Search(streets, homes, forest.copy(), arcs.copy(), most_zones, options)
        each.run(sweeps, options.attempt * options.starts + luck, may_go_on)
        searches.append(each)
        if each.best_s < options.good_enough * streets.horizon_s or not may_go_on():
            break
    return min(searches, key=lambda each: each.best_score).best


class _Search:
    """One search, which changes its forest and its arcs."""

    def __init__(
        self,
        streets: Streets,
        homes: Homes,
        forest: Forest,
        arcs: Records,
        most_zones: int | None,
        options: OrderOptions,
    ) -> None:
        self.streets, self.homes, self.forest, self.arcs = streets, homes, forest, arcs
        self.most_zones, self.options = most_zones, options
        self.vehicles = homes.vehicles.sum()
        self.size = self.vehicles / most_zones if most_zones else options.usual_zone
        self.context = self.first_context = self._context()
        self.horizon_s, self.lost_s = streets.horizon_s, streets.lost_s
        self.weight, self.hot = np.ones(len(arcs)), np.ones(len(arcs), dtype=bool)
        self.directed = Directed()
        self.shunned = np.zeros(0, dtype=np.int64)
        """The arcs into which a turn has just been shunned."""
        self.toll_s = np.zeros(len(streets.graph.room))
        self.best, self.best_s = forest, np.inf
        self.best_score = (np.inf, np.inf, np.inf)
        """Zones over the limit, vehicles that a closure or a full shelter stops, and time."""

    def _context(self) -> Context:
        streets, options = self.streets, self.options
        roots = self.forest.sums[self.forest.stops["zone"] >= 0]
        middle = (roots[:, EAST] ** 2 + roots[:, NORTH] ** 2) / roots[:, VEHICLES]
        usual_m2 = (roots[:, SQUARE] - middle).sum() / self.vehicles
        spread_s = options.spread_s if self.most_zones else 0.0
        origin = self.homes.origin[np.unique(self.homes.kind, return_index=True)[1]]
        return Context(
            leaving=streets.leaving,
            allowed=streets.allowed,
            to_go_s=np.zeros((0, 0)),
            steeper_s=np.zeros((0, 0)),
            may_stop=streets.may_stop | (self.most_zones is None),
            layer=streets.origin_layer[origin],
            ready_s=streets.graph.ready_s[origin],
            zone_price=spread_s * self.size * options.roominess**2,
            spread_price=spread_s / max(usual_m2, _LEAST_SPREAD_M**2),
            has_closures=streets.graph.has_closures or streets.graph.deadline_s < np.inf,
            most_zones=self.most_zones or 1,
            longest_walk=10 if self.most_zones else streets.sink,
            most_visits=options.visits,
        )

    def run(self, sweeps: int, luck: int, may_go_on: Callable[[], bool]) -> None:
        """About so many sweeps: fewer if the forest is very good, and more while it is poor."""
        rng, gained = np.random.default_rng(luck), 0
        seed(luck)
        options, ideal_s = self.options, self.streets.horizon_s
        most = min(options.overtime * sweeps, max(options.most_sweeps, sweeps))
        for sweep in range(most):
            if sweep % _REPRICE == 0 or sweep < _ROUTES_ONLY:
                # While the routes are far from fitting, dear driving would hold them in place.
                pressure = min(options.most_pressure, 3 * sweep, 3 + sweep / 10)
                # Priced for a time that is out of reach, every road would look as bad as the worst.
                far = sweep >= options.fewest_sweeps and self.best_s > options.far_off * ideal_s
                self._reprice(
                    pressure, (1 + self.best_s / ideal_s) / 2 if far else options.most_horizon
                )
            self._move(rng, joins=sweep >= _ROUTES_ONLY or not self.most_zones)
            if (sweep + 1) % _REPRICE == 0:
                gained = sweep if self._judge() else gained
                enough = options.good_enough if sweep + 1 >= sweeps else options.very_good
                near = self.best_score < (0, 0, np.inf) and self.best_s < enough * ideal_s
                near &= sweep + 1 >= options.fewest_sweeps
                if near or sweep - gained > options.patience * most or not may_go_on():
                    return
            self._stiffen()

    def _reprice(self, most_pressure: float, most_horizon: float) -> None:
        """Set the arcs' budgets and costs for a horizon just under the best, and the ways out."""
        streets, arcs, options = self.streets, self.arcs, self.options
        share = self.best_s / streets.horizon_s - options.below_best
        horizon_s = streets.horizon_s * np.clip(share, options.least_horizon, most_horizon)
        self.horizon_s, load, road = horizon_s, arcs["load"], streets.metered
        arcs["budget"] = streets.budgets(horizon_s, self.lost_s)
        # A longer drive leaves a shorter window, and so takes more of every full road.
        slope = 2 * arcs["stiffness"] * (load - arcs["budget"]).clip(0)
        pressure = min(slope[road] @ load[road] / self.vehicles / horizon_s, most_pressure)
        arcs["cost_s"] = streets.arcs["cost_s"] * (1 + pressure)
        arcs["turn_s"] = options.turn_s * (1 + pressure)

        # A shelter's price rises until those who could as well go elsewhere do. Shelters aim a
        # little short of full, so that a last few do not have to go far.
        rooms = arcs[len(streets.graph.tail) :]
        rooms["budget"] *= 1 - options.room_in_hand
        excess = (rooms["load"] - rooms["budget"]).clip(-self.vehicles)
        step = (0.5 * excess * streets.arcs["stiffness"][-len(rooms) :]).clip(
            -horizon_s / 10, horizon_s / 10
        )
        self.toll_s = (self.toll_s + step).clip(0)
        rooms["cost_s"] += self.toll_s

        roads = arcs[: streets.road_arcs]
        merges, crosses = streets.junctions.conflicts(load)
        roads["cost_s"] += (options.merge_s * merges + options.crossing_s * crosses) / horizon_s
        # The time that an officer has to spare, or lacks, is shared between two approaches.
        directed = self.directed
        waved_on = load[directed.arc] - self._overrun_s() * directed.vph / 3600 / 2
        np.minimum.at(arcs["budget"], directed.arc, waved_on.clip(0))
        np.minimum.at(arcs["budget"], directed.quiet, directed.room)
        arcs["cost_s"][directed.across] += options.across * directed.lacking * horizon_s

        one, many = self._ways_out(1.0), self._ways_out(2 * self.size + 1)
        steeper_s = np.subtract(many, one, out=np.zeros_like(one), where=one < np.inf)
        self.context = self.context._replace(
            to_go_s=one,
            steeper_s=steeper_s / (2 * self.size),
            spread_price=self.first_context.spread_price * (1 + pressure / 2),
        )

    def _window_s(self, arcs: Ints | slice) -> Floats:
        return (self.horizon_s - self.lost_s[arcs]).clip(self.horizon_s / 4)

    def _overrun_s(self) -> Floats:
        """By directed arc: how far past the horizon its officer would be done."""
        window_s = self._window_s(self.directed.arc)
        return (self.directed.needed(self.arcs["load"], window_s) - 1) * window_s

    def _ways_out(self, vehicles: float) -> Floats:
        """By layer and node: the cost of the way out to each of so many more vehicles."""
        prices, layers = unit_prices(self.arcs, vehicles), range(len(self.streets.allowed))
        return np.array([self.streets.tree(prices, layer, arcs=self.arcs)[0] for layer in layers])

    def _move(self, rng: np.random.Generator, *, joins: bool) -> None:
        forest, stops = self.forest, self.forest.stops
        chosen = rng.permutation(np.flatnonzero(stops["node"] >= 0))
        if self.most_zones:
            large = forest.sums[chosen, VEHICLES] >= self.size / 4
            tried = (stops["zone"][chosen] >= 0) | (large & (rng.random(len(chosen)) < _SPLIT))
            reroute(forest, self.arcs, self.context, chosen[tried], self.hot, _CALM)
        if joins:
            join_neighbours(forest, self.arcs, self.context, chosen)
        if self.most_zones:
            pull_back_roots(forest)

    def _judge(self) -> bool:
        """Learn each road's lost time, and keep the forest if it is the best. True for a gain."""
        streets, options, ideal_s = self.streets, self.options, self.streets.horizon_s
        load, count = self.arcs["load"], self.forest.counts[ZONES]
        ours = load - streets.arcs["load"]
        tried_s = min(self.best_s, streets.done_s(load, self.lost_s).max(initial=0.0))
        tried_s = max(tried_s - options.below_best * ideal_s, ideal_s)
        ways = ways_of(self.forest, len(self.homes.origin))
        seen_s, end_s = lost_time(streets, self.homes, self.forest, ways, ours, tried_s, options)
        self.lost_s = np.where(np.isnan(seen_s), self.lost_s, (self.lost_s + seen_s) / 2)
        if streets.arcs["load"].any():
            end_s = max(end_s, streets.done_s(load * (ours > 0), self.lost_s).max(initial=0.0))
        effort_s = ours @ streets.arcs["cost_s"] + count * self.first_context.zone_price
        roads, driven = slice(streets.road_arcs), (*ways[1:], self.homes.vehicles)
        earlier = self.directed
        self.directed = directed_by(streets.junctions, driven, load[roads], self._window_s(roads))
        officers_s = self.horizon_s + self._overrun_s()
        self._shun_new_turns(earlier, self.directed.officer[officers_s > end_s + _JAM * ideal_s])
        end_s = max(end_s, officers_s.max(initial=0.0))
        time_s = end_s + options.drive_weight * effort_s / self.vehicles
        stranded = (load - streets.arcs["budget"]).max(initial=0.0) // (1 + _FEW * self.vehicles)
        score = (max(count - (self.most_zones or 1), 0), stranded, time_s)
        gains = score < (*self.best_score[:2], self.best_score[2] - _GAIN * ideal_s)
        if score < self.best_score:
            self.best, self.best_score, self.best_s = self.forest.copy(), score, end_s
        return bool(gains)

    def _shun_new_turns(self, earlier: Directed, jammed: Ints) -> None:
        """One more turn can cost an officer a whole phase. It must go, and not the main streams."""
        turns, into = self.directed.turns, self.streets.junctions.into
        turns = turns[np.isin(into[turns[:, 0]], jammed) & (len(earlier.turns) > 0)]
        before, self.shunned = turns[~among_turns(turns, earlier.turns)].T
        self.arcs["shunned_deg"][self.shunned] = self.arcs["arrives_deg"][before]
        self.directed = self.directed.but_at(into[before], earlier)

    def _stiffen(self) -> None:
        """Make the roads that set the time dearer, and zones too while there are too many."""
        streets, options, load = self.streets, self.options, self.arcs["load"]
        done_s = streets.done_s(load * (load > streets.arcs["load"]), self.lost_s)
        late_s = max((self.horizon_s + done_s.max(initial=0.0)) / 2, streets.horizon_s)
        self.hot = load > streets.arcs["budget"]
        self.hot[streets.metered] |= done_s > late_s
        self.hot[self.directed.arc[self.horizon_s + self._overrun_s() > late_s]] = True
        self.hot[self.shunned] = True
        stiffer, softer = (
            self.weight * (1 + options.stiffening),
            self.weight ** (1 - options.relaxing),
        )
        self.weight = np.minimum(np.where(self.hot, stiffer, softer), options.most_stiffening)
        self.arcs["stiffness"] = streets.arcs["stiffness"] * self.weight
        self.hot[self.directed.across] = True
        if most := self.most_zones:
            # A dearer zone is merged with its neighbour, which frees one for a split elsewhere.
            count = self.forest.counts[ZONES]
            change = 1.3 if count > most else 1.05 if count >= 0.98 * most else 0.9
            price = max(self.context.zone_price * change, self.first_context.zone_price)
            self.context = self.context._replace(zone_price=price)
