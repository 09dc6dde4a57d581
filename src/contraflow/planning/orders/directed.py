"""What the search knows of the officers' time, from the turns that its present routes take.

It takes each stream to flow evenly, and works on all junctions at once. `officers.py` directs the
finished orders, one junction at a time.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.model.routes import join_pairs
from contraflow.planning.model.stop_lines import turns_from, usable_lanes
from contraflow.planning.orders.junctions import Junctions
from contraflow.planning.orders.streams import FEW_VEHICLES, TRICKLE_VPH, cross

_LIGHT = 0.5  # of what one lane passes: less than this in all fills no officer's time
_WINDOW_KEPT = 0.75  # a trickle must still be one if its window is cut to this share
_HEEDED = 0.8  # of the green that a short road needs: a shorter cycle can often make up the rest
_MINOR = 0.1  # of a junction's traffic


def _none() -> Ints:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, kw_only=True)
class Directed:
    """Three sets of arcs, each followed by the arrays that go by it; and the turns."""

    arc: Ints = field(default_factory=_none)
    """The approaches that take turns. One that turns into a narrow road is stood for by that."""
    officer: Ints = field(default_factory=_none)
    vph: Floats = field(default_factory=lambda: np.zeros(0))
    """What it would pass if the other phases had no traffic."""

    quiet: Ints = field(default_factory=_none)
    """The approaches to busy junctions that have a trickle at most."""
    room: Floats = field(default_factory=lambda: np.zeros(0))
    """The vehicles that it could bring before its junction was full."""

    across: Ints = field(default_factory=_none)
    """The minor ways out that cut across a stream, and so would make whole roads take turns."""
    lacking: Floats = field(default_factory=lambda: np.zeros(0))
    """The share of the time that the officer would then lack."""

    turns: Ints = field(default_factory=lambda: _none().reshape(0, 2))
    """The two arcs of each turn at a busy junction that has more than a trickle."""

    def but_at(self, nodes: Ints, other: "Directed") -> "Directed":
        """With the other's officers at these junctions."""
        ours, theirs = ~np.isin(self.officer, nodes), np.isin(other.officer, nodes)
        return replace(
            self,
            arc=np.append(self.arc[ours], other.arc[theirs]),
            officer=np.append(self.officer[ours], other.officer[theirs]),
            vph=np.append(self.vph[ours], other.vph[theirs]),
        )

    def needed(self, load: Floats, window_s: Floats) -> Floats:
        """By `arc`: the share of its officer's time that is needed, within these windows."""
        own = load[self.arc] * 3600 / window_s / self.vph
        return np.bincount(self.officer, own).astype(np.float64)[self.officer]


def directed_by(
    junctions: Junctions, ways: tuple[Ints, Ints, Floats], load: Floats, window_s: Floats
) -> Directed:
    """`ways` are starts, arcs of any kind, and vehicles. The others go by the network's arcs."""
    into, lanes, total, most = junctions.into, junctions.lanes, junctions.total, junctions.most
    saturated, trickle = junctions.saturation_vph * window_s / 3600, TRICKLE_VPH * window_s / 3600
    flow, few = load / saturated, FEW_VEHICLES + _WINDOW_KEPT * trickle
    busy = (total(into, flow) > _LIGHT)[into] & junctions.may_wait
    heavy, quiet = busy & (load > few), np.flatnonzero(busy & (load <= few))
    start, arcs, vehicles = ways
    roads = np.flatnonzero(arcs < len(into))
    turns, turning = turns_from(heavy, np.searchsorted(roads, start), arcs[roads], vehicles)
    by_size = np.lexsort((-turning, turns[:, 0]))
    main_turns = turns[by_size[np.unique(turns[by_size, 0], return_index=True)[1]]]
    approach, onward = main_turns.T
    node, flow, width = (
        into[approach],
        flow[approach],
        usable_lanes(turns, turning, lanes)[approach],
    )
    counts = turning > few[turns[:, 0]]
    clash, crossed = _clashes(junctions, turns[counts], (turning / saturated[turns[:, 0]])[counts])

    # A main road that is only joined is stopped in one lane, and its others lose nothing.
    usable = (1 - total(node, heavy[approach]).clip(2) * junctions.lost_share).clip(0.1)
    runs_on = (flow >= most(node, flow)[node]) & ~np.isin(approach, crossed)
    held = unblocking_green(junctions, turns, turning, load, window_s)[approach] * width
    flow = np.where(runs_on, flow, np.maximum(flow, _HEEDED * held))
    with_others = usable + most(node, runs_on * (np.floor(width + 1e-6) - 1))
    in_turn, one_lane = total(node, flow / width) / usable, total(node, flow) / with_others
    needed = flow / np.where((one_lane < in_turn)[node], with_others[node], usable[node] * width)
    spare = (1 - np.minimum(in_turn, one_lane)) * usable - clash * junctions.lost_share

    arc, stopped = np.where(width < lanes[approach], onward, approach), clash[node]
    may_merge = ~clash | (most(junctions.out_of, lanes * (load > 0)) > 1)
    across = _ways_across(junctions, main_turns, load, at=may_merge & (in_turn > 1))
    return Directed(
        arc=arc[stopped],
        officer=node[stopped],
        vph=(load[arc] * 3600 / window_s[arc] / needed)[stopped],
        quiet=quiet,
        room=np.maximum(spare[into[quiet]] * saturated[quiet], trickle[quiet]),
        turns=turns[counts],
        across=across,
        lacking=in_turn[junctions.out_of[across]] - 1,
    )


def unblocking_green(
    junctions: Junctions, turns: Ints, turning: Floats, load: Floats, window_s: Floats
) -> Floats:
    """By arc: the share of the time for which it must have green, for the road behind to pass.

    Once a red has filled a short road, that road's next vehicle stops all who are behind it.
    """
    before, after = turns.T
    vph = 3600 / window_s
    full = (load * vph / junctions.saturation_vph / junctions.lanes)[before]
    overflows = 1 - junctions.stored_vph[after] / (turning * vph[before]).clip(1e-9)
    share = np.zeros(len(load))
    np.maximum.at(share, after, full * overflows)
    return share


def _clashes(junctions: Junctions, turns: Ints, flow: Floats) -> tuple[Bools, Ints]:
    """By node, whether streams must take turns; and the approaches that are crossed.

    Each turn's `flow` is in full lanes. Streams that fit side by side need only cones.
    """
    (before, after), lanes = turns.T, junctions.lanes
    node = junctions.into[before]
    one, other = join_pairs(node, node)
    apart, joins = before[one] != before[other], after[one] == after[other]
    crosses = apart & ~joins & cross(turns[one], turns[other], junctions.bearings_deg)
    wanted = np.bincount(one, joins * np.minimum(np.ceil(flow), lanes[before])[other], len(turns))
    squeezed = apart & joins & (wanted > lanes[after])[one]
    return junctions.total(node[one], crosses | squeezed) > 0, before[one[crosses]]


def _ways_across(junctions: Junctions, main_turns: Ints, load: Floats, *, at: Bools) -> Ints:
    """The minor roads out of some nodes that one approach enters only across another's stream."""
    out_of, (approach, onward) = junctions.out_of, main_turns.T
    minor = at[out_of] & (load < _MINOR * junctions.total(junctions.into, load)[out_of])
    outs, node = np.setdiff1d(np.flatnonzero(minor), onward), junctions.into[approach]
    who, where = join_pairs(node, out_of[outs])
    turns = np.column_stack([approach[who], outs[where]])[approach[who] != outs[where] ^ 1]
    one, other = join_pairs(junctions.into[turns[:, 0]], node)
    cuts = cross(turns[one], main_turns[other], junctions.bearings_deg)
    return np.unique(turns[one[cuts & (turns[one, 0] != approach[other])], 1])
