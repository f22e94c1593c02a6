"""Fitting the dynamic twin."""

from dataclasses import replace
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
from raydt.twin.dynamic.layout import Layout
from raydt.twin.dynamic.model import DynamicTwin
from raydt.twin.dynamic.regression import errors_of, fit_outputs, fit_spreads, variances_of
from raydt.twin.dynamic.rows import Rows, build_rows
from raydt.twin.features import fit_scaling
from raydt.twin.held_out import held_out
from raydt.twin.network import Network

QUANTILES = (np.arange(200) + 0.5) / 200
# Errors compound when a twin's draws feed back into it, so a correction must earn its place.
REQUIRED_GAIN_IN_STANDARD_ERRORS = 2.0


def fit_dynamic(
    study: Study,
    cohort: Cohort,
    progress: Progress = SILENT,
    checkpoint: Path | None = None,
    weights: Array | None = None,
    prior_noise: np.random.Generator | None = None,
) -> DynamicTwin:
    """As `fit_default`, with a regression for each output in place of the hazard."""
    weights = np.ones(cohort.people) if weights is None else weights
    unseen, on_record = held_out(study, cohort.people), cohort.at_risk
    recorded = {n: v[on_record] if v.ndim == 2 else v for n, v in cohort.covariates.items()}
    with progress.stage("Fitting the regressions"):
        rows = build_rows(Layout(study, fit_scaling(study, recorded)), cohort)
        training, offsets = weights * ~unseen, rows.corrections({})
        coefficients = fit_outputs(rows, training, offsets)
        rows = replace(rows, prior_sd=fit_spreads(rows, training, offsets, coefficients))
        prior_mean = prior_noise.normal(0, rows.prior_sd) if prior_noise else None
        coefficients = fit_outputs(rows, training, offsets, coefficients, prior_mean)

    correction = _Correction(rows, coefficients, weights, unseen)
    shape = (cohort.people, rows.inputs.shape[1], rows.layout.output_count)
    network, losses = train_correction(
        study.twin, shape, correction.batch_loss, correction.held_out_loss, progress, checkpoint
    )
    kept = correction.clearly_helps(network)
    network = correction.scaled(network) if kept else {}

    with progress.stage("Refitting the regressions"):
        offsets = rows.corrections(network)
        unseen_coefficients = fit_outputs(rows, training, offsets, coefficients, prior_mean)
        coefficients = fit_outputs(rows, weights, offsets, unseen_coefficients, prior_mean)
    residuals, limits = np.zeros((shape[2], len(QUANTILES))), np.zeros((shape[2], 2))
    errors = errors_of(rows, coefficients, offsets)
    for output in np.flatnonzero(rows.layout.continuous):
        residuals[output] = np.nanquantile(errors[:, output], QUANTILES)
        limits[output] = np.nanquantile(rows.targets[:, output], [0, 1])
    record = TrainingRecord(
        held_out_loss=tuple(losses),
        epoch_kept=int(np.argmin(losses)) if kept else 0,
        whole=tuple(name for name in study.varying if not (recorded[name] % 1).any()),
    )
    parts = (rows.layout.scaling, network, coefficients, record, unseen_coefficients)
    return DynamicTwin(study, *parts, prior_sd=rows.prior_sd, residuals=residuals, limits=limits)


class _Correction:
    """The LSTM's task. It corrects a continuous output in units of that output's error."""

    def __init__(self, rows: Rows, coefficients: Array, weights: Array, unseen: Array) -> None:
        self.rows, layout = rows, rows.layout
        spread = np.sqrt(variances_of(rows, coefficients, rows.corrections({})))
        self.unit = np.where(layout.continuous, spread, 1).astype(np.float32)
        self.fitted = rows.matrix @ coefficients.astype(np.float32)
        self.chances = weights * ~unseen / (weights * ~unseen).sum()
        self.checked = np.flatnonzero(unseen)[:MAX_CHECKED_PEOPLE]
        self.checked_weights = weights[self.checked]

    def scaled(self, network: Weights) -> Weights:
        """The same network, with its outputs in the regressions' own units."""
        unit = self.unit * self.rows.layout.corrected
        head = {"weight": unit[:, None], "bias": unit}
        return network | {f"head.{n}": network[f"head.{n}"] * scale for n, scale in head.items()}

    def _losses(self, index: Array, corrections: torch.Tensor) -> torch.Tensor:
        """Each person's loss, from rows `index` [people, steps] and the LSTM's outputs for them."""
        layout, targets = self.rows.layout, self.rows.targets[index]
        counted = ~np.isnan(targets) & (index >= 0)[..., None] & layout.corrected
        wanted = torch.tensor(np.nan_to_num(targets) / self.unit)
        outputs = corrections + torch.tensor(self.fitted[index] / self.unit)
        losses = torch.where(
            torch.tensor(layout.continuous),
            (outputs - wanted) ** 2 / 2,
            binary_cross_entropy_with_logits(outputs, wanted, reduction="none"),
        )
        return (losses * torch.tensor(counted)).sum(dim=(1, 2))

    def batch_loss(self, network: Network, rng: np.random.Generator) -> torch.Tensor:
        index = self.rows.index[rng.choice(len(self.chances), BATCH_PEOPLE, p=self.chances)]
        return self._losses(index, network(torch.tensor(self.rows.inputs[index]))).mean()

    def _held_out_losses(self, network: Weights) -> Array:
        index = self.rows.index[self.checked]
        corrections = torch.tensor(self.rows.corrections(network, self.checked)[index])
        return np.asarray(self._losses(index, corrections).numpy() * self.checked_weights)

    def held_out_loss(self, network: Weights) -> float:
        return float(self._held_out_losses(network).mean())

    def clearly_helps(self, network: Weights) -> bool:
        gains = self._held_out_losses({}) - self._held_out_losses(network)
        standard_error = gains.std() / np.sqrt(len(gains))
        return bool(gains.mean() > REQUIRED_GAIN_IN_STANDARD_ERRORS * standard_error)
