"""The rules of the streets: bans, barriers and private roads, as the plan's tables state them."""

from collections.abc import Iterator

import numpy as np

from contraflow.flows._engines.kernels import staple
from contraflow.planning.checker.evidence import Evidence, Fault, among
from contraflow.planning.model.network import Bools, Ints
from contraflow.planning.model.reach import reached_from
from contraflow.planning.model.routes import runs_with

_LOOPS, _JUMPS, _TURNS_BACK, _NO_LANE, _BARRIER, _NO_ENTRY, _NEEDLESS = (
    1 << bit for bit in range(7)
)


def run_faults(seen: Evidence, start: Ints, arcs: Ints, noun: str) -> Iterator[Fault]:
    """Hold runs of arcs, each from a home to safety, to the rules. `noun` names a run."""
    exits = np.isin(np.arange(seen.node_count), seen.exit_node)
    marks = _NO_LANE * (seen.planned_vph.ravel() <= 0)
    marks |= _BARRIER * np.isin(seen.tail, seen.rules.barriers)
    marks |= _NEEDLESS * _needlessly_private(seen, exits)
    marks[seen.rules.no_entry] |= _NO_ENTRY
    # Only a ban is a reason to come back to a junction, by going round a block.
    ruled = np.zeros(seen.node_count, dtype=np.bool_)
    ruled[seen.head[[arc for ban in seen.bans for arc in ban.arcs[:-1]]]] = True
    found = np.zeros(len(start) - 1, dtype=np.int64)
    _walk(start, arcs, seen.tail, seen.head, marks, ruled, np.full(seen.node_count, -1), found)
    found[~exits[seen.head[arcs[start[1:] - 1]]]] &= ~_NEEDLESS
    for rule, wrong, problem in (
        ("continuous routes", found & _JUMPS, "jumps from one road to another"),
        ("open roads", found & _NO_LANE, "drives a road that has no lane that way"),
        ("loops", found & _LOOPS, "passes a junction twice, and not for a ban"),
        ("turns", found & _TURNS_BACK, "turns back along the road that it came by"),
        (
            "turns",
            runs_with(start, arcs, [ban.arcs for ban in seen.bans]),
            "takes a banned turn or a hairpin that no control point lifts",
        ),
        ("barriers", found & _BARRIER, "passes a barrier that no control point can open"),
        ("private roads", found & (_NO_ENTRY | _NEEDLESS), "cuts through private streets"),
    ):
        yield from among(rule, wrong > 0, noun, problem)


@staple
def _walk(
    start: Ints,
    arcs: Ints,
    tail: Ints,
    head: Ints,
    marks: Ints,
    ruled: Bools,
    last_run: Ints,
    found: Ints,
) -> None:
    """By run: the marks of its arcs, and those for what it does between them."""
    for run in range(len(found)):
        node, before = tail[arcs[start[run]]], -1
        last_run[node] = run
        for step in range(start[run], start[run + 1]):
            arc = arcs[step]
            found[run] |= (
                marks[arc] | _JUMPS * (tail[arc] != node) | _TURNS_BACK * (arc ^ 1 == before)
            )
            node, before = head[arc], arc
            if last_run[node] == run and not ruled[node]:
                found[run] |= _LOOPS
            last_run[node] = run


def _needlessly_private(seen: Evidence, exits: Bools) -> Bools:
    """By arc: it is private, and public roads lead from its start to an exit."""
    private = np.repeat(seen.roads["private"].to_numpy(np.bool_), 2)
    public = (seen.by_side("capacity_{}_vph") * seen.lanes > 0).ravel() & ~private
    public &= ~np.isin(seen.tail, list(seen.barriers))
    return private & reached_from(exits, tail=seen.head[public], head=seen.tail[public])[seen.tail]
