"""The simulated natural course beside the data."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy.special import gammaincinv

from raydt.arrays import Array
from raydt.diagnostics.replay import Replay
from raydt.diagnostics.suppression import LARGEST_HIDDEN, hidden, is_small
from raydt.twin.hazard import fit_outcomes, log_loss
from raydt.twin.terms import build_design
from raydt.twin.training_data import held_out

PER = 1000


@dataclass(frozen=True)
class _Rates:
    """Person-steps and outcomes by cell, as recorded and as simulated."""

    exposure: Array
    events: Array
    simulated_exposure: Array
    simulated_events: Array

    def by(self, cell: Array, cells: int) -> "_Rates":
        return _Rates(*(np.bincount(cell, values, cells) for values in vars(self).values()))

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


def validate(replay: Replay) -> dict[str, Any]:
    """For all people, as the paper does it, and for held-out people if the twin left any."""
    study, twin, cohort = replay.study, replay.twin, replay.cohort
    everyone = np.ones(cohort.people, bool)
    samples = {"all": _validate_on(replay, everyone, twin.coefficients, everyone)}
    unseen = held_out(twin.study, cohort.people)
    if twin.training.get("data_hash", cohort.fingerprint()) != cohort.fingerprint():
        samples["held_out"] = _validate_on(replay, unseen, twin.coefficients, ~unseen)
    elif study.twin.kind == "default":
        samples["held_out"] = _validate_on(replay, unseen, twin.unseen_coefficients, ~unseen)
    return samples


def _validate_on(
    replay: Replay, people: Array, coefficients: Array | None, training: Array
) -> dict[str, Any]:
    study, histories = replay.study, replay.histories
    counts = replay.counts(people.astype(float))
    simulated_exposure, simulated_events = replay.expected(coefficients, people)
    plain = build_design(study, replay.twin.scaling, histories, plain=True)
    plain_logits = plain.logits(fit_outcomes(plain, replay.counts(training.astype(float))))
    twin_loss = log_loss(replay.logits(coefficients), counts.exposure, counts.events)
    plain_loss = log_loss(plain_logits, counts.exposure, counts.events)

    outcomes, tables = [], []
    for number, outcome in enumerate(study.outcomes):
        rates = _Rates(
            counts.exposure,
            counts.events[:, number],
            simulated_exposure,
            simulated_events[:, number],
        )
        steps = rates.by(histories.step, study.time.steps)
        overall = steps.by(np.zeros(study.time.steps, int), 1).rows([{}])[0]
        outcomes.append(
            {
                "outcome": outcome.name,
                **overall,
                "mae": float(abs(steps.observed - steps.simulated)[steps.exposure > 0].mean()),
                "log_loss": float(twin_loss[number]),
                "plain_log_loss": float(plain_loss[number]),
                "by_step": steps.rows([{"step": step} for step in range(study.time.steps)]),
                "pooled": _pooled(steps),
            }
        )
        if number == 0:
            tables = _tables(replay, rates)
    return {"people": int(people.sum()), "outcomes": outcomes, "tables": tables}


def _pooled(steps: _Rates) -> list[dict[str, Any]]:
    """Neighbouring steps joined until each stretch has enough events to be shown."""
    stretch, gathered = np.zeros(len(steps.events), int), 0
    for step in range(1, len(stretch)):
        gathered += steps.events[step - 1]
        closes = gathered > LARGEST_HIDDEN and steps.events[step:].sum() > LARGEST_HIDDEN
        stretch[step], gathered = stretch[step - 1] + closes, 0 if closes else gathered
    members = [np.flatnonzero(stretch == number) for number in range(stretch[-1] + 1)]
    labels = [{"first": int(within[0]), "last": int(within[-1])} for within in members]
    return steps.by(stretch, len(members)).rows(labels)


def _tables(replay: Replay, rates: _Rates) -> list[dict[str, Any]]:
    """Banded covariates and the dose count singly; the other covariates and the period in pairs."""
    study, histories = replay.study, replay.histories
    single: list[tuple[str, tuple[str, ...], Array]] = []
    paired = single.copy()
    for name, spec in study.covariates.items():
        factor = (name, spec.labels, spec.level(histories.profiles[name])[histories.profile])
        (single if spec.kind == "continuous" else paired).append(factor)
    most = study.treatment.max_count
    single.append(("doses", tuple(map(str, range(most + 1))), np.minimum(histories.doses, most)))
    if study.periods:
        paired.append(
            (study.periods.column, study.period_labels, study.period_of_step[histories.step])
        )

    rows = []
    for factors in [[f] for f in single] + [paired[n : n + 2] for n in range(0, len(paired), 2)]:
        names, labels, levels = zip(*factors, strict=True)
        cells = [{"by": ", ".join(names), "level": ", ".join(cell)} for cell in product(*labels)]
        cell = np.ravel_multi_index(levels, [len(each) for each in labels])
        rows += rates.by(np.asarray(cell), len(cells)).rows(cells)
    return rows
