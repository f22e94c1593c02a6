"""Worlds with several treatments."""

import numpy as np
from scipy.special import expit, softmax

from raydt.common.arrays import Array
from raydt.synthetic.mechanism import Mechanism, People

VACCINES = ("Alder", "Birch", "Cedar")
MONTHS = 10


class ThreeVaccines(Mechanism):
    """One dose, of one of three vaccines, before a wave. Which is best differs by group.

    Birch protects most but wanes soon, Alder suits the young, and Cedar, which costs twice as much,
    suits those with weak immunity. The frail are vaccinated sooner, and most often with Cedar.
    """

    people = 81_000
    alpha = 0.002
    WAVE = np.array([0.3, 0.3, 0.4, 0.6, 1, 1.8, 2.4, 1.8, 1, 0.5])

    def study_file(self) -> dict[str, object]:
        arms = {name: {"values": [name]} for name in VACCINES}
        return {
            "format_version": 3,
            "name": "three-vaccines",
            "title": "Which vaccine, and when",
            "id_column": "id",
            "time": {"column": "month", "unit": "month", "steps": MONTHS},
            "covariates": {
                "age": {"kind": "continuous", "column": "age", "bands": [18, 50, 70]},
                "weak immunity": {"kind": "binary", "column": "weak_immunity"},
                "frailty": {"kind": "continuous", "column": "frailty"},
            },
            "treatment": {
                "name": "a vaccine",
                "column": "vaccine",
                "control": ["none"],
                "arms": arms | {"Cedar": {"values": ["Cedar"], "price": 2}},
            },
            "event": {"name": "admission", "column": "admitted"},
            "decision": {
                "groups": ["age", "weak immunity"],
                "options": [1, 4],
                "cost_form": "additive",
                "alpha": self.alpha,
            },
        }

    def begin(self, count: int, rng: np.random.Generator) -> People:
        age = rng.integers(18, 91, count)
        is_weak = rng.random(count) < 0.15
        frailty = ((age - 54) / 40 + rng.standard_normal(count)).round(1)
        return People.untreated({"age": age, "weak immunity": is_weak, "frailty": frailty}, {})

    def usual_care(self, people: People) -> Array:
        eagerness = -2.2 + 0.5 * people.recorded["frailty"] + 0.5 * people.recorded["weak immunity"]
        return np.asarray(expit(eagerness) * (people.doses == 0) * (people.step > 0))

    def usual_arm(self, people: People) -> Array:
        frailty, age = people.recorded["frailty"], people.recorded["age"]
        return np.asarray(
            softmax(np.column_stack([(54 - age) / 40, 0 * age, 0.6 * frailty]), axis=1)
        )

    def protection(self, people: People) -> Array:
        """What each vaccine takes off the log hazard [people, vaccines]."""
        age, is_weak = people.recorded["age"], people.recorded["weak immunity"]
        alder = np.where(age < 50, 1.3, 0.5) * np.where(is_weak, 0.4, 1)
        birch = 1.5 * np.exp(-people.since_dose / 6) * np.where(is_weak, 0.5, 1)
        return np.column_stack([alder, birch, np.where(is_weak, 1.1, 0.6)])

    def hazards(self, people: People) -> Array:
        own = self.protection(people)[np.arange(len(people)), people.arm] * (people.doses > 0)
        risk = 0.5 * people.recorded["frailty"] + 0.8 * people.recorded["weak immunity"] - own
        return np.asarray(-np.expm1(-0.004 * self.WAVE[people.step] * np.exp(risk))[:, None])

    def move_on(self, people: People, outcomes: Array, rng: np.random.Generator) -> None:
        """Nothing changes."""


class EqualVaccines(ThreeVaccines):
    """The same people choose among three vaccines that work alike, and cost the same."""

    def study_file(self) -> dict[str, object]:
        content = super().study_file()
        treatment = content["treatment"]
        assert isinstance(treatment, dict)
        arms = {name: {"values": [name]} for name in VACCINES}
        return content | {"name": "equal-vaccines", "treatment": treatment | {"arms": arms}}

    def protection(self, people: People) -> Array:
        return np.full((len(people), len(VACCINES)), 0.7)
