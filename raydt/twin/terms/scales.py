"""The scale on which a twin sees and draws a measurement, and how the data choose it."""

import numpy as np
from scipy.special import ndtr, ndtri

from raydt.common.arrays import Array
from raydt.results.base import Record
from raydt.study.covariates import Continuous, ScaleKind
from raydt.twin.terms import anonymous

RANK_KNOTS = np.linspace(-4, 4, 25)
"""The normal scores at which the rank scale bends."""
# A scale must earn its place: in log likelihood, so much a value and so much for each parameter.
REQUIRED_GAIN = 0.02
COST_OF_A_PARAMETER = 2.0
# A fixed covariate is never drawn, so its scale matters only if a few values would carry its slope.
MARKED_SKEWNESS = 1.0
MARKED_KURTOSIS = 3.0


class Scale(Record):
    kind: ScaleKind = "linear"
    values: tuple[float, ...] = ()
    """For ranks, those at which the scale bends. For logarithms, any floor."""
    scores: tuple[float, ...] = ()
    """For ranks, the normal score of each of `values`."""

    def to(self, values: Array) -> Array:
        if self.kind == "rank":
            return np.asarray(np.interp(values, self.values, self.scores))
        if self.kind == "log":
            return np.asarray(np.log(np.maximum(values, min(self.values, default=0))))
        return values

    def back(self, scaled: Array) -> Array:
        if self.kind == "rank":
            return np.asarray(np.interp(scaled, self.scores, self.values))
        return np.exp(scaled) if self.kind == "log" else scaled

    def slope(self, values: Array) -> Array:
        if self.kind == "rank":
            slopes = np.diff(self.scores) / np.diff(self.values)
            return np.asarray(slopes.take(np.searchsorted(self.values, values) - 1, mode="clip"))
        return 1 / values if self.kind == "log" else np.ones(len(values))


def scale_of(kind: ScaleKind, values: Array, fresh: Array | None = None) -> Scale:
    """`fresh` are the values less any that were only carried forward."""
    if kind == "log":
        return Scale(kind=kind, values=(anonymous.power_of_ten_below(values.min()),))
    if kind == "linear" or not np.ptp(values):
        return Scale()
    ordered, fresh = np.sort(values).astype(float), values if fresh is None else fresh
    knots = np.unique([*anonymous.bounds(fresh), *anonymous.quantiles(fresh, ndtr(RANK_KNOTS))])
    below, up_to = (np.searchsorted(ordered, knots, side) for side in ("left", "right"))
    scores = ndtri((below + up_to + 0.5) / (2 * len(ordered) + 1))
    return Scale(kind=kind, values=tuple(knots.tolist()), scores=tuple(scores.tolist()))


def choose_scale(spec: Continuous, values: Array, before: Array | None = None) -> Scale:
    """The study's scale, or else the one on which the values are most nearly normal.

    As in Box and Cox (1964), merit = mean(log(slope)) - log(sd(errors)), less a penalty. If the
    covariate changes, errors are given each value's predecessor, `before`, NaN for a first one.
    """
    fresh = values if before is None else values[values != before]
    if spec.scale != "auto":
        return scale_of(spec.scale, values, fresh)
    values = values.astype(float)
    # A value that piles up at an end, or was only carried forward, is no draw from a density.
    judged = (values > values.min()) & (values < values.max())
    if before is not None:
        judged &= np.isfinite(before) & (values != before)
    if judged.sum() < len(RANK_KNOTS) or (before is None and not _is_lopsided(values)):
        return Scale()

    def merit(scale: Scale) -> float:
        errors = scale.to(values[judged])
        if before is not None:
            errors = _unexplained(errors, scale.to(before[judged].astype(float)))
        likelihood = np.log(scale.slope(values[judged])).mean() - np.log(errors.std() + 1e-6)
        cost = COST_OF_A_PARAMETER * len(scale.values) / judged.sum()
        return float(likelihood - cost - REQUIRED_GAIN * kinds.index(scale.kind))

    kinds: list[ScaleKind] = ["linear", "log", "rank"] if values.min() > 0 else ["linear", "rank"]
    return max((scale_of(kind, values, fresh) for kind in kinds), key=merit)


def _is_lopsided(values: Array) -> bool:
    # This takes a second to import, which every shard would otherwise pay.
    from scipy import stats

    skewed = abs(stats.skew(values)) > MARKED_SKEWNESS
    return bool(skewed or stats.kurtosis(values) > MARKED_KURTOSIS)


def _unexplained(values: Array, before: Array) -> Array:
    line = np.column_stack([np.ones(len(before)), before])
    return np.asarray(values - line @ np.linalg.lstsq(line, values)[0])
