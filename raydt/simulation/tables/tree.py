"""The sequences of doses that a learner can choose, for each dose profile."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array, combined
from raydt.decision.moments import NO_SAY, Moment, moment_of
from raydt.decision.population import Population
from raydt.decision.rules import Observed, Rule
from raydt.simulation.tables.sequences import SequenceLister, TooManySequences
from raydt.study import Study
from raydt.twin.course import Course

# Enough for one treatment at any step of the longest study, or for seven free choices.
MOST_SEQUENCES = 128
NO_FORK = -1


def forks_wherever_legal(study: Study) -> bool:
    """If not, the tree forks at the options alone, which keeps that of further doses small."""
    return not (study.decision.pattern == "repeated" and study.decision.options)


@dataclass(frozen=True)
class _EveryChoice(Rule):
    given: int

    def arm(self, study: Study, moment: Moment) -> Array | int:
        return self.given

    def chance(self, study: Study, moment: Moment) -> Array:
        offered = moment.legal if forks_wherever_legal(study) else moment.option != NO_SAY
        return np.asarray(offered / 2 + moment.kept)


@dataclass(frozen=True)
class Tree:
    """Each dose profile's branches, numbered in a row from the one that never chooses to treat."""

    first_branch: Array
    """[dose profiles + 1]."""
    dosed: Array
    """[dose branches, steps]: the actions."""
    fork: Array
    """int32 [dose branches, steps]: where choosing to treat in this step leads, or NO_FORK.

    That is with the first arm. The branches of any others, which are only at entry, follow it.
    """
    beginnings: Course
    """[dose branches], with the covariates of anyone who is eligible."""
    sequences_per_profile: float
    """Averaged over the people, and counting the sequences of usual care if those are more."""

    def moments(self, study: Study) -> Iterator[Moment]:
        """The branches' moment at each step and at the end. Until its episode, each waits."""
        return _moments(study, self.beginnings, self.dosed)


def grow_tree(study: Study, population: Population, guesses_usual_care: bool) -> Tree | None:
    """The tree, unless it or the twin's usual care has too many sequences."""
    example, dose_profile = population.dose_profiles
    examples = population.take(example)
    lister = SequenceLister(study, examples, guesses_usual_care, MOST_SEQUENCES)
    try:
        first, *others = (lister.follow_rule(_EveryChoice(arm)) for arm in range(study.arms))
        usual = lister.follow_rule(Observed())
    except TooManySequences:
        return None
    treated = [each.take(np.flatnonzero(each.dosed.sum(axis=1))) for each in others]
    listed = combined([first, *treated], np.concatenate)
    listed = listed.take(np.lexsort([listed.dosed.sum(axis=1), listed.person]))
    counts = np.bincount(listed.person)
    per_profile = np.maximum(counts, np.bincount(usual.person))[dose_profile].mean()
    beginnings = examples.beginnings().take(listed.person)
    fork = _forks(study, listed.person, beginnings, listed.dosed)
    return Tree(np.cumsum([0, *counts]), listed.dosed, fork, beginnings, float(per_profile))


def _forks(study: Study, dose_profile: Array, beginnings: Course, dosed: Array) -> Array:
    """A dose branch forks from the one that is the same up to its last choice, and stops there."""
    kept = np.column_stack([moment.kept for moment in _moments(study, beginnings, dosed)])
    chosen = (dosed == 1) & ~kept[:, :-1]
    branch_of = {
        (dose_profile[branch], sequence.tobytes()): branch for branch, sequence in enumerate(dosed)
    }
    fork = np.full(dosed.shape, NO_FORK, np.int32)
    for branch in np.flatnonzero(chosen.any(axis=1)):
        step = np.flatnonzero(chosen[branch])[-1]
        before = dosed[branch] * (np.arange(study.time.steps) < step)
        fork[branch_of[dose_profile[branch], before.tobytes()], step] = branch
    return fork


def _moments(study: Study, beginnings: Course, dosed: Array) -> Iterator[Moment]:
    first = beginnings.step
    course = beginnings.take(np.arange(len(first)))
    for step in range(study.time.steps + 1):
        state = {name: values.copy() for name, values in course.state.items()}
        yield moment_of(study, state, course.step - first)
        if step < study.time.steps:
            course.move_on(dosed[:, step] > 0)
            course.step[:] = np.maximum(first, step + 1)
