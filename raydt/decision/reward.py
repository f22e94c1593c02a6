"""What a step costs. The learners, the environment and every policy's cost take it from here."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba.extending import register_jitable

from raydt.common.arrays import Array
from raydt.common.survival import time_free_in
from raydt.study import Study
from raydt.study.by_group import values_by_group
from raydt.study.outcomes import MILLION


@register_jitable
def charged(is_additive: bool, doses: Any, events_at_a_dose: Any) -> Any:
    """What alpha is the price of: every dose, or only one whose person has the event at once."""
    return doses if is_additive else events_at_a_dose


@register_jitable
def expected_reward(loss: Any, hazard: Any, price: Any, alpha: float, is_additive: bool) -> Any:
    """-(loss + alpha * price), or else -(loss + alpha * price * hazard) as in the paper.

    `price` is the action's: 0 for no dose, and 1 unless its arm has another.
    """
    return -(loss + alpha * price * charged(is_additive, 1.0, hazard))


def side_effect_rates(study: Study) -> Array:
    """Cases for each dose [side effects, groups]."""
    rates = [values_by_group(study, each.per_million_doses) for each in study.side_effects]
    return np.reshape(rates, (len(rates), len(study.group_labels))) / MILLION


@dataclass(frozen=True)
class Utility:
    """loss = sum over the outcomes of cost * what a step is expected to add to the outcome."""

    costs: tuple[float, ...]
    """Of the simulated outcomes."""
    of_time_free: float
    widths: Array
    """[steps]."""
    of_a_dose: Array
    """[groups]: the cost of its side effects."""

    @classmethod
    def of(cls, study: Study) -> "Utility":
        costs, simulated = study.costs, len(study.simulated)
        side_effects = np.array(costs[simulated : simulated + len(study.side_effects)])
        of_a_dose = side_effects @ side_effect_rates(study)
        return cls(
            costs[:simulated], costs[-1] * bool(study.time_free), study.time.widths, of_a_dose
        )

    def of_outcomes(self, expected: Array) -> Array:
        """[...], from the simulated outcomes [..., outcomes]."""
        priced = (cost * expected[..., n] for n, cost in enumerate(self.costs) if cost)
        return sum(priced, np.zeros_like(expected[..., 0]))

    def of_time(self, all_cause: Array, step: Array) -> Array | float:
        return self.of_time_free and self.of_time_free * time_free_in(self.widths[step], all_cause)

    def loss(
        self, expected: Array, all_cause: Array, step: Array, group: Array, treated: Array
    ) -> Array:
        loss = self.of_outcomes(expected) + self.of_time(all_cause, step)
        return loss + treated * self.of_a_dose[group] if self.of_a_dose.any() else loss
