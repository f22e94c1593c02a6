"""Epsilon-greedy live episodes, as the same batches that branch tables give."""

from collections.abc import Callable, Iterable

import numpy as np

from raydt.common.arrays import Array
from raydt.decision.moments import NO_SAY, Moment
from raydt.decision.reward import Utility, expected_reward
from raydt.simulation.draws import uniforms_for
from raydt.simulation.live.episodes import LiveBlock
from raydt.simulation.live.unfolding import Act, Step
from raydt.simulation.states import StateSpace
from raydt.simulation.transitions import (
    Batch,
    Behaviour,
    cell_of,
    explored,
    successor_of,
    transition_type,
)
from raydt.study import Study


def explore(
    study: Study,
    block: LiveBlock,
    space: StateSpace,
    behaviour: Behaviour,
    steps_of: Callable[[Array, Act], Iterable[Step]],
) -> Batch:
    """One copy of each episode for every replicate."""
    epsilon, utility = behaviour.exploration.epsilon(behaviour.steps), Utility.of(study)
    replicates, follow_up = len(behaviour.seeds), block.people.follow_up
    first_choice = np.arange(replicates) * behaviour.treats[0].size
    first_uniform = np.empty((len(follow_up), replicates))

    def act(moment: Moment, uniform: Array) -> Array:
        slot = space.slot(moment)
        choice = moment.group * study.decision.slots + slot
        if behaviour.exploration.lasts:
            if not moment.taken[0, 0]:
                first_uniform[:] = uniform
            uniform = uniforms_for(first_uniform[: len(uniform)], choice)
        greedy = behaviour.treats.take(first_choice + choice)
        at_random = explored(uniform, np.maximum(epsilon, 1e-300), study.actions)
        return moment.action(np.where(uniform < epsilon, at_random, greedy) * (slot != NO_SAY))

    def state_number(moment: Moment) -> Array:
        return np.asarray(moment.group * space.per_group + space.within_group(moment))

    # Filled step by step, and turned at the end so that each episode is in one piece.
    shape = (follow_up[0], len(follow_up), replicates)
    cell, successor = np.zeros(shape, np.int32), np.zeros(shape, np.int32)
    reward, all_cause, reached = np.zeros(shape), np.zeros(shape), np.zeros(shape, bool)
    alive = np.ones(shape[1:], bool)
    for taken, step in enumerate(steps_of(behaviour.seeds, act)):
        if not taken:
            state = state_number(step.moment)
        going, following = len(step.action), state_number(step.following)
        now = np.s_[taken, :going]
        ended = (step.event_uniform < step.all_cause) | (taken + 1 == follow_up[:going, None])
        cell[now] = cell_of(state[:going], step.action, study.actions)
        successor[now] = successor_of(following, ended)
        loss, hazard = step.loss(utility), step.hazards[..., 0]
        reward[now] = expected_reward(
            loss,
            hazard,
            study.action_prices.take(step.action),
            behaviour.alpha,
            behaviour.is_additive,
        )
        all_cause[now], reached[now] = step.all_cause, alive[:going]
        alive[:going] &= ~ended
        state = following

    reward, all_cause, reached = reward.T, all_cause.T, reached.T
    cells = study.actions * len(study.group_labels) * space.per_group
    transitions = np.empty(reward.shape, transition_type(cells))
    transitions["cell"], transitions["successor"] = cell.T, successor.T
    transitions["reward"] = reward
    if behaviour.rewards == "weighted":
        transitions["reward"] *= study.time.steps / follow_up[:, None]
    elif behaviour.rewards == "relative":
        never_treated = steps_of(
            np.zeros(1, np.int64), lambda moment, _: moment.action(moment.kept)
        )
        value = _values(never_treated, utility, reward.shape[1:], behaviour.discount)
        transitions["reward"] += behaviour.discount * (1 - all_cause) * value[:, 1:] - value[:, :-1]
    bounds = np.cumsum([0, *reached.sum(axis=(1, 2))])
    kept = transitions.ravel().compress(reached.ravel())
    totals = (reward * reached).sum(axis=(1, 2))
    return Batch(block.number, kept, bounds, totals, behaviour.first_replicate)


def _values(
    steps: Iterable[Step], utility: Utility, shape: tuple[int, int], discount: float
) -> Array:
    """The discounted value of what is left of each episode [episodes, steps + 1]."""
    episodes, longest = shape
    value = np.zeros((episodes, longest + 1))
    for taken, step in reversed(list(enumerate(steps))):
        going = len(step.action)
        ahead = discount * (1 - step.all_cause[:, 0]) * value[:going, taken + 1]
        value[:going, taken] = ahead - step.loss(utility)[:, 0]
    return value
