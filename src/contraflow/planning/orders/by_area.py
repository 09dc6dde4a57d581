"""One route for each of some given groups of homes, such as the user's own areas.

Each group in turn is taken off the roads and put back where that costs least: a route, and the
streets that gather the group at the route's start.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.model.orders import Zoning
from contraflow.planning.model.routes import totals
from contraflow.planning.orders.planting import Homes, follow, zoning_of
from contraflow.planning.orders.prices import Records, unit_prices
from contraflow.planning.orders.streets import Streets

_WORK = 1.2e7  # groups times nodes times rounds
_ROUNDS = (2, 40)
_BRANCH_SHARE = 1 / 6  # of a group: what a street of its tree is priced for
_SECTORS = 8  # of a group that overfills its tree
_FARTHEST_START = 0.4  # of the drive on from the group's last home: where a route may begin
_BELOW_WORST = 0.85  # roads are priced for this share of the time that the worst one takes


@dataclass(frozen=True)
class Part:
    """Homes that share a route. A group has several only if its streets have no way in common."""

    homes: Ints
    ways: list[list[int]]
    arcs: Ints
    load: Floats


def route_groups(
    streets: Streets, homes: Homes, group: Ints, may_go_on: Callable[[], bool]
) -> Zoning:
    """A zone for each group, or more. A home that the others' routes shut in is left out."""
    rng = np.random.default_rng(0)
    arcs, road = streets.arcs.copy(), streets.metered
    members = [np.flatnonzero(group == each) for each in np.unique(group)]
    members.sort(key=lambda rows: -homes.vehicles[rows].sum())
    parts: list[list[Part]] = [[] for _ in members]
    best, best_score, horizon_s = parts, (np.inf, np.inf, np.inf, np.inf), 1.1 * streets.horizon_s
    for round_ in range(int(np.clip(_WORK / len(members) / streets.sink, *_ROUNDS))):
        arcs["budget"] = streets.budgets(horizon_s, streets.lost_s)
        for index, rows in enumerate(members):
            _book(arcs, parts[index], -1)
            offer = _gather(streets, arcs, homes, rows, rng if round_ else None)
            parts[index] = min(offer, parts[index], key=lambda each: _cost(arcs, homes, rows, each))
            _book(arcs, parts[index], 1)
        done_s = _done_s(streets, arcs)
        stranded = (arcs["load"] - streets.arcs["budget"]).clip(0)
        placed = sum(homes.vehicles[part.homes].sum() for each in parts for part in each)
        score = (-placed, sum(map(len, parts)), round(stranded.max()), done_s.max())
        if score < best_score:
            best, best_score = parts.copy(), score
        if not may_go_on():
            break
        horizon_s = max(streets.horizon_s, _BELOW_WORST * best_score[-1])
        arcs["stiffness"][road[done_s > 0.97 * done_s.max()]] *= 2

    zones = [part for each in best for part in each]
    rows = np.concatenate([np.zeros(0, dtype=np.int64), *(part.homes for part in zones)])
    ways = [way for part in zones for way in part.ways]
    zone = np.repeat(np.arange(len(zones)), [len(part.homes) for part in zones])
    way_arcs = np.array([arc for way in ways for arc in way], dtype=np.int64)
    return zoning_of(streets, homes.only(rows), zone, np.cumsum([0, *map(len, ways)]), way_arcs)


def _done_s(streets: Streets, arcs: Records) -> Floats:
    """`Streets.done_s`, but a road that is driven both ways has no lane reversed."""
    load, rate = arcs["load"], streets.rate.copy()
    both = np.flatnonzero((arcs["opposed_s"] > 0) & (load > 0) & (load[arcs["opposite"]] > 0))
    rate[both] = streets.graph.own[both]
    return replace(streets, rate=rate).done_s(load, streets.lost_s)


def _book(arcs: Records, parts: list[Part], sign: int) -> None:
    for part in parts:
        arcs["load"][part.arcs] += sign * part.load


def _cost(arcs: Records, homes: Homes, rows: Ints, parts: list[Part]) -> tuple[int, int, float]:
    """Homes with no way, then zones, then the price."""
    load = np.zeros(len(arcs))
    for part in parts:
        load[part.arcs] += part.load
    used = np.flatnonzero(load)
    price = unit_prices(arcs, np.maximum(load, 1))[used] @ load[used]
    return len(rows) - sum(len(part.homes) for part in parts), len(parts), float(price)


def _gather(
    streets: Streets, arcs: Records, homes: Homes, rows: Ints, rng: np.random.Generator | None
) -> list[Part]:
    """Route the group from its middle, or with a generator from any home, and gather it later."""
    parts: list[Part] = []
    layer, head = streets.origin_layer[homes.origin[rows[0]]], streets.head
    while len(rows):
        vehicles, node = homes.vehicles[rows], streets.graph.origin_node[homes.origin[rows]]
        prices = unit_prices(arcs, vehicles.sum())
        to_go, onward = streets.tree(prices, layer)
        if np.isinf(to_go[node]).any():
            rows = rows[np.isfinite(to_go[node])]
            continue
        xy_m = streets.origin_xy_m[homes.origin[rows]]
        off_m = np.hypot(*(xy_m - np.average(xy_m, axis=0, weights=vehicles)).T)
        first = node[rng.integers(len(node)) if rng else off_m.argmin()]
        route = follow(onward, head, first)
        passed = np.append(first, head[route])
        last = int(np.flatnonzero(streets.may_stop[passed])[-1])
        at = int(np.flatnonzero(np.isin(passed, node))[-1])
        if rng:
            driven_s = arcs["transit_s"][route[at:]].cumsum()
            at += int((driven_s < rng.random() ** 2 * _FARTHEST_START * driven_s[-1]).sum())
        prices = unit_prices(arcs, max(vehicles.sum() * _BRANCH_SHARE, 1))
        # The root moves down the route, ever faster, until everybody can get to it.
        for step in range(last.bit_length() + 1):
            root = min(at + 2**step - 1, last)
            beyond = np.isin(streets.tail, passed[root + 1 :])
            to_root, inward = streets.tree(
                np.where(beyond, np.inf, prices), layer, root=passed[root]
            )
            reached = np.isfinite(to_root[node])
            if reached.all() or root == last:
                break
        ways = [follow(inward, head, each) for each in node[reached].tolist()]
        load = _load(arcs, ways, vehicles[reached])
        if (arcs["load"] + load > arcs["budget"])[load > 0].any():
            these = homes.only(rows[reached])
            ways = _by_sector(streets, arcs, these, passed[root], ~beyond, rng) or ways
        ways = [way + route[root:] for way in ways]
        load = _load(arcs, ways, vehicles[reached])
        parts.append(Part(rows[reached], ways, np.flatnonzero(load), load[load > 0]))
        _book(arcs, parts[-1:], 1)
        rows = rows[~reached]
    _book(arcs, parts, -1)
    return parts


def _by_sector(
    streets: Streets,
    arcs: Records,
    homes: Homes,
    root: int,
    usable: Bools,
    rng: np.random.Generator | None,
) -> list[list[int]] | None:
    """Ways to the root for one sector of the homes after another, each priced with those before.

    None if the earlier ones shut a home in.
    """
    node, xy_m = streets.graph.origin_node[homes.origin], streets.origin_xy_m[homes.origin]
    layer, vehicles = streets.origin_layer[homes.origin[0]], homes.vehicles
    around = np.argsort(np.arctan2(*(xy_m - np.average(xy_m, axis=0, weights=vehicles)).T))
    sector = (vehicles[around].cumsum() - vehicles[around]) * _SECTORS // vehicles.sum()
    arcs = arcs.copy()
    ways: dict[int, list[int]] = {}
    for each in rng.permutation(np.unique(sector)) if rng else np.unique(sector):
        rows = around[sector == each]
        prices = np.where(usable, unit_prices(arcs, vehicles[rows].sum()), np.inf)
        to_root, inward = streets.tree(prices, layer, root=root)
        if np.isinf(to_root[node[rows]]).any():
            return None
        found = [follow(inward, streets.head, start) for start in node[rows].tolist()]
        ways.update(zip(rows.tolist(), found, strict=True))
        arcs["load"] += _load(arcs, found, vehicles[rows])
    return [ways[row] for row in range(len(node))]


def _load(arcs: Records, ways: list[list[int]], vehicles: Floats) -> Floats:
    driven = np.array([arc for way in ways for arc in way], dtype=np.int64)
    return totals(driven, np.repeat(vehicles, list(map(len, ways))), len(arcs))
