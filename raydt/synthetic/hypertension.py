"""The invented people of the second example, whose confounder responds to earlier treatment."""

import numpy as np

from raydt.cohort.cohort import Records, cut_at_first_event
from raydt.common.arrays import Array

STUDY = "hypertension"
PEOPLE = 20_000
STEPS = 12
DIABETES_SHARE = 0.3
LATE_SHARE = 0.2
DROP_OUT = 0.01

# By pressure: normal, raised, high.
FIRST_PRESSURE = np.array([0.5, 0.3, 0.2])
PRESCRIBED = np.array([0.1, 0.4, 0.8])
STROKE = np.array([0.004, 0.015, 0.06])
NEXT_PRESSURE = np.array(
    [
        [[0.80, 0.17, 0.03], [0.15, 0.60, 0.25], [0.02, 0.13, 0.85]],
        [[0.88, 0.11, 0.01], [0.45, 0.47, 0.08], [0.12, 0.38, 0.50]],
    ]
)
"""[treated, pressure, next pressure]."""


def hazards(pressure: Array, diabetes: Array, treated: Array) -> tuple[Array, Array]:
    """The chances of a stroke, and of death without one, within a step."""
    stroke = STROKE[pressure] * np.where(diabetes, 2.5, 1) * np.where(treated, 0.8, 1)
    return stroke, np.where(diabetes, 0.012, 0.006) * np.ones_like(stroke)


def generate(people: int | None = None, seed: int = 0) -> Records:
    people, rng = people or PEOPLE, np.random.default_rng(seed)
    diabetes = rng.random(people) < DIABETES_SHARE
    weight = np.round(rng.normal(76 + 10 * diabetes, 12), 1)
    entry = np.where(rng.random(people) < LATE_SHARE, rng.integers(1, 5, people), 0)
    pressure = np.zeros((people, STEPS), int)
    treated, outcomes = np.zeros((people, STEPS), bool), np.zeros((people, STEPS, 2), bool)
    chances = np.tile(FIRST_PRESSURE, (people, 1))
    for step in range(STEPS):
        present = step >= entry
        now = (rng.random((people, 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
        given = rng.random(people) < PRESCRIBED[now]
        stroke, death = hazards(now, diabetes, given)
        fate = rng.random(people)
        pressure[:, step], treated[:, step] = now * present, given & present
        outcomes[:, step, 0] = present & (fate < stroke)
        outcomes[:, step, 1] = present & (fate >= stroke) & (fate < stroke + death)
        chances[present] = NEXT_PRESSURE[given.astype(int), now][present]
    length = np.minimum(entry + rng.geometric(DROP_OUT, people), STEPS)
    covariates = {"diabetes": diabetes, "weight": weight, "pressure": pressure}
    return Records.invented(
        cut_at_first_event(covariates, length, treated.cumsum(axis=1), outcomes, entry, (0, -1))
    )
