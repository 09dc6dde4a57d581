"""The orders' traffic at each junction: which streams clash, and what they pass unaided."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.model.orders import Zoning
from contraflow.planning.model.routes import running_totals, totals
from contraflow.planning.site import Site
from contraflow.planning.site.bearings import bearings_deg
from contraflow.planning.site.junctions import saturation_flows
from contraflow.planning.site.right_of_way import controls, may_merge, merge_in_turn, ranks
from gis_io.profiles import JunctionFigures

_PERIODS = 12
# A side road that needs more of its gaps than this has waits of minutes.
_GAPS_TAKEN = 0.6
_GREEN_TAKEN = 0.9  # of its equal share of the time that signals give
TRICKLE_VPH = 10.0
"""So few get into any stream, by courtesy or by nerve."""
FEW_VEHICLES = 5.0
"""And so few more get through by courtesy."""


@dataclass(frozen=True, kw_only=True)
class Streams:
    """The traffic at one junction. Arrays are by approach."""

    node: int
    signals: bool
    approach: Ints
    """The arcs by which it comes, those with the right of way first."""
    rank: Ints
    must_stop: Bools
    lanes: Floats
    """That it can use, which are fewer than it has if it turns into a narrow road."""
    capacity_vph: Floats
    saturation_vph: Floats
    """Of one lane."""
    vph: Floats
    """By approach and period."""
    period_s: float
    crosses: Bools
    """By two approaches, as is the next: some of their vehicles cross."""
    joins: Bools
    """They enter a road that has fewer lanes than its streams have."""
    leaves_a_lane: Bools
    """It needs less than the whole of any road that others enter too."""
    side_by_side: bool
    """Every road out has enough lanes to give each of its streams their own."""

    def left_waiting(self, figures: JunctionFigures) -> Floats:
        """The vehicles that it could not pass, with nobody there to direct it."""
        return self.beyond(self._unaided_vph(figures).clip(TRICKLE_VPH))

    def beyond(self, vph: Floats | float) -> Floats:
        """The vehicles that come in excess of such a flow."""
        return (self.vph - vph).clip(0).sum(axis=1) * self.period_s / 3600

    def _unaided_vph(self, figures: JunctionFigures) -> Floats:
        """By approach and period. Between equals, either may be the one to give way."""
        lanes = self.lanes[:, None]
        if self.signals:
            phases = max(int((self.vph.max(axis=1) > TRICKLE_VPH).sum()), 2)
            green = 1 / phases - figures.lost_share
            return _GREEN_TAKEN * green * lanes * self.saturation_vph[:, None]
        # Drivers keep to the kerb, so who joins a wide road cannot count on a quiet lane of it.
        met = (self.crosses | self.joins) & (self.rank >= self.rank[:, None])
        ahead = (met @ self.vph).clip(1e-6)
        # Tanner's formula: a road that is nearly full runs nose to tail, and leaves no gaps.
        bunched_vph = np.maximum(self.capacity_vph[:, None], lanes * 3600 / figures.critical_gap_s)
        full = (self.vph / bunched_vph).clip(0, 1 - 1e-9)
        free = np.exp(met @ (np.log1p(-full) + full))
        gaps = free * np.exp(-ahead * figures.critical_gap_s / 3600)
        gaps /= -np.expm1(-ahead * figures.follow_up_s / 3600)
        gives_way = self.must_stop[:, None] | (ahead > TRICKLE_VPH)
        return np.where(gives_way, _GAPS_TAKEN * lanes * ahead * gaps, np.inf)


def streams_of(
    site: Site,
    lanes: Ints,
    zoning: Zoning,
    from_s: Floats,
    until_s: Floats,
    least_lanes: float = 0.0,
) -> Iterator[Streams]:
    """At each junction where these windows might keep somebody waiting, and whose streams would
    fill more than `least_lanes` at the saturation flow.
    """
    figures, network, roads = site.junction_figures, site.network, site.roads
    if figures is None or not zoning.count:
        return
    turns, turn_vph, period_s = _turn_vph(zoning, from_s, until_s, network.transit_s)
    node, bearings = network.head[turns[:, 0]], bearings_deg(roads).ravel()
    control, rank, width = controls(roads), ranks(roads), lanes.ravel()
    capacity_vph = network.capacity_with(lanes).ravel()
    saturation_vph = saturation_flows(roads, network.transit_s, figures)

    def count(nodes: Ints) -> Ints:
        return np.bincount(nodes, minlength=network.node_count)

    signals = count(network.head[control == "signals"]) > 0
    # A turn that is a trickle is in nobody's way, and gets in anywhere.
    flowing = (turn_vph - TRICKLE_VPH).clip(0).sum(axis=1) * period_s / 3600 > FEW_VEHICLES
    several = count(network.head[np.unique(turns[flowing, 0])]) > 1
    gives_way = count(node[~merge_in_turn(turns, may_merge(roads), bearings)]) > 0
    stops = count(node[control[turns[:, 0]] == "stop"]) > 0
    peak_vph = turn_vph.max(axis=1)
    busy = totals(node, peak_vph, network.node_count) > _easy_vph(figures)
    busy &= totals(node, peak_vph / saturation_vph[turns[:, 0]], network.node_count) > least_lanes
    watched = busy & (count(network.tail) > 2) & (signals | stops | (several & gives_way))
    rows = np.flatnonzero(watched[node])
    rows = rows[np.argsort(node[rows], kind="stable")]
    for here in np.split(rows, np.flatnonzero(np.diff(node[rows])) + 1) if len(rows) else ():
        (before, after), vph, counts = turns[here].T, turn_vph[here], flowing[here]
        arcs, peak = np.unique(before), peak_vph[here]
        arcs = arcs[np.lexsort((-((before == arcs[:, None]) @ peak), -rank[arcs]))]
        member, same_way_out = before == arcs[:, None], after[:, None] == after
        apart = (before[:, None] != before) & counts & counts[:, None]
        by_lane = np.maximum(
            member @ peak / width[arcs], (member * peak / width[after]).max(axis=1)
        )
        too_many = same_way_out @ (width[before] * counts) > width[after]
        own_lanes = np.minimum(np.ceil(peak / saturation_vph[before]), width[before]) * counts
        hemmed_in = (same_way_out & apart).any(axis=1) & (own_lanes >= width[after])
        crossing = cross(turns[here, None], turns[here], bearings) & apart & ~same_way_out
        yield Streams(
            node=int(node[here[0]]),
            signals=bool(signals[node[here[0]]]),
            approach=arcs,
            rank=rank[arcs],
            must_stop=control[arcs] == "stop",
            lanes=member @ peak / by_lane,
            capacity_vph=capacity_vph[arcs],
            saturation_vph=saturation_vph[arcs],
            vph=member @ vph,
            period_s=period_s,
            crosses=member @ crossing @ member.T,
            joins=member @ (same_way_out & too_many & apart) @ member.T,
            leaves_a_lane=~(member @ hemmed_in),
            side_by_side=bool((same_way_out @ own_lanes <= width[after]).all()),
        )


def _easy_vph(figures: JunctionFigures) -> float:
    """A junction with less in all has room for everybody."""
    return _GAPS_TAKEN * 3600 / (figures.critical_gap_s + figures.follow_up_s)


def _turn_vph(
    zoning: Zoning, from_s: Floats, until_s: Floats, transit_s: Floats
) -> tuple[Ints, Floats, float]:
    """The turns that are taken, their flow in each period if nobody queues, and its length."""
    row = np.repeat(np.arange(len(zoning.zone)), np.diff(zoning.way_start))
    driven_s = running_totals(zoning.way_start, transit_s[zoning.way_arcs // 2])
    step = np.flatnonzero(row[1:] == row[:-1])
    arcs = zoning.way_arcs.astype(np.int64)
    turn, keys = pd.factorize(arcs[step] << 32 | arcs[step + 1], sort=True)
    vehicles, zone = zoning.vehicles[row[step]], zoning.zone[row[step]]
    period_s = float(until_s.max() + driven_s.max()) / _PERIODS
    opens_s, length_s = from_s[zone] + driven_s[step], (until_s - from_s)[zone]
    # What has passed is a ramp that rises from the window's start, less one from its end.
    rate, ends = vehicles / length_s, np.arange(_PERIODS + 1)
    passed = np.zeros((len(keys), len(ends)))
    for sign, moment_s in ((1, opens_s), (-1, opens_s + length_s)):
        cell = turn * len(ends) + np.ceil(moment_s / period_s).clip(0, _PERIODS).astype(np.int64)
        slope, offset = (
            np.bincount(cell, weight, passed.size).reshape(passed.shape).cumsum(axis=1)
            for weight in (rate, rate * moment_s)
        )
        passed += sign * (slope * ends * period_s - offset)
    vph = np.diff(passed).clip(0) * 3600 / period_s
    return np.column_stack(np.divmod(keys, 2**32)), vph, period_s


def cross(one: Ints, other: Ints, bearings: Floats) -> Bools:
    """Whether the paths of two turns at a junction cross, with traffic keeping left or right."""

    def on_side(side_deg: float) -> Bools:
        start, end, *theirs = (
            bearings[turn[..., 1]] - side_deg if leaving else bearings[turn[..., 0] ^ 1] + side_deg
            for turn in (one, other)
            for leaving in (False, True)
        )
        starts, ends = ((each - start) % 360 < (end - start) % 360 for each in theirs)
        return starts != ends

    return on_side(-1e-3) | on_side(1e-3)
