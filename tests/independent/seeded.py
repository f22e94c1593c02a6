"""A synthetic study on which other tools' figures are stored.

python -m tests.independent.seeded > rows.csv
"""

import sys

import numpy as np
import pandas as pd
from scipy.special import expit

PEOPLE, STEPS = 6000, 3
STUDY = {
    "name": "seeded",
    "title": "Invented",
    "id_column": "id",
    "time": {"column": "step", "steps": STEPS},
    "covariates": {"ill": {"kind": "binary", "column": "ill", "changes": "with treatment"}},
    "treatment": {"name": "drug", "column": "drug"},
    "event": {"name": "relapse", "column": "relapse"},
    "competing": {"name": "death", "column": "death"},
    "decision": {"pattern": "repeated", "groups": ["ill"], "cost_form": "additive", "alpha": 0},
    "strategies": {"If ill": {"when": {"ill": {"levels": ["1"]}}}},
    "twin": {"hidden": 4, "epochs": 1},
}


def seeded_rows():
    """The ill are treated more, fare worse and drop out more. The drug makes people less ill."""
    rng, steps = np.random.default_rng(0), []
    present, ill, drug = np.ones(PEOPLE, bool), np.zeros(PEOPLE), np.zeros(PEOPLE)

    def drawn(log_odds):
        return (rng.random(PEOPLE) < expit(log_odds)).astype(int)

    for step in range(STEPS):
        ill = drawn(-0.3 + 1.5 * ill - drug)
        drug = drawn(-0.6 + 1.2 * ill)
        relapse = drawn(-2.5 + 1.5 * ill - 0.7 * drug)
        death = drawn(-3 + 0.8 * ill) * (1 - relapse)
        columns = {"ill": ill, "drug": drug, "relapse": relapse, "death": death}
        steps.append(pd.DataFrame({"id": range(PEOPLE), "step": step} | columns)[present])
        present &= relapse + death + drawn(-2 + 1.5 * ill - 0.5 * drug) == 0
    return pd.concat(steps, ignore_index=True)


if __name__ == "__main__":
    seeded_rows().to_csv(sys.stdout, index=False)
