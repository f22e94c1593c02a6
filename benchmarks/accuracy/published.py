"""Observed rates per 1,000 person-months in Ma et al., arXiv:2410.12936 (CC BY 4.0)."""

import numpy as np

from raydt.common.arrays import Array, Covariates
from raydt.study import Study

SEVERE_PER_1000 = 1.06
ANY_PER_1000 = 7.91
# Four doses (1.00) is left out: the paper's own twin gives 0.32, from very few person-months.
TABLES: dict[tuple[str, ...], list] = {
    ("age",): [0.67, 1.06, 1.12, 1.05, 1.26],
    ("doses",): [1.28, 1.06, 0.73, 0.85],
    ("visits",): [0.79, 0.75, 1.05, 1.76, 3.28],
    ("comorbidity",): [0.77, 1.39, 2.24, 3.15],
    ("gender", "immunosuppressed"): [[0.95, 1.51], [1.05, 1.85]],
    ("race", "period"): [[0.76, 1.53, 0.79], [1.61, 4.57, 1.55], [0.80, 1.69, 0.76]],
}


def published_cells(
    study: Study, covariates: Covariates, doses: Array
) -> dict[str, tuple[Array, float]]:
    """For each cell of Tables 1 and 2: its person-months [people, steps] and its severe rate."""
    levels = {
        name: spec.level(covariates[name])[:, None] for name, spec in study.covariates.items()
    }
    levels |= {"doses": doses, "period": study.period_of_step}
    cells = {}
    for names, rates in TABLES.items():
        for position, rate in np.ndenumerate(rates):
            mask = np.ones(doses.shape, bool)
            for name, level in zip(names, position, strict=True):
                mask &= levels[name] == level
            cells[f"{' by '.join(names)} {list(position)}"] = (mask, float(rate))
    return cells
