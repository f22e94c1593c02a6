"""The policies side by side: each one's cost and risk, with intervals and Monte Carlo errors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import get_args

import numpy as np

from raydt.common.arrays import Array
from raydt.evidence.intervals import Resampled
from raydt.policy.costs import Price
from raydt.results.advice import MonteCarloError, PolicyResult
from raydt.simulation.measures import Measures, Tally
from raydt.simulation.request import Request
from raydt.simulation.rules import Observed, Rule
from raydt.simulation.strata import Strata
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

    def by_stratum(self, rule: Rule) -> Callable[[Tally], Measures]:
        """What picks the rule's sums [twins, strata] out of a tally."""
        measured = self.request.locate(self._strata, rule)
        return lambda tally: tally.rules.at((slice(None), measured, np.arange(len(measured))))

    def mean(self, rule: Rule) -> Callable[[Tally], Measures]:
        """What picks the rule's means [twins] out of a tally."""
        by_stratum = self.by_stratum(rule)
        return lambda tally: by_stratum(tally).total().per_person()

    def cost(self, rule: Rule, form: CostForm | None = None) -> float:
        price = replace(self.price, form=form) if form else self.price
        return float(price.cost(self.mean(rule)(self.resampled.point))[0])

    def result(self, rule: Rule, learned: Rule, best: Rule) -> PolicyResult:
        """All that is reported of one policy, beside the learned table and the best one."""
        resampled, cost = self.resampled, self.price.cost
        mean, usual = self.mean(rule), self.mean(Observed())
        interval = resampled.positive(lambda tally: cost(mean(tally)))
        competing_risk = None
        if self.study.competing:
            competing_risk = resampled.positive(lambda tally: mean(tally).competing)
        return PolicyResult(
            cost=self.cost(rule),
            cost_low=interval.low,
            cost_high=interval.high,
            versus_observed=resampled.difference(lambda t: cost(mean(t)) - cost(usual(t))),
            risk=resampled.positive(lambda tally: mean(tally).events),
            regret=self.cost(rule) / self.cost(best) - 1,
            cost_by_form={form: self.cost(rule, form) for form in get_args(CostForm)},
            monte_carlo_error=self._errors(rule, learned),
            competing_risk=competing_risk,
        )

    def _errors(self, rule: Rule, learned: Rule) -> MonteCarloError:
        episodes = self._episodes(rule)
        costs = self.price.cost(episodes)
        return MonteCarloError(
            cost=_standard_error(costs),
            versus_q_table=_standard_error(costs - self.price.cost(self._episodes(learned))),
            risk=_standard_error(episodes.events),
        )

    def _episodes(self, rule: Rule) -> Measures:
        sample = self.resampled.point.sample
        measured = self.request.locate(self._strata, rule)[sample.stratum]
        return sample.rules.at((np.arange(len(measured)), measured))


def _standard_error(values: Array) -> float:
    return float(values.std() / np.sqrt(len(values))) if len(values) else 0.0
