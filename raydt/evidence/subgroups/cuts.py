"""Where each covariate may be cut, and sums on either side of every cut, singly and in pairs."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from raydt.common.arrays import Array
from raydt.evidence.subgroups.decisions import Decisions
from raydt.study.covariates import Continuous, Covariate
from raydt.study.tree import Split

QUANTILES = 100
VALUES_FOR_QUANTILES = 50_000
MOST_DISTINCT_TESTS = 20
"""Neighbouring cuts test much the same, so a measurement's count as no more than so many."""
NEAR = 5
"""A cut may be rounded to one of so many on either side."""


@dataclass(frozen=True)
class Axis:
    """One covariate in bins. Split n holds in the bins up to n."""

    splits: list[Split]
    code: Array
    """[rows]."""
    tests: float

    @property
    def name(self) -> str:
        return self.splits[0].covariate

    @property
    def bins(self) -> int:
        return len(self.splits) + 1

    def take(self, rows: Array) -> "Axis":
        return replace(self, code=self.code[rows])

    def sides(self, columns: Array) -> Array:
        """The sums [yes and no, columns, cuts] of `columns` [columns, rows]."""
        up_to = np.cumsum([np.bincount(self.code, each, self.bins) for each in columns], axis=1)
        return np.array([up_to[:, :-1], up_to[:, -1:] - up_to[:, :-1]])

    def corners(self, other: "Axis", columns: Array) -> Array:
        """The same for two questions: [its answer, the other's, columns, its cuts, the other's]."""
        cell, shape = self.code.astype(np.intp) * other.bins + other.code, (self.bins, other.bins)
        sums = np.array([np.bincount(cell, each, math.prod(shape)) for each in columns])
        up_to = sums.reshape(-1, *shape).cumsum(axis=1).cumsum(axis=2)
        both, first, second = up_to[:, :-1, :-1], up_to[:, :-1, -1:], up_to[:, -1:, :-1]
        only_second = second - both
        neither = up_to[:, -1:, -1:] - first - only_second
        return np.array([[both, first - both], [only_second, neither]])


def axes_of(decisions: Decisions, names: Sequence[str]) -> list[Axis]:
    """Of those of these covariates that differ between the decisions."""
    found = []
    for name in names:
        spec, values = decisions.study.covariates[name], decisions.values[name]
        if isinstance(spec, Continuous):
            found.append(_measured(name, spec, values.astype(np.float32)))
        else:
            found.append(_of_levels(name, spec, decisions))
    return [axis for axis in found if axis.splits]


def _measured(name: str, spec: Continuous, values: Array) -> Axis:
    """The roundest number between each two percentiles, and the edges of the bands."""
    sample = values[:: max(len(values) // VALUES_FOR_QUANTILES, 1)]
    quantiles = np.quantile(sample, np.linspace(0, 1, QUANTILES + 1), method="nearest")
    marks = sorted({float(f"{value:.6g}") for value in quantiles})
    cuts = {edge for edge in spec.edges if marks[0] < edge <= marks[-1]}
    if spec.seen_exactly:
        cuts |= {roundest(low, high) for low, high in pairwise(marks)}
    ordered = sorted(cuts)
    code = np.searchsorted(np.array(ordered, np.float32), values, side="right").astype(np.int16)
    splits = [Split(covariate=name, below=cut) for cut in ordered]
    return Axis(splits, code, min(len(cuts), MOST_DISTINCT_TESTS))


def _of_levels(name: str, spec: Covariate, decisions: Decisions) -> Axis:
    """In the order of their effects, so that any subset of them might have been tried."""
    level, scores, count = spec.level(decisions.values[name]), decisions.scores, len(spec.labels)
    effect, weight = (
        np.bincount(level, x.sum(axis=0), count) for x in (scores.effect, scores.weight)
    )
    order = np.flatnonzero(weight > 0)
    order = order[np.argsort(-effect[order] / weight[order], kind="stable")]
    rank = np.full(count, max(len(order) - 1, 0), np.int16)
    rank[order] = np.arange(len(order))
    subsets = (tuple(spec.labels[n] for n in sorted(order[:size])) for size in range(1, len(order)))
    splits = [Split(covariate=name, levels=levels) for levels in subsets]
    return Axis(splits, rank[level], 2.0 ** min(len(order) - 1, 100) - 1)


def _grains(size: float) -> Iterator[float]:
    """..., 100, 50, 10, 5, 1, 0.5, ..., from the first above this size."""
    top = math.ceil(math.log10(size or 1)) + 1
    return (float(f"{digit}e{top - n}") for n in range(10) for digit in (1, 0.5))


def roundest(low: float, high: float) -> float:
    """Of the numbers above `low`, and up to `high`."""
    for grain in _grains(max(abs(low), abs(high))):
        if (cut := float(f"{math.floor(high / grain + 1e-9) * grain:.8g}")) > low:
            return cut
    return high


def _roundness(cut: float) -> float:
    grains = (grain for grain in _grains(abs(cut)) if abs(math.remainder(cut / grain, 1)) < 1e-6)
    return next(grains, 0) if cut else math.inf


def rounded(root: Split, axes: Sequence[Axis], is_as_good: Callable[[Split], bool]) -> Split:
    """The tree with rounder cuts, wherever the data can hardly tell the difference."""
    cuts = {axis.name: [split.below for split in axis.splits] for axis in axes}

    def rounder(split: Split | None) -> Iterator[Split]:
        if split is None:
            return
        if split.below is not None:
            own = cuts[split.covariate]
            position = own.index(split.below)
            near = (cut or 0.0 for cut in own[max(position - NEAR, 0) : position + NEAR + 1])
            for cut in sorted(near, key=_roundness, reverse=True):
                if _roundness(cut) > _roundness(split.below):
                    yield split.model_copy(update={"below": cut})
        yield from (split.with_children(each, split.otherwise) for each in rounder(split.then))
        yield from (split.with_children(split.then, each) for each in rounder(split.otherwise))

    while better := next(filter(is_as_good, rounder(root)), None):
        root = better
    return root


def most_telling(axes: list[Axis], residual: Array, variance: Array, count: int) -> list[Axis]:
    """Those with the largest standardised sum of `residual` [ways, rows] on one side of a cut."""

    def strength(axis: Axis) -> float:
        sums, (yes, no) = axis.sides(residual)[0], axis.sides(variance)
        return float(np.max(sums**2 * (yes + no) / np.maximum(yes * no, 1e-300), initial=0))

    return sorted(axes, key=strength, reverse=True)[:count]
