"""What an agent in the environment is shown of where an episode stands."""

from collections.abc import Sequence

import numpy as np

from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.simulation.population import Block
from raydt.study import Study

ACTION_MASK = slice(-2, None)
"""The entries of an observation that are 1 if waiting, and if treating, is allowed."""


class Observer:
    """Makes observations, whose entries all lie between 0 and 1. In order, they are:

    - each grouping covariate, one-hot, or scaled to its range if it is named in `continuous`;
    - the calendar step, one-hot since risk comes in waves, and all 0 once the study is over;
    - the steps since the series, whether treated, and the steps since treatment;
    - the action mask.
    """

    def __init__(self, study: Study, block: Block, continuous: Sequence[str] = ()) -> None:
        _require_continuous_groups(study, continuous)
        self._steps, self._min_gap = study.time.steps, study.decision.options[0]
        self._series_step = block.series_step
        columns = []
        for name in study.decision.groups:
            spec, values = study.factor(name), block.covariates[name]
            if name in continuous:
                columns.append((values - values.min()) / (np.ptp(values) or 1))
            else:
                columns.append(np.eye(len(spec.labels))[spec.level(values)])
        self._profiles = np.column_stack(columns).astype(np.float32)
        self._calendar = np.eye(self._steps + 1, self._steps, dtype=np.float32)
        self.size = self.observe(*np.zeros((3, 1), np.int64)).shape[1]

    def may_treat(self, start: Array, step: Array, treated_at: Array) -> Array:
        """bool [n], from arrays [n]. For the untreated, `treated_at` is the number of steps."""
        due = step - self._series_step[start] >= self._min_gap
        return np.asarray(due & (treated_at == self._steps) & (step < self._steps))

    def observe(self, start: Array, step: Array, treated_at: Array) -> Array:
        """float32 [n, size], from the same arguments as `may_treat`."""
        columns = [
            self._profiles[start],
            self._calendar[step],
            (step - self._series_step[start]) / self._steps,
            treated_at < step,
            np.maximum(step - treated_at, 0) / self._steps,
            np.ones(len(start)),
            self.may_treat(start, step, treated_at),
        ]
        return np.column_stack(columns).astype(np.float32)


def _require_continuous_groups(study: Study, names: Sequence[str]) -> None:
    known = study.continuous_groups
    for name in names:
        if name not in known:
            raise InputError(
                f"continuous: {name!r} is not a continuous covariate in decision.groups. "
                f"This study has {', '.join(known) or 'none'}."
            )
