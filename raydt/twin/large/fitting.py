"""Carrying a twin on from its case-cohort sample to everyone in a large cohort.

The sample settles the form and the networks. The regressions are then fitted to every row, and the
priors' scales drawn again. A pass builds each part's rows afresh, which is most of its cost, so
all the fits share it.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import compress, count

import numpy as np

from raydt.common.arrays import Array
from raydt.common.progress import Progress
from raydt.twin.glm.local_case_control import subsampled
from raydt.twin.glm.posterior import Whitened, minimise, one_thread
from raydt.twin.glm.prior_scales import draws_needed, prior_scales_near
from raydt.twin.glm.regression import likelihoods, with_own_variance
from raydt.twin.interface import Twin
from raydt.twin.large.case_cohort import counts_of, kish_scaled
from raydt.twin.large.streaming import StreamedPredictions
from raydt.twin.predictions import RowPredictions
from raydt.twin.request import held_out

# In standard errors, for the coefficient that is furthest from the mode.
TOLERANCE = 0.1
MOST_PASSES = 40
ROWS_FOR_THE_HESSIAN = 100_000


@dataclass(frozen=True)
class _Fit:
    output: int
    without_unseen: bool
    variance: float | None
    used: Array
    """bool [terms]."""

    def in_full(self, coefficients: Array) -> Array:
        """[terms], from those of the terms that it uses."""
        full = np.zeros(len(self.used))
        full[self.used] = coefficients
        return full


@one_thread
def fitted_to_everyone(
    predictions: StreamedPredictions, progress: Progress, keep_priors: bool = False
) -> Twin:
    """The predictions are the sample's twin's."""
    with progress.stage("Fitting the regressions to everyone"):
        fits, whitenings = zip(*_fits(predictions), strict=True)
        passes = count(1)
        edges = np.cumsum([len(whitening.start) for whitening in whitenings])

        def coefficients_at(position: Array) -> list[Array]:
            return list(map(Whitened.coefficients, whitenings, np.split(position, edges[:-1])))

        def objective(position: Array) -> tuple[float, Array]:
            coefficients = coefficients_at(position)
            of_a_part = partial(_likelihoods, fits=fits, coefficients=coefficients)
            by_fit = zip(
                *predictions.over_parts(of_a_part, f"Pass {next(passes)} over everyone"),
                strict=True,
            )
            total, gradients = 0.0, []
            for whitening, own, by_part in zip(whitenings, coefficients, by_fit, strict=True):
                loss, gradient = map(sum, zip(*by_part, strict=True))
                value, whitened = whitening.posterior(own, loss, gradient)
                total += value
                gradients.append(whitened)
            return total, np.concatenate(gradients)

        position, converged = minimise(objective, edges[-1], TOLERANCE, MOST_PASSES)
        found = np.column_stack(list(map(_Fit.in_full, fits, coefficients_at(position))))
        is_unseen = np.array([fit.without_unseen for fit in fits])
        twin = replace(
            predictions.twin,
            coefficients=found[:, ~is_unseen],
            unseen_coefficients=found[:, is_unseen],
        )
        outputs = predictions.typical().rows.outputs
        failed = np.full(len(outputs), not converged)
        if not keep_priors:
            twin, failed_now = _with_scales_from_everyone(replace(predictions, twin=twin))
            failed |= failed_now
    unconverged = tuple(output.name for output in compress(outputs, failed))
    return replace(twin, training=twin.training.model_copy(update={"unconverged": unconverged}))


def _with_scales_from_everyone(predictions: StreamedPredictions) -> tuple[Twin, Array]:
    """The sample's scales rest on its few people, and everyone's may be wider or narrower.

    It also says which outputs failed to converge (bool).
    """
    twin, typical, modes = predictions.twin, predictions.typical(), []
    assert twin.prior_scales is not None
    prior_scales, samples = twin.prior_scales.copy(), predictions.subsampled()
    for output, (start, base_sd) in enumerate(typical.fits):
        sample, draws = samples[output].regression, draws_needed(output)
        drawn = prior_scales_near(sample, start, base_sd, typical.rows.prior.family, draws)
        scale, centre = drawn.prior
        modes.append(sample.fit(scale, drawn.mean, sample.hessian(start, base_sd > 0), centre))
        prior_scales[:, :, output] = np.resize(drawn.draws, (len(prior_scales), len(base_sd)))
    twin = replace(
        twin, coefficients=np.column_stack([m.at for m in modes]), prior_scales=prior_scales
    )
    return twin, np.array([not mode.converged for mode in modes])


def _fits(predictions: StreamedPredictions) -> list[tuple[_Fit, Whitened]]:
    twin, case_cohort, fits = predictions.twin, predictions.case_cohort, []
    assert twin.prior_scales is not None
    on_sample, prior_scales = (
        predictions.on_the_sample,
        np.median(twin.prior_scales, axis=0).astype(float),
    )
    starts, unseen_starts = map(on_sample.or_zeros, (twin.coefficients, twin.unseen_coefficients))
    for output, (start, scale) in enumerate(zip(starts.T, prior_scales.T, strict=True)):
        regression = on_sample.regression(output).weighted(case_cohort.weights)
        regression, used = with_own_variance(regression, start), scale > 0
        sample = subsampled(regression, start, used, size=ROWS_FOR_THE_HESSIAN).regression
        hessian = sample.hessian(start, used)[np.ix_(used, used)]
        # The centre of the prior, as that under which the sample's fit is its mode.
        centre = start + scale**2 * kish_scaled(regression, case_cohort.chance).likelihood(start)[1]
        fit = _Fit(output, False, regression.variance, used)
        fits.append((fit, Whitened(start[used], hessian, (centre[used], scale[used]))))
        prior = (np.zeros(used.sum()), scale[used])
        without = Whitened(unseen_starts[used, output], hessian, prior)
        fits.append((replace(fit, without_unseen=True), without))
    return fits


def _likelihoods(
    part: RowPredictions, fits: tuple[_Fit, ...], coefficients: list[Array]
) -> list[tuple[float, Array]]:
    """Each fit's negative log likelihood in this part, with its gradient in the terms used."""
    counts, seen = counts_of(part.cohort), ~held_out(part.twin.study, part.cohort)
    regressions = [
        replace(part.regression(fit.output), variance=fit.variance).weighted(
            counts * seen if fit.without_unseen else counts
        )
        for fit in fits
    ]
    losses, gradients = likelihoods(regressions, list(map(_Fit.in_full, fits, coefficients)))
    by_fit = zip(fits, losses, gradients, strict=True)
    return [(loss, gradient[fit.used].astype(float)) for fit, loss, gradient in by_fit]
