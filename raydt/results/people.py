"""Who faced the decision, by whether they were treated. None is a count too small to show."""

from typing import Literal

from raydt.results.base import Record

Ending = Literal["event", "competing event", "drop-out", "end of study"]


class LevelCount(Record):
    covariate: str
    level: str
    people: int | None


class Spread(Record):
    covariate: str
    mean: float | None
    deviation: float | None


class Arm(Record):
    """Covariates are as each person's episode began."""

    people: int | None
    levels: tuple[LevelCount, ...]
    spreads: tuple[Spread, ...]
    endings: dict[Ending, int | None]
    mean_steps: float | None
    """Of follow-up."""


class Arms(Record):
    treated: Arm
    """At any time in their episode."""
    untreated: Arm


class Range(Record):
    """That of a covariate in the records, rounded outward so that it shows no one's value."""

    low: float
    high: float
