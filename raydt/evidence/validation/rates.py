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


def outcome_fits(
    study: Study,
    recorded: PersonTime,
    weighted: PersonTime,
    simulated: PersonTime,
    log_loss: Array,
    plain_loss: Array,
) -> tuple[OutcomeFit, ...]:
    """Each outcome's overall rate and its curve over time, beside its losses [outcomes]."""
    by_source = [each.by_step(study.time.steps) for each in (recorded, weighted, simulated)]
    fits = []
    for number, outcome in enumerate(study.outcomes):
        steps = Rates(*(own for time, events in by_source for own in (time, events[:, number])))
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
    """A way to sort person-time, with the level of each recorded and each simulated cell."""

    name: str
    labels: tuple[str, ...]
    recorded: Array
    simulated: Array

    def crossed_with(self, other: "Factor") -> "Factor":
        width = np.int64(len(other.labels))
        return Factor(
            f"{self.name}, {other.name}",
            tuple(", ".join(pair) for pair in product(self.labels, other.labels)),
            self.recorded * width + other.recorded,
            self.simulated * width + other.simulated,
        )


def rates_by_level(
    study: Study, recorded: PersonTime, weighted: PersonTime, simulated: PersonTime
) -> tuple[LevelRate, ...]:
    """The event's rate at each level of each covariate, of the dose count and of the period."""
    rows = []
    for factor in factors(study, recorded, simulated):
        levels = len(factor.labels)
        rates = Rates(
            np.bincount(factor.recorded, recorded.exposure, levels),
            np.bincount(factor.recorded, recorded.events[:, 0], levels),
            np.bincount(factor.recorded, weighted.exposure, levels),
            np.bincount(factor.recorded, weighted.events[:, 0], levels),
            np.bincount(factor.simulated, simulated.exposure, levels),
            np.bincount(factor.simulated, simulated.events[:, 0], levels),
        )
        for level, rate in rates.by_cell().items():
            rows.append(LevelRate(by=factor.name, level=factor.labels[level], **dict(rate)))
    return tuple(rows)


def factors(study: Study, recorded: PersonTime, simulated: PersonTime) -> Iterator[Factor]:
    """Banded covariates and the dose count singly; the other covariates and the period in pairs."""
    single, to_pair = [], []
    for name, spec in study.covariates.items():
        factor = Factor(name, spec.labels, recorded.levels[name], simulated.levels[name])
        if spec.kind == "continuous":
            single.append(factor)
        else:
            to_pair.append(factor)

    most = min(study.treatment.max_count, MOST_DOSES_SHOWN)
    top = f"{most}+" if most < study.treatment.max_count else str(most)
    doses = (np.minimum(recorded.doses, most), np.minimum(simulated.doses, most))
    single.append(Factor("doses", (*map(str, range(most)), top), *doses))
    if study.periods:
        periods = (study.period_of_step[recorded.step], study.period_of_step[simulated.step])
        to_pair.append(Factor(study.periods.column, study.period_labels, *periods))

    yield from single
    yield from map(Factor.crossed_with, to_pair[::2], to_pair[1::2])
    yield from to_pair[len(to_pair) // 2 * 2 :]
