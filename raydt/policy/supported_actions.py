"""The choices that a table may make: those that someone in the same group has made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raydt.common.arrays import Array

WAIT, TREAT = 0, slice(1, None)


@dataclass(frozen=True)
class SupportedActions:
    made: Array
    """bool [groups, slots, actions]: whether the records show anyone doing so."""

    @cached_property
    def _actions(self) -> Array:
        """Where no one faced the choice, the table waits."""
        treat = self.made[..., TREAT]
        return np.dstack([self.made[..., WAIT] | ~treat.any(axis=-1), treat])

    @cached_property
    def choices(self) -> Array:
        """bool [groups, ways + 1]: to wait for each option and give each arm then; and never to."""
        waited = np.logical_and.accumulate(self._actions[..., WAIT], axis=1)
        reached = np.pad(waited[:, :-1], ((0, 0), (1, 0)), constant_values=True)
        ways = (reached[..., None] & self._actions[..., TREAT]).swapaxes(1, 2)
        return np.column_stack([ways.reshape(len(ways), -1), waited[:, -1]])

    def nearest(self, tables: Array) -> Array:
        """Choices [..., groups]: each as it is, or else the next on offer, or else the last."""
        numbers = np.arange(self.choices.shape[1])
        last = np.where(self.choices, numbers, 0).max(axis=1, keepdims=True)
        onward = np.minimum.accumulate(np.where(self.choices, numbers, last)[:, ::-1], axis=1)
        return np.asarray(onward[:, ::-1][np.arange(len(onward)), tables])

    def restrict(self, tables: Array) -> Array:
        """Q [..., groups, 1 + options, actions], with any not on offer just below the best."""
        tables, own = tables.copy(), tables[..., 1:, :]
        best = np.where(self._actions, own, -np.inf).max(axis=-1, keepdims=True)
        tables[..., 1:, :] = np.where(self._actions, own, np.nextafter(best, -np.inf))
        return tables
