import json

import pandas as pd
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from raydt import learn
from raydt.distributed.trials import LearningTrials
from raydt.study import load_study
from raydt.study.grid import SHIPPED, GridFile
from tests.support import ROOT

pytestmark = pytest.mark.figures

TWIN = {"layers": 1, "hidden": 4, "epochs": 200, "learning_rate": 0.01}


def config(folder, **content):
    base = {"format_version": 1, "title": "A grid", "people": 1500, "seeds": 1, "epochs": 2}
    base["study"] = str(SHIPPED / "studies/small-twin.yaml")
    (folder / "grid.yaml").write_text(json.dumps(base | content))
    return folder / "grid.yaml"


@pytest.mark.parametrize(
    ("name", "trials"),
    {
        "alphas": 360,
        "discounts": 200,
        "states": 120,
        "dyna": 80,
        "twins": 9,
        "dqn": 14,
        "live": 27,
    }.items(),
)
def test_the_shipped_configs_are_valid(name, trials):
    found = GridFile.read(name)
    assert len({trial.name for trial in found.grid.trials()}) == trials
    assert found.studies(load_study()) and GridFile.read(name, full=True).grid.reduced is None


def test_a_trial_equals_a_run_and_a_broken_grid_resumes(raydt, shared_ray, tmp_path, monkeypatch):
    class Breaks(LearningTrials):
        def run(self, trial, trainer):
            for row in LearningTrials.run(self, trial, trainer):
                yield row
                if (trial.method, trial.alpha, trial.seed) == ("paper", 50, 1):
                    raise ArithmeticError("on purpose")

    with monkeypatch.context() as patched:
        patched.setattr("raydt.distributed.trials.LearningTrials", Breaks)
        failed = raydt("tune", ROOT / "tune_configs/smoke.yaml", "--out", "grid")
    assert failed.code == 1 and "1 of 8 trials failed" in failed.err
    assert "paper-alpha50.0-seed1" in failed.err and "on purpose" in failed.err
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("grid/*/trials/*")}
    assert raydt("tune", config(tmp_path, learners=["paper"]), "--out", "grid").code == 2

    resumed = raydt("tune", "smoke", "--out", "grid")
    assert resumed.code == 0 and "7 of 8 trials are already done" in resumed.err
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    trials = pd.read_parquet("grid/trials.parquet").set_index(["method", "alpha", "seed"])
    assert len(trials) == 8 and len(pd.read_parquet("grid/epochs.parquet")) == 16

    alone = ("--people", 1500, "--alpha", 50, "--seed", 1, "--seeds", 1, "--epochs", 2)
    study = SHIPPED / "studies/small-twin.yaml"
    raydt("run", "--study", study, *alone, "--bootstrap", 20, "--out", "run")
    for learner, rows in pd.read_parquet("run/q_table.parquet").groupby("learner"):
        assert trials.loc[learner, 50, 1]["q"].tolist() == rows["q"].tolist()
    trial = trials.loc["paper", 50, 1]
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert trial["cost"] == summary["policies"]["paper"]["cost"]

    [board] = tmp_path.glob(f"grid/*/tensorboard/{trial['trial']}")
    curves = EventAccumulator(str(board)).Reload()
    for tag in ("cost", "regret", "epsilon", "steps_per_second"):
        assert [point.step for point in curves.Scalars(tag)] == [1, 2]
    page = (tmp_path / "grid/report.html").read_bytes()
    assert (
        raydt("report", "grid").code == 0 and (tmp_path / "grid/report.html").read_bytes() == page
    )


def test_states_share_one_twin_and_its_branches(raydt, shared_ray, tmp_path):
    states = {"gender": str(SHIPPED / "studies/with-gender.yaml")}
    grid = config(tmp_path, learners=["dyna"], states=states, discounts=[0.5, 1])
    assert raydt("tune", grid, "--out", "grid", "--actors", 1).code == 0
    rows = json.loads((tmp_path / "grid/summary.json").read_text())["results"]
    assert [len(row["advice"]) for row in rows] == [10, 10, 20, 20]
    assert rows[2]["reference"]["observed"] == pytest.approx(rows[0]["reference"]["observed"])
    assert pd.read_parquet("grid/trials.parquet")["q"].map(sum).nunique() == 4


def test_a_study_that_is_stepped_live_takes_every_learner_and_dqn(raydt, shared_ray, tmp_path):
    small = {"twin": {"hidden": 4, "epochs": 1}, "simulation": {"episodes": 2000}}
    study = tmp_path / "study.yaml"
    study.write_text(json.dumps({"format_version": 1, "extends": "hypertension"} | small))
    grid = config(
        tmp_path,
        study=str(study),
        learners=["default", "paper", "dyna", "paper-dyna"],
        alphas=[0.001],
        dqn={"hidden": [8], "learning_rates": [0.01], "steps": 4000},
    )
    assert raydt("tune", grid, "--out", "grid").code == 0
    rows = json.loads((tmp_path / "grid/summary.json").read_text())["results"]
    assert len(rows) == 5 and "found by search" in (tmp_path / "grid/report.html").read_text()
    for row in rows:
        # So cheap a drug is worth giving, and every method gains something by it.
        assert 0.99 * row["reference"]["best"] < row["cost"] < row["reference"]["none"]


def test_a_grid_of_twins(raydt, shared_ray, tmp_path):
    twins = [TWIN | {"learning_rate": rate} for rate in (0.0001, 0.01)]
    assert (
        raydt("tune", config(tmp_path, twins=twins, twin_epoch_share=0.01), "--out", "grid").code
        == 0
    )
    trials = pd.read_parquet("grid/trials.parquet")
    slow, fast = trials["log_loss"]
    assert fast < slow and (tmp_path / "grid/figures/twins.png").exists()
    assert 0 < trials["last_gain"][0] < trials["last_gain"][1]
    assert "true risk ratio" in (tmp_path / "grid/report.html").read_text()

    study = {"extends": str(SHIPPED / "studies/small-twin.yaml")}
    study["twin"] = twins[1] | {"kind": "paper", "epochs": 2}
    alone = learn(study=study, people=1500, seeds=1, epochs=1, bootstrap=20, quiet=True)
    assert trials["risk_ratio"][1] == pytest.approx(
        alone.summary["effect"]["risk_ratio"]["value"], rel=1e-3
    )


def test_a_boosted_rate_takes_a_twin_further_in_as_many_epochs(raydt, shared_ray, tmp_path):
    def log_loss(boost):
        twins = [TWIN | {"learning_rate": 0.0001, "epochs": 2}]
        grid = config(tmp_path, twins=twins, twin_rate_boost=boost, people=500)
        assert raydt("tune", grid, "--out", f"grid-{boost}").code == 0
        return pd.read_parquet(f"grid-{boost}/trials.parquet")["log_loss"][0]

    assert log_loss(100) < 0.9 * log_loss(1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"learners": ["default"], "alpha": 1}, "alpha: unknown key"),
        ({"learners": ["default"], "alphas": [1, 1]}, "twice"),
        ({"learners": ["default"], "states": {"x": "absent.yaml"}}, "absent.yaml"),
        ({"twins": [TWIN], "study": "hypertension"}, "needs a dose series"),
        ({"dqn": {"hidden": [8], "learning_rates": [1], "continuous": [["race"]]}}, "race"),
        ({}, "give either"),
    ],
)
def test_a_bad_config_is_refused_before_anything_starts(raydt, tmp_path, content, message):
    refused = raydt("tune", config(tmp_path, **content))
    assert refused.code == 2 and message in refused.err and "done in" not in refused.err
