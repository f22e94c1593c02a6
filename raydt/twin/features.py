"""Covariates as columns of numbers."""

from typing import Literal

import numpy as np

from raydt.cohort.cohort import MIN_EVENTS, Cohort
from raydt.common.arrays import Array, Covariates
from raydt.results.base import Record
from raydt.study import Study
from raydt.study.covariates import Continuous, Covariate
from raydt.twin import anonymous
from raydt.twin.scales import Scale, choose_scale, scale_of

BEND_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
OFTEN_UNCHANGED = 0.1
FAR_MORE = 4
PILED_UP = 0.02


class Measure(Record):
    """How a twin sees a covariate's value."""

    scale: Scale
    mean: float
    deviation: float
    """Both on that scale."""
    knots: tuple[float, ...] = ()
    """The standardised values at which its effect may bend, besides the edges of its bands."""
    is_carried: bool = False
    """Whether it often stays exactly as it was, as a value does until it is measured again."""
    piles: tuple[float, ...] = ()
    """The ends of its range at which many values lie, as 0 for a count. In its own units."""

    def standardised(self, values: Array) -> Array:
        return (self.scale.to(values) - self.mean) / self.deviation

    def restored(self, standardised: Array) -> Array:
        return self.scale.back(self.mean + self.deviation * standardised)


class Encoding(Record):
    """What gives a twin's terms their meaning, besides its study."""

    measures: dict[str, Measure]
    """The covariates that it sees as values. It sees only the levels of the rest."""
    terms: Literal["basic", "full"]
    """The paper's twin has the basic ones, as do twins saved before version 3."""

    @property
    def is_full(self) -> bool:
        return self.terms == "full"

    def seen(self, study: Study, covariates: Covariates) -> Covariates:
        """The covariates as far as this twin can tell them apart."""
        return {
            name: covariates[name] if name in self.measures else spec.banded(covariates[name])
            for name, spec in study.covariates.items()
        }

    def as_number(self, study: Study, name: str, values: Array) -> Array:
        """A standardised value, or the number of a level."""
        if name in self.measures:
            return self.measures[name].standardised(values)
        return study.covariates[name].level(values)


def fit_encoding(study: Study, cohort: Cohort) -> Encoding:
    measures = {}
    for name, spec in study.measurements.items():
        values, before = cohort.covariates[name], None
        if spec.varies:
            earlier = np.where(cohort.at_risk, values, np.nan)[:, :-1]
            before = np.pad(earlier, ((0, 0), (1, 0)), constant_values=np.nan)[cohort.at_risk]
            values = values[cohort.at_risk]
        measure = _measure(choose_scale(spec, values, before), values)
        fresh = values if before is None else values[values != before]
        knots = _knots(measure.standardised(fresh))
        is_carried = before is not None and _is_carried(values, before)
        measures[name] = measure.model_copy(
            update={"knots": knots, "is_carried": is_carried, "piles": _piles(values, fresh)}
        )
    return Encoding(measures=measures, terms="full")


def paper_encoding(study: Study, covariates: Covariates) -> Encoding:
    """A banded covariate is seen as its bands, and a value as it stands, unless the study says."""
    measures = {}
    for name, spec in study.measurements.items():
        if spec.exact or not spec.bands:
            kind = "linear" if spec.scale == "auto" else spec.scale
            measures[name] = _measure(scale_of(kind, covariates[name]), covariates[name])
    return Encoding(measures=measures, terms="basic")


def _measure(scale: Scale, values: Array) -> Measure:
    scaled = scale.to(values)
    mean, deviation = float(scaled.mean(dtype=float)), float(scaled.std()) or 1.0
    return Measure(scale=scale, mean=mean, deviation=deviation)


def _knots(values: Array) -> tuple[float, ...]:
    """Among the values between the two ends, so that a pile at an end takes none of them."""
    inner = values[(values > values.min()) & (values < values.max())]
    return tuple(anonymous.quantiles(inner, np.array(BEND_QUANTILES)).tolist())


def _piles(values: Array, fresh: Array) -> tuple[float, ...]:
    ends = [
        end for end in np.unique([values.min(), values.max()]) if np.mean(values == end) >= PILED_UP
    ]
    return tuple(float(end) for end in ends if np.sum(fresh == end) >= MIN_EVENTS)


def _is_carried(values: Array, before: Array) -> bool:
    """Whether no change is common, and far more so than any one change, away from the ends."""
    changes = (values - before)[(before > values.min()) & (before < values.max())]
    unchanged, moves = np.sum(changes == 0), changes[changes != 0]
    if len(moves) < MIN_EVENTS:
        return False
    commonest = np.unique(moves, return_counts=True)[1].max()
    return bool(unchanged > max(OFTEN_UNCHANGED * len(changes), FAR_MORE * commonest))


def bends(values: Array, knots: Array) -> Array:
    """A column for each knot, flat below it and rising above, and 0 at 0: float32 [n, knots]."""
    values, knots = values.astype(np.float32), knots.astype(np.float32)[:, None]
    return np.asarray(np.maximum(values - knots, 0) - np.maximum(-knots, 0)).T


def indicators(level: Array, levels: int) -> Array:
    """A column for each level but the first: bool [n, levels - 1]."""
    return _compared(np.equal, level, 1, levels)


def one_hot(level: Array, levels: int) -> Array:
    """A column for each level: bool [n, levels]."""
    return _compared(np.equal, level, 0, levels)


def steps_up(values: Array, levels: int) -> Array:
    """A column for each level but the first, true from that level up: bool [n, levels - 1]."""
    return _compared(np.greater_equal, values, 1, levels)


def _compared(how: np.ufunc, values: Array, first: int, end: int) -> Array:
    """bool [n, end - first], column by column, in the narrow numbers that are quick to compare."""
    kind = np.int16 if end < 2**15 else np.int64
    return np.asarray(how(values.astype(kind), np.arange(first, end, dtype=kind)[:, None])).T


def contrasts_of(spec: Covariate, level: Array) -> Array:
    """Steps for ordered levels, and indicators for the rest: bool [n, levels - 1]."""
    code = steps_up if isinstance(spec, Continuous) else indicators
    return code(level, len(spec.labels))
