"""What policies really do in a world, by running its mechanism. No twin or simulator is used."""

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from raydt.common.arrays import Array
from raydt.synthetic.mechanism import Mechanism, People

TRUTH_PEOPLE = 400_000
TRUTH_SEED = 2**31
NOT_COUNTED = -1
AT_RANDOM = -1
"""In place of an option: at any one of the allowed steps."""


class TrueSums(NamedTuple):
    """Sums [groups] over the people who were in each group when they began to be counted."""

    people: Array
    events: Array
    hazard: Array
    """Added up from the first option on, as if everyone stayed well."""
    cost: Array


class WorldTruth:
    """Every policy meets the same people and the same random numbers.

    A table gives each group a choice. The overall figures are of one `arm`.
    """

    def __init__(self, world: Mechanism, people: int = TRUTH_PEOPLE, arm: int = 0) -> None:
        self.world, self.study, self.people = world, world.study, people
        self.groups, self.never = len(self.study.group_labels), self.study.ways
        self.arm = arm
        self._known: dict[tuple[object, ...], TrueSums] = {}

    @property
    def risks(self) -> tuple[float, float]:
        """The risk by the study's end if all are treated at the first option, and if none are."""
        treated, untreated = (arm.events.sum() / arm.people.sum() for arm in self._all_and_none())
        return float(treated), float(untreated)

    @property
    def overall_risks(self) -> tuple[float, float]:
        """The same for the two policies that a run's overall verdict compares."""
        treated, untreated = (arm.events.sum() / arm.people.sum() for arm in self._overall_arms())
        return float(treated), float(untreated)

    @property
    def risk_ratio(self) -> float:
        treated, untreated = map(self._contrasted, self._overall_arms())
        return float(treated.sum() / untreated.sum())

    def group_risk_ratios(self, table: Array) -> Array:
        """[groups], as a run that advises this table defines them, if it judges this arm."""
        arms = self._all_and_none()
        if self.study.contrast == "risk":
            arms = [self._expected(table, in_trial_treats) for in_trial_treats in (True, False)]
        treated, untreated = map(self._contrasted, arms)
        return np.asarray(treated / np.where(untreated > 0, untreated, np.nan))

    def risk(self, table: Array) -> float:
        """By the study's end, under this table."""
        expected = self._expected(table)
        return float(expected.events.sum() / expected.people.sum())

    def cost(self, table: Array) -> float:
        """The mean cost at the world's price."""
        return sum(own.cost[within].sum() / own.people.sum() for own, within in self._pieces(table))

    def averted(self, table: Array) -> float:
        """The risk if no one is treated, less that under this table."""
        pieces = self._pieces(table)
        return self.risks[1] - sum(own.events[at].sum() / own.people.sum() for own, at in pieces)

    def _pieces(self, table: Array) -> Iterator[tuple[TrueSums, Array]]:
        """Each stratum's groups (bool), and what happens if all strata choose as it does."""
        stage, stratum = self._stages_and_strata
        for number in np.unique(stratum):
            within = stratum == number
            yield self._expected(table[within][stage]), within

    @cached_property
    def best_table(self) -> Array:
        """Groups that share their fixed covariates are settled together, by trying every way."""
        stage, stratum = self._stages_and_strata
        ways = np.array(list(product(range(self.never, -1, -1), repeat=stage.max() + 1)))
        costs = [np.bincount(stratum, self._expected(way[stage]).cost) for way in ways]
        return np.asarray(ways[np.argmin(costs, axis=0)[stratum], stage])

    @cached_property
    def _stages_and_strata(self) -> tuple[Array, Array]:
        """Each group's combination of the covariates that change, and of those that do not."""
        study = self.study
        levels = np.array(np.unravel_index(np.arange(self.groups), study.group_shape))
        changes = np.isin(study.decision.groups, study.varying)[:, None]
        stage, stratum = (
            np.unique(levels * chosen, axis=1, return_inverse=True)[1]
            for chosen in (changes, ~changes)
        )
        return stage, stratum

    def _all_and_none(self) -> list[TrueSums]:
        choices = (self.study.first_way(self.arm), self.never)
        return [self._expected(np.full(self.groups, choice)) for choice in choices]

    def _overall_arms(self) -> list[TrueSums]:
        everyone, no_one = self._all_and_none()
        decision = self.study.decision
        if self.study.contrast == "risk" and decision.options and decision.pattern == "once":
            everyone = self._expected(np.full(self.groups, AT_RANDOM))
        return [everyone, no_one]

    def _contrasted(self, expected: TrueSums) -> Array:
        return expected.hazard if self.study.contrast == "hazard" else expected.events

    def _expected(self, table: Array, in_trial_treats: bool | None = None) -> TrueSums:
        key = (*table.tolist(), in_trial_treats)
        if key not in self._known:
            self._known[key] = self._simulate(table, in_trial_treats)
        return self._known[key]

    def _simulate(self, table: Array, in_trial_treats: bool | None) -> TrueSums:
        """Usual care until a person is counted, and the table from then on.

        That is as their episode begins. In a trial it is at a random decision, which the arm makes.
        """
        world, study, rng = self.world, self.study, np.random.default_rng(TRUTH_SEED)
        people, steps = world.begin(self.people, rng), study.time.steps
        group, first = np.full(self.people, NOT_COUNTED), np.full(self.people, steps)
        survival, events, hazard, charged = np.ones(self.people), *np.zeros((3, self.people))
        for step in range(steps):
            people.step = step
            for_care, for_joining, for_outcomes = rng.random((3, self.people))
            present = study.group_of(people.recorded)
            joins = (group == NOT_COUNTED) & self._may_choose(people)
            if in_trial_treats is not None:
                joins &= for_joining < self._chance_of_joining(people)
            group[joins], first[joins] = present[joins], step
            counted = group != NOT_COUNTED

            advised = self._advised(people, table[present], for_joining)
            is_a_way = (table[present] != AT_RANDOM) & (table[present] < self.never)
            arm = np.where(is_a_way, table[present] // study.decision.slots, self.arm)
            if study.decision.pattern == "kept":
                arm = np.where(people.doses > 0, people.arm, arm)
            if in_trial_treats is not None:
                arm[joins] = self.arm
                advised[joins] = in_trial_treats
                # With options, a dose that is skipped never begins the wait for another.
                ends_it = study.decision.can_be_put_off or study.decision.options
                if ends_it and not in_trial_treats:
                    advised[:] = False
            given = np.where(counted, advised, for_care < world.usual_care(people))
            people.treat(given, np.where(counted, arm, world.arm_by_lot(people, rng)))

            hazards = world.hazards(people)
            event, weight = hazards[:, 0], survival * counted
            events += weight * event
            price = given * study.action_prices[1 + people.arm]
            charged += weight * price * (1 if study.decision.cost_form == "additive" else event)
            hazard += event * (step >= first + study.decision.steps_to_first_option)
            survival *= (1 - event) * (1 - world.competing_hazard(people))
            # The event is weighted and not drawn, so the other outcomes are those of survivors.
            survivors_luck = event + (1 - event) * for_outcomes
            world.move_on(people, survivors_luck[:, None] < hazards, rng)
        cost = (events + world.alpha * charged) / np.maximum(steps - first, 1)
        each = (np.ones(self.people), events, hazard, cost)
        return TrueSums(*(np.bincount(group[counted], x[counted], self.groups) for x in each))

    def _may_choose(self, people: People) -> Array:
        study, decision = self.study, self.study.decision
        if decision.at_entry:
            return np.full(len(people), people.step == 0)
        return np.asarray((decision.after_dose <= people.doses) & (people.doses < study.most_doses))

    def _chance_of_joining(self, people: People) -> Array | float:
        decision = self.study.decision
        if not decision.options:
            return 1.0 if decision.at_entry else 1 / (self.study.time.steps - people.step)
        is_due = people.since_dose == decision.options[0]
        return np.asarray(is_due * (0.5 if decision.pattern == "repeated" else 1.0))

    def _advised(self, people: People, choice: Array, luck: Array) -> Array:
        decision = self.study.decision
        waits = np.array([*(decision.options or [0]) * self.study.arms, np.inf])
        due = self._may_choose(people) & (people.since_dose >= waits[np.maximum(choice, 0)])
        due &= (choice != AT_RANDOM) | (luck < 1 / (self.study.time.steps - people.step))
        return np.asarray(due | ((decision.pattern == "kept") & (people.doses > 0)))
