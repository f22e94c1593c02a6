"""Worlds in which a drug harms some people, whom the study's own groups do not set apart."""

import numpy as np
from scipy.special import expit

from raydt.common.arrays import Array
from raydt.synthetic.mechanism import Mechanism, People

SITES = tuple("ABCDEFGH")
SITE_SHARES = np.array([0.2, 0.17, 0.15, 0.13, 0.1, 0.083, 0.083, 0.084])


class PoorKidneys(Mechanism):
    """A drug halves the hazard of a stroke, but doubles it in the sixth with an eGFR under 51.6.

    The study's groups are of sex and diabetes. The old and the diabetic are treated more often.
    """

    people = 10_000
    alpha = 0.0
    steps = 6
    rate = 0.1
    """The cumulative hazard, untreated, of someone typical."""
    confounding = 1.0

    def study_file(self) -> dict[str, object]:
        def measured(column: str, *cuts: float) -> dict[str, object]:
            return {"kind": "continuous", "column": column, "cuts": list(cuts)}

        return {
            "format_version": 3,
            "name": "poor-kidneys",
            "title": "An invented drug against strokes",
            "id_column": "id",
            "time": {"column": "quarter", "unit": "quarter", "steps": self.steps},
            "covariates": {
                "female": {"kind": "binary", "column": "female"},
                "diabetes": {"kind": "binary", "column": "diabetes"},
                "age": measured("age", 50, 75),
                "eGFR": measured("egfr", 60, 90),
                "CRP": measured("crp", 1, 3),
                "site": {
                    "kind": "categorical",
                    "column": "site",
                    "levels": {site: [] for site in SITES},
                },
            },
            "treatment": {"name": "drug", "column": "drug", "randomised": not self.confounding},
            "event": {"name": "stroke", "column": "stroke"},
            "decision": {
                "pattern": "at entry",
                "groups": ["female", "diabetes"],
                "cost_form": "additive",
                "alpha": self.alpha,
            },
        }

    def begin(self, count: int, rng: np.random.Generator) -> People:
        age, diabetes = rng.normal(62, 11, count).clip(25, 95).round(), rng.random(count) < 0.3
        egfr = rng.normal(72.5 - 0.4 * (age - 62) - 6 * diabetes, 19).clip(min=5).round(1)
        recorded = {"female": rng.random(count) < 0.5, "diabetes": diabetes, "age": age}
        recorded |= {"eGFR": egfr, "CRP": np.exp(rng.normal(0.75, 0.9, count)).round(2)}
        recorded["site"] = rng.choice(len(SITES), count, p=SITE_SHARES)
        return People.untreated(recorded, {})

    def frailty(self, people: People) -> Array:
        own = people.recorded
        by_kidneys = -0.008 * (own["eGFR"] - 70)
        return np.asarray(0.03 * (own["age"] - 62) + 0.5 * (own["diabetes"] - 0.3) + by_kidneys)

    def usual_care(self, people: People) -> Array:
        return np.asarray(expit(1.5 * self.confounding * self.frailty(people)) * (people.step == 0))

    def hazard_ratio(self, people: People) -> Array:
        """Of someone who is treated."""
        return np.where(people.recorded["eGFR"] < 51.6, 2.0, 0.5)

    def is_treated(self, people: People) -> Array:
        return np.asarray(people.doses > 0)

    def hazards(self, people: People) -> Array:
        ratio = np.where(self.is_treated(people), self.hazard_ratio(people), 1)
        rate = self.rate / self.steps * np.exp(self.frailty(people)) * ratio
        return np.asarray(-np.expm1(-rate)[:, None])

    def move_on(self, people: People, outcomes: Array, rng: np.random.Generator) -> None:
        """Nothing changes."""
