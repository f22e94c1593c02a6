"""People taken from entry through usual care, to be set beside their records."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.cohort.design import or_ones
from raydt.cohort.person_time import PersonTime
from raydt.common.arrays import Array
from raydt.common.survival import survival_after
from raydt.decision.population import population_of
from raydt.simulation.live.episodes import LiveBlock, shuffled
from raydt.simulation.live.unfolding import Step, unfold
from raydt.study import Study
from raydt.twin.course import as_recorded
from raydt.twin.interface import Predictions, Twin
from raydt.twin.predictions import RowPredictions
from raydt.twin.series.replay import Replay


@dataclass(frozen=True)
class Trajectories:
    states: Array
    """[people, steps, variables]."""
    actions: Array
    """[people, steps]."""
    length: Array
    """[people]: the number of states reached."""

    def sample(self, people: int, rng: np.random.Generator) -> "Trajectories":
        chosen = rng.choice(len(self.length), people, replace=False)
        return Trajectories(self.states[chosen], self.actions[chosen], self.length[chosen])


def replayed_course(
    study: Study,
    part: RowPredictions,
    coefficients: Array | None,
    people: Array,
    weights: Array | None,
) -> tuple[PersonTime, PersonTime]:
    """What a twin expects of `people` (bool) if usual care is each one's recorded doses.

    It follows their real drop-out, which `weights` [people, steps] undo in the second answer.
    """
    assert isinstance(part, Replay)
    cells, people = part.histories.cells, people * or_ones(part.cohort.design.weight, len(people))
    by_profile = study.levels(cells.profiles.values)
    levels = {name: v.astype(np.int16)[cells.profile] for name, v in by_profile.items()}
    counts = [people] if weights is None else [people, weights * people[:, None]]
    found = [
        PersonTime(cells.step, cells.doses, levels, *each)
        for each in part.expected(coefficients, counts)
    ]
    return found[0], found[-1]


def simulated_course(study: Study, twin: Twin, cohort: Cohort) -> tuple[PersonTime, Array]:
    """The same where the twin draws usual care and no one drops out, and the cases [outcomes]."""
    episodes = study.simulation.episodes
    draws_nothing = study.decision.at_entry and not (study.varying or twin.remembered)
    if draws_nothing and cohort.design.weight is None:
        episodes = min(episodes, cohort.people)
    survival, parts = np.ones(episodes), []
    for step in _under_usual_care(study, twin, cohort, episodes):
        state = {name: values[:, 0] for name, values in step.moment.state.items()}
        survival = survival[: len(step.action)]
        doses = state["doses"] + (step.action[:, 0] > 0)
        events = survival[:, None] * step.hazards[:, 0]
        levels = {name: own.astype(np.int16) for name, own in study.levels(state).items()}
        values = {name: state[name].copy() for name in study.varying}
        person = np.arange(len(doses))
        parts.append(PersonTime(state["time"], doses, levels, survival, events, values, person))
        survival = survival_after(survival, step.all_cause[:, 0])
    expected = PersonTime.joined(parts)
    return expected, expected.events.sum(axis=0) / episodes


def trajectories(study: Study, predictions: Predictions) -> Trajectories:
    """Sampled states and actions, for the Markov test."""
    if predictions.twin.draws_usual_care:
        return _simulated_trajectories(study, predictions.twin, predictions.people.first)
    replay = predictions.typical()
    assert isinstance(replay, Replay)
    return _replayed_trajectories(replay)


def _replayed_trajectories(replay: Replay) -> Trajectories:
    """The state before each step is (doses, steps since the last, event)."""
    histories, rng = replay.histories, np.random.default_rng(0)
    node, followed = histories.node, histories.node >= 0
    risk = replay.risks(replay.twin.coefficients)[:, 0]
    event = (rng.random(node.shape, np.float32) < risk[node]) & followed
    dosed = histories.cells.dosed[node] & followed
    steps = np.arange(node.shape[1], dtype=np.int8)
    last_dose = np.maximum.accumulate(np.where(dosed, steps, -1), axis=1)
    since_dose = np.where(last_dose >= 0, steps + 1 - last_dose, 0)
    after_each_step = np.stack([histories.cells.doses[node], since_dose, event], axis=2)
    states = np.pad(after_each_step, ((0, 0), (1, 0), (0, 0)))
    taken = np.where(event.any(axis=1), event.argmax(axis=1) + 1, followed.sum(axis=1))
    actions = np.pad(dosed & (steps < taken[:, None]), ((0, 0), (0, 1)))
    return Trajectories(states, actions, taken + 1)


def _simulated_trajectories(study: Study, twin: Twin, cohort: Cohort) -> Trajectories:
    """The state is the table's own."""
    names, people = study.decision.groups, min(cohort.people, study.simulation.episodes)
    states = np.zeros((people, study.time.steps, len(names)))
    actions = np.zeros((people, study.time.steps), np.int8 if study.has_arms else bool)
    length, survival = np.zeros(people, int), np.ones(people, bool)
    for taken, step in enumerate(_under_usual_care(study, twin, cohort, people)):
        going, state = slice(len(step.action)), step.moment.state
        states[going, taken] = np.hstack([study.level_of(n, state) for n in names])
        actions[going, taken] = step.action[:, 0]
        length[going] += survival[going]
        survival[going] &= step.event_uniform[:, 0] >= step.all_cause[:, 0]
    return Trajectories(states, actions, length)


def _under_usual_care(study: Study, twin: Twin, cohort: Cohort, episodes: int) -> Iterator[Step]:
    """So many people, or the same ones again and again, from their entry."""
    chosen = shuffled(cohort.people, episodes, cohort.design.weight)
    block = LiveBlock.of(0, population_of(study, cohort, chosen, cohort.entry[chosen].astype(int)))
    stepper, seeds = twin.stepper(), np.zeros(1, np.int64)
    beginning = as_recorded(stepper, block.people.cohort, block.people.first)
    return unfold(study, stepper, block, beginning, seeds, 0, lambda moment, uniform: moment.usual)
