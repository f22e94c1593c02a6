"""Exact costs of policies, and the best table."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from raydt.common.arrays import Array
from raydt.simulation import tallies as tally
from raydt.simulation.tallies import Tallies
from raydt.study import CostForm, Study

COST_UNIT = 1e-4
FIXED_PLANS = {"observed": tally.OBSERVED, "all": tally.ALL, "none": tally.NEVER}
DOSE_MEASURE = {"multiplicative": tally.EVENT_AT_DOSE_RATE, "additive": tally.DOSE_RATE}


def cost_of(measures: Array, alpha: float, form: CostForm) -> Array:
    """[...] in COST_UNIT, from [..., measures]."""
    dose_cost = alpha * measures[..., DOSE_MEASURE[form]]
    return np.asarray((measures[..., tally.EVENT_RATE] + dose_cost) / COST_UNIT)


def plans_of(study: Study, choices: Array) -> Array:
    """The plan that each of a table's choices stands for."""
    return np.array([*study.decision.options, tally.NEVER])[choices]


@dataclass(frozen=True)
class Evaluator:
    """A policy is a plan for every group [..., groups], or one plan for all.

    Either the plans or the tallies may have leading axes, which a cost then has too.
    """

    study: Study
    tallies: Tallies
    alpha: float
    form: CostForm

    def in_form(self, form: CostForm) -> "Evaluator":
        return replace(self, form=form)

    @cached_property
    def group_totals(self) -> Array:
        """[groups, plans]: costs summed over each group's people, in COST_UNIT."""
        return cost_of(self.tallies.sums, self.alpha, self.form)

    def cost(self, plans: Array | int) -> Array:
        """Each person's expected cost per step of possible follow-up, averaged over people."""
        return self._per_person(self.group_totals, plans)

    def risk(self, plans: Array | int) -> Array:
        """The chance of the event by the study's end."""
        return self._per_person(self.tallies.sums[..., tally.EVENTS], plans)

    def _per_person(self, totals: Array, plans: Array | int) -> Array:
        people = self.tallies.people
        chosen = totals[..., np.arange(people.shape[-1]), plans]
        return np.asarray(chosen.sum(axis=-1) / np.maximum(people.sum(axis=-1), 1))

    def best_choices(self) -> Array:
        """[groups]: the cheapest choice. A tie goes to the later one, so to never before all."""
        never = len(self.study.decision.options)
        totals = self.group_totals[:, plans_of(self.study, np.arange(never + 1))]
        return np.asarray(never - totals[:, ::-1].argmin(axis=1))

    def best_plans(self) -> Array:
        return plans_of(self.study, self.best_choices())

    def regret(self, plans: Array | int) -> Array:
        """The cost above the best table's, as a share of it."""
        return np.asarray(self.cost(plans) / self.cost(self.best_plans()) - 1)


def compared_policies(evaluator: Evaluator, advice: Array, paper: Array) -> dict[str, Array]:
    """The plans [groups] of every policy that a run reports, from two tables' choices [groups]."""
    tables = {"q_table": advice, "paper": paper, "best": evaluator.best_choices()}
    plans = {name: plans_of(evaluator.study, choices) for name, choices in tables.items()}
    return plans | {name: np.full(len(advice), plan) for name, plan in FIXED_PLANS.items()}
