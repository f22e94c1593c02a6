"""The sections of a study file. docs/study-files.md describes each key."""

from itertools import product
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, NonNegativeInt, PositiveInt, model_validator

from raydt.arrays import Array, Covariates
from raydt.study.base import Name, Section, rising
from raydt.study.covariates import Covariate
from raydt.study.exports import Exports, Reading

FORMAT_VERSION = 1
MAX_STEPS = 120
MAX_GROUPS = 500
# Output tables put these beside the columns that name a group.
RESERVED_NAMES = frozenset(
    {"recommendation", "confidence", "evidence", "people", "treated", "events", "group"}
    | {"learner", "seed", "since", "step", "action", "q", "best", "paper", "data"}
)

CostForm = Literal["multiplicative", "additive"]


class Time(Section):
    column: Name
    unit: Name = "month"
    steps: int = Field(ge=2, le=MAX_STEPS)
    start: str | None = Field(None, pattern=r"^\d{4}-(0[1-9]|1[0-2])$")


class Periods(Section):
    """Stretches of the calendar that differ in risk for everyone."""

    column: Name
    starts: Annotated[dict[Name, NonNegativeInt], Field(min_length=1)]

    @model_validator(mode="after")
    def _cover_the_calendar(self) -> Self:
        if rising(tuple(self.starts.values()))[0] != 0:
            raise ValueError("the first period must start at 0")
        return self


class Treatment(Section):
    name: Name
    column: Name
    count_column: Name
    max_count: int = Field(ge=1, le=100)


class Outcome(Section):
    name: Name
    column: Name
    includes_event: bool = False


class Decision(Section):
    after_dose: PositiveInt
    options: Annotated[tuple[PositiveInt, ...], Field(min_length=1), AfterValidator(rising)]
    groups: Annotated[tuple[Name, ...], Field(min_length=1)]
    discount: float = Field(0.99, gt=0, le=1)
    cost_form: CostForm = "multiplicative"


class TwinSettings(Section):
    kind: Literal["default", "paper"] = "default"
    layers: int = Field(2, ge=1, le=8)
    hidden: int = Field(128, ge=1, le=1024)
    dropout: float = Field(0.2, ge=0, lt=1)
    learning_rate: float | None = Field(None, gt=0)
    epochs: PositiveInt | None = None
    seed: NonNegativeInt = 0


class Study(Section):
    format_version: Literal[1]
    name: str = Field(pattern=r"^[\w-]{1,60}$")
    title: Name
    id_column: Name
    time: Time
    periods: Periods | None = None
    covariates: Annotated[dict[Name, Covariate], Field(min_length=1)]
    treatment: Treatment
    event: Outcome
    other_outcomes: tuple[Outcome, ...] = ()
    decision: Decision
    twin: TwinSettings = TwinSettings()
    reading: Reading = Reading()
    exports: Exports = Exports()

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        groups = self.decision.groups
        for name in groups:
            if name not in self.covariates:
                raise ValueError(f"decision.groups names {name!r}, which is not a covariate")
            if name in RESERVED_NAMES or groups.count(name) > 1:
                raise ValueError(f"decision.groups: {name!r} would name two output columns")
        if np.prod(self.group_shape, dtype=float) > MAX_GROUPS:
            raise ValueError(f"decision.groups makes more than {MAX_GROUPS} groups")
        if self.decision.after_dose >= self.treatment.max_count:
            raise ValueError("decision.after_dose must be below treatment.max_count")
        if self.decision.options[-1] >= self.time.steps:
            raise ValueError("decision.options must be below time.steps")
        if self.periods and max(self.periods.starts.values()) >= self.time.steps:
            raise ValueError("periods.starts must be below time.steps")
        columns = self.required_columns
        for column in columns:
            if columns.count(column) > 1:
                raise ValueError(f"the column {column!r} is given two roles")
        return self

    @property
    def outcomes(self) -> tuple[Outcome, ...]:
        """Everything the twin predicts, the event first."""
        return (self.event, *self.other_outcomes)

    @property
    def required_columns(self) -> list[str]:
        return [
            self.id_column,
            self.treatment.column,
            *(covariate.column for covariate in self.covariates.values()),
            self.treatment.count_column,
            *(outcome.column for outcome in self.outcomes),
        ]

    @property
    def period_labels(self) -> tuple[str, ...]:
        return tuple(self.periods.starts) if self.periods else ("all",)

    @property
    def period_of_step(self) -> Array:
        starts = list(self.periods.starts.values()) if self.periods else [0]
        return np.searchsorted(starts, np.arange(self.time.steps), side="right") - 1

    @property
    def group_shape(self) -> tuple[int, ...]:
        return tuple(len(self.covariates[name].labels) for name in self.decision.groups)

    @property
    def group_labels(self) -> list[tuple[str, ...]]:
        """Each group's level of every grouping covariate, in the order of group numbers."""
        return list(product(*(self.covariates[name].labels for name in self.decision.groups)))

    @property
    def choice_labels(self) -> tuple[str, ...]:
        """What a policy table can say to a group: each option, then never."""
        return (*(f"{self.time.unit} {option}" for option in self.decision.options), "never")

    def group_of(self, covariates: Covariates) -> Array:
        levels = [self.covariates[name].level(covariates[name]) for name in self.decision.groups]
        return np.asarray(np.ravel_multi_index(levels, self.group_shape))

    def modelled(self, covariates: Covariates) -> Covariates:
        """The covariates as far as a twin can tell them apart."""
        return {name: spec.modelled(covariates[name]) for name, spec in self.covariates.items()}

    def with_twin(self, **changes: object) -> "Study":
        twin = TwinSettings.model_validate(self.twin.model_dump() | changes)
        return self.model_copy(update={"twin": twin})

    def with_reading(self, **changes: object) -> "Study":
        reading = Reading.model_validate(self.reading.model_dump() | changes)
        return self.model_copy(update={"reading": reading})

    def with_decision(self, **changes: object) -> "Study":
        decision = self.decision.model_dump() | changes
        return Study.model_validate(self.model_dump() | {"decision": decision})
