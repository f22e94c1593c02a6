"""The records as a row for each person and step of an episode, one step after another."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array, read_only, shuffled_labels
from raydt.decision.moments import Moment, moment_of
from raydt.decision.population import Population
from raydt.study import Study

FOLDS = 4
FOLD_SEED = 0xF01D


@lru_cache(maxsize=1)
def folds_of(people: int) -> Array:
    """The fold [people] of everyone in a cohort."""
    return read_only(shuffled_labels(np.random.default_rng(FOLD_SEED), people, FOLDS))


@dataclass(frozen=True)
class EpisodeRows:
    study: Study
    people: Population
    person: Array
    """[rows]: a position among `people`."""
    step: Array
    """[rows], never falling."""
    fold_of_person: Array
    stretch: float
    """Of the intervals of sums. If clusters are split between parts, the parts may err alike."""

    @classmethod
    def of(cls, study: Study, cohort: Cohort, people: Population) -> "EpisodeRows":
        begun = np.arange(study.time.steps) >= people.first[:, None]
        step, person = np.nonzero((people.cohort.at_risk & begun).T)
        folds = cohort.own_draws(folds_of)[people.person]
        parts = cohort.everyone / cohort.people
        stretch = cohort.design.stretch * min(parts, cohort.design.cluster_effect) ** 0.5
        return cls(study, people, person.astype(np.int32), step.astype(np.int16), folds, stretch)

    def __len__(self) -> int:
        return len(self.person)

    def at(self, values: Array) -> Array:
        """Each row's own of `values`, which are [people] or [people, steps, ...]."""
        return values[self.person] if values.ndim == 1 else values[self.person, self.step]

    def by_person(self, values: Array) -> Array:
        """The sums [people] of `values` [rows]."""
        return np.bincount(self.person, values, len(self.people))

    @cached_property
    def by_step(self) -> list[slice]:
        edges = np.searchsorted(self.step, np.arange(self.study.time.steps + 1))
        return [slice(low, high) for low, high in pairwise(edges)]

    @cached_property
    def fold(self) -> Array:
        return self.at(self.fold_of_person)

    @cached_property
    def unit(self) -> Array:
        """[rows]: its cluster, or else its person."""
        return self.people.cohort.design.unit(self.person)

    @cached_property
    def sampling_weight(self) -> Array | None:
        """[rows]: for fitting a model."""
        weight = self.people.cohort.design.weight
        return None if weight is None else self.at(weight)

    @cached_property
    def weight(self) -> Array:
        """[rows]: for a sum."""
        return self.at(self.people.weight)

    @cached_property
    def treated(self) -> Array:
        """Whether treatment was given in the row's own step."""
        return self.at(self.people.cohort.dosed)

    @cached_property
    def action(self) -> Array:
        return self.at(self.people.cohort.action).view(np.int8)

    @cached_property
    def arm(self) -> Array:
        """That of the latest dose, which may be the row's own."""
        return self.people.cohort.arm_at(self.person, self.step)

    @cached_property
    def given_before(self) -> Array:
        """How many doses came earlier, beyond any series."""
        doses = self.at(self.people.cohort.doses_before())
        return np.asarray(np.maximum(doses - self.study.decision.after_dose, 0))

    @cached_property
    def exposed(self) -> Array:
        """Whether the row counts as treated. A dose that is meant to last does so ever after."""
        if self.study.decision.switches:
            return self.treated
        return np.asarray(self.treated | (self.given_before > 0))

    @cached_property
    def outcomes(self) -> Array:
        """bool [rows, outcomes]."""
        return self.at(self.people.cohort.outcomes)

    @property
    def event(self) -> Array:
        return self.outcomes[:, 0]

    @cached_property
    def could_go_on(self) -> Array:
        """Whether the person is still at risk after the step, and the study is not yet over."""
        ended = self.outcomes[:, list(self.study.terminal)].any(axis=1)
        return np.asarray(~ended & (self.step < self.study.time.steps - 1))

    def end_values(self, here: slice) -> Array:
        """[n, end values] of one step's rows, less their origins. NaN unless measured in it."""
        study, measured = self.study, self.people.cohort.end_values
        if measured is None or here != self.by_step[-1]:
            return np.full((here.stop - here.start, len(study.end_values)), np.nan, np.float32)
        origins = study.origins[len(study.outcomes) : len(study.simulated)]
        return np.asarray(measured[self.person[here]] - origins, np.float32)

    @cached_property
    def is_last(self) -> Array:
        return np.asarray(self.step == self.at(self.people.cohort.length) - 1)

    @cached_property
    def moment(self) -> Moment:
        cohort, step = self.people.cohort, self.step
        state = cohort.values_at(self.person, step) | {
            "time": step,
            "doses": self.at(cohort.doses_before()),
            "since_dose": step - self.at(cohort.last_dose_before()),
        }
        taken = step - self.at(self.people.first.astype(np.int16))
        arm = cohort.arm_at(self.person, step - 1)
        return moment_of(self.study, state, taken, self.at(cohort.action), arm)
