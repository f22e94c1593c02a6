"""Covariates as columns of numbers."""

from collections.abc import Sequence

import numpy as np

from raydt.cohort.cohort import MIN_EVENTS, Cohort
from raydt.common.arrays import Array, Covariates
from raydt.results.base import Record
from raydt.study import Study
from raydt.study.covariates import Continuous, Covariate
from raydt.study.tree import FOLD
from raydt.twin.terms import anonymous
from raydt.twin.terms.interactions import Interaction
from raydt.twin.terms.priors import term_names
from raydt.twin.terms.scales import Scale, choose_scale, scale_of

KNOT_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
OFTEN_UNCHANGED = 0.1
FAR_MORE = 4
LEAST_POINT_MASS = 0.02
PAPER_TERMS = term_names("""
    intercept | step = {0} | {every level} | {value} | period = {period} x {every level} |
    doses >= {1} | doses >= {further dose} | steps since series >= {1} |
    steps since treated >= {1} | after series x {group contrast} | treated x {group contrast} |
    treated x {group} | earlier {outcome}
""")
"""The paper's twin is its LSTM alone. These terms are fitted beside it for its intervals."""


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
    point_masses: tuple[float, ...] = ()
    """The ends of its range at which many values lie, as 0 for a count. In its own units."""

    def standardised(self, values: Array) -> Array:
        return (self.scale.to(values) - self.mean) / self.deviation

    def restored(self, standardised: Array) -> Array:
        return self.scale.back(self.mean + self.deviation * standardised)


class Encoding(Record):
    """What gives a twin's terms their meaning, besides its study."""

    measures: dict[str, Measure]
    """The covariates that it sees as values. It sees only the levels of the rest."""
    remembered: int
    """How many of the outcomes that end no record inform what comes after them."""
    series_doses: int
    """Someone with more doses than these counts as ever treated."""
    terms: tuple[str, ...] | None = None
    """The names of its terms, if it has only some of those that there are."""
    interactions: tuple[Interaction, ...] = ()
    treated_steps: tuple[float, float] = (0, 1)
    """The mean and standard deviation of the steps in which people had ever been treated."""
    end_values: Sequence[tuple[float, float]] | None = None
    """The mean and standard deviation of each."""

    def seen(self, study: Study, covariates: Covariates) -> Covariates:
        """The covariates as far as this twin can tell them apart."""
        seen = {
            name: covariates[name] if name in self.measures else spec.banded(covariates[name])
            for name, spec in study.covariates.items()
        }
        return seen | ({FOLD: covariates[FOLD]} if FOLD in covariates else {})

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
        masses = _point_masses(values, fresh)
        measures[name] = measure.model_copy(
            update={"knots": knots, "is_carried": is_carried, "point_masses": masses}
        )
    remembered, series = len(study.remembered), study.decision.after_dose
    return Encoding(
        measures=measures,
        remembered=remembered,
        series_doses=series,
        treated_steps=_treated_steps(cohort, series),
        end_values=None if cohort.end_values is None else _moments(cohort.end_values),
    )


def _moments(end_values: Array) -> list[tuple[float, float]]:
    means, deviations = np.nanmean(end_values, 0, float), np.nanstd(end_values, 0, float)
    return [(mean, deviation or 1) for mean, deviation in zip(means, deviations, strict=True)]


def _treated_steps(cohort: Cohort, series: int) -> tuple[float, float]:
    _, step = np.nonzero(cohort.at_risk & (cohort.doses > series))
    if len(step) < MIN_EVENTS:
        return 0, cohort.doses.shape[1]
    return round(float(step.mean()), 1), max(round(float(step.std()), 1), 1)


def paper_encoding(study: Study, covariates: Covariates) -> Encoding:
    """A banded covariate is seen as its bands, and a value as it stands, unless the study says."""
    measures = {}
    for name, spec in study.measurements.items():
        if spec.exact or not spec.bands:
            kind = "linear" if spec.scale == "auto" else spec.scale
            measures[name] = _measure(scale_of(kind, covariates[name]), covariates[name])
    series = study.decision.after_dose
    return Encoding(measures=measures, remembered=0, series_doses=series, terms=PAPER_TERMS)


def _measure(scale: Scale, values: Array) -> Measure:
    scaled = scale.to(values)
    mean, deviation = float(scaled.mean(dtype=float)), float(scaled.std()) or 1.0
    return Measure(scale=scale, mean=mean, deviation=deviation)


def _knots(values: Array) -> tuple[float, ...]:
    """Among the values between the two ends, so that a point mass at an end takes none of them."""
    inner = values[(values > values.min()) & (values < values.max())]
    return tuple(anonymous.quantiles(inner, np.array(KNOT_QUANTILES)).tolist())


def _point_masses(values: Array, fresh: Array) -> tuple[float, ...]:
    ends = [
        end
        for end in np.unique([values.min(), values.max()])
        if np.mean(values == end) >= LEAST_POINT_MASS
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


def linear_spline(values: Array, knots: Array) -> Array:
    """max(value - knot, 0) - max(-knot, 0) for each knot: float32 [n, knots]."""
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
