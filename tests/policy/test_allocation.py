"""The best policy within a budget, against linear programmes over every table."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from raydt.decision.population import eligible
from raydt.decision.rules import parts_of
from raydt.decision.strata import Strata
from raydt.policy.allocation import Allocator
from raydt.policy.priorities import Gains, best_order, shares_served
from raydt.synthetic.vaccination import Truth
from tests.simulation.studies import BACK_ENDS, case, on
from tests.support import Local

SHARES = (0.05, 0.3, 0.55, 0.8, 1.5)


def most_averted(doses, averted, budget):
    """Each stratum is split among its candidates. The arrays are [candidates, strata]."""
    candidates, strata = doses.shape
    whole = np.tile(np.eye(strata), candidates)
    return -linprog(-averted.ravel(), [doses.ravel()], [budget], whole, np.ones(strata)).fun


@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(1, 6), st.floats(0, 40))
def test_greed_solves_the_linear_programme(seed, candidates, strata, budget):
    rng, shape = np.random.default_rng(seed), (candidates, strata)
    own = (rng.integers(1, 10, shape), rng.integers(-3, 8, shape))
    gains = Gains(*(np.pad(values, ((1, 0), (0, 0))).astype(float) for values in own))
    added = best_order(gains).added(gains)
    served = shares_served(added.doses, np.array(budget))
    assert served @ added.doses <= budget + 1e-9
    assert served @ added.averted == pytest.approx(most_averted(*gains, budget), abs=1e-6)


def wanes(covariates, doses):
    """The true hazards, but a booster harms the young, and lasts four months in all but the old."""
    untreated = Truth.with_effect(1).risks(covariates, np.minimum(doses, 2))
    since = np.cumsum(doses >= 3, axis=1)
    effect = np.where(covariates["age"] < 18, 1.3, 0.3)[:, None]
    lasts = np.where(covariates["age"] < 65, 4, 27)[:, None]
    return untreated * np.where((since > 0) & (since <= lasts), effect, 1)[:, :, None]


def by_a_plain_loop(study, cohort, risks):
    """The doses and the cases averted [choices, groups] at month 5, at month 7 and never."""
    second, group = np.argmax(cohort.doses >= 2, axis=1), study.group_of(cohort.covariates)
    found = []
    for wait in (5, 7, 99):
        counts = np.minimum(cohort.doses, 2) + (np.arange(27) >= (second + wait)[:, None])
        hazard = risks(cohort.covariates, counts)[:, :, 0]
        well, doses = np.ones(cohort.people), np.zeros(cohort.people)
        for month in range(27):
            doses += well * (month == second + wait)
            well *= 1 - hazard[:, month] * (month > second)
        found.append([np.bincount(group, doses, 10), np.bincount(group, well, 10)])
    doses, well = np.swapaxes(found, 0, 1)
    return doses, well - well[-1]


def spent_and_averted(policy, value_of_table):
    parts = [(share, np.array(table.choices)) for share, table in parts_of(policy)]
    return sum(share * np.array(value_of_table(table)) for share, table in parts)


@pytest.mark.parametrize("back_end", BACK_ENDS)
@pytest.mark.parametrize("risks", [Truth.with_effect().risks, wanes], ids=["lasting", "waning"])
def test_on_true_hazards_it_is_within_one_percent_of_the_optimum(study, cohort, back_end, risks):
    cohort = cohort.take(np.flatnonzero(eligible(study, cohort))[:1000])
    doses, averted = by_a_plain_loop(study, cohort, risks)
    world = Local.knowing(on(back_end, study), risks, cohort)
    allocator = Allocator.of(world.known, np.ones((10, 2), bool))
    assert allocator.doses_for_everyone == pytest.approx(doses[0].sum(), rel=1e-4)
    for budget in np.multiply(SHARES, doses[0].sum()):
        spent, found = spent_and_averted(
            allocator.within(budget),
            lambda table: [each[table, np.arange(10)].sum() for each in (doses, averted)],
        )
        assert spent <= budget * 1.0001
        assert found == pytest.approx(most_averted(doses, averted, budget), rel=0.001)
    if risks is wanes:
        changes = allocator.changes()
        assert {change.choice for change in changes} == {0, 1}
        assert not {change.group for change in changes} & {0, 1}


@pytest.mark.parametrize(
    ("name", "is_optimal"), [("fourth dose", True), ("repeated", True), ("once", False)]
)
def test_where_people_change_group_it_is_as_good_as_enumeration(name, is_optimal):
    study, twin, cohort = case(name)
    world, strata, slots = Local(study, twin, cohort), Strata.of(study), study.decision.slots
    allocator = Allocator.of(world.known, np.ones((strata.group.size, slots), bool))
    ways = np.array(list(product(range(slots + 1), repeat=strata.stages)))
    every = world.known.of(strata.merged(np.repeat(ways[:, None], len(strata), axis=1)))
    doses, averted = every.doses, every.events[-1] - every.events

    def value(table):
        own = world.known.of(table)
        return own.doses.sum(), every.events[-1].sum() - own.events.sum()

    assert allocator.is_optimal == is_optimal
    for budget in np.multiply(SHARES, doses[0].sum()):
        spent, found = spent_and_averted(allocator.within(budget), value)
        assert spent <= budget * 1.0001
        assert found == pytest.approx(most_averted(doses, averted, budget), rel=0.01)
    assert sum(change.averted for change in allocator.changes()) == pytest.approx(found)


def test_no_dose_goes_where_the_records_show_none(study, cohort):
    allowed = np.ones((10, 2), bool)
    allowed[8], allowed[6, 0] = False, False
    known = Local.knowing(study, Truth.with_effect().risks, cohort).known
    choices = Allocator.of(known, allowed).within(1e9).winners.choices
    assert (choices[8], choices[6], choices[4]) == (2, 1, 0)
