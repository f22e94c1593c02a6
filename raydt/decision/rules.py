"""Policies to evaluate, each written once for both back ends."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raydt.cohort.cohort import as_action
from raydt.common.arrays import Array, Covariates
from raydt.decision.moments import Moment
from raydt.study import Study
from raydt.study.decision import Strategy


class Rule(ABC):
    follows_usual_care: ClassVar[bool] = False

    @abstractmethod
    def chance(self, study: Study, moment: Moment) -> Array:
        """The chance that it treats, or simply whether it does, in the shape of the moment."""

    def arm(self, study: Study, moment: Moment) -> Array | int:
        """The one that it gives if it treats."""
        return moment.arm_given(0)

    def action(self, study: Study, moment: Moment, treats: Array) -> Array:
        return as_action(treats, self.arm(study, moment)) if study.has_arms else treats

    @property
    def has_grace_period(self) -> bool:
        return False

    def overdue_next(self, study: Study, moment: Moment, treated: Array) -> Array | int:
        """The next moment's `overdue`, which is all that a rule may remember."""
        return 0

    def traits(self, study: Study, covariates: Covariates) -> list[Array]:
        """All that it asks of fixed covariates beyond a person's group, each as [people]."""
        return []


@dataclass(frozen=True)
class Observed(Rule):
    follows_usual_care = True

    def chance(self, study: Study, moment: Moment) -> Array:
        return np.asarray(moment.usual > 0)

    def arm(self, study: Study, moment: Moment) -> Array | int:
        return np.maximum(moment.usual - 1, 0)


@dataclass(frozen=True)
class AtARandomStep(Rule):
    """Uniform over the allowed steps, by a chance of one in as many as are left."""

    given: int = 0

    def arm(self, study: Study, moment: Moment) -> Array | int:
        return self.given

    def chance(self, study: Study, moment: Moment) -> Array:
        return np.asarray(moment.legal / (study.time.steps - moment.state["time"]))


@dataclass(frozen=True)
class ByTable(Rule):
    choices: tuple[int, ...]
    """For each group, as `study/choices.py` numbers them."""

    @classmethod
    def of(cls, choices: Array) -> "ByTable":
        return cls(tuple(choices.tolist()))

    @classmethod
    def for_everyone(cls, study: Study, choice: int) -> "ByTable":
        return cls((choice,) * len(study.group_labels))

    def chance(self, study: Study, moment: Moment) -> Array:
        choices, slots = np.array(self.choices), study.decision.slots
        slot = np.where(choices < study.ways, choices % slots, slots)
        return np.asarray((moment.option >= slot[moment.group]) | moment.kept)

    def arm(self, study: Study, moment: Moment) -> Array | int:
        arm = np.array(self.choices) % study.ways // study.decision.slots
        return moment.arm_given(arm[moment.group])


@dataclass(frozen=True)
class ByStrategy(Rule):
    strategy: Strategy

    def chance(self, study: Study, moment: Moment) -> Array:
        if self.strategy.treat == "never":
            return moment.kept
        due, grace = self._is_due(study, moment) & moment.legal, self.strategy.grace
        if not grace:
            return np.asarray(due | moment.kept)
        return np.where(moment.kept, 1, due / np.maximum(1 + grace - moment.overdue, 1))

    def arm(self, study: Study, moment: Moment) -> Array | int:
        name = self.strategy.arm
        return moment.arm_given([*study.treatment.arms].index(name) if name else 0)

    def _is_due(self, study: Study, moment: Moment) -> Array:
        """Treatment that has been put off stays due, though its condition may have passed."""
        wanted = study.meets(self.strategy.when, moment.state)
        if self.strategy.at:
            since = moment.since_origin(study)
            wanted &= np.any([since == step for step in self.strategy.at], axis=0)
        return np.asarray((wanted & moment.legal) | (moment.overdue > 0))

    @property
    def has_grace_period(self) -> bool:
        return self.strategy.grace > 0

    def overdue_next(self, study: Study, moment: Moment, treated: Array) -> Array | int:
        if not self.has_grace_period:
            return 0
        return np.where(self._is_due(study, moment) & ~treated, moment.overdue + 1, 0)

    def traits(self, study: Study, covariates: Covariates) -> list[Array]:
        fixed = {name: c for name, c in self.strategy.when.items() if name in covariates}
        return [study.meets(fixed, covariates)] if fixed else []


@dataclass(frozen=True)
class Lottery:
    """Lots decide who follows which of two rules, so its measures are a mix of theirs."""

    losers: Rule
    winners: Rule
    share: float
    """That of the winners."""


Policy = Rule | Lottery


def parts_of(policy: Policy) -> list[tuple[float, Rule]]:
    """The rules that people follow, each with the share who do."""
    if isinstance(policy, Lottery):
        return [(1 - policy.share, policy.losers), (policy.share, policy.winners)]
    return [(1.0, policy)]


def treat_no_one(study: Study) -> ByTable:
    return ByTable.for_everyone(study, study.ways)


def by_strategy(study: Study, strategy: Strategy) -> Policy:
    rule = ByStrategy(strategy.model_copy(update={"uptake": 1.0}))
    return rule if strategy.uptake == 1 else Lottery(treat_no_one(study), rule, strategy.uptake)


def treat_at_once(study: Study, arm: int = 0) -> ByTable:
    """Everyone, at the first option."""
    return ByTable.for_everyone(study, study.first_way(arm))


def treat_everyone(study: Study, arm: int = 0) -> Rule:
    if not study.decision.options:
        return treat_at_once(study, arm)
    if study.decision.pattern == "once":
        return AtARandomStep(arm)
    return ByStrategy(Strategy(arm=[*study.treatment.arms, None][arm]))


def reference_rules(study: Study, arm: int = 0) -> dict[str, Rule]:
    """The policies that any learned one is set beside, by name. "all" gives everyone this arm."""
    rules = {"observed": Observed(), "all": treat_everyone(study, arm), "none": treat_no_one(study)}
    return rules | {key: treat_everyone(study, n) for n, key in enumerate(study.arm_policies)}
