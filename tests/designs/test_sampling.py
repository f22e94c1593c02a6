"""Weights, strata, clusters and counts."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.stats import t

from raydt.cohort.clusters import stretch
from raydt.cohort.design import Design
from raydt.independent.rows import folds_of
from raydt.reading.source import load_records
from raydt.simulation.resampling import resample_counts
from raydt.study import load_study
from raydt.twin.propensity.scores import other_half
from raydt.twin.request import held_out
from tests.runs import plain_trial, run_here
from tests.support import sample

TRIAL = "--treatment rx --event event --randomised "


def case_cohort(people=30_000):
    """Everyone with the event, and a tenth of the rest. The frail are treated more."""
    rng = np.random.default_rng(0)
    frail = rng.random(people) < 0.3
    rx = rng.random(people) < np.where(frail, 0.7, 0.3)
    event = rng.random(people) < np.where(frail, 0.08, 0.02) * np.where(rx, 0.5, 1)
    rows = pd.DataFrame({"frail": np.where(frail, "yes", "no"), "rx": rx * 1, "event": event * 1})
    return rows.assign(wt=np.where(event, 1, 10))[event | (rng.random(people) < 0.1)]


def weighted_study(rows, **roles):
    treatment = {"name": "drug", "column": "rx"}
    return plain_trial(rows, ["frail"], treatment=treatment, sampling={"weight": "wt"}, **roles)


def standardised(rows, rx):
    risk = rows[rows.rx == rx].groupby("frail").apply(lambda r: np.average(r.event, weights=r.wt))
    return np.average(rows.frail.map(risk), weights=rows.wt)


@pytest.mark.parametrize("live", [False, True])
def test_weights_reach_every_figure_but_the_counts(tmp_path, live):
    rows = case_cohort()
    run = run_here(rows, weighted_study(rows, simulation={"live": live}), tmp_path, bootstrap=60)
    assert not run.failed_a_check
    for key, rx in (("none", 0), ("all", 1)):
        risk, opinion = run.policies[key].risk, run.second_opinion.policies[key].risk
        assert risk.value == pytest.approx(standardised(rows, rx), rel=0.03)
        assert opinion.value == pytest.approx(standardised(rows, rx), rel=0.03)
        # About 500 events in each arm give 10% either way. All 30,000 people would not give less.
        assert 0.14 < (risk.high - risk.low) / risk.value < 0.36
        assert 0.14 < (opinion.high - opinion.low) / opinion.value < 0.36
    assert sum(group.people for group in run.groups) == len(rows)
    untreated = rows[rows.rx == 0]
    [_, frail] = run.arms.untreated.levels
    assert frail.people == (untreated.frail == "yes").sum()
    assert frail.share == pytest.approx(
        np.average(untreated.frail == "yes", weights=untreated.wt), 1e-3
    )
    [fit] = run.validation["all"].outcomes
    assert fit.observed == pytest.approx(1000 * np.average(rows.event, weights=rows.wt))


def test_scaling_all_weights_changes_nothing():
    rows = case_cohort(3000)
    study = load_study(weighted_study(rows))
    one, other = (load_records(study, [rows.assign(wt=rows.wt * by)]) for by in (1, 731.9))
    assert one.cohort.fingerprint() == other.cohort.fingerprint()


@pytest.mark.parametrize("has_ids", [False, True])
def test_a_table_of_counts_is_the_rows_that_it_stands_for(init, has_ids):
    rows = case_cohort(3000).drop(columns="wt")
    table = rows.value_counts().sort_index().reset_index(name="n")
    table.loc[7, "n"] = 0
    assert "--counts n" in init(table, TRIAL).err
    spelled_out = table.loc[table.index.repeat(table.n)].drop(columns="n")
    table = table.assign(id=range(len(table))) if has_ids else table
    counted = init(table, TRIAL + "--counts n" + " --id id" * has_ids).cohort
    assert counted.fingerprint() == init(spelled_out, TRIAL + "--copies keep").cohort.fingerprint()


@pytest.mark.parametrize(
    ("option", "value", "said"),
    [
        ("weight", -1, "row 4, column x, value '-1': it must be a number of 0 or more"),
        ("weight", "", "row 4, column x"),
        ("counts", 1.5, "whole number"),
        ("counts", 10**12, "more than the limit"),
        ("cluster", "", "every row needs a cluster"),
        ("strata", "", "every row needs a stratum"),
    ],
)
def test_a_bad_cell_is_named(init, option, value, said):
    rows = case_cohort(3000).drop(columns="wt").reset_index(drop=True)
    rows["x"] = (1 + rows.index % 20).astype(object)
    rows.loc[2, "x"] = value
    done = init(rows, TRIAL + f"--copies keep --{option} x")
    assert done.code == 2 and said in done.err


def test_a_design_is_read_by_person_and_survives_prepare(init, raydt):
    rng, people = np.random.default_rng(0), 300
    rows = pd.DataFrame({"id": np.repeat(range(people), 2), "month": [0, 1] * people})
    rows = rows.assign(rx=rng.integers(2, size=2 * people), psu=rows.id % 2, layer=rows.id % 7)
    rows = rows.assign(event=(rng.random(len(rows)) < 0.3) * rows.month, w=rows.id % 5)
    options = TRIAL + "--id id --time month --weight w --strata layer --cluster psu"
    assert "changes within a person" in init(rows.assign(psu=rows.month), options).err
    done = init(rows, options)
    assert done.cohort.people == 240 and "rows where w is 0 (120 rows)" in done.out
    assert done.cohort.design.clusters == 14
    assert raydt("prepare", "data.csv", "--study", "study.yaml", "--out", "p.csv").code == 0
    again = load_records(done.study, [pd.read_csv("p.csv")]).cohort.design
    np.testing.assert_allclose(again.weight, done.cohort.design.weight, rtol=1e-6)
    assert np.array_equal(again.cluster, done.cohort.design.cluster)


def clinics(count=14, size=150):
    rng = np.random.default_rng(1)
    clinic = np.repeat(np.arange(count), size)
    event = rng.random(len(clinic)) < rng.uniform(0.1, 0.45, count)[clinic]
    return pd.DataFrame({"clinic": clinic, "rx": clinic % 2, "event": event * 1})


def test_a_cluster_trials_interval_is_that_of_a_t_test_on_its_clusters(tmp_path):
    rows = clinics()
    study = plain_trial(rows, sampling={"cluster": "clinic"})
    run = run_here(rows, study, tmp_path, bootstrap=400)
    means = rows.groupby("clinic").mean()
    low, high = sm.OLS(means.event, sm.add_constant(means.rx)).fit().conf_int().loc["rx"]
    found, risk = run.overall.difference, run.second_opinion.policies["none"].risk
    assert found.high - found.low == pytest.approx(high - low, rel=0.2)
    assert risk.high - risk.low > 0.5 * (high - low)
    assert not run.failed_a_check


def test_init_offers_clusters_and_they_are_never_split(init):
    rows = clinics(40, 20)
    assert "--cluster clinic" in init(rows, TRIAL + "--copies keep").err
    done = init(rows, TRIAL + "--copies keep --cluster clinic")
    cohort = done.cohort
    lots = (cohort.own_draws(folds_of), held_out(done.study, cohort))
    counts = resample_counts(cohort.design, 3, np.arange(cohort.people), sampled=0.1)
    for lot in (*lots, *other_half(done.study, cohort).T, counts):
        by_cluster = pd.Series(lot).groupby(cohort.design.cluster)
        assert by_cluster.nunique().max() == 1 < len(np.unique(lot))


def test_two_clusters_in_an_arm_give_no_verdict(tmp_path):
    rows = clinics(4, 500).assign(event=lambda r: r.event * (1 - r.rx) | (r.index % 50 == 0))
    run = run_here(rows, plain_trial(rows, sampling={"cluster": "clinic"}), tmp_path, bootstrap=40)
    assert run.effect.risk_ratio.value < 0.3 and not run.effect.enough_data
    assert "only 4 clusters" in run.cohort.warnings[0]


def test_the_stretch_of_equal_clusters_is_students():
    sizes = np.kron(np.eye(2), np.ones(6))
    assert stretch(sizes) == pytest.approx(t.ppf(0.975, 10) / 1.959964 * np.sqrt(7 / 5))
    assert stretch(np.ones((2, 1000))) == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize("units", [2, 3, 10])
def test_resampling_within_strata_gives_a_totals_textbook_variance(units):
    stratum = np.repeat(np.arange(8), units)
    values = 100 * stratum + np.random.default_rng(0).normal(size=len(stratum))
    people, design = np.arange(len(stratum)), Design(stratum=stratum)
    totals = [resample_counts(design, draw, people) @ values for draw in range(2000)]
    textbook = units * pd.Series(values).groupby(stratum).var().sum()
    assert np.var(totals) == pytest.approx(textbook, rel=0.12)


def test_the_sample_of_sixteen_clinics_gets_no_verdict(init, tmp_path):
    path = sample("decisions/clinics.csv")
    study = init(path, "--treatment trt --event died --randomised --cluster clinic").study
    run = run_here(pd.read_csv(path), study.model_dump(), tmp_path / "run", bootstrap=60)
    assert not (run.has_a_verdict or run.failed_a_check)
