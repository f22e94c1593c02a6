"""The g-formula (Robins, 1986) by Monte Carlo, on common random numbers:

    risk = mean over episodes of sum over steps t of survival(t) * hazard(t)

Covariates are sampled, but the event is not.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from raydt.common.arrays import Array
from raydt.common.compiled import compiled
from raydt.common.survival import survival_after, time_free_in
from raydt.decision.moments import Moment
from raydt.decision.strata import Strata
from raydt.simulation import measures
from raydt.simulation.live.episodes import LiveBlock
from raydt.simulation.live.unfolding import Act, Step
from raydt.simulation.measures import Measures, Sample, Tally, blank_traces, discounts, so_far
from raydt.simulation.request import Request
from raydt.simulation.trial import NOT_JOINED, Trial
from raydt.study import Study


class _Copies:
    """Acts for a copy of each episode under every rule, and then in every arm of the trial."""

    def __init__(self, study: Study, request: Request, episodes: int) -> None:
        self.study, self.request = study, request
        self.arms = Trial.arms(study) if request.trial else 0
        self.count = len(request.rules) + self.arms
        self.trial_group = np.full(episodes, NOT_JOINED)
        self.deciding = np.zeros((episodes, self.arms), bool)
        self.overdue = np.zeros((episodes, len(request.rules)), np.int64)

    def act(self, moment: Moment, uniform: Array) -> Array:
        actions, rules = np.empty(uniform.shape, moment.usual.dtype), self.request.rules
        for copy, rule in enumerate(rules):
            overdue = self.overdue[: len(uniform), copy]
            own = replace(moment[:, copy], overdue=overdue)
            chance = rule.chance(self.study, own)
            treats = chance if chance.dtype == bool else uniform[:, copy] < chance
            actions[:, copy] = rule.action(self.study, own, treats)
            overdue[:] = rule.overdue_next(self.study, own, treats)
        if trial := self.request.trial:
            actions[:, len(rules) :] = self._in_trial(trial, moment[:, len(rules) :], uniform[:, 0])
        return actions

    def _in_trial(self, trial: Trial, moment: Moment, uniform: Array) -> Array:
        group, deciding = self.trial_group[: len(uniform)], self.deciding[: len(uniform)]
        # Until they join, people are the same in every arm.
        joins = (group == NOT_JOINED) & (uniform < trial.join_chance(self.study, moment[:, 0]))
        group[joins], deciding[joins] = moment.group[joins, 0], True
        actions = np.empty_like(moment.usual)
        for arm in range(self.arms):
            actions[:, arm], deciding[:, arm] = trial.act(
                self.study, moment[:, arm], arm, group != NOT_JOINED, deciding[:, arm]
            )
        return actions

    def in_usual_care(self, going: int) -> Array:
        """bool [episodes, copies]: in an arm, until joining."""
        usual = np.tile(self.trial_group[:going, None] == NOT_JOINED, self.count)
        usual[:, : len(self.request.rules)] = [r.follows_usual_care for r in self.request.rules]
        return usual


@dataclass(frozen=True)
class Episodes:
    """What is expected in each episode."""

    sample: Sample
    trial: Measures
    """[episodes, arms]."""
    trial_group: Array
    traces: Array
    """[episodes, traced rules, traces, steps]."""

    def tally(self, study: Study, counts: Array, with_sample: bool = False) -> Tally:
        """The sums if each episode counts `counts` [episodes] times."""
        strata, sample = Strata.of(study), self.sample
        in_stratum = _members(sample.stratum, len(strata), counts)
        in_group = _members(self.trial_group, strata.group.size, counts)
        rules = sample.rules.each(lambda values: (in_stratum @ values).T[None])
        trial = self.trial.each(lambda values: (in_group @ values).T[None])
        episodes, *shape = self.traces.shape
        traces = in_stratum @ self.traces.reshape(episodes, np.prod(shape))
        traces = traces.reshape(1, len(strata), *shape).swapaxes(1, 2)
        kept = Sample.empty(rules)
        if with_sample:
            kept = Sample(sample.stratum, sample.rules.each(lambda each: counts[:, None] * each))
        return Tally(rules, trial, so_far(study, traces), kept)


def _members(cell: Array, cells: int, counts: Array) -> sparse.csr_array:
    """[cells, episodes]: the weight of each episode that has a cell, in that cell's row."""
    inside = np.flatnonzero(cell != NOT_JOINED)
    return sparse.csr_array((counts[inside], (cell[inside], inside)), (cells, len(cell)))


def measure(
    study: Study,
    block: LiveBlock,
    request: Request,
    steps_of: Callable[[Array, Act], Iterable[Step]],
) -> Episodes:
    episodes, rules = len(block.people), len(request.rules)
    copies = _Copies(study, request, episodes)
    rows = Measures.blank_rows(study, episodes, copies.count)
    survival = np.ones((episodes, copies.count))
    traces = blank_traces(study, episodes, request.traced)
    widths, discount = study.time.widths.astype(float), discounts(study)
    for taken, step in enumerate(steps_of(np.zeros(copies.count, np.int64), copies.act)):
        if not taken:
            stratum = Strata.of(study).stratum_of(step.moment.group[:, 0])
        going = len(step.action)
        _add_step(
            rows,
            traces,
            survival,
            (
                step.action > 0,
                study.action_prices.take(step.action),
                np.moveaxis(step.hazards, -1, 0).copy(),
                step.all_cause.copy(),
            ),
            (rules, copies.trial_group != NOT_JOINED),
            (block.people.first + taken, widths, discount[taken]),
            taken >= study.decision.steps_to_first_option,
        )
        if step.usual_care_is_recorded:
            step.keep_to_record(block.people, copies.in_usual_care(going))
    sums, follow_up = Measures.of(rows), block.people.follow_up[:, None]
    for rate, count in zip(sums.rates, sums.counts, strict=True):
        rate[:] = count / follow_up
    sample = Sample(stratum, sums.at(np.s_[:, :rules]))
    return Episodes(sample, sums.at(np.s_[:, rules:]), copies.trial_group, traces)


@compiled()
def _add_step(
    sums: Array,
    traces: Array,
    survival: Array,
    step: tuple[Array, Array, Array, Array],
    trial: tuple[int, Array],
    calendar: tuple[Array, Array, float],
    has_an_option: bool,
) -> None:
    """Add one step [episodes still going, copies]. The copies in an arm count only from joining."""
    treated, price, chances, all_cause = step
    first_arm, has_joined = trial
    now, widths, discount = calendar
    hazard, people = chances[0], sums[measures.PEOPLE]
    added = np.empty(measures.OUTCOMES + len(chances))
    first_discounted = measures.AMOUNTS + 2 * len(added)
    for episode in range(len(treated)):
        for copy in range(treated.shape[1] if has_joined[episode] else first_arm):
            own = episode, copy
            # The chance of survival only falls, so its largest value is that on joining.
            people[own] = max(people[own], survival[own])
            sums[measures.HAZARD, episode, copy] += hazard[own] * has_an_option
            added[measures.STEPS] = 1
            added[measures.TIME_FREE] = time_free_in(widths[now[episode]], all_cause[own])
            added[measures.DOSES] = treated[own]
            added[measures.PRICED_DOSES] = price[own]
            added[measures.EVENTS_AT_A_DOSE] = hazard[own] * price[own]
            for outcome in range(len(chances)):
                added[measures.OUTCOMES + outcome] = chances[outcome, episode, copy]
            for row in range(len(added)):
                expected = survival[own] * added[row]
                sums[measures.AMOUNTS + row, episode, copy] += expected
                sums[first_discounted + row, episode, copy] += discount * expected
        for copy in range(traces.shape[1]):
            own, traced = (episode, copy), traces[episode, copy, :, now[episode]]
            traced[measures.TRACED_EVENTS] = survival[own] * hazard[own]
            if len(traced) > 1:
                traced[measures.TRACED_TERMINAL_EVENTS] = survival[own] * all_cause[own]
                traced[measures.TRACED_AT_RISK] = survival[own]
        for copy in range(treated.shape[1]):
            own = episode, copy
            survival[own] = survival_after(survival[own], all_cause[own])
