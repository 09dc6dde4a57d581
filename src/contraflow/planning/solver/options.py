"""What the user asks of the solver, and the values that tune its search."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum


class Stage(float, Enum):
    """The share of a time limit after which each kind of optional work stops."""

    SEARCH = 0.3
    MORE_ROADS = 0.45
    LANES = 0.6
    RESCHEDULE = 0.7
    POLISH = 0.8
    REFINE = 0.9
    ALL = 1.0


@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    """The settings of one solve, and its clock.

    The tuning values trade time against quality: none can make a plan unsound or a bound false.
    Without a time limit the clock decides nothing, so the same input gives the same plan.
    Sizes are in edges of the expansion (links and hubs, times steps), and work in nodes visited.
    """

    gap: float | None = None
    """None aims at `default_gap`, but only with work in proportion to the network."""
    time_limit_s: float | None = None
    tolerance: float = 0.005
    """The share of the clearance time that may be given up to reverse fewer lanes."""
    progress: Callable[[str], None] | None = None

    default_gap: float = 0.01
    least_gap: float = 0.0005
    """Below this the replay's own grain hides any gain."""
    poor_gap: float = 0.045
    """A default run takes finer steps only for a gap above this, or while under `cheap_edges`."""
    fair_gap: float = 0.03
    """The same, where the lanes were chosen first: there the bound has proved to be near."""
    cheap_edges: int = 700_000
    usual_edges: int = 1_800_000
    """What a default run uses at first: seconds of work for each maximum flow."""
    most_edges: int = 16_000_000
    """What any run may use, for the sake of memory."""
    large_edges: int = 400_000
    """Above this each maximum flow takes a noticeable time, and is spent more sparingly."""
    few_arcs: int = 400
    """Up to this many, every road is expanded and no side street is folded."""
    many_arcs: int = 10_000
    """Above this a goal tries every road only once."""

    coarse_steps: int = 48
    """Enough to compare two choices of roads."""
    fewest_steps: int = 128
    """For a final schedule, however large the network."""
    rounding_steps: float = 2.5
    """About what rounding to whole steps adds to the clearance time."""
    margin_steps: int = 3
    """Rounding lets vehicles overtake their turn, which makes others about this much late."""
    head_start_steps: float = 0.5
    """Departures are planned this early and then held, so a bottleneck is busy from the start."""
    closure_margins: tuple[float, ...] = (1.0, 2.5, 5.0)
    """Steps kept in hand before a road closes, tried in turn while queues make some miss it."""
    headroom: float = 1.2
    """An expansion reaches this far beyond the guessed horizon, so few are built twice."""

    widenings: int = 6
    """Rounds of proposing more roads."""
    widenings_for_gap: int = 10
    """The same, where the user names a gap."""
    proposal_share: float = 0.97
    """The static flow that proposes roads trusts this much of a window."""
    main_share: float = 0.08
    """A second way is worth its place in the expansion once it takes this share of a window."""
    fold_share: float = 0.25
    """Side streets that empty within this share of the horizon fold into hubs."""
    goal_fold_share: float = 0.1
    """The same for the other goals, to which early moments matter too."""
    pocket_origins: int = 200
    """A cut that holds this many origins, or a tenth of all, is local and gets every way out."""

    direction_splits: int = 12
    """Roads that the bound tries one way and then the other, where it drives them both ways."""

    corridor_end_km: float = 0.3
    """A corridor's two ends need police and cones, and count as this much reversed road."""
    join_km: float = 1.0
    """Corridors are joined across a gap this long, sooner than have traffic cross over twice."""
    stub_km: float = 0.05
    """A corridor shorter than this is extended if it can be, as there is no room to cross over."""
    lane_guesses: int = 3
    """Static choices of lanes that a flow over time tries, before its cuts say what to open."""
    window_share: float = 0.96
    """A static flow that buys lanes trusts this much of a window: real flows start ragged."""
    first_window_share: float = 0.97
    """The same, where it chooses them before any flow on fine steps. With more, the cuts of that
    flow restore too many."""
    trial_work: int = 50_000_000
    """For trials of giving lanes back: some seconds on any network."""
    trial_rounds: int = 4
    """On a large expansion, a trial that needs more labellings than this has failed."""
    town_size: int = 4000
    """In links and hubs."""
    worth_trials: int = 2
    """On a town: new searches without the corridors that a static flow finds needless."""
    few_parts: int = 60
    """Up to this many lanes to choose from, a budget's choices are each tried as a plan."""
    shopping_work: int = 4_000_000
    """With more: arcs times minimum-cost flows, to find lanes for one time. A second or two."""
    purchase_rounds: int = 24
    """The most programmes that are solved to choose corridors, or for a budget's bound."""
    purchase_nodes: int = 200
    """The most nodes of branch and bound in each, which is the same on every machine."""
    proof_work: int = 100_000
    """A bound's programme: its nodes times its rows. A second or a few."""
    city_proof_work: int = 1_000_000
    """The same above `many_arcs`, where it is a small part of the whole solve."""
    proof_rows: int = 12_000
    """Of all those programmes together, and four times as many for a named gap."""
    budget_gap: float = 0.045
    """Above this, a city's plan within a budget spends no tolerance, and takes finer steps."""
    budget_drafts: int = 4
    """On a town: choices of lanes, each made with what the flow over time on the last has shown."""

    stages: int = 4
    """The moments at which a schedule has as many safe as it can, so that few leave late."""
    rough_rounds: int = 5
    """Labellings for a large expansion's early stages: the last 1% costs as much as the rest."""
    last_rough_rounds: int = 10
    """And for its last, where the lanes were chosen first:
    the fewer that end in the final steps, the shorter their queues."""
    reroute_passes: int = 3
    """Each trip is offered a quicker route so many times; on a large expansion, once."""

    survey_edges: int = 1_000_000
    """For the flow on all roads that finds a ceiling's cuts."""
    early_moments: int = 24
    """Earliest arrival: the moments at which choices of roads are compared."""
    fine_moments: int = 100
    """Earliest arrival: those at which the final flow is the greatest."""
    lane_moments: int = 8
    """Earliest arrival: those that may each keep a reversal."""
    resharings: int = 5
    """Groups: how often the roads are shared again, after a flow over time has tried them."""
    reconsidered_flows: int = 16_000
    """Groups: settled roads that are tried another way, times the programme's flow variables."""

    started: float = field(default_factory=time.monotonic)
    abandoned: threading.Event = field(default_factory=threading.Event)
    """Set on Ctrl-C, so that the other core stops too."""

    @property
    def target_gap(self) -> float:
        return self.default_gap if self.gap is None else max(self.gap, self.least_gap)

    def spares(self, arc_count: int) -> bool:
        """Whether the network is so large that optional work needs a poor gap, or a named one."""
        return arc_count > self.many_arcs and self.gap is None

    def quiet(self) -> "SolverOptions":
        return replace(self, progress=None)

    def afresh(self, share: float = 1.0) -> "SolverOptions":
        """For a solve that starts now, and has this share of the time that is left."""
        if self.time_limit_s is None:
            return self
        time_s = share * max(self.remaining_s(), 1e-3)
        return replace(self, started=time.monotonic(), time_limit_s=time_s)

    def first_half(self) -> "SolverOptions":
        """For a solve that must leave half of the time to what follows it."""
        return self.afresh(0.5)

    def steps(self, size: int, wanted: float, *, stretch: float = 1.0) -> int:
        """As many of the `wanted` steps as an expansion of so many links and hubs may have."""
        if self.gap is None:
            return int(min(wanted, stretch * max(self.usual_edges / size, self.fewest_steps)))
        return int(min(wanted, max(self.most_edges / size, stretch * self.fewest_steps)))

    def affordable(self, steps: int, before: int, took_s: float, stage: Stage) -> int:
        """As many of `steps` as fit in the stage's time, if `before` steps `took_s`."""
        times = max(self.remaining_s(stage), 0) / max(took_s, 1e-3)
        return int(min(steps, before * times**0.7))  # work grows faster than the steps

    def remaining_s(self, stage: Stage = Stage.ALL) -> float:
        """The time left for a stage. Raises KeyboardInterrupt once the solve is abandoned."""
        if self.abandoned.is_set():
            raise KeyboardInterrupt
        if self.time_limit_s is None:
            return float("inf")
        return self.started + stage * self.time_limit_s - time.monotonic()

    def has_time(self, stage: Stage) -> bool:
        return self.remaining_s(stage) > 0

    def say(self, message: str) -> None:
        if self.progress:
            self.progress(message)
