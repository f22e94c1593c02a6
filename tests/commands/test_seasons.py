"""raydt simulate and raydt plan, after a run on an invented vaccine."""

import json
import stat
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import raydt as package
from raydt.study.scenarios import read_scenarios
from raydt.study.season import Season
from tests.support import ROOT

MONTHS, HOSTILE = 8, "=<b>$x$</b>"
STUDY = {
    "name": "flu",
    "title": "An invented vaccine",
    "id_column": "id",
    "time": {"column": "month", "steps": MONTHS, "start": "2025-01"},
    "covariates": {"frail": {"kind": "binary", "column": "frail"}},
    "treatment": {"name": "vaccine", "column": "dose"},
    "event": {"name": "admission", "column": "admitted"},
    "decision": {"groups": ["frail"], "cost_form": "additive", "alpha": 0.001},
    "strategies": {"Frail": {"when": {"frail": {"levels": [1]}}, "uptake": 0.5}},
    "twin": {"lstm": "never"},
}
WANES = {"waning": {"after": 0, "half_life": 1}}
SCENARIOS = {
    "start": "2026-09",
    "steps": 4,
    "scenarios": {
        "early": {"incidence": {"per_100000": [4000, 100, 100, 100]}, **WANES},
        "late": {"incidence": {"per_100000": [100, 100, 100, 20_000]}, "uptake": 0.8, **WANES},
        HOSTILE: {"incidence": {"like": "2025-03"}, "supply": 500, "effect_left": 0.5},
    },
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng, people = tmp_path_factory.mktemp("flu"), np.random.default_rng(0), 3000
    frail = np.arange(people)[:, None] % 4 == 0
    dosed_in, month = rng.geometric(np.where(frail, 0.25, 0.1)) - 1, np.arange(MONTHS)
    ill = rng.random((people, MONTHS)) < np.where(frail, 0.08, 0.02) * np.where(
        month >= dosed_in, 0.4, 1
    )
    person, step = np.nonzero(ill.cumsum(axis=1) - ill == 0)
    columns = {
        "frail": frail[person, 0],
        "dose": dosed_in[person, 0] == step,
        "admitted": ill[person, step],
    }
    pd.DataFrame({"id": person, "month": step, **columns}).astype(int).to_csv(
        folder / "flu.csv", index=False
    )
    (folder / "scenarios.yaml").write_text(yaml.safe_dump(SCENARIOS, sort_keys=False))
    (folder / "people.csv").write_text(
        "frail,doses,since_dose,count\n0,0,never,9000\n1,1,14,1000\n"
    )
    options = {"seeds": 2, "epochs": 5, "bootstrap": 20, "budget": 500, "quiet": True}
    package.learn(folder / "flu.csv", STUDY, out=folder / "run", **options)
    return folder


def test_a_vaccines_report_says_that_its_effects_are_direct(folder, trial_run):
    said = "Cases averted are direct effects only"
    assert said in (folder / "run/report.html").read_text()
    assert said not in (trial_run / "report.html").read_text()


@pytest.mark.parametrize("policy", ["advice", "observed", "Frail", "budget"])
def test_simulated_people_have_the_runs_risk_and_doses(raydt, folder, tmp_path, policy):
    done = raydt("simulate", folder / "run", "--policy", policy, "--people", 12_000)
    assert done.code == 0 and "synthetic people" in done.out and "Keep the file private" in done.out
    assert stat.S_IMODE((tmp_path / "simulated.parquet").stat().st_mode) == 0o600
    rows, run = pd.read_parquet("simulated.parquet"), package.Result.load(folder / "run")
    assert rows["id"].nunique() == 12_000 and rows["id"].str.startswith("synthetic-").all()
    doses = run.summary["policies"][policy.replace("advice", "q_table")]["doses_per_person"]
    assert rows["admitted"].sum() / 12_000 == pytest.approx(run.risks[policy].value, abs=0.012)
    assert rows["dose"].sum() / 12_000 == pytest.approx(doses, abs=0.015)


def test_a_twin_of_simulated_people_recovers_the_effect(raydt, folder, shared_ray):
    assert raydt("simulate", folder / "run", "--people", 80_000, "--out", "rows.csv").code == 0
    found = package.fit("rows.csv", STUDY, bootstrap=20, quiet=True).evaluate("all")
    first = package.Result.load(folder / "run").summary["policies"]["all"]["risk_ratio"]
    # About 13,000 events give the log of the ratio a standard error of 0.02.
    assert found.synthetic and abs(np.log(found.risk_ratio.value / first["value"])) < 3 * 0.02


def planned(raydt, folder, *options):
    files = ["--scenarios", folder / "scenarios.yaml", "--population", folder / "people.csv"]
    done = raydt("plan", folder / "run", *files, "--episodes", 1000, "--out", "plan", *options)
    assert done.code == 0, done.err
    return done, json.loads(Path("plan/summary.json").read_text()), files


@pytest.mark.figures
def test_a_plan_times_each_campaign_and_advises_the_least_regretted(raydt, folder, tmp_path):
    done, plan, files = planned(raydt, folder)
    tables = {table["learned_for"]: table for table in plan["tables"]}
    assert (
        tables["early"]["dates"] == ["2026-09"] * 2 and tables["late"]["dates"] == ["2026-12"] * 2
    )
    worst = [
        max(own["regret"]["value"] for own in t["by_scenario"].values()) for t in plan["tables"]
    ]
    assert worst == sorted(worst) and plan["tables"][0]["learned_for"] == "late"
    for name in SCENARIOS["scenarios"]:
        assert tables[name]["by_scenario"][name]["regret"]["value"] == 0
    short = tables[HOSTILE]["by_scenario"][HOSTILE]
    # The frail have had a dose that does not wane here, so the others are served first.
    assert short["doses"]["value"] == 500 and short["reached"] == [0.056, 0]
    late = tables["late"]["by_scenario"]["late"]
    assert late["doses"]["value"] == pytest.approx(8000, rel=0.01)
    assert late["averted"]["low"] < late["averted"]["value"] < late["averted"]["high"]

    said = " ".join(done.out.split())
    for words in ("Assumed:", "A dose was followed for", "late, these people's rate", "For 10%"):
        assert words in said
    page = (tmp_path / "plan/report.html").read_text()
    assert "<b>" not in page and (tmp_path / "plan/figures/plan.png").exists()
    assert ",=<b>" not in (tmp_path / "plan/tables/projections.csv").read_text()
    assert raydt("report", "plan").out == done.out

    options = ["--policy", "plan", "--scenario", "late", "--people", 15_000]
    assert raydt("simulate", folder / "run", *files, *options).code == 0
    season = pd.read_parquet("simulated.parquet").query("month >= @MONTHS")
    assert season["admitted"].sum() / 1.5 == pytest.approx(late["cases"]["value"], rel=0.08)
    assert season["dose"].sum() / 1.5 == pytest.approx(8000, rel=0.02)


def test_a_replay_simulates_the_runs_own_policies(raydt, folder, tmp_path):
    replay = {
        "start": "2025-01",
        "steps": MONTHS,
        "scenarios": {"as it was": {"incidence": {"like": 0}}},
    }
    (tmp_path / "replay.yaml").write_text(yaml.safe_dump(replay))
    common = ["simulate", folder / "run", "--policy", "advice"]
    assert raydt(*common, "--out", "a.csv").code == 0
    assert raydt(*common, "--out", "b.csv", "--scenarios", "replay.yaml").code == 0
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()


def test_tune_and_the_actors_give_what_one_process_does(
    raydt, folder, tmp_path, shared_ray, monkeypatch
):
    on_ray = planned(raydt, folder, "--actors", 2)
    assert "Learning a table for each scenario" in on_ray[0].err
    simulate = ["simulate", folder / "run", "--people", 6000, "--out"]
    assert raydt(*simulate, "a.csv", "--actors", 2).code == raydt(*simulate, "b.csv").code == 0
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
    monkeypatch.setattr("raydt.pipeline.workers.Workers.warm_up", lambda self: None)
    assert planned(raydt, folder)[1]["tables"] == on_ray[1]["tables"]


@pytest.mark.parametrize(
    ("changes", "people", "message"),
    [
        ({"steps": 5}, "", "has 4 rates"),
        ({"dates": ["2027-09"]}, "", "dates must lie in the season, from 2026-09 to 2026-12"),
        ({"start": "autumn"}, "", "Write a month"),
        ({"scenarios": {"x": {"incidence": {"like": "2025-07"}}}}, "", "the records run from"),
        ({"scenarios": {"x": {"incidence": {"like": 0}, "uptake": 60}}}, "", "share from 0 to 1"),
        ({"format_version": 2}, "", "Upgrade raydt"),
        ({}, "frail,doses,count\n1,1,5\n", "both doses and since_dose"),
        ({}, "frail,doses,since_dose,count\n1,1,never,5\n", "has no since_dose"),
        ({}, "frail,weeks_since_jab,count\n1,3,5\n", "would play no part"),
    ],
)
def test_a_bad_season_is_refused(raydt, folder, tmp_path, changes, people, message):
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(SCENARIOS | changes))
    (tmp_path / "p.csv").write_text(people or "frail,count\n1,5\n")
    done = raydt("plan", folder / "run", "--scenarios", "s.yaml", "--population", "p.csv")
    assert (
        done.code == 2
        and message in " ".join(done.err.split())
        and not (tmp_path / "runs").exists()
    )


def test_what_cannot_be_planned_or_simulated_is_refused(raydt, folder, trial_run, tmp_path):
    scenarios, run = ["--scenarios", folder / "scenarios.yaml"], folder / "run"
    pd.read_csv(folder / "flu.csv").query("id > 5").to_csv("other.csv", index=False)
    refusals = {
        "a dose that lasts": ["plan", trial_run, *scenarios],
        "not the records": ["plan", run, *scenarios, "--data", "other.csv"],
        "Give its records with --data": ["simulate", trial_run],
        "no policy called 'some'": ["simulate", run, "--policy", "some"],
        "Choose one with --scenario": ["simulate", run, *scenarios],
        "would change the input": ["simulate", run, "--out", folder / "flu.csv", "--overwrite"],
    }
    for message, arguments in refusals.items():
        done = raydt(*arguments)
        assert done.code == 2 and message in done.err


def test_the_example_fits_the_booster_study(study):
    season = Season.of(study, read_scenarios(ROOT / "examples/season/scenarios.yaml"))
    assert season.span == "2022-07 to 2023-04" and len(season.file.scenarios) == 3
