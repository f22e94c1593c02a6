"""People taken from entry through usual care, to be set beside their records."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.cohort.design import or_ones
from raydt.cohort.person_time import PersonTime, cumulative_cases
from raydt.common.arrays import Array
from raydt.common.survival import survival_after
from raydt.decision.population import population_of
from raydt.simulation.live.episodes import LiveBlock, shuffled
from raydt.simulation.live.unfolding import Step, unfold
from raydt.study import Study
from raydt.twin.course import as_recorded
from raydt.twin.interface import Predictions, Twin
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


class NaturalCourse(Protocol):
    def simulated(
        self, coefficients: Array | None, people: Array, weights: Array | None = None
    ) -> tuple[PersonTime, Array]:
        """What the twin expects of `people` (bool), and their cases by the end [outcomes].

        If the course follows their real drop-out, `weights` [people, steps] undo that in the cases.
        """

    def trajectories(self) -> Trajectories:
        """Sampled states and actions, for the Markov test."""


def natural_course(study: Study, predictions: Predictions) -> NaturalCourse:
    if predictions.twin.draws_usual_care:
        return _Simulated(study, predictions.twin, predictions.cohort)
    return _Replayed(study, predictions)


@dataclass(frozen=True)
class _Replayed:
    """Usual care is each person's recorded doses."""

    study: Study
    predictions: Predictions

    def simulated(
        self, coefficients: Array | None, people: Array, weights: Array | None = None
    ) -> tuple[PersonTime, Array]:
        expect = partial(_expected, study=self.study, coefficients=coefficients)
        by_part = self.predictions.over_parts(expect, people, weights, among=people)
        cells, by_step = zip(*by_part, strict=True)
        exposure, events = (np.sum(each, axis=0) for each in zip(*by_step, strict=True))
        return PersonTime.joined(cells), cumulative_cases(self.study, exposure, events)[-1]

    def trajectories(self) -> Trajectories:
        """The state before each step is (doses, steps since the last, event)."""
        replay = self.predictions.typical()
        assert isinstance(replay, Replay)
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


def _expected(
    replay: Replay, people: Array, weights: Array | None, study: Study, coefficients: Array | None
) -> tuple[PersonTime, tuple[Array, Array]]:
    """One part's expected person-time, and its sums by step with the weights."""
    cells, people = (
        replay.histories.cells,
        people * or_ones(replay.cohort.design.weight, len(people)),
    )
    by_profile = study.levels(cells.profiles.values)
    levels = {name: v.astype(np.int16)[cells.profile] for name, v in by_profile.items()}
    expected = weighted = PersonTime(
        cells.step, cells.doses, levels, *replay.expected(coefficients, people)
    )
    if weights is not None:
        counts = replay.expected(coefficients, weights * people[:, None])
        weighted = PersonTime(cells.step, cells.doses, levels, *counts)
    return expected.merged(), weighted.by_step(study.time.steps)


@dataclass(frozen=True)
class _Simulated:
    """The twin draws usual care, and any covariate that changes. No one drops out."""

    study: Study
    twin: Twin
    cohort: Cohort

    def simulated(
        self, coefficients: Array | None, people: Array, weights: Array | None = None
    ) -> tuple[PersonTime, Array]:
        study, episodes = self.study, self.study.simulation.episodes
        twin = self.twin.with_coefficients(coefficients)
        survival, parts = np.ones(episodes), []
        for step in _under_usual_care(study, twin, self.cohort.take(people), episodes):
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

    def trajectories(self) -> Trajectories:
        """The state is the table's own."""
        study, names = self.study, self.study.decision.groups
        people = min(self.cohort.people, study.simulation.episodes)
        states = np.zeros((people, study.time.steps, len(names)))
        actions = np.zeros((people, study.time.steps), np.int8 if study.has_arms else bool)
        length, survival = np.zeros(people, int), np.ones(people, bool)
        for taken, step in enumerate(_under_usual_care(study, self.twin, self.cohort, people)):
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
