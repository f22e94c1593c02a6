"""A trial inside the twin, with an arm for each choice that a table can make."""

from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array
from raydt.decision.moments import Moment
from raydt.decision.rules import ByTable, treat_no_one
from raydt.study import Study

NOT_JOINED = -1


@dataclass(frozen=True)
class Trial:
    """People follow observed practice up to a random moment at which the table has a say.

    Each arm then makes its own choice of that one decision, and follows the table afterwards.
    Where withholding would only put off a single treatment by a step, a last arm never gives it.
    For the contrast of hazards, everyone joins as their episode begins.
    """

    afterwards: ByTable

    @classmethod
    def following(cls, study: Study, table: ByTable) -> "Trial":
        """Where no decision comes afterwards, every table gives one and the same trial."""
        matters = study.decision.pattern == "repeated" or study.decision.can_be_put_off
        return cls(table if matters else treat_no_one(study))

    @staticmethod
    def arms(study: Study) -> int:
        choices = study.ways + 1
        return choices + 1 if study.decision.can_be_put_off else choices

    @staticmethod
    def follows_usual_care(study: Study) -> bool:
        return study.contrast != "hazard"

    @staticmethod
    def join_chance(study: Study, moment: Moment) -> Array:
        """The chance that someone who has not yet joined does so now.

        It sets how much each decision weighs in a group's effect. A decision that comes every step
        weighs the same at each. Of decisions that come once a dose, each weighs half the last.
        """
        decision, has_a_say = study.decision, moment.option == 0
        if study.contrast == "hazard":
            return np.ones(has_a_say.shape)
        if not (decision.options or decision.at_entry):
            return np.asarray(has_a_say / (study.time.steps - moment.state["time"]))
        return np.asarray(has_a_say * (0.5 if decision.pattern == "repeated" else 1.0))

    def act(
        self, study: Study, moment: Moment, arm: int, joined: Array, deciding: Array
    ) -> tuple[Array, Array]:
        """An arm's action, and whether its own decision is still open after this step."""
        own = ByTable.for_everyone(study, min(arm, study.ways))
        by_choice, by_table = (
            rule.action(study, moment, rule.chance(study, moment))
            for rule in (own, self.afterwards)
        )
        action = np.where(joined, np.where(deciding, by_choice, by_table), moment.usual)
        never_gives_it = arm > study.ways
        if never_gives_it:
            return action, joined
        if study.decision.options:
            return action, deciding & (action == 0)
        return action, np.zeros_like(deciding)
