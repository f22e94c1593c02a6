"""Synthetic sepsis by the rules of Oberst and Sontag (ICML 2019), as a Markov chain.

A patient has four vital signs and may get three treatments in each hour. Three abnormal signs
are death. None, with no treatment, is discharge. Doctors do what is best, but now and then act at
random. The study asks about vasopressors, and leaves the other two treatments to the doctors.
"""

from dataclasses import dataclass
from functools import cache, reduce
from itertools import product

import numpy as np
import pandas as pd

from raydt.common.arrays import Array

HOURS, DISCOUNT = 20, 0.99
SIGNS = {
    "hr": ("low", "normal", "high"),
    "sysbp": ("low", "normal", "high"),
    "oxygen": ("low", "normal"),
    "glucose": ("very_low", "low", "normal", "high", "very_high"),
}
TREATMENTS = ("antibiotics", "ventilation", "vasopressors")
VITALS = np.array(list(product(*(range(len(levels)) for levels in SIGNS.values()))))
ACTIONS = np.array(list(product((0, 1), repeat=len(TREATMENTS))))
_ABNORMAL = ([levels.index("normal") for levels in SIGNS.values()] != VITALS).sum(axis=1)
# Each is [the action taken, the vital signs after it].
DIED = np.tile(_ABNORMAL >= 3, (len(ACTIONS), 1))
DISCHARGED = ~ACTIONS.any(axis=1)[:, None] & (_ABNORMAL == 0)
STAYED = ~DIED & ~DISCHARGED
GLUCOSE_AT_FIRST = ([0.05, 0.15, 0.6, 0.15, 0.05], [0.01, 0.05, 0.15, 0.6, 0.19])
SHARE_DIABETIC = 0.2


def _moves(levels: int, chances: dict[tuple[int, int], float]) -> Array:
    matrix = np.eye(levels)
    for (old, new), chance in chances.items():
        matrix[old, old] -= chance
        matrix[old, new] += chance
    return matrix


def _wandering(levels: int, chance: float, ceiling: int | None = None) -> Array:
    matrix = np.eye(levels) * (1 - 2 * chance)
    for old in range(levels):
        matrix[old, max(old - 1, 0)] += chance
        matrix[old, min(old + 1, ceiling or levels - 1)] += chance
    return matrix


def _hour(diabetic: int, before: Array, now: Array) -> Array:
    """[vitals, next vitals]. A sign wanders unless a treatment is given or has just stopped."""
    rate, oxygen, pressure = _wandering(3, 0.1), _wandering(2, 0.1), []
    # As published, any rise in a non-diabetic's glucose ends at "low".
    glucose = _wandering(5, 0.3) if diabetic else _wandering(5, 0.1, ceiling=1)
    if now[0] or before[0]:
        rate = _moves(3, {(2, 1): 0.5} if now[0] else {(1, 2): 0.1})
        pressure.append(rate)
    if now[1] or before[1]:
        oxygen = _moves(2, {(0, 1): 0.7} if now[1] else {(1, 0): 0.1})
    if now[2] and diabetic:
        pressure.append(_moves(3, {(0, 1): 0.5, (0, 2): 0.4, (1, 2): 0.9}))
        glucose = _moves(5, {(level, level + 1): 0.5 for level in range(4)})
    elif now[2]:
        pressure.append(_moves(3, {(0, 1): 0.7, (1, 2): 0.7}))
        glucose = np.eye(5)
    elif before[2]:
        pressure.append(_moves(3, dict.fromkeys([(1, 0), (2, 1)], 0.05 if diabetic else 0.1)))
    return reduce(
        np.kron, [rate, reduce(np.matmul, pressure or [_wandering(3, 0.1)]), oxygen, glucose]
    )


@cache
def _transitions() -> Array:
    """[diabetic, last action, action, vitals, next vitals]."""
    return np.array([[[_hour(d, old, new) for new in ACTIONS] for old in ACTIONS] for d in (0, 1)])


def _ahead(following: Array) -> Array:
    """[diabetic, last action, vitals, action], from values [diabetic, action, next vitals]."""
    return np.asarray((_transitions() @ following[:, None, :, :, None])[..., 0].swapaxes(2, 3))


@cache
def _best_action() -> Array:
    value = np.zeros((2, *STAYED.shape))
    for _ in range(1000):
        by_action = _ahead(np.where(STAYED, DISCOUNT * value, 1.0 * DISCHARGED - DIED))
        value = by_action.max(axis=3)
    return np.asarray(by_action.round(9).argmax(axis=3))


def _at_admission() -> Array:
    """[diabetic, vitals]."""
    others = reduce(np.kron, [[0.25, 0.5, 0.25], [0.25, 0.5, 0.25], [0.2, 0.8]])
    chances = np.array([np.kron(others, glucose) for glucose in GLUCOSE_AT_FIRST]) * STAYED[0]
    return chances / chances.sum(axis=1, keepdims=True) * [[1 - SHARE_DIABETIC], [SHARE_DIABETIC]]


@dataclass(frozen=True)
class Ward:
    patients: int = 5000
    at_random: float = 0.35
    """How often the doctors draw their action by lot."""

    @property
    def usual_care(self) -> Array:
        """Each action's chance [diabetic, last action, vitals, action]."""
        best = np.eye(len(ACTIONS))[_best_action()]
        return np.asarray(best * (1 - self.at_random) + self.at_random / len(ACTIONS))

    def risk(self, table: str | None = None) -> float:
        """Under usual care, or a table with a 0 or 1 for each level of sysbp by diabetes."""
        chances = self.usual_care
        if table:
            treats = np.array(list(table), int).reshape(3, 2).T[:, VITALS[:, 1]]
            of_the_others = chances.reshape(*chances.shape[:3], -1, 2).sum(axis=4).repeat(2, axis=3)
            chances = of_the_others * (treats[:, None, :, None] == ACTIONS[:, 2])
        risk = np.zeros((2, *STAYED.shape))
        for _ in range(HOURS):
            risk = (chances * _ahead(np.where(STAYED, risk, DIED))).sum(axis=3)
        return float((risk[:, 0] * _at_admission()).sum())

    def risk_by_table(self) -> dict[str, float]:
        return {table: self.risk(table) for table in map("".join, product("01", repeat=6))}

    def records(self, seed: int) -> pd.DataFrame:
        rng, usual_care, hours = np.random.default_rng(seed), self.usual_care, []

        def drawn(chances: Array) -> Array:
            return np.asarray(rng.multinomial(1, chances.clip(0, 1)).argmax(axis=1))

        patient, last = np.arange(self.patients), np.zeros(self.patients, int)
        first = drawn(np.tile(_at_admission().ravel(), (self.patients, 1)))
        diabetic, vitals = np.divmod(first, len(VITALS))
        for hour in range(HOURS):
            action = drawn(usual_care[diabetic, last, vitals])
            after = drawn(_transitions()[diabetic, last, action, vitals])
            signs = zip(SIGNS.items(), VITALS[vitals].T, strict=True)
            columns = {"patient": patient, "hour": hour, "diabetic": diabetic}
            columns |= {name: np.array(levels)[level] for (name, levels), level in signs}
            columns |= dict(zip(TREATMENTS, ACTIONS[action].T, strict=True))
            columns |= {"died": DIED[action, after], "discharged": DISCHARGED[action, after]}
            hours.append(pd.DataFrame(columns).astype({"died": int, "discharged": int}))
            stays = STAYED[action, after]
            patient, diabetic, last, vitals = (a[stays] for a in (patient, diabetic, action, after))
        return pd.concat(hours).sort_values(["patient", "hour"], ignore_index=True)


def study() -> dict[str, object]:
    changing = {"changes": "with treatment"}
    covariates: dict[str, object] = {"diabetic": {"kind": "binary", "column": "diabetic"}}
    for name, levels in SIGNS.items():
        spellings: dict[str, list[str]] = {level: [] for level in levels}
        covariates[name] = {"kind": "categorical", "column": name, "levels": spellings, **changing}
    covariates |= {name: {"kind": "binary", "column": name, **changing} for name in TREATMENTS[:2]}
    groups = ["sysbp", "diabetic"]
    return {
        "format_version": 2,
        "name": "sepsis",
        "title": "Vasopressors in synthetic sepsis",
        "id_column": "patient",
        "time": {"column": "hour", "unit": "hour", "steps": HOURS},
        "covariates": covariates,
        "treatment": {"name": "vasopressors", "column": "vasopressors"},
        "event": {"name": "death", "column": "died"},
        "competing": {"name": "discharge", "column": "discharged"},
        "decision": {"pattern": "repeated", "groups": groups, "cost_form": "additive", "alpha": 0},
    }
