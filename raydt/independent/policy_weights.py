"""Who followed a rule, and how many people each of them stands for (Robins and others, 2000):

ratio(t) = P(the action taken | rule) / P(the action taken | usual care)
weight(t) = ratio(t) * product over s < t of ratio(s) * censoring_weight(s)
"""

from dataclasses import dataclass, replace

import numpy as np

from raydt.cohort.design import or_ones
from raydt.common.arrays import Array
from raydt.decision.rules import Rule
from raydt.independent.nuisances import Nuisances, by_arm
from raydt.independent.rows import EpisodeRows

LEAST_CHANCE_UNCENSORED = 0.05


@dataclass(frozen=True)
class PolicyWeights:
    """Each array is float32 [rows]."""

    chance: Array
    """That with which the rule treats, as far as anyone ever did what it asks."""
    arm: Array
    """int8: the one that it then gives."""
    ratio: Array
    """For this step's action alone."""
    censoring_weight: Array
    """For still being followed after the step."""
    weight: Array
    """For all up to this step's action, drop-out included. It is 0 once a person has strayed."""
    violations: float
    """The share of people of whom the rule, at some step, asks what no one like them did."""

    @classmethod
    def of(
        cls, rows: EpisodeRows, nuisances: Nuisances, wanted: Array | None, arm: Array | int = 0
    ) -> "PolicyWeights":
        """`wanted` [rows] is the rule's chance of treating. Usual care has none."""
        usual, arm = nuisances["propensity"], np.full(len(rows), arm, np.int8)
        impossible: Array = np.zeros(len(rows), np.float32)
        ratio: Array
        if wanted is None:
            chance, ratio = rows.treated.astype(np.float32), np.ones(len(rows), np.float32)
        else:
            of_arms = by_arm(nuisances, "propensity", rows.study.arms)
            is_given = np.choose(arm, of_arms) > 0
            chance = np.where(usual == 1, 1, wanted * is_given).astype(np.float32)
            impossible = np.maximum(abs(chance - wanted), chance * ~is_given)
            arm = np.where(is_given, arm, rows.arm)
            as_usual = np.maximum(np.choose(rows.action, [1 - usual, *of_arms]), 1e-6)
            ratio = np.where(rows.treated, chance * (arm == rows.arm), 1 - chance) / as_usual

        people, censoring_weight = len(rows.people), censoring_weights(rows, nuisances)
        carried, streak, violations = np.ones(people), np.ones(people), np.zeros(people)
        weight, most = np.empty(len(rows), np.float32), _largest_weight(people)
        for step in rows.by_step:
            person = rows.person[step]
            violations[person] = np.maximum(violations[person], carried[person] * impossible[step])
            # Those who strayed still teach the outcome model, so their weights need a limit too.
            ratio[step] = np.minimum(ratio[step], most / streak[person])
            streak[person] = np.where(ratio[step] > 0, streak[person] * ratio[step], 1)
            censoring_weight[step] = np.minimum(censoring_weight[step], most / streak[person])
            streak[person] *= censoring_weight[step]
            weight[step] = carried[person] * ratio[step]
            carried[person] = weight[step] * censoring_weight[step]
        return cls(chance, arm, ratio, censoring_weight, weight, min(float(violations.mean()), 1))

    def followers(self, rows: EpisodeRows) -> "Followers":
        last, people = self.weight[rows.is_last].astype(float), len(rows.people)
        if (target := rows.people.cohort.design.target) is not None:
            last *= rows.at(target / or_ones(rows.people.cohort.design.weight, people))[
                rows.is_last
            ]
        by_step = np.bincount(rows.step[self.weight > 0], minlength=rows.study.time.steps)
        return Followers(people, self.violations * people, last.sum(), last @ last, by_step)


@dataclass(frozen=True)
class Followers:
    """Sums over people. Those of different people can be added up."""

    people: int
    violations: float
    last_weights: float
    last_weights_squared: float
    by_step: Array
    """How many at each step [steps] have kept to the rule so far."""

    @property
    def share_violating(self) -> float:
        return float(self.violations / self.people)

    @property
    def effective_people(self) -> float:
        """Kish's effective size of those who kept to it for as long as they were on record."""
        return float(self.last_weights**2 / max(self.last_weights_squared, 1e-300))


def wanted_by(rows: EpisodeRows, rule: Rule) -> Array | None:
    if rule.follows_usual_care:
        return None
    if not rule.has_grace_period:
        return rule.chance(rows.study, rows.moment)
    by_person, overdue = np.zeros(len(rows.people), np.int16), np.zeros(len(rows), np.int16)
    for step in rows.by_step:
        overdue[step] = by_person[rows.person[step]]
        moment = replace(rows.moment[step], overdue=overdue[step])
        by_person[rows.person[step]] = rule.overdue_next(rows.study, moment, rows.treated[step])
    return rule.chance(rows.study, replace(rows.moment, overdue=overdue))


def censoring_weights(rows: EpisodeRows, nuisances: Nuisances) -> Array:
    """uncensored / max(1 - censoring hazard, LEAST_CHANCE_UNCENSORED)."""
    stays = ~(rows.is_last & rows.could_go_on)
    return np.asarray(stays / np.maximum(1 - nuisances["censoring"], LEAST_CHANCE_UNCENSORED))


def _largest_weight(people: int) -> float:
    """sqrt(n) * log(n) / 5: the bound of Gruber, Phillips, Lee and van der Laan (2022)."""
    return max(float(np.sqrt(people) * np.log(people) / 5), 2)
