"""Simulated people, as a cohort. Up to the step at which an episode begins it is a real one's."""

from dataclasses import dataclass, replace

import numpy as np

from raydt.cohort.cohort import Cohort, as_action, cut_at_first_event
from raydt.common.arrays import Array
from raydt.decision.moments import Moment
from raydt.decision.population import Population
from raydt.decision.rules import Policy, parts_of
from raydt.simulation.draws import uniforms
from raydt.simulation.live.episodes import BLOCK_EPISODES, LiveBlock
from raydt.simulation.live.unfolding import Act, Step, unfold
from raydt.simulation.pool import Recipe
from raydt.simulation.scenarios.campaigns import groups_at_first, is_due
from raydt.simulation.scenarios.stepping import Outlook, ScenarioStepper
from raydt.study import Study
from raydt.study.season import Season
from raydt.twin.interface import Twin
from raydt.twin.terms.past import SINCE, hazards_if_event_free, other_outcomes

PEOPLE_IN_A_PART = 10 * BLOCK_EPISODES
GOLDEN_RATIO = (1 + 5**0.5) / 2
# Learning and measuring count their epochs from 0.
STEPPING, OUTCOMES, LOTS = -1, -2, -3


@dataclass(frozen=True)
class Campaign:
    season: Season
    opens: Array
    """[groups]: a step, or the season's end for none."""
    reached: Array
    """[groups]: the share who come for a dose, and get one."""
    arm: int


@dataclass(frozen=True)
class HistoryShard:
    study: Study
    twin: Twin
    outlook: Outlook | None
    population: Population
    parts: range = range(0)
    """Any shard can make any of them."""

    def recipe(self, people: int) -> Recipe:
        shared = [self.study, self.twin, self.outlook, self.population]
        return Recipe(
            HistoryShard,
            shared,
            [range(-(-people // PEOPLE_IN_A_PART))],
            epochs=[],
            seeds_together=1,
        )

    def histories(self, part: int, policy: Policy | Campaign, people: int, seed: int) -> Cohort:
        """The part's share of so many people."""
        numbers = np.arange(part * PEOPLE_IN_A_PART, min((part + 1) * PEOPLE_IN_A_PART, people))
        # Multiples of the golden ratio spread evenly, however many there are.
        edges = np.cumsum(self.population.weight)
        rows = np.searchsorted(edges, (numbers + seed) * GOLDEN_RATIO % 1 * edges[-1], "right")
        block = LiveBlock.of(numbers[0] // BLOCK_EPISODES, self.population.take(rows))
        stepper, seeds = ScenarioStepper(self.twin, self.outlook), np.full(len(rows), seed)
        lots = uniforms(seeds, LOTS, block.episode, 0, 1)[:, 0]
        act, is_usual = _acting(self.study, policy, block.people, lots)
        record, beginning = (
            _Record(self.study, self.twin, block.people),
            stepper.beginning(block.people),
        )
        steps = unfold(self.study, stepper, block, beginning, seeds[:1], STEPPING, act)
        for taken, step in enumerate(steps):
            going = len(step.action)
            if is_usual and step.usual_care_is_recorded:
                step.keep_to_record(block.people, np.ones((going, 1), bool))
            count = len(self.study.simulated)
            record.add(step, uniforms(seeds[:going], OUTCOMES, block.episode, taken, count))
        return record.cohort()


def _acting(
    study: Study, policy: Policy | Campaign, people: Population, lots: Array
) -> tuple[Act, bool]:
    """And whether that is usual care."""
    if isinstance(policy, Campaign):
        group = groups_at_first(study, people)
        opens = np.where(lots < policy.reached[group], policy.opens[group], policy.season.end)

        def in_a_campaign(moment: Moment, uniform: Array) -> Array:
            return as_action(is_due(policy.season, moment, opens[: len(uniform), None]), policy.arm)

        return in_a_campaign, False
    shares, rules = zip(*parts_of(policy), strict=True)
    follows = np.searchsorted(np.cumsum(shares)[:-1], lots, "right")[:, None]
    overdue = np.zeros((len(rules), len(lots), 1), np.int64)

    def by_rule(moment: Moment, uniform: Array) -> Array:
        going, actions = len(uniform), []
        for rule, waited in zip(rules, overdue[:, :going], strict=True):
            own = replace(moment, overdue=waited)
            treats = uniform < rule.chance(study, own)
            actions.append(rule.action(study, own, treats))
            waited[:] = rule.overdue_next(study, own, treats)
        return np.asarray(np.choose(follows[:going], actions))

    return by_rule, rules[0].follows_usual_care


class _Record:
    """The people's own records, written over step by step."""

    def __init__(self, study: Study, twin: Twin, people: Population) -> None:
        self.study, self.twin, self.own = study, twin, people.cohort
        self.covariates = {name: values.copy() for name, values in self.own.covariates.items()}
        self.doses, self.outcomes = self.own.doses.copy(), self.own.outcomes.copy()
        self.arm = np.zeros_like(self.doses) if self.own.arm is None else self.own.arm.copy()
        self.end_values = np.full((len(people), len(study.end_values)), np.nan, np.float32)

    def add(self, step: Step, uniform: Array) -> None:
        """`uniform` is [people, simulated outcomes]."""
        study, state, hazards = self.study, step.moment.state, step.hazards[:, 0]
        cell = np.arange(len(hazards)), state["time"][:, 0]
        for name in study.varying:
            self.covariates[name][cell] = state[name][:, 0]
        self.doses[cell], self.arm[cell] = step.course.doses, step.course.arm
        self.outcomes[cell] = self._happened(step, uniform[:, : len(study.outcomes)])
        if study.end_values and len(last := np.flatnonzero(cell[1] == study.time.steps - 1)):
            survival = np.maximum(1 - step.all_cause[last], 1e-9)
            self._measure(last, hazards[last] / survival, uniform[last])

    def _measure(self, people: Array, expected: Array, uniform: Array) -> None:
        """An event that is a value's lying above some limit keeps the value on its own side."""
        study, own = self.study, slice(len(self.study.outcomes), len(self.study.simulated))
        columns = [value.column for value in study.end_values]
        if study.event.above is not None:
            uniform[:, own.start + columns.index(study.event.column)] = (1 - uniform[:, 0]) % 1
        values = self.twin.draw_end_values(expected[:, own] + study.origins[own], uniform[:, own])
        if study.event.above is not None:
            limit, value = (
                np.float32(study.event.above),
                values[:, columns.index(study.event.column)],
            )
            above = np.maximum(value, np.nextafter(limit, np.float32(np.inf)))
            value[:] = np.where(self.outcomes[people, -1, 0], above, np.minimum(value, limit))
        self.end_values[people] = values

    def _happened(self, step: Step, uniform: Array) -> Array:
        study, hazards, remembered = self.study, step.hazards[:, 0], self.twin.remembered
        happened = np.zeros(uniform.shape, bool)
        count = len(study.own_outcomes) - study.event.ends_a_record
        others = other_outcomes(count, study.event.ends_a_record)
        happened[:, others] = uniform[:, others] < hazards_if_event_free(study, hazards, count)
        if remembered:
            own = other_outcomes(remembered, study.event.ends_a_record)
            happened[:, own] = step.course.carried[SINCE] == 1
        terminal = list(study.terminal)
        edges = np.cumsum(hazards[:, terminal], axis=1)
        first = (step.event_uniform >= edges).sum(axis=1, keepdims=True)
        happened[:, terminal] = first == np.arange(len(terminal))
        happened |= happened[:, :1] & [each.includes_event for each in study.outcomes]
        return np.asarray(happened)

    def cohort(self) -> Cohort:
        study, own = self.study, self.own
        length, terminal = np.full(own.people, study.time.steps), study.terminal
        cohort = cut_at_first_event(
            self.covariates, length, self.doses, self.outcomes, own.entry, terminal
        )
        cohort = cohort.with_arms(self.arm) if study.has_arms else cohort
        if study.end_values:
            self.end_values[cohort.last_outcomes[:, list(terminal)].any(axis=1)] = np.nan
            cohort = replace(cohort, end_values=self.end_values)
        weight = None if own.design.weight is None else np.ones(own.people, np.float32)
        needed = [control.name for control in study.controls if not control.optional]
        controls = dict.fromkeys(needed, np.zeros(self.doses.shape, bool))
        return replace(cohort, controls=controls, design=replace(own.design, weight=weight))
