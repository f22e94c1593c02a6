"""Epsilon-greedy episodes on a block's branches, as compact batches of transitions."""

from typing import NamedTuple

import numpy as np

from raydt.common.arrays import Array
from raydt.common.compiled import compiled
from raydt.simulation.draws import fold, two_uniforms
from raydt.simulation.moments import NO_SAY
from raydt.simulation.states import StateSpace
from raydt.simulation.strata import Strata
from raydt.simulation.tables.branches import Branches
from raydt.simulation.tables.tree import Tree
from raydt.simulation.transitions import Batch, Behaviour, cell_of, successor_of, transition_type
from raydt.study import Study

# A person's later episodes in an epoch take the random numbers of a person this far beyond.
PASS_STRIDE = 2**32


SIGNPOST = np.dtype([("choice", "i4"), ("fork", "u4"), ("state", "i4"), ("dosed", "i4")])
"""One step of one plan, for someone in the first stratum.

`choice` is the position to consult in a flat table [groups * slots], or NO_SAY.
"""


class Signposts(NamedTuple):
    """The tree as one learner sees it."""

    posts: Array
    """SIGNPOST [plans, steps + 1]. The last has only the state at the end."""
    per_group: int

    @classmethod
    def of(cls, study: Study, tree: Tree, space: StateSpace) -> "Signposts":
        strata = Strata.of(study)
        posts = np.zeros((len(tree.dosed), study.time.steps + 1), SIGNPOST)
        posts["fork"][:, :-1], posts["dosed"][:, :-1] = tree.fork, tree.dosed
        for step, moment in enumerate(tree.moments(study)):
            group, slot = strata.group[0, strata.stage_of(moment.group)], space.slot(moment)
            choice = group * study.decision.slots + slot
            posts["choice"][:, step] = np.where(slot == NO_SAY, NO_SAY, choice)
            posts["state"][:, step] = group * space.per_group + space.within_group(moment)
        return cls(posts, space.per_group)


class _People(NamedTuple):
    person: Array
    start: Array
    passes: int


class _Starts(NamedTuple):
    """Each is [starts]."""

    first: Array
    root: Array
    """The plan that never chooses to treat."""
    offset: Array
    group: Array
    """The first group of the start's stratum."""


class _Rewards(NamedTuple):
    """A step's plain reward is -hazard, and with a dose -(hazard * dose_factor + dose_price)."""

    dose_factor: float
    dose_price: float
    weight: Array
    """[starts]."""
    baseline: Array
    """[starts, steps + 1]: the value that rewards are relative to."""
    discount: float


def roll_out(
    study: Study,
    tree: Tree,
    branches: Branches,
    signposts: Signposts,
    behaviour: Behaviour,
    epoch: int,
    steps_before: int,
) -> Batch:
    """Each person's episodes for every replicate. Only the end of an episode is sampled."""
    block, exploration = branches.block, behaviour.exploration
    replicates, groups, slots = behaviour.treats.shape
    people = _People(block.person, block.start, block.passes)
    first_groups = Strata.of(study).group[block.stratum, 0]
    starts = _Starts(block.first, tree.first_plan[block.opening], branches.offset, first_groups)
    rewards = _rewards(study, branches, starts, behaviour)

    record = transition_type(2 * groups * signposts.per_group)
    transitions = np.empty(replicates * block.scheduled_steps, record)
    bounds, totals = np.zeros(replicates + 1, np.int64), np.zeros(replicates)
    for replicate, seed in enumerate(behaviour.seeds):
        written, totals[replicate] = _episodes(
            transitions[bounds[replicate] :],
            people,
            starts,
            signposts,
            (branches.event, branches.ending),
            rewards,
            (behaviour.treats[replicate].flatten(), slots),
            (exploration.start, exploration.decay, exploration.every, exploration.lasts),
            behaviour.steps[replicate] + steps_before,
            seed,
            epoch,
        )
        bounds[replicate + 1] = bounds[replicate] + written
    return Batch(block.number, transitions[: bounds[-1]], bounds, totals, behaviour.first_replicate)


def _rewards(study: Study, branches: Branches, starts: _Starts, behaviour: Behaviour) -> _Rewards:
    steps, alpha, discount = study.time.steps, float(behaviour.alpha), float(behaviour.discount)
    weight, baseline = np.ones(len(starts.first)), np.zeros((len(starts.first), steps + 1))
    if behaviour.rewards == "weighted":
        weight = steps / (steps - starts.first)
    elif behaviour.rewards == "relative":
        _value_if_untreated(baseline, starts, branches.event, branches.ending, discount)
    if behaviour.cost_form == "additive":
        return _Rewards(1.0, alpha, weight, baseline, discount)
    return _Rewards(1.0 + alpha, 0.0, weight, baseline, discount)


@compiled()
def _value_if_untreated(
    values: Array, starts: _Starts, event: Array, ending: Array, discount: float
) -> None:
    for start in range(len(values)):
        branch = starts.offset[start] + starts.root[start]
        for step in range(event.shape[1] - 1, starts.first[start] - 1, -1):
            goes_on = 1 - np.float64(ending[branch, step])
            values[start, step] = (
                -event[branch, step] + discount * goes_on * values[start, step + 1]
            )


@compiled()
def _episodes(
    out: Array,
    people: _People,
    starts: _Starts,
    signposts: Signposts,
    hazards: tuple[Array, Array],
    rewards: _Rewards,
    table: tuple[Array, int],
    exploration: tuple[float, float, int, bool],
    steps_before: int,
    seed: int,
    epoch: int,
) -> tuple[int, float]:
    """Fill `out`. Return how many transitions were written, and their total plain reward."""
    event, ending = hazards
    treats, slots = table
    first_epsilon, decay, every, lasts = exploration
    posts, per_group = signposts
    dose_factor, dose_price, weights, baseline, discount = rewards
    steps = event.shape[1]
    epoch_key = fold(fold(np.uint64(0), seed), epoch)
    epsilon, next_decay, written, total = first_epsilon, -1, 0, 0.0
    for lap in range(people.passes):
        for member in range(len(people.person)):
            if decay != 1 and steps_before + written >= next_decay:
                decays = (steps_before + written) // every
                epsilon, next_decay = first_epsilon * decay**decays, (decays + 1) * every
            # Unsigned positions spare each look-up a test for a negative index.
            start = np.uint64(people.start[member])
            first, offset, weight = starts.first[start], starts.offset[start], weights[start]
            first_state, first_choice = starts.group[start] * per_group, starts.group[start] * slots
            key = fold(epoch_key, people.person[member] + lap * PASS_STRIDE)
            plan, branch = np.uint64(starts.root[start]), np.uint64(offset + starts.root[start])
            state = first_state + posts[plan, np.uint64(first)]["state"]
            for step in range(first, steps):
                now, then = np.uint64(step), np.uint64(step + 1)
                luck, fate = two_uniforms(fold(key, step))
                choice = posts[plan, now]["choice"]
                if choice != NO_SAY:
                    if lasts:
                        luck = two_uniforms(fold(key, steps + choice))[0]
                    greedy = treats[np.uint64(first_choice + choice)]
                    if luck < epsilon / 2 or (luck >= epsilon and greedy):
                        fork = posts[plan, now]["fork"]
                        plan, branch = np.uint64(fork), np.uint64(offset + fork)
                action = posts[plan, now]["dosed"]
                hazard, ends = np.float64(event[branch, now]), np.float64(ending[branch, now])
                ended = (fate < ends) | (step == steps - 1)
                following = first_state + posts[plan, then]["state"]
                reward = -(hazard * dose_factor + dose_price) if action else -hazard
                ahead = discount * (1 - ends) * baseline[start, then]

                transition = out[np.uint64(written)]
                transition["cell"] = cell_of(state, action)
                transition["successor"] = successor_of(following, ended)
                transition["reward"] = (reward + ahead - baseline[start, now]) * weight
                total += reward
                written += 1
                if ended:
                    break
                state = following
    return written, total
