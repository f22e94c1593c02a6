"""Where a request's rules lead everyone, worked out once for all the blocks."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from raydt.common.arrays import Array, combined, distinct_rows
from raydt.decision.population import Population
from raydt.decision.strata import Strata
from raydt.simulation.request import Request
from raydt.simulation.tables.sequences import (
    SequenceLister,
    Sequences,
    distinct_sequences,
    sequence_columns,
)
from raydt.simulation.trial import Trial
from raydt.study import Study


@dataclass(frozen=True)
class RuleBranches:
    """Each rule profile, with each sequence that a request's rules can lead it to.

    Rules that follow usual care tell people apart by their records too. So that the others need
    not, everyone has two rule profiles, one for each sort of rule.
    """

    rule_profile: Array
    """[2, people]."""
    first_branch: Array
    """[rule profiles + 1]: each rule profile's rule branches are numbered in a row."""
    sequence: Array
    """[rule branches]: a row of `sequences`."""
    guessed: Array
    """[rule branches]: the row of `sequences` that marks where the twin gives the chance."""
    counted_from: Array
    """[rule branches]."""
    recorded_until: Array
    """[rule branches]."""
    sequences: Array
    """[distinct sequences, steps]: their actions."""
    chances: sparse.csr_array
    """[cells, rule branches]. The cells are the rules by stratum, and then the arms by group."""
    rule_shape: tuple[int, int]
    trial_shape: tuple[int, int]
    traced: int
    """How many rules, from the first, have their events kept step by step."""


class RuleBrancher:
    def __init__(self, study: Study, population: Population, guesses_usual_care: bool) -> None:
        self.study, self.population, self.guesses = study, population, guesses_usual_care
        self.strata = Strata.of(study)
        self.stratum = population.strata(study)
        _, dose_profile = population.dose_profiles
        _, self._profile = distinct_rows([dose_profile, self.stratum])
        recorded = population.recorded
        if guesses_usual_care:
            recorded = recorded * (np.arange(study.time.steps) == population.first[:, None])
        _, self._profile_by_record = distinct_rows([self._profile, *sequence_columns(recorded)])

    def rule_branches(self, request: Request) -> RuleBranches:
        arms = Trial.arms(self.study) if request.trial else 0
        shapes = ((len(request.rules), len(self.strata)), (arms, self.strata.group.size))
        rule_profiles, listed, cells, profiles_so_far = [], [], [], 0
        for follows_usual_care in (False, True):
            example, rule_profile = self._rule_profiles(request, follows_usual_care)
            for own, cell in self._sequences(request, follows_usual_care, example):
                listed.append(replace(own, person=own.person + profiles_so_far))
                cells.append(cell)
            rule_profiles.append(rule_profile + profiles_so_far)
            profiles_so_far += len(example)
        all_listed = combined(listed, np.concatenate)
        return _merged(
            np.array(rule_profiles), all_listed, np.concatenate(cells), *shapes, request.traced
        )

    def _rule_profiles(self, request: Request, follows_usual_care: bool) -> tuple[Array, Array]:
        """Someone of each rule profile, and each person's rule profile."""
        columns = [self._profile_by_record if follows_usual_care else self._profile]
        for rule in request.rules:
            if rule.follows_usual_care == follows_usual_care:
                columns += rule.traits(self.study, self.population.cohort.covariates)
        return distinct_rows(columns)

    def _sequences(
        self, request: Request, follows_usual_care: bool, example: Array
    ) -> list[tuple[Sequences, Array]]:
        """The sequences of each rule and arm of this sort, with the cell that each counts in."""
        study, strata, found = self.study, len(self.strata), []
        lister = SequenceLister(study, self.population.take(example), self.guesses)
        for number, rule in enumerate(request.rules):
            if rule.follows_usual_care == follows_usual_care:
                listed = lister.follow_rule(rule)
                found.append((listed, number * strata + self.stratum[example][listed.person]))
        if request.trial and Trial.follows_usual_care(study) == follows_usual_care:
            for arm in range(Trial.arms(study)):
                listed = lister.follow_arm(request.trial, arm)
                first_cell = len(request.rules) * strata + arm * self.strata.group.size
                found.append((listed, first_cell + listed.trial_group))
        return found


def _merged(
    rule_profile: Array,
    listed: Sequences,
    cell: Array,
    rule_shape: tuple[int, int],
    trial_shape: tuple[int, int],
    traced: int,
) -> RuleBranches:
    """Many rules take a rule profile the same way, and that is measured once."""
    sequences, number = distinct_sequences(np.vstack([listed.dosed, listed.guessed]))
    sequence, guessed = np.split(number, 2)
    steps = [listed.counted_from, listed.recorded_until]
    example, rule_branch = distinct_rows([listed.person, sequence, guessed, *steps])
    cells = int(np.prod(rule_shape) + np.prod(trial_shape))
    return RuleBranches(
        rule_profile=rule_profile,
        first_branch=np.searchsorted(listed.person[example], np.arange(rule_profile.max() + 2)),
        sequence=sequence[example],
        guessed=guessed[example],
        counted_from=listed.counted_from[example],
        recorded_until=listed.recorded_until[example],
        sequences=sequences,
        chances=sparse.csr_array((listed.chance, (cell, rule_branch)), (cells, len(example))),
        rule_shape=rule_shape,
        trial_shape=trial_shape,
        traced=traced,
    )
