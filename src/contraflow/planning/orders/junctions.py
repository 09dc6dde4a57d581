"""How the orders' streams get in each other's way, if each flows evenly.

These are guides for the search. `officers.py` works out each officer's shares from the finished
orders, one junction at a time.
"""

from dataclasses import dataclass

import numpy as np

from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.model.routes import join_pairs
from contraflow.planning.model.stop_lines import turns_from, usable_lanes
from contraflow.planning.orders.streams import FEW_VEHICLES, TRICKLE_VPH, cross
from contraflow.planning.site import Site
from contraflow.planning.site.bearings import bearings_deg
from contraflow.planning.site.junctions import saturation_flows

_LIGHT = 0.5  # of what one lane passes: less than this in all fills no officer's time
_WINDOW_KEPT = 0.75  # a trickle must still be one if its window is cut to this share


@dataclass(frozen=True, kw_only=True)
class Directed:
    """The arcs that use up officers' time, as do the arrays but for the last two.

    An approach whose traffic turns into a narrow road is stood for by that road.
    """

    arc: Ints
    officer: Ints
    vph: Floats
    """What it would pass if the other phases had no traffic."""
    quiet: Ints
    """The approaches to busy junctions that have a trickle at most."""
    room: Floats
    """The vehicles that each could bring before its junction was full."""

    @classmethod
    def nowhere(cls) -> "Directed":
        none = np.zeros(0, dtype=np.int64)
        return cls(arc=none, officer=none, vph=np.zeros(0), quiet=none, room=np.zeros(0))

    def needed(self, load: Floats, window_s: Floats) -> Floats:
        """The share of its officer's time that is needed, if it has its load over that window."""
        own = load[self.arc] * 3600 / window_s / self.vph
        return np.bincount(self.officer, own).astype(np.float64)[self.officer]


@dataclass(frozen=True, kw_only=True)
class Junctions:
    """Each array is by arc of the network, and so is each result. Loads may have more arcs."""

    into: Ints
    out_of: Ints
    open_ended: Bools
    """It ends at an exit, where streams do not meet."""
    lanes: Ints
    bearings_deg: Floats
    may_wait: Bools
    """Streams may have to take turns at its end."""
    saturation_vph: Floats
    lost_share: float
    """Of a cycle, for each phase."""

    @classmethod
    def of(cls, site: Site, lanes: Ints) -> "Junctions":
        network, figures = site.network, site.junction_figures
        motorway = network.ends[site.roads["highway"] == "motorway"]
        open_ended = network.exit[network.head]
        return cls(
            into=network.head,
            out_of=network.tail,
            open_ended=open_ended,
            lanes=lanes.ravel().clip(1),
            bearings_deg=bearings_deg(site.roads).ravel(),
            may_wait=~np.isin(network.head, motorway) & ~open_ended & (figures is not None),
            saturation_vph=saturation_flows(site.roads, network.transit_s, figures)
            if figures
            else np.ones(lanes.size),
            lost_share=figures.lost_share if figures else 0.0,
        )

    def _total(self, junction: Ints, values: np.ndarray) -> Floats:
        return np.bincount(junction, values, self.into.max(initial=0) + 1).astype(np.float64)

    def _most(self, junction: Ints, values: Floats) -> Floats:
        most = np.zeros(self.into.max(initial=0) + 1)
        np.maximum.at(most, junction, values)
        return most

    def conflicts(self, load: Floats) -> tuple[Floats, Floats]:
        """The vehicles of the main stream that an arc's own must merge with, and must cross.

        At a junction the busiest way in and way out are the main stream. Others can cross it only
        where there is a second way in and a second way out.
        """
        flow, ends = load[: len(self.into)], (self.into, self.out_of)
        main = [self._most(junction, flow) for junction in ends]
        several = [
            self._total(junction, flow) > most for junction, most in zip(ends, main, strict=True)
        ]
        joins, leaves = (most[at] * (flow < most[at]) for at, most in zip(ends, main, strict=True))
        joins[self.open_ended] = 0
        return joins, joins * several[1][self.into] + leaves * several[0][self.out_of]

    def directed(self, ways: tuple[Ints, Ints, Floats], load: Floats, window_s: Floats) -> Directed:
        """Where streams must take turns. `ways` are starts, arcs of any kind, and vehicles."""
        into, lanes, count = self.into, self.lanes, len(self.into)
        saturated = self.saturation_vph * window_s / 3600
        flow, trickle = load[:count] / saturated, TRICKLE_VPH * window_s / 3600
        busy = (self._total(into, flow) > _LIGHT)[into] & self.may_wait
        few = FEW_VEHICLES + _WINDOW_KEPT * trickle
        heavy = busy & (load[:count] > few)
        start, arcs, vehicles = ways
        roads = np.flatnonzero(arcs < count)
        turns, turning = turns_from(heavy, np.searchsorted(roads, start), arcs[roads], vehicles)
        (before, after), width = turns.T, usable_lanes(turns, turning, lanes)
        by_size = np.lexsort((-turning, before))
        approach, first = np.unique(before[by_size], return_index=True)
        node, main_turn = into[approach], by_size[first]

        one, other = join_pairs(into[before], into[before])
        counts = turning > few[before]
        apart = (before[one] != before[other]) & counts[one] & counts[other]
        joins = after[one] == after[other]
        crosses = apart & ~joins & cross(turns[one], turns[other], self.bearings_deg)
        own_lanes = np.minimum(np.ceil(turning / saturated[before]), lanes[before]) * counts
        squeezed = apart & joins & (np.bincount(one, joins * own_lanes[other]) > lanes[after])[one]
        clash = self._total(into[before[one]], crosses | squeezed) > 0
        is_main = flow[approach] >= self._most(node, flow[approach])[node]
        uncrossed = is_main & ~np.isin(approach, before[one[crosses]])

        # A main road that is only joined is stopped in one lane, and its others lose nothing.
        phases = self._total(node, heavy[approach]).clip(2)
        usable = (1 - phases * self.lost_share).clip(0.1)
        running_on = self._most(node, uncrossed * (np.floor(width[approach] + 1e-6) - 1))
        in_turn = self._total(node, flow[approach] / width[approach]) / usable
        one_lane = self._total(node, flow[approach]) / (usable + running_on)
        lanes_passed = np.where(
            (one_lane < in_turn)[node], (usable + running_on)[node], usable[node] * width[approach]
        )
        arc = np.where(width[approach] < lanes[approach], after[main_turn], approach)
        needed = flow[approach] / lanes_passed
        spare = (1 - np.minimum(in_turn, one_lane)) * usable - clash * self.lost_share
        quiet, stopped = np.flatnonzero(busy & ~heavy), clash[node]
        return Directed(
            arc=arc[stopped],
            officer=node[stopped],
            vph=(load[arc] * 3600 / window_s[arc] / needed)[stopped],
            quiet=quiet,
            room=np.maximum(spare[into] * saturated, trickle)[quiet],
        )
