"""Outcomes of every kind beside plain counts and other tools, and advice that weighs them all."""

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from lifelines.utils import restricted_mean_survival_time

from benchmarks.accuracy.checked import checked
from raydt.reading.source import load_records
from raydt.report.text import advice, headline, outcomes
from raydt.study import load_study
from raydt.twin.fitting import fit_twin
from tests.runs import counted_rows, plain_trial, run_here

YEARS = {"layout": "follow-up", "column": "year", "unit": "year", "horizon": 4, "stride": 1}


def bleeding_rows():
    """It averts 10 relapses in 100. It adds 20 bleeds among the old, and none among the young."""
    old, young = (counted_rows((150, 1500), (300, 1500), age=age) for age in ("old", "young"))
    rows = pd.concat([old, young], ignore_index=True)
    one_in = np.where((rows["rx"] == 1) & (rows["age"] == "old"), 4, 20)
    return rows.assign(bleed=(rows.index % one_in == 0) * 1)


def with_bleeds(rows, cost):
    return plain_trial(
        rows, ["age"], other_outcomes=[{"name": "bleed", "column": "bleed", "cost": cost}]
    )


@pytest.fixture(scope="module")
def priced(tmp_path_factory):
    rows, out = bleeding_rows(), tmp_path_factory.mktemp("priced")
    return run_here(rows, with_bleeds(rows, 1), out, bootstrap=60, budget="100%", epochs=10), out


def test_the_advice_weighs_the_total(priced):
    run, out = priced
    old, young = run.groups
    assert (old.evidence, old.total_evidence, old.conclusion) == (
        "benefit",
        "harm",
        "recommend against",
    )
    assert old.total.value == pytest.approx(0.1, abs=0.015) and young.conclusion == "recommend"
    table = pd.read_csv(out / "policy.csv")
    assert table["recommendation"].tolist() == ["do not treat", "treat"] and not run.by_search
    assert table["evidence"].tolist() == ["harm", "benefit"]
    assert "raises bleed for age = old" in outcomes.what_else_it_does(run).lead


def test_break_even_prices_and_the_budget_use_the_total(priced):
    run, _ = priced
    old, young = run.groups
    assert old.break_even_alpha["additive"] is None
    assert young.break_even_alpha["additive"] == pytest.approx(0.1, abs=0.015)
    assert [row.group for row in run.allocation.priorities] == [1]


def test_the_second_opinion_and_the_honest_value_use_the_total(priced):
    opinion = priced[0].second_opinion
    [bleeds] = opinion.policies["all"].outcomes
    assert bleeds.independent.value == pytest.approx((1 / 4 + 1 / 20) / 2, abs=0.005)
    # Usual care treats half of each group. The table saves 0.1 in half of either.
    assert opinion.honest_value.versus_observed.value == pytest.approx(-0.05e4, rel=0.1)


def test_a_million_doses_and_the_costs_at_which_the_advice_holds(priced):
    table = pd.read_csv(priced[1] / "tables/benefit_risk.csv").set_index(["age", "outcome"])
    old = table.loc["old"]
    assert old["per_million_doses"].tolist() == pytest.approx([-100_000, 200_000], rel=0.08)
    assert old["doses_for_one"].tolist() == pytest.approx([10, 5], rel=0.08)
    assert old.loc["bleed", "advice_holds_low"] == pytest.approx(0.5, rel=0.1)
    assert old.loc["relapse", "advice_holds_high"] == pytest.approx(2, rel=0.1)


def test_a_cost_just_inside_that_range_turns_the_advice(tmp_path):
    rows = bleeding_rows()
    run = run_here(rows, with_bleeds(rows, 0.2), tmp_path, bootstrap=40)
    assert [each.lead for each in advice.statements(run)] == [
        "Recommend drug at entry: every group."
    ]
    assert "but raises bleed" in headline.does_it_work(run).lead


def test_a_twin_that_misses_the_effect_on_a_priced_outcome_fails_agreement():
    rows = bleeding_rows()
    study = load_study(with_bleeds(rows, 1))
    cohort = load_records(study, [rows]).cohort
    shuffled = rows.assign(bleed=np.random.default_rng(0).permutation(rows["bleed"]))
    twin = fit_twin(study, load_records(study, [shuffled]).cohort)
    [agreement] = (each for each in checked(twin, cohort, 0).checks if each.name == "agreement")
    assert agreement.faults and all("for bleed" in fault.finding for fault in agreement.faults)


def endings(people=4000):
    rng = np.random.default_rng(1)
    treated = rng.random(people) < 0.5
    rates = np.where(treated[:, None], [0.1, 0.05, 0.4], [0.2, 0.05, 0.2])
    times = rng.exponential(1 / rates)
    end = np.where(
        times.min(1) > 4, "well", np.array(["relapse", "death", "home"])[times.argmin(1)]
    )
    return pd.DataFrame({"rx": treated * 1, "year": times.min(1).clip(max=4), "end": end})


def ending(name, **keys):
    return {"name": name, "column": "end", "values": [name], **keys}


def test_competing_events_a_good_outcome_and_time_free(tmp_path):
    rows = endings()
    roles = {
        "time": YEARS | {"stride": 0.3},
        "event": ending("relapse"),
        "competing": [ending("death", cost=2), ending("home", cost=-3)],
        "time_free": {"name": "years on the ward"},
    }
    run = run_here(rows, plain_trial(rows, **roles), tmp_path, bootstrap=40)
    for policy, arm in (("all", 1), ("none", 0)):
        own = rows[rows["rx"] == arm]
        *risks, time = (each.value for each in run.policies[policy].outcomes)
        shares = own["end"].value_counts(normalize=True)
        assert risks == pytest.approx(shares[["relapse", "death", "home"]].tolist(), abs=0.01)
        curve = KaplanMeierFitter().fit(own["year"], own["end"] != "well")
        assert time == pytest.approx(restricted_mean_survival_time(curve, 4), abs=0.03)
    assert run.groups[0].conclusion == "recommend" and not run.effect.harms
    assert run.policies["all"].cost < 0 and run.policies["none"].regret > 0.2
    assert not run.failed_a_check


def test_a_recurrent_event_is_counted_every_time(tmp_path):
    rng, people, steps = np.random.default_rng(2), 1500, 5
    treated, frailty = rng.random(people) < 0.5, rng.beta(2, 4, people)
    cases = rng.random((people, steps)) < (frailty * np.where(treated, 0.6, 1))[:, None]
    person, step = np.indices(cases.shape).reshape(2, -1)
    rows = pd.DataFrame({"id": person, "t": step, "event": cases.ravel() * 1})
    rows["rx"] = (treated[person] & (step == 0)) * 1
    roles = {
        "id_column": "id",
        "time": {"column": "t", "steps": steps},
        "event": {"name": "attack", "column": "event", "recurrent": True},
        "simulation": {"episodes": 5000},
    }
    run = run_here(rows, plain_trial(rows, **roles), tmp_path, bootstrap=20)
    for policy, arm in (("all", treated), ("none", ~treated)):
        counts = cases[arm].sum(axis=1)
        assert run.policies[policy].risk.value == pytest.approx(counts.mean(), abs=0.05)
        independent = run.second_opinion.policies[policy].risk
        assert independent.value == pytest.approx(counts.mean(), abs=0.02)
        error = counts.std() / np.sqrt(len(counts))
        assert independent.high - independent.low == pytest.approx(2 * 1.96 * error, rel=0.15)
    assert run.policies["none"].risk.value > 1.5 and not run.failed_a_check


def test_an_end_value_is_adjusted_for_confounding_and_for_death(tmp_path):
    rng, people = np.random.default_rng(3), 4000
    old = rng.random(people) < 0.5
    treated, dies = rng.random(people) < np.where(old, 0.8, 0.2), rng.random(people) < 0.2
    score = np.where(dies, np.nan, rng.normal(70 - 20 * old + 5 * treated, 8))
    rows = pd.DataFrame({"age": np.where(old, "old", "young"), "rx": treated * 1})
    rows = rows.assign(died=dies * 1, score=score)
    roles = {
        "treatment": {"name": "drug", "column": "rx"},
        "event": {"name": "high score", "column": "score", "above": 60},
        "competing": {"name": "death", "column": "died"},
        "end_values": [{"name": "score", "column": "score", "cost": -1, "if_ended": 0}],
        "main_outcome": "score",
    }
    run = run_here(rows, plain_trial(rows, ["age"], **roles), tmp_path, bootstrap=40)
    cells = rows.fillna(0).groupby(["rx", "age"])["score"].mean().unstack()
    standardised = cells @ rows["age"].value_counts(normalize=True)
    for policy, arm in (("all", 1), ("none", 0)):
        assert run.policies[policy].outcomes[2].value == pytest.approx(standardised[arm], abs=0.7)
        [independent] = run.second_opinion.policies[policy].outcomes
        assert independent.independent.value == pytest.approx(standardised[arm], abs=0.3)
    assert headline.does_it_work(run).lead == "Yes, it raises score."


def test_a_harm_with_no_time_is_the_share_who_had_it(tmp_path):
    rows = endings().query("end != 'death'").reset_index(drop=True)
    rows["rash"] = (rows.index % np.where(rows["rx"], 5, 20) == 0) * 1
    roles = {"time": YEARS, "event": ending("relapse")}
    roles["other_outcomes"] = [{"name": "rash", "column": "rash"}]
    run = run_here(rows, plain_trial(rows, **roles), tmp_path, bootstrap=40)
    found = [run.policies[policy].outcomes[1].value for policy in ("none", "all")]
    assert found == pytest.approx(rows.groupby("rx")["rash"].mean().tolist(), abs=0.005)
    assert run.groups[0].conclusion == "trade-off"
