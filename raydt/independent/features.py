"""What was on record as each step began, sorted into bins of one byte."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from raydt.common.arrays import Array
from raydt.independent.rows import EpisodeRows
from raydt.study import Study
from raydt.study.covariates import Categorical, Continuous

BINS = 128
VALUES_FOR_BINS = 50_000
STRETCHES = 9
"""Over its range, a feature's effect is a straight line in each of so many."""
STRETCHES_OF_TIME = 30
LAGS = (1, 2, 3)
LONGEST_COUNTED = 60


@dataclass(frozen=True)
class Feature:
    code: Array
    """uint8 [rows]: the bin."""
    values: Array
    """[bins]: one that stands for each."""
    knots: Array
    label: str | None = None
    """The name that a reader knows it by, if it is a value as it stands."""

    @classmethod
    def of(cls, values: Array, label: str | None = None, stretches: int = STRETCHES) -> "Feature":
        sample = values[:: max(len(values) // VALUES_FOR_BINS, 1)]
        is_count = values.dtype.kind in "bi"
        levels = np.unique(sample).astype(np.float32)
        if is_count and values.min() >= 0 and values.max() < BINS:
            levels, code = np.arange(int(values.max()) + 1, dtype=np.float32), values
        else:
            if len(levels) > BINS:
                levels = _quantiles(sample, BINS)
            code = np.searchsorted((levels[1:] + levels[:-1]) / 2, values)
        knots = levels
        if len(levels) > stretches + 1:
            # Of the distinct values too, or a pile at one of them would take every knot.
            spread = np.append(sample[sample > levels[0]], levels)
            # Closer together in the tails, where values lie far apart.
            places = (1 - np.cos(np.linspace(0, np.pi, stretches + 1))) / 2
            inner = np.quantile(spread, places, method="nearest").astype(np.float32)
            knots = np.union1d(inner, levels[[0, -1]])
        return cls(code.astype(np.uint8), levels, knots, label)

    @classmethod
    def of_count(cls, count: Array, knots: Sequence[int]) -> "Feature":
        """With bins that do not depend on the values, so that other values can take their place."""
        code = np.minimum(count, knots[-1]).astype(np.uint8)
        return cls(code, np.arange(knots[-1] + 1, dtype=np.float32), np.array(knots, np.float32))

    @property
    def ramps(self) -> Array:
        """[bins, stretches]: each rises from 0 to 1 between two knots."""
        rise = (self.values[:, None] - self.knots[:-1]) / np.diff(self.knots)
        return np.asarray(rise.clip(0, 1), np.float32)


def _quantiles(values: Array, count: int) -> Array:
    chosen = np.quantile(values, np.linspace(0, 1, count), method="nearest")
    return np.unique(chosen).astype(np.float32)


@dataclass(frozen=True)
class Features:
    history: list[Feature]
    """All but treatment beyond a series."""
    earlier_treatment: list[Feature]
    """Beside `history`, this is all that is known before the action."""
    after: list[list[Feature]]
    """Treatment as it stands after each action."""

    @classmethod
    def of(cls, rows: EpisodeRows) -> "Features":
        history = [feature for feature in _history(rows) if len(feature.knots) > 1]
        given, since = rows.given_before, rows.moment.state["since_dose"]
        treatment, latest = partial(_treatment, rows.study), rows.moment.arm
        after = [treatment(given, since, latest)]
        after += [treatment(given + 1, np.zeros_like(since), arm) for arm in range(rows.study.arms)]
        return cls(history, treatment(given, since - 1, latest), after)

    def as_treated(self, rows: EpisodeRows) -> list[Feature]:
        return [
            replace(own[0], code=np.choose(rows.action, [each.code for each in own]))
            for own in zip(*self.after, strict=True)
        ]

    @staticmethod
    def never_treated(rows: EpisodeRows) -> list[Feature]:
        nothing = np.zeros(len(rows), np.int8)
        return _treatment(rows.study, nothing, nothing, 0)


def _treatment(study: Study, given: Array, since: Array, arm: Array | int) -> list[Feature]:
    recency = np.where(given > 0, np.maximum(LONGEST_COUNTED - since, 1), 0)
    waits = (0, 1, 2, 3, 6, 12, 24, LONGEST_COUNTED - 1)
    return [
        Feature.of_count(given, (0, 1)),
        Feature.of_count(given, (1, 2, 3, 5, 10, 20, LONGEST_COUNTED)),
        Feature.of_count(recency, [LONGEST_COUNTED - wait for wait in reversed(waits)]),
        *(
            Feature.of_count((given > 0) & (arm == n), (0, 1))
            for n in range(len(study.treatment.arms))
        ),
    ]


def _history(rows: EpisodeRows) -> Iterator[Feature]:
    study, cohort, first = rows.study, rows.people.cohort, rows.people.first
    yield Feature.of(rows.step, "time in the study", STRETCHES_OF_TIME)
    if np.ptp(first):
        yield Feature.of(rows.moment.taken)
    for name, spec in study.covariates.items():
        values, columns = cohort.covariates[name], {}
        if isinstance(spec, Categorical):
            columns = {f"{name} {level}": values == n for n, level in enumerate(spec.labels)}
        else:
            columns = {name: values if isinstance(spec, Continuous) else values > 0}
        for label, column in columns.items():
            yield Feature.of(rows.at(column), label)
            if spec.varies:
                yield from map(Feature.of, map(rows.at, _past(column, cohort.entry)))
    for outcome in study.remembered:
        recency = rows.at(_recency(cohort.outcomes[:, :, study.outcomes.index(outcome)]))
        yield Feature.of(recency > 0, f"earlier {outcome.name}")
        yield Feature.of(recency)


def _past(values: Array, entry: Array) -> Iterator[Array]:
    """Summaries [people, steps] of a changing value. Before entry it is taken to be as at entry."""
    steps = np.arange(values.shape[1])

    def earlier(lag: int) -> Array:
        return np.take_along_axis(values, np.maximum(steps - lag, entry[:, None]), axis=1)

    on_record = steps >= entry[:, None]
    total = np.cumsum(values * on_record, axis=1, dtype=np.float32)
    yield total / np.maximum(on_record.cumsum(axis=1, dtype=np.float32), 1)
    if values.dtype == bool:
        yield _recency(values & on_record)
        return
    yield from map(earlier, LAGS)
    yield values - earlier(1)
    yield np.maximum.accumulate(earlier(0), axis=1)
    yield np.minimum.accumulate(earlier(0), axis=1)


def _recency(happened: Array) -> Array:
    """0 if it has not happened before the step, and the higher the more lately: [people, steps]."""
    steps = np.arange(happened.shape[1], dtype=np.int16)
    latest = np.maximum.accumulate(np.where(happened, steps, np.int16(-1)), axis=1)
    latest = np.pad(latest[:, :-1], ((0, 0), (1, 0)), constant_values=-1)
    return np.where(latest < 0, 0, len(steps) - (steps - latest))
