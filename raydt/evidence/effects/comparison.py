"""The policies side by side: each one's cost and risk, with intervals and Monte Carlo errors."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import get_args

import numpy as np

from raydt.common.arrays import Array
from raydt.common.survival import survival_curve
from raydt.decision.rules import Observed, Policy, Rule, parts_of, treat_no_one
from raydt.decision.strata import NOT_FOUND, Strata
from raydt.evidence.effects.intervals import Resampled, percentile_interval, ratio
from raydt.evidence.effects.multiplicity import for_arms
from raydt.policy.costs import Price
from raydt.results.advice import Cases, MonteCarloError, PolicyResult
from raydt.results.base import Estimate
from raydt.simulation.measures import TRACED_EVENTS, Measures, Tally, monte_carlo_error
from raydt.simulation.request import Request
from raydt.study import CostForm, Study


@dataclass(frozen=True)
class Comparison:
    """A table is held fixed in every resample. What varies is the twin that judges it."""

    study: Study
    price: Price
    request: Request
    resampled: Resampled

    @cached_property
    def _strata(self) -> Strata:
        return Strata.of(self.study)

    def stretched(self, by: float) -> "Comparison":
        return replace(self, resampled=self.resampled.stretched(by))

    @property
    def against_control(self) -> Resampled:
        """For contrasts with no treatment, whose intervals hold for all arms together."""
        return self.resampled.stretched(for_arms(self.study.arms))

    def by_stratum(self, policy: Policy) -> Callable[[Tally], Measures]:
        """What picks the policy's sums [twins, strata] out of a tally."""
        cells = self._cells(policy)
        return lambda tally: _mixed((share, tally.rules.at(where)) for share, where in cells)

    def side_by_side(self, rules: Iterable[Rule], tally: Tally) -> Measures:
        """Their sums [twins, rules, strata]."""
        parts = [self.by_stratum(rule)(tally) for rule in rules]
        return Measures.combine(parts, lambda each: np.stack(each, axis=1))

    def _cells(self, policy: Policy) -> list[tuple[float, tuple[slice, Array, Array]]]:
        """For each of its rules, the share who follow it and where a tally has its sums."""
        strata = np.arange(len(self._strata))
        return [
            (share, (slice(None), self._located(rule), strata)) for share, rule in parts_of(policy)
        ]

    def _located(self, rule: Rule) -> Array:
        measured = self.request.locate(self._strata, rule)
        assert (measured != NOT_FOUND).all()
        return measured

    def mean(self, policy: Policy) -> Callable[[Tally], Measures]:
        """What picks the policy's means [twins] out of a tally."""
        by_stratum = self.by_stratum(policy)
        return lambda tally: by_stratum(tally).total().per_person()

    def risks_over_time(self, policy: Policy) -> tuple[Estimate, ...]:
        """By the end of each curve step: from each one's entry, or on ages from the first age."""
        cells, by_stratum = self._cells(policy), self.by_stratum(policy)

        def risks(tally: Tally) -> Array:
            parts = [share * tally.traces[where].sum(axis=1, dtype=float) for share, where in cells]
            traces = np.sum(parts, axis=0)
            if self.study.time.clock == "age":
                return _with_delayed_entry(traces, self.study.time.curve_steps)
            return np.asarray(traces[:, TRACED_EVENTS] / by_stratum(tally).total().people[:, None])

        values, draws = self.resampled.value(risks), self.resampled.positive_draws(risks)
        most = np.inf if self.study.event.recurrent else 1
        return tuple(each.at_most(most) for each in map(percentile_interval, values, draws.T))

    def cost(self, policy: Policy, form: CostForm | None = None) -> float:
        price = replace(self.price, form=form) if form else self.price
        return float(price.cost(self.mean(policy)(self.resampled.point))[0])

    def result(self, policy: Policy, learned: Rule, best: Rule) -> PolicyResult:
        """All that is reported of one policy, beside the learned table and the best one."""
        resampled, contrast, cost = self.resampled, self.against_control, self.price.cost
        mean, usual = self.mean(policy), self.mean(Observed())
        no_one = self.mean(treat_no_one(self.study))
        may_be_negative = min(self.price.outcomes) < 0 or self.study.end_values
        estimate = resampled.difference if may_be_negative else resampled.positive
        interval, outcomes = estimate(lambda tally: cost(mean(tally))), self.outcomes(mean)
        stakes = float(self.price.stakes(self.mean(best)(resampled.point))[0])
        return PolicyResult(
            cost=self.cost(policy),
            cost_low=interval.low,
            cost_high=interval.high,
            versus_observed=resampled.difference(lambda t: cost(mean(t)) - cost(usual(t))),
            risk=outcomes[0].estimate,
            regret=(self.cost(policy) - self.cost(best)) / stakes,
            cost_by_form={form: self.cost(policy, form) for form in get_args(CostForm)},
            monte_carlo_error=self._errors(policy, learned),
            competing_risk=self._competing_risk(mean),
            risk_difference=contrast.difference(lambda t: mean(t).events - no_one(t).events),
            risk_ratio=contrast.positive(lambda t: ratio(mean(t).events, no_one(t).events)),
            doses_per_person=float(mean(resampled.point).doses[0]),
            outcomes=outcomes,
        )

    def outcomes(self, mean: Callable[[Tally], Measures]) -> tuple[Cases, ...]:
        return tuple(
            Cases(outcome=outcome.name, **dict(self._outcome(mean, number)))
            for number, outcome in enumerate(self.study.all_outcomes)
        )

    def _outcome(self, mean: Callable[[Tally], Measures], number: int) -> Estimate:
        def amount(tally: Tally) -> Array:
            return mean(tally).outcomes[number]

        if self.study.scales[number] == "value" or not self.resampled.value(amount):
            return self.resampled.difference(amount).shifted(self.study.origins[number])
        found = self.resampled.positive(amount)
        return found.at_most(1) if self.study.scales[number] == "risk" else found

    def _competing_risk(self, mean: Callable[[Tally], Measures]) -> Estimate | None:
        if not (positions := self.study.competing_positions):
            return None
        return self.resampled.positive(lambda t: np.array(mean(t).outcomes)[positions].sum(axis=0))

    def _errors(self, policy: Policy, learned: Rule) -> MonteCarloError:
        episodes = self._episodes(policy)
        costs = self.price.cost(episodes)
        return MonteCarloError(
            cost=monte_carlo_error(costs),
            versus_q_table=monte_carlo_error(costs - self.price.cost(self._episodes(learned))),
            risk=monte_carlo_error(episodes.events),
        )

    def _episodes(self, policy: Policy) -> Measures:
        sample = self.resampled.point.sample
        episode = np.arange(len(sample.stratum))
        return _mixed(
            (share, sample.rules.at((episode, self._located(rule)[sample.stratum])))
            for share, rule in parts_of(policy)
        )


def _with_delayed_entry(traces: Array, curve_steps: Array) -> Array:
    """Aalen and Johansen's risk among the simulated people, each at risk from their own entry:

        risk(t) = sum over s <= t of survival(s - 1) * events(s) / at_risk(s)

    `traces` are running sums [twins, traces, points]. Between points, hazards are constant.
    """
    events, terminal_events, at_risk = np.moveaxis(np.diff(traces, prepend=0), 1, 0)
    all_cause_hazard = np.nan_to_num(ratio(terminal_events, at_risk)).clip(0, 1)
    steps = np.diff(curve_steps, prepend=-1)
    survival = survival_curve(all_cause_hazard, steps)
    steps_at_risk = ratio(-np.diff(survival), all_cause_hazard)
    steps_at_risk = np.where(all_cause_hazard > 0, steps_at_risk, survival[:, :-1] * steps)
    return np.cumsum(steps_at_risk * np.nan_to_num(ratio(events, at_risk)), axis=1)


def _mixed(parts: Iterable[tuple[float, Measures]]) -> Measures:
    return Measures.combine([measures.times(share) for share, measures in parts], sum)
