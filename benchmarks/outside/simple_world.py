"""The "simple" synthetic world of Shirakawa and others (Deep LTMLE, ICML 2024)."""

import numpy as np
import pandas as pd
from scipy.special import expit

PEOPLE = 1000
# By the number of steps: the risk if always treated, and their best root mean squared error.
TRUE_RISKS = {10: 0.103, 20: 0.198, 30: 0.283}
BEST_ERRORS = {10: 0.020, 20: 0.027, 30: 0.031}


def records(steps: int, seed: int, people: int = PEOPLE, always: bool = False) -> pd.DataFrame:
    rng, rows = np.random.default_rng([steps, seed]), []
    person, baseline, treated = np.arange(people), rng.normal(size=people), np.zeros(people, bool)
    for step in range(steps):
        marker = rng.normal(0.1 * baseline - 0.1 * treated)
        later = -3.1 + 0.3 * baseline + 0.3 * marker + 6.5 * treated
        treated = always | (
            rng.random(len(person)) < expit(later if step else marker - baseline / 2)
        )
        by_treatment = -4 - 0.5 * treated if step else -3 - 2 * treated
        event = rng.random(len(person)) < expit(by_treatment + 0.2 * baseline + 0.2 * marker)
        columns = {"W": baseline, "L": marker, "A": treated * 1, "Y": event * 1}
        rows.append(pd.DataFrame({"person": person, "step": step, **columns}))
        person, baseline, treated = (each[~event] for each in (person, baseline, treated))
    return pd.concat(rows).sort_values(["person", "step"], ignore_index=True)


def study(steps: int) -> dict[str, object]:
    return {
        "format_version": 2,
        "name": "simple",
        "title": "A synthetic world from the Deep LTMLE paper",
        "id_column": "person",
        "time": {"column": "step", "unit": "month", "steps": steps},
        "covariates": {
            "W": {"kind": "continuous", "column": "W", "cuts": [0]},
            "L": {"kind": "continuous", "column": "L", "changes": "with treatment"},
        },
        "treatment": {"name": "treatment", "column": "A"},
        "event": {"name": "event", "column": "Y"},
        "decision": {"pattern": "repeated", "groups": ["W"], "cost_form": "additive", "alpha": 0},
    }
