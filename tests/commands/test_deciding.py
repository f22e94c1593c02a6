"""A trial's run, from its first screen to the advice for other people."""

import json
import stat
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import polars
import pytest
from lifelines import KaplanMeierFitter

import raydt as package
from raydt.pipeline.stored import read_run
from raydt.report.terminal import print_run
from raydt.report.text import budget
from raydt.results.disclosure import GRAIN
from raydt.study import load_study
from raydt.study.grid import Grid
from raydt.study.settings import RunSettings
from tests.browser import assert_decides_on_a_phone
from tests.runs import TRIAL, trial_rows
from tests.support import ROOT

BOOSTER = ROOT / "tests/fixtures/v1/booster"


def table(folder, name):
    return pd.read_csv(folder / f"tables/{name}.csv")


def kaplan_meier(rows):
    return 1 - KaplanMeierFitter().fit(rows["year"], rows["dead"]).predict(range(1, 7)).to_numpy()


def test_the_terminal_opens_with_the_checks_and_the_effect(trial_run, capsys):
    print_run(read_run(trial_run))
    said = " ".join(capsys.readouterr().out.split())
    in_order = ["Checks passed", "Yes, it lowers the risk", "in 100 without statins", "On record"]
    in_order += ["Do the groups differ? Not clearly", "Recommend statins at entry"]
    in_order += ["100 doses are as bad as one case of death", "break-even", "With 400 doses"]
    places = [said.index(words) for words in in_order]
    assert places[0] == 0 and places == sorted(places)
    assert "No one chose this price" not in said


def test_the_page_decides_on_its_first_screen(trial_run):
    assert_decides_on_a_phone(trial_run)
    page = (trial_run / "report.html").read_text()
    for only_if_observed in ("not from a trial", "E-value", "as if at random", "confounding"):
        assert only_if_observed not in page


def test_the_curves_are_near_kaplan_and_meiers(trial_run):
    rows, curves = trial_rows(), table(trial_run, "risk_curves").set_index("policy")
    on_record = curves.loc["on record", "risk"].to_numpy(float)
    assert on_record == pytest.approx(kaplan_meier(rows), abs=2.6 / len(rows))
    for policy, arm in (("all", "new"), ("none", "old")):
        own, reference = curves.loc[policy], kaplan_meier(rows[rows["rx"] == arm])
        assert own["time"].tolist() == [1, 2, 3, 4, 5, 6]
        assert (own["low"] < reference).all() and (reference < own["high"]).all()


def test_the_budget_is_spent_in_order_and_gets_a_second_opinion(trial_run):
    rows = table(trial_run, "allocation")
    assert len(rows) == 6
    rows = rows[rows["doses"] != "suppressed"].astype({"doses": float, "averted": float})
    assert (rows["averted"] / rows["doses"]).is_monotonic_decreasing
    assert rows["share_served"].is_monotonic_decreasing
    assert rows["share_served"].between(0, 1, "neither").sum() == 1

    summary = package.Result.load(trial_run).summary
    within, best = summary["policies"]["budget"], summary["allocation"]["budget"]["best"]
    assert 1200 * within["doses_per_person"] == pytest.approx(400) == best["doses"]
    averted = -1200 * within["risk_difference"]["value"]
    assert averted == pytest.approx(best["averted"]["value"], rel=0.005)
    assert averted == pytest.approx(rows["share_served"] @ rows["averted"], rel=0.05)
    opinion = summary["second_opinion"]["policies"]["budget"]
    low, high = opinion["risk"]["low"], opinion["risk"]["high"]
    rounded_outward = 2 * GRAIN / opinion["followers"][0]  # An arm of one group has few events.
    assert low < within["risk"]["value"] < high < low + 0.08 + rounded_outward


def test_what_a_budget_buys_is_not_claimed_beyond_the_evidence(trial_run):
    def said(**changes):
        return budget.within_the_budget(run.model_copy(update=changes)).rest

    run = read_run(trial_run)
    assert "chance" not in said() and "Left out" not in said()
    unclear = run.effect.model_copy(update={"evidence": "insufficient evidence"})
    assert "may be chance" in said(effect=unclear)
    assert "not be acted on" in said(effect=unclear.model_copy(update={"caution": "A bad fit."}))
    assert "Too few kept to this policy" in said(second_opinion=None)


def test_the_tables_for_a_paper_are_the_datas(trial_run):
    rows = trial_rows()
    treated, untreated = rows[rows["rx"] == "new"], rows[rows["rx"] == "old"]
    flow = table(trial_run, "flow")["people"].tolist()
    assert flow == [1200, 1200, 1200, len(treated), len(untreated)]
    frail = table(trial_run, "baseline").set_index("characteristic").loc["frail = 1"]
    shares = np.array([treated["frail"].mean(), untreated["frail"].mean()])
    assert [frail["treated_share"], frail["untreated_share"]] == pytest.approx(shares)
    deviation = np.sqrt(np.mean(shares * (1 - shares)))
    assert frail["standardised_difference"] == pytest.approx((shares[0] - shares[1]) / deviation)
    ended = table(trial_run, "follow_up").set_index("reason")
    assert int(ended.loc["death", "treated_people"]) == treated["dead"].sum()
    assert ended["untreated_mean"].iloc[-1] == pytest.approx(untreated["year"].mean(), abs=1e-3)
    assert len(table(trial_run, "protocol")) == 8 and len(table(trial_run, "missing")) == 3
    methods = (trial_run / "methods.txt").read_text()
    for words in ("randomised trial", "1,200 people", "3 seeds", "alpha 0.01", "40 resamples"):
        assert words in methods


def test_every_figure_is_also_an_svg(trial_run):
    for png in trial_run.glob("figures/*.png"):
        assert ElementTree.parse(png.with_suffix(".svg")).getroot().tag.endswith("svg")
    assert "Observed practice" in (trial_run / "figures/allocation.svg").read_text()


def test_whose_price_counts():
    priced, plain = load_study(TRIAL), load_study()
    cases = [(RunSettings(alpha=0), priced), (RunSettings(), priced), (RunSettings(), plain)]
    found = [settings.priced(study) for settings, study in cases]
    assert [(settings.alpha, source) for settings, source in found] == [
        (0, "option"),
        (0.01, "study"),
        (0.04, "default"),
    ]
    grid = {"format_version": 1, "title": "A grid", "learners": ["default"]}
    assert Grid(**grid).priced(priced).alphas == (0.01,)
    assert Grid(**grid, alphas=[0.04]).priced(priced).alphas == (0.04,)


@pytest.mark.parametrize("limit", ["-5", "101%", "0.3", "many", "1e400", "5,000", "%"])
def test_a_bad_budget_is_refused(raydt, limit):
    done = raydt("run", f"--budget={limit}")
    assert done.code == 2 and f"--budget {limit}: give a whole number" in done.err


def test_a_strategy_called_budget_is_not_overwritten():
    study = {"extends": "hypertension", "strategies": {"budget": {"at": [0]}}}
    with pytest.raises(package.InputError, match="Rename your strategy"):
        package.learn(study=study, people=300, budget=10, quiet=True)


def test_each_person_gets_their_groups_advice(raydt, trial_run, tmp_path):
    people = trial_rows(60)[["id", "frail", "site"]].assign(id=lambda rows: "=" + rows["site"])
    people.to_csv("people.csv", index=False)
    done = raydt("apply", trial_run, "--data", "people.csv", "--out", "advice.csv")
    assert done.code == 0 and "advice for 60 people" in done.out
    advice = pd.read_csv("advice.csv")
    assert list(advice) == ["row", "id", "group", "recommendation", "evidence", "caution"]
    assert advice["id"].tolist() == ("'" + people["id"]).tolist()
    assert stat.S_IMODE((tmp_path / "advice.csv").stat().st_mode) == 0o600
    expected = people.merge(pd.read_csv(trial_run / "policy.csv"), how="left")
    told = ["recommendation", "evidence", "caution"]
    assert advice[told].equals(expected[told])
    assert (advice["caution"].notna() == (advice["evidence"] != "benefit")).all()
    assert advice["group"][0] == "site = {site}, frail = {frail}".format(**people.iloc[0])

    result, backwards = package.Result.load(trial_run), people[::-1]
    assert result.recommend(backwards)["group"].sort_index().tolist() == advice["group"].tolist()
    assert result.recommend(polars.from_pandas(people))["group"].tolist() == [*advice["group"]]
    for out in ("advice.csv", "people.csv"):
        assert raydt("apply", trial_run, "--data", "people.csv", "--out", out).code == 2
    over = ("--out", trial_run / "policy.csv", "--overwrite")
    assert "would change" in raydt("apply", trial_run, "--data", "people.csv", *over).err


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("site,frail\nA,0\nD,1\n", "row 3, column site, value 'D'"),
        ("site,frail\nA,2\n", "row 2, column frail, value '2'"),
        ("site,frail\nA,\n", "the advice depends on it"),
        ("site,id\nA,1\n", "lacks the column frail"),
        ("site,frail\n", "no rows"),
    ],
)
def test_what_was_not_studied_is_refused(raydt, trial_run, tmp_path, content, message):
    (tmp_path / "people.csv").write_text(content)
    done = raydt("apply", trial_run, "--data", "people.csv")
    assert done.code == 2 and message in done.err and not (tmp_path / "advice.csv").exists()


def test_a_measurement_is_refused_beyond_the_people_studied():
    summary = json.loads((BOOSTER / "summary.json").read_text())
    older = package.Result(summary)
    people = pd.DataFrame({"age": [17.5, 65, 110], "imm_baseline": ["no", "yes", "no"]})
    assert older.recommend(people)["group"].str[:9].tolist() == [
        "age 0-17,",
        "age 65+, ",
        "age 65+, ",
    ]
    with pytest.raises(package.InputError, match=r"row 3, .* within 0 to 100"):
        package.Result(summary | {"ranges": {"age": {"low": 0, "high": 100}}}).recommend(people)
    with pytest.raises(package.InputError, match="row 2: it is blank"):
        older.recommend(pd.DataFrame({"age": ["30", ""], "imm_baseline": ["no", ""]}))
    summary["study"]["decision"]["eligible"] = {"age": {"min": 18}}
    with pytest.raises(package.InputError, match=r"row 1, .* only for at least 18"):
        package.Result(summary).recommend(people)
