import json

import numpy as np
import pandas as pd
import polars
import pytest
import yaml
from lifelines import KaplanMeierFitter

import raydt as package
from tests.reading import trials

SMALL = {"twin": {"hidden": 4, "epochs": 1}, "simulation": {"episodes": 4000}}
QUICK = {"seeds": 3, "epochs": 10, "bootstrap": 20, "quiet": True}


def test_a_trial_goes_from_its_file_to_a_report(raydt, tmp_path):
    rows = trials.two_arms(3000)
    rows.assign(age=rows["age"].mask(rows.index % 50 == 0)).to_csv("trial.csv", index=False)
    roles = ("--treatment", "rx=new", "--control", "old", "--horizon", 1000, "--randomised")
    assert raydt("init", "--data", "trial.csv", *roles).code == 0
    with (tmp_path / "study.yaml").open("a") as study:
        study.write(yaml.safe_dump(SMALL))
    options = ("--seeds", 3, "--epochs", 10, "--bootstrap", 20, "--alpha", 0.04, "--out", "out")
    assert yaml.safe_load((tmp_path / "study.yaml").read_text())["decision"]["alpha"] == 0
    done = raydt("run", "--study", "study.yaml", "--data", "trial.csv", "--verbose", *options)
    assert done.code == 0 and "Not measured: age" in done.out

    policies = json.loads((tmp_path / "out/summary.json").read_text())["policies"]
    for policy, arm in (("all", "new"), ("none", "old")):
        own = rows[rows["rx"] == arm]
        reference = 1 - KaplanMeierFitter().fit(own["days"], own["dead"]).predict(1000)
        assert policies[policy]["risk"]["value"] == pytest.approx(reference, abs=0.02)
    # One decision costs alpha once, over the steps that a cost is spread across.
    everyone, steps = (
        policies["all"],
        len(pd.read_csv("out/tables/twin_by_step.csv")["step"].unique()),
    )
    assert everyone["cost"] * 1e-4 * steps == pytest.approx(everyone["risk"]["value"] + 0.04)
    assert set(pd.read_csv("out/policy.csv")["recommendation"]) == {"treat"}
    page = (tmp_path / "out/report.html").read_text()
    for words in ("Recommend new at entry", "untreated that it is old", "assigned at random"):
        assert words in page
    assert "not from a trial" not in page


def test_an_outcome_with_no_time_is_adjusted_for_its_confounder():
    rng = np.random.default_rng(0)
    frail = rng.random(8000) < 0.5
    quit_smoking = rng.random(8000) < np.where(frail, 0.8, 0.2)
    died = rng.random(8000) < np.where(frail, 0.4, 0.1)
    assert died[quit_smoking].mean() > 1.8 * died[~quit_smoking].mean()
    study = SMALL | {
        "name": "quitting",
        "title": "Invented",
        "time": {"layout": "no time"},
        "covariates": {"frail": {"kind": "binary", "column": "frail"}},
        "treatment": {"name": "quitting", "column": "quit"},
        "event": {"name": "death", "column": "died"},
        "decision": {"pattern": "at entry", "groups": ["frail"], "cost_form": "additive"},
    }
    rows = polars.DataFrame({"frail": frail, "quit": quit_smoking, "died": died})
    summary = package.learn(rows, study, **QUICK).summary
    for policy in ("all", "none"):
        assert summary["policies"][policy]["risk"]["value"] == pytest.approx(0.25, abs=0.02)


def test_a_trial_with_no_covariate_has_one_group(raydt, tmp_path):
    rows = trials.two_arms()[["rx", "days", "dead"]]
    rows.to_csv("trial.csv", index=False)
    assert (
        raydt("init", "--data", "trial.csv", "--treatment", "rx=new", "--control", "old").code == 0
    )
    result = package.learn(rows, {"extends": tmp_path / "study.yaml"} | SMALL, **QUICK)
    assert result.policy[["cohort", "recommendation"]].to_numpy().tolist() == [
        ["everyone", "treat"]
    ]
    assert result.summary["settings"]["alpha"] == 0
    assert result.recommend(rows[:2])["group"].tolist() == ["everyone"] * 2
