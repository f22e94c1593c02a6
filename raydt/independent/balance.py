"""How alike the treated and the untreated are, as they stand and once weighted."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from raydt.common.arrays import Array
from raydt.independent.features import Feature
from raydt.independent.per_step import Comparable


@dataclass(frozen=True)
class Difference:
    """In a feature's mean, treated less untreated, in standard deviations."""

    covariate: str
    before: float
    after: float
    standard_error: float
    """Of `after`."""


def differences(rows: Comparable, features: list[Feature]) -> Iterator[Difference]:
    """(mean if treated - mean if not) / deviation, with weight = |exposed - propensity|.

    Those are the overlap weights of Li, Morgan and Zaslavsky (2018).
    """
    weight, exposed = rows.weight * abs(rows.exposed - rows.propensity), rows.exposed
    if min(weight @ exposed, weight @ ~exposed) <= 0:
        return
    plain, weighted = _signed_shares(rows.weight, exposed), _signed_shares(weight, exposed)
    # A small arm may have no one with a rare flag, and so show none of that flag's variance.
    if_alike = float(np.linalg.norm(np.bincount(rows.unit, weighted)))
    for feature in features:
        values = feature.values[feature.code].astype(float)
        if not feature.label or not (deviation := values.std()):
            continue
        values = (values - np.average(values, weights=weight)) / deviation
        error = max(float(np.linalg.norm(np.bincount(rows.unit, weighted * values))), if_alike)
        yield Difference(feature.label, plain @ values, weighted @ values, error * rows.stretch)


def _signed_shares(weight: Array, exposed: Array) -> Array:
    return np.where(exposed, weight / (weight @ exposed), -weight / (weight @ ~exposed))


def pooled_differences(by_part: Sequence[Sequence[Difference]]) -> Iterator[Difference]:
    """The means over parts of a cohort that are alike in size."""
    by_covariate = defaultdict(list)
    for each in chain.from_iterable(by_part):
        by_covariate[each.covariate].append((each.before, each.after, each.standard_error))
    for covariate, found in by_covariate.items():
        before, after, errors = np.array(found).T
        error = float(np.linalg.norm(errors)) / len(found)
        yield Difference(covariate, before.mean(), after.mean(), error)
