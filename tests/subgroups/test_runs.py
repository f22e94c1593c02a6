"""Whole runs, as users make them."""

import numpy as np
import pandas as pd
import pytest

import raydt as package
from benchmarks.local import run_without_ray
from benchmarks.subgroups.world import Design, SubgroupWorld
from raydt.common.errors import InputError
from raydt.study import load_study
from raydt.study.settings import RunSettings
from raydt.synthetic.vaccine_worlds import PlainVaccine
from tests.runs import counted_rows, plain_trial

QUICK = {"seeds": 2, "epochs": 6, "bootstrap": 40, "quiet": True}
COVARIATES = {
    "eGFR": {"kind": "continuous", "column": "egfr", "cuts": [60, 90]},
    "sex": {"kind": "categorical", "column": "sex", "levels": {"F": [], "<M>": []}},
}


@pytest.fixture(scope="module")
def trial():
    rng, people = np.random.default_rng(1), 3000
    rows = pd.DataFrame(
        {"egfr": rng.integers(8, 24, people) * 5, "rx": rng.integers(2, size=people)}
    )
    rows["sex"] = rng.choice(["F", "<M>"], people)
    rows["event"] = (rng.random(people) < 0.4 * np.where(rows.egfr < 50, 2, 0.5) ** rows.rx) * 1
    decision = {"pattern": "at entry", "groups": ["sex"], "cost_form": "additive", "alpha": 0}
    return rows, plain_trial(rows, covariates=COVARIATES, decision=decision)


@pytest.fixture(scope="module")
def found(trial, tmp_path_factory):
    folder = tmp_path_factory.mktemp("found")
    package.learn(*trial, find_groups=True, budget=1000, out=folder, **QUICK)
    return folder


def test_hidden_harm_is_named_and_the_overall_verdict_stands(trial):
    result = package.learn(*trial, **QUICK)
    assert [check["name"] for check in result.checks if not check["passed"]] == ["hidden groups"]
    assert result.summary["effect"]["evidence"] == "benefit"
    assert (result.policy["evidence"] == "insufficient evidence").all()
    assert result.policy["caution"].str.contains("eGFR under 50.*--find-groups").all()


def test_leaves_are_ordinary_groups(trial, found):
    result, (rows, _) = package.Result.load(found), trial
    assert result.policy[
        ["found_group", "recommendation", "evidence", "basis"]
    ].values.tolist() == [
        ["eGFR under 50", "do not treat", "harm", "own"],
        ["eGFR 50 or over", "treat", "benefit", "own"],
    ]
    assert all(check["passed"] for check in result.checks)
    for group, truth in zip(result.summary["groups"], (2, 0.5), strict=True):
        assert group["risk_ratio"]["low"] < truth < group["risk_ratio"]["high"]
    assert result.summary["groups"][0]["people"] == (rows.egfr < 50).sum()
    assert result.summary["allocation"]["budget"]["best"]["doses"] == pytest.approx(1000, rel=0.01)
    advice = result.recommend(pd.DataFrame({"egfr": [49.9, 50]}))
    assert advice["recommendation"].tolist() == ["do not treat", "treat"]
    with pytest.raises(InputError, match="the people studied were within"):
        result.recommend(pd.DataFrame({"egfr": [500]}))
    with pytest.raises(InputError, match="the advice depends on it"):
        result.recommend(pd.DataFrame({"egfr": [60, np.nan], "sex": ["F", "F"], "id": [1, 2]}))
    assert "Which groups did the data find?" in (found / "report.html").read_text()
    drawn = [text.get_text() for text in result.figures["group_tree"].axes[0].texts]
    assert "eGFR under 50" in drawn


def test_other_commands_take_the_found_tree_but_find_none(trial, found):
    rows, content = trial
    study = load_study(found / "found-groups.yaml")
    assert study.group_labels == [("eGFR under 50",), ("eGFR 50 or over",)]
    observation, _ = package.make_env(rows, found / "found-groups.yaml").reset(seed=0)
    assert observation[:2].sum() == 1
    with pytest.raises(InputError, match="Only raydt run finds groups"):
        package.make_env(rows, content | {"decision": content["decision"] | {"groups": "find"}})


def test_where_all_are_alike_everyone_gets_one_rule(trial):
    rows, content = trial
    decision = content["decision"] | {"groups": "find"}
    result = package.learn(rows[rows.egfr >= 50], content | {"decision": decision}, **QUICK)
    assert result.policy[["found_group", "recommendation"]].values.tolist() == [
        ["everyone", "treat"]
    ]
    assert result.summary["found_groups"]["outcome"] != "kept"
    assert result.recommend(pd.DataFrame({"id": [1]}))["recommendation"].tolist() == ["treat"]


def test_people_with_a_blank_are_not_taken_for_those_at_the_median(trial):
    rows, content = trial
    rows = rows.assign(egfr=np.where(rows.egfr < 50, np.nan, rows.egfr + rows.index % 5))
    content = content | {"covariates": COVARIATES | {"gap": {"kind": "unmeasured", "of": "eGFR"}}}
    result = package.learn(rows, content, find_groups=True, **QUICK)
    advice = result.recommend(pd.DataFrame({"id": [1, 2], "egfr": [np.nan, rows.egfr.median()]}))
    assert advice[["group", "recommendation"]].values.tolist() == [
        ["eGFR not measured", "do not treat"],
        ["eGFR measured", "treat"],
    ]


def test_a_verdict_that_a_groups_own_records_do_not_show_is_borrowed():
    large = [counted_rows((40, 300), (120, 300), site=site) for site in "ABCDEFGH"]
    rows = pd.concat([*large, counted_rows((4, 60), (8, 60), site="Z")], ignore_index=True)
    policy = package.learn(rows, plain_trial(rows, ["site"]), **QUICK).policy
    assert (policy["evidence"] == "benefit").all()
    assert policy["basis"].tolist() == ["own"] * 8 + ["borrowed"]
    assert policy["caution"].str.contains("borrowed").tolist() == [False] * 8 + [True]


class HarmsTheYoung(PlainVaccine):
    def protection(self, people):
        return np.where(people.recorded["age"] < 40, 3, 0.3)

    def hazards(self, people):
        return (super().hazards(people) * 12).clip(max=0.9)


def drug_world(plan):
    return SubgroupWorld(Design(shape="threshold", plan=plan, rate=0.7, confounded=True))


@pytest.mark.parametrize(
    ("world", "covariate", "cut"),
    [(drug_world("repeated"), "eGFR", 51.6), (HarmsTheYoung(), "age", 40)],
    ids=["a changing covariate", "a timed dose after a series"],
)
def test_decisions_over_time(world, covariate, cut, tmp_path):
    settings = RunSettings(alpha=0, seeds=2, epochs=6, bootstrap=20, find_groups=True, lstm="never")
    study = load_study(world.study.model_dump() | {"simulation": {"episodes": 3000}})
    run = run_without_ray(settings.load_study(study), world.generate(4000), settings, tmp_path)
    root = run.study.decision.tree.root
    assert (root.covariate, root.below) == (covariate, pytest.approx(cut, abs=3))
    assert [(group.evidence, group.basis) for group in run.groups] == [
        ("harm", "own"),
        ("benefit", "own"),
    ]
    assert run.groups[0].recommendation == run.study.choice_labels[-1]
