"""The paths of doses that a learner can choose, for each way in which an episode can open."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array
from raydt.simulation.moments import NO_SAY, Moment, moment_of
from raydt.simulation.population import Population
from raydt.simulation.rules import Observed, Rule
from raydt.simulation.tables.walking import TooManyPaths, Walkers
from raydt.study import Study
from raydt.twin.course import Course

# Enough for one treatment at any step of the longest study, or for seven free choices.
MOST_PATHS = 128
NO_FORK = -1


def forks_wherever_legal(study: Study) -> bool:
    """If not, the tree forks at the options alone, which keeps that of further doses small."""
    return not (study.decision.pattern == "repeated" and study.decision.options)


class _EveryChoice(Rule):
    def chance(self, study: Study, moment: Moment) -> Array:
        offered = moment.legal if forks_wherever_legal(study) else moment.option != NO_SAY
        return np.asarray(offered / 2 + moment.kept)


@dataclass(frozen=True)
class Tree:
    """An opening is a first step with the doses before it. A plan is an opening with a path.

    An opening's plans are numbered in a row, from the one that never chooses to treat.
    """

    first_plan: Array
    """[openings + 1]."""
    dosed: Array
    """bool [plans, steps]."""
    fork: Array
    """int32 [plans, steps]: the plan that choosing to treat in this step leads to, or NO_FORK."""
    beginnings: Course
    """[plans], with the covariates of anyone who is eligible."""
    paths_per_start: float
    """Averaged over the people, and counting the paths of usual care if those are more."""

    def moments(self, study: Study) -> Iterator[Moment]:
        """The plans' moment at each step and at the end. Until it opens, a plan stands still."""
        return _moments(study, self.beginnings, self.dosed)


def grow_tree(study: Study, population: Population, guesses_usual_care: bool) -> Tree | None:
    """The tree, unless it or the twin's usual care has too many paths."""
    example, opening = population.openings
    openers = population.take(example)
    walkers = Walkers(study, openers, guesses_usual_care, MOST_PATHS)
    try:
        walks = walkers.follow_rule(_EveryChoice())
        usual = walkers.follow_rule(Observed())
    except TooManyPaths:
        return None
    walks = walks.take(np.lexsort([walks.dosed.sum(axis=1), walks.walker]))
    plans = np.bincount(walks.walker)
    paths_per_start = np.maximum(plans, np.bincount(usual.walker))[opening].mean()
    beginnings = openers.beginnings().take(walks.walker)
    fork = _forks(study, walks.walker, beginnings, walks.dosed)
    return Tree(np.cumsum([0, *plans]), walks.dosed, fork, beginnings, float(paths_per_start))


def _forks(study: Study, opening: Array, beginnings: Course, dosed: Array) -> Array:
    """A plan forks from the one that is the same up to its last choice, and stops there."""
    kept = np.column_stack([moment.kept for moment in _moments(study, beginnings, dosed)])
    chosen = dosed & ~kept[:, :-1]
    plan_of = {(opening[plan], path.tobytes()): plan for plan, path in enumerate(dosed)}
    fork = np.full(dosed.shape, NO_FORK, np.int32)
    for plan in np.flatnonzero(chosen.any(axis=1)):
        step = np.flatnonzero(chosen[plan])[-1]
        before = dosed[plan] & (np.arange(study.time.steps) < step)
        fork[plan_of[opening[plan], before.tobytes()], step] = plan
    return fork


def _moments(study: Study, beginnings: Course, dosed: Array) -> Iterator[Moment]:
    first = beginnings.step
    course = beginnings.take(np.arange(len(first)))
    for step in range(study.time.steps + 1):
        state = {name: values.copy() for name, values in course.state.items()}
        yield moment_of(study, state, course.step - first)
        if step < study.time.steps:
            course.move_on(dosed[:, step])
            course.step[:] = np.maximum(first, step + 1)
