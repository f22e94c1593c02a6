"""A twin run over a cohort whose rows are too many to hold. Each figure is a sum over parts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.cohort.parts import Parts
from raydt.common.arrays import Array
from raydt.common.tasks import RunTasks, in_this_process
from raydt.twin.interface import Answer, Predictions, Twin
from raydt.twin.pilot import Pilot
from raydt.twin.posterior import one_thread
from raydt.twin.predictions import RowPredictions, mean_losses
from raydt.twin.refitting import RegressionRefitter
from raydt.twin.regression import THINNED_ROWS, Regression, stacked

# Several parts are held at once, by different workers.
PARTS_OF_THE_MOST_ROWS = 4
# The refits of the event keep twice as many rows as there are events, up to so many.
MOST_THINNED_ROWS = 150_000


def predictions_of(twin: Twin, cohort: Cohort, run: RunTasks = in_this_process) -> Predictions:
    if cohort.person_steps <= twin.most_rows:
        return twin.predict(cohort)
    return StreamedPredictions(twin, cohort, run)


@dataclass(frozen=True)
class StreamedPredictions:
    twin: Twin
    cohort: Cohort
    run: RunTasks

    @cached_property
    def pilot(self) -> Pilot:
        return Pilot.of(self.cohort, self.twin.most_rows)

    def _parts(self, *by_person: Array | None, among: Array | None = None) -> Parts:
        most_rows = self.twin.most_rows // PARTS_OF_THE_MOST_ROWS
        return Parts(self.cohort, *by_person, most_rows=most_rows, among=among)

    @cached_property
    def _offsets(self) -> Array | None:
        """The LSTMs are slow, so they are run once for all the passes."""
        if not self.twin.weights:
            return None
        parts = self._parts(None)
        return parts.joined(self.run(_in_part, [self.twin, _offsets_by_person], parts))

    def over_parts(
        self, function: Callable[..., Answer], *by_person: Array | None, among: Array | None = None
    ) -> list[Answer]:
        parts = self._parts(self._offsets, *by_person, among=among)
        return self.run(_in_part, [self.twin, function], parts)

    def typical(self) -> RowPredictions:
        return self.twin.predict(self._parts()[0][0])

    def log_loss(self, coefficients: Array | None, people: Array) -> Array:
        losses = partial(RowPredictions.total_losses, coefficients=coefficients)
        return mean_losses(self.over_parts(losses, people, among=people))

    def plain_log_loss(self, people: Array, training: Array) -> Array:
        """So small a model loses nothing by being fitted to the pilot sample."""
        fitted = self.twin.predict(self.pilot.cohort).plain_fit(self.pilot.weighted(training))
        losses = partial(RowPredictions.total_losses, coefficients=fitted, plain=True)
        return mean_losses(self.over_parts(losses, people, among=people))

    def event_hazards(self) -> Array:
        return self._parts().joined(self.over_parts(RowPredictions.event_hazards))

    def refitter(self) -> RegressionRefitter:
        typical = self.typical()
        starts = typical.or_zeros(self.twin.coefficients).T
        variances = [typical.regression(n, start).variance for n, start in enumerate(starts)]
        sizes = np.full(len(starts), THINNED_ROWS)
        sizes[0] = np.clip(2 * self.cohort.events, THINNED_ROWS, MOST_THINNED_ROWS)
        thinning = partial(_thinned, variances=variances, sizes=-(-sizes // len(self._parts())))
        by_part = self.over_parts(thinning, np.arange(self.cohort.people, dtype=np.int32))
        samples = []
        for of_output in zip(*by_part, strict=True):
            regressions, chances = zip(*of_output, strict=True)
            samples.append((stacked(regressions), np.concatenate(chances)))
        return typical.refitter_on(samples)


@one_thread
def _in_part(
    twin: Twin, function: Callable[..., Answer], part: Cohort, offsets: Array | None, *rest: Any
) -> Answer:
    return function(replace(twin.predict(part), known_offsets=offsets), *rest)


def _offsets_by_person(part: RowPredictions) -> Array:
    return part.by_person(part.offsets)


def _thinned(
    part: RowPredictions, person: Array, variances: list[float | None], sizes: Array
) -> list[tuple[Regression, Array]]:
    """Each output's sample of rows, with their chances. `person` is as in the whole cohort."""
    samples = []
    for output, start in enumerate(part.or_zeros(part.twin.coefficients).T):
        regression = replace(part.regression(output), variance=variances[output])
        # Rows lie in the order of their steps, so parts with one seed would keep the same steps.
        sample, chance = regression.thinned(start, sizes[output], seed=int(person[0]))
        samples.append((replace(sample, person=person[sample.person]), chance))
    return samples
