"""A study's outcomes in the one order that every array has them in."""

from typing import TYPE_CHECKING

import numpy as np

from raydt.common.arrays import Array
from raydt.study.outcomes import EndValue, Event, Outcome, Priced, Scale, SideEffect
from raydt.study.time import Time


class OutcomeList:
    """The event, other outcomes, competing events, end values, side effects and time free.

    The first three are a cohort's `outcomes`. A twin simulates those and the end values, and the
    rest follow from them and from the doses.
    """

    if TYPE_CHECKING:  # The study's own keys.
        time: Time
        event: Event
        other_outcomes: tuple[Outcome, ...]
        competing: Outcome | tuple[Outcome, ...] | None
        end_values: tuple[EndValue, ...]
        side_effects: tuple[SideEffect, ...]
        time_free: Priced | None
        main_outcome: str | None

    @property
    def competing_events(self) -> tuple[Outcome, ...]:
        return (self.competing,) if isinstance(self.competing, Outcome) else self.competing or ()

    @property
    def own_outcomes(self) -> tuple[Outcome, ...]:
        """All but the competing events."""
        return (self.event, *self.other_outcomes)

    @property
    def outcomes(self) -> tuple[Outcome, ...]:
        """Those that happen in a step, or do not."""
        return (*self.own_outcomes, *self.competing_events)

    @property
    def simulated(self) -> tuple[Outcome | EndValue, ...]:
        return (*self.outcomes, *self.end_values)

    @property
    def all_outcomes(self) -> tuple[Priced, ...]:
        return (*self.simulated, *self.side_effects, *filter(None, [self.time_free]))

    @property
    def competing_positions(self) -> range:
        return range(len(self.own_outcomes), len(self.outcomes))

    @property
    def terminal(self) -> tuple[int, ...]:
        """The positions of those that end a record. Of two at one time, the earlier counts."""
        return (0,) * self.event.ends_a_record + (*self.competing_positions,)

    @property
    def untimed(self) -> tuple[Outcome, ...]:
        """Those of which the file says only whether they ever came. They count at entry."""
        has_one_row = self.time.layout == "follow-up"
        return tuple(each for each in self.other_outcomes if has_one_row and not each.timed)

    @property
    def remembered(self) -> tuple[Outcome, ...]:
        """Those that may inform what comes after them. They are neighbours among the outcomes."""
        others = () if self.untimed or self.time.steps == 1 else self.other_outcomes
        if self.event.recurrent or (others and not self.event.ends_a_record):
            return (self.event, *others)
        return others

    @property
    def has_plain_outcomes(self) -> bool:
        """Whether the event ends a record, and every outcome may come in any step."""
        return self.event.ends_a_record and not (self.end_values or self.untimed)

    def can_happen(self, step: Array, is_first: Array) -> Array:
        """bool [n, simulated], for rows in these steps [n], some their record's first."""
        possible = np.ones((len(step), len(self.simulated)), bool)
        is_last = step == self.time.steps - 1
        possible[:, len(self.outcomes) :] = is_last[:, None]
        if self.event.above is not None:
            possible[:, 0] = is_last
        for outcome in self.untimed:
            possible[:, self.outcomes.index(outcome)] = is_first
        return possible

    @property
    def scales(self) -> tuple[Scale, ...]:
        def scale(outcome: Priced) -> Scale:
            if outcome == self.time_free:
                return "time"
            if isinstance(outcome, EndValue):
                return "value"
            if isinstance(outcome, Event):
                return "count" if outcome.recurrent else "risk"
            return "risk" if outcome in (*self.competing_events, *self.untimed) else "count"

        return tuple(map(scale, self.all_outcomes))

    @property
    def origins(self) -> tuple[float, ...]:
        """What is taken off each outcome while it is simulated: an end value's `if_ended`."""
        return tuple(getattr(each, "if_ended", None) or 0.0 for each in self.all_outcomes)

    @property
    def main(self) -> int:
        """The position of the outcome that the headline is about."""
        names = [outcome.name for outcome in self.all_outcomes]
        return names.index(self.main_outcome) if self.main_outcome else 0

    @property
    def costs(self) -> tuple[float, ...]:
        """Unless the study says, the event costs 1 if it is the main outcome, and all else 0."""
        event, *others = (outcome.cost for outcome in self.all_outcomes)
        return (float(self.main == 0) if event is None else event, *(c or 0.0 for c in others))

    @property
    def is_priced(self) -> bool:
        """Whether any outcome but the event counts."""
        return any(self.costs[1:])
