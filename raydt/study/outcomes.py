"""What may happen to a person, and what each thing costs."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from raydt.study.base import Name, Section
from raydt.study.outside_figures import Amount, OutsideFigure
from raydt.study.roles import Marker

Cost = Annotated[float, Field(ge=-1e6, le=1e6)]
Scale = Literal["risk", "count", "value", "time"]
"""What an outcome's figure for each person is."""
MILLION = 1_000_000


class Priced(Section):
    name: Name
    cost: Cost | None = None
    """Of one case or unit, in events. A good outcome's is negative."""


class Outcome(Marker, Priced):
    includes_event: bool = False
    timed: bool = False
    """The column holds when it happened, and a blank means that it did not."""


Competing = Annotated[
    Annotated[Outcome, Tag("event")] | Annotated[tuple[Outcome, ...], Tag("events")],
    Discriminator(lambda given: "events" if isinstance(given, list | tuple) else "event"),
]
"""One, or a list of them."""


class Event(Outcome):
    recurrent: bool = False
    """Whether the record goes on after it."""
    above: Amount | None = None
    """The event is that an end value, whose column this is, lies above so much."""

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if self.above is not None and (self.recurrent or self.timed or self.values):
            raise ValueError("above takes no recurrent, timed or values")
        return self

    @property
    def ends_a_record(self) -> bool:
        return not self.recurrent and self.above is None


class EndValue(Priced):
    """A number that is measured at the study's end."""

    cost: Cost
    column: Name
    if_ended: Amount | None = None
    """What it counts as for someone whose record an event has ended."""


class SideEffect(Priced):
    """One too rare for the records, which comes with a dose at a rate from elsewhere."""

    per_million_doses: OutsideFigure
    source: Name | None = None

    @model_validator(mode="after")
    def _rates_are_not_negative(self) -> Self:
        if any(row.limits[0] < 0 for row in self.per_million_doses):
            raise ValueError("per_million_doses must not be negative")
        return self
