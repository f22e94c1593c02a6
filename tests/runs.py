"""A small invented trial with a rare site, whose one run many tests read."""

import numpy as np
import pandas as pd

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
