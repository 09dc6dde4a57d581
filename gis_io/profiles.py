"""Road profiles: what a road is taken to be where its tags are silent."""

import difflib
import os
import tomllib
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from gis_io.errors import InputError
from gis_io.text import read_text

__all__ = ["Profile", "RoadClass", "load_profile"]

MAX_LANES = 20
MAX_SPEED_KPH = 200.0
MAX_LANE_CAPACITY_VPH = 10_000.0
MIN_WALK_MPS, MAX_WALK_MPS = 0.6, 3.0

_Speed = Annotated[float, Field(ge=1, le=MAX_SPEED_KPH, strict=True)]
_Lanes = Annotated[int, Field(ge=1, le=MAX_LANES, strict=True)]
_Capacity = Annotated[float, Field(ge=1, le=MAX_LANE_CAPACITY_VPH, strict=True)]
_Seconds = Annotated[float, Field(ge=0.5, le=60, strict=True)]
_Width = Annotated[float, Field(ge=1, le=1000, strict=True)]


class RoadClass(BaseModel):
    """The defaults for one value of ``highway``; data/profiles/general.toml explains each."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    speed_kph: _Speed
    capacity_vph: _Capacity
    one_way_lanes: _Lanes = 1
    lanes_each_way: _Lanes = 1
    narrow: bool = False
    one_way: bool = False
    by_lanes: bool = False


class JunctionFigures(BaseModel):
    """The ``[junctions]`` table; data/profiles/general.toml explains each figure."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    saturation_vph: _Capacity = 1900.0
    cycle_s: Annotated[float, Field(ge=30, le=600, strict=True)] = 90.0
    lost_s: Annotated[float, Field(ge=0, le=14, strict=True)] = 5.0
    roundabout_vph: _Capacity = 1315.0
    critical_gap_s: _Seconds = 6.5
    follow_up_s: _Seconds = 3.5

    @property
    def lost_share(self) -> float:
        """Of the time, for each phase."""
        return self.lost_s / self.cycle_s

    @property
    def directed_vph(self) -> float:
        """What one lane passes where two streams take turns, under an officer or signals."""
        return self.saturation_vph * (1 - 2 * self.lost_share)


class WalkingClass(BaseModel):
    """The defaults for one value of ``highway`` on foot."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    width_m: Annotated[float, Field(ge=0.5, le=40, strict=True)]
    pace: Annotated[float, Field(ge=0.5, le=1, strict=True)] = 1.0
    flow: Annotated[float, Field(gt=0, le=1, strict=True)] = 1.0


class Walking(BaseModel):
    """The ``[walking]`` table of a profile; data/profiles/general.toml explains each key."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    speed_mps: Annotated[float, Field(ge=MIN_WALK_MPS, le=MAX_WALK_MPS, strict=True)]
    people_per_m_s: Annotated[float, Field(gt=0, le=1.8, strict=True)]
    edges_m: Annotated[float, Field(ge=0, le=2, strict=True)]
    min_width_m: Annotated[float, Field(gt=0, le=10, strict=True)]
    narrow_m: Annotated[float, Field(ge=0, le=1000, strict=True)]
    classes: Annotated[dict[str, WalkingClass], Field(min_length=1)]

    @model_validator(mode="after")
    def _leaves_room(self) -> Self:
        if self.edges_m >= min(self.min_width_m, *(c.width_m for c in self.classes.values())):
            raise ValueError("edges_m must be less than min_width_m and every width_m")
        return self

    def speed_kph(self, highway: str, speed_mps: float | None = None) -> float:
        """On a way of this class, for people who walk at ``speed_mps`` on the level."""
        pace = self.classes[highway].pace if highway in self.classes else 1.0
        return round(3.6 * (speed_mps or self.speed_mps) * pace, 2)

    def people_an_hour(self, highway: str, width_m: float) -> float:
        """What the whole width of a way carries."""
        flow = self.classes[highway].flow if highway in self.classes else 1.0
        return round(3600 * self.people_per_m_s * flow * max(width_m - self.edges_m, 0), 1)

    def is_split(self, width_m: float, *, bridge: bool) -> bool:
        """Whether each direction has only half of a way, unless it is ordered one-way."""
        return bridge or width_m < self.narrow_m


class Profile(BaseModel):
    """Which ways are roads, and their lanes, speed and capacity where tags do not say."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str = "custom"
    classes: Annotated[dict[str, RoadClass], Field(min_length=1)]
    lane_width_m: _Width = 3.5
    two_lane_width_m: _Width = 5.5
    min_width_m: Annotated[float, Field(ge=0, le=10, strict=True)] = 1.8
    max_width_m: _Width = 30.0
    skip_service: tuple[str, ...] = ()
    zone_speeds_kph: dict[str, _Speed] = {}
    capacity_by_lanes_vph: dict[Annotated[int, Field(ge=1)], _Capacity] = {}
    junctions: JunctionFigures = JunctionFigures()
    walking: Walking | None = None

    @property
    def on_foot(self) -> Walking:
        """Its ``[walking]`` table, or else that of the general profile."""
        return self.walking or load_profile().on_foot

    @property
    def unknown_class(self) -> str:
        """The class whose defaults a road of no known class takes."""
        weakest = min(self.classes, key=lambda name: self.classes[name].capacity_vph)
        return "road" if "road" in self.classes else weakest

    def lane_capacity_vph(
        self, highway: str, forward: int, backward: int, *, shared: bool = False
    ) -> float:
        """What one lane carries, on a road of this class with these lanes in each direction."""
        road_class = self.classes[highway]
        lanes = forward if shared else forward + backward
        if lanes > 1 and (shared or not (forward and backward)):
            lanes *= 2  # As one carriageway of a dual road.
        fitting = [count for count in self.capacity_by_lanes_vph if count <= max(lanes, 1)]
        if road_class.by_lanes and fitting:
            return self.capacity_by_lanes_vph[max(fitting)]
        return road_class.capacity_vph


class WalkingProfile(Profile):
    """A profile as it holds on foot: its classes are those of its ``[walking]`` table."""


def for_mode(profile: Profile, mode: str) -> Profile:
    """The profile for ``"drive"`` or ``"walk"``."""
    if mode not in ("drive", "walk"):
        raise InputError(f'mode is {mode!r}. Give "drive" or "walk".')
    if mode == "drive":
        return profile
    rules = profile.on_foot
    classes = {
        name: RoadClass.model_construct(
            speed_kph=rules.speed_kph(name),
            capacity_vph=rules.people_an_hour(name, way.width_m) / 2,
        )
        for name, way in rules.classes.items()
    }
    return WalkingProfile.model_validate(dict(profile) | {"classes": classes, "walking": rules})


ProfileSource = str | os.PathLike[str] | Profile


def load_profile(profile: ProfileSource = "general") -> Profile:
    """Load a road profile.

    Parameters
    ----------
    profile
        ``"general"``, ``"nepal"``, the path of a TOML file, or a profile, which is returned.

    Raises
    ------
    InputError
        If there is no such profile, or a key or value in it is wrong.
    """
    if isinstance(profile, Profile):
        return profile
    path = _locate(profile, Path())
    try:
        return Profile.model_validate({"name": path.stem} | _settings(path, seen=()))
    except ValidationError as error:
        raise InputError(f"{path}: {_explain(error)}") from None


def _built_in() -> dict[str, Path]:
    # A wheel holds a copy of data/profiles; a checkout reads the folder itself.
    package = Path(__file__).resolve().parent
    folder = package / "built_in_profiles"
    if not folder.is_dir():
        folder = package.parent / "data" / "profiles"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def _locate(profile: str | os.PathLike[str], folder: Path) -> Path:
    built_in = _built_in()
    if isinstance(profile, str) and profile.strip().lower() in built_in:
        return built_in[profile.strip().lower()]
    path = folder / profile
    if not path.is_file():
        raise InputError(
            f"There is no road profile {str(profile)!r}. "
            f"Use {', '.join(built_in)} or the path of a TOML file."
        )
    return path


def _settings(path: Path, *, seen: tuple[Path, ...]) -> dict[str, Any]:
    if path.resolve() in seen:
        raise InputError(f"{path}: extends: the profile extends itself. Name another.")
    try:
        settings = tomllib.loads(read_text(path, limit_mb=1))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}.") from None
    if "extends" not in settings:
        return settings
    base_path = _locate(str(settings.pop("extends")), path.parent)
    base = _settings(base_path, seen=(*seen, path.resolve()))
    base.pop("name", None)
    return _overlay(base, settings)


def _overlay(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    if "capacity_vph" in changes:
        merged.pop("by_lanes", None)  # A capacity of one's own is meant to be used.
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _overlay(base[key], value) if both_tables else value
    return merged


def _explain(error: ValidationError) -> str:
    # A mistyped key also makes the right one missing: the typo is the cause.
    problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    field = ".".join(map(str, problem["loc"]))
    if problem["type"] == "value_error":
        return f"{field}: {problem['ctx']['error']}."
    on_foot = problem["loc"][0] == "walking"
    if problem["type"] == "missing" and not on_foot and len(problem["loc"]) == 3:
        name, known = str(problem["loc"][1]), list(load_profile().classes)
        close = [] if name in known else difflib.get_close_matches(name, known, n=1)
        hint = f" Did you mean {close[0]}?" if close else ""
        return f"{field} is missing. A new class needs speed_kph and capacity_vph.{hint}"
    if problem["type"] == "missing":
        return f'{field} is missing. Add it, or start the file with extends = "general".'
    if problem["type"] != "extra_forbidden":
        return f"{field}: {problem['msg'].lower()}, not {problem['input']!r}."
    table = JunctionFigures if problem["loc"][0] == "junctions" else RoadClass
    keys = list(table.model_fields if "." in field else [*Profile.model_fields, "extends"])
    if on_foot:
        keys = list((WalkingClass if len(problem["loc"]) > 2 else Walking).model_fields)
    close = difflib.get_close_matches(str(problem["loc"][-1]), keys, n=1)
    mend = f"Did you mean {close[0]}?" if close else f"The keys are {', '.join(keys)}."
    return f"{field} is not a known key. {mend}"
