"""Fitting every output of a twin: a regression, and an LSTM wherever one earns its place."""

from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array
from raydt.results.validation import TrainingRecord
from raydt.twin.correction import Correction, Corrector
from raydt.twin.form import Form
from raydt.twin.networks import Networks, Weights, for_output
from raydt.twin.posterior import one_thread
from raydt.twin.request import FitRequest
from raydt.twin.rows import Rows
from raydt.twin.spreads import EVENT_DRAWS, FEW_DRAWS, draws_needed, spreads_near
from raydt.twin.thinning import fit_roughly, thinned
from raydt.twin.training import PATIENCE, batches_per_epoch
from raydt.twin.unseen_events import UnseenEvents


@dataclass(frozen=True)
class Estimates:
    coefficients: Array
    """[terms, outputs]."""
    unseen_coefficients: Array
    """The same, as fitted without the held-out people."""
    spreads: Array
    """[draws, terms, outputs]."""
    weights: Weights
    training: TrainingRecord


@dataclass(frozen=True)
class _Fit:
    coefficients: Array
    unseen_coefficients: Array
    spreads: Array
    converged: bool


def estimate(form: Form, rows: Rows, request: FitRequest) -> Estimates:
    """An LSTM learns what the regression missed without the held-out people, who then judge it."""
    unseen, progress = request.unseen, request.progress
    with progress.stage("Fitting the regressions"):
        fits = [_fit_output(rows, n, None, request) for n in range(len(rows.outputs))]

    corrections: dict[int, Correction] = {}
    correctable = [
        n for n, output in enumerate(rows.outputs) if output.corrected and _varies(rows, n)
    ]
    fewest = len(correctable) * PATIENCE * batches_per_epoch(len(unseen))
    with progress.stage("Training the LSTMs", fewest) as advance:
        for output in correctable:
            fit, corrector = fits[output], Corrector(rows, output, request, advance)
            typical_spreads = np.median(fit.spreads, axis=0)
            corrections[output] = corrector.find(fit.unseen_coefficients, typical_spreads)

    weights: Weights = {}
    for output, correction in corrections.items():
        weights |= for_output(output, correction.weights)
    if weights:
        with progress.stage("Refitting the regressions"):
            offsets = Networks(weights, len(rows.outputs)).over_records(rows.index, rows.inputs)
            for output in (n for n, correction in corrections.items() if correction.weights):
                fits[output] = _fit_output(rows, output, offsets[:, output], request)
    by_output = zip(rows.outputs, fits, strict=True)
    unconverged = tuple(output.name for output, fit in by_output if not fit.converged)
    return Estimates(
        coefficients=np.column_stack([fit.coefficients for fit in fits]),
        unseen_coefficients=np.column_stack([fit.unseen_coefficients for fit in fits]),
        spreads=np.dstack([fit.spreads for fit in fits]).astype(np.float32),
        weights=weights,
        training=_record(form, corrections, unconverged),
    )


def _varies(rows: Rows, output: int) -> bool:
    """The event counts as doing so. Usual care does not, if the one decision is at entry."""
    target = rows.targets[:, output]
    shown = target[~np.isnan(target)]
    return output == 0 or bool((shown != shown[:1]).any())


@one_thread
def _fit_output(rows: Rows, output: int, offset: Array | None, request: FitRequest) -> _Fit:
    first = rows.outputs[output].prior_sd
    regression = request.counted(rows.regression(output, offset))
    regression, rough = fit_roughly(regression, first)
    sample = thinned(regression, rough, first > 0).regression
    count = FEW_DRAWS if request.prior_noise else draws_needed(output, len(first))
    spreads = spreads_near(sample, rough, first, rows.prior.family, count)

    spread, centre = spreads.prior
    if noise := request.prior_noise:
        spread = noise.choice(spreads.draws)
        centre = noise.normal(0, spread)
        if output < len(request.study.outcomes):
            regression = UnseenEvents.of(regression, rough, rows.cell).added_to(regression, noise)
    curvature = sample.curvature(spreads.mean, first > 0)
    everyone = regression.fit(spread, spreads.mean, curvature, centre)
    usual_spread = np.median(spreads.draws, axis=0)
    seen = regression.weighted(~request.unseen).fit(usual_spread, everyone.at, curvature)
    draws = np.resize(spreads.draws, (EVENT_DRAWS, len(first)))
    return _Fit(everyone.at, seen.at, draws, everyone.converged and seen.converged)


def _record(
    form: Form, corrections: dict[int, Correction], unconverged: tuple[str, ...]
) -> TrainingRecord:
    event = corrections[0]
    return TrainingRecord(
        held_out_loss=event.losses,
        epoch_kept=int(np.argmin(event.losses)) if event.weights else 0,
        lstm=tuple(correction.gain for correction in corrections.values()),
        scales={name: measure.scale.kind for name, measure in form.encoding.measures.items()},
        uses_propensity=bool(form.propensity),
        unconverged=unconverged,
    )
