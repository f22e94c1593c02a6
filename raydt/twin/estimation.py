"""Fitting every output of a twin: a regression, and an LSTM wherever one earns its place."""

from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array
from raydt.results.validation import TrainingRecord
from raydt.twin.correction import Correction, Corrector
from raydt.twin.form import Form
from raydt.twin.networks import Networks, Weights, for_output
from raydt.twin.posterior import one_thread
from raydt.twin.regression import fit_roughly
from raydt.twin.request import FitRequest
from raydt.twin.rows import Rows
from raydt.twin.spreads import EVENT_DRAWS, FEW_DRAWS, draw_spreads, draws_needed
from raydt.twin.training import PATIENCE, batches_per_epoch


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
    return Estimates(
        coefficients=np.column_stack([fit.coefficients for fit in fits]),
        unseen_coefficients=np.column_stack([fit.unseen_coefficients for fit in fits]),
        spreads=np.dstack([fit.spreads for fit in fits]).astype(np.float32),
        weights=weights,
        training=_record(form, corrections),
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
    sample, _ = regression.thinned(rough)
    curvature = sample.curvature(rough)
    score = curvature @ rough - sample.likelihood(rough)[1]
    count = FEW_DRAWS if request.prior_noise else draws_needed(output, len(first))
    spreads = draw_spreads(curvature, score, first, rows.prior.family, count)

    spread = np.median(spreads.draws, axis=0)
    # The centre that puts the mode under these spreads at the mean over all of them.
    centre = spreads.mean + spread**2 * (curvature @ spreads.mean - score)
    if request.prior_noise:
        spread = request.prior_noise.choice(spreads.draws)
        centre = request.prior_noise.normal(0, spread)
    coefficients = regression.fit(spread, spreads.mean, curvature, centre)
    without_unseen = regression.weighted(~request.unseen).fit(spread, coefficients, curvature)
    return _Fit(coefficients, without_unseen, np.resize(spreads.draws, (EVENT_DRAWS, len(first))))


def _record(form: Form, corrections: dict[int, Correction]) -> TrainingRecord:
    event = corrections[0]
    return TrainingRecord(
        held_out_loss=event.losses,
        epoch_kept=int(np.argmin(event.losses)) if event.weights else 0,
        lstm=tuple(correction.gain for correction in corrections.values()),
        scales={name: measure.scale.kind for name, measure in form.encoding.measures.items()},
        uses_propensity=bool(form.propensity),
    )
