"""Whether one output gets an LSTM, and which: held-out people decide."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import torch

from raydt.common.arrays import Array
from raydt.common.machine import reusing_memory
from raydt.results.validation import LstmGain
from raydt.study import TwinSettings
from raydt.twin.networks import Networks, Weights
from raydt.twin.priors import NO_FAMILY
from raydt.twin.regression import Regression
from raydt.twin.request import FitRequest
from raydt.twin.rows import Rows
from raydt.twin.thinning import fit_roughly
from raydt.twin.training import (
    PATIENCE,
    Task,
    Trained,
    batches_per_epoch,
    narrowed,
    threads_for,
    train,
)

# In standard errors of the held-out gain. The best of several epochs and outputs flatters it.
GAIN_TO_KEEP = 3.0
GAIN_TO_WIDEN = 1.5
# A narrow network is slower to show a gain than a wide one, and is given at least so long.
NARROW_BATCHES = 100


@dataclass(frozen=True)
class Correction:
    weights: Weights
    """Empty if it is not kept."""
    losses: tuple[float, ...]
    gain: LstmGain


@dataclass(frozen=True)
class Corrector:
    rows: Rows
    output: int
    request: FitRequest
    advance: Callable[[], None]

    def find(self, coefficients: Array, prior_sd: Array) -> Correction:
        """A first network, which sees everything, tests whether this regression misses anything.

        If it does, a second is trained, which is used unless the first is clearly better.
        """
        regression = self.rows.regression(self.output, None, coefficients)
        task = self._task(regression, coefficients)
        with torch.random.fork_rng([]), reusing_memory():
            seeing = self._seeing(task)
            if not task.is_clear(task.uncorrected - seeing.by_person, GAIN_TO_KEEP):
                return self._correction(task, replace(seeing, weights={}), sees_treatment=True)
            blind = self._blind(regression, prior_sd)
        will_do = not task.is_clear(blind.by_person - seeing.by_person, GAIN_TO_KEEP)
        if will_do and task.is_clear(task.uncorrected - blind.by_person, GAIN_TO_KEEP):
            return self._correction(task, blind, sees_treatment=False)
        return self._correction(task, seeing, sees_treatment=True)

    @property
    def _settings(self) -> TwinSettings:
        """Other outputs matter less to a decision than the event, and get narrow networks."""
        settings = self.request.study.twin
        return narrowed(settings) if self.output else settings

    def _seeing(self, task: Task) -> Trained:
        """A wide network takes many times as long, so a narrow one first looks for any gain."""
        settings, narrow = self._settings, narrowed(self._settings)
        if narrow != settings:
            batches = batches_per_epoch(len(self.request.weights))
            patience = max(PATIENCE, -(-NARROW_BATCHES // batches))
            scout = self._train(task, narrow, sees_treatment=True, patience=patience)
            if not task.is_clear(task.uncorrected - scout.by_person, GAIN_TO_WIDEN):
                return scout
        return self._train(task, settings, sees_treatment=True)

    def _train(
        self, task: Task, settings: TwinSettings, sees_treatment: bool, patience: int = PATIENCE
    ) -> Trained:
        with threads_for(settings):
            return train(task, settings, self.request, self.advance, sees_treatment, patience)

    def _blind(self, regression: Regression, prior_sd: Array) -> Trained:
        """A network that cannot see treatment, judged with the regression refitted beside it.

        All of treatment's direct effect is then in the regression, which each resample refits. The
        network corrects the main terms alone. Otherwise it would leave to the terms for past doses
        whatever they can stand in for, and a policy would be credited with that.
        """
        rows = self.rows
        main = self._fitted(regression, prior_sd * (rows.prior.family == NO_FAMILY))
        task = self._task(regression, main)
        trained = self._train(task, self._settings, sees_treatment=False)
        offset = Networks(trained.weights, 1).over_records(rows.index, rows.inputs)[:, 0]
        beside = replace(regression, offset=offset)
        refitted = self._task(beside, self._fitted(beside, prior_sd))
        return replace(trained, by_person=refitted.uncorrected)

    def _fitted(self, regression: Regression, prior_sd: Array) -> Array:
        seen = self.request.counted(regression).weighted(~self.request.unseen)
        return fit_roughly(seen, prior_sd)[1]

    def _task(self, regression: Regression, coefficients: Array) -> Task:
        weights, unseen = self.request.weights, self.request.unseen
        return Task(self.rows, self.output, regression, coefficients, weights, unseen)

    def _correction(self, task: Task, trained: Trained, sees_treatment: bool) -> Correction:
        gains, loss = task.uncorrected - trained.by_person, task.shares @ task.uncorrected
        gain = LstmGain(
            output=self.rows.outputs[self.output].name,
            gain=task.shares @ gains / max(loss, 1e-12),
            standard_error=task.standard_error(gains) / max(loss, 1e-12),
            kept=bool(trained.weights),
            sees_treatment=sees_treatment,
        )
        return Correction(trained.weights, trained.losses, gain)
