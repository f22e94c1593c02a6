"""Synthetic people drawn from a known hazard. Every number comes from vaccination.yaml."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import ndtr

from raydt.cohort.cohort import Cohort, Records, cut_at_first_event, joined, step_of_dose
from raydt.common.arrays import Array, Covariates
from raydt.common.errors import InputError
from raydt.study import Study, load_study
from raydt.study.base import Section
from raydt.study.covariates import Continuous
from raydt.study.loading import read_model

WORLD_FILE = Path(__file__).with_name("vaccination.yaml")
CHUNK_PEOPLE = 50_000

Ratios = dict[str, list[float]]
"""For each covariate, a multiplier per level."""


class Distribution(Section):
    shares: list[float]
    loading: float = 0.0
    top: int | None = None


class Dose(Section):
    chance: list[float]
    min_gap: int
    ratios: Ratios


class Hazard(Section):
    per_1000: list[float]
    ratios: Ratios
    period_ratios: dict[str, Ratios] = {}  # noqa: RUF012
    partial_series: float
    full_series: float
    waning_half_life: float


class Death(Section):
    per_1000: float
    ratios: Ratios


class VaccinationWorld(Section):
    people: int
    covariates: dict[str, Distribution]
    doses: list[Dose]
    hazards: list[Hazard]
    death: Death
    effect: float


@cache
def load_world() -> VaccinationWorld:
    return read_model(VaccinationWorld, WORLD_FILE)


@dataclass(frozen=True)
class Truth:
    """The hazards that synthetic people really face. It can stand in for a twin."""

    study: Study
    world: VaccinationWorld
    effect: Array
    """[groups]: the factor by which treatment multiplies risk."""

    @classmethod
    def with_effect(cls, effect: float | Array | None = None) -> "Truth":
        study, world = load_study(), load_world()
        chosen = world.effect if effect is None else effect
        return cls(study, world, np.broadcast_to(chosen, len(study.group_labels)))

    def risks(self, covariates: Covariates, doses: Array) -> Array:
        """Hazards [people, steps, outcomes] under the given dose counts [people, steps]."""
        series = self.study.decision.after_dose
        since = np.maximum(np.arange(doses.shape[1]) - step_of_dose(doses, series)[:, None], 0)
        treated = np.where(doses > series, self.effect[self.study.group_of(covariates), None], 1)
        hazards = []
        for hazard in self.world.hazards:
            risk = np.outer(self.ratio(hazard.ratios, covariates), hazard.per_1000) / 1000
            for period, ratios in hazard.period_ratios.items():
                during = self.study.period_of_step == self.study.period_labels.index(period)
                risk[:, during] *= self.ratio(ratios, covariates)[:, None]
            waned = hazard.full_series ** (
                0.5 ** (np.arange(len(risk.T)) / hazard.waning_half_life)
            )
            risk *= np.where(
                doses >= series, waned[since], np.where(doses, hazard.partial_series, 1)
            )
            hazards.append(np.minimum(risk * treated, 1))
        event = hazards[0]
        return np.stack([event, *(event + (1 - event) * mild for mild in hazards[1:])], axis=2)

    def ratio(self, ratios: Ratios, covariates: Covariates) -> Array:
        product = np.ones(len(next(iter(covariates.values()))))
        for name, by_level in ratios.items():
            product *= np.asarray(by_level)[self.study.covariates[name].level(covariates[name])]
        return product

    def draw_covariates(self, people: int, rng: np.random.Generator) -> Covariates:
        """Covariates that are correlated through one shared normal factor."""
        shared = rng.standard_normal(people)
        covariates = {}
        for name, distribution in self.world.covariates.items():
            own = np.sqrt(1 - distribution.loading**2) * rng.standard_normal(people)
            rank = ndtr(distribution.loading * shared + own)
            values = np.searchsorted(np.cumsum(distribution.shares)[:-1], rank)
            spec = self.study.covariates[name]
            if isinstance(spec, Continuous):
                edges = np.array([*spec.edges, (distribution.top or 0) + 1], int)
                values = rng.integers(edges[values], edges[values + 1])
            covariates[name] = values.astype(np.float32)
        return covariates

    def draw_doses(self, covariates: Covariates, rng: np.random.Generator) -> Array:
        """Dose counts [people, steps] for people who stay well."""
        steps = np.arange(self.study.time.steps)
        doses = np.zeros((len(self.ratio({}, covariates)), len(steps)), np.int8)
        previous = np.zeros(len(doses), np.int64)
        for dose in self.world.doses:
            chance = 1 - (1 - np.array(dose.chance)) ** self.ratio(dose.ratios, covariates)[:, None]
            taken = (rng.random(doses.shape) < chance) & (steps >= previous[:, None] + dose.min_gap)
            had = np.maximum.accumulate(taken, axis=1)
            doses += had
            previous = np.where(had[:, -1], had.argmax(axis=1), len(steps))
        return doses

    def draw_cohort(self, people: int, rng: np.random.Generator, deaths: bool = False) -> Cohort:
        """With `deaths`, death is a last, competing outcome."""
        covariates = self.draw_covariates(people, rng)
        doses = self.draw_doses(covariates, rng)
        death = self.world.death
        lifetime = rng.geometric(death.per_1000 / 1000 * self.ratio(death.ratios, covariates))
        # One draw per row serves all outcomes, so that the event is always one of the others too.
        outcomes = rng.random((*doses.shape, 1)) < self.risks(covariates, doses)
        steps = doses.shape[1]
        died = np.arange(1, steps + 1) == lifetime[:, None]
        if deaths:
            outcomes = np.dstack([outcomes, died])
        length = np.minimum(lifetime, steps)
        terminal = (0, -1) if deaths else (0,)
        cohort = cut_at_first_event(covariates, length, doses, outcomes, terminal=terminal)
        return cohort.with_controls({control.name: died for control in self.study.controls})


def generate(
    people: int | None = None, seed: int = 0, truth: Truth | None = None, deaths: bool = False
) -> Records:
    truth = truth or Truth.with_effect()
    people = people or truth.world.people
    rng = np.random.default_rng(seed)
    sizes = [min(CHUNK_PEOPLE, people - done) for done in range(0, people, CHUNK_PEOPLE)]
    return Records.invented(joined([truth.draw_cohort(size, rng, deaths) for size in sizes]))


def parse_effects(settings: Sequence[str]) -> Array:
    """Effects [groups] from settings such as `1.2` or `age=65+:0.5`. Later ones win."""
    truth = Truth.with_effect()
    study, effect = truth.study, truth.effect.copy()
    for setting in settings:
        conditions, _, number = setting.rpartition(":")
        try:
            value = float(number)
        except ValueError:
            value = np.nan
        if not 0 <= value < np.inf:
            raise InputError(f"--effect {setting}: {number!r} is not a risk ratio of 0 or more.")
        chosen = np.ones(len(effect), bool)
        for condition in filter(None, conditions.split(",")):
            name, _, label = (part.strip() for part in condition.partition("="))
            if name not in study.decision.groups or label not in study.covariates[name].labels:
                known = [
                    f"{n}={v}" for n in study.decision.groups for v in study.covariates[n].labels
                ]
                raise InputError(f"--effect {setting}: no such group. Use {', '.join(known)}.")
            position = study.decision.groups.index(name)
            chosen &= [labels[position] == label for labels in study.group_labels]
        effect[chosen] = value
    return effect
