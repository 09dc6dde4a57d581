"""One run of SUMO, from its files to what became of each vehicle."""

import re
import time
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from contraflow.planning.model.network import Bools, Floats, Ints
from contraflow.simulation.run import Run
from contraflow.simulation.streets import Streets
from contraflow.simulation.sumo import demand
from contraflow.simulation.sumo.edges import Edges, arc_of
from contraflow.simulation.sumo.layout import Layout
from contraflow.simulation.sumo.network import NETWORK, build_network, signalled_nodes
from contraflow.simulation.sumo.programs import read_xml, run_program, tag, write_xml
from contraflow.simulation.sumo.turns import driven_turns, forking_arcs, lawful_turns
from contraflow.simulation.trips import Trips
from contraflow.simulation.unplanned import Safety

# SUMO teleports a vehicle that has stood for five minutes. With no orders, that is a usual wait.
_STANDSTILL_S, _CHOOSERS_STANDSTILL_S = 300, 900
# Drivers think again every two minutes, and in a city less often, or routing would take hours.
_RETHINK_S, _RETHINKS_A_SECOND = (120, 600), 250
_LONGEST_S = 3 * 24 * 3600  # after the last departure
_ONE_SEGMENT_M = 100_000
_TELL_EVERY_S = 10
_STEP = re.compile(r"Step #(\d+).*TOT (\d+) ACT (\d+)")
_TELEPORT = re.compile(r"Teleporting vehicle '(\d+)';.*?(?:lane=|edge )'(-?\d+)")


@dataclass(frozen=True, kw_only=True)
class Sumo:
    """The engine with its settings. `options` go to SUMO as they are, over ours."""

    layout: Layout
    microscopic: bool = False
    seed: int = 0
    progress: Callable[[str], None] = lambda _: None
    options: Mapping[str, object] = field(default_factory=dict)

    def drive(
        self,
        streets: Streets,
        trips: Trips,
        *,
        choosing: Safety | None = None,
        folder: Path | None = None,
    ) -> Run:
        """Simulate until everybody has arrived or is teleported.

        With `choosing`, drivers pick and change their own routes to that safety, and no officer
        directs them. The files are left in `folder`, if there is one.
        """
        if not len(trips.route):
            nobody = np.zeros(0, dtype=np.bool_)
            return Run(arrival_s=np.zeros(0), caught=nobody, teleported=nobody)
        if folder is None:
            with TemporaryDirectory(prefix="contraflow-") as scratch:
                return self.drive(streets, trips, choosing=choosing, folder=Path(scratch))
        turns, weight = lawful_turns(streets, trips, choosing) if choosing else driven_turns(trips)
        arcs = np.union1d(turns, trips.first_arcs())
        layout = replace(self.layout, officers={}) if choosing else self.layout
        signalled = signalled_nodes(streets, layout, turns)
        forking, sorting = forking_arcs(streets, layout, turns, signalled)
        sorting &= not choosing  # their roads have one queue
        edges = Edges(streets, layout, arcs, signalled, forking, sorting, self.microscopic)
        self.progress(f"Building SUMO's network of {len(np.unique(arcs // 2)):,} roads")
        build_network(folder, edges, turns, weight)

        end_s = round(trips.leave_s.max() + _LONGEST_S)
        extras = [edges.types(), demand.set_up(edges, lane_queues=not choosing)]
        if choosing:
            extras += [demand.districts(edges, trips, choosing), demand.hazards(edges, end_s)]
        delays = tag("edgeData", id="delays", file="delays.xml", excludeEmpty="true")
        write_xml(folder / "changes.add.xml", "additional", chain(*extras, [delays]))
        write_xml(folder / "vehicles.rou.xml", "routes", demand.vehicles(edges, trips, choosing))

        has_hazards = bool(np.isfinite(streets.closes_s[arcs]).any())
        choosers = len(trips.route) if choosing else 0
        options = self._options(end_s, choosers=choosers, has_hazards=has_hazards)
        watch = _Watch(len(trips.route), self.progress)
        run_program("sumo", folder / "run.sumocfg", options, watch.read)

        teleported = np.isin(np.arange(len(trips.route)), list(watch.teleports))
        arrival_s = np.where(teleported, np.inf, _arrivals_s(folder, len(trips.route)))
        caught = np.zeros_like(teleported)
        if has_hazards:
            caught = _caught(folder, streets, trips, arrival_s)
        stood = Counter(arc for vehicle, arc in watch.teleports.items() if not caught[vehicle])
        return Run(
            arrival_s=arrival_s,
            caught=caught,
            teleported=teleported & ~caught,
            jammed_arcs=np.array([arc for arc, _ in stood.most_common()], dtype=np.int64),
            queue_arcs=_queue_arcs(folder, len(streets.tail)),
            slow_arcs=edges.slow_arcs(),
        )

    def _options(self, end_s: int, *, choosers: int, has_hazards: bool) -> dict[str, object]:
        options: dict[str, object] = {
            "net-file": NETWORK,
            "route-files": "vehicles.rou.xml",
            "additional-files": "changes.add.xml",
            "tripinfo-output": "trips.xml",
            "seed": self.seed % 2**31,
            "time-to-teleport": _STANDSTILL_S,
            "time-to-teleport.remove": True,
            "max-depart-delay": end_s,
            "ignore-route-errors": True,  # a road that is shut for now is no error
            "step-log.period": 2,  # its lines reach us only some fifty at a time
            "aggregate-warnings": -1,
        }
        if self.microscopic:
            # With no lanes across junctions, SUMO would take cars that merge for cars that crash.
            options |= {"collision.action": "none"}
        else:
            options |= {"mesosim": True, "meso-junction-control": True}
            # SUMO 1.28 can crash if drivers change their routes in a queue for each lane.
            options |= {"meso-lane-queue": not choosers}
            # Without these two, a plain road loses up to a fifth of its stated capacity.
            options |= {"meso-ltm": True, "default.speeddev": 0}
            # Drivers take a lane only on an edge's last segment, so with lanes each edge is one.
            # Those who choose their routes need short segments, to judge a queue by.
            options |= {} if choosers else {"meso-edgelength": _ONE_SEGMENT_M}
        if choosers:
            rethink_s = int(np.clip(choosers / _RETHINKS_A_SECOND, *_RETHINK_S))
            options |= {
                "time-to-teleport": _CHOOSERS_STANDSTILL_S,
                "device.rerouting.probability": 1,
                "device.rerouting.with-taz": True,
                "device.rerouting.period": rethink_s,
                "device.rerouting.pre-period": rethink_s,
                "device.rerouting.adaptation-interval": rethink_s // 2,
                "device.rerouting.adaptation-steps": 3,
                "routing-algorithm": "CCH",
            }
        if has_hazards:
            options |= {
                "vehroute-output": "routes.xml",
                "vehroute-output.exit-times": True,
                "vehroute-output.last-route": True,
            }
        return options | dict(self.options)


class _Watch:
    """Reads what SUMO prints, for its progress and its teleports."""

    def __init__(self, vehicles: int, progress: Callable[[str], None]) -> None:
        self.teleports: dict[int, int] = {}
        """By vehicle: the arc on which it stood."""
        self._vehicles, self._progress, self._told = vehicles, progress, time.monotonic()

    def read(self, line: str) -> None:
        if teleport := _TELEPORT.search(line):
            self.teleports[int(teleport[1])] = arc_of(teleport[2])
        if (step := _STEP.search(line)) and time.monotonic() >= self._told + _TELL_EVERY_S:
            self._told = time.monotonic()
            now_s, left, driving = map(int, step.groups())
            lost = len(self.teleports)
            self._progress(
                f"Minute {now_s // 60:,}: {left - driving - lost:,} of {self._vehicles:,} vehicles "
                f"have arrived, {driving:,} are on the road and {lost:,} were teleported"
            )


def _arrivals_s(folder: Path, vehicles: int) -> Floats:
    arrival_s = np.full(vehicles, np.inf)
    for trip in read_xml(folder / "trips.xml", "tripinfo"):
        if not trip.get("vaporized"):
            arrival_s[int(trip.attrib["id"])] = float(trip.attrib["arrival"])
    return arrival_s


def _caught(folder: Path, streets: Streets, trips: Trips, arrival_s: Floats) -> Bools:
    """By vehicle: whether a road of its last route closed before it had left that road."""
    closing = np.isfinite(streets.closes_s[trips.route_arcs])
    threatened = np.logical_or.reduceat(closing, trips.route_start[:-1])[trips.route]
    caught = threatened & np.isinf(arrival_s)  # stands for those who never set out
    for vehicle in read_xml(folder / "routes.xml", "vehicle"):
        route = next(vehicle.iter("route")).attrib
        closes_s = streets.closes_s[[arc_of(edge) for edge in route["edges"].split()]]
        left_s = np.full(len(closes_s), np.inf)
        times_s = np.array(route["exitTimes"].split(), dtype=np.float64)
        left_s[: len(times_s)] = np.where(times_s < 0, np.inf, times_s)
        caught[int(vehicle.attrib["id"])] = (left_s > closes_s).any()
    return caught


def _queue_arcs(folder: Path, arc_count: int) -> Ints:
    lost_s = np.zeros(arc_count)
    for edge in read_xml(folder / "delays.xml", "edge"):
        lost_s[arc_of(edge.attrib["id"])] += float(edge.get("timeLoss", 0))
    return np.argsort(-lost_s, kind="stable")[: np.count_nonzero(lost_s > 0)]
