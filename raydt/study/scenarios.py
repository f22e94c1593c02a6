"""A file of scenarios for a season. docs/planning.md describes each key."""

from datetime import date
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveInt, model_validator

from raydt.common.errors import InputError
from raydt.common.storage import check_version
from raydt.study.base import Name, Section
from raydt.study.budget import BudgetText
from raydt.study.loading import read_yaml, validated
from raydt.study.outside_figures import ForSome, OutsideFigure

FORMAT_VERSION = 1
MOST_STEPS = 60
MOST_DATES = 16
MOST_SCENARIOS = 12
HUNDRED_THOUSAND = 100_000

When = Annotated[Name, BeforeValidator(lambda x: x.isoformat() if isinstance(x, date) else x)]
"""A month, a day, or a step's number."""
Rate = Annotated[float, Field(ge=0, le=HUNDRED_THOUSAND / 2)]


class Incidence(Section):
    per_100000: tuple[Rate, ...] | None = None
    """The event's rate in each step, if there is no campaign."""
    like: When | None = None
    """The first of as many steps on record, whose force of infection comes again."""
    times: float = Field(1, gt=0, le=100)

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if (self.per_100000 is None) == (self.like is None):
            raise ValueError("give either per_100000, a rate for each step, or like, a past date")
        if self.per_100000 is not None and not any(self.per_100000):
            raise ValueError("per_100000 must be above 0 in some step")
        return self


class Waning(Section):
    half_life: float = Field(gt=0)
    after: NonNegativeInt | None = None
    """For so many steps protection is as estimated. Without it, as long as it was followed."""


class Scenario(Section):
    incidence: Incidence
    effect_left: float = Field(1, ge=0, le=1)
    waning: Waning | None = None
    uptake: OutsideFigure = (ForSome(value=1),)
    supply: BudgetText | None = None

    @model_validator(mode="after")
    def _uptake_is_a_share(self) -> Self:
        if not all(0 <= row.value <= 1 for row in self.uptake):
            raise ValueError("uptake must be a share from 0 to 1, such as 0.6")
        if any(row.low is not None for row in self.uptake):
            raise ValueError("uptake takes no low or high; give each its own scenario")
        return self


class Scenarios(Section):
    format_version: Literal[1] = 1
    start: When | None = None
    """Without it, the step after the records' last."""
    steps: int = Field(ge=1, le=MOST_STEPS)
    dates: Annotated[tuple[When, ...], Field(min_length=1, max_length=MOST_DATES)] | None = None
    min_gap: PositiveInt | None = None
    scenarios: Annotated[dict[Name, Scenario], Field(min_length=1, max_length=MOST_SCENARIOS)]

    @model_validator(mode="after")
    def _curves_fill_the_season(self) -> Self:
        for name, scenario in self.scenarios.items():
            curve = scenario.incidence.per_100000
            if curve is not None and len(curve) != self.steps:
                raise ValueError(f"{name} has {len(curve)} rates, and steps is {self.steps}")
        return self

    def named(self, name: str | None) -> str:
        """The only one needs no name."""
        if name is None and len(self.scenarios) == 1:
            return next(iter(self.scenarios))
        if name is None or name not in self.scenarios:
            raise InputError(f"Choose one with --scenario: {', '.join(self.scenarios)}.")
        return name


def read_scenarios(path: Path) -> Scenarios:
    content = read_yaml(path)
    check_version(path, content.get("format_version", FORMAT_VERSION), FORMAT_VERSION)
    return validated(Scenarios, content, path)
