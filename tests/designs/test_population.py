"""The population that the advice is for."""

import numpy as np
import pandas as pd
import pytest

import raydt as package
from raydt.common.errors import InputError
from raydt.decision.raking import for_target
from raydt.reading.source import load_records
from raydt.reading.target import read_target
from raydt.study import load_study
from tests.runs import plain_trial

COVARIATES = {
    "age": {"kind": "continuous", "column": "years", "cuts": [65]},
    "sex": {"kind": "categorical", "column": "sex", "levels": {"F": [], "M": [], "X": []}},
}
DECISION = {"pattern": "at entry", "groups": ["sex"], "cost_form": "additive", "alpha": 0}


def risk(age, rx):
    """The drug harms the young and helps the old."""
    return np.where(age < 65, 0.05 + 0.08 * rx, 0.4 - 0.2 * rx)


@pytest.fixture(scope="module")
def rows():
    rng, people = np.random.default_rng(0), 6000
    age = np.where(
        rng.random(people) < 0.85, *rng.integers([[20], [65]], [[65], [90]], (2, people))
    )
    rx = rng.integers(2, size=people)
    event = (rng.random(people) < risk(age, rx)) * 1
    return pd.DataFrame(
        {"years": age, "sex": rng.choice(["F", "M"], people), "rx": rx, "event": event}
    )


@pytest.fixture(scope="module")
def content(rows):
    return plain_trial(rows, covariates=COVARIATES, decision=DECISION)


def weigh(rows, content, target):
    study = load_study(content)
    cohort, account = for_target(
        study, load_records(study, [rows]).cohort, read_target(study, pd.DataFrame(target))
    )
    return cohort.design.target, account


PEOPLE = {
    "years": [*range(20, 65), *list(range(65, 90)) * 5, *range(70, 80)],
    "sex": ["F", "M"] * 90,
}
CELLS = {"age": ["<65", "65+"] * 2, "sex": list("FFMM"), "count": [10, 80, 35, 55]}
MARGINS = {"age": ["20-64", "65-89", "", ""], "sex": ["", "", "F", "M"], "n": [45, 135, 90, 90]}
LISTED = {"covariate": ["age", "age", "sex", "sex"], "level": ["20 to <65", ">=65", "F", "M"]}


@pytest.mark.parametrize(
    ("target", "kind", "people"),
    [
        (PEOPLE, "people", 180),
        (CELLS, "cells", 180),
        (CELLS | {"count": ["10,000", "80,000", "35,000", "55,000"]}, "cells", 180_000),
        (MARGINS, "margins", 180),
        (LISTED | {"percent": [25, 75, 50, 50]}, "margins", None),
    ],
)
def test_each_kind_of_file_is_matched(rows, content, target, kind, people):
    weight, account = weigh(rows, content, target)
    assert (account.kind, account.people) == (kind, people)
    assert np.average(rows.years >= 65, weights=weight) == pytest.approx(0.75, abs=1e-3)
    assert np.average(rows.sex == "F", weights=weight) == pytest.approx(0.5, abs=1e-3)
    assert account.effective_people == pytest.approx(
        weight.sum() ** 2 / (weight @ weight), rel=0.05
    )


def test_cells_are_matched_jointly(rows, content):
    young_women = (rows.years < 65) & (rows.sex == "F")
    assert np.average(young_women, weights=weigh(rows, content, CELLS)[0]) == pytest.approx(
        1 / 18, 1e-3
    )


@pytest.mark.parametrize(
    ("target", "said"),
    [
        ({"sex": ["F", "X"], "n": [10**6, 1]}, "sex X, who are 0.0001% of it and have no one"),
        ({"age": ["<90", "90+"], "n": [95, 5]}, "age from 90, who are 5%"),
        ({"years": [*range(60, 100)]}, "age from 90 to under 100, who are 25%"),
        ({"age": ["20-70", "60-89"], "n": [1, 1]}, "overlaps"),
        ({"age": ["<65", "old"], "n": [1, 1]}, "value 'old': write a range"),
        ({"years": [70, None], "sex": ["F", "M"]}, "fill it in"),
        ({"age_group": ["<65", "65+"], "sex": ["F", "F"], "n": [1, 1]}, "call it age"),
        ({"age": ["<65", "65+"], "residents": [900, 100]}, "looks like a table of cells"),
        ({"height": [170]}, "none of the study's covariates"),
        (MARGINS | {"n": [45, 135, 9, 9]}, "each margin must count the whole population"),
        ({"sex": ["F", "M"], "n": [1, -1]}, "0 or more"),
    ],
)
def test_what_the_records_cannot_speak_for_is_refused(rows, content, target, said):
    with pytest.raises(InputError, match=said):
        weigh(rows, content, target)


def bell_shaped(rows, mean, people, seed):
    ages = np.random.default_rng(seed).normal(mean, 12, people).clip(0, 119)
    return rows.sample(people, replace=True, random_state=seed).assign(years=ages)


def test_a_steadily_older_target_is_older_within_its_ranges_too(rows, content):
    records, ages = bell_shaped(rows, 50, 20_000, 1), bell_shaped(rows, 62, 200_000, 2).years
    counts = np.histogram(ages, [0, 45, 55, 65, 120])[0]
    weight, _ = weigh(records, content, {"age": ["<45", "45-55", "55-65", "65+"], "n": counts})
    old = records.years >= 65
    found = np.average(records.years[old], weights=weight[old])
    assert ages[ages >= 65].mean() - records.years[old].mean() > 2.5
    assert found == pytest.approx(ages[ages >= 65].mean(), abs=0.8)


def test_one_range_that_is_commoner_keeps_the_records_shape(rows, content):
    records = bell_shaped(rows, 50, 5000, 1)
    counts = np.histogram(records.years, [0, 45, 55, 65, 120])[0] * [1, 1, 1, 6]
    weight, _ = weigh(records, content, {"age": ["<45", "45-55", "55-65", "65+"], "n": counts})
    assert weight == pytest.approx(np.where(records.years >= 65, 6, 1) * weight.min(), rel=1e-3)


def test_people_just_beyond_the_last_on_record_go_with_their_neighbours(rows, content):
    ages = np.arange(60, 93).repeat(10)
    weight, account = weigh(rows, content, {"years": ages})
    assert rows.years.max() == 89
    assert account.share_left_out == 0
    assert np.average(rows.years, weights=weight) == pytest.approx(ages.mean(), abs=0.5)


def test_a_pair_of_levels_with_no_records_is_refused(rows, content):
    no_old_men = rows[(rows.years < 65) | (rows.sex == "F")]
    with pytest.raises(InputError, match=r"age from 65 and sex M, who are 31%"):
        weigh(no_old_men, content, CELLS)


@pytest.mark.parametrize("live", [False, True])
def test_risks_doses_and_the_table_are_the_targets(rows, content, live):
    content = content | {"simulation": {"live": live}}
    options = {"seeds": 3, "epochs": 8, "bootstrap": 40, "quiet": True}
    target = pd.DataFrame(CELLS | {"count": [400_000, 40_000, 60_000, 500_000]})
    result = package.learn(rows, content, population=target, budget="50%", **options)
    assert result.policy["recommendation"].tolist()[:2] == ["do not treat", "treat"]
    # Each sex holds people of the age for which its advice is wrong.
    assert [check["name"] for check in result.checks if not check["passed"]] == ["hidden groups"]
    run = result.summary
    assert run["allocation"]["budget"]["limit"] == pytest.approx(500_000, rel=1e-3)
    for key, rx in (("none", 0), ("all", 1)):
        true = np.average(risk(np.array([40, 70, 40, 70]), rx), weights=target["count"])
        assert run["policies"][key]["risk"]["value"] == pytest.approx(true, abs=0.035)
        without_the_twin = run["second_opinion"]["policies"][key]["risk"]
        assert without_the_twin["low"] < true < without_the_twin["high"]
    # The learner itself, and not only the search, has weighed the people.
    assert not run.get("by_search")


def test_two_measurements_that_go_together_are_not_tilted_twice():
    """The target differs in age alone, given which a second measurement says nothing."""
    rng = np.random.default_rng(0)
    age = rng.uniform(20, 90, 20_000)
    rows = pd.DataFrame({"years": age, "load": age + rng.normal(0, 15, len(age))}).round(1)
    rows = rows.assign(rx=rng.integers(2, size=len(age)), event=rng.integers(2, size=len(age)))
    wanted, edges = np.exp((age - 55) / 25), [-99, 40, 55, 70, 199]
    covariates = {name: {"kind": "continuous", "column": name} for name in ("years", "load")}
    labels = ["<40", "40 to <55", "55 to <70", ">=70"]
    shares = [np.histogram(rows[name], edges, weights=wanted)[0] for name in covariates]
    target = {"covariate": np.repeat(list(covariates), 4), "level": labels * 2}
    content = plain_trial(rows, covariates=covariates, decision=DECISION | {"groups": ["years"]})
    weight, _ = weigh(rows, content, target | {"n": np.concatenate(shares).round()})
    for name in covariates:
        truth = np.average(rows[name], weights=wanted)
        assert np.average(rows[name], weights=weight) == pytest.approx(truth, abs=0.25)
