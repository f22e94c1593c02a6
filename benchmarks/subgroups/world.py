"""Synthetic worlds that differ in who is harmed, in their risk, and in their design."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy.special import expit

from raydt.common.arrays import Array, Covariates
from raydt.results.base import Record
from raydt.synthetic.mechanism import People
from raydt.synthetic.subgroup_worlds import PoorKidneys

Shape = Literal["threshold", "interaction", "sites", "diagonal", "slope", "alike"]
Plan = Literal["one step", "survival", "once", "kept", "repeated", "two drugs"]
TRUTH_PEOPLE = 200_000
MILD_RATIO = 0.75
"""Of the second of two drugs, for everyone."""

Policy = Callable[[Covariates], Array]
"""Each person's action, whenever there is a choice."""


class Design(Record):
    shape: Shape
    plan: Plan
    rate: float
    confounded: bool
    noise: int = 0
    people: int = 10_000
    ratio: float = 0.5
    """Where all are alike."""


class SubgroupWorld(PoorKidneys):
    """Each of the first four shapes harms about a sixth. No tree can write the next two."""

    def __init__(self, design: Design) -> None:
        self.design, self.rate, self.confounding = design, design.rate, float(design.confounded)
        self.steps = 1 if design.plan in ("one step", "two drugs") else 6

    def study_file(self) -> dict[str, object]:
        content, plan = super().study_file(), self.design.plan
        for number in range(self.design.noise):
            kind = "binary" if number % 2 else "continuous"
            content["covariates"][f"x{number}"] = {"kind": kind, "column": f"x{number}"}
        if plan in ("once", "kept", "repeated"):
            content["decision"]["pattern"] = plan
            content["simulation"] = {"episodes": 10_000}
        if plan == "repeated":
            content["covariates"]["eGFR"]["changes"] = "over time"
        if plan == "survival":
            content["competing"] = {"name": "death", "column": "death"}
        if plan == "two drugs":
            arms = {name: {"values": [name]} for name in ("strong", "mild")}
            content["treatment"] |= {"control": ["none"], "arms": arms}
        return content

    def begin(self, count: int, rng: np.random.Generator) -> People:
        people = super().begin(count, rng)
        for number in range(self.design.noise):
            values = rng.standard_normal(count, np.float32)
            people.recorded[f"x{number}"] = values > 0.5 if number % 2 else values
        return people

    def usual_care(self, people: People) -> Array:
        eagerness, plan = 1.5 * self.confounding * self.frailty(people), self.design.plan
        if plan == "repeated":
            return expit(eagerness - 0.7 + 1.4 * people.dosed(1))
        if plan in ("once", "kept"):
            return np.where(people.doses > 0, plan == "kept", expit(eagerness - 1.5))
        return expit(eagerness + 0.7 * (plan == "two drugs")) * (people.step == 0)

    def ratio_of_the_strong(self, own: Covariates) -> Array:
        harmed = {
            "threshold": own["eGFR"] < 51.6,
            "interaction": (own["age"] > 66.5) & (own["CRP"] > 2.2),
            "sites": (own["site"] == 5) | (own["site"] == 7),
            "diagonal": (own["age"] - 62) / 11 + (np.log(own["CRP"]) - 0.75) / 0.9 > 1.37,
        }
        if self.design.shape in harmed:
            return np.where(harmed[self.design.shape], 2.0, 0.5)
        if self.design.shape == "slope":
            return np.exp(-0.025 * (own["eGFR"] - 56))
        return np.full(len(own["age"]), self.design.ratio)

    def hazard_ratio(self, people: People) -> Array:
        return np.where(people.arm == 1, MILD_RATIO, self.ratio_of_the_strong(people.recorded))

    def is_treated(self, people: People) -> Array:
        return people.dosed() if self.design.plan == "repeated" else people.doses > 0

    def competing_hazard(self, people: People) -> Array:
        return 0.02 * np.exp(self.frailty(people)).clip(max=5) * (self.design.plan == "survival")

    def drop_out(self, people: People) -> Array:
        return 0.04 * np.exp(self.frailty(people) / 2) * (self.steps > 1)

    def move_on(self, people: People, outcomes: Array, rng: np.random.Generator) -> None:
        if self.design.plan == "repeated":
            egfr = 70.7 + 0.9 * (people.recorded["eGFR"] - 70.7) + rng.normal(0, 8.6, len(people))
            people.recorded["eGFR"] = egfr.clip(min=5).round(1)

    def best(self, own: Covariates) -> Array:
        """The best policy of all, be it a tree or not."""
        ratio = self.ratio_of_the_strong(own)
        if self.design.plan == "two drugs":
            return np.where(ratio < MILD_RATIO, 1, 2)
        return (ratio < 1) * 1

    def sample(self) -> tuple[People, np.random.Generator]:
        rng = np.random.default_rng(2**31)
        return self.begin(TRUTH_PEOPLE, rng), rng

    def risks(self, policy: Policy) -> Array:
        """The true risk of each of `sample`'s people. It uses nothing of raydt's simulator."""
        people, rng = self.sample()
        survival, risk = np.ones(len(people)), np.zeros(len(people))
        for step in range(self.steps):
            people.step = step
            if step == 0 or self.design.plan == "repeated":
                action = policy(people.recorded)
                people.treat(action > 0, np.maximum(action - 1, 0))
            hazard = self.hazards(people)
            risk += survival * hazard[:, 0]
            survival *= (1 - hazard[:, 0]) * (1 - self.competing_hazard(people))
            self.move_on(people, hazard, rng)
        return risk

    def regret(self, policy: Policy) -> float:
        return float(self.risks(policy).mean() / self.risks(self.best).mean() - 1)
