"""What a learner is told of where an episode stands."""

from typing import Protocol

import numpy as np

from raydt.common.arrays import Array
from raydt.decision.moments import NO_SAY, Moment
from raydt.simulation.transitions import StateKind
from raydt.study import Study


class StateSpace(Protocol):
    """A state's number is `group * per_group + within_group`."""

    per_group: int

    def within_group(self, moment: Moment) -> Array: ...

    def slot(self, moment: Moment) -> Array:
        """The table's slot that the learner consults, or NO_SAY where it has no choice."""


def state_space(study: Study, kind: StateKind) -> StateSpace:
    if kind == "calendar":
        return Calendar(study)
    if kind == "contexts":
        return Contexts(study)
    return Bands(study) if study.has_one_timed_dose else Slots(study)


class Bands:
    """The paper's: the band of time since the last dose, whichever dose that was."""

    def __init__(self, study: Study) -> None:
        self.options = study.decision.options
        self.per_group = 1 + len(self.options)

    def within_group(self, moment: Moment) -> Array:
        return np.asarray(np.searchsorted(self.options, moment.state["since_dose"], side="right"))

    def slot(self, moment: Moment) -> Array:
        return np.where(moment.legal, self.within_group(moment) - 1, NO_SAY)


class Slots:
    """The table's own row and nothing else. State 0 is wherever the table has no say."""

    def __init__(self, study: Study) -> None:
        self.per_group = 1 + study.decision.slots

    def within_group(self, moment: Moment) -> Array:
        return np.asarray(moment.option - NO_SAY)

    def slot(self, moment: Moment) -> Array:
        return moment.option


class Contexts:
    """The table's row, the step, and whether no, one or more treatments have been given."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.shape = (1 + study.decision.slots, study.time.steps, 3)
        self.per_group = int(np.prod(self.shape))

    def within_group(self, moment: Moment) -> Array:
        row = moment.option - NO_SAY
        given = moment.state["doses"] - self.study.decision.after_dose
        _, steps, counts = self.shape
        step = np.minimum(moment.state["time"], steps - 1)
        return np.asarray((row * steps + step) * counts + given.clip(0, counts - 1))

    def slot(self, moment: Moment) -> Array:
        return moment.option


class Calendar:
    """The step, the step of the series and that of treatment: Markov, for one timed dose.

    Treatment is offered only on reaching an option, since a table can ask for nothing else.
    """

    def __init__(self, study: Study) -> None:
        steps, options = study.time.steps, study.decision.options
        self.after_dose, self.not_yet = study.decision.after_dose, steps
        self.index = np.zeros((steps, steps + 1, steps + 1), np.int32)
        """By the step of the series, the step treated and the present step."""
        self.per_group = 0
        for series in range(steps - 1):
            possible = [series + option for option in options if series + option < steps]
            for treated in (self.not_yet, *possible):
                first = series + 1 if treated == self.not_yet else treated + 1
                self.index[series, treated, first:steps] = self.per_group + np.arange(steps - first)
                self.per_group += steps - first

    def within_group(self, moment: Moment) -> Array:
        step, last_dose = moment.state["time"], moment.state["time"] - moment.state["since_dose"]
        series = step - moment.taken - 1
        treated = np.where(moment.state["doses"] > self.after_dose, last_dose, self.not_yet)
        return np.asarray(self.index[series, treated, step])

    def slot(self, moment: Moment) -> Array:
        return moment.option
