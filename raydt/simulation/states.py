"""What a learner is told of where an episode stands."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from raydt.common.arrays import Array
from raydt.study import Study

StateKind = Literal["bands", "calendar", "live"]


@dataclass(frozen=True)
class StateSpace:
    """A state's number is `group * per_group + index[series step, step treated, step]`."""

    index: Array
    """int32 [steps, steps + 1, steps + 1]. The last step treated stands for not yet."""
    per_group: int
    option_at: Array
    """[steps + 1]: by steps since the series, the table's option to consult; -1 for no choice."""


def state_space(study: Study, kind: StateKind) -> StateSpace:
    return _bands(study) if kind == "bands" else _calendar(study)


def live_contexts(study: Study, kind: StateKind) -> int:
    """A live state's number is `(group * (1 + slots) + slot) * contexts + context`.

    Slot 0 is where the table has no say. A context is the step, and whether no, one or more
    treatments have been given; the paper's learner knows of neither.
    """
    return 1 if kind == "bands" else 3 * study.time.steps


def states_per_group(study: Study, kind: StateKind) -> int:
    if study.is_live:
        return (1 + study.decision.slots) * live_contexts(study, kind)
    return state_space(study, kind).per_group


def _bands(study: Study) -> StateSpace:
    """The paper's: the band of time since the last dose, whichever dose that was."""
    steps, options = study.time.steps, study.decision.options
    series, treated, step = np.ogrid[:steps, : steps + 1, : steps + 1]
    since = step - np.where((treated < step) & (treated < steps), treated, series)
    index = np.searchsorted(options, since, side="right").astype(np.int32)
    option_at = np.searchsorted(options, np.arange(steps + 1), side="right") - 1
    return StateSpace(index, len(options) + 1, option_at)


def _calendar(study: Study) -> StateSpace:
    """The step, the time since the series and the time of treatment: a Markov state.

    Treatment is offered only on reaching an option, since a table can ask for nothing else.
    """
    steps, options = study.time.steps, study.decision.options
    index = np.zeros((steps, steps + 1, steps + 1), np.int32)
    count = 0
    for series in range(steps - 1):
        for treated in (steps, *(series + o for o in options if series + o < steps)):
            first = series + 1 if treated == steps else treated + 1
            index[series, treated, first:steps] = count + np.arange(steps - first)
            count += steps - first
    option_at = np.full(steps + 1, -1)
    option_at[list(options)] = np.arange(len(options))
    return StateSpace(index, count, option_at)
