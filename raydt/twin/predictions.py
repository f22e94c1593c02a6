"""A twin run over the records."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, Self, TypeVar

import numpy as np
from scipy.special import expit

from raydt.cohort.cohort import Cohort
from raydt.cohort.store import Store
from raydt.common.arrays import Array
from raydt.twin.glm.local_case_control import Subsample, fit_roughly, subsampled
from raydt.twin.glm.posterior import one_thread
from raydt.twin.glm.refitting import OutputRefitter, Refitter
from raydt.twin.glm.regression import Regression
from raydt.twin.lstm.networks import Networks
from raydt.twin.request import held_out
from raydt.twin.rows import Rows
from raydt.twin.terms.form import Fitted

HAZARDS, OFFSETS = "event hazards", "LSTM outputs"
"""Among what is derived of a cohort: [people, steps], and [people, steps, outputs]."""

Answer = TypeVar("Answer")
SomeTwin = TypeVar("SomeTwin", bound=Fitted)


@dataclass(frozen=True)
class RowPredictions(Generic[SomeTwin]):
    twin: SomeTwin
    cohort: Cohort
    rows: Rows

    @property
    def people(self) -> Store:
        return Store.in_one_part(self.cohort)

    def with_people(self, people: Store) -> Self:
        return replace(self, cohort=people.first)

    @cached_property
    def offsets(self) -> Array:
        """The LSTMs' outputs [rows, outputs]."""
        rows, networks = self.rows, Networks(self.twin.lstm_parameters, len(self.rows.outputs))
        if OFFSETS not in self.cohort.derived:
            return rows.logits(networks)
        offsets = np.zeros((len(rows.person), len(rows.outputs)), np.float32, order="F")
        offsets[rows.index[rows.index >= 0]] = self.cohort.derived[OFFSETS][self.cohort.at_risk]
        return offsets

    def by_person(self, values: Array) -> Array:
        """[people, steps, ...] from [rows, ...], with 0 where there is no row."""
        spread = np.zeros((*self.cohort.doses.shape, *values.shape[1:]), np.float32)
        spread[self.cohort.at_risk] = values[self.rows.index[self.rows.index >= 0]]
        return spread

    def over_parts(self, function: Callable[..., Answer], doing: str = "") -> list[Answer]:
        return [function(self)]

    def typical(self) -> "RowPredictions":
        return self

    def regression(self, output: int, coefficients: Array | None = None) -> Regression:
        """Beside the LSTM. A value's variance is that of its errors under `coefficients`."""
        return self.rows.regression(output, self.offsets[:, output], coefficients)

    def log_loss(self, coefficients: Array | None, people: Array) -> Array:
        return mean_losses([self.total_losses(people, coefficients)])

    def total_losses(self, people: Array, coefficients: Array | None, plain: bool = False) -> Array:
        """Each outcome's loss and rows [outcomes, 2]. A plain model has no LSTM."""
        coefficients, totals = self.or_zeros(coefficients), []
        for output in range(len(self.twin.study.outcomes)):
            regression = self.rows.regression(output) if plain else self.regression(output)
            totals.append(regression.weighted(people).total_loss(coefficients[:, output]))
        return np.array(totals)

    def event_hazards(self) -> Array:
        log_odds = self.regression(0).outputs(self.or_zeros(self.twin.coefficients)[:, 0])
        return self.by_person(expit(log_odds) * ~np.isnan(self.rows.targets[:, 0]))

    def with_event_hazards(self) -> Store:
        return Store.in_one_part(self.cohort.with_derived(HAZARDS, self.event_hazards()))

    def plain_fit(self, without_unseen: bool, weights: Array | float = 1.0) -> Array:
        """[terms, outcomes], with each person counted `weights` times."""
        training = weights * ~(without_unseen & held_out(self.twin.study, self.cohort))
        outcomes = range(len(self.twin.study.outcomes))
        return np.column_stack([self.plain_coefficients(n, training) for n in outcomes])

    def plain_coefficients(self, output: int, training: Array) -> Array:
        """[terms], of a regression with main effects only, fitted to `training`, or by weights."""
        prior_sd = self.rows.outputs[output].prior_sd * self.rows.prior.main_effect
        regression, rough = fit_roughly(self.rows.regression(output).weighted(training), prior_sd)
        sample = subsampled(regression, rough, prior_sd > 0).regression
        return sample.fit(prior_sd, rough, sample.hessian(rough, prior_sd > 0)).at

    @property
    def fits(self) -> list[tuple[Array, Array]]:
        """Each output's coefficients, and the priors' base standard deviations."""
        base_sd = (output.prior_sd for output in self.rows.outputs)
        return list(zip(self.or_zeros(self.twin.coefficients).T, base_sd, strict=True))

    def subsampled(self) -> list[Subsample]:
        return [
            subsampled(self.regression(output, start), start, base_sd > 0, self.rows.cell)
            for output, (start, base_sd) in enumerate(self.fits)
        ]

    def refitter(self) -> Refitter:
        return self.refitter_on(self.subsampled(), self.people)

    @one_thread
    def refitter_on(self, samples: list[Subsample], people: Store) -> Refitter:
        prior_scales, outcomes = self.twin.prior_scales, len(self.twin.study.outcomes)
        if prior_scales is None:
            prior_scales = np.column_stack([base_sd for _, base_sd in self.fits])[None]
        person = np.unique(np.concatenate([each.regression.person for each in samples]))
        outputs = [
            OutputRefitter.of(samples[output], person, start, base_sd, is_outcome=output < outcomes)
            for output, (start, base_sd) in enumerate(self.fits)
        ]
        chosen_by = len(self.twin.study.simulated)
        return Refitter(
            outputs, prior_scales, self.rows.prior, chosen_by, person, people.people, people.design
        )

    def or_zeros(self, coefficients: Array | None) -> Array:
        shape = (len(self.rows.prior.sd), len(self.rows.outputs))
        return np.zeros(shape) if coefficients is None else coefficients


def mean_losses(by_part: list[Array]) -> Array:
    """[outcomes], from each part's `total_losses`."""
    losses, rows = np.sum(by_part, axis=0).T
    return np.asarray(losses / np.maximum(rows, 1))
