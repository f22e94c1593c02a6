"""The default twin: a pooled logistic hazard, and an LSTM that corrects its logit."""

from pathlib import Path

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.common.progress import SILENT, Progress
from raydt.results.validation import TrainingRecord
from raydt.study import Study
from raydt.twin.correction import BATCH_PEOPLE, MAX_CHECKED_PEOPLE, Weights, train_correction
from raydt.twin.features import Scaling, fit_scaling
from raydt.twin.held_out import held_out
from raydt.twin.network import Network
from raydt.twin.recurrence import Recurrence
from raydt.twin.series.counts import count_by_node, recount
from raydt.twin.series.hazard import fit_outcomes, log_loss
from raydt.twin.series.inputs import network_inputs
from raydt.twin.series.model import SeriesTwin
from raydt.twin.series.terms import build_design


def fit_default(
    study: Study,
    cohort: Cohort,
    progress: Progress = SILENT,
    checkpoint: Path | None = None,
    weights: Array | None = None,
    prior_noise: np.random.Generator | None = None,
) -> SeriesTwin:
    """Fit the hazard, then the network, without the held-out people; refit the hazard on all."""
    weights = np.ones(cohort.people) if weights is None else weights
    scaling = fit_scaling(study, cohort.covariates)
    unseen = held_out(study, cohort.people)
    with progress.stage("Fitting the hazard"):
        everyone = count_by_node(study, cohort, weights)
        histories = everyone.histories
        training = recount(histories, cohort, weights * ~unseen)
        design = build_design(study, scaling, histories)
        prior_mean = prior_noise.normal(0, design.prior_sd) if prior_noise else 0.0
        coefficients = fit_outcomes(design, training, prior_mean=prior_mean)

    inputs = network_inputs(study, scaling, histories)
    batches = _CaseCohortBatches(
        cohort, weights * ~unseen, histories.node, inputs, design.logits(coefficients)
    )
    checked = np.flatnonzero(unseen)[:MAX_CHECKED_PEOPLE]
    check = _HeldOutCheck(study, scaling, cohort.take(checked), weights[checked], coefficients)
    shape = (cohort.people, inputs.shape[1], len(study.outcomes))
    network, losses = train_correction(
        study.twin, shape, batches.loss, check.loss, progress, checkpoint
    )

    with progress.stage("Refitting the hazard"):
        offset = Recurrence(network).walk(histories, inputs)
        unseen_coefficients = fit_outcomes(design, training, offset, coefficients, prior_mean)
        coefficients = fit_outcomes(design, everyone, offset, unseen_coefficients, prior_mean)
    record = TrainingRecord(held_out_loss=tuple(losses), epoch_kept=int(np.argmin(losses)))
    return SeriesTwin(study, scaling, network, coefficients, record, unseen_coefficients)


class _CaseCohortBatches:
    """Batches rich in people with an outcome, weighted back to the whole cohort."""

    def __init__(
        self, cohort: Cohort, weights: Array, node: Array, inputs: Array, hazard_logits: Array
    ) -> None:
        self.outcomes, self.node, self.inputs = cohort.outcomes, node, inputs
        self.hazard_logits = hazard_logits
        had = cohort.outcomes.max(axis=1)
        stratum = np.where(had[:, 0], 0, np.where(had.any(axis=1), 1, 2))
        size = np.bincount(stratum, weights, 3)
        chance = weights / np.maximum(size[stratum], 1e-9) / np.count_nonzero(size)
        self.cumulative = np.cumsum(chance) / chance.sum()
        self.inverse_weight = (size[stratum] * np.count_nonzero(size) / size.sum()).astype("f4")

    def loss(self, network: Network, rng: np.random.Generator) -> torch.Tensor:
        people = np.searchsorted(self.cumulative, rng.random(BATCH_PEOPLE), side="right")
        node = self.node[people]
        weight = (node >= 0) * self.inverse_weight[people, None]
        logits = network(torch.tensor(self.inputs[node])) + torch.tensor(self.hazard_logits[node])
        outcomes = torch.tensor(self.outcomes[people], dtype=torch.float32)
        total = binary_cross_entropy_with_logits(
            logits, outcomes, torch.tensor(weight[:, :, None]), reduction="sum"
        )
        return total / BATCH_PEOPLE


class _HeldOutCheck:
    def __init__(
        self, study: Study, scaling: Scaling, cohort: Cohort, weights: Array, coefficients: Array
    ) -> None:
        self.counts = count_by_node(study, cohort, weights)
        self.inputs = network_inputs(study, scaling, self.counts.histories)
        self.hazard_logits = build_design(study, scaling, self.counts.histories).logits(
            coefficients
        )

    def loss(self, weights: Weights) -> float:
        logits = self.hazard_logits + Recurrence(weights).walk(self.counts.histories, self.inputs)
        return float(log_loss(logits, self.counts.exposure, self.counts.events).sum())
