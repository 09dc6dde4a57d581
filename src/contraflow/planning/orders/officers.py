"""Which junctions need an officer, and how each officer shares out the time."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.planning.model.orders import Zoning
from contraflow.planning.model.stop_lines import Phase, StopLines, stop_lines, usable_share
from contraflow.planning.orders.streams import FEW_VEHICLES, TRICKLE_VPH, Streams, streams_of
from contraflow.planning.site import Site
from contraflow.planning.site.junctions import saturation_flows
from gis_io.profiles import JunctionFigures

_LEAST_PERCENT = 2
_MANY_PHASES = 5
_LEAST_NEED = 0.1  # of a main road that runs on, in the lane that is stopped
_GREEN_USED = 0.9  # the usual margin for chance, in timing a signal
_CYCLE_STEP_S = 5

Method = Literal["in turn", "cones", "one lane", "own lanes"]


@dataclass(frozen=True, kw_only=True)
class Officer:
    """An approach that is in no phase is a trickle, and is let in as it comes."""

    streams: Streams
    method: Method
    """With cones, streams that merge keep lanes of their own. With "one lane", the main road is
    in every phase, and is stopped only in the lane by which the others enter. With "own lanes" it
    is never stopped, and the others take turns in the lane that it leaves."""
    phases: list[list[int]]
    """The approaches that go together, as places in `Streams.approach`."""
    needed: Floats
    """By phase: the share of the time that it needs, at its own peak."""
    busy: Floats
    """By period: the share that they need together."""
    usable: float
    """The share of the time that changes of phase leave, in the longest cycle."""
    longest_cycle_s: float

    @property
    def load(self) -> float:
        """Over 1 if the streams need more time than there is."""
        return float(self.busy.max() / self.usable)

    @property
    def cycle_s(self) -> float:
        """The shortest that serves, down to half of the longest.

        A red's queue is as long as the cycle, and on a short road blocks the junction behind it.
        """
        longest_s, spare = self.longest_cycle_s, 1 - self.needed.sum() / _GREEN_USED
        if not 0 < 1 - self.usable < spare:
            return longest_s
        shortest_s = longest_s * max((1 - self.usable) / spare, 1 / 2)
        return min(_CYCLE_STEP_S * float(np.ceil(shortest_s / _CYCLE_STEP_S)), longest_s)

    @property
    def shares(self) -> Floats:
        """By phase: its need, and of any time to spare a part as large as its chance variation."""
        usable = 1 - (1 - self.usable) * self.longest_cycle_s / self.cycle_s
        spread, spare = np.sqrt(self.needed), usable - self.needed.sum()
        shares = self.needed + max(spare, 0) * spread / spread.sum()
        # Rounding must not fall on a short phase, to which a second is a large part.
        shares = np.ceil(100 * shares * usable / shares.sum() - 1e-6).clip(_LEAST_PERCENT)
        shares[shares.argmax()] -= shares.sum() - np.floor(100 * usable + 1e-6)
        return shares.clip(_LEAST_PERCENT) / 100

    @property
    def signal(self) -> list[Phase]:
        """The phases, as the control point states them."""
        arcs = (tuple(self.streams.approach[phase].tolist()) for phase in self.phases)
        return list(map(Phase, arcs, self.shares.tolist()))


def officers(
    site: Site,
    lanes: Ints,
    zoning: Zoning,
    from_s: Floats,
    until_s: Floats,
    least_lanes: float = 0.0,
) -> list[Officer]:
    """One wherever giving way, or the signals' usual timing, would not pass these windows.

    Those without whom most vehicles would be left waiting come first.
    """
    figures, found = site.junction_figures, []
    for streams in streams_of(site, lanes, zoning, from_s, until_s, least_lanes):
        assert figures is not None
        waiting = streams.left_waiting(figures)
        if waiting.max() > FEW_VEHICLES:
            found.append((-waiting.sum(), streams.node, _officer(streams, figures)))
    return [officer for *_, officer in sorted(found)]


def stop_lines_for(
    site: Site, lanes: Ints, zoning: Zoning, from_s: Floats, until_s: Floats
) -> StopLines:
    """Those of the officers whom these windows need, and who could run out of time."""
    if (figures := site.junction_figures) is None:
        return StopLines()
    least_lanes = usable_share(_MANY_PHASES, figures.lost_share)
    return stop_lines(
        (each.signal for each in officers(site, lanes, zoning, from_s, until_s, least_lanes)),
        (zoning.way_start, zoning.way_arcs, zoning.vehicles),
        lanes=lanes.ravel(),
        saturation_vph=saturation_flows(site.roads, site.network.transit_s, figures),
        lost_share=figures.lost_share,
    )


def _officer(streams: Streams, figures: JunctionFigures) -> Officer:
    """A merge is no reason to stop a whole wide road: only the lane in which the streams meet."""
    flow = streams.vph / streams.saturation_vph[:, None]
    trickles, clash = streams.beyond(TRICKLE_VPH) <= FEW_VEHICLES, streams.crosses | streams.joins
    main = int((flow.max(axis=1) * ~trickles).argmax())

    def directing(method: Method, need: Floats, clash: Bools) -> Officer:
        phases: list[list[int]] = []
        for each in np.argsort(-need.max(axis=1), kind="stable").tolist():
            if trickles[each] or (each == main and method == "own lanes"):
                continue
            if beside := next((phase for phase in phases if not clash[each, phase].any()), None):
                beside.append(each)
            else:
                phases.append([each])
        by_phase = np.array([need[phase].max(axis=0) for phase in phases])
        runs_on = method in ("one lane", "own lanes")
        return Officer(
            streams=streams,
            method=method,
            phases=[[main] * (runs_on and main not in phase) + phase for phase in phases],
            needed=by_phase.max(axis=1),
            busy=by_phase.sum(axis=0),
            usable=usable_share(len(phases), figures.lost_share),
            longest_cycle_s=figures.cycle_s,
        )

    by_lane = flow / streams.lanes[:, None]
    if streams.side_by_side and (streams.joins & ~streams.crosses).any():
        return directing("cones", by_lane, streams.crosses)
    whole = directing("in turn", by_lane, clash)
    if len(whole.phases) == 1 or streams.crosses[main].any() or not streams.joins[main].any():
        return whole
    if streams.leaves_a_lane[main] and len(whole.phases) > 2:
        return directing("own lanes", flow, clash)
    if streams.lanes[main] < 2:
        return whole
    # The main road's own phase is what tells a reader that it is stopped at all.
    clash[main, :] = clash[:, main] = True
    flow[main] = (flow[main] - (streams.lanes[main] - 1)).clip(_LEAST_NEED)
    return min(directing("one lane", flow, clash), whole, key=lambda officer: officer.load)
