import json
import re
import subprocess
import sys

import pandas as pd
import pytest

from tests.runs import TRIAL, trial_rows
from tests.support import sample

QUICK = ("--seeds", 3, "--epochs", 3, "--bootstrap", 20)


def run_on_many(raydt, study_file, effect, *options):
    """On enough people for rounds of several blocks."""
    people = ("--people", 30_000, "--effect", effect, "--overwrite")
    assert raydt("synth", *people, "--out", "people.parquet").code == 0
    done = raydt("run", "--data", "people.parquet", "--study", study_file, *QUICK, *options)
    assert done.code == 0 and "synthetic" in done.out


def test_a_harmful_treatment_is_advised_for_no_one(raydt, study_file):
    run_on_many(raydt, study_file, 2, "--out", "out")
    assert pd.read_csv("out/policy.csv")["recommendation"].tolist() == ["never"] * 10


def test_a_helpful_one_is_advised_for_all_by_any_number_of_actors(
    raydt, shared_ray, study_file, tmp_path
):
    for actors in (1, 3):
        run_on_many(raydt, study_file, 0.5, "--actors", actors, "--out", actors)
    assert (pd.read_csv("1/policy.csv")["recommendation"] != "never").tolist() == [True] * 10
    for name in ("policy.csv", "q_table.parquet"):
        assert len({(tmp_path / folder / name).read_bytes() for folder in "13"}) == 1
    assert pd.read_parquet("1/q_table.parquet").groupby("seed")["q"].sum().nunique() == 3


@pytest.mark.system
def test_the_module_runs_quietly_and_writes_its_folder(tmp_path, study_file, raydt):
    home = tmp_path / "home"
    home.mkdir()
    arguments = ["--alpha", 0.04, "--people", 1500, "--study", study_file, *QUICK]
    done = subprocess.run(
        ["env", f"HOME={home}", sys.executable, "-m", "raydt.run", *map(str, arguments)],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    progress = re.compile(r"[\w ]+: (done in [\d.]+ s|\d+%)")
    assert [line for line in done.stderr.splitlines() if not progress.fullmatch(line)] == []
    assert not (home / ".ray").exists() and not (home / "ray_bootstrap_config.yaml").exists()
    [folder] = (tmp_path / "runs").iterdir()
    advice = pd.read_csv(folder / "policy.csv")
    assert list(advice)[:4] == ["age", "immunosuppressed", "recommendation", "confidence"]
    assert advice["age"].unique().tolist() == ["0-17", "18-29", "30-49", "50-64", "65+"]
    summary = json.loads((folder / "summary.json").read_text())
    costs = {name: policy["cost"] for name, policy in summary["policies"].items()}
    assert list(costs) == ["q_table", "paper", "best", "observed", "all", "none"]
    assert costs["best"] <= min(costs["q_table"], costs["paper"], costs["none"])
    assert summary["cohort"]["people"] == 1500 and summary["cohort"]["synthetic"]
    assert "Cohort of synthetic data: 1,500 people" in done.stdout
    assert len(done.stdout.splitlines()) <= 40
    assert f"{costs['observed']:.2f}" in raydt("report", folder, "--verbose").out
    assert (folder / "twin.safetensors").exists()


def test_the_facsimile_runs(raydt, study_file, tmp_path):
    data = sample("michigan-facsimile/facsimile_data.csv")
    assert raydt("run", "--data", data, "--study", study_file, "--out", "out", *QUICK).code == 0
    cohort = json.loads((tmp_path / "out/summary.json").read_text())["cohort"]
    assert (cohort["people"], cohort["person_months"], cohort["events"]) == (1000, 24_624, 143)
    assert set(pd.read_csv("out/policy.csv")["evidence"]) == {"insufficient evidence"}


def test_a_saved_paper_twin_serves_a_run(raydt, study_file, tmp_path):
    people = ("--people", 600, "--study", study_file)
    assert raydt("train", *people, "--twin", "paper", "--twin-epochs", 1).code == 0
    done = raydt(
        "run", *people, "--twin", "twin.safetensors", "--learner", "paper", "--out", "out", *QUICK
    )
    assert done.code == 0 and "LSTM" not in done.err
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["study"]["twin"]["kind"] == "paper"
    assert summary["policies"]["q_table"] == summary["policies"]["paper"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--data", "absent.csv"], "absent.csv: no such file"),
        (["--data", "no_doses.csv"], "numVax"),
        (["--data", "unvaccinated.csv"], "No one is eligible"),
        (["--alpha", "-1"], "--alpha -1"),
        (["--alpha", "nan"], "--alpha nan"),
        (["--seeds", "0"], "--seeds 0"),
        (["--lstm", "sometimes"], "--lstm sometimes"),
        (["--lstm", "never", "--twin", "paper"], "LSTM alone"),
        (["--lstm", "never", "--twin", "saved.safetensors"], "--lstm cannot change"),
        (["--learner", "oracle"], "--learner oracle"),
        (["--study", "absent.yaml"], "absent.yaml"),
        (["--twin", "absent.safetensors"], "absent.safetensors"),
        (["--people", "50"], "Too few events"),
    ],
)
def test_bad_input_exits_2(raydt, tmp_path, arguments, message):
    raydt("synth", "--people", 600, "--out", "people.csv")
    rows = pd.read_csv("people.csv")
    rows.drop(columns="numVax").to_csv("no_doses.csv", index=False)
    rows.assign(numVax=0, action=0).to_csv("unvaccinated.csv", index=False)
    done = raydt("run", *arguments)
    assert done.code == 2 and message in done.err
    assert not (tmp_path / "runs").exists()


def test_help_imports_neither_ray_nor_torch():
    command = [sys.executable, "-X", "importtime", "-m", "raydt.run", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "--alpha" in done.stdout and "typer" in imported
    assert not imported & {"ray", "torch"}


def test_a_full_refit_is_named_in_the_report(raydt, tmp_path):
    (tmp_path / "trial.yaml").write_text(json.dumps(TRIAL))
    trial_rows(500).to_csv("trial.csv", index=False)
    inputs = ("--data", "trial.csv", "--study", "trial.yaml")
    done = raydt("run", *inputs, "--full-refit", "--out", "out", *QUICK)
    page = (tmp_path / "out/report.html").read_text()
    assert done.code == 0 and "the whole twin was refitted" in page
    assert "LSTM" not in done.out + page + (tmp_path / "out/methods.txt").read_text()
    none = json.loads((tmp_path / "out/summary.json").read_text())["policies"]["none"]
    assert none["cost_low"] < none["cost"] < none["cost_high"]


def test_validate_runs_the_markov_test_on_request(raydt, shared_ray, study_file, tmp_path):
    options = ("--people", 500, "--study", study_file, "--markov", "--markov-subsets", 1)
    done = raydt("validate", *options, "--out", "out")
    assert done.code == 0 and "plain logistic" in done.out
    assert pd.read_csv(tmp_path / "out/tables/markov.csv")["people"].tolist() == [300, 500]


def test_train_never_writes_over_its_input(raydt, tmp_path):
    raydt("synth", "--people", 600, "--out", "people.csv")
    before = (tmp_path / "people.csv").read_bytes()
    done = raydt("train", "--data", "people.csv", "--out", "people.csv", "--overwrite")
    assert done.code == 2 and (tmp_path / "people.csv").read_bytes() == before
