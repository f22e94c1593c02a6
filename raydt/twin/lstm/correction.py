"""Which LSTM one output gets, and at what weight: held-out people decide."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from raydt.common.arrays import Array
from raydt.results.validation import LstmGain
from raydt.study import TwinSettings
from raydt.twin.glm.local_case_control import fit_roughly
from raydt.twin.glm.posterior import one_thread
from raydt.twin.glm.regression import Regression
from raydt.twin.lstm.networks import LstmParameters, Networks, scaled
from raydt.twin.lstm.training import (
    PATIENCE,
    Task,
    Trained,
    batches_per_epoch,
    narrowed,
    train,
)
from raydt.twin.lstm.weight import HeldOut, gain_of
from raydt.twin.request import FitRequest
from raydt.twin.rows import Rows
from raydt.twin.terms.priors import NO_FAMILY

# The score statistic at which a weight begins. The best of several epochs flatters it.
NOISE_LEVEL = 2.5
# The other outputs are many, matter less, and each of their networks slows every simulation.
NOISE_LEVEL_OF_OTHERS = 5.0
LEAST_WEIGHT = 0.25
FEWEST_EPOCHS = 5
"""These two are of a network that the study insists on, which must not be a correction of zero."""
GAIN_TO_SEE_TREATMENT = 3.0
"""In standard errors of the held-out gain."""
# A narrow network is slower to show a gain than a wide one, and is given at least so long.
NARROW_BATCHES = 100


@dataclass(frozen=True)
class Correction:
    lstm_parameters: LstmParameters
    """With its weight in its last layer. Empty if that is 0."""
    offsets: Array
    """[rows]: its outputs."""
    trained: Trained
    gain: LstmGain


@dataclass(frozen=True)
class _Candidate:
    trained: Trained
    settings: TwinSettings
    sees_treatment: bool
    offsets: Array
    change: Array
    """[rows]: what it does to the outputs at full weight, once the regression has made room."""
    weight: float

    @property
    def weighted_change(self) -> Array:
        return np.asarray(np.float32(self.weight) * self.change)


@dataclass(frozen=True)
class Corrector:
    rows: Rows
    output: int
    coefficients: Array
    """The regression's, without the held-out people."""
    prior_sd: Array
    request: FitRequest
    advance: Callable[[], None]

    @one_thread
    def find(self) -> Correction:
        """A narrow network that sees everything tests whether the regression misses anything.

        If it does, one that is blind to treatment is used, unless the first is clearly better. The
        event then gets a network of the study's size, if that is better still or is insisted on.
        """
        settings, narrow = self.request.study.twin, narrowed(self.request.study.twin)
        is_required = self._is_required
        scout = best = self._candidate(narrow, sees_treatment=True)
        if scout.weight:
            blind = self._candidate(narrow, sees_treatment=False)
            gain, error = self._gain(blind, scout)
            best = scout if gain > GAIN_TO_SEE_TREATMENT * error else blind
        if self.output == 0 and (is_required or scout.weight):
            sight = bool(scout.weight and best.sees_treatment)
            if (best.settings, best.sees_treatment) != (settings, sight):
                # If the scout found nothing, a gain that comes and goes is no reason to train on.
                full = self._candidate(settings, sight, is_brief=not scout.weight)
                best = full if is_required or self._gain(best, full)[0] > 0 else best
        return self._correction(best, max(best.weight, LEAST_WEIGHT * is_required))

    @property
    def _is_required(self) -> bool:
        return self.request.study.twin.lstm == "always" and self.output == 0

    @cached_property
    def _regression(self) -> Regression:
        return self.rows.regression(self.output, None, self.coefficients)

    @cached_property
    def _held_out(self) -> HeldOut:
        weights = self.request.weights * self.request.unseen
        return HeldOut.of(self._regression, self.coefficients, weights, self.rows.design.cluster)

    def _gain(self, before: _Candidate, after: _Candidate) -> tuple[float, float]:
        return gain_of(*(self._held_out.losses(each.weighted_change) for each in (before, after)))

    def _candidate(
        self, settings: TwinSettings, sees_treatment: bool, is_brief: bool = False
    ) -> _Candidate:
        """A blind network leaves all of treatment's direct effect to the regression.

        It corrects the main terms alone. Otherwise it would leave to the terms for past doses
        whatever they can stand in for, and a policy would be credited with that.
        """
        rows, regression = self.rows, self._regression
        trained = self._train(
            self.coefficients if sees_treatment else self._main, settings, sees_treatment, is_brief
        )
        change = offsets = rows.logits(Networks(trained.lstm_parameters, 1))[:, 0]
        if not sees_treatment:
            beside = replace(regression, offset=offsets)
            refitted = beside.outputs(self._fitted(beside, self.prior_sd))
            change = refitted - regression.outputs(self.coefficients)
        weight = self._held_out.weight(
            change, NOISE_LEVEL_OF_OTHERS if self.output else NOISE_LEVEL
        )
        return _Candidate(trained, settings, sees_treatment, offsets, change, weight)

    @cached_property
    def _main(self) -> Array:
        return self._fitted(self._regression, self.prior_sd * (self.rows.prior.family == NO_FAMILY))

    def _train(
        self, coefficients: Array, settings: TwinSettings, sees_treatment: bool, is_brief: bool
    ) -> Trained:
        request, patience = self.request, 0 if is_brief else PATIENCE
        if settings == narrowed(settings) != request.study.twin and self.output == 0:
            patience = max(PATIENCE, -(-NARROW_BATCHES // batches_per_epoch(len(request.weights))))
        task = Task(
            self.rows, self.output, self._regression, coefficients, request.weights, request.unseen
        )
        earliest = FEWEST_EPOCHS if self._is_required and settings == request.study.twin else 1
        return train(task, settings, request, self.advance, sees_treatment, patience, earliest)

    def _fitted(self, regression: Regression, prior_sd: Array) -> Array:
        seen = self.request.counted(regression).weighted(~self.request.unseen)
        return fit_roughly(seen, prior_sd)[1]

    def _correction(self, chosen: _Candidate, weight: float) -> Correction:
        before = self._held_out.losses()
        after = self._held_out.losses(np.float32(weight or 1) * chosen.change)
        (gain, error), loss = gain_of(before, after), max(before.sum(), 1e-12)
        record = LstmGain(
            output=self.rows.outputs[self.output].name,
            gain=gain / loss,
            standard_error=error / loss,
            kept=weight > 0,
            sees_treatment=chosen.sees_treatment,
            weight=weight,
            layers=chosen.settings.layers,
            hidden=chosen.settings.hidden,
        )
        parameters = scaled(chosen.trained.lstm_parameters, weight) if weight else {}
        offsets = np.float32(weight) * chosen.offsets
        return Correction(parameters, offsets, chosen.trained, record)
