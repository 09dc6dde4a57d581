"""Split the junctions that have rules into several nodes, so that a plain flow obeys them."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from contraflow.planning.model.network import Bools, Ints
from contraflow.planning.model.turn_rules import TurnRules


@dataclass(frozen=True, kw_only=True)
class SplitNetwork:
    """Directed arcs: the roads', which keep their numbers, and then connectors, which take no time.

    Each junction keeps its number as the node from which its own vehicles set out.
    """

    tail: Ints
    head: Ints
    junction: Ints
    """By node: the junction of which it is a part."""
    end_node: Ints
    """By junction: the node that every arc into it leads to, for routes that end there."""
    avoided: Bools
    """By arc: a connector for `TurnRules.avoided`."""
    beside_ban: Bools
    """By arc: driving its road out and back is no loop here, so a flow might do it to dodge a ban.
    A plan drives such a road one way only."""
    limiting: Ints
    """The connectors through which traffic enters a junction that has a limit."""


def split_junctions(
    ends: Ints, node_count: int, rules: TurnRules, limited: Ints | None = None
) -> SplitNetwork:
    """The roads between split nodes. One banned turn costs one node and one connector.

    So does each `limited` junction. If it has bans too, each set of arcs that the bans tell apart
    enters by a connector of its own, as a flow cannot share one and remember where it came from.
    """
    tail, head = ends.ravel().copy(), ends[:, ::-1].ravel().copy()
    junction, end_node = list(range(node_count)), np.arange(node_count)
    connectors: list[tuple[int, int, bool]] = []

    def new_node(at: int) -> int:
        junction.append(at)
        return len(junction) - 1

    # At each junction and for each arc into it: the arcs out, and whether they are only avoided.
    rules_at: dict[int, dict[int, dict[int, bool]]] = defaultdict(lambda: defaultdict(dict))
    for turns, avoided in ((rules.avoided, True), (rules.banned, False)):
        for before, after in turns[~np.isin(head[turns[:, 0]], rules.barriers)].tolist():
            if after != before ^ 1:
                rules_at[int(head[before])][before][after] = avoided
    for before in np.flatnonzero(np.isin(head, np.setdiff1d(rules.watched, rules.barriers))):
        rules_at[int(head[before])][int(before)][int(before) ^ 1] = False
    leaving = defaultdict(list)
    for arc in np.flatnonzero(np.isin(tail, list(rules_at))).tolist():
        leaving[int(tail[arc])].append(arc)

    for at, ruled in rules_at.items():
        # Arcs out share a node if the same arcs in may take them; -1 stands for stopping here.
        ways_out = defaultdict(list)
        for after in [*leaving[at], -1]:
            ways_out[tuple(afters.get(after) for afters in ruled.values())].append(after)
        node_of = {key: at if set(key) == {False} else new_node(at) for key in ways_out}
        for key, arcs in ways_out.items():
            tail[[arc for arc in arcs if arc >= 0]] = node_of[key]
            connectors += [(at, node_of[key], False)] * (node_of[key] != at)
        end_node[at] = node_of[(None,) * len(ruled)]
        way_in: dict[tuple[tuple[int, bool], ...], int] = {}
        way_in[((int(end_node[at]), False),)] = int(end_node[at])
        for index, before in enumerate(ruled):
            onward = tuple(
                (node, bool(key[index])) for key, node in node_of.items() if key[index] is not False
            )
            if onward not in way_in:
                way_in[onward] = new_node(at)
                connectors += [(way_in[onward], *each) for each in onward]
            head[before] = way_in[onward]

    arcs_out = np.arange(len(tail))
    beside_ban = np.repeat((tail != head[arcs_out ^ 1]).reshape(-1, 2).any(axis=1), 2)
    if len(rules.barriers):
        behind = np.arange(node_count)
        behind[rules.barriers] = [new_node(at) for at in rules.barriers.tolist()]
        blocked = np.isin(ends.ravel(), rules.barriers)
        tail[blocked] = behind[tail[blocked]]
    entering = np.flatnonzero(np.isin(ends[:, ::-1].ravel(), [] if limited is None else limited))
    inside, way = np.unique(head[entering], return_inverse=True)
    outside = np.array([new_node(junction[node]) for node in inside.tolist()], dtype=np.int64)
    head[entering] = outside[way]
    limiting = len(tail) + len(connectors) + np.arange(len(inside))
    connectors += [(a, b, False) for a, b in zip(outside.tolist(), inside.tolist(), strict=True)]
    start, end, is_avoided = np.array(connectors, dtype=np.int64).reshape(-1, 3).T
    return SplitNetwork(
        tail=np.append(tail, start),
        head=np.append(head, end),
        junction=np.array(junction),
        end_node=end_node,
        avoided=np.append(np.zeros(len(tail), dtype=np.bool_), is_avoided > 0),
        beside_ban=np.pad(beside_ban, (0, len(start))),
        limiting=limiting,
    )
