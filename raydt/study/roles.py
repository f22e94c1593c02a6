"""The columns that hold the treatment, drop-out and the negative controls."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from raydt.study.base import Name, Section
from raydt.study.time import MAX_STEPS


class _Named(Section):
    name: Name


class Treatment(_Named):
    column: Name
    count_column: Name | None = None
    max_count: int = Field(MAX_STEPS, ge=1, le=MAX_STEPS)
    treated: tuple[Name, ...] = ()
    """The values that mean treated. Without them the column holds 0 and 1."""
    control: tuple[Name, ...] = ()
    """The values that mean untreated. Without them, all the others do."""
    time_column: Name | None = None
    """When treatment began. If this is `column` too, a blank means never."""
    randomised: bool = False
    blank: Literal["unknown", "untreated"] = "unknown"
    """What an empty cell means."""

    @model_validator(mode="after")
    def _levels_are_distinct(self) -> Self:
        if self.control and not self.treated:
            raise ValueError("control needs treated beside it")
        if both := {*map(str.casefold, self.treated)} & {*map(str.casefold, self.control)}:
            raise ValueError(f"{min(both)!r} is both treated and control")
        return self


class Marker(Section):
    """A column that says whether something happened."""

    column: Name
    values: tuple[Name, ...] = ()
    """The codes that mean it did. Without them the column holds 0 and 1."""

    def shares_codes_with(self, other: "Marker") -> bool:
        if self.column != other.column:
            return False
        return not (self.values and other.values) or bool({*self.values} & {*other.values})


class NegativeControl(Marker, _Named):
    """An outcome that treatment cannot change."""

    timed: bool = False
    optional: bool = False
    """Whether the data may lack it."""
    is_death: bool = False
    """Whether, in files with dates, the date of death stands for its column."""

    @model_validator(mode="before")
    @classmethod
    def _a_column_will_do(cls, given: Any) -> Any:
        return {"name": given, "column": given} if isinstance(given, str) else given
