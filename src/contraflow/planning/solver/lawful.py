"""Keep a plan off the routes that the graph holds only for the bound's sake.

Those take an avoided connector, or turn back along a road beside a ban. A set of arcs with no
avoided one, and with no such road both ways, has none of them.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.model.reach import reached_from
from contraflow.planning.model.ways_out import TurnGraph, lighter_of_both_ways, shut_one_way
from contraflow.planning.solver.graph import Graph


def lawful_part(graph: Graph, load: Floats) -> Floats:
    """The load, off avoided arcs and off the lighter direction of each road beside a ban."""
    load = load * ~graph.avoided
    load[lighter_of_both_ways(graph.by_road(load * graph.beside_ban))] = 0
    return load


def one_way_beside_bans(graph: Graph, is_open: Bools, load: Floats) -> Bools | None:
    """The open arcs, less one of each road beside a ban that the load drives both ways.

    The lighter goes, unless that strands more vehicles. None if there is no such road.
    """
    lighter = lighter_of_both_ways(graph.by_road(load * graph.beside_ban))
    if not len(lighter):
        return None
    ends = np.r_[np.zeros(graph.junction_count, dtype=np.bool_), graph.room > 0]

    def stranded(arcs: Bools) -> float:
        reached = reached_from(ends, tail=graph.head[arcs], head=graph.tail[arcs])
        return float(graph.supply[~reached[graph.origin_node]].sum())

    return shut_one_way(lighter, is_open, stranded)


def lawful(graph: Graph, load: Floats | None = None) -> Graph:
    """The graph with only lawful routes. Roads beside bans run as the load does, if one is given,
    and else the quicker way to safety.
    """
    if not graph.has_bans:
        return graph
    is_open = (graph.capacity > 0) & ~graph.avoided
    onward_s = graph.restricted(is_open).to_safety_s[graph.head]
    liking = (0.0 if load is None else load) + 1 / (2 + np.minimum(onward_s, 1e9))
    settled = one_way_beside_bans(graph, is_open, liking * is_open)
    return graph.restricted(is_open if settled is None else settled).pruned()


def with_ways_out_kept(graph: Graph) -> Graph:
    """The graph on which each road beside a ban runs as everybody's simplest way out needs it to.

    Choosing those directions one by one, by their loads, can strand somebody.
    """
    ways = _turn_graph(graph)
    every = np.ones(len(ways.turns), dtype=np.bool_)
    taken = ways.one_way(every).load(np.ones(len(every))) > 0
    needed = np.isin(np.arange(len(graph.tail)), ways.turns[taken, 1])
    return replace(graph, avoided=graph.avoided | (graph.beside_ban & needed[graph.opposite]))


def _turn_graph(graph: Graph) -> TurnGraph:
    """The lawful turns, to the graph's own terminals, with a start for each origin that moves."""
    roads, nodes = 2 * graph.road_count, graph.node_count
    is_open = (graph.capacity > 0) & ~graph.avoided
    out, inner = np.flatnonzero(is_open[:roads]), roads + np.flatnonzero(is_open[roads:])

    def pairs(rows: Ints, columns: Ints, shape: tuple[int, int]) -> csr_array:
        return csr_array((np.ones(len(rows), dtype=np.bool_), (rows, columns)), shape=shape)

    head = np.r_[graph.head[:roads], graph.origin_node[graph.supply > 0]]
    into = np.r_[out, roads : len(head)]
    reach = further = pairs(into, head[into], (len(head), nodes))
    connectors = pairs(graph.tail[inner], graph.head[inner], (nodes, nodes))
    while (further := further @ connectors).nnz:  # connectors form no loop
        reach = reach + further
    arrives = reach[:, graph.terminals[graph.room > 0]].sum(axis=1) > 0
    turns = np.column_stack((reach @ pairs(graph.tail[out], out, (nodes, roads))).nonzero())
    turns = turns[(turns[:, 0] != turns[:, 1] ^ 1) & ~arrives[turns[:, 0]]].astype(np.int64)
    junction = graph.junction[head[turns[:, 0]]]
    return TurnGraph(turns=turns, junction=junction, arcs=is_open[:roads], arrives=arrives)
