"""Terms that are 1 where several conditions all hold, such as `treated x pressure = low`."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from raydt.common.arrays import Array
from raydt.common.compiled import compiled
from raydt.results.base import Record

Quantity = tuple[str, str]
"""A name such as `lag 1 of {of}`, and the covariate or outcome that it is of."""
Relation = Literal["=", "!=", ">=", "<"]
OPPOSITE: dict[Relation, Relation] = {"=": "!=", "!=": "=", ">=": "<", "<": ">="}
# So that a value which lies on a knot is on the same side of it however it was rounded.
LEEWAY = 1e-4


class Condition(Record):
    quantity: Quantity
    relation: Relation
    value: float
    """The number of a level, or a standardised measurement."""

    def negated(self) -> "Condition":
        return self.model_copy(update={"relation": OPPOSITE[self.relation]})


class Interaction(Record):
    conditions: tuple[Condition, ...]
    outputs: tuple[int, ...]
    """Those that have it as a term."""


class Conjunctions:
    """Several sets of conditions, made ready to be tested on many people."""

    def __init__(self, sets: Sequence[Sequence[Condition]]) -> None:
        conditions = [condition for each in sets for condition in each]
        self.quantities = list(dict.fromkeys(each.quantity for each in conditions))
        self._ends = np.cumsum([len(each) for each in sets], dtype=np.int64)
        self._quantity = np.array([self.quantities.index(each.quantity) for each in conditions])
        self._low = np.array([each.value - LEEWAY for each in conditions], np.float32)
        is_a_level = np.array([each.relation in ("=", "!=") for each in conditions], bool)
        self._high = np.where(is_a_level, self._low + 1, np.inf).astype(np.float32)
        self._inside = np.array([each.relation in ("=", ">=") for each in conditions], bool)

    def columns(self, known: dict[Quantity, Array]) -> Array:
        """bool [people, sets], from each quantity's values [people]."""
        values = np.array([known[quantity] for quantity in self.quantities], np.float32)
        tests = (self._quantity, self._low, self._high, self._inside)
        return np.asarray(_all_hold(values, self._ends, *tests)).T


@compiled()
def _all_hold(
    values: Array, ends: Array, quantity: Array, low: Array, high: Array, inside: Array
) -> Array:
    holds, first = np.ones((len(ends), values.shape[1]), np.bool_), 0
    for number in range(len(ends)):
        own = holds[number]
        for test in range(first, ends[number]):
            column, least, limit, wanted = (
                values[quantity[test]],
                low[test],
                high[test],
                inside[test],
            )
            for person in range(len(own)):
                own[person] &= ((column[person] >= least) & (column[person] < limit)) == wanted
        first = ends[number]
    return holds
