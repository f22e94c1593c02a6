"""A small invented trial with a rare site, whose one run many tests read."""

import numpy as np
import pandas as pd

from benchmarks.local import run_without_ray
from raydt.reading.source import load_records
from raydt.study import load_study
from raydt.study.settings import RunSettings

TRIAL = {
    "format_version": 2,
    "name": "trial",
    "title": "An invented trial",
    "id_column": "id",
    "time": {"layout": "follow-up", "column": "year", "unit": "year", "horizon": 6, "stride": 1},
    "covariates": {
        "site": {"kind": "categorical", "column": "site", "levels": {"A": [], "B": [], "C": []}},
        "frail": {"kind": "binary", "column": "frail"},
        "smoker": {"kind": "binary", "column": "smoker"},
    },
    "treatment": {"name": "statins", "column": "rx", "treated": ["new"], "randomised": True},
    "event": {"name": "death", "column": "dead"},
    "decision": {
        "pattern": "at entry",
        "groups": ["site", "frail"],
        "cost_form": "additive",
        "alpha": 0.01,
    },
    "twin": {"hidden": 4, "epochs": 1},
}


def trial_rows(people=1200):
    rng = np.random.default_rng(0)
    site = rng.choice(["A", "B", "C"], people, p=[0.5, 0.475, 0.025])
    frail, treated = rng.random(people) < 0.25, rng.random(people) < 0.5
    dies = rng.geometric(np.where(frail, 0.12, 0.06) * np.where(treated, 0.6, 1))
    leaves = np.minimum(rng.geometric(0.003, people), 6)
    return pd.DataFrame(
        {
            "id": range(people),
            "site": site,
            "frail": frail.astype(int),
            "smoker": (rng.random(people) < 0.02).astype(int),
            "rx": np.where(treated, "new", "old"),
            "year": np.minimum(dies, leaves),
            "dead": (dies <= leaves).astype(int),
        }
    )


def plain_trial(rows, groups=(), **roles):
    """The study of `rows` with the columns rx and event, and no time."""
    levels = {name: {level: [] for level in sorted(set(rows[name]))} for name in groups}
    covariates = {n: {"kind": "categorical", "column": n, "levels": levels[n]} for n in groups}
    covariates = covariates or {"cohort": {"kind": "constant"}}
    return {
        "format_version": 2,
        "name": "trial",
        "title": "An invented trial",
        "time": {"layout": "no time", "unit": "period"},
        "covariates": covariates,
        "treatment": {"name": "drug", "column": "rx", "randomised": True},
        "event": {"name": "relapse", "column": "event"},
        "decision": {"pattern": "at entry", "groups": [*covariates], "alpha": 0},
        "twin": {"hidden": 4, "epochs": 1},
    } | roles


def counted_rows(treated, untreated, **columns):
    """Each arm is (events, people)."""
    arms = [
        pd.DataFrame({"rx": rx, "event": np.arange(people) < events, **columns})
        for rx, (events, people) in ((1, treated), (0, untreated))
    ]
    return pd.concat(arms, ignore_index=True).astype({"event": int})


def run_here(rows, study, out, **settings):
    """A whole run's summary, with no Ray."""
    study = load_study(study)
    settings = RunSettings(**{"seeds": 2, "epochs": 4} | settings)
    return run_without_ray(study, load_records(study, [rows]), settings, out)
