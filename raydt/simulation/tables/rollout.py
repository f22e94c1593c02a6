"""Epsilon-greedy episodes on a block's branches, as compact batches of transitions."""

from typing import NamedTuple

import numpy as np

from raydt.common.arrays import Array, ranges
from raydt.common.compiled import compiled
from raydt.decision.moments import NO_SAY
from raydt.decision.reward import Utility, expected_reward
from raydt.decision.strata import Strata
from raydt.simulation.draws import fold, two_uniforms
from raydt.simulation.states import StateSpace
from raydt.simulation.tables.branches import Branches
from raydt.simulation.tables.tree import Tree
from raydt.simulation.transitions import (
    Batch,
    Behaviour,
    cell_of,
    explored,
    successor_of,
    transition_type,
)
from raydt.study import Study

# A person's later episodes in an epoch take the random numbers of a person this far beyond.
PASS_STRIDE, REPEAT_STRIDE = 2**32, 2**45


NODE = np.dtype([("choice", "i4"), ("fork", "u4"), ("state", "i4"), ("dosed", "i4")])
"""One step of one dose branch, for someone in the first stratum.

`choice` is the position to consult in a flat table [groups * slots], or NO_SAY.
"""


class LearnerTree(NamedTuple):
    """The tree as one learner sees it."""

    nodes: Array
    """NODE [dose branches, steps + 1]. The last has only the state at the end."""
    per_group: int

    @classmethod
    def of(cls, study: Study, tree: Tree, space: StateSpace) -> "LearnerTree":
        strata = Strata.of(study)
        nodes = np.zeros((len(tree.dosed), study.time.steps + 1), NODE)
        nodes["fork"][:, :-1], nodes["dosed"][:, :-1] = tree.fork, tree.dosed
        for step, moment in enumerate(tree.moments(study)):
            group, slot = strata.group[0, strata.stage_of(moment.group)], space.slot(moment)
            choice = group * study.decision.slots + slot
            nodes["choice"][:, step] = np.where(slot == NO_SAY, NO_SAY, choice)
            nodes["state"][:, step] = group * space.per_group + space.within_group(moment)
        return cls(nodes, space.per_group)


class _People(NamedTuple):
    person: Array
    profile: Array
    passes: int


class _Profiles(NamedTuple):
    """Each is [profiles]."""

    first: Array
    root: Array
    """The dose branch that never chooses to treat."""
    offset: Array
    group: Array
    """The first group of the profile's stratum."""


class _Rewards(NamedTuple):
    alpha: float
    is_additive: bool
    weight: Array
    """[profiles]."""
    baseline: Array
    """[profiles, steps + 1]: the value that rewards are relative to."""
    discount: float
    side_effects: Array
    """[profiles]: what those of a dose cost."""
    action_prices: Array


def roll_out(
    study: Study,
    tree: Tree,
    branches: Branches,
    learner_tree: LearnerTree,
    behaviour: Behaviour,
    epoch: int,
    steps_before: int,
) -> Batch:
    """Each person's episodes for every replicate. Only the end of an episode is sampled."""
    block, exploration = branches.block, behaviour.exploration
    replicates, groups, slots = behaviour.treats.shape
    member, repeat = ranges(np.zeros_like(block.episodes), block.episodes)
    people = _People(
        block.person[member] + repeat * REPEAT_STRIDE, block.profile[member], block.passes
    )
    first_groups = Strata.of(study).group[block.stratum, 0]
    profiles = _Profiles(
        block.first, tree.first_branch[block.dose_profile], branches.offset, first_groups
    )
    rewards = _rewards(study, branches, profiles, behaviour)

    record = transition_type(study.actions * groups * learner_tree.per_group)
    transitions = np.empty(replicates * block.scheduled_steps, record)
    bounds, totals = np.zeros(replicates + 1, np.int64), np.zeros(replicates)
    for replicate, seed in enumerate(behaviour.seeds):
        written, totals[replicate] = _episodes(
            transitions[bounds[replicate] :],
            people,
            profiles,
            learner_tree,
            (branches.loss, branches.event, branches.all_cause),
            rewards,
            (behaviour.treats[replicate].flatten(), slots),
            (exploration.start, exploration.decay, exploration.every, exploration.lasts),
            behaviour.steps[replicate] + steps_before,
            seed,
            epoch,
        )
        bounds[replicate + 1] = bounds[replicate] + written
    return Batch(block.number, transitions[: bounds[-1]], bounds, totals, behaviour.first_replicate)


def _rewards(
    study: Study, branches: Branches, profiles: _Profiles, behaviour: Behaviour
) -> _Rewards:
    steps, alpha, discount = study.time.steps, float(behaviour.alpha), float(behaviour.discount)
    weight, baseline = np.ones(len(profiles.first)), np.zeros((len(profiles.first), steps + 1))
    if behaviour.rewards == "weighted":
        weight = steps / (steps - profiles.first)
    elif behaviour.rewards == "relative":
        _value_if_untreated(baseline, profiles, branches.loss, branches.all_cause, discount)
    side_effects = Utility.of(study).of_a_dose[profiles.group]
    return _Rewards(
        alpha, behaviour.is_additive, weight, baseline, discount, side_effects, study.action_prices
    )


@compiled()
def _value_if_untreated(
    values: Array, profiles: _Profiles, loss: Array, all_cause: Array, discount: float
) -> None:
    for profile in range(len(values)):
        branch = profiles.offset[profile] + profiles.root[profile]
        for step in range(loss.shape[1] - 1, profiles.first[profile] - 1, -1):
            goes_on = 1 - np.float64(all_cause[branch, step])
            values[profile, step] = (
                -loss[branch, step] + discount * goes_on * values[profile, step + 1]
            )


@compiled()
def _episodes(
    out: Array,
    people: _People,
    profiles: _Profiles,
    learner_tree: LearnerTree,
    hazards: tuple[Array, Array, Array],
    rewards: _Rewards,
    table: tuple[Array, int],
    exploration: tuple[float, float, int, bool],
    steps_before: int,
    seed: int,
    epoch: int,
) -> tuple[int, float]:
    """Fill `out`. Return how many transitions were written, and their total plain reward."""
    losses, event, all_cause = hazards
    treats, slots = table
    first_epsilon, decay, every, lasts = exploration
    nodes, per_group = learner_tree
    alpha, is_additive, weights, baseline, discount, side_effects, action_prices = rewards
    actions = len(action_prices)
    steps = event.shape[1]
    epoch_key = fold(fold(np.uint64(0), seed), epoch)
    epsilon, next_decay, written, total = first_epsilon, -1, 0, 0.0
    for lap in range(people.passes):
        for member in range(len(people.person)):
            if decay != 1 and steps_before + written >= next_decay:
                decays = (steps_before + written) // every
                epsilon, next_decay = first_epsilon * decay**decays, (decays + 1) * every
            # Unsigned positions spare each look-up a test for a negative index.
            profile = np.uint64(people.profile[member])
            first, offset, weight = (
                profiles.first[profile],
                profiles.offset[profile],
                weights[profile],
            )
            first_state, first_choice = (
                profiles.group[profile] * per_group,
                profiles.group[profile] * slots,
            )
            key = fold(epoch_key, people.person[member] + lap * PASS_STRIDE)
            dose_branch, branch = (
                np.uint64(profiles.root[profile]),
                np.uint64(offset + profiles.root[profile]),
            )
            state = first_state + nodes[dose_branch, np.uint64(first)]["state"]
            for step in range(first, steps):
                now, then = np.uint64(step), np.uint64(step + 1)
                uniform, event_uniform = two_uniforms(fold(key, step))
                choice = nodes[dose_branch, now]["choice"]
                if choice != NO_SAY:
                    if lasts:
                        uniform = two_uniforms(fold(key, steps + choice))[0]
                    wanted = np.int64(treats[np.uint64(first_choice + choice)])
                    if uniform < epsilon:
                        wanted = np.int64(explored(uniform, epsilon, actions))
                    if wanted > 0:
                        fork = nodes[dose_branch, now]["fork"] + wanted - 1
                        dose_branch, branch = np.uint64(fork), np.uint64(offset + fork)
                action = nodes[dose_branch, now]["dosed"]
                hazard, ends = np.float64(event[branch, now]), np.float64(all_cause[branch, now])
                ended = (event_uniform < ends) | (step == steps - 1)
                following = first_state + nodes[dose_branch, then]["state"]
                loss = losses[branch, now] + (action > 0) * side_effects[profile]
                price = action_prices[np.uint64(action)]
                reward = expected_reward(loss, hazard, price, alpha, is_additive)
                ahead = discount * (1 - ends) * baseline[profile, then]

                transition = out[np.uint64(written)]
                transition["cell"] = cell_of(state, action, actions)
                transition["successor"] = successor_of(following, ended)
                transition["reward"] = (reward + ahead - baseline[profile, now]) * weight
                total += reward
                written += 1
                if ended:
                    break
                state = following
    return written, total
