"""The columns that hold the treatment, drop-out and the negative controls."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from raydt.study.base import Name, Section
from raydt.study.time import MAX_STEPS

MOST_ARMS = 8
CROSSED = " + "
"""Between the values of two treatment columns."""
NOT_AN_ARM = ("never", "do not treat")


class _Named(Section):
    name: Name


class TreatmentArm(Section):
    values: tuple[Name, ...] = Field(min_length=1)
    price: float = Field(1.0, ge=0, le=1e6)
    """A dose of it costs so many times alpha."""


class Treatment(_Named):
    column: Name
    count_column: Name | None = None
    max_count: int = Field(MAX_STEPS, ge=1, le=MAX_STEPS)
    treated: tuple[Name, ...] = ()
    """The values that mean treated. Without them the column holds 0 and 1."""
    control: tuple[Name, ...] = ()
    """The values that mean untreated. Without them, all the others do."""
    arms: dict[Name, TreatmentArm] = Field(default_factory=dict, max_length=MOST_ARMS)
    """In place of `treated`, where there are several treatments or doses."""
    crossed_with: Name | None = None
    """A second column. A row's value is then both columns', as in "Y + N"."""
    time_column: Name | None = None
    """When treatment began. If this is `column` too, a blank means never."""
    randomised: bool = False
    blank: Literal["unknown", "untreated"] = "unknown"
    """What an empty cell means."""

    @model_validator(mode="after")
    def _levels_are_distinct(self) -> Self:
        if self.control and not self.values_by_arm:
            raise ValueError("control needs treated, or arms, beside it")
        seen: set[str] = set()
        for values in (self.control, *self.values_by_arm):
            if both := seen & {*map(str.casefold, values)}:
                what = "in two arms" if self.arms else "both treated and control"
                raise ValueError(f"{min(both)!r} is {what}")
            seen |= {*map(str.casefold, values)}
        return self

    @model_validator(mode="after")
    def _arms_are_several(self) -> Self:
        if self.crossed_with and not self.arms:
            raise ValueError("crossed_with needs arms beside it")
        if self.arms and (self.treated or len(self.arms) < 2):
            raise ValueError("give either treated, or two or more arms")
        if self.arms and self.time_column == self.column:
            raise ValueError("with arms, the column must say which: time_column needs another")
        if taken := {*self.arms} & {*NOT_AN_ARM, self.control_name}:
            raise ValueError(f"arms: {min(taken)!r} means no treatment; rename that arm")
        return self

    @property
    def values_by_arm(self) -> list[tuple[str, ...]]:
        """Empty if the column holds 0 and 1."""
        return [self.treated] if self.treated else [arm.values for arm in self.arms.values()]

    @property
    def control_name(self) -> str:
        if self.crossed_with:
            return "neither"
        name = " or ".join(self.control) or "no treatment"
        return f"{self.column} {name}" if name.replace(".", "").isdigit() else name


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
