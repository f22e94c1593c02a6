from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raydt.evidence import bootstrap
from raydt.evidence.evidence import Evidence, e_value, effect_section
from raydt.evidence.replay import replay
from raydt.evidence.support import support
from raydt.evidence.suppression import hidden
from raydt.policy.evaluation import Evaluator
from raydt.simulation.shard import Shard
from raydt.simulation.tallies import NEVER, stack, total
from raydt.study import load_study
from raydt.synthetic import hypertension
from raydt.synthetic.vaccination import Truth, generate
from raydt.twin.series.fit_default import fit_default
from tests.support import Local


def test_the_e_value_is_the_published_one():
    # VanderWeele and Ding (2017) give 7.26 for a risk ratio of 3.9.
    assert e_value(3.9) == pytest.approx(7.26, abs=0.005) == e_value(1 / 3.9)


@pytest.mark.parametrize(
    ("low", "high", "enough", "verdict"),
    [
        (0.4, 0.9, True, "benefit"),
        (1.1, 2.0, True, "harm"),
        (0.4, 1.01, True, "insufficient evidence"),
        (0.4, 0.9, False, "insufficient evidence"),
    ],
)
def test_verdicts(low, high, enough, verdict):
    estimate = {"value": (low + high) / 2, "low": low, "high": high}
    assert effect_section(estimate, enough)["evidence"] == verdict


def test_deciding_figures_follow_from_a_known_truth(study, cohort):
    tallies = Local(study, Truth.with_effect(0.5), cohort).tallies
    evaluator = Evaluator(study, tallies, 0.04, "multiplicative")
    evidence = Evidence(evaluator, stack([tallies] * 2), support(study, cohort))
    for number, group in enumerate(evidence.groups(np.zeros(10, int))):
        assert group["risk_ratio"]["value"] == pytest.approx(0.5)
        assert group["doses_per_averted"] * group["averted_per_100k"]["value"] <= 100_000
        for form, alpha in group["break_even_alpha"].items():
            totals = Evaluator(study, tallies, alpha, form).group_totals[number]
            assert min(totals[5], totals[7]) == pytest.approx(totals[NEVER])


def test_hazard_refits_spread_as_the_count_of_events_says(study, twin, cohort):
    local = Local(study, twin, cohort)
    fits = bootstrap.HazardRefitter.of(replay(study, twin, cohort)).refit(range(60))
    draws = total(
        [bootstrap.tally_hazard_refits(local.shard, b.number, fits) for b in local.blocks]
    )
    costs = Evaluator(study, draws, 0, "additive").cost(-2)
    poisson = support(study, cohort).events[-1] ** -0.5
    assert 0.6 * poisson < np.log(costs).std() < 1.6 * poisson


def test_the_fast_evaluation_of_a_refit_equals_stepping_that_twin(study, twin, cohort):
    local = Local(study, twin, cohort.take(np.arange(300)))
    coefficients = twin.coefficients + np.random.default_rng(0).normal(0, 0.1, (1, 2)) / 10
    fast = bootstrap.tally_hazard_refits(local.shard, 0, coefficients[None])
    changed = replace(twin, coefficients=coefficients)
    slow = bootstrap.tally_twin_refits(Shard(study, twin, local.blocks), 0, [changed])
    np.testing.assert_allclose(fast.sums, slow.sums, rtol=1e-4)


@given(st.lists(st.integers(0, 30), min_size=2, max_size=8))
def test_no_small_count_is_shown_or_can_be_had_by_subtraction(counts):
    counts = np.array(counts)
    mask = hidden(counts)
    assert all(count == 0 or count > 10 for count in counts[~mask])
    assert mask.sum() != 1 or np.count_nonzero(counts) == 1


def test_people_who_pass_through_many_groups_count_once_overall():
    study = load_study({"extends": "hypertension", "decision": {"groups": ["time"]}})
    cohort = hypertension.generate(40).cohort
    counted = support(study, cohort)
    assert counted.people[:-1].tolist() == cohort.at_risk.sum(axis=0).tolist()
    assert counted.people[-1] == 40 and counted.treated[:-1].sum() > 50 and not counted.enough[-1]
    visible = [count for count in counted.published()["people"] if count is not None]
    assert not any(0 < abs(a - b) <= 10 for a in visible for b in visible)


def test_a_competing_event_is_refitted_too(study_file):
    study = load_study({"extends": study_file, "competing": {"name": "death", "column": "died"}})
    cohort = generate(800, deaths=True).cohort
    refitter = bootstrap.HazardRefitter.of(replay(study, fit_default(study, cohort), cohort))
    assert (refitter.refit(range(3))[:, 0].std(axis=0) > 1e-6).tolist() == [True, False, True]
