"""Carrying a twin on from its pilot sample to everyone in a large cohort.

The pilot settles the form and the networks. The regressions are then fitted to every row, and the
priors' spreads drawn again. A pass builds each part's rows afresh, which is most of its cost, so
all the fits share it.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np

from raydt.common.arrays import Array
from raydt.common.progress import Progress
from raydt.twin.held_out import held_out
from raydt.twin.interface import Twin
from raydt.twin.pilot import at_its_worth
from raydt.twin.posterior import Whitened, lowest_point, one_thread
from raydt.twin.predictions import RowPredictions
from raydt.twin.regression import with_own_variance
from raydt.twin.spreads import draws_needed, spreads_near
from raydt.twin.streaming import StreamedPredictions
from raydt.twin.thinning import thinned

# In standard errors, for the coefficient that is furthest from the mode.
TOLERANCE = 0.1
MOST_PASSES = 40
ROWS_FOR_CURVATURE = 100_000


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
    predictions: StreamedPredictions, weights: Array, progress: Progress, keep_priors: bool = False
) -> Twin:
    """The predictions are the pilot's twin's. Each person counts `weights` [people] times."""
    with progress.stage("Fitting the regressions to everyone"):
        fits, scales = zip(*_fits(predictions, weights), strict=True)
        edges = np.cumsum([len(scale.start) for scale in scales])

        def coefficients_at(position: Array) -> list[Array]:
            return list(map(Whitened.coefficients, scales, np.split(position, edges[:-1])))

        def objective(position: Array) -> tuple[float, Array]:
            coefficients = coefficients_at(position)
            likelihoods = partial(_likelihoods, fits=fits, coefficients=coefficients)
            by_fit = zip(*predictions.over_parts(likelihoods, weights), strict=True)
            total, slopes = 0.0, []
            for scale, own, by_part in zip(scales, coefficients, by_fit, strict=True):
                loss, gradient = map(sum, zip(*by_part, strict=True))
                value, slope = scale.posterior(own, loss, gradient)
                total += value
                slopes.append(slope)
            return total, np.concatenate(slopes)

        position, converged = lowest_point(objective, edges[-1], TOLERANCE, MOST_PASSES)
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
            twin, failed_now = _with_spreads_from_everyone(predictions.with_regressions_of(twin))
            failed |= failed_now
    unconverged = tuple(output.name for output in compress(outputs, failed))
    return replace(twin, training=twin.training.model_copy(update={"unconverged": unconverged}))


def _with_spreads_from_everyone(predictions: StreamedPredictions) -> tuple[Twin, Array]:
    """The pilot's spreads rest on its few people, and everyone's may be wider or narrower.

    It also says which outputs failed to converge (bool).
    """
    twin, typical, modes = predictions.twin, predictions.typical(), []
    assert twin.spreads is not None
    spreads, samples = twin.spreads.copy(), predictions.thinned()
    for output, (start, first) in enumerate(typical.fits):
        sample, count = samples[output].regression, draws_needed(output, len(first))
        drawn = spreads_near(sample, start, first, typical.rows.prior.family, count)
        spread, centre = drawn.prior
        modes.append(sample.fit(spread, drawn.mean, sample.curvature(start, first > 0), centre))
        spreads[:, :, output] = np.resize(drawn.draws, (len(spreads), len(first)))
    twin = replace(twin, coefficients=np.column_stack([m.at for m in modes]), spreads=spreads)
    return twin, np.array([not mode.converged for mode in modes])


def _fits(predictions: StreamedPredictions, weights: Array) -> list[tuple[_Fit, Whitened]]:
    twin, pilot, fits = predictions.twin, predictions.pilot, []
    assert twin.spreads is not None
    on_pilot, spreads = twin.predict(pilot.cohort), np.median(twin.spreads, axis=0).astype(float)
    starts, unseen_starts = map(on_pilot.or_zeros, (twin.coefficients, twin.unseen_coefficients))
    for output, (start, spread) in enumerate(zip(starts.T, spreads.T, strict=True)):
        regression = on_pilot.regression(output).weighted(pilot.weighted(weights))
        regression, used = with_own_variance(regression, start), spread > 0
        sample = thinned(regression, start, used, size=ROWS_FOR_CURVATURE).regression
        curvature = sample.curvature(start, used)[np.ix_(used, used)]
        # The centre of the prior, as that under which the pilot's fit is its mode.
        centre = start + spread**2 * at_its_worth(regression, pilot.chance).likelihood(start)[1]
        fit = _Fit(output, False, regression.variance, used)
        fits.append((fit, Whitened(start[used], curvature, (centre[used], spread[used]))))
        prior = (np.zeros(used.sum()), spread[used])
        without = Whitened(unseen_starts[used, output], curvature, prior)
        fits.append((replace(fit, without_unseen=True), without))
    return fits


def _likelihoods(
    part: RowPredictions, weights: Array, fits: tuple[_Fit, ...], coefficients: list[Array]
) -> list[tuple[float, Array]]:
    """Each fit's negative log likelihood in this part, with its gradient in the terms used."""
    seen, found = ~held_out(part.twin.study, part.cohort), []
    for fit, own in zip(fits, coefficients, strict=True):
        regression = replace(part.regression(fit.output), variance=fit.variance)
        regression = regression.weighted(weights * seen if fit.without_unseen else weights)
        loss, gradient = regression.likelihood(fit.in_full(own))
        found.append((loss, gradient[fit.used].astype(float)))
    return found
