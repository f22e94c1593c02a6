"""Intervals with few events or none, against exact ones."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import binom
from statsmodels.stats.proportion import proportion_confint

from benchmarks.local import comparison_without_ray
from raydt.evidence.effects.contrasts import group_risk_ratio, overall_risk_ratio
from raydt.evidence.effects.verdict import judge
from raydt.evidence.support import support
from raydt.reading.source import load_records
from raydt.report.text import headline
from raydt.results.advice import Conclusion
from raydt.results.base import Estimate
from raydt.study import load_study
from tests.runs import counted_rows, plain_trial, run_here


def compared(rows, groups=(), draws=600):
    study = load_study(plain_trial(rows, groups))
    table = np.zeros(len(study.group_labels), int)
    return comparison_without_ray(study, load_records(study, [rows]).cohort, 0, table, draws)


def mid_p_upper_limit(treated, untreated):
    """Given the total of rare events, those among the treated are binomial."""
    (own, people), (others, other_people) = treated, untreated

    def beyond(share):
        return binom.cdf(own, own + others, share) - binom.pmf(own, own + others, share) / 2 - 0.025

    share = brentq(beyond, 1e-6, 1 - 1e-6)
    return share / (1 - share) * other_people / people


@pytest.mark.parametrize(
    "counts", [((0, 200), (15, 2000)), ((0, 1100), (18, 1100)), ((2, 500), (12, 1500))]
)
def test_the_limit_on_the_side_of_few_events_is_the_exact_one(counts):
    limit = mid_p_upper_limit(*counts)
    assert overall_risk_ratio(compared(counted_rows(*counts))).high == pytest.approx(limit, rel=0.2)
    swapped = overall_risk_ratio(compared(counted_rows(*counts[::-1])))
    assert swapped.low == pytest.approx(1 / limit, rel=0.2)


def test_a_group_with_no_treated_event_by_chance_gets_no_verdict():
    """Fisher's p is 0.39 there, and in the others the treatment does nothing."""
    counts = {"a": ((0, 100), (15, 1000)), "b": ((2, 100), (14, 1000)), "c": ((1, 80), (12, 900))}
    rows = pd.concat([counted_rows(*own, site=site) for site, own in counts.items()])
    assert group_risk_ratio(compared(rows.reset_index(drop=True), ["site"], 200), 0).holds(1)


def test_a_trial_with_no_covariate_runs_and_says_when_resamples_are_too_few(tmp_path):
    rows = counted_rows((14, 1000), (29, 1000))
    run = run_here(rows, plain_trial(rows), tmp_path, bootstrap=20)
    assert not run.failed_a_check and run.effect.risk_ratio.value == pytest.approx(
        14 / 29, rel=0.05
    )
    assert "raise --bootstrap" in headline.does_it_work(run).rest


def test_more_resamples_settle_a_close_verdict():
    close, clear = Estimate(value=0.5, low=0.27, high=0.92), Estimate(value=0.2, low=0.1, high=0.4)
    assert judge(close, True, 200).needs_more_resamples
    assert not judge(close, True, 2000).needs_more_resamples
    assert not judge(clear, True, 40).needs_more_resamples


def test_a_group_whose_only_events_are_of_the_treated_borrows_no_recommendation(tmp_path):
    helped = [counted_rows((20, 400), (48, 400), site=site) for site in "abcd"]
    rows = pd.concat([*helped, counted_rows((11, 300), (0, 100), site="e")], ignore_index=True)
    run = run_here(rows, plain_trial(rows, ["site"]), tmp_path, bootstrap=60)
    told = [group.conclusion for group in run.groups]
    assert told == [*[Conclusion.RECOMMENDED] * 4, Conclusion.UNKNOWN]


def test_an_arm_in_which_no_one_escapes_has_wilsons_interval(tmp_path):
    rows = counted_rows((76, 80), (80, 80))
    run = run_here(rows, plain_trial(rows), tmp_path, bootstrap=40)
    low, _ = proportion_confint(80, 80, method="wilson")
    assert run.second_opinion.policies["none"].risk.low == pytest.approx(low, abs=0.01)


def test_fewer_events_than_covariates_are_too_few():
    rng, flags = np.random.default_rng(0), [f"x{number}" for number in range(25)]
    rows = counted_rows((4, 300), (20, 300))
    rows[flags] = rng.integers(2, size=(len(rows), len(flags)))

    def has_enough(names):
        covariates = {name: {"kind": "binary", "column": name} for name in names}
        decision = {"pattern": "at entry", "groups": ["x0"]}
        study = load_study(plain_trial(rows, covariates=covariates, decision=decision))
        return support(study, load_records(study, [rows]).cohort).enough[-1]

    assert has_enough(flags[:24]) and not has_enough(flags)
