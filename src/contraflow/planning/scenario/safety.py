"""The ``[safety]`` table of a scenario."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from contraflow.planning.scenario.fields import (
    MAX_SPAN_KM,
    Layered,
    Number,
    People,
    Source,
)


class Safety(Layered):
    """``[safety]``: where people are safe."""

    beyond_km: Annotated[Number, Field(ge=0, le=MAX_SPAN_KM / 2)] | None = None
    """A junction at least this far outside the area is safe, if a road leads on from it."""
    dead_ends: Literal["unsafe", "hold"] | None = None
    """With "hold", a dead end past beyond_km holds what fits on it."""
    shelters: Source = None
    """A file of points or polygons."""
    capacity: People | None = None
    """In people: a column, one number for every shelter, or "unlimited"."""
    area_per_person_m2: Annotated[Number, Field(ge=0.25, le=10_000)] | None = None
    """A polygon with no capacity holds one person on each so many square metres."""
    shelters_inside: bool = False
    """Keep the shelters that lie inside the area, as after an earthquake."""
    blank_capacity: People | None = None
    """For shelters whose cell is blank: a number or "unlimited"."""
    sheet: str | None = None
    """The sheet of shelters."""
    names: str | None = None
    """The column of the shelters' names."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._need("shelters", "capacity", "blank_capacity", "names", "layer", "sheet", "crs")
        self._need("shelters", "encoding", "area_per_person_m2")
        if self.shelters_inside and self.shelters is None:
            raise ValueError("has shelters_inside but no shelters; add shelters or remove it")
        self._need("beyond_km", "dead_ends")
        if not self.given("beyond_km", "shelters"):
            raise ValueError("names no safe place; give beyond_km, shelters or both")
        if self.shelters is not None and not self.given("capacity", "area_per_person_m2"):
            raise ValueError(
                "has shelters but no capacity; set capacity to the column that holds it, "
                'to a number of people for each shelter, or to "unlimited", or give '
                "area_per_person_m2"
            )
        if isinstance(self.blank_capacity, str) and self.blank_capacity != "unlimited":
            raise ValueError('needs a number of people or "unlimited" for blank_capacity')
        return self
