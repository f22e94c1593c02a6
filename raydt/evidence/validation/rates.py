"""Recorded and simulated rates side by side, in the paper's curves and tables."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import gammaincinv

from raydt.cohort.person_time import PersonTime
from raydt.common.arrays import Array
from raydt.results.disclosure import LARGEST_HIDDEN, is_small, roughly
from raydt.results.validation import LevelRate, OutcomeFit, Rate, StepRate, StretchRate
from raydt.study import Study

MOST_DOSES_SHOWN = 5
PER = 1000


@dataclass(frozen=True)
class Rates:
    """Person-steps and one outcome's count by cell, as recorded, weighted and simulated."""

    exposure: Array
    events: Array
    weighted_exposure: Array
    weighted_events: Array
    simulated_exposure: Array
    simulated_events: Array

    def merged(self, cell: Array) -> "Rates":
        """Fewer cells, each the sum of those that `cell` gives its number."""
        return Rates(*(np.bincount(cell, values) for values in vars(self).values()))

    @property
    def observed(self) -> Array:
        return np.asarray(self.weighted_events / np.maximum(self.weighted_exposure, 1e-12))

    @property
    def simulated(self) -> Array:
        return np.asarray(self.simulated_events / np.maximum(self.simulated_exposure, 1e-12))

    def by_cell(self, is_total: bool = False) -> dict[int, Rate]:
        """The rate, with Garwood's (1936) Poisson interval, of each cell that has anyone.

        Person-steps are rounded except in a total, or the rates of neighbouring steps would tell
        how few had left between them.
        """
        scale = PER / np.maximum(self.exposure if is_total else roughly(self.exposure), 1)
        if not np.array_equal(self.exposure, self.weighted_exposure):
            crude = self.events / np.maximum(self.exposure, 1)
            scale *= np.divide(self.observed, crude, np.ones(len(crude)), where=crude > 0)
        low = np.where(self.events > 0, gammaincinv(np.maximum(self.events, 1), 0.025), 0) * scale
        high = gammaincinv(self.events + 1, 0.975) * scale
        too_few = is_small(self.exposure) | is_small(self.exposure - self.events)
        rates = {}
        for cell in np.flatnonzero(self.exposure).tolist():
            rate = Rate(
                events=int(self.events[cell]),
                observed=scale[cell] * self.events[cell],
                low=low[cell],
                high=high[cell],
                simulated=PER * self.simulated[cell],
            )
            rates[cell] = rate.hidden() if too_few[cell] else rate
        return rates


@dataclass(frozen=True)
class Tabulated:
    """Person-time as the curves and tables need it. That of different people adds up."""

    by_step: Array
    """[steps, person-steps and then each outcome]."""
    by_level: Array
    """[person-steps and events, each level of each of the `factors`]."""

    @classmethod
    def of(cls, study: Study, time: PersonTime) -> "Tabulated":
        sums = time.exposure, np.ascontiguousarray(time.events[:, 0])
        by_factor = [
            [np.bincount(factor.level, each, len(factor.labels)) for each in sums]
            for factor in factors(study, time)
        ]
        return cls(np.column_stack(time.by_step(study.time.steps)), np.hstack(by_factor))


def outcome_fits(
    study: Study,
    recorded: Tabulated,
    weighted: Tabulated,
    simulated: Tabulated,
    log_loss: Array,
    plain_loss: Array,
) -> tuple[OutcomeFit, ...]:
    """Each outcome's overall rate and its curve over time, beside its losses [outcomes]."""
    by_source = [each.by_step for each in (recorded, weighted, simulated)]
    fits = []
    for number, outcome in enumerate(study.outcomes):
        steps = Rates(*(own[:, column] for own in by_source for column in (0, 1 + number)))
        overall = steps.merged(np.zeros(study.time.steps, int)).by_cell(is_total=True)[0]
        by_step = [StepRate(step=n, **dict(rate)) for n, rate in steps.by_cell().items()]
        fit = OutcomeFit(
            outcome=outcome.name,
            **dict(overall),
            mae=abs(steps.observed - steps.simulated)[steps.exposure > 0].mean(),
            log_loss=log_loss[number],
            plain_log_loss=plain_loss[number],
            by_step=tuple(by_step),
            pooled=_pooled(steps),
        )
        fits.append(fit)
    return tuple(fits)


def _pooled(steps: Rates) -> tuple[StretchRate, ...]:
    """Neighbouring steps joined until each stretch has enough events to be shown."""
    stretch, gathered = np.zeros(len(steps.events), int), 0
    for step in range(1, len(stretch)):
        gathered += steps.events[step - 1]
        if gathered > LARGEST_HIDDEN and steps.events[step:].sum() > LARGEST_HIDDEN:
            stretch[step:] += 1
            gathered = 0
    rows = []
    for number, rate in steps.merged(stretch).by_cell().items():
        within = np.flatnonzero(stretch == number)
        rows.append(StretchRate(first=int(within[0]), last=int(within[-1]), **dict(rate)))
    return tuple(rows)


@dataclass(frozen=True)
class Factor:
    """A way to sort person-time, with the level of each cell."""

    name: str
    labels: tuple[str, ...]
    level: Array

    def crossed_with(self, other: "Factor") -> "Factor":
        return Factor(
            f"{self.name}, {other.name}",
            tuple(", ".join(pair) for pair in product(self.labels, other.labels)),
            self.level * np.int64(len(other.labels)) + other.level,
        )


def rates_by_level(
    study: Study, recorded: Tabulated, weighted: Tabulated, simulated: Tabulated
) -> tuple[LevelRate, ...]:
    """The event's rate at each level of each covariate, of the dose count and of the period."""
    nothing = np.zeros(0, int)
    no_time = PersonTime(
        nothing, nothing, dict.fromkeys(study.covariates, nothing), nothing, nothing
    )
    cells = [(factor.name, label) for factor in factors(study, no_time) for label in factor.labels]
    rates = Rates(*recorded.by_level, *weighted.by_level, *simulated.by_level)
    return tuple(
        LevelRate(by=cells[cell][0], level=cells[cell][1], **dict(rate))
        for cell, rate in rates.by_cell().items()
    )


def factors(study: Study, time: PersonTime) -> Iterator[Factor]:
    """Banded covariates and the dose count singly; the other covariates and the period in pairs."""
    single, to_pair = [], []
    for name, spec in study.covariates.items():
        factor = Factor(name, spec.labels, time.levels[name])
        if spec.kind == "continuous":
            single.append(factor)
        else:
            to_pair.append(factor)

    most = min(study.treatment.max_count, MOST_DOSES_SHOWN)
    top = f"{most}+" if most < study.treatment.max_count else str(most)
    single.append(Factor("doses", (*map(str, range(most)), top), np.minimum(time.doses, most)))
    if study.periods:
        periods = study.period_of_step[time.step]
        to_pair.append(Factor(study.periods.column, study.period_labels, periods))

    yield from single
    yield from map(Factor.crossed_with, to_pair[::2], to_pair[1::2])
    yield from to_pair[len(to_pair) // 2 * 2 :]
