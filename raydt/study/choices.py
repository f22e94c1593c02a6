"""What a table can say to a group: each arm at each option, and then never."""

from typing import TYPE_CHECKING

import numpy as np

from raydt.common.arrays import Array
from raydt.study.decision import Decision
from raydt.study.roles import Treatment
from raydt.study.time import Time

OF_AN_ARM = "all: {}"
"""The key of the policy that gives everyone one arm."""


class Choices:
    """A choice is arm * slots + slot, or `ways` for never. An action is 0, or else 1 + arm."""

    if TYPE_CHECKING:  # Or else they would come first among a study's keys.
        treatment: Treatment
        decision: Decision
        time: Time

    @property
    def has_arms(self) -> bool:
        return bool(self.treatment.arms)

    @property
    def arms(self) -> int:
        """Besides the control."""
        return max(len(self.treatment.arms), 1)

    @property
    def actions(self) -> int:
        return 1 + self.arms

    @property
    def ways(self) -> int:
        """To be treated."""
        return self.arms * self.decision.slots

    @property
    def action_prices(self) -> Array:
        """[actions], as multiples of alpha."""
        return np.array([0.0, *([arm.price for arm in self.treatment.arms.values()] or [1])])

    @property
    def arm_policies(self) -> list[str]:
        return [OF_AN_ARM.format(name) for name in self.treatment.arms]

    def arm_of(self, choice: int) -> int:
        return choice // self.decision.slots

    def first_way(self, arm: int) -> int:
        return arm * self.decision.slots

    @property
    def option_labels(self) -> tuple[str, ...]:
        time = self.time
        return tuple(f"{time.unit} {n * time.stride:.10g}" for n in self.decision.options)

    @property
    def choice_labels(self) -> tuple[str, ...]:
        arms, options = tuple(self.treatment.arms), self.option_labels
        if not options:
            return (*(arms or ["treat"]), "do not treat")
        of_arms = [f"{arm}, {option}" for arm in arms for option in options]
        return (*(of_arms or options), "never")
