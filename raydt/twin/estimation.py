"""Fitting every output of a twin: a regression, and an LSTM wherever one earns its place."""

from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array
from raydt.common.threads import on_threads
from raydt.results.validation import TrainingRecord
from raydt.twin.glm.local_case_control import fit_roughly, subsampled
from raydt.twin.glm.posterior import one_thread
from raydt.twin.glm.prior_scales import EVENT_DRAWS, FEW_DRAWS, draws_needed, prior_scales_near
from raydt.twin.glm.unseen_events import UnseenEvents
from raydt.twin.lstm.correction import FEWEST_EPOCHS, Correction, Corrector
from raydt.twin.lstm.networks import LstmParameters, for_output
from raydt.twin.lstm.training import PATIENCE, batches_per_epoch, ready_to_train
from raydt.twin.request import FitRequest
from raydt.twin.rows import Rows
from raydt.twin.terms.form import Form


@dataclass(frozen=True)
class Estimates:
    coefficients: Array
    """[terms, outputs]."""
    unseen_coefficients: Array
    """The same, as fitted without the held-out people."""
    prior_scales: Array
    """[draws, terms, outputs]."""
    lstm_parameters: LstmParameters
    training: TrainingRecord


@dataclass(frozen=True)
class _Fit:
    coefficients: Array
    unseen_coefficients: Array
    prior_scales: Array
    converged: bool

    @property
    def median_scales(self) -> Array:
        return np.asarray(np.median(self.prior_scales, axis=0))


def estimate(form: Form, rows: Rows, request: FitRequest) -> Estimates:
    """An LSTM learns what the regression missed without the held-out people, who then judge it."""
    outputs, progress = range(len(rows.outputs)), request.progress
    noise = (
        request.prior_noise.spawn(len(outputs)) if request.prior_noise else [None] * len(outputs)
    )
    shared, jobs = [rows, request], [(n, None, noise[n]) for n in outputs]
    fits = on_threads(_fit_output, shared, jobs, "Fitting the regressions", progress)
    corrections = _corrections(rows, fits, request) if request.study.twin.lstm != "never" else {}
    lstm_parameters: LstmParameters = {}
    if kept := {n: each for n, each in corrections.items() if each.lstm_parameters}:
        again = [(n, correction.offsets, noise[n]) for n, correction in kept.items()]
        refits = on_threads(_fit_output, shared, again, "Refitting the regressions", progress)
        for (output, correction), fit in zip(kept.items(), refits, strict=True):
            lstm_parameters |= for_output(output, correction.lstm_parameters)
            fits[output] = fit
    by_output = zip(rows.outputs, fits, strict=True)
    unconverged = tuple(output.name for output, fit in by_output if not fit.converged)
    return Estimates(
        coefficients=np.column_stack([fit.coefficients for fit in fits]),
        unseen_coefficients=np.column_stack([fit.unseen_coefficients for fit in fits]),
        prior_scales=np.dstack([fit.prior_scales for fit in fits]).astype(np.float32),
        lstm_parameters=lstm_parameters,
        training=_record(form, corrections, unconverged),
    )


def _corrections(rows: Rows, fits: list[_Fit], request: FitRequest) -> dict[int, Correction]:
    outputs = [n for n, output in enumerate(rows.outputs) if output.corrected and _varies(rows, n)]
    fewest = len(outputs) * PATIENCE * batches_per_epoch(len(request.unseen))
    if request.study.twin.lstm == "always":
        fewest += FEWEST_EPOCHS * batches_per_epoch(len(request.unseen))
    with request.progress.stage("Training the LSTMs", fewest) as advance, ready_to_train(rows):
        correctors = [
            (
                Corrector(
                    rows, n, fits[n].unseen_coefficients, fits[n].median_scales, request, advance
                ),
            )
            for n in outputs
        ]
        return dict(zip(outputs, on_threads(Corrector.find, [], correctors), strict=True))


def _varies(rows: Rows, output: int) -> bool:
    """The event counts as doing so. Usual care does not, if the one decision is at entry."""
    target = rows.targets[:, output]
    shown = target[~np.isnan(target)]
    return output == 0 or bool((shown != shown[:1]).any())


@one_thread
def _fit_output(
    rows: Rows,
    request: FitRequest,
    output: int,
    offset: Array | None,
    noise: np.random.Generator | None,
) -> _Fit:
    base_sd = rows.outputs[output].prior_sd
    regression = request.counted(rows.regression(output, offset))
    regression, rough = fit_roughly(regression, base_sd)
    sample = subsampled(regression, rough, base_sd > 0).regression
    count = FEW_DRAWS if noise else draws_needed(output)
    prior_scales = prior_scales_near(sample, rough, base_sd, rows.prior.family, count)

    scale, centre = prior_scales.prior
    if noise:
        scale = noise.choice(prior_scales.draws)
        centre = noise.normal(0, scale)
        if output < len(request.study.outcomes):
            regression = UnseenEvents.of(regression, rough, rows.cell).added_to(regression, noise)
    hessian = sample.hessian(prior_scales.mean, base_sd > 0)
    everyone = regression.fit(scale, prior_scales.mean, hessian, centre)
    median_scale = np.median(prior_scales.draws, axis=0)
    seen = regression.weighted(~request.unseen).fit(median_scale, everyone.at, hessian)
    draws = np.resize(prior_scales.draws, (EVENT_DRAWS, len(base_sd)))
    return _Fit(everyone.at, seen.at, draws, everyone.converged and seen.converged)


def _record(
    form: Form, corrections: dict[int, Correction], unconverged: tuple[str, ...]
) -> TrainingRecord:
    event = corrections.get(0)
    return TrainingRecord(
        held_out_loss=event.trained.losses if event else None,
        epoch_kept=event.trained.epoch if event and event.gain.kept else 0,
        lstm=tuple(correction.gain for correction in corrections.values()),
        scales={name: measure.scale.kind for name, measure in form.encoding.measures.items()},
        uses_propensity=bool(form.propensity),
        unconverged=unconverged,
        interactions=len(form.encoding.interactions) or None,
    )
