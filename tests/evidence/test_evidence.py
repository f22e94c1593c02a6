from functools import partial

import numpy as np
import pytest
from scipy.special import expit

from benchmarks.local import comparison_without_ray, local_comparison, local_refits, local_simulator
from raydt.common.errors import InputError
from raydt.decision.rules import ByTable
from raydt.disclosure.publication import nearly_repeated
from raydt.evidence.effects import contrasts
from raydt.evidence.effects.findings import findings
from raydt.evidence.effects.prices import break_evens
from raydt.evidence.effects.verdict import e_value, judge
from raydt.evidence.support import members, support
from raydt.policy.costs import Price
from raydt.reading.source import load_records
from raydt.results.base import Estimate
from raydt.study import load_study
from raydt.synthetic import hypertension
from raydt.synthetic.vaccination import Truth
from tests.runs import counted_rows, plain_trial
from tests.simulation.studies import BACK_ENDS, case, on
from tests.support import Local, audited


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
    assert judge(Estimate(value=(low + high) / 2, low=low, high=high), enough).evidence == verdict


@pytest.mark.parametrize("back_end", BACK_ENDS)
def test_deciding_figures_follow_from_a_known_truth(study, cohort, back_end):
    world = Local.knowing(on(back_end, study), Truth.with_effect(0.5).risks, cohort)
    refits = local_refits(world.twin, cohort, 2)
    comparison = local_comparison(world.simulator, refits, 0.04, np.zeros(10, int))
    by_choice = [world.measures(ByTable.for_everyone(study, choice)) for choice in range(3)]
    assert contrasts.overall_risk_ratio(comparison).value == pytest.approx(0.5)
    prices = break_evens(comparison, np.ones((10, 2), bool))
    for group in np.flatnonzero(by_choice[0].doses):
        assert contrasts.group_risk_ratio(comparison, group).value == pytest.approx(0.5)
        gain = contrasts.gain(comparison, group, 0, 0)
        assert gain.doses_per_averted * gain.averted_per_100k.value <= 100_000
        for form, alpha in prices[group].break_even_alpha.items():
            early, late, never = (Price(alpha, form).cost(each)[group] for each in by_choice)
            assert min(early, late) == pytest.approx(never)


def test_the_refits_spread_as_a_binomial_share_does():
    """A standard deviation from 400 draws is itself uncertain by 3.5%."""
    rows = counted_rows((150, 1500), (300, 1500))
    study = load_study(plain_trial(rows))
    cohort = load_records(study, [rows]).cohort
    comparison = comparison_without_ray(study, cohort, 0, np.zeros(1, int), 400)
    for choice, risk in enumerate((0.1, 0.2)):
        draws = comparison.mean(ByTable((choice,)))(comparison.resampled.refits).events
        assert draws.std() == pytest.approx(np.sqrt(risk * (1 - risk) / 1500), rel=0.1)


def test_hazard_refits_spread_as_the_count_of_events_says(study, twin, cohort):
    """Under usual care, the events that the twin expects on record are a Poisson count."""
    predictions = twin.predict(cohort)
    draws = local_refits(twin, cohort, 200).coefficients
    events = [expit(predictions.regression(0).outputs(each[:, 0])).sum() for each in draws]
    assert np.log(events).std() == pytest.approx(cohort.events**-0.5, rel=0.15)


@pytest.mark.parametrize("back_end", BACK_ENDS)
def test_the_study_chooses_its_estimand(study, cohort, back_end):
    def overall_ratio(**changes):
        own = on(back_end, load_study({"extends": "booster"} | changes))
        world = Local.knowing(own, Truth.with_effect(0.5).risks, cohort)
        refits = local_refits(world.twin, cohort, 2)
        comparison = local_comparison(world.simulator, refits, 0, np.zeros(10, int))
        return contrasts.overall_risk_ratio(comparison).value

    strategies = {"Late": {"at": [9]}}
    of_risks = overall_ratio(strategies=strategies)
    assert of_risks > 0.6
    assert overall_ratio(decision={"estimand": "risk ratio"}) == pytest.approx(of_risks)
    of_hazards = overall_ratio(strategies=strategies, decision={"estimand": "hazard ratio"})
    assert of_hazards == pytest.approx(0.5)


def test_a_hazard_ratio_is_refused_where_it_has_no_meaning():
    with pytest.raises(InputError, match="estimand: a hazard ratio needs"):
        load_study({"extends": "hypertension", "decision": {"estimand": "hazard ratio"}})


@pytest.mark.parametrize("name", ["one timed dose", "with death", "kept", "once"])
def test_both_back_ends_give_the_same_findings(name):
    study, twin, cohort = case(name)
    refits, price = local_refits(twin, cohort, 4), Price(0.05, study.decision.cost_form)
    tables = Local(study, twin, cohort)
    learned = {each: tables.learned(each, price.alpha, [0, 1], 2) for each in ("default", "paper")}
    found = []
    live = local_simulator(on("live", study, 15_000), twin, cohort)
    for simulator in (tables.simulator, live):
        measure_refits = partial(simulator.measure_refits, refits=refits)
        counted = support(study, cohort)
        found.append(
            findings(simulator, measure_refits, price, cohort, counted, learned, "default")[0]
        )
    exact, sampled = found
    assert exact.contrast == sampled.contrast and list(exact.policies) == list(sampled.policies)
    for key, policy in exact.policies.items():
        errors = sampled.policies[key].monte_carlo_error
        assert policy.monte_carlo_error.cost == 0 < errors.cost
        assert sampled.policies[key].cost == pytest.approx(policy.cost, abs=3 * errors.cost)
        assert sampled.policies[key].risk.value == pytest.approx(
            policy.risk.value, abs=3 * errors.risk
        )
    assert dict(sampled.effect.risk_ratio) == pytest.approx(dict(exact.effect.risk_ratio), rel=0.05)
    assert sampled.allocation.everyone.doses == pytest.approx(exact.allocation.everyone.doses, 0.01)
    for one, other in zip(exact.groups, sampled.groups, strict=True):
        assert other.risk_ratio.value == pytest.approx(one.risk_ratio.value, rel=0.08)
        assert (one.people, one.treated) == (other.people, other.treated)
        assert len(one.cost_by_step or ()) == len(other.cost_by_step or ())


def test_people_who_pass_through_many_groups_count_once_overall():
    study = load_study({"extends": "hypertension", "decision": {"groups": ["time"]}})
    cohort = hypertension.generate(40).cohort
    counted = support(study, cohort)
    assert counted.people[:-1].tolist() == cohort.at_risk.sum(axis=0).tolist()
    assert counted.people[-1] == 40 and counted.treated[:-1].sum() > 50 and not counted.enough[-1]
    [shown] = audited([members(study, cohort).people])
    visible = counted.people[:-1][shown & ~nearly_repeated(study, counted.people[:-1])]
    assert not any(0 < abs(a - b) <= 10 for a in visible for b in visible)


def test_every_outcome_is_refitted():
    _, twin, cohort = case("with death")
    intercepts = np.array(local_refits(twin, cohort, 3).coefficients)[:, 0]
    assert (intercepts.std(axis=0) > 1e-6).tolist() == [True, True, True]
