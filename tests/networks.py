"""Small array networks, and what is known of them apart from the solver."""

import heapq
from dataclasses import replace
from itertools import chain, pairwise, product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from contraflow.planning.model.junctions import JunctionLimits
from contraflow.planning.model.network import Network
from contraflow.planning.model.turn_rules import TurnRules

STEP_S = 30.0
"""Every time in a random network is a whole number of these, so the programme below is exact."""


def network_of(roads, supply, exits, **options):
    """Roads are (u, v, transit_s, lanes forward, lanes backward, vph a lane[, "shared"])."""
    numbers = np.array([road[:6] for road in roads], dtype=float)
    ends, lanes = numbers[:, :2].astype(np.int64), numbers[:, 3:5].astype(np.int64)
    shared = np.array([len(road) > 6 for road in roads])
    network = Network(
        ends=ends,
        transit_s=numbers[:, 2],
        length_km=numbers[:, 2] / 100,
        lanes=lanes,
        capacity_vph=lanes * numbers[:, 5:],
        shared=shared,
        reversible=~shared,
        street=np.full(len(roads), -1),
        kept_lanes=np.zeros_like(lanes),
        closes_s=np.full(len(roads), np.inf),
        lane_cost=numbers[:, 2] / 100,
        exit=np.isin(np.arange(ends.max() + 1), exits),
        origin_node=np.array(list(supply)),
        origin_vehicles=np.array(list(supply.values()), dtype=float),
        origin_ready_s=np.zeros(len(supply)),
    )
    return replace(network, **options)


def random_network(seed, *extras):
    """Connected, with one-way, shared and parallel roads; `extras` names further rules."""
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(6, 9))
    pairs = [(node, int(rng.integers(node))) for node in range(1, nodes)]
    pairs += [tuple(rng.choice(nodes, 2, replace=False)) for _ in range(rng.integers(2, 6))]
    kinds = [(1, 1), (1, 1), (2, 2), (2, 1), (1, 0), (0, 2), (1, 1, "shared")]
    roads = []
    for u, v in pairs:
        forward, backward, *shared = kinds[rng.integers(len(kinds))]
        transit_s, vph = STEP_S * rng.integers(1, 5), rng.choice([600, 900, 1500])
        roads.append((u, v, transit_s, forward, backward, vph, *shared))
    load = rng.choice([10, 120])
    supply = {node: int(rng.integers(1, load)) for node in range(nodes - 3, nodes)}
    network = network_of(roads, supply, [0], lane_factor=rng.choice([0.7, 1.0]))
    changes = {"reversible": network.reversible & (rng.random(len(roads)) < 0.85)}
    if "shelters" in extras:
        total = sum(supply.values())
        changes |= {
            "shelter_room": np.ceil(total * rng.uniform(0.2, 0.7, 2)),
            "door_node": np.array([1, 2, 1]),
            "door_shelter": np.array([0, 1, 1]),
            "exit": network.exit & (rng.random() < 0.5),
        }
    if "ready" in extras:
        changes["origin_ready_s"] = STEP_S * rng.integers(0, 8, len(supply))
    if "setup" in extras:
        changes["setup_s"] = STEP_S * rng.integers(1, 6)
    if "hazards" in extras:
        closes_s = STEP_S * rng.integers(3, 14, len(roads))
        changes["closes_s"] = np.where(rng.random(len(roads)) < 0.3, closes_s, np.inf)
    if "budget" in extras:
        changes["budget"] = float(rng.uniform(0.2, 2.5))
    if "responders" in extras:
        kept = (rng.random(network.lanes.shape) < 0.2) & (network.lanes > 0)
        kept[:, 1] &= ~kept[:, 0]
        changes["kept_lanes"] = kept.astype(np.int64)
    if "junctions" in extras:
        node = np.arange(3 if "shelters" in extras else 1, nodes)
        share = rng.choice([0.0, 0.6, 1.0], len(node))
        limits = JunctionLimits(node=node, base_vph=rng.uniform(500, 1500, len(node)), share=share)
        changes["limits"] = replace(limits, base_vph=limits.vph(network.ends, network.capacity_vph))
    if "bans" in extras:
        turns = np.array(turns_of(network))
        draw = rng.random(len(turns))
        changes["rules"] = TurnRules(
            banned=turns[draw < 0.2],
            avoided=turns[draw > 0.96],
            barriers=np.flatnonzero(rng.random(nodes - 3) < 0.1),
            no_entry=np.flatnonzero(rng.random(network.lanes.size) < 0.05),
        )
    return replace(network, **changes)


def turns_of(network):
    """Every pair of arcs that meet, but for those that turn straight back."""
    arcs = np.ndindex(network.lanes.size, network.lanes.size)
    return [(a, b) for a, b in arcs if network.head[a] == network.tail[b] and a != b ^ 1]


def grid_network(side, *, vehicles, seed=0):
    """A square town with an avenue every sixth street, and exits all round."""
    rng = np.random.default_rng(seed)
    node = np.arange(side * side).reshape(side, side)
    roads = []
    for lines in (node, node.T):
        for index, line in enumerate(lines[1:-1], start=1):
            for u, v in pairwise(line):
                if index % 6 == 3:
                    roads.append((u, v, rng.uniform(6, 10), 1, 1, 1500))
                elif (
                    rng.random() < 0.7 and 0 < u % side < side - 1 and side < u and v < node[-1, 0]
                ):
                    roads.append((u, v, rng.uniform(12, 30), 1, 1, 600, "shared"))
    inner = np.intersect1d(node[4:-4, 4:-4], [road[0] for road in roads])
    homes, counts = np.unique(rng.choice(inner, vehicles), return_counts=True)
    exits = np.setdiff1d(node, node[1:-1, 1:-1])
    return network_of(roads, dict(zip(homes, counts, strict=True)), exits)


def most_safe(network, horizon_s, *, reversal=True, parking=True):
    """The most vehicles that any plan brings to safety in time: a time-expanded MILP.

    Vehicles may wait anywhere, and take avoided turns. The horizon need not be whole: each step
    is then cut in two uneven parts, the same in every step, and transit times still lead from part
    to like part. With no `parking` they wait only at home, as in a plan.
    """
    whole, rest_s = divmod(horizon_s, STEP_S)
    widths = [rest_s, STEP_S - rest_s] * int(whole) + [rest_s]
    starts = np.cumsum([0, *widths])
    columns, upper, integer, rows = {}, [], [], []

    def variable(key, most=np.inf, whole=False):
        columns[key] = len(upper)
        upper.append(most)
        integer.append(whole)
        return key

    # Under turn rules each arc has its own two ends, and a junction only homes and safety.
    rules, arcs = network.rules, range(network.lanes.size)
    starts_at, stops_at, homes, moves = network.tail, network.head, network.origin_node, []
    ruled = map(len, (rules.banned, rules.barriers, rules.no_entry, network.limits.node))
    if any(ruled) or not parking:
        starts_at, stops_at = [("on", arc) for arc in arcs], [("off", arc) for arc in arcs]
        homes = [("home", node) for node in network.origin_node]
        may = [
            network.tail[arc] not in rules.barriers and arc not in rules.no_entry for arc in arcs
        ]
        turns = set(turns_of(network)) - set(map(tuple, rules.banned.tolist()))
        moves += [(stops_at[a], starts_at[b]) for a, b in sorted(turns) if may[b]]
        moves += [(("home", network.tail[arc]), starts_at[arc]) for arc in arcs if may[arc]]
        moves += [(stops_at[arc], network.head[arc]) for arc in arcs]
    places = dict.fromkeys([*range(network.node_count), *starts_at, *homes, *chain(*moves)])
    balance = {(place, t): {} for place in places for t in range(len(widths))}
    for (here, there), t in product(moves, range(len(widths))):
        move = variable(("move", here, there, t))
        balance[here, t][move], balance[there, t][move] = 1, -1
    safe, sheltered, spent = [], {}, {}
    for road in range(len(network.ends)):
        lanes, kept = network.lanes[road], network.kept_lanes[road]
        per_lane = network.capacity_vph[road] / np.maximum(lanes, 1) / 3600
        may_turn = reversal and network.reversible[road]
        for side in (0, 1):
            spare = (lanes - kept)[1 - side] if may_turn else 0
            turned = variable(("turned", road, side), spare, whole=True)
            spent[turned] = network.lane_cost[road]
            if not network.split_carriageways and not lanes[side]:
                whole = variable(("whole", road, side), 1, whole=True)
                rows += [({turned: way, whole: -way * lanes[1 - side]}, 0) for way in (1, -1)]
            variable(("way", road, side), 0 if kept[1 - side] else 1, whole=True)
        rows.append(({("way", road, 0): 1, ("way", road, 1): 1}, 1))
        steps = 2 * round(network.transit_s[road] / STEP_S)
        for side, t in np.ndindex(2, max(len(widths) - steps, 0)):
            if starts[t + steps + 1] > network.closes_s[road] + 1e-9:
                continue
            flow = variable(("flow", road, side, t))
            arc = 2 * road + side
            balance[starts_at[arc], t][flow], balance[stops_at[arc], t + steps][flow] = 1, -1
            own, other = per_lane[side] * widths[t], per_lane[1 - side] * widths[t]
            if network.shared[road]:
                rows.append(({flow: 1, ("way", road, side): -own * lanes[side]}, 0))
            else:
                gain = other * network.lane_factor * (starts[t] >= network.setup_s - 1e-9)
                turned = {("turned", road, side): -gain, ("turned", road, 1 - side): own}
                rows.append(({flow: 1, **turned}, own * lanes[side]))
    rows += _junction_rows(network, columns, variable, widths, starts)
    for node, t in balance:
        on_the_way = isinstance(node, tuple) and node[0] != "home"
        if t + 1 < len(widths) and (parking or not on_the_way):
            wait = variable(("wait", node, t))
            balance[node, t][wait], balance[node, t + 1][wait] = 1, -1
    last = len(widths) - 1
    for origin, node in enumerate(homes):
        t = 2 * round(network.origin_ready_s[origin] / STEP_S)
        if t <= last:
            balance[node, t][variable(("leave", origin), network.origin_vehicles[origin])] = -1
    for node in np.flatnonzero(network.exit):
        safe.append(variable(("exit", node)))
        balance[node, last][safe[-1]] = 1
    for door, node in enumerate(network.door_node):
        safe.append(variable(("door", door)))
        balance[node, last][safe[-1]] = 1
        sheltered.setdefault(network.door_shelter[door], {})[safe[-1]] = 1
    rows += [(terms, 0) for terms in balance.values()]
    rows += [(terms, network.shelter_room[shelter]) for shelter, terms in sheltered.items()]
    rows += [(spent, np.inf if network.budget is None else network.budget)]

    values = [float(value) for terms, _ in rows for value in terms.values()]
    places = [columns[key] for terms, _ in rows for key in terms]
    firsts = np.cumsum([0, *(len(terms) for terms, _ in rows)])
    matrix = csr_array((values, places, firsts), shape=(len(rows), len(upper)))
    matrix.eliminate_zeros()
    cost = np.zeros(len(upper))
    cost[[columns[key] for key in safe]] = -1
    limits = LinearConstraint(matrix, ub=[most for _, most in rows])
    options = {"mip_rel_gap": 0}
    result = milp(
        cost, constraints=limits, integrality=integer, bounds=Bounds(0, upper), options=options
    )
    assert result.success
    return -result.fun


def _junction_rows(network, columns, variable, widths, starts):
    """Each junction passes its base, or its share of the one arc that it picks as the widest."""
    rows, limits = [], network.limits
    per_lane = network.capacity_vph / np.maximum(network.lanes, 1) / 3600
    for node, base, share in zip(limits.node, limits.base_vph / 3600, limits.share, strict=True):
        more, picks = variable(("more", node)), {}
        for road, side in product(np.flatnonzero((network.ends == node).any(axis=1)), (0, 1)):
            pick = variable(("pick", node, road, side), 1, whole=True)
            picks[pick], gain = 1, share * per_lane[road, 1 - side] * network.lane_factor
            own = share * network.capacity_vph[road, side] / 3600
            turned = ("turned", road, side)
            rows.append(({more: 1, turned: -gain * ~network.shared[road], pick: 9}, own - base + 9))
        rows += [(picks, 1), ({more: 1} | dict.fromkeys(picks, -9), 0)]
        turns = [(a, b) for a, b in turns_of(network) if network.head[a] == node]
        for t, width in enumerate(widths):
            moves = [("move", ("off", a), ("on", b), t) for a, b in turns]
            terms = {move: 1 for move in moves if move in columns}
            rows.append(
                (terms | {more: -width * (starts[t] >= network.setup_s - 1e-9)}, base * width)
            )
    return rows


def routes_of(traffic):
    return np.split(traffic.route_arcs, traffic.route_start[1:-1]) if len(traffic.route) else []


def plain_replay(network, solution, *, slices=4):
    """When the last vehicle is safe, by a replay that shares no code with the product's."""
    routes, traffic = routes_of(solution.traffic), solution.traffic
    gained = solution.lanes - network.lanes
    per_lane = network.capacity_vph / np.maximum(network.lanes, 1) / 3600
    early = ((network.lanes + gained.clip(None, 0)) * per_lane).ravel()
    extra = (gained.clip(0) * per_lane[:, ::-1] * network.lane_factor).ravel()
    limits, planned = network.limits, (early + extra).reshape(-1, 2)
    passes = {}
    for node, base, share in zip(limits.node, limits.base_vph / 3600, limits.share, strict=True):
        passes[node] = base, max(base, share * planned[(network.ends == node).any(axis=1)].max())
    events = []
    for route, start_s, end_s, vehicles in zip(
        traffic.route, traffic.start_s, traffic.end_s, traffic.vehicles, strict=True
    ):
        count = max(slices, int((end_s - start_s) / solution.clearance_s * 1000))
        for part in range(count):
            at_s = start_s + (end_s - start_s) * (part + 0.5) / count
            events.append((at_s, len(events), route, 0, vehicles / count))
    heapq.heapify(events)
    free_s, last_s = {}, 0.0
    while events:
        at_s, order, route, step, vehicles = heapq.heappop(events)
        if step == len(routes[route]):
            last_s = at_s
            continue
        arc = routes[route][step]
        if step and (node := network.tail[arc]) in passes:
            at_s = max(at_s, free_s.get(("at", node), 0))
            free_s["at", node] = at_s + vehicles / passes[node][bool(at_s >= network.setup_s)]
        at_s = max(at_s, free_s.get(arc, 0), 0 if early[arc] else network.setup_s)
        free_s[arc] = at_s + vehicles / (early[arc] + extra[arc] * (at_s >= network.setup_s))
        at_s += network.transit_s[arc // 2]
        assert at_s <= network.closes_s[arc // 2] * 1.002
        heapq.heappush(events, (at_s, order, route, step + 1, vehicles))
    return last_s


def assert_sound(network, solution):
    """Lanes, routes and counts obey the rules, and the stated time holds in a replay."""
    lanes, traffic, shared = solution.lanes, solution.traffic, network.shared
    assert (lanes >= network.kept_lanes).all()
    assert (lanes.sum(axis=1) * (1 + shared) == network.lanes.sum(axis=1)).all()
    assert (lanes == network.lanes)[~network.reversible & ~shared].all()
    if network.budget is not None:
        spent = (lanes - network.lanes).clip(0).sum(axis=1) @ network.lane_cost
        assert spent <= network.budget + 1e-9
    banned = network.rules.turns
    doors = set(zip(network.door_node, network.door_shelter, strict=True))
    for route, arcs in enumerate(routes_of(traffic)):
        nodes = [network.origin_node[traffic.route_origin[route]], *network.head[arcs]]
        assert nodes[:-1] == network.tail[arcs].tolist()
        assert all(nodes.count(node) == 1 or node in network.head[banned[:, 0]] for node in nodes)
        assert not any(a == b ^ 1 or [a, b] in banned.tolist() for a, b in pairwise(arcs))
        assert not set(nodes[:-1]) & set(network.rules.barriers)
        assert not set(arcs) & set(network.rules.no_entry)
        assert (lanes.ravel()[arcs] > 0).all()
        shelter = traffic.route_shelter[route]
        assert network.exit[nodes[-1]] if shelter < 0 else (nodes[-1], shelter) in doors
    origin, shelter = traffic.route_origin[traffic.route], traffic.route_shelter[traffic.route]
    moved = np.bincount(origin, traffic.vehicles, minlength=len(solution.left))
    np.testing.assert_allclose(moved + solution.left, network.origin_vehicles, rtol=1e-8)
    assert (traffic.start_s >= network.origin_ready_s[origin]).all()
    assert (traffic.end_s > traffic.start_s).all()
    for index, room in enumerate(network.shelter_room):
        assert traffic.vehicles[shelter == index].sum() <= room + 1e-6
    assert solution.bound_s <= solution.clearance_s
    assert plain_replay(network, solution) <= solution.clearance_s * 1.005
