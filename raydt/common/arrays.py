"""Array aliases and helpers that every package uses."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Covariates = dict[str, Array]
"""A value per person for each covariate. A category is stored as its position in the study."""
Record = TypeVar("Record")
Named = TypeVar("Named")
LARGEST_EXPONENT = 80
FEW_VALUES = 128


def take(covariates: Covariates, rows: Array) -> Covariates:
    return {name: values[rows] for name, values in covariates.items()}


def side_by_side(parts: Sequence[Array]) -> Array:
    """Columns [n, k] joined as float32, with each column in one piece of memory.

    NumPy is many times slower along short rows than along long columns.
    """
    shape = (sum(part.shape[1] for part in parts), len(parts[0]))
    return np.concatenate([part.T for part in parts], out=np.empty(shape, np.float32)).T


def take_by_column(values: Array, rows: Array | slice) -> Array:
    """`values[rows]`. If that is a new table, each of its columns is in one piece of memory."""
    if isinstance(rows, slice) or values.ndim != 2:
        return values[rows]
    return values.T.take(rows, axis=1).T


def logistic(log_odds: Array) -> Array:
    """As SciPy's `expit`, which is several times slower in single precision."""
    return np.asarray(1 / (1 + np.exp(np.minimum(-log_odds, LARGEST_EXPONENT))))


def distinct_keys(keys: Array, size: int) -> tuple[Array, Array]:
    """The sorted distinct values of `keys`, all in `range(size)`, and each key's place among them.

    Equal to `np.unique(keys, return_inverse=True)`, without its sort where the range is small.
    """
    if size > 32 * len(keys):
        return np.unique(keys, return_inverse=True)
    present = np.zeros(size, bool)
    present[keys] = True
    return np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1)[keys]


def distinct_rows(columns: list[Array]) -> tuple[Array, Array]:
    """One representative of each distinct row of `columns`, and each row's number among them."""
    number = np.zeros(len(columns[0]), np.int64)
    count = 1
    for column in columns:
        code, codes = _ranks(column)
        kept, number = distinct_keys(number.astype(np.int64) * codes + code, count * codes)
        count = len(kept)
    representative = np.empty(count, np.int64)
    representative[number[::-1]] = np.arange(len(number))[::-1]
    return representative, number


def _ranks(column: Array) -> tuple[Array, int]:
    """Whole numbers in the order of the values, and a number above them all."""
    is_whole = column.dtype.kind in "bi" and len(column)
    if is_whole and column.min() >= 0 and column.max() < FEW_VALUES:
        return column, int(column.max()) + 1
    values, code = np.unique(column, return_inverse=True)
    return code, len(values)


def ranges(starts: Array, ends: Array) -> tuple[Array, Array]:
    """All of `range(starts[n], ends[n])`, end to end: each value's n, and the value."""
    sizes = ends - starts
    owner = np.repeat(np.arange(len(sizes)), sizes)
    values_before = np.cumsum(sizes) - sizes
    return owner, np.arange(len(owner)) + (starts - values_before)[owner]


def systematic_counts(weight: Array, total: int) -> Array:
    """Whole numbers that add up to `total`, each within 1 of its share of the weight."""
    edges = np.cumsum(weight, dtype=float)
    return np.diff(np.floor(edges * (total / edges[-1]) + 0.5), prepend=0).astype(np.int64)


def sampling_chances(sizes: Array, total: int) -> Array:
    """Each stratum's chance in a sample of about `total`, or a little more.

    A small stratum still has half as many as it would if all were of one size.
    """
    least = total / max(2 * int(np.count_nonzero(sizes)), 1)
    return np.asarray(np.maximum(total / max(sizes.sum(), 1), least / sizes.clip(1)).clip(max=1))


def shuffled_labels(rng: np.random.Generator, count: int, labels: int) -> Array:
    """`rng.permutation(count) % labels` as int8, in an eighth of the memory."""
    dealt = np.resize(np.arange(labels, dtype=np.int8), count)
    rng.shuffle(dealt)
    return dealt


def read_only(values: Array) -> Array:
    """For an array that a cache hands to many callers."""
    values.flags.writeable = False
    return values


def prefixed(arrays: Mapping[str, Named], prefix: str) -> dict[str, Named]:
    """The arrays whose names begin with `prefix`, named without it."""
    return {n.removeprefix(prefix): value for n, value in arrays.items() if n.startswith(prefix)}


def added(parts: Sequence[Record]) -> Record:
    """One dataclass of sums from several."""
    return combined(parts, sum)  # type: ignore[arg-type]


def combined(parts: Sequence[Record], how: Callable[[Sequence[Array]], Array]) -> Record:
    """One dataclass of arrays from several, with `how` applied to each field's values."""
    return type(parts[0])(*map(how, zip(*(vars(part).values() for part in parts), strict=True)))
