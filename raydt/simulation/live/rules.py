"""Policies to evaluate. A rule gives the action [episodes] of one copy of each episode."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array
from raydt.simulation.live.unfolding import Moment
from raydt.study import Study
from raydt.study.decision import Strategy

Rule = Callable[[Study, Moment, int], Array]


def observed(study: Study, moment: Moment, copy: int) -> Array:
    return moment.usual[:, copy]


def at_a_random_step(study: Study, moment: Moment, copy: int) -> Array:
    """Uniform over the allowed steps, by a chance of one in as many as are left."""
    left = study.time.steps - moment.state["time"][:, copy]
    return np.asarray(moment.legal[:, copy] & (moment.chance[:, copy] * left < 1))


@dataclass(frozen=True)
class ByTable:
    choices: Array
    """[groups]: the slot at which to treat, or the number of slots for never."""

    def __call__(self, study: Study, moment: Moment, copy: int) -> Array:
        due = moment.option[:, copy] >= self.choices[moment.group[:, copy]]
        return np.asarray(due | moment.kept[:, copy])


@dataclass(frozen=True)
class ByStrategy:
    strategy: Strategy

    def __call__(self, study: Study, moment: Moment, copy: int) -> Array:
        at, state = self.strategy.at, {n: values[:, copy] for n, values in moment.state.items()}
        # An episode that follows a dose begins one step after it.
        on_time = not at or moment.taken + bool(study.decision.after_dose) in at
        wanted = study.meets(self.strategy.when, state) & on_time & (self.strategy.treat != "never")
        return np.asarray((wanted & moment.legal[:, copy]) | moment.kept[:, copy])


def compared_rules(study: Study, advice: Array) -> dict[str, Rule]:
    """Every policy that a live run reports, from the learned table's choices [groups]."""
    timed_once = study.decision.pattern == "once" and study.decision.options
    return {
        "q_table": ByTable(advice),
        "observed": observed,
        "all": at_a_random_step if timed_once else ByStrategy(Strategy()),
        "none": ByStrategy(Strategy(treat="never")),
        **{name: ByStrategy(strategy) for name, strategy in study.strategies.items()},
    }


class Trial:
    """A trial inside the twin, with an arm for each choice that a table can make.

    People follow observed practice up to a random moment at which the table has a say. Each arm
    then makes its own choice of that one decision, and follows the table afterwards. Where
    withholding would only put off a single treatment by a step, a last arm never gives it.
    """

    def __init__(self, study: Study, table: Rule, episodes: int) -> None:
        self.study, self.table, self.arms = study, table, study.decision.slots + 1
        self.arms += study.decision.can_be_put_off
        self.group = np.full(episodes, -1)
        """The group in which each episode joined the trial, if it has."""
        self.deciding = np.zeros((episodes, self.arms), bool)

    def act(self, moment: Moment, first_copy: int) -> Array:
        """[episodes, arms]."""
        study, going = self.study, slice(len(moment.group))
        group, deciding = self.group[going], self.deciding[going]
        # With options there is one decision a dose; without them, one a step.
        left = study.time.steps - moment.state["time"][:, first_copy]
        if study.decision.options or study.decision.at_entry:
            left[:] = 2 if study.decision.pattern == "repeated" else 1
        joins = (group < 0) & (moment.option[:, first_copy] == 0)
        joins &= moment.chance[:, first_copy] * left < 1
        group[joins], deciding[joins] = moment.group[joins, first_copy], True
        actions = np.empty_like(deciding)
        for arm, copy in enumerate(range(first_copy, first_copy + self.arms)):
            own = moment.option[:, copy] >= arm
            later = np.where(deciding[:, arm], own, self.table(study, moment, copy))
            actions[:, arm] = np.where(group < 0, moment.usual[:, copy], later)
        deciding &= ~actions & bool(study.decision.options)
        deciding[:, -1] |= study.decision.can_be_put_off & (group >= 0)
        return actions
