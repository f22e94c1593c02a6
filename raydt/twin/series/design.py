"""A design matrix in factored form: each row is made of one level from each of a few blocks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from raydt.common.arrays import Array, distinct_keys


@dataclass(frozen=True)
class Design:
    """It multiplies as the array [rows, terms] would."""

    levels: list[Array]
    """For each block, each row's level [rows]."""
    columns: list[Array]
    """For each block, float32 [levels, its terms]."""

    # So that an array on the left leaves the product to __rmatmul__.
    __array_ufunc__ = None

    def by_level(self, coefficients: Array) -> list[Array]:
        """Each block's part of the product [levels, ...], from coefficients [terms, ...]."""
        ends = np.cumsum([columns.shape[1] for columns in self.columns])
        parts = np.split(coefficients.astype(np.float32), ends[:-1])
        return [np.tensordot(c, part, 1) for c, part in zip(self.columns, parts, strict=True)]

    def __matmul__(self, coefficients: Array) -> Array:
        blocks = zip(self.by_level(coefficients), self.levels, strict=True)
        return np.asarray(sum(values.take(level, axis=0) for values, level in blocks))

    def __rmatmul__(self, by_row: Array) -> Array:
        by_row = by_row.astype(float)
        return np.concatenate(
            [
                np.bincount(level, by_row, len(columns)).astype(np.float32) @ columns
                for level, columns in zip(self.levels, self.columns, strict=True)
            ]
        )

    def __getitem__(self, rows: Any) -> "Design":
        levels, kept = [], []
        for level, columns in zip(self.levels, self.columns, strict=True):
            in_use, renumbered = distinct_keys(level[rows], len(columns))
            levels.append(renumbered.astype(np.intp))
            kept.append(columns[in_use])
        return Design(levels, kept)

    def __array__(self) -> Array:
        return np.hstack([c[level] for c, level in zip(self.columns, self.levels, strict=True)])
