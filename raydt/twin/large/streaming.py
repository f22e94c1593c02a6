"""A twin run over a cohort whose rows are too many to hold. Each figure is a sum over parts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.cohort.folds import with_folds
from raydt.cohort.parts import Parts
from raydt.common.arrays import Array
from raydt.common.tasks import RunTasks, in_this_process
from raydt.twin.glm.local_case_control import SUBSAMPLE_ROWS, Subsample, Subsampler
from raydt.twin.glm.posterior import one_thread
from raydt.twin.glm.refitting import Refitter
from raydt.twin.interface import Predictions, Twin
from raydt.twin.large.case_cohort import CaseCohortSample
from raydt.twin.predictions import Answer, RowPredictions, mean_losses

# Several parts are held at once, by different workers.
PARTS_OF_THE_MOST_ROWS = 4
# The refits of the event keep twice as many rows as there are events, up to so many.
MOST_SUBSAMPLE_ROWS = 150_000


def predictions_of(twin: Twin, cohort: Cohort, run: RunTasks = in_this_process) -> Predictions:
    cohort = with_folds(twin.study, cohort)
    if cohort.person_steps <= twin.most_rows:
        return twin.predict(cohort)
    return StreamedPredictions(twin, cohort, run)


@dataclass(frozen=True)
class StreamedPredictions:
    twin: Twin
    cohort: Cohort
    run: RunTasks
    known_offsets: Array | None = None
    """The LSTMs' outputs [people, steps, outputs], if they have been computed before."""

    def with_regressions_of(self, twin: Twin) -> "StreamedPredictions":
        """For a twin that has the same networks."""
        return replace(self, twin=twin, known_offsets=self._offsets)

    @cached_property
    def case_cohort(self) -> CaseCohortSample:
        return CaseCohortSample.of(self.cohort, self.twin.most_rows)

    def _parts(self, *by_person: Array | None, among: Array | None = None) -> Parts:
        most_rows = self.twin.most_rows // PARTS_OF_THE_MOST_ROWS
        return Parts(self.cohort, *by_person, most_rows=most_rows, among=among)

    @cached_property
    def _offsets(self) -> Array | None:
        """The LSTMs are slow, so they are run once for all the passes."""
        if self.known_offsets is not None or not self.twin.lstm_parameters:
            return self.known_offsets
        parts = self._parts(None)
        return parts.joined(self.run(_in_part, [self.twin, _offsets_by_person], parts))

    def over_parts(
        self, function: Callable[..., Answer], *by_person: Array | None, among: Array | None = None
    ) -> list[Answer]:
        parts = self._parts(self._offsets, *by_person, among=among)
        return self.run(_in_part, [self.twin, function], parts)

    def typical(self) -> RowPredictions:
        return self._first_part

    @cached_property
    def _first_part(self) -> RowPredictions:
        return self.twin.predict(self._parts()[0][0])

    def log_loss(self, coefficients: Array | None, people: Array) -> Array:
        losses = partial(RowPredictions.total_losses, coefficients=coefficients)
        return mean_losses(self.over_parts(losses, people, among=people))

    def plain_log_loss(self, people: Array, training: Array) -> Array:
        """So small a model loses nothing by being fitted to the case-cohort sample."""
        fitted = self.twin.predict(self.case_cohort.cohort).plain_fit(
            self.case_cohort.weighted(training)
        )
        losses = partial(RowPredictions.total_losses, coefficients=fitted, plain=True)
        return mean_losses(self.over_parts(losses, people, among=people))

    def event_hazards(self) -> Array:
        return self._parts().joined(self.over_parts(RowPredictions.event_hazards))

    def subsampled(self) -> list[Subsample]:
        typical, parts, plans = self.typical(), len(self._parts()), []
        for_the_event = np.clip(2 * self.cohort.events, SUBSAMPLE_ROWS, MOST_SUBSAMPLE_ROWS)
        for output, (start, base_sd) in enumerate(typical.fits):
            regression = typical.regression(output, start)
            subsampler = Subsampler.of(regression, start, base_sd > 0, parts)
            size = SUBSAMPLE_ROWS if output else for_the_event
            plans.append(_Plan(subsampler, -(-size // parts), regression.variance))
        people = np.arange(self.cohort.people, dtype=np.int32)
        by_part = self.over_parts(partial(_subsampled, plans=plans), people)
        return [Subsample.stacked(of_output) for of_output in zip(*by_part, strict=True)]

    def refitter(self) -> Refitter:
        return self.typical().refitter_on(self.subsampled(), self.cohort.design)


class _Plan(NamedTuple):
    """How each part samples one output's rows."""

    subsampler: Subsampler
    size: int
    variance: float | None


@one_thread
def _in_part(
    twin: Twin, function: Callable[..., Answer], part: Cohort, offsets: Array | None, *rest: Any
) -> Answer:
    return function(replace(twin.predict(part), known_offsets=offsets), *rest)


def _offsets_by_person(part: RowPredictions) -> Array:
    return part.by_person(part.offsets)


def _subsampled(part: RowPredictions, person: Array, plans: list[_Plan]) -> list[Subsample]:
    """Each output's sample of rows. `person` is as in the whole cohort."""
    samples = []
    for output, (subsampler, size, variance) in enumerate(plans):
        rows = replace(part.regression(output), variance=variance, person=person[part.rows.person])
        # Rows lie in the order of their steps, so parts with one seed would keep the same steps.
        samples.append(subsampler.subsample(rows, size, part.rows.cell, seed=int(person[0])))
    return samples
