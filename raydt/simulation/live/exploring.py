"""Epsilon-greedy live episodes, as the same batches that branch tables give."""

from collections.abc import Callable, Iterable

import numpy as np

from raydt.common.arrays import Array
from raydt.simulation.live.episodes import LiveBlock
from raydt.simulation.live.unfolding import Act, Step
from raydt.simulation.moments import NO_SAY, Moment
from raydt.simulation.states import StateSpace
from raydt.simulation.transitions import (
    Batch,
    Behaviour,
    cell_of,
    expected_reward,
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
    epsilon = behaviour.exploration.epsilon(behaviour.steps)
    replicate, follow_up = np.arange(len(behaviour.seeds)), block.people.follow_up

    def act(moment: Moment, luck: Array) -> Array:
        slot = space.slot(moment)
        greedy = behaviour.treats[replicate, moment.group, slot]
        chosen = np.where(luck < epsilon, luck < epsilon / 2, greedy)
        return np.asarray((chosen & (slot != NO_SAY)) | moment.kept)

    def state_number(moment: Moment) -> Array:
        return np.asarray(moment.group * space.per_group + space.within_group(moment))

    shape = (len(replicate), len(follow_up), follow_up[0])
    cells = 2 * len(study.group_labels) * space.per_group
    transitions = np.zeros(shape, transition_type(cells))
    reward, ending, reached = np.zeros(shape), np.zeros(shape), np.zeros(shape, bool)
    alive = np.ones((len(follow_up), len(replicate)), bool)
    for taken, step in enumerate(steps_of(behaviour.seeds, act)):
        going = len(step.action)
        now = np.s_[:, :going, taken]
        ended = (step.fate < step.ending) | (taken + 1 == follow_up[:going, None])
        transitions["cell"][now] = cell_of(state_number(step.moment), step.action).T
        transitions["successor"][now] = successor_of(state_number(step.following), ended).T
        hazard = step.hazards[..., 0]
        reward[now] = expected_reward(hazard, step.action, behaviour.alpha, behaviour.cost_form).T
        ending[now], reached[now] = step.ending.T, alive[:going].T
        alive[:going] &= ~ended

    transitions["reward"] = reward
    if behaviour.rewards == "weighted":
        transitions["reward"] *= study.time.steps / follow_up[:, None]
    elif behaviour.rewards == "relative":
        never_treated = steps_of(np.zeros(1, np.int64), lambda moment, luck: moment.kept)
        value = _values(never_treated, shape[1:], behaviour.discount)
        transitions["reward"] += behaviour.discount * (1 - ending) * value[:, 1:] - value[:, :-1]
    bounds = np.cumsum([0, *reached.sum(axis=(1, 2))])
    return Batch(block.number, transitions[reached], bounds, (reward * reached).sum(axis=(1, 2)))


def _values(steps: Iterable[Step], shape: tuple[int, int], discount: float) -> Array:
    """The discounted value of what is left of each episode [episodes, steps + 1]."""
    episodes, longest = shape
    value = np.zeros((episodes, longest + 1))
    for taken, step in reversed(list(enumerate(steps))):
        going = len(step.action)
        ahead = discount * (1 - step.ending[:, 0]) * value[:going, taken + 1]
        value[:going, taken] = ahead - step.hazards[:, 0, 0]
    return value
