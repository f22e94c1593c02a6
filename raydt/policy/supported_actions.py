"""The choices that a table may make: those that someone in the same group has made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raydt.common.arrays import Array

WAIT, TREAT = 0, 1


@dataclass(frozen=True)
class SupportedActions:
    made: Array
    """bool [groups, slots, 2 actions]: whether the records show anyone doing so."""

    @cached_property
    def _actions(self) -> Array:
        """Where no one faced the choice, the table waits."""
        treat = self.made[..., TREAT]
        return np.stack([self.made[..., WAIT] | ~treat, treat], axis=-1)

    @cached_property
    def choices(self) -> Array:
        """bool [groups, slots + 1]: to wait for each option and treat then; and never to."""
        waited = np.logical_and.accumulate(self._actions[..., WAIT], axis=1)
        reached = np.pad(waited, ((0, 0), (1, 0)), constant_values=True)
        return np.asarray(
            reached & np.pad(self._actions[..., TREAT], ((0, 0), (0, 1)), constant_values=True)
        )

    def nearest(self, tables: Array) -> Array:
        """Choices [..., groups]: each as it is, or else the next on offer, or else the last."""
        numbers = np.arange(self.choices.shape[1])
        last = np.where(self.choices, numbers, 0).max(axis=1, keepdims=True)
        onward = np.minimum.accumulate(np.where(self.choices, numbers, last)[:, ::-1], axis=1)
        return np.asarray(onward[:, ::-1][np.arange(len(onward)), tables])

    def restrict(self, tables: Array) -> Array:
        """Q [..., groups, 1 + options, 2], with an action not on offer just below the other."""
        tables, own = tables.copy(), tables[..., 1:, :]
        tables[..., 1:, :] = np.where(self._actions, own, np.nextafter(own[..., ::-1], -np.inf))
        return tables
