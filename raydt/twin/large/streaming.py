"""A twin run over a cohort whose rows are too many to hold. Each figure is a sum over parts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.cohort.folds import with_folds
from raydt.cohort.parts import dealt
from raydt.cohort.store import People, Store, by_person
from raydt.common.arrays import Array
from raydt.twin.glm.local_case_control import SUBSAMPLE_ROWS, Subsample, Subsampler
from raydt.twin.glm.posterior import one_thread
from raydt.twin.glm.refitting import Refitter
from raydt.twin.interface import Predictions, Twin
from raydt.twin.large.case_cohort import CaseCohortSample
from raydt.twin.predictions import HAZARDS, OFFSETS, Answer, RowPredictions

# Several parts are held at once, by different workers.
PARTS_OF_THE_MOST_ROWS = 4
# The refits of the event keep twice as many rows as there are events, up to so many.
MOST_SUBSAMPLE_ROWS = 150_000


def predictions_of(twin: Twin, people: People) -> Predictions:
    store = Store.of(people)
    if len(store) == 1 and store.person_steps <= twin.most_rows:
        return twin.predict(with_folds(twin.study, store.first))
    return StreamedPredictions.of(twin, store)


@dataclass(frozen=True)
class StreamedPredictions:
    twin: Twin
    people: Store
    """With the outputs of any LSTMs, which are slow and so are run once for all the passes."""

    @classmethod
    def of(cls, twin: Twin, people: Store) -> "StreamedPredictions":
        predictions = cls(twin, people)
        if not twin.lstm_parameters:
            return predictions
        return cls(twin, predictions._with(OFFSETS, _offsets_by_person, "Running the LSTMs"))

    def with_people(self, people: Store) -> "StreamedPredictions":
        return replace(self, people=people)

    @cached_property
    def case_cohort(self) -> CaseCohortSample:
        return CaseCohortSample.of(self.people, self.twin.most_rows)

    @cached_property
    def on_the_sample(self) -> RowPredictions:
        return _predicted(self.twin, self.case_cohort.cohort)

    @property
    def _most_rows(self) -> int:
        return self.twin.most_rows // PARTS_OF_THE_MOST_ROWS

    def _with(self, name: str, function: Callable[[RowPredictions], Array], doing: str) -> Store:
        shared = partial(_in_part, self.twin, function), self._most_rows, self.people.inner_run
        return self.people.with_derived(name, by_person, *shared, doing=doing)

    def over_parts(self, function: Callable[..., Answer], doing: str = "") -> list[Answer]:
        return self.people.map_smaller(self._most_rows, _in_part, self.twin, function, doing=doing)

    def typical(self) -> RowPredictions:
        return self._first_part

    @cached_property
    def _first_part(self) -> RowPredictions:
        first = self.people.first
        members = dealt(first.people, first.person_steps, self._most_rows)[0]
        return _predicted(self.twin, first.part(members))

    def plain_fit(self, without_unseen: bool) -> Array:
        """So small a model loses nothing by being fitted to the case-cohort sample."""
        return self.on_the_sample.plain_fit(without_unseen, self.case_cohort.weights)

    def with_event_hazards(self) -> Store:
        return self._with(HAZARDS, RowPredictions.event_hazards, "Predicting each row")

    def subsampled(self) -> list[Subsample]:
        typical, plans = self.typical(), []
        parts = self.people.people / typical.cohort.people
        for_the_event = np.clip(2 * self.people.events, SUBSAMPLE_ROWS, MOST_SUBSAMPLE_ROWS)
        for output, (start, base_sd) in enumerate(typical.fits):
            regression = typical.regression(output, start)
            subsampler = Subsampler.of(regression, start, base_sd > 0, parts)
            size = SUBSAMPLE_ROWS if output else for_the_event
            plans.append(_Plan(subsampler, math.ceil(size / parts), regression.variance))
        by_part = self.over_parts(partial(_subsampled, plans=plans), "Sampling the rows")
        return [Subsample.stacked(of_output) for of_output in zip(*by_part, strict=True)]

    def refitter(self) -> Refitter:
        return self.typical().refitter_on(self.subsampled(), self.people)


class _Plan(NamedTuple):
    """How each part samples one output's rows."""

    subsampler: Subsampler
    size: int
    variance: float | None


def _predicted(twin: Twin, part: Cohort) -> RowPredictions:
    return twin.predict(with_folds(twin.study, part))


@one_thread
def _in_part(twin: Twin, function: Callable[..., Answer], part: Cohort) -> Answer:
    return function(_predicted(twin, part))


def _offsets_by_person(part: RowPredictions) -> Array:
    return part.by_person(part.offsets)


def _subsampled(part: RowPredictions, plans: list[_Plan]) -> list[Subsample]:
    """Each output's sample of rows, whose people are numbered as in the whole cohort."""
    samples, person = [], part.cohort.position
    for output, (subsampler, size, variance) in enumerate(plans):
        rows = replace(part.regression(output), variance=variance, person=person[part.rows.person])
        # Rows lie in the order of their steps, so parts with one seed would keep the same steps.
        samples.append(subsampler.subsample(rows, size, part.rows.cell, seed=int(person[0])))
    return samples
