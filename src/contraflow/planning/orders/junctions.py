"""The junctions as the search for orders sees them, and what it costs to meet a main stream."""

from dataclasses import dataclass

import numpy as np

from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.site import Site
from contraflow.planning.site.bearings import bearings_deg
from contraflow.planning.site.junctions import CAR_M, saturation_flows


@dataclass(frozen=True, kw_only=True)
class Junctions:
    """Each array is by arc of the network. Loads may have more arcs."""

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
    stored_vph: Floats
    """What it passes by filling up once in each of an officer's cycles."""

    @classmethod
    def of(cls, site: Site, lanes: Ints) -> "Junctions":
        network, figures = site.network, site.junction_figures
        motorway = network.ends[site.roads["highway"] == "motorway"]
        open_ended = network.exit[network.head]
        stored = np.repeat(site.roads["length_m"].to_numpy() / CAR_M, 2).clip(1) * lanes.ravel()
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
            stored_vph=stored * 3600 / figures.cycle_s if figures else stored,
        )

    def total(self, junction: Ints, values: np.ndarray) -> Floats:
        """By node, as is the next."""
        return np.bincount(junction, values, self.into.max(initial=0) + 1).astype(np.float64)

    def most(self, junction: Ints, values: np.ndarray) -> Floats:
        most = np.zeros(self.into.max(initial=0) + 1)
        np.maximum.at(most, junction, values)
        return most

    def conflicts(self, load: Floats) -> tuple[Floats, Floats]:
        """The vehicles of the main stream that an arc's own must merge with, and must cross.

        At a junction the busiest way in and way out are the main stream. Others can cross it only
        where there is a second way in and a second way out.
        """
        flow, ends = load[: len(self.into)], (self.into, self.out_of)
        main = [self.most(junction, flow) for junction in ends]
        several = [
            self.total(junction, flow) > most for junction, most in zip(ends, main, strict=True)
        ]
        joins, leaves = (most[at] * (flow < most[at]) for at, most in zip(ends, main, strict=True))
        joins[self.open_ended] = 0
        return joins, joins * several[1][self.into] + leaves * several[0][self.out_of]
