"""Which junctions can hold traffic back, and what each can pass. docs/method.md has the rule."""

from dataclasses import replace

import numpy as np
import pandas as pd

from contraflow.planning.model.junctions import JunctionLimits
from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.scenario.network import Streets
from contraflow.planning.site.site import Site
from contraflow.planning.site.street_graph import capacity_of, lanes_of
from gis_io.profiles import JunctionFigures, load_profile

CAR_M, _TIME_GAP_S = 7.5, 1.13  # which keep a slow street under the saturation flow


def with_junction_limits(site: Site, streets: Streets) -> Site:
    """The site with its network's limits, unless the scenario leaves junctions free."""
    if not streets.junction_limits:
        return site
    network, figures = site.network, load_profile(streets.profile).junctions
    safe = np.append(np.flatnonzero(network.exit), network.door_node)
    limits = junction_limits(site.roads, network.ends, figures, safe=safe)
    return replace(site, network=replace(network, limits=limits), junction_figures=figures)


def junction_limits(
    roads: pd.DataFrame, ends: Ints, figures: JunctionFigures, *, safe: Ints
) -> JunctionLimits:
    """The limits that could bind, at nodes where no route ends. It takes every junction that needs
    an officer to have one.
    """
    lanes, capacity = lanes_of(roads), capacity_of(roads)
    legs = _Legs(ends, (capacity * lanes).max(axis=1) > 0)
    ring = roads["roundabout"].to_numpy(bool)
    signals = legs.most(roads[["control_u", "control_v"]].to_numpy() == "signals") > 0
    roundabout = (legs.most(ring) > 0) & (legs.most(~ring) > 0) & ~signals

    # Under signals no lane passes more than they let through. Otherwise a lone stream has its way.
    per_lane = legs.most((capacity / np.maximum(lanes, 1)).max(axis=1))
    share = np.where(signals, (figures.directed_vph / per_lane.clip(1)).clip(0, 1), 1.0)
    # Two of the legs are the main road; the third widest is the road that crosses it.
    crossing = figures.directed_vph * legs.third(lanes.max(axis=1)).clip(1)
    base = np.maximum(crossing, share * legs.most(capacity.max(axis=1)))
    base[roundabout] = figures.roundabout_vph * legs.most(ring * lanes.max(axis=1))[roundabout]
    share[roundabout] = 0

    # Where three roads meet all traffic takes one of them, whose lanes are limit enough.
    is_junction = legs.count >= np.where(share < 1, 3, 4)
    is_junction &= signals | (legs.most(roads["highway"].to_numpy() == "motorway") == 0)
    is_junction[safe] = False
    both_ways = np.where(roads["shared_lane"], capacity.max(axis=1), capacity.sum(axis=1))
    node = np.flatnonzero(is_junction & (legs.total(both_ways) / 2 > base))
    return JunctionLimits(node=node, base_vph=base[node].round(3), share=share[node])


def saturation_flows(roads: pd.DataFrame, transit_s: Floats, figures: JunctionFigures) -> Floats:
    """By arc: what one lane of its queue passes, once it may go."""
    passing_s = CAR_M * transit_s / roads["length_m"].to_numpy().clip(0.1)
    return np.repeat(np.minimum(3600 / (_TIME_GAP_S + passing_s), figures.saturation_vph), 2)


class _Legs:
    """The open roads at each node. Values are by road, or by road and end."""

    def __init__(self, ends: Ints, is_open: Bools) -> None:
        self._open, self._node = is_open, ends[is_open].ravel()
        self.count = np.bincount(self._node, minlength=ends.max(initial=0) + 1)

    def _by_leg(self, values: np.ndarray) -> Floats:
        by_end = np.broadcast_to(values.reshape(len(values), -1), (len(values), 2))
        return by_end[self._open].ravel().astype(np.float64)

    def most(self, values: np.ndarray) -> Floats:
        most = np.zeros(len(self.count))
        np.maximum.at(most, self._node, self._by_leg(values))
        return most

    def total(self, values: np.ndarray) -> Floats:
        return np.bincount(self._node, self._by_leg(values), len(self.count)).astype(np.float64)

    def third(self, values: np.ndarray) -> Floats:
        """The third greatest, or 0."""
        by_leg = self._by_leg(values)
        ranked = np.append(by_leg[np.lexsort((-by_leg, self._node))], 0)
        return ranked[np.where(self.count >= 3, np.cumsum(self.count) - self.count + 2, -1)]
