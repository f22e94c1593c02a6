"""A regression's terms by row, and the products of them that take the time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from raydt.common.arrays import Array
from raydt.twin.glm.posterior import one_thread

# Larger arrays are mapped afresh each time, which takes longer than filling them.
CHUNK_CELLS = 2_000_000


class Matrix(Protocol):
    """[rows, terms]: an array, or something smaller that multiplies as one."""

    def __matmul__(self, coefficients: Array, /) -> Array: ...

    def __rmatmul__(self, by_row: Array, /) -> Array: ...

    def __getitem__(self, rows: Any, /) -> "Matrix": ...

    def __array__(self) -> Array: ...


@dataclass(frozen=True)
class Narrowed:
    """An array with only the columns that one output uses. It multiplies as if the rest were 0."""

    columns: Array
    used: Array
    """bool [terms]."""

    # So that an array on the left leaves the product to __rmatmul__.
    __array_ufunc__ = None

    @classmethod
    def of(cls, matrix: Matrix, rows: Array, used: Array) -> Matrix:
        """Some rows, in order, of any matrix."""
        if not isinstance(matrix, np.ndarray):
            return matrix[rows]
        some = matrix if len(rows) == len(matrix) else matrix[rows]
        return cls(some if used.all() else some.compress(used, axis=1), used)

    @classmethod
    def stacked(cls, parts: Sequence["Narrowed"]) -> "Narrowed":
        return cls(np.concatenate([part.columns for part in parts]), parts[0].used)

    def __matmul__(self, coefficients: Array) -> Array:
        return np.asarray(self.columns @ coefficients[self.used])

    def __rmatmul__(self, by_row: Array) -> Array:
        return self._widened(by_row @ self.columns)

    def __getitem__(self, rows: Any) -> "Narrowed":
        return Narrowed(self.columns[rows], self.used)

    def __array__(self) -> Array:
        return self._widened(self.columns)

    def _widened(self, values: Array) -> Array:
        if self.used.all():
            return values
        wide = np.zeros((*values.shape[:-1], len(self.used)), values.dtype)
        wide[..., self.used] = values
        return wide


def columns_of(matrix: Matrix, used: Array) -> Array:
    if isinstance(matrix, Narrowed) and not (used & ~matrix.used).any():
        used = used[matrix.used]
        columns = matrix.columns
    else:
        columns = np.asarray(matrix)
    return columns if used.all() else columns.compress(used, axis=1)


def among(square: Array, used: Array) -> Array:
    return square if used.all() else square[np.ix_(used, used)]


@one_thread
def gram(matrix: Matrix, weights: Array, used: Array) -> Array:
    """matrix' diag(weights) matrix [terms, terms]; 0 for terms not `used`."""
    of_used, size = np.zeros((used.sum(), used.sum())), max(CHUNK_CELLS // len(used), len(used))
    for low in range(0, len(weights), size):
        rows = slice(low, low + size)
        part = columns_of(matrix[rows], used) * np.sqrt(weights[rows, None], dtype=float)
        of_used += part.T @ part
    if used.all():
        return of_used
    whole = np.zeros((len(used), len(used)))
    whole[np.ix_(used, used)] = of_used
    return whole
