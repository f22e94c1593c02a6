"""Recorded and simulated rates side by side, in the paper's curves and tables."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy.special import gammaincinv

from raydt.common.arrays import Array, Covariates
from raydt.evidence.suppression import LARGEST_HIDDEN, hidden, is_small
from raydt.study import Study

MOST_DOSES_SHOWN = 5
PER = 1000


@dataclass(frozen=True)
class Rates:
    """Person-steps and outcomes by cell, as recorded and as simulated."""

    exposure: Array
    events: Array
    simulated_exposure: Array
    simulated_events: Array

    def by(self, cell: Array, cells: int) -> "Rates":
        return Rates(*(np.bincount(cell, values, cells) for values in vars(self).values()))

    @property
    def observed(self) -> Array:
        return np.asarray(self.events / np.maximum(self.exposure, 1))

    @property
    def simulated(self) -> Array:
        return np.asarray(self.simulated_events / np.maximum(self.simulated_exposure, 1e-12))

    def rows(self, labels: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """Rates per 1,000 with exact Poisson 95% intervals, for the cells that have anyone."""
        scale = PER / np.maximum(self.exposure, 1)
        low = np.where(self.events > 0, gammaincinv(np.maximum(self.events, 1), 0.025), 0) * scale
        high = gammaincinv(self.events + 1, 0.975) * scale
        hide = hidden(self.events, is_small(self.exposure))
        rows = []
        for cell in np.flatnonzero(self.exposure):
            observed = {
                "events": int(self.events[cell]),
                "observed": PER * float(self.observed[cell]),
                "low": float(low[cell]),
                "high": float(high[cell]),
            }
            simulated = {"simulated": PER * float(self.simulated[cell])}
            rows.append(
                labels[cell] | (dict.fromkeys(observed) if hide[cell] else observed) | simulated
            )
        return rows


@dataclass(frozen=True)
class Cells:
    """Stretches of person-time, each with all that it can be tabulated by."""

    step: Array
    doses: Array
    levels: Covariates
    exposure: Array
    events: Array
    """[cells, outcomes]."""
    simulated_exposure: Array
    simulated_events: Array

    def rates(self, outcome: int) -> Rates:
        events, simulated = self.events[:, outcome], self.simulated_events[:, outcome]
        return Rates(self.exposure, events, self.simulated_exposure, simulated)


def compare(study: Study, cells: Cells, twin_loss: Array, plain_loss: Array) -> dict[str, Any]:
    """Each outcome's curve and losses [outcomes], and the event's tables."""
    outcomes = []
    for number, outcome in enumerate(study.outcomes):
        steps = cells.rates(number).by(cells.step, study.time.steps)
        outcomes.append(
            {
                "outcome": outcome.name,
                **steps.by(np.zeros(study.time.steps, int), 1).rows([{}])[0],
                "mae": float(abs(steps.observed - steps.simulated)[steps.exposure > 0].mean()),
                "log_loss": float(twin_loss[number]),
                "plain_log_loss": float(plain_loss[number]),
                "by_step": steps.rows([{"step": step} for step in range(study.time.steps)]),
                "pooled": _pooled(steps),
            }
        )
    return {"outcomes": outcomes, "tables": _tables(study, cells)}


def _pooled(steps: Rates) -> list[dict[str, Any]]:
    """Neighbouring steps joined until each stretch has enough events to be shown."""
    stretch, gathered = np.zeros(len(steps.events), int), 0
    for step in range(1, len(stretch)):
        gathered += steps.events[step - 1]
        closes = gathered > LARGEST_HIDDEN and steps.events[step:].sum() > LARGEST_HIDDEN
        stretch[step], gathered = stretch[step - 1] + closes, 0 if closes else gathered
    members = [np.flatnonzero(stretch == number) for number in range(stretch[-1] + 1)]
    labels = [{"first": int(within[0]), "last": int(within[-1])} for within in members]
    return steps.by(stretch, len(members)).rows(labels)


def _tables(study: Study, cells: Cells) -> list[dict[str, Any]]:
    """Banded covariates and the dose count singly; the other covariates and the period in pairs."""
    single: list[tuple[str, tuple[str, ...], Array]] = []
    paired = single.copy()
    for name, spec in study.covariates.items():
        factor = (name, spec.labels, cells.levels[name])
        (single if spec.kind == "continuous" else paired).append(factor)
    most = min(study.treatment.max_count, MOST_DOSES_SHOWN)
    top = f"{most}{'+' * (most < study.treatment.max_count)}"
    single.append(("doses", (*map(str, range(most)), top), np.minimum(cells.doses, most)))
    if study.periods:
        paired.append((study.periods.column, study.period_labels, study.period_of_step[cells.step]))

    rows = []
    for factors in [[f] for f in single] + [paired[n : n + 2] for n in range(0, len(paired), 2)]:
        names, labels, levels = zip(*factors, strict=True)
        named = [{"by": ", ".join(names), "level": ", ".join(cell)} for cell in product(*labels)]
        cell = np.ravel_multi_index(levels, [len(each) for each in labels])
        rows += cells.rates(0).by(np.asarray(cell), len(named)).rows(named)
    return rows
