"""No recommendation hides a harm, and none is invented."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy.checked import checked
from raydt.evidence.effects.trade_offs import among_many
from raydt.reading.source import load_records
from raydt.report.text import advice, budget, headline, outcomes
from raydt.results.advice import OutcomeEffect
from raydt.results.base import Estimate
from raydt.study import load_study
from raydt.twin.fitting import fit_twin
from tests.runs import counted_rows, plain_trial, run_here

ROLES = {
    "time": {"layout": "follow-up", "column": "year", "unit": "year", "horizon": 4, "stride": 1},
    "event": {"name": "relapse", "column": "end", "values": ["relapse"]},
    "competing": {"name": "death", "column": "end", "values": ["death"]},
}


def with_deaths(on_relapse, on_death, people=4000):
    rng = np.random.default_rng(0)
    treated = rng.random(people) < 0.5
    relapse = rng.geometric(0.25 * np.where(treated, on_relapse, 1))
    death = rng.geometric(0.06 * np.where(treated, on_death, 1))
    year = np.minimum(relapse, death)
    end = np.select([year > 4, relapse <= death], ["well", "relapse"], "death")
    return pd.DataFrame({"rx": treated * 1, "year": np.minimum(year, 4), "end": end})


def test_a_drug_that_trebles_death_is_a_trade_off(tmp_path):
    rows = with_deaths(1, 3)
    run = run_here(rows, plain_trial(rows, **ROLES), tmp_path, bootstrap=60)
    assert headline.does_it_work(run).lead == "It lowers the risk of relapse, but raises death."
    assert [each.lead for each in advice.statements(run)] == [
        "A trade-off over drug at entry: every group."
    ]
    assert "raises death" in pd.read_csv(tmp_path / "policy.csv")["caution"][0]
    assert "Recommend" not in (tmp_path / "report.html").read_text()

    table = pd.read_csv(tmp_path / "tables/outcomes.csv")
    assert list(table) == ["policy", "outcome", "value", "low", "high"]
    found = table.set_index(["policy", "outcome"])["value"]
    for policy, arm in (("all", 1), ("none", 0)):
        shares = rows["end"][rows["rx"] == arm].value_counts(normalize=True).drop("well")
        assert found[policy].to_dict() == pytest.approx(shares.to_dict(), abs=0.005)


def test_deaths_of_those_who_are_spared_a_relapse_are_no_harm(tmp_path):
    rows = with_deaths(0.2, 1, 8000)
    run = run_here(rows, plain_trial(rows, **ROLES), tmp_path, bootstrap=60)
    [death] = run.effect.other_outcomes
    assert death.difference.low > 0 and death.rate_ratio.holds(1)
    assert advice.statements(run)[0].lead.startswith("Recommend drug")


def test_a_harm_to_one_group_is_that_groups_trade_off(tmp_path, raydt):
    old, young = (counted_rows((150, 1500), (300, 1500), age=age) for age in ("old", "young"))
    rows = pd.concat([old, young], ignore_index=True)
    one_in = np.where((rows["rx"] == 1) & (rows["age"] == "old"), 4, 20)
    rows["bleed"] = (rows.index % one_in == 0) * 1
    study = plain_trial(rows, ["age"], other_outcomes=[{"name": "bleeding", "column": "bleed"}])
    run = run_here(rows, study, tmp_path, bootstrap=60, budget="100%")
    assert [each.lead for each in advice.statements(run)] == [
        "A trade-off over drug at entry: age = old.",
        "Recommend drug at entry: age = young.",
    ]
    bleeding = run.policies["all"].outcomes[1].value
    assert bleeding == pytest.approx((1 / 4 + 1 / 20) / 2, abs=0.005)
    assert "is largest for age = old: 19." in outcomes.what_else_it_does(run).rest
    assert "also raise bleeding" in budget.within_the_budget(run).rest
    (tmp_path / "people.csv").write_text("age\nold\n")
    assert "raises bleeding for age = old" in raydt("apply", ".", "--data", "people.csv").out


def test_a_twin_that_misses_the_competing_event_fails_the_fit():
    rows = with_deaths(1, 1)
    study = load_study(plain_trial(rows, **ROLES))
    cohort = load_records(study, [rows]).cohort
    twin = fit_twin(study, cohort)
    coefficients = twin.coefficients.copy()
    coefficients[0, 1] -= 0.4
    [fault] = checked(twin.with_coefficients(coefficients), cohort, 0).checks[1].faults
    assert "risk of death" in fault.finding


@pytest.mark.parametrize(
    ("z", "comparisons", "raised_overall", "doubt"),
    [(2.8, 24, False, True), (3.2, 24, False, None), (2.8, 2, False, None), (2.8, 24, True, None)],
)
def test_a_rise_in_one_group_is_judged_as_one_of_many(z, comparisons, raised_overall, doubt):
    """Bonferroni's bound is 3.08 for 24 comparisons, and 2.24 for two."""
    value, low, high = np.exp(0.2 * (z + np.array([0, -1.96, 1.96])))
    rates = Estimate(value=value, low=low, high=high)
    here = OutcomeEffect(outcome="bleed", difference=rates, rate_ratio=rates, raised=True)
    overall = here.model_copy(update={"raised": raised_overall})
    assert among_many(here, overall, comparisons).may_be_chance is doubt
