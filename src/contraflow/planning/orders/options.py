"""What the user asks of the orders, and the tuning of the search."""

from dataclasses import dataclass, replace

USUAL_ZONE = {"drive": 100.0, "walk": 500.0}
"""In vehicles, or on foot in people: what a side street passes in some ten minutes."""


@dataclass(frozen=True, kw_only=True)
class OrderOptions:
    """The first four are the scenario's ``[orders]``. No tuning value can make orders unsound.

    Times are shares of the ideal timetable's clearance time.
    """

    vehicles_per_zone: float | None = None
    zones: int | None = None
    by_area: bool = False
    forks: bool = True

    usual_zone: float = USUAL_ZONE["drive"]
    """The least that zones hold on average, where the user names no size or number."""
    few_zones: int = 6
    """And then a village may have this many, however few its vehicles."""
    roominess: float = 1.6
    """Where no road is short of room, zones settle at about this many times the least size."""
    spread_s: float = 20.0
    """What a vehicle pays for being as far from its zone's middle as is usual."""
    route_share: float = 0.51
    """A zone is split if its route is less than this share of its people's drive."""
    minor_road_factor: float = 2.5
    """A second on a residential or service street counts as so many on a main road."""
    turn_s: float = 20.0
    """What each turn counts as."""
    merge_s: float = 15.0
    """What it costs to merge into a stream of one vehicle a second."""
    crossing_s: float = 400.0
    """And to enter or leave a junction across one."""
    across: float = 10.0
    """Who would overfill a junction by cutting across it pays so many times the time it lacks."""

    least_horizon: float = 0.98
    most_horizon: float = 1.05
    below_best: float = 0.025
    """Roads are priced for a horizon this far under the best yet, within those two limits."""
    far_off: float = 1.25
    """Where the best stays later than this, the upper limit is halfway to it."""
    room_in_hand: float = 0.005
    """The share of a shelter's room that is priced as if it were not there."""
    full: float = 0.6
    """A road that is full for longer has its queue worked out."""
    even_rate: float = 0.9
    """0 trusts the windows to fill a road from its first moment; 1 takes them all to be long."""
    stiffening: float = 0.3
    """In each sweep the roads that set the time grow stiffer by this share."""
    relaxing: float = 0.03
    """And the others forget this share of what they gained."""
    most_pressure: float = 3.0
    """Driving grows dearer with the roads, but by no more than so many times its own cost."""
    most_stiffening: float = 1000.0
    work: float = 1.5e6
    """Stops times sweeps: some seconds on any network."""
    fewest_sweeps: int = 64
    most_sweeps: int = 320
    patience: float = 0.4
    """The search ends after this share of its sweeps without a gain."""
    visits: int = 3
    """Nodes that the search for a route may visit, for each arc of the present route."""
    starts: int = 4
    overtime: int = 2
    good_enough: float = 1.08
    """Until its orders are this near, a small network is searched afresh, in so many `starts` at
    most, and a large one for up to `overtime` times as long."""
    near_miss: tuple[float, float] = (1.099, 1.13)
    """Default orders whose replay ends between these are made again, as luck decides a point or
    two: up to `attempts` times in all, or twice if they have over `many_zones`."""
    attempts: int = 4
    many_zones: int = 400
    attempt: int = 0
    very_good: float = 1.035
    """Any search ends there."""
    drive_weight: float = 0.1
    """A second more of everybody's drive is as bad as this much of the clearance time."""
    wait_weight: float = 0.3
    """The same for a second in a queue."""
    haste: float = 0.05
    """How much zones prefer to leave early; see `Windows.choose`."""

    def for_attempt(self, attempt: int) -> "OrderOptions":
        """After a near miss: other luck, and less time given for main roads and few turns."""
        return replace(self, attempt=attempt, minor_road_factor=1.3, turn_s=8.0)

    def for_shelters(self) -> "OrderOptions":
        """Where tolls keep shelters from overfilling, a hard push upsets every zone."""
        return replace(
            self,
            stiffening=0.1,
            most_stiffening=100.0,
            most_pressure=10.0,
            full=0.2,
            most_horizon=1.15,
            far_off=1.3,
        )

    def for_allotted(self) -> "OrderOptions":
        """With its shelter fixed, a zone has few good routes, and they are found early."""
        return replace(
            self,
            stiffening=0.15,
            most_stiffening=30.0,
            full=0.2,
            roominess=1.0,
            work=self.work / 3,
            patience=0.25,
            overtime=1,
        )

    def most_zones(self, vehicles: float) -> int:
        if self.zones is not None:
            return self.zones
        if self.vehicles_per_zone is not None:
            return max(int(vehicles // self.vehicles_per_zone), 1)
        return max(int(vehicles // self.usual_zone), self.few_zones)

    @property
    def is_default(self) -> bool:
        return self.forks and not self.by_area and not self.limits_zones

    @property
    def limits_zones(self) -> bool:
        return self.zones is not None or self.vehicles_per_zone is not None
