"""The people whom a simulator holds: all who face the decision, or a stratified sample of them."""

from dataclasses import replace
from functools import partial

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.cohort.store import People, Store, own_uniforms
from raydt.common.arrays import Array, sampling_chances
from raydt.decision.population import (
    Population,
    eligible_population,
    facing_the_decision,
    keeps_to_pattern,
    require_a_decision,
)
from raydt.decision.strata import Strata
from raydt.study import Study

MOST_SIMULATED = 250_000
SEED = 0x57A2


def stand_ins(study: Study, people: People) -> Population:
    """A sample is weighted so that each stratum of the table has its share of everyone."""
    store = Store.of(people)
    if len(store) == 1 and store.people <= MOST_SIMULATED:
        return facing_the_decision(study, store.first)
    require_a_decision(study, store)
    by_part = store.map(_counted, study, doing="Counting each group")
    sizes, weights = np.sum([totals for totals, _ in by_part], axis=0)
    choose = partial(_is_drawn, study, sampling_chances(sizes, MOST_SIMULATED))
    cohort = store.sample(choose, doing="Choosing the people to simulate")
    drawn = eligible_population(study, cohort)
    keeps = all(own for _, own in by_part)
    drawn = replace(drawn, person=cohort.position[drawn.person], keeps_to_pattern=keeps)
    if len(drawn) == sizes.sum():
        return drawn
    stratum = drawn.strata(study)
    weight = drawn.weight * weights[stratum] / np.bincount(stratum, drawn.weight)[stratum]
    return drawn.standing_for(store.design.target_people or sizes.sum(), weight)


def _counted(study: Study, part: Cohort) -> tuple[Array, bool]:
    """Each stratum's people and weight [2, strata], and whether all keep to the pattern."""
    people, strata = eligible_population(study, part), len(Strata.of(study))
    stratum = people.strata(study)
    totals = [np.bincount(stratum, each, strata) for each in (None, people.weight)]
    return np.array(totals, float), keeps_to_pattern(study, part)


def _is_drawn(study: Study, chances: Array, part: Cohort) -> Array:
    people, chance = eligible_population(study, part), np.zeros(part.people)
    chance[people.person] = chances[people.strata(study)]
    return np.asarray(own_uniforms(SEED, part) < chance)
