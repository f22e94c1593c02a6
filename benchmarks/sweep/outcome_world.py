"""A design with several outcomes. Its truth is a count of what befalls people under each policy."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from benchmarks.sweep.design import Design
from benchmarks.sweep.world import LEVELS, OPTIONS, SERIES, DrawnWorld
from raydt.cohort.cohort import Records, cut_at_first_event
from raydt.common.arrays import Array
from raydt.synthetic.mechanism import People

HARMED_LEVEL = 1
TRUTH_SEED = 2**31
IF_ENDED = 45.0
MEDIAN_SCORE = 50.0
SIDE_EFFECTS_IN_A_MILLION = 100


@dataclass(frozen=True)
class Lives:
    """What happened to everyone, as if nothing had ended a record."""

    values: list[dict[str, Array]]
    doses: Array
    outcomes: Array
    length: Array
    """[people]: after drop-out."""
    score: Array
    first: Array
    """[people]: the step at which each begins to face the decision."""


class OutcomeWorld(DrawnWorld):
    """Besides relapses there are bleeds, two kinds of death, and a score at the end."""

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        assert design.outcomes
        self.own = design.outcomes

    def study_file(self) -> dict[str, object]:
        content, own = super().study_file() | {"format_version": 3}, self.own
        content["other_outcomes"] = [{"name": "bleed", "column": "bleed", "cost": own.cost}]
        content["competing"] = [
            {"name": name, "column": name, "cost": cost}
            for name, cost in (("cardiac death", 2 * own.cost), ("other death", None))
        ]
        rash = {"name": "rash", "cost": 0.5, "per_million_doses": SIDE_EFFECTS_IN_A_MILLION}
        content["side_effects"] = [rash] * (self.design.has_effect)
        if self.design.follows_a_series:
            content["decision"] |= {"estimand": "hazard ratio"}
        if own.main == "count":
            content["event"] |= {"recurrent": True}
        if own.main == "time":
            content["time_free"] = {"name": "months well", "cost": -1 / self.design.steps}
            content["main_outcome"] = "months well"
        if own.main == "value":
            score = {"name": "score", "column": "score", "cost": -0.02, "if_ended": IF_ENDED}
            content |= {"end_values": [score], "main_outcome": "score"}
            content["event"] = {"name": "high score", "column": "score", "above": MEDIAN_SCORE}
        return content

    def _chances(self, people: People) -> Array:
        """[people, outcomes], each drawn apart from the others."""
        own, frailty, steps = self.own, people.hidden["frailty"], self.design.steps
        is_harmed = people.recorded.get("kind", HARMED_LEVEL) == HARMED_LEVEL
        harm = own.harm_ratio ** (self._exposure(people) * (is_harmed | (not own.harms_one_group)))
        bleed = own.harm_risk * np.exp(frailty / 3) * harm
        cardiac = own.harm_risk / 3 * np.exp(frailty / 2) * np.sqrt(harm)
        rates = np.column_stack([bleed, cardiac, 0.08 * np.exp(frailty / 2)]) / steps
        return np.column_stack([self.hazards(people)[:, 0], -np.expm1(-rates)])

    def _as_told(self, people: People, treats: bool, usual: Array) -> Array:
        """Everyone at the first chance, or no one."""
        pattern = self.design.pattern
        if self.design.follows_a_series:
            is_due = (people.doses == SERIES) & (people.since_dose == OPTIONS[0])
            return np.where(people.doses < SERIES, usual, is_due & treats)
        return np.full(len(people), treats and (pattern in ("kept", "repeated") or not people.step))

    def lives(self, count: int, seed: int, treats: bool | None = None) -> Lives:
        rng, steps = np.random.default_rng(seed), self.design.steps
        people, length = self.begin(count, rng), np.full(count, steps)
        values, doses, outcomes, score = [], [], [], MEDIAN_SCORE + 8 * rng.standard_t(6, count)
        for step in range(steps):
            people.step = step
            usual = rng.random(count) < self.usual_care(people)
            people.treat(usual if treats is None else self._as_told(people, treats, usual))
            values.append(dict(people.recorded))
            doses.append(people.doses.astype(np.int8))
            outcomes.append(rng.random((count, 4)) < self._chances(people))
            effect = people.hidden["strength"] * self._exposure(people)
            score -= 4 * (effect + np.log(self._relative_hazard(people))) / steps
            leaves = rng.random(count) < self.drop_out(people)
            length = np.where(leaves, np.minimum(length, step + 1), length)
            self.move_on(people, outcomes[-1], rng)
        doses, outcomes = np.column_stack(doses), np.stack(outcomes, axis=1)
        first = (doses < SERIES).sum(axis=1) + 1 if self.design.follows_a_series else 0 * length
        if self.own.main == "value":
            outcomes[:, :, 0] = False
            outcomes[:, -1, 0] = (score > MEDIAN_SCORE) & ~outcomes[:, -1, 2:].any(axis=1)
        return Lives(values, doses, outcomes, length, score, first)

    def generate(self, count: int | None = None, seed: int = 0) -> Records:
        lives, study = self.lives(count or self.people, seed), self.study
        changing = {n: np.column_stack([v[n] for v in lives.values]) for n in study.varying}
        histories = (lives.values[0] | changing, lives.length, lives.doses, lives.outcomes)
        cohort = cut_at_first_event(*histories, terminal=study.terminal)
        if study.end_values:
            is_there = (cohort.length == self.design.steps) & ~cohort.last_outcomes[:, 2:].any(1)
            score = np.where(is_there, lives.score, np.nan).astype(np.float32)
            cohort = replace(cohort, end_values=score[:, None])
        return Records.invented(cohort)


@dataclass(frozen=True)
class OutcomeTruth:
    world: OutcomeWorld
    people: int

    def _counted(self, treats: bool) -> tuple[Array, Array, Array]:
        """Of those who come to face the decision: outcomes [people, outcomes], levels and steps."""
        study, lives = self.world.study, self.world.lives(self.people, TRUTH_SEED, treats)
        alive, reached = np.ones(self.people, bool), np.zeros(self.people, bool)
        cases, doses, months = np.zeros((self.people, 4)), np.zeros(self.people), 0.0
        for step in range(study.time.steps):
            happened, is_counted = lives.outcomes[:, step].copy(), alive & (step >= lives.first)
            ended = np.zeros(self.people, bool)
            for position in study.terminal:
                happened[:, position] &= ~ended
                ended |= happened[:, position]
            cases += happened * is_counted[:, None]
            doses += is_counted * (lives.doses[:, step] > (lives.doses[:, step - 1] if step else 0))
            months = months + is_counted * (1 - ended / 2)
            alive, reached = alive & ~ended, reached | is_counted
        columns = [*cases.T]
        columns += [np.where(alive, lives.score, IF_ENDED)] * len(study.end_values)
        columns += [doses * SIDE_EFFECTS_IN_A_MILLION / 1e6] * len(study.side_effects)
        columns += [months] * bool(study.time_free)
        level = lives.values[0].get("kind", np.zeros(self.people, int))
        return (
            np.column_stack(columns)[reached],
            level[reached],
            study.time.steps - lives.first[reached],
        )

    @cached_property
    def arms(self) -> list[tuple[Array, Array, Array]]:
        return [self._counted(treats) for treats in (True, False)]

    @property
    def means(self) -> list[Array]:
        """Each outcome's, with everyone treated and with no one."""
        return [outcomes.mean(axis=0) for outcomes, _, _ in self.arms]

    @property
    def total(self) -> float:
        return float(np.subtract(*self.means) @ self.world.study.costs)

    def by_level(self, per_step: bool = False) -> Array:
        """The sums of the totals [2 arms, levels], as counts or else as a cost weighs them."""
        costs = self.world.study.costs
        return np.array(
            [
                np.bincount(level, outcomes @ costs / (steps if per_step else 1), len(LEVELS))
                for outcomes, level, steps in self.arms
            ]
        )

    @property
    def totals_by_level(self) -> Array:
        people = np.bincount(self.arms[0][1], minlength=len(LEVELS))
        return np.subtract(*self.by_level()) / np.maximum(people, 1)

    def regret(self, treats: Array) -> float:
        """Of treating these levels (bool) at the first chance, over the best such table."""
        costs = self.by_level(per_step=True)
        return float(np.where(treats, *costs).sum() / costs.min(axis=0).sum() - 1)
