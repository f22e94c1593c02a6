"""The choice that a study asks about, and the strategies to set beside the learned one."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveInt,
    model_validator,
)

from raydt.common.arrays import Array
from raydt.study.base import Edges, Name, Section, rising
from raydt.study.covariates import Continuous, Covariate
from raydt.study.tree import FOUND, Search, Tree

CostForm = Literal["multiplicative", "additive"]
Contrast = Literal["hazard", "risk"]
Alpha = Annotated[float, Field(ge=0, le=1e6)]
DEFAULT_ALPHA = 0.04


class Condition(Section):
    """A range, both ends included, or some levels."""

    min: float | None = None
    max: float | None = None
    levels: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        if bool(self.levels) == (self.min is not None or self.max is not None):
            raise ValueError("give either levels, or a min or max")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min must not be above max")
        return self

    def check(self, name: str, spec: Covariate) -> None:
        if unknown := set(self.levels) - set(spec.labels):
            raise ValueError(f"{name} has no level {min(unknown)!r}; use {', '.join(spec.labels)}")
        if not self.levels and not isinstance(spec, Continuous):
            raise ValueError(f"{name} is not continuous, so give its levels and not a range")

    def holds(self, spec: Covariate, values: Array) -> Array:
        if self.levels:
            return np.array([label in self.levels for label in spec.labels]).take(
                spec.level(values)
            )
        return self.in_range(values)

    def __str__(self) -> str:
        ends = {"at least": self.min, "at most": self.max}
        limits = [f"{words} {value:g}" for words, value in ends.items() if value is not None]
        return " or ".join(self.levels) or " and ".join(limits)

    def in_range(self, values: Array) -> Array:
        low, high = self.min, self.max
        return np.asarray(
            (values >= (-np.inf if low is None else low))
            & (values <= (np.inf if high is None else high))
        )


Conditions = dict[Name, Condition]


def _or_found(groups: object) -> object:
    return (FOUND,) if groups == "find" else groups


class Decision(Section):
    groups: Annotated[tuple[Name, ...], Field(min_length=1), BeforeValidator(_or_found)]
    find: Search = Search()
    tree: Tree | None = None
    """Its leaves are the levels of `found_group`. Without it, a run has the data choose them."""
    bands: dict[Name, Edges] = Field(default_factory=dict)
    """The table's own bands, where they are not the covariate's."""
    pattern: Literal["once", "kept", "repeated", "at entry"] = "once"
    after_dose: NonNegativeInt = 0
    options: Annotated[tuple[PositiveInt, ...], AfterValidator(rising)] = ()
    min_gap: PositiveInt = 1
    eligible: Conditions = Field(default_factory=dict)
    discount: float = Field(0.99, gt=0, le=1)
    cost_form: CostForm = "multiplicative"
    alpha: Alpha | None = None
    """The price of a dose, unless a command is given another."""
    estimand: Literal["risk ratio", "hazard ratio"] | None = None

    @model_validator(mode="after")
    def _options_respect_the_gap(self) -> Self:
        if self.options and self.options[0] < self.min_gap:
            raise ValueError("the first of the options must not be below min_gap")
        if self.at_entry and (self.options or self.after_dose):
            raise ValueError("pattern: at entry takes no options or after_dose")
        return self

    @property
    def at_entry(self) -> bool:
        return self.pattern == "at entry"

    @property
    def is_additive(self) -> bool:
        return self.cost_form == "additive"

    @property
    def can_be_put_off(self) -> bool:
        """Whether not treating now leaves the same single choice open at the next step."""
        return self.pattern in ("once", "kept") and not self.options

    @property
    def switches(self) -> bool:
        """Whether treatment may come and go at every step, unlike a dose that is meant to last."""
        spaced = self.after_dose or self.options or self.min_gap > 1
        return self.pattern == "repeated" and not spaced

    @property
    def steps_to_first_option(self) -> int:
        """Counted from an episode's first step, which is the one after the dose that starts it."""
        if not self.options:
            return 0
        return self.options[0] - 1 if self.after_dose else self.options[0]

    @property
    def slots(self) -> int:
        """The moments at which a table has a say. With no options, every step is the same one."""
        return max(len(self.options), 1)


class Strategy(Section):
    treat: Literal["always", "never"] = "always"
    at: tuple[NonNegativeInt, ...] = ()
    """Steps since entry, or since the dose that starts an episode."""
    when: Conditions = Field(default_factory=dict)
    arm: Name | None = None
    """Which to give, where there are several."""
    grace: NonNegativeInt = 0
    """Once it is due, treatment starts in that step or one of so many more, each as likely."""
    uptake: float = Field(1.0, gt=0, le=1)
    """The share of people who follow it. The rest are never treated."""

    @model_validator(mode="after")
    def _never_is_unconditional(self) -> Self:
        if self.treat == "never" and (
            self.at or self.when or self.grace or self.uptake < 1 or self.arm
        ):
            raise ValueError("treat: never takes no at, when, arm, grace or uptake")
        return self


class Simulation(Section):
    live: bool = False
    """Step the twin live even where branch tables would be exact."""
    episodes: int = Field(40_000, ge=1000, le=2_000_000)

    @property
    def episodes_per_pass(self) -> int:
        """The most that an epoch takes, and a resample."""
        return self.episodes // 10
