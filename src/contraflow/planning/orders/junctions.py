"""How the orders' streams get in each other's way, judged from the arcs' loads alone.

These are guides for the search. `officers.py` works out each officer's shares from the
turns that the finished orders take.
"""

from dataclasses import dataclass

import numpy as np

from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.orders.officers import LEAST_NEED
from contraflow.planning.orders.streams import TRICKLE_VPH
from contraflow.planning.site import Site
from contraflow.planning.site.junctions import saturation_flows


@dataclass(frozen=True, kw_only=True)
class Junctions:
    """Each array is by arc of the network, and so is each result. Loads may have more arcs."""

    into: Ints
    out_of: Ints
    open_ended: Bools
    """It ends at an exit, where streams do not meet."""
    lanes: Floats
    directed: Bools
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
            lanes=lanes.ravel().clip(1).astype(np.float64),
            directed=~np.isin(network.head, motorway) & ~open_ended & (figures is not None),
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

    def time_needed(self, vph: Floats) -> Floats:
        """The share of an hour that the streams at an arc's end need, if they take turns.

        It counts the arc's own phase even if it has no traffic, and is 0 where no other has any.
        """
        into, vph = self.into, vph[: len(self.into)]
        flow, heavy = vph / self.saturation_vph, self.directed & (vph > 2 * TRICKLE_VPH)
        others = self._total(into, heavy)[into] - heavy
        lanes_out = self._most(self.out_of, self.lanes * (flow > 0))[into]
        lanes = np.minimum(self.lanes, self._total(self.out_of, self.lanes * (flow > 0))[into])
        in_turn = self._total(into, flow / lanes.clip(1) * heavy)[into]
        # Streams that all go one way meet in one lane only, or in none if each can have its own.
        merge = (self._total(self.out_of, flow > 0) == 1)[into]
        is_main = flow >= self._most(into, flow)[into]
        running_on = (
            np.minimum(np.minimum(lanes, lanes_out - 1), flow - LEAST_NEED).clip(0) * is_main
        )
        one_lane = self._total(into, (flow - running_on) * heavy)[into]
        own_lanes = self._total(into, np.minimum(np.ceil(flow), self.lanes) * heavy)[into] + ~heavy
        apart = merge & (own_lanes <= lanes_out)
        share = np.where(merge, np.minimum(in_turn, one_lane), in_turn)
        return (share + (others + 1) * self.lost_share) * (self.directed & (others > 0) & ~apart)
