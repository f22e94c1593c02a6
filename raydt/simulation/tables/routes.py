"""Where a request's rules lead everyone, worked out once for all the blocks."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from raydt.common.arrays import Array, combined, distinct_rows
from raydt.simulation.population import Population
from raydt.simulation.request import Request
from raydt.simulation.strata import Strata
from raydt.simulation.tables.walking import Walkers, Walks, distinct_paths, path_columns
from raydt.simulation.trial import Trial
from raydt.study import Study


@dataclass(frozen=True)
class Routes:
    """People whom no rule tells apart are of one kind. A route is one way that a kind can go.

    Rules that follow usual care tell people apart by their records too. So that the others need
    not, everyone has two kinds, one for each sort of rule.
    """

    kind: Array
    """[2, people]."""
    first_route: Array
    """[kinds + 1]: each kind's routes are numbered in a row."""
    path: Array
    """[routes]: a row of `paths`."""
    guessed: Array
    """[routes]: the row of `paths` that marks the steps whose chance the twin must give."""
    counted_from: Array
    """[routes]."""
    recorded_until: Array
    """[routes]."""
    paths: Array
    """bool [distinct paths, steps]."""
    chances: sparse.csr_array
    """[cells, routes]. The cells are the rules by stratum, and then the arms by group."""
    rule_shape: tuple[int, int]
    trial_shape: tuple[int, int]
    traced: int
    """How many rules, from the first, have their events kept step by step."""


class Router:
    def __init__(self, study: Study, population: Population, guesses_usual_care: bool) -> None:
        self.study, self.population, self.guesses = study, population, guesses_usual_care
        self.strata = Strata.of(study)
        self.stratum = self.strata.stratum_of(study.group_of(population.beginnings().state))
        _, opening = population.openings
        _, self._kind = distinct_rows([opening, self.stratum])
        recorded = population.recorded
        if guesses_usual_care:
            recorded = recorded & (np.arange(study.time.steps) == population.first[:, None])
        _, self._kind_by_record = distinct_rows([self._kind, *path_columns(recorded)])

    def routes(self, request: Request) -> Routes:
        arms = Trial.arms(self.study) if request.trial else 0
        shapes = ((len(request.rules), len(self.strata)), (arms, self.strata.group.size))
        kinds, walks, cells, kinds_so_far = [], [], [], 0
        for follows_usual_care in (False, True):
            example, kind = self._kinds(request, follows_usual_care)
            for own, cell in self._walks(request, follows_usual_care, example):
                walks.append(replace(own, walker=own.walker + kinds_so_far))
                cells.append(cell)
            kinds.append(kind + kinds_so_far)
            kinds_so_far += len(example)
        all_walks = combined(walks, np.concatenate)
        return _merged(np.array(kinds), all_walks, np.concatenate(cells), *shapes, request.traced)

    def _kinds(self, request: Request, follows_usual_care: bool) -> tuple[Array, Array]:
        """Someone of each kind, and each person's kind."""
        columns = [self._kind_by_record if follows_usual_care else self._kind]
        for rule in request.rules:
            if rule.follows_usual_care == follows_usual_care:
                columns += rule.traits(self.study, self.population.cohort.covariates)
        return distinct_rows(columns)

    def _walks(
        self, request: Request, follows_usual_care: bool, example: Array
    ) -> list[tuple[Walks, Array]]:
        """The walks of each rule and arm of this sort, with the cell that each counts toward."""
        study, strata, found = self.study, len(self.strata), []
        walkers = Walkers(study, self.population.take(example), self.guesses)
        for number, rule in enumerate(request.rules):
            if rule.follows_usual_care == follows_usual_care:
                walks = walkers.follow_rule(rule)
                found.append((walks, number * strata + self.stratum[example][walks.walker]))
        if request.trial and Trial.follows_usual_care(study) == follows_usual_care:
            for arm in range(Trial.arms(study)):
                walks = walkers.follow_arm(request.trial, arm)
                first_cell = len(request.rules) * strata + arm * self.strata.group.size
                found.append((walks, first_cell + walks.trial_group))
        return found


def _merged(
    kind: Array,
    walks: Walks,
    cell: Array,
    rule_shape: tuple[int, int],
    trial_shape: tuple[int, int],
    traced: int,
) -> Routes:
    """Many rules take a kind the same way, and that is measured once."""
    paths, number = distinct_paths(np.vstack([walks.dosed, walks.guessed]))
    path, guessed = np.split(number, 2)
    steps = [walks.counted_from, walks.recorded_until]
    example, route = distinct_rows([walks.walker, path, guessed, *steps])
    cells = int(np.prod(rule_shape) + np.prod(trial_shape))
    return Routes(
        kind=kind,
        first_route=np.searchsorted(walks.walker[example], np.arange(kind.max() + 2)),
        path=path[example],
        guessed=guessed[example],
        counted_from=walks.counted_from[example],
        recorded_until=walks.recorded_until[example],
        paths=paths,
        chances=sparse.csr_array((walks.chance, (cell, route)), (cells, len(example))),
        rule_shape=rule_shape,
        trial_shape=trial_shape,
        traced=traced,
    )
