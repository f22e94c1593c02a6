"""Figures that the records cannot give. Each may differ by group, and be uncertain."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from raydt.study.base import Section
from raydt.study.decision import Conditions

LARGEST = 1e15
Amount = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]


class ForSome(Section):
    """A value with its 95% limits, for the groups that meet its conditions."""

    when: Conditions = Field(default_factory=dict)
    value: Amount
    low: Amount | None = None
    high: Amount | None = None

    @model_validator(mode="after")
    def _limits_hold_the_value(self) -> Self:
        if (self.low is None) != (self.high is None):
            raise ValueError("give both low and high, or neither")
        low, high = self.limits
        if not low <= self.value <= high:
            raise ValueError("value must lie from low to high")
        return self

    @property
    def limits(self) -> tuple[float, float]:
        if self.low is None or self.high is None:
            return self.value, self.value
        return self.low, self.high


def _as_rows(given: Any) -> Any:
    if isinstance(given, list | tuple):
        return given
    return [given if isinstance(given, dict) else {"value": given}]


OutsideFigure = Annotated[tuple[ForSome, ...], Field(min_length=1), BeforeValidator(_as_rows)]
"""A group takes the first row whose conditions it meets. A number alone is one for everyone."""
NOTHING = (ForSome(value=0),)
