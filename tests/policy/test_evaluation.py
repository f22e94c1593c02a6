from itertools import product

import numpy as np
import pytest

from raydt.cohort.cohort import Cohort
from raydt.policy.evaluation import FIXED_PLANS, Evaluator, plans_of
from raydt.synthetic.vaccination import Truth
from tests.support import Local

TABLE = np.array([0, 1, 2, 0, 1, 2, 0, 1, 2, 0])


class Perilous:
    """The true hazards, much raised, so that Monte Carlo error is small and survival matters."""

    def risks(self, covariates, doses):
        return np.minimum(60 * Truth.with_effect().risks(covariates, doses), 0.5)


def monte_carlo(study, cohort, policy, alpha, form, rng):
    """One sampled trajectory per eligible person, straight from the definitions."""
    second = np.argmax(cohort.doses >= 2, axis=1)
    people = np.flatnonzero((cohort.doses[:, -1] >= 2) & (cohort.length > second + 1))
    cohort, second = cohort.take(people), second[people]
    month = {
        "none": np.full(len(people), 99),
        "observed": np.where(cohort.doses[:, -1] > 2, np.argmax(cohort.doses > 2, axis=1), 99),
        "all": rng.integers(second + 5, np.maximum(27, second + 6)),
        "table": second + np.array([5, 7, 99])[TABLE[study.group_of(cohort.covariates)]],
    }[policy]
    doses = np.minimum(cohort.doses, 2) + (np.arange(27) >= month[:, None])
    risk = Perilous().risks(cohort.covariates, doses)[:, :, 0]
    well, cost = np.ones(len(people), bool), np.zeros(len(people))
    for t in range(27):
        followed = well & (t > second)
        ill, boosted = followed & (rng.random(len(people)) < risk[:, t]), followed & (month == t)
        cost += ill * (1 + alpha * boosted) if form == "multiplicative" else ill + alpha * boosted
        well &= ~ill
    return 1e4 * np.mean(cost / (26 - second))


@pytest.fixture(scope="module")
def world(study, cohort):
    return Local(study, Perilous(), cohort)


@pytest.mark.parametrize(("form", "alpha"), [("multiplicative", 3), ("additive", 0.2)])
@pytest.mark.parametrize("policy", ["none", "observed", "all", "table"])
def test_exact_costs_agree_with_monte_carlo(study, cohort, world, policy, form, alpha):
    rng = np.random.default_rng(0)
    sampled = [monte_carlo(study, cohort, policy, alpha, form, rng) for _ in range(25)]
    plans = plans_of(study, TABLE) if policy == "table" else FIXED_PLANS[policy]
    exact = Evaluator(study, world.tallies, alpha, form).cost(plans)
    error = np.std(sampled, ddof=1) / np.sqrt(len(sampled))
    assert abs(exact - np.mean(sampled)) < 4 * error < 0.04 * exact


def test_the_best_table_is_the_cheapest_of_all_tables(study, world):
    evaluator = Evaluator(study, world.tallies, 0.15, "additive")
    tables = np.array(list(product(range(3), repeat=10)))
    cheapest = tables[evaluator.cost(plans_of(study, tables)).argmin()]
    assert evaluator.best_choices().tolist() == cheapest.tolist()
    assert len(set(cheapest)) > 1


@pytest.mark.parametrize("gap", [0, 2])
def test_observed_replays_a_booster_earlier_than_the_rule_allows(study, cohort, gap):
    doses = (2 * (np.arange(27) >= 20) + (np.arange(27) >= 20 + gap)).astype(np.int8)[None]
    covariates = {name: values[:1] for name, values in cohort.covariates.items()}
    person = Cohort(covariates, np.array([27]), doses, np.zeros((1, 27, 2), bool), np.array([0]))
    evaluator = Evaluator(study, Local(study, Perilous(), person).tallies, 0, "additive")
    stays_well = np.prod(1 - Perilous().risks(covariates, doses)[0, 21:, 0])
    assert evaluator.cost(FIXED_PLANS["observed"]) == pytest.approx(1e4 * (1 - stays_well) / 6)
