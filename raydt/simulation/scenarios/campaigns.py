"""What a campaign on each date does for each group, on the twin and on its refits.

The refits change the hazards along the twin's own simulated histories.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from raydt.cohort.cohort import as_action
from raydt.common.arrays import Array, systematic_counts
from raydt.common.survival import all_cause_hazard, survival_after
from raydt.decision.moments import Moment
from raydt.decision.population import Population
from raydt.decision.reward import Utility, expected_reward
from raydt.simulation.draws import resample
from raydt.simulation.live.episodes import BLOCK_EPISODES, LiveBlock, shuffled
from raydt.simulation.live.shard import MEASURING_EPOCH
from raydt.simulation.live.unfolding import unfold
from raydt.simulation.pool import Recipe, Round
from raydt.simulation.scenarios.stepping import HAZARDS, Outlook, ScenarioStepper
from raydt.simulation.transitions import (
    TRANSITION,
    Batch,
    Behaviour,
    cell_of,
    successor_of,
)
from raydt.study import Study
from raydt.study.season import Season
from raydt.twin.interface import Twin

WAIT, OPEN = 0, 1


def is_due(season: Season, moment: Moment, date: Array) -> Array:
    """From its date on, a campaign gives one dose to each who is eligible and past the gap."""
    state, study = moment.state, season.recorded
    time, since = state["time"], state["since_dose"]
    has_had_it = (state["doses"] > study.decision.after_dose) & (time - since >= date)
    may_have = ~has_had_it & ((state["doses"] == 0) | (since >= season.min_gap))
    return np.asarray((time >= date) & may_have & study.meets(study.decision.eligible, state))


def groups_at_first(study: Study, people: Population) -> Array:
    return np.broadcast_to(study.group_of(people.beginnings().state), len(people))


def group_sizes(group: Array, people: Population) -> Array:
    """How many people each group stands for, from each one's `group`."""
    return np.asarray(np.bincount(group, people.weight) * people.size / people.weight.sum())


@dataclass(frozen=True)
class Totals:
    """Sums over people, by their group at first. The last choice is no campaign."""

    outcomes: Array
    """[groups, choices, outcomes, twins]."""
    doses: Array
    """[groups, choices, twins], as is the next."""
    cost: Array
    events: Array
    """[groups, choices, steps, twins]."""
    at_risk: Array
    """[steps, twins], with no campaign."""


@dataclass(frozen=True)
class Laboratory:
    """All that the scenarios of a season share."""

    season: Season
    twin: Twin
    changes: Array | None
    """From the twin's coefficients to its refits'."""
    alpha: float
    arm: int

    @property
    def twins(self) -> int:
        return 1 if self.changes is None else 1 + self.changes.shape[-1]

    def blocks(self, people: Population, episodes: int) -> list[LiveBlock]:
        """A sample, with weights [episodes, twins] that add up to each group's people.

        Half of it is shared evenly among the groups. Each refit has a resample of it, so that the
        intervals take in its Monte Carlo error.
        """
        group = groups_at_first(self.season.study, people)
        size = group_sizes(group, people)
        share = size / size.sum() + (size > 0) / np.count_nonzero(size)
        rows = []
        for number, count in enumerate(systematic_counts(share, episodes)):
            if len(members := np.flatnonzero(group == number)):
                rows.append(members[shuffled(len(members), max(count, 2), people.weight[members])])
        chosen = np.random.default_rng(0).permutation(np.concatenate(rows))
        draws = [resample(draw, np.arange(len(chosen))) for draw in range(self.twins - 1)]
        weight = np.column_stack([np.ones(len(chosen)), *draws])
        in_group = np.array([np.bincount(group[chosen], each) for each in weight.T]).T
        weight *= size[group[chosen], None] / in_group[group[chosen]]
        parts = np.array_split(np.arange(len(chosen)), -(-len(chosen) // BLOCK_EPISODES))
        return [
            LiveBlock.of(n, people.take(chosen[own]), weight[own]) for n, own in enumerate(parts)
        ]

    def forecast(
        self, outlook: Outlook, block: LiveBlock, dates: list[int]
    ) -> tuple[Totals, Array]:
        """And each episode's cost on the twin [episodes, choices]."""
        season, study = self.season, self.season.study
        stepper, utility = ScenarioStepper(self.twin, outlook, self.changes), Utility.of(study)
        opens, group = np.array([*dates, season.end]), groups_at_first(study, block.people)
        shape = (len(group), len(opens), self.twins)
        survival, doses, cost = np.ones(shape, "f4"), np.zeros(shape, "f4"), np.zeros(shape, "f4")
        outcomes = np.zeros((*shape[:2], len(study.outcomes), self.twins), "f4")
        events = np.zeros((len(study.group_labels), len(opens), season.file.steps, self.twins))
        at_risk = np.zeros(events.shape[2:])

        def act(moment: Moment, _: Array) -> Array:
            return as_action(is_due(season, moment, opens), self.arm)

        def by_group(values: Array, rows: Array | slice = np.s_[:]) -> Array:
            weighted = np.einsum("e...t,et->e...t", values[rows], block.weight[: len(values)][rows])
            member = np.arange(len(events))[:, None] == group[: len(values)][rows]
            return np.tensordot(member.astype(float), weighted, 1)

        beginning, seeds = stepper.beginning(block.people), np.zeros(len(opens), np.int64)
        for step in unfold(study, stepper, block, beginning, seeds, MEASURING_EPOCH, act):
            going, time = len(step.action), step.moment.state["time"]
            hazards = step.course.carried[HAZARDS].reshape(going, *outcomes.shape[1:])
            by_outcome, action = hazards.swapaxes(2, 3), step.action[..., None]
            all_cause, here = all_cause_hazard(by_outcome, study.terminal), survival[:going]
            loss = utility.loss(
                by_outcome, all_cause, time[..., None], step.moment.group[..., None], action > 0
            )
            price, is_additive = study.action_prices.take(action), study.decision.is_additive
            reward = expected_reward(loss, hazards[:, :, 0], price, self.alpha, is_additive)
            cost[:going] -= here * reward
            doses[:going] += here * (action > 0)
            outcomes[:going] += here[:, :, None] * hazards
            cases = here * hazards[:, :, 0]
            for now in np.unique(time[:, 0]):
                rows = time[:, 0] == now
                events[:, :, now - season.begins] += by_group(cases, rows)
                at_risk[now - season.begins] += by_group(here[:, -1], rows).sum(axis=0)
            here[:] = survival_after(here, all_cause)
        totals = Totals(by_group(outcomes), by_group(doses), by_group(cost), events, at_risk)
        return totals, cost[..., 0].copy()

    def recipe(self, outlooks: list[Outlook], blocks: list[LiveBlock]) -> Recipe:
        """Each scenario is an epoch of one round, over its own copy of the blocks."""
        numbers = range(len(outlooks) * len(blocks))
        epochs = [[dict.fromkeys(numbers[n : n + len(blocks)], 0)] for n in numbers[:: len(blocks)]]
        return Recipe(CampaignShard, [self, outlooks, blocks], [numbers], epochs)


class CampaignShard:
    def __init__(
        self,
        laboratory: Laboratory,
        outlooks: list[Outlook],
        blocks: list[LiveBlock],
        numbers: Iterable[int],
    ) -> None:
        self.laboratory = laboratory
        self.work = {n: (outlooks[n // len(blocks)], blocks[n % len(blocks)]) for n in numbers}
        self._forecasts: dict[int, tuple[Totals, Array]] = {}

    def _forecast(self, block: int) -> tuple[Totals, Array]:
        if block not in self._forecasts:
            dates = self.laboratory.season.dates
            self._forecasts[block] = self.laboratory.forecast(*self.work[block], dates)
        return self._forecasts[block]

    def totals(self, block: int) -> Totals:
        return self._forecast(block)[0]

    def simulate(self, blocks: Round, epoch: int, behaviour: Behaviour) -> list[Batch]:
        return [self._transitions(block) for block in blocks]

    def _transitions(self, block: int) -> Batch:
        """Each episode tries both actions on each date, the last first. No campaign earns 0."""
        cost, study = self._forecast(block)[1], self.laboratory.season.study
        group, dates = groups_at_first(study, self.work[block][1].people), cost.shape[1] - 1
        state = group[:, None] * (1 + dates) + np.arange(dates, 0, -1)
        transitions = np.zeros((*state.shape, 2), TRANSITION)
        transitions["cell"] = cell_of(state[..., None], np.array([WAIT, OPEN]), 2)
        transitions["successor"] = successor_of(state, True)[..., None]
        transitions["successor"][:, 1:, WAIT] = successor_of(state[:, :-1], False)
        transitions["reward"][..., OPEN] = (cost[:, -1:] - cost[:, :-1])[:, ::-1]
        total = transitions["reward"].sum(keepdims=True).ravel()
        return Batch(block, transitions.ravel(), np.array([0, transitions.size]), total)


def as_a_choice_of_dates(season: Season) -> Study:
    """What a learner needs to know: the groups, and an option for each date."""
    study, options = season.study, tuple(range(1, len(season.dates) + 1))
    decision = study.decision.model_copy(update={"options": options, "pattern": "repeated"})
    treatment = study.treatment.model_copy(update={"arms": {}})
    return study.model_copy(update={"decision": decision, "treatment": treatment})
