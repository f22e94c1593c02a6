"""How alike the treated and the untreated are, as they stand and once weighted."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array
from raydt.independent.features import Feature
from raydt.independent.one_step import Comparable


@dataclass(frozen=True)
class Difference:
    """In a feature's mean, treated less untreated, in standard deviations."""

    covariate: str
    before: float
    after: float
    standard_error: float
    """Of `after`."""


def differences(rows: Comparable, features: list[Feature]) -> Iterator[Difference]:
    """Each row weighs its chance of the other treatment, as in the one-step contrast."""
    weight, exposed = abs(rows.exposed - rows.chance).astype(float), rows.exposed
    if min(weight @ exposed, weight @ ~exposed) <= 0:
        return
    plain, weighted = _signed_shares(np.ones(len(weight)), exposed), _signed_shares(weight, exposed)
    for feature in features:
        values = feature.values[feature.code].astype(float)
        if not feature.label or not (deviation := values.std()):
            continue
        values = (values - np.average(values, weights=weight)) / deviation
        error = float(np.linalg.norm(np.bincount(rows.person, weighted * values)))
        yield Difference(feature.label, plain @ values, weighted @ values, error)


def _signed_shares(weight: Array, exposed: Array) -> Array:
    return np.where(exposed, weight / (weight @ exposed), -weight / (weight @ ~exposed))


def overlap(rows: Comparable) -> float:
    """The share of the variation in treatment that the history does not foretell.

    It is 1 in a trial, and 0 where the history decides who is treated.
    """
    variance = rows.exposed.var() if len(rows.exposed) else 0
    errors = np.square(rows.exposed - rows.chance)
    return min(float(errors.mean() / variance), 1) if variance else 0.0
