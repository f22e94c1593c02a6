"""A design matrix in factored form: each row is made of one level from each of a few blocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from raydt.common.arrays import Array, distinct_keys
from raydt.common.compiled import compiled


@dataclass(frozen=True)
class Design:
    """It multiplies as the array [rows, terms] would."""

    levels: list[Array]
    """For each block, each row's level: int32 [rows]."""
    columns: list[Array]
    """For each block, float32 [levels, its terms]."""

    # So that an array on the left leaves the product to __rmatmul__.
    __array_ufunc__ = None

    def by_level(self, coefficients: Array) -> list[Array]:
        """Each block's part of the product [levels, ...], from coefficients [terms, ...]."""
        ends = np.cumsum([columns.shape[1] for columns in self.columns])
        parts = np.split(coefficients.astype(np.float32), ends[:-1])
        if coefficients.ndim == 1:
            return [columns @ part for columns, part in zip(self.columns, parts, strict=True)]
        return [np.tensordot(c, part, 1) for c, part in zip(self.columns, parts, strict=True)]

    @classmethod
    def stacked(cls, parts: Sequence["Design"]) -> "Design":
        levels, columns = [], []
        for block in range(len(parts[0].levels)):
            own = [part.columns[block] for part in parts]
            before = np.cumsum([0, *map(len, own)], dtype=np.int32)
            levels.append(
                np.concatenate([p.levels[block] + before[n] for n, p in enumerate(parts)])
            )
            columns.append(np.concatenate(own))
        return cls(levels, columns)

    def __matmul__(self, coefficients: Array) -> Array:
        blocks = zip(self.by_level(coefficients), self.levels, strict=True)
        product = np.zeros((len(self.levels[0]), *coefficients.shape[1:]), np.float32)
        for values, level in blocks:
            (_add_by_row if product.ndim == 1 else _add_rows)(product, level, values)
        return product

    def __rmatmul__(self, by_row: Array) -> Array:
        return np.concatenate(
            [
                _sum_by_level(by_row, level, len(columns)).astype(np.float32) @ columns
                for level, columns in zip(self.levels, self.columns, strict=True)
            ]
        )

    def __getitem__(self, rows: Any) -> "Design":
        levels, kept = [], []
        for level, columns in zip(self.levels, self.columns, strict=True):
            in_use, renumbered = distinct_keys(level[rows], len(columns))
            levels.append(renumbered.astype(np.int32))
            kept.append(columns[in_use])
        return Design(levels, kept)

    def __array__(self) -> Array:
        return np.hstack([c[level] for c, level in zip(self.columns, self.levels, strict=True)])


@compiled(nogil=True)
def _add_by_row(totals: Array, level: Array, by_level: Array) -> None:
    # Unsigned positions spare each look-up a test for a negative index.
    for row in range(len(level)):
        totals[row] += by_level[np.uint32(level[row])]


@compiled(nogil=True)
def _add_rows(totals: Array, level: Array, by_level: Array) -> None:
    for row in range(len(level)):
        own = np.uint32(level[row])
        for column in range(totals.shape[1]):
            totals[row, column] += by_level[own, column]


@compiled(nogil=True)
def _sum_by_level(by_row: Array, level: Array, levels: int) -> Array:
    totals = np.zeros(levels)
    for row in range(len(level)):
        totals[np.uint32(level[row])] += by_row[row]
    return totals
