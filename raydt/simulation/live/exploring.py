"""Epsilon-greedy live episodes, as the same batches that branch tables give."""

from collections.abc import Callable, Iterable

import numpy as np

from raydt.common.arrays import Array
from raydt.simulation.live.episodes import LiveBlock
from raydt.simulation.live.unfolding import Moment, Step
from raydt.simulation.rollout import TRANSITION, Batch, Behaviour
from raydt.simulation.states import live_contexts
from raydt.study import Study


def explore(
    study: Study,
    block: LiveBlock,
    behaviour: Behaviour,
    steps_of: Callable[[Array, Callable[[Moment], Array]], Iterable[Step]],
) -> Batch:
    """Rewards are expected ones, weighted as each person is in a policy's cost."""
    treats = behaviour.tables[..., 1] > behaviour.tables[..., 0]
    epsilon, replicate = behaviour.exploration.epsilon(behaviour.steps), np.arange(len(treats))

    def act(moment: Moment) -> Array:
        greedy = treats[replicate, moment.group, moment.option]
        chosen = (moment.chance < epsilon / 2) | ((moment.chance >= epsilon) & greedy)
        return np.asarray((chosen & (moment.option >= 0)) | moment.kept)

    follow_up, contexts = block.follow_up, live_contexts(study, behaviour.states)
    shape = (follow_up[0] + 1, len(follow_up), len(treats))
    cell, reward = np.zeros(shape, np.int32), np.zeros(shape, np.float32)
    reached = np.zeros(shape, bool)
    reached[0] = True
    for step in steps_of(behaviour.seeds, act):
        moment, hazard = step.moment, step.hazards[..., 0]
        now, going = moment.taken, slice(len(hazard))
        given = np.clip(moment.state["doses"] - study.decision.after_dose, 0, 2)
        context = (3 * moment.state["time"] + given) % contexts
        slot = moment.group * (1 + study.decision.slots) + 1 + moment.option
        cell[now, going] = 2 * (slot * contexts + context) + step.action
        charged = 1 if behaviour.cost_form == "additive" else hazard
        reward[now, going] = -(hazard + behaviour.alpha * step.action * charged)
        goes_on = (step.fate >= step.ending) & (now + 1 < follow_up[going, None])
        reached[now + 1, going] = reached[now, going] & goes_on

    taken, cell, reward = reached[:-1].T, cell.T, reward[:-1].T
    transitions = np.empty(taken.sum(), TRANSITION)
    transitions["cell"] = cell[..., :-1][taken]
    transitions["successor"] = ((cell[..., 1:] & ~1) + ~reached[1:].T)[taken]
    transitions["reward"] = (reward * (study.time.steps / follow_up[:, None]))[taken]
    bounds = np.cumsum([0, *taken.sum(axis=(1, 2))])
    return Batch(block.number, transitions, bounds, (reward * taken).sum(axis=(1, 2), dtype=float))
