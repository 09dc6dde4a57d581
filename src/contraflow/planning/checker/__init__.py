"""Hold a plan to its promises. This reads the plan's tables, and nothing of the solver."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

from contraflow.planning.checker import (
    exits,
    goal,
    lanes,
    officers,
    orders,
    people,
    police,
    routes,
    timing,
)
from contraflow.planning.checker.evidence import Evidence, Fault, malformed
from contraflow.planning.checker.queues import drive
from contraflow.planning.tables.plan_tables import PlanTables

__all__ = ["Fault", "PlanError", "check", "check_structure"]


class PlanError(Exception):
    """A plan breaks its promises. ``faults`` holds each one's ``rule`` and ``message``."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n  ".join(["The plan fails its check:", *map(str, self.faults)])


def check(plan: PlanTables) -> float:
    """Check every rule of a plan, and replay its schedule through a queue at every road.

    Returns
    -------
    float
        The minute at which the last vehicle is safe in the replay.

    Raises
    ------
    PlanError
        If any rule is broken. docs/outputs.md lists the rules.
    """
    evidence = _evidence(plan)
    with ThreadPoolExecutor(1) as pool:
        ideal = pool.submit(drive, evidence.traffic, evidence.queues())
        order_faults = list(orders.replay_faults(evidence))
        faults = [
            *_structural_faults(evidence),
            *people.left_without_cause(evidence),
            *timing.unmarked_hazards(evidence),
        ]
        driven = ideal.result()
    faults += [*timing.replay_faults(evidence, driven), *goal.replay_faults(evidence, driven)]
    _raise_any([*faults, *order_faults])
    return driven.clearance_s / 60


def check_structure(plan: PlanTables) -> None:
    """The quick part of `check`: the rules that need no replay."""
    _raise_any(_structural_faults(_evidence(plan)))


def _evidence(plan: PlanTables) -> Evidence:
    _raise_any(list(malformed(plan)))
    try:
        return Evidence(plan)
    except ValueError as error:
        raise PlanError([Fault("tables", str(error))]) from error


def _structural_faults(evidence: Evidence) -> list[Fault]:
    parts = (lanes, police, routes, exits, people, timing, goal, orders, officers)
    return [fault for part in parts for fault in part.faults(evidence)]


def _raise_any(faults: list[Fault]) -> None:
    if faults:
        raise PlanError(faults)
