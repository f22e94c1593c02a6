"""Monte Carlo evaluation on common random numbers.

Covariates are sampled, but the event is not: each step is weighted by the chance of reaching it.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array, combined
from raydt.simulation import tallies as tally
from raydt.simulation.live.episodes import LiveBlock
from raydt.simulation.live.rules import Rule, Trial
from raydt.simulation.live.unfolding import Moment, Step
from raydt.study import Study

# The first five measures are those of the exact tallies.
COMPETING, MEASURES = tally.DOSES + 1, tally.DOSES + 2


@dataclass(frozen=True)
class Totals:
    """Weighted sums over episodes. They may have a leading axis of bootstrap draws."""

    people: Array
    policies: Array
    """[policies, measures]."""
    trial_people: Array
    """[groups]: those who were still well on joining the trial."""
    trial: Array
    """[groups, arms, measures], counted from then on."""


@dataclass(frozen=True)
class Measured:
    """Expectations for each episode."""

    policies: Array
    """[episodes, policies, measures]."""
    trial: Array
    """[episodes, arms, measures]."""
    trial_group: Array
    """[episodes]; -1 for those who never joined."""
    trial_well: Array
    """[episodes]: the chance of being well on joining."""

    @classmethod
    def joined(cls, parts: Sequence["Measured"]) -> "Measured":
        return combined(parts, np.concatenate)

    def totals(self, groups: int, weights: Array | None = None) -> Totals:
        weights = np.ones(len(self.policies)) if weights is None else weights
        inside = np.flatnonzero(self.trial_group >= 0)
        trial = np.zeros((groups, *self.trial.shape[1:]))
        np.add.at(trial, self.trial_group[inside], self.trial[inside] * weights[inside, None, None])
        people = np.bincount(self.trial_group[inside], (self.trial_well * weights)[inside], groups)
        policies = np.einsum("e,epm->pm", weights, self.policies)
        return Totals(np.asarray(weights.sum()), policies, people, trial)


def measure(
    study: Study,
    block: LiveBlock,
    rules: Sequence[Rule],
    steps_of: Callable[[Array, Callable[[Moment], Array]], Iterable[Step]],
) -> Measured:
    """Each rule, and a trial whose arms go on to follow the first of them."""
    episodes, count = len(block.person), len(rules)
    trial = Trial(study, rules[0], episodes)

    def act(moment: Moment) -> Array:
        actions = [rule(study, moment, copy) for copy, rule in enumerate(rules)]
        return np.column_stack([*actions, trial.act(moment, count)])

    well = np.ones((episodes, count + trial.arms))
    sums, trial_well = np.zeros((MEASURES, *well.shape)), np.zeros(episodes)
    for step in steps_of(np.zeros(well.shape[1], np.int64), act):
        going = slice(len(step.action))
        weight = well[going].copy()
        weight[:, count:] *= trial.group[going, None] >= 0
        trial_well[going] = np.maximum(trial_well[going], weight[:, count])
        events = weight * step.hazards[..., 0]
        sums[tally.EVENTS, going] += events
        sums[tally.DOSES, going] += weight * step.action
        sums[tally.EVENT_AT_DOSE_RATE, going] += events * step.action
        sums[COMPETING, going] += weight * step.ending - events
        well[going] *= 1 - step.ending
    sums[[tally.EVENT_RATE, tally.DOSE_RATE]] = sums[[tally.EVENTS, tally.DOSES]]
    sums[: tally.EVENTS] /= block.follow_up[:, None]
    sums = sums.transpose(1, 2, 0)
    return Measured(sums[:, :count], sums[:, count:], trial.group, trial_well)
