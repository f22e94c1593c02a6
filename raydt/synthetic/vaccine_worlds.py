"""Worlds for the default study. Each changes the built-in cohort's mechanism in one respect."""

import numpy as np
from scipy.special import expit

from raydt.common.arrays import Array, Covariates
from raydt.study.loading import DEFAULT_STUDY
from raydt.synthetic.mechanism import Mechanism, People
from raydt.synthetic.vaccination import Truth

NOT_YET = 10_000
"""The steps since something that has not happened."""


class PlainVaccine(Mechanism):
    """A third dose halves everyone's risk for good. The twin's terms can write this down."""

    people = 81_000
    alpha = 0.04
    mild_infections = 1.0
    """How many times as common as in the built-in cohort."""

    def __init__(self) -> None:
        self.base = Truth.with_effect()

    def protection(self, people: People) -> Array | float:
        """What a third dose multiplies both hazards by."""
        return 0.5 if self.has_effect else 1.0

    def susceptibility(self, people: People) -> Array | float:
        return 1.0

    def eagerness(self, people: People) -> Array | float:
        """What multiplies the rate at which further doses are taken."""
        return 1.0

    def study_file(self) -> dict[str, object]:
        return {"format_version": 1, "extends": DEFAULT_STUDY.stem}

    def begin(self, count: int, rng: np.random.Generator) -> People:
        return self.with_covariates(self.base.draw_covariates(count, rng))

    def with_covariates(self, covariates: Covariates) -> People:
        base, world, count = self.base, self.base.world, len(covariates["age"])
        hidden = {
            "since infection": np.full(count, NOT_YET),
            "since series": np.zeros(count, int),
            "uptake": np.array([base.ratio(dose.ratios, covariates) for dose in world.doses]),
            "death": world.death.per_1000 / 1000 * base.ratio(world.death.ratios, covariates),
        }
        for number, hazard in enumerate(world.hazards):
            for period in self.study.period_labels:
                always = base.ratio(hazard.ratios, covariates)
                in_period = base.ratio(hazard.period_ratios.get(period, {}), covariates)
                hidden[f"risk {number} {period}"] = always * in_period
        return People.untreated(covariates, hidden)

    def usual_care(self, people: People) -> Array:
        chance = np.zeros(len(people))
        for had, dose in enumerate(self.base.world.doses):
            rate = people.hidden["uptake"][had]
            if had >= self.study.decision.after_dose:
                rate = rate * self.eagerness(people)
            due = (people.doses == had) & (people.since_dose >= dose.min_gap)
            chance[due] = 1 - (1 - dose.chance[people.step]) ** rate[due]
        return chance

    def hazards(self, people: People) -> Array:
        study, series = self.study, self.study.decision.after_dose
        period = study.period_labels[study.period_of_step[people.step]]
        own = np.where(people.doses > series, self.protection(people), 1)
        own = own * self.susceptibility(people)
        risks = []
        for number, hazard in enumerate(self.base.world.hazards):
            half_lives = np.arange(study.time.steps) / hazard.waning_half_life
            waned = (hazard.full_series ** (0.5**half_lives))[people.hidden["since series"]]
            partial = np.where(people.doses > 0, hazard.partial_series, 1)
            vaccinated = np.where(people.doses >= series, waned, partial)
            baseline = (
                hazard.per_1000[people.step] / 1000 * people.hidden[f"risk {number} {period}"]
            )
            risks.append(baseline * vaccinated * own)
        severe = np.minimum(risks[0], 1)
        mild = np.minimum(risks[1] * self.mild_infections, 1)
        return np.column_stack([severe, severe + (1 - severe) * mild])

    def move_on(self, people: People, outcomes: Array, rng: np.random.Generator) -> None:
        hidden = people.hidden
        hidden["since infection"] = np.where(outcomes[:, 1], 1, hidden["since infection"] + 1)
        hidden["since series"] += people.doses >= self.study.decision.after_dose

    def drop_out(self, people: People) -> Array:
        return people.hidden["death"]


class PastInfection(PlainVaccine):
    """A useless third dose, which most skip for a year after an infection. That protects long."""

    has_effect = False
    mild_infections = 4.0

    def susceptibility(self, people: People) -> Array:
        return np.asarray(1 - 0.9 * 0.5 ** (people.hidden["since infection"] / 24))

    def eagerness(self, people: People) -> Array:
        return np.where(people.hidden["since infection"] <= 12, 0.1, 1)


class WithinBands(PlainVaccine):
    """A useless third dose. Risk and uptake rise with visits within bands, most in the old."""

    has_effect = False

    def _frailty(self, people: People) -> Array:
        visits, age = people.recorded["visits"], people.recorded["age"]
        return np.asarray(((visits + 1) / 12) ** 0.4 * np.where((visits >= 14) & (age >= 57), 3, 1))

    def susceptibility(self, people: People) -> Array:
        return self._frailty(people)

    def eagerness(self, people: People) -> Array:
        return self._frailty(people) / 2


class QuickWaning(PlainVaccine):
    """A third dose takes 80% off the risk at first, and nothing after four months."""

    def protection(self, people: People) -> Array:
        return np.asarray(1 - 0.8 * np.maximum(1 - people.since_dose / 4, 0))


class HarmedGroup(PlainVaccine):
    """A third dose halves the risk, but adds 60% to it in the immunosuppressed aged 50 to 64."""

    def protection(self, people: People) -> Array:
        age = people.recorded["age"]
        harmed = (age >= 50) & (age < 65) & (people.recorded["immunosuppressed"] == 1)
        return np.where(harmed, 1.6, 0.5)


class MixedTiming(PlainVaccine):
    """The best table holds month 5, month 7 and never.

    The series is offered to the oldest first. A third dose takes 80% off the risk, and half as much
    every three months, so the old do better to wait for the wave that the young must hurry for. In
    people aged 18 to 29 who are not immunosuppressed it adds 50% to the risk instead.
    """

    first_offered = (16, 15, 15, 12, 11)
    """The month, for each band of age."""

    def usual_care(self, people: People) -> Array:
        band = self.study.covariates["age"].level(people.recorded["age"])
        steps_on_offer = people.step - np.array(self.first_offered)[band]
        first_dose = np.select([steps_on_offer < 0, steps_on_offer < 2], [0, 0.5], 0.1)
        return np.where(people.doses == 0, first_dose, super().usual_care(people))

    def protection(self, people: People) -> Array:
        age = people.recorded["age"]
        harmed = (age >= 18) & (age < 30) & (people.recorded["immunosuppressed"] == 0)
        return np.where(harmed, 1.5, 1 - 0.8 * 0.5 ** (people.since_dose / 3))


class HiddenFrailty(PlainVaccine):
    """People differ in susceptibility in ways not on record. An infection doubles uptake."""

    mild_infections = 3.0

    def begin(self, count: int, rng: np.random.Generator) -> People:
        people = super().begin(count, rng)
        people.hidden["frailty"] = rng.exponential(size=count)
        return people

    def susceptibility(self, people: People) -> Array:
        return people.hidden["frailty"]

    def eagerness(self, people: People) -> Array:
        return np.where(people.hidden["since infection"] < NOT_YET, 2, 1)


class EscapeVariant(PlainVaccine):
    """A third dose takes 70% off the risk, until a variant escapes it around month 23."""

    def protection(self, people: People) -> float:
        variant_share = expit(1.5 * (people.step - 22.5))
        return float(0.3 + 0.7 * variant_share)


class HealthyUser(PlainVaccine):
    """A useless third dose, which the frail seldom take. Their frailty is not on record."""

    has_effect = False
    is_sound = False

    def begin(self, count: int, rng: np.random.Generator) -> People:
        people = super().begin(count, rng)
        people.hidden["frail"] = rng.random(count) < 0.2
        return people

    def susceptibility(self, people: People) -> Array:
        return np.where(people.hidden["frail"], 3.0, 0.5)

    def eagerness(self, people: People) -> Array:
        return np.where(people.hidden["frail"], 0.1, 1.2)

    def drop_out(self, people: People) -> Array:
        return np.asarray(people.hidden["death"] * np.where(people.hidden["frail"], 7.5, 0.5))


class UnwellNow(PlainVaccine):
    """A useless third dose, put off by those on record as unwell. They are at risk for a while."""

    people = 20_000
    has_effect = False

    def study_file(self) -> dict[str, object]:
        unwell = {"kind": "binary", "column": "unwell", "changes": "over time"}
        return super().study_file() | {"covariates": {"unwell": unwell}}

    def begin(self, count: int, rng: np.random.Generator) -> People:
        people = super().begin(count, rng)
        people.recorded["unwell"] = np.zeros(count)
        people.hidden["since unwell"] = np.full(count, NOT_YET)
        return people

    def susceptibility(self, people: People) -> Array:
        return np.asarray(2 + 20 * 0.6 ** people.hidden["since unwell"])

    def eagerness(self, people: People) -> Array:
        return np.where(people.hidden["since unwell"] <= 4, 0.15, 1)

    def move_on(self, people: People, outcomes: Array, rng: np.random.Generator) -> None:
        super().move_on(people, outcomes, rng)
        falls_ill = np.where(people.recorded["comorbidity"] >= 1, 0.06, 0.02)
        chance = np.where(people.recorded["unwell"] == 1, 0.7, falls_ill)
        unwell = rng.random(len(people)) < chance
        people.recorded["unwell"] = unwell.astype(float)
        people.hidden["since unwell"] = np.where(unwell, 0, people.hidden["since unwell"] + 1)
