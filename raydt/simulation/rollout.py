"""Epsilon-greedy episodes on a block's branches, as compact batches of transitions."""

from dataclasses import dataclass

import numba
import numpy as np

from raydt.common.arrays import Array
from raydt.simulation.branches import Branches
from raydt.simulation.draws import fold, two_uniforms
from raydt.simulation.states import StateKind, StateSpace
from raydt.study import CostForm

TRANSITION = np.dtype([("cell", "i4"), ("successor", "i4"), ("reward", "f4")])
"""cell = 2 * state + action; successor = 2 * next state + 1 if the episode has ended."""
_NARROW = np.dtype([("cell", "u2"), ("successor", "u2"), ("reward", "f4")])


def transition_type(cells: int) -> np.dtype:
    """Moving batches is most of what Ray costs, so they are as narrow as the table allows."""
    return _NARROW if cells <= 2**16 else TRANSITION


@dataclass(frozen=True)
class Exploration:
    """epsilon = start * decay ** (steps // every)."""

    start: float
    decay: float = 1.0
    every: int = 1

    def epsilon(self, steps: Array) -> Array:
        return np.asarray(self.start * self.decay ** (steps // self.every))


@dataclass(frozen=True)
class Behaviour:
    """All that a shard needs to act for some replicates of one learner."""

    states: StateKind
    seeds: Array
    tables: Array
    """Q [replicates, groups, options, 2 actions]."""
    steps: Array
    """[replicates]: transitions so far."""
    exploration: Exploration
    alpha: float
    cost_form: CostForm
    discount: float
    relative_rewards: bool


@dataclass(frozen=True)
class Batch:
    block: int
    transitions: Array
    """TRANSITION [n]: replicate after replicate, episode after episode, in time order."""
    bounds: Array
    """[replicates + 1]: where each replicate's transitions begin."""
    rewards: Array
    """[replicates]: the total reward, never relative."""


def roll_out(
    branches: Branches,
    risk: Array,
    space: StateSpace,
    behaviour: Behaviour,
    epoch: int,
    steps_before: int = 0,
) -> Batch:
    """One episode for each person and replicate, from the event's hazard [branches, steps].

    The reward is the expected one, -risk * (1 + alpha * a) or -(risk + alpha * a). Only the end
    of the episode is sampled.

    A relative reward is shaped by the person's own value V if never treated:
    r + gamma * (1 - risk) * V(next step) - V(this step). That lowers both actions' values alike
    (Ng, Harada and Russell, 1999), and removes the noise of who happened to take which action.
    """
    block, exploration = branches.block, behaviour.exploration
    treats = behaviour.tables[..., 1] > behaviour.tables[..., 0]
    additive = behaviour.cost_form == "additive"
    kind = transition_type(2 * treats.shape[1] * space.per_group)
    transitions = np.empty(len(treats) * block.scheduled_steps, kind)
    bounds = np.zeros(len(treats) + 1, np.int64)
    rewards = np.zeros(len(treats))
    baseline = np.zeros((len(block.group), risk.shape[1] + 1))
    if behaviour.relative_rewards:
        _value_if_untreated(baseline, branches.row, risk, block.series_step, behaviour.discount)
    for replicate, seed in enumerate(behaviour.seeds):
        written, rewards[replicate] = _episodes(
            transitions[bounds[replicate] :],
            (block.person, block.start, block.series_step, block.group),
            branches.row,
            risk,
            (baseline, behaviour.discount),
            (space.index, space.per_group, space.option_at),
            treats[replicate],
            (exploration.start, exploration.decay, exploration.every),
            behaviour.steps[replicate] + steps_before,
            (1.0, float(behaviour.alpha)) if additive else (1.0 + behaviour.alpha, 0.0),
            seed,
            epoch,
        )
        bounds[replicate + 1] = bounds[replicate] + written
    return Batch(block.number, transitions[: bounds[-1]], bounds, rewards)


@numba.njit(cache=True)
def _value_if_untreated(
    values: Array, row: Array, risk: Array, series_steps: Array, discount: float
) -> None:
    steps = risk.shape[1]
    for start in range(len(values)):
        for step in range(steps - 1, series_steps[start], -1):
            hazard = np.float64(risk[row[start, steps], step])
            values[start, step] = -hazard + discount * (1 - hazard) * values[start, step + 1]


@numba.njit(cache=True)
def _episodes(
    out: Array,
    people: tuple[Array, Array, Array, Array],
    row: Array,
    risk: Array,
    shaping: tuple[Array, float],
    space: tuple[Array, int, Array],
    treats: Array,
    exploration: tuple[float, float, int],
    steps_before: int,
    dose_cost: tuple[float, float],
    seed: int,
    epoch: int,
) -> tuple[int, float]:
    baseline, discount = shaping
    persons, starts, series_steps, groups = people
    index, per_group, option_at = space
    first_epsilon, decay, every = exploration
    factor, surcharge = dose_cost
    steps = risk.shape[1]
    epoch_key = fold(fold(np.uint64(0), seed), epoch)
    epsilon, next_decay, written, total = first_epsilon, -1, 0, 0.0
    for member in range(len(persons)):
        if decay != 1 and steps_before + written >= next_decay:
            decays = (steps_before + written) // every
            epsilon, next_decay = first_epsilon * decay**decays, (decays + 1) * every
        start = np.uint64(starts[member])
        series, group = series_steps[start], groups[start]
        key = fold(epoch_key, persons[member])
        base, untreated = group * per_group, True
        branch, treated_at = np.uint64(row[start, steps]), np.uint64(steps)
        state = base + index[series, treated_at, series + 1]
        for step in range(series + 1, steps):
            # Unsigned positions spare each look-up a test for a negative index.
            now = np.uint64(step)
            explore, chance = two_uniforms(fold(key, step))
            option = option_at[np.uint64(step - series)]
            action = False
            if untreated and option >= 0:
                action = explore < epsilon / 2 or (explore >= epsilon and treats[group, option])
            if action:
                untreated, branch, treated_at = False, np.uint64(row[start, now]), now
            hazard = np.float64(risk[branch, now])
            ended = (chance < hazard) | (step == steps - 1)
            following = base + index[np.uint64(series), treated_at, np.uint64(step + 1)]
            transition = out[np.uint64(written)]
            transition["cell"] = 2 * state + action
            transition["successor"] = 2 * following + ended
            reward = -(hazard * factor + surcharge) if action else -hazard
            ahead = discount * (1 - hazard) * baseline[start, np.uint64(step + 1)]
            transition["reward"] = reward + ahead - baseline[start, now]
            total += reward
            written += 1
            if ended:
                break
            state = following
    return written, total
