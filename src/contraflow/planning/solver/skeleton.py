"""Shrink a set of arcs to the few junctions at which there is a choice or a queue."""

from dataclasses import dataclass, replace

import numpy as np

from contraflow.flows._engines.kernels import staple
from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.model.routes import totals
from contraflow.planning.solver.graph import Graph
from contraflow.planning.solver.limits import with_limits_shared

_ALIKE = ("own", "gain", "spare_lanes", "closes_s")
_OF_FIRST_ARC = ("shared", "either_way", "street")


@dataclass(frozen=True, kw_only=True)
class Skeleton:
    """Links (chains of arcs) between junctions, and hubs (groups of origins) that feed them.

    Nodes keep the graph's numbers. Every shortcut taken here reserves at least the capacity
    that the vehicles really use, so a flow on the skeleton is a flow on the graph.
    """

    streets: Graph
    links: Graph
    """The links as arcs, and the hubs as origins."""
    link_start: Ints
    link_arcs: Ints
    """Link ``i`` is ``link_arcs[link_start[i]:link_start[i + 1]]``."""
    hub_rate: Floats
    """What the narrowest street between a hub's origins and its node carries."""
    hub_start: Ints
    hub_origins: Ints
    """Hub ``i`` holds ``hub_origins[hub_start[i]:hub_start[i + 1]]``, by time of release."""
    lead_s: Floats
    """By origin: the drive to its hub's node. Negative if it joins the node's link part way."""
    next_arc: Ints
    """By node: the one way on from a junction that is not in the skeleton, else -1."""

    @property
    def size(self) -> int:
        """The edges that each step of time adds to an expansion."""
        return max(len(self.links.tail) + len(self.links.supply), 1)

    def by_link(self, by_arc: np.ndarray) -> np.ndarray:
        """The greatest value along each link."""
        return np.maximum.reduceat(by_arc[self.link_arcs], self.link_start[:-1])

    def by_arc(self, by_link: np.ndarray) -> np.ndarray:
        """Each link's value on all its arcs, and zero elsewhere."""
        spread = np.zeros(len(self.streets.tail), dtype=by_link.dtype)
        spread[self.link_arcs] = np.repeat(by_link, np.diff(self.link_start))
        return spread


def build_skeleton(
    graph: Graph, *, fold_s: float, exact: Bools, load: Floats | None = None
) -> Skeleton:
    """Fold side streets whose vehicles pass within `fold_s` into hubs, and join chains.

    A hub is a little less free than its origins, so the nodes in `exact` keep their own.
    For a plan, give the `load` by which to share out the junctions' limits.
    """
    graph = graph.pruned().without_dead_ends().pruned()
    if load is not None:
        graph = with_limits_shared(graph, load)
    arcs = np.flatnonzero(graph.capacity > 0)
    nodes = graph.node_count
    out_degree = np.bincount(graph.tail[arcs], minlength=nodes)
    next_arc = np.full(nodes, -1)
    next_arc[graph.tail[arcs]] = arcs
    next_arc[out_degree != 1] = -1
    origins = np.flatnonzero(graph.supply > 0)
    supply = totals(graph.origin_node[origins], graph.supply[origins], nodes)

    plain = graph.open_at(np.inf) & (graph.head < graph.junction_count) & ~exact[graph.tail]
    folded, branch = np.zeros(nodes, dtype=np.bool_), np.arange(nodes)
    lead_s, rate = np.zeros(nodes), np.full(nodes, np.inf)
    _fold(
        graph.head,
        graph.transit_s,
        np.where(plain, graph.own, 0),
        next_arc,
        np.bincount(graph.head[arcs], minlength=nodes),
        supply.copy(),
        fold_s,
        np.empty(nodes, dtype=np.int64),
        (folded, branch, lead_s, rate),
    )
    rate[~folded] = np.inf
    joins = np.where(folded, graph.head[next_arc[branch]], np.arange(nodes))
    arcs = arcs[~folded[graph.tail[arcs]]]
    fed = np.bincount(joins, supply, minlength=nodes) > 0
    inner = _inner_nodes(graph, arcs, np.where(exact & fed, -1, next_arc), fed)
    first_arcs = arcs[~inner[graph.tail[arcs]]]
    link_start, link_arcs = np.zeros(len(first_arcs) + 1, dtype=np.int64), np.empty_like(arcs)
    anchor, behind_s = np.arange(nodes), np.zeros(nodes)
    chains = link_start, link_arcs, anchor, behind_s
    _chains(graph.tail, graph.head, graph.transit_s, first_arcs, next_arc, inner, chains)
    link_arcs = link_arcs[: link_start[-1]]

    node = graph.origin_node
    origin_lead_s = lead_s[node] - behind_s[joins[node]]
    hub_of_node = anchor[joins]
    # Origins that are ready at different times share no hub.
    keys = np.column_stack([hub_of_node[node], graph.ready_s])[origins]
    kind = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort((branch[node[origins]], folded[node[origins]], kind))
    origins, kind = origins[order], kind[order]
    at = node[origins]
    hub = _group(kind, branch[at], rate[branch[at]], graph.supply[origins], fold_s)
    order = np.lexsort(((graph.ready_s + origin_lead_s)[origins], hub))
    hub_start = np.append(0, np.cumsum(np.bincount(hub)))
    link_of = np.full(len(graph.tail), -1)
    link_of[link_arcs] = np.repeat(np.arange(len(first_arcs)), np.diff(link_start))
    links = replace(
        graph,
        road_count=0,
        tail=graph.tail[first_arcs],
        head=graph.head[link_arcs[link_start[1:] - 1]],
        transit_s=np.add.reduceat(graph.transit_s[link_arcs], link_start[:-1]),
        length_km=np.add.reduceat(graph.length_km[link_arcs], link_start[:-1]),
        cost=np.add.reduceat(graph.cost[link_arcs], link_start[:-1]),
        **{name: getattr(graph, name)[first_arcs] for name in (*_ALIKE, *_OF_FIRST_ARC)},
        beside_ban=np.zeros(len(first_arcs), dtype=np.bool_),
        avoided=np.zeros(len(first_arcs), dtype=np.bool_),
        legs=graph.legs.renumbered(link_of),
        origin_node=hub_of_node[at][hub_start[:-1]],
        supply=np.add.reduceat(graph.supply[origins], hub_start[:-1]),
        ready_s=(graph.ready_s + origin_lead_s)[origins[order]][hub_start[:-1]].clip(0),
    )
    return Skeleton(
        streets=graph,
        links=links,
        link_start=link_start,
        link_arcs=link_arcs,
        hub_rate=np.minimum.reduceat(rate[branch[at]], hub_start[:-1]),
        hub_start=hub_start,
        hub_origins=origins[order],
        lead_s=origin_lead_s,
        next_arc=np.where(folded | inner, next_arc, -1),
    )


def _inner_nodes(graph: Graph, arcs: Ints, next_arc: Ints, fed: Bools) -> Bools:
    """Nodes with one way in and one way on, whose own traffic can be booked from upstream."""
    way_in = np.full(graph.node_count, -1)
    way_in[graph.head[arcs]] = arcs
    through = (np.bincount(graph.head[arcs], minlength=graph.node_count) == 1) & (next_arc >= 0)
    alike = [getattr(graph, name)[way_in] == getattr(graph, name)[next_arc] for name in _ALIKE]
    inner = through & np.all(alike, axis=0)
    # Booked at a fork, the traffic of the first fed node below it could turn the wrong way.
    joined = np.flatnonzero(inner & fed)
    above = graph.tail[way_in[joined]]
    while (passes := inner[above] & ~fed[above]).any():
        above[passes] = graph.tail[way_in[above[passes]]]
    inner[joined] = next_arc[above] >= 0
    return inner


@staple
def _fold(
    head: Ints,
    transit_s: Floats,
    capacity: Floats,
    next_arc: Ints,
    in_degree: Ints,
    load: Floats,
    fold_s: float,
    queue: Ints,
    found: tuple[Bools, Ints, Floats, Floats],
) -> None:
    """Peel trees from their leaves. A node joins the queue only once.

    What is `found` by node: whether it is folded, the last folded node on its way, its drive to
    the skeleton, and the least capacity in the tree that ends with it.
    """
    folded, branch, lead_s, narrowest = found
    taken = size = 0
    for node in range(len(load)):
        if in_degree[node] == 0:
            queue[size], size = node, size + 1
    while taken < size:
        node, taken = queue[taken], taken + 1
        arc = next_arc[node]
        if arc < 0 or capacity[arc] == 0:
            continue
        narrowest[node] = min(narrowest[node], capacity[arc])
        if load[node] > narrowest[node] * fold_s:
            continue
        folded[node] = True
        below = head[arc]
        load[below] += load[node]
        narrowest[below] = min(narrowest[below], narrowest[node])
        in_degree[below] -= 1
        if in_degree[below] == 0:
            queue[size], size = below, size + 1
    for place in range(size - 1, -1, -1):
        node = queue[place]
        if folded[node]:
            below = head[next_arc[node]]
            lead_s[node] = lead_s[below] + transit_s[next_arc[node]]
            if folded[below]:
                branch[node] = branch[below]


@staple
def _chains(
    tail: Ints,
    head: Ints,
    transit_s: Floats,
    first_arcs: Ints,
    next_arc: Ints,
    inner: Bools,
    found: tuple[Ints, Ints, Ints, Floats],
) -> None:
    """Find the links' arcs, and for each node the start of its link and the drive from there."""
    start, arcs, anchor, behind_s = found
    size = 0
    for link in range(len(first_arcs)):
        arc = first = first_arcs[link]
        while True:  # an inner node has one way in, so a chain never meets itself
            arcs[size] = arc
            size += 1
            node = head[arc]
            if not inner[node]:
                break
            anchor[node] = tail[first]
            behind_s[node] = behind_s[tail[arc]] + transit_s[arc]
            arc = next_arc[node]
        start[link + 1] = size


def _group(kind: Ints, branch: Ints, rate: Floats, supply: Floats, fold_s: float) -> Ints:
    """Number the hubs: whole branches of one kind, while they empty within `fold_s`."""
    new_kind = np.diff(kind, prepend=-1) != 0
    begins = new_kind | (np.diff(branch, prepend=-1) != 0)
    branches = np.cumsum(begins) - 1
    hubs, number, load, narrowest = [], -1, 0.0, np.inf
    each = new_kind[begins], rate[begins], np.bincount(branches, supply)
    for differs, passes, vehicles in zip(*(values.tolist() for values in each), strict=True):
        narrowest = min(narrowest, passes)
        if differs or load + vehicles > narrowest * fold_s:
            number, load, narrowest = number + 1, 0.0, passes
        load += vehicles
        hubs.append(number)
    return np.array(hubs, dtype=np.int64)[branches]
