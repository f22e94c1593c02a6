"""The check that withdraws every verdict when the arithmetic cannot be trusted."""

import json

import numpy as np
import pandas as pd
import pytest

from raydt.evidence.checks.numerics import faults_of_the_fit, faults_of_the_intervals
from raydt.evidence.effects import bootstrap
from raydt.pipeline.stored import read_run
from raydt.report.text import sentences
from raydt.results.base import Estimate
from raydt.results.checks import Numerics
from raydt.results.validation import TrainingRecord
from raydt.twin.files import load_twin, save_twin
from tests.runs import counted_rows, plain_trial, run_here
from tests.support import ROOT


def findings_of(run, name="numerics"):
    [check] = (check for check in run.checks if check.name == name)
    return " ".join(fault.finding for fault in check.faults)


def test_a_stored_twin_that_ran_away_opens_and_fails(raydt, tmp_path):
    stored = ROOT / "tests/fixtures/v2/trial"
    twin = load_twin(stored / "twin.safetensors")
    coefficients = twin.coefficients.copy()
    coefficients[2, 0] = -104
    save_twin(tmp_path / "twin.safetensors", twin.with_coefficients(coefficients))
    inputs = ["--study", stored / "study.yaml", "--data", stored / "cohort.parquet"]
    quick = ["--seeds", 2, "--epochs", 2, "--bootstrap", 20, "--twin", "twin.safetensors"]
    assert "Failed check: numerics" in raydt("run", *inputs, *quick, "--out", "run").out
    assert "a coefficient is -104" in findings_of(read_run(tmp_path / "run"))
    policy = pd.read_csv("run/policy.csv")
    assert set(policy["evidence"]) == {"insufficient evidence"}
    assert policy["caution"].str.contains("ran away").all()
    assert json.loads((tmp_path / "run/summary.json").read_text())["effect"]["caution"]


@pytest.mark.parametrize(("failing", "passes"), [({3}, True), ({3, 50, 51}, False)])
def test_failed_refits_are_counted_and_left_out(tmp_path, monkeypatch, failing, passes):
    def sometimes_failing(refitter, draws):
        refits = zip(draws, bootstrap.refit_coefficients(refitter, draws), strict=True)
        return [(r.coefficients * np.nan, False) if n in failing else r for n, r in refits]

    monkeypatch.setattr("raydt.pipeline.analysis.refit_coefficients", sometimes_failing)
    rows = counted_rows((50, 500), (150, 500))
    run = run_here(rows, plain_trial(rows), tmp_path, bootstrap=100)
    assert (run.numerics.failed_refits, run.resamples) == (len(failing), 100 - len(failing))
    assert f"failed in {len(failing)} of the 100" in sentences.refit_method(run)
    assert (run.effect.evidence == "benefit") == passes != bool(findings_of(run))
    assert run.effect.risk_ratio.high < 0.5


def test_with_no_sound_refit_there_is_no_interval(tmp_path, monkeypatch):
    monkeypatch.setattr("raydt.twin.glm.refitting.OutputRefitter.is_sound", lambda *_: False)
    rows = pd.concat([counted_rows((50, 500), (150, 500), site=s) for s in "ab"], ignore_index=True)
    run = run_here(rows, plain_trial(rows, ["site"]), tmp_path, bootstrap=20, budget="50%")
    assert run.effect.risk_ratio.low is None and "20 of the 20" in run.effect.caution
    assert run.numerics.failed_folds == 4 and run.second_opinion.honest_value.cost is None


def test_an_estimate_outside_its_interval_is_a_fault(trial_run):
    run = read_run(trial_run)
    assert not list(faults_of_the_intervals(run, 0, 40))
    absurd = run.effect.model_copy(update={"risk_ratio": Estimate(value=0.49, low=2.4, high=45)})
    [fault] = faults_of_the_intervals(run.model_copy(update={"effect": absurd}), 0, 40)
    assert "the overall risk ratio" in fault


def test_each_fault_of_a_fit_names_its_output():
    numerics = Numerics(absurd={"marker": None}, worse_than_plain=("death",))
    faults = list(faults_of_the_fit(TrainingRecord(unconverged=("relapse",)), numerics))
    assert all(map(str.__contains__, faults, ["relapse", "marker", "death"])) and len(faults) == 3
