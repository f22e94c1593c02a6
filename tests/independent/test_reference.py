"""Our estimates against other tools' figures: on our own seeded data, and on published data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from raydt.decision.population import facing_the_decision
from raydt.decision.rules import ByStrategy, reference_rules
from raydt.independent.policy_weights import PolicyWeights, wanted_by
from raydt.independent.recursion import Expected, RecursionStep, pseudo_outcomes
from raydt.independent.rows import EpisodeRows
from raydt.independent.values import last_first
from raydt.reading.source import load_records
from raydt.study import load_study
from tests.independent.seeded import STUDY, seeded_rows
from tests.runs import run_here
from tests.support import sample

# On the seeded rows: lmtp 1.5.3's risks with their standard errors, and pygformula 1.1.8's risks.
LMTP = {
    "none": (0.4085046, 0.0239295),
    "all": (0.2118224, 0.0161207),
    "If ill": (0.2806535, 0.0105290),
}
PYGFORMULA = {"observed": 0.30185, "none": 0.41248, "all": 0.21004}


def shares_by_cell(happened, among, *cells):
    shares = pd.Series(happened.astype(float)).where(among).groupby(list(cells)).transform("mean")
    return shares.fillna(0).to_numpy("f4")


def means_alone(step, later):
    """So poor an outcome model leaves everything to the weights."""
    stays = (step.goes_on & (step.censoring_weight > 0)).ravel()
    afterwards = np.zeros_like(later) + (later[stays].mean(axis=0) if stays.any() else 0)
    onward = afterwards + step.censoring_weight * (later - afterwards)
    expected = np.zeros_like(later) + (step.counted + step.goes_on * onward).mean(axis=0)
    return Expected([expected, expected], afterwards)


@pytest.mark.parametrize("name", LMTP)
def test_our_rows_weights_and_recursion_give_lmtps_figures(name):
    study = load_study(STUDY)
    cohort = load_records(study, [seeded_rows()]).cohort
    rows = EpisodeRows.of(study, cohort, facing_the_decision(study, cohort))
    cell, everyone = (rows.step, rows.moment.group), np.ones(len(rows), bool)
    nuisances = {
        "propensity": shares_by_cell(rows.treated, everyone, *cell),
        "censoring": shares_by_cell(rows.is_last, rows.could_go_on, *cell, rows.treated),
    }
    rules = reference_rules(study) | {"If ill": ByStrategy(study.strategies["If ill"])}
    weights = PolicyWeights.of(rows, nuisances, wanted_by(rows, rules[name]))
    steps = last_first(rows, [weights], lambda here: rows.event[here, None, None])
    events = pseudo_outcomes(steps, means_alone, (cohort.people, 1, 1))[:, 0, 0]
    found = events.mean(), events.std(ddof=1) / np.sqrt(cohort.people)
    assert found == pytest.approx(LMTP[name], abs=1e-6)


def test_a_whole_run_is_near_lmtp_and_pygformula(tmp_path):
    run = run_here(seeded_rows(), STUDY, tmp_path, bootstrap=20)
    for name, (risk, error) in LMTP.items():
        assert run.second_opinion.policies[name].risk.value == pytest.approx(risk, abs=error / 2)
    for name, risk in PYGFORMULA.items():
        assert run.policies[name].risk.value == pytest.approx(risk, abs=0.01)


def terms(rows, names):
    return np.column_stack([np.ones(len(rows)), rows[names]])


def logistic(rows, target, names):
    return sm.Logit(rows[target].to_numpy(float), terms(rows, names)).fit(disp=False)


def plain_estimate(by_step, rule, of_treatment, of_outcome, people, cap=1.0):
    """Each step's rows have id, A, C (censored), D (competing) and Y."""
    ratios = []
    for rows in by_step:
        chance = logistic(rows, "A", of_treatment(rows)).predict()
        ratio = (rows["A"] == rule(rows)) / np.where(rows["A"], chance, 1 - chance)
        if rows["C"].any():
            ratio *= (1 - rows["C"]) / (1 - logistic(rows, "C", [*of_outcome, "A"]).predict())
        ratios.append(ratio.to_numpy())
    everyones = np.concatenate([np.pad(each, (0, people - len(each))) for each in ratios])
    steps = [
        RecursionStep(
            number,
            rows["id"].to_numpy(),
            rows[["A"]].to_numpy(bool),
            rule(rows)[:, None],
            np.minimum(ratio, np.quantile(everyones, cap))[:, None],
            rows[["Y"]].to_numpy(),
            (rows["Y"] + rows["D"] == 0).to_numpy()[:, None],
            np.ones((len(rows), 1)),
        )
        for number, (rows, ratio) in enumerate(zip(by_step, ratios, strict=True))
    ]

    def model(step, later):
        rows, names = by_step[step.number], [*of_outcome, "A"]
        seen, target = rows["C"].to_numpy() == 0, (step.counted + step.goes_on * later)[:, 0]
        fit = sm.OLS(target[seen], terms(rows[seen], names)).fit()
        if step.number == len(by_step) - 1:
            fit = logistic(rows[seen], "Y", names)
        withheld, given = (fit.predict(terms(rows.assign(A=a), names))[:, None] for a in (0, 1))
        return Expected([withheld, given], np.zeros_like(later))

    pseudo = pseudo_outcomes(steps[::-1], model, (people, 1))
    return pseudo.mean(), pseudo.std(ddof=1) / np.sqrt(people)


@pytest.mark.parametrize(
    ("rule", "risk", "error"),
    [
        (lambda rows: np.zeros(len(rows)), 0.2792607, 0.0164744),
        (lambda rows: np.ones(len(rows)), 0.1697416, 0.0116122),
        (lambda rows: (rows["L1"] == 0).to_numpy(float), 0.2562964, 0.0176348),
    ],
)
def test_it_gives_lmtps_figures_with_censoring_and_a_competing_event(rule, risk, error):
    rows = pd.read_csv(sample("reference/gfoRmulaICE_compData.csv")).fillna(0)
    rows = rows.assign(id=rows["id"] - 1, A=rows["A2"])
    by_step, covariates = [own for _, own in rows.groupby("t0")], ["L1", "L2"]
    found = plain_estimate(by_step, rule, lambda _: covariates, covariates, 10_000, cap=0.999)
    assert found == pytest.approx((risk, error), abs=1e-5)


@pytest.mark.filterwarnings("ignore:Maximum Likelihood")
@pytest.mark.parametrize(("treats", "risk", "error"), [(1, 0.4217, 0.0266), (0, 0.6459, 0.0469)])
def test_it_is_near_ltmles_other_estimator(treats, risk, error):
    wide, by_step = pd.read_csv(sample("reference/zepid_longitudinal.csv")), []
    for step in (1, 2, 3):
        own = {name: wide[f"{name}{step}"] for name in "LAY"}
        rows = pd.DataFrame(
            own | {"id": wide["id"], "last": wide.get(f"A{step - 1}", np.nan), "C": 0}
        )
        by_step.append(rows[rows["Y"].notna()].assign(D=0))

    def of_treatment(rows):
        return ["L", "last"] if rows["last"].notna().all() else ["L"]

    found = plain_estimate(by_step, lambda r: np.full(len(r), treats), of_treatment, ["L"], 1000)
    assert found == pytest.approx((risk, error), abs=error / 4)
