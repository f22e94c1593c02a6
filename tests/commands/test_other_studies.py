import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

import raydt as package
from benchmarks.accuracy.examples import (
    ALPHA,
    PYGFORMULA,
    naive_risk_ratio,
    true_regret,
    true_value,
)
from raydt.reading.writing import monthly_table
from raydt.study import load_study
from raydt.synthetic import hypertension
from tests.support import ROOT, sample

SMALL = {"twin": {"hidden": 8, "epochs": 1}, "simulation": {"episodes": 10_000}}
QUICK = {"seeds": 3, "bootstrap": 20, "quiet": True}


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    study, out = {"extends": "hypertension"} | SMALL, tmp_path_factory.mktemp("live")
    rows = monthly_table(load_study(study), hypertension.generate(), slice(None)).to_pandas()
    return package.learn(rows, study, alpha=ALPHA, out=out, **QUICK), out


def test_the_learned_table_is_near_the_best_by_dynamic_programming(learned):
    result, _ = learned
    assert naive_risk_ratio() > 1 > result.summary["effect"]["risk_ratio"]["high"]
    assert true_regret(result.policy) <= 0.02
    assert set(result.policy["recommendation"]) == {"treat", "do not treat"}


@pytest.mark.parametrize(("name", "treats"), [("none", False), ("all", True)])
def test_risks_are_near_the_truth(learned, name, treats):
    risk = learned[0].summary["policies"][name]["risk"]
    truth = true_value(np.array(treats), 0, per_step=False)
    assert risk["value"] == pytest.approx(truth, abs=0.75 * (risk["high"] - risk["low"]))
    assert risk["high"] - risk["low"] < 0.08


def test_the_result_and_report_are_in_the_studys_words(learned):
    result, out = learned
    page = (out / "report.html").read_text()
    assert "Recommend drug" in page and "Treat high pressure" in page
    assert "booster" not in re.sub(r'base64,[^"]*', "", page).lower()
    assert set(result.figures) == {path.stem for path in out.glob("figures/*")}
    assert set(result.tables) == {path.stem for path in out.glob("tables/*")}
    assert package.Result.load(out).policy.equals(result.policy)
    for row in result.summary["validation"]["all"]["course"]:
        assert row["simulated"] == pytest.approx(row["observed"], abs=0.015)


def test_a_live_run_has_a_best_table_and_the_papers_learner(learned):
    result, out = learned
    summary = result.summary
    stored = json.loads((out / "summary.json").read_text())
    assert summary == {key: stored[key] for key in stored.keys() - {"files", "sha256"}}
    assert list(summary["policies"])[:3] == ["q_table", "paper", "best"]
    assert summary["best_table"] == "search" and "by search" in (out / "report.html").read_text()
    assert min(summary["policies"][name]["regret"] for name in ("q_table", "paper", "none")) >= 0
    best = pd.DataFrame({"recommendation": [group["best"] for group in summary["groups"]]})
    assert true_regret(best) <= 0.02
    assert set(pd.read_parquet(out / "q_table.parquet")["learner"]) == {"default", "paper"}


def test_a_live_study_has_an_environment():
    env = package.make_env(study={"extends": "hypertension"} | SMALL, people=1000, alpha=1)
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    assert -2 < env.step(1)[1] < -1


def test_pygformulas_example():
    data = sample("pygformula/example_data_basicdata_nocomp.csv")
    study = {"extends": ROOT / "examples/pygformula.yaml"} | SMALL
    policies = package.learn(data, study, **QUICK).summary["policies"]
    for name, (low, high) in PYGFORMULA.items():
        assert low <= policies[name]["risk"]["value"] <= high
        error = policies[name]["monte_carlo_error"]["versus_q_table"]
        assert policies["q_table"]["cost"] <= policies[name]["cost"] + 2 * error


def test_a_fourth_dose_needs_only_the_study_file(raydt, shared_ray, tmp_path):
    content = {"format_version": 1, "extends": str(ROOT / "examples/fourth-dose.yaml")}
    content |= SMALL
    (tmp_path / "my.yaml").write_text(json.dumps(content))
    options = shlex.split("--study my.yaml --people 3000 --seeds 2 --epochs 3 --bootstrap 20")
    for actors in (1, 2):
        assert raydt("run", *options, "--actors", actors, "--out", actors).code == 0
    q = pd.read_parquet("1/q_table.parquet")
    assert q.equals(pd.read_parquet("2/q_table.parquet"))
    assert set(q.query("action == 1 and q != 0")["doses"]) == {"2", "3+"}
    assert len(pd.read_csv("1/policy.csv")) == 20
    one, two = (json.loads((tmp_path / name / "summary.json").read_text()) for name in "12")
    assert one["policies"] == two["policies"] and one["groups"] == two["groups"]
    assert one["episodes"] == 0 and one["best_table"] == "enumeration"


def test_the_api_refuses_bad_input():
    with pytest.raises(package.InputError, match="alpha"):
        package.learn(alpha=-1)
    with pytest.raises(package.InputError, match="DataFrame"):
        package.learn(pd.DataFrame({"x": [1]}))
