"""Sound studies that a check must let pass."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from raydt.common.tasks import in_this_process
from raydt.decision.rules import AtARandomStep, ByTable
from raydt.independent.balance import differences
from raydt.independent.estimator import Estimator
from raydt.reading.source import load_records
from raydt.results.checks import MOST_VIOLATING
from raydt.study import load_study
from raydt.synthetic.vaccine_worlds import PlainVaccine
from tests.runs import plain_trial, run_here

TIME = {"layout": "follow-up", "column": "year", "unit": "year", "horizon": 8, "stride": 1}


def balance_of(rows, covariates):
    decision = {"pattern": "at entry", "groups": ["x0"]}
    study = load_study(plain_trial(rows, time=TIME, covariates=covariates, decision=decision))
    estimator = Estimator.fit(study, load_records(study, [rows]).cohort, in_this_process)
    return {d.covariate: d for d in differences(estimator.event_rows, estimator.features.history)}


def test_covariates_that_are_noise_do_not_dilute_a_confounder():
    rng, people = np.random.default_rng(0), 1200
    flags = {f"x{n}": (rng.random(people) < 0.15) * 1 for n in range(60)}
    values = {f"v{n}": rng.standard_normal(people) for n in range(15)}
    age, death = rng.standard_normal(people), rng.geometric(0.05, people)
    columns = {"rx": rng.random(people) < expit(age), "event": death <= 8}
    rows = pd.DataFrame(flags | columns).astype(int).assign(age=age, year=np.minimum(death, 8))
    covariates = {name: {"kind": "binary", "column": name} for name in flags}
    covariates |= {n: {"kind": "continuous", "column": n, "cuts": [0]} for n in ("age", *values)}
    found = balance_of(rows.assign(**values), covariates)["age"]
    assert found.before > 0.7 and abs(found.after) < 2.5 * found.standard_error


def test_a_rare_flag_that_a_small_arm_lacks_is_no_imbalance():
    person = np.arange(2000)
    columns = {"rx": person < 40, "x0": person >= 1940, "event": person % 7 == 0}
    rows = pd.DataFrame(columns).astype(int).assign(year=8)
    found = balance_of(rows, {"x0": {"kind": "binary", "column": "x0"}})["x0"]
    assert abs(found.after) < 1.5 * found.standard_error


def test_no_one_followed_random_months_if_all_drew_month_5_or_7_or_never():
    class ByLot(PlainVaccine):
        def usual_care(self, people):
            drawn = np.array([5, 7, -1])[np.arange(len(people)) % 3]
            boosted = (people.doses == 2) & (people.since_dose == drawn)
            return np.where(people.doses < 2, super().usual_care(people), boosted)

    estimator = Estimator.fit(ByLot().study, ByLot().generate(2000).cohort, in_this_process)
    at_random, in_month_7 = (
        estimator.policy_weights(rule).violations
        for rule in (AtARandomStep(), ByTable.for_everyone(ByLot().study, 1))
    )
    assert in_month_7 < 0.05 and at_random > MOST_VIOLATING


def test_a_risk_beyond_a_stratums_follow_up_has_a_warning_and_no_second_opinion(tmp_path):
    rng, people = np.random.default_rng(0), 800
    is_new, death = rng.random(people) < 0.4, rng.exponential(8, people)
    leaves = np.where(is_new, rng.uniform(1, 5.5, people), 8)
    leaves[np.flatnonzero(is_new & (death > 6))[0]] = 5.52
    columns = {"rx": rng.random(people) < 0.5, "event": death < leaves}
    rows = pd.DataFrame(columns).astype(int)
    rows = rows.assign(year=np.minimum(death, leaves), site=np.where(is_new, "new", "old"))
    run = run_here(rows, plain_trial(rows, ["site"], time=TIME), tmp_path, bootstrap=40)
    assert "No one with site new is followed past 5.52 years." in " ".join(run.cohort.warnings)
    assert not run.failed_a_check
    assert pd.read_csv(tmp_path / "policy.csv")["caution"].str.contains("extrapolated").all()
    assert all(each.risk.value is None for each in run.second_opinion.policies.values())


@pytest.mark.parametrize("has_a_verdict", [False, True])
def test_a_table_needs_followers_only_if_anyone_is_told_to_follow_it(tmp_path, has_a_verdict):
    """All who are treated begin late, but for a few. The table would treat at once."""
    person = np.arange(600)
    began = np.select([person < 5, person < 300], [0, 2], np.nan)
    one_in = np.where(person < 300, 20 if has_a_verdict else 6, 4 if has_a_verdict else 5)
    dies = (person % one_in == 0) & (person >= 5)
    year = np.where(dies, 4 + person % 7 % 4, 8)
    rows = pd.DataFrame({"began": began, "event": dies * 1, "year": year})
    treatment = {"name": "drug", "column": "began", "time_column": "began", "randomised": True}
    decision = {"pattern": "kept", "groups": ["cohort"], "alpha": 0}
    study = plain_trial(rows, time=TIME, treatment=treatment, decision=decision)
    run = run_here(rows, study, tmp_path, bootstrap=40)
    assert not run.second_opinion.policies[run.advised].effective_people
    assert run.has_a_verdict == run.failed_a_check == has_a_verdict
