"""Who faced the decision, by whether they were treated. None is a count too small to show."""

from typing import Literal

from raydt.cohort.target import TargetKind
from raydt.results.base import Record

ONE_ARM = "arm "
Ending = Literal["event", "competing event", "drop-out", "end of study"]


class LevelCount(Record):
    covariate: str
    level: str
    people: int | None
    share: float | None = None
    """Of the arm, where people have weights."""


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
    ending_shares: dict[Ending, float | None] | None = None
    """Where people have weights."""


class Arms(Record):
    treated: Arm
    """At any time in their episode."""
    untreated: Arm
    each: dict[str, Arm] | None = None
    """The treated, by the first of several arms that they had."""

    @classmethod
    def of(cls, by_key: dict[str, Arm]) -> "Arms":
        each = {k.removeprefix(ONE_ARM): own for k, own in by_key.items() if k.startswith(ONE_ARM)}
        return cls(treated=by_key["treated"], untreated=by_key["untreated"], each=each or None)

    @property
    def by_key(self) -> dict[str, Arm]:
        each = {ONE_ARM + name: own for name, own in (self.each or {}).items()}
        return {"treated": self.treated, "untreated": self.untreated, **each}


class Range(Record):
    """That of a covariate in the records, rounded outward so that it shows no one's value."""

    low: float
    high: float


class TargetPopulation(Record):
    """The people for whom every risk, total and table is, in place of those on record."""

    kind: TargetKind
    people: float | None
    """None if it was given in shares."""
    effective_people: int
    """Kish's size of the records, once weighted to it."""
    covariates: tuple[str, ...]
    unused: tuple[str, ...]
    """The other columns of its file."""
    share_left_out: float
    """Those beyond the range of the records."""
