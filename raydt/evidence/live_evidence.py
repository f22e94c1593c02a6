"""Intervals, verdicts and Monte Carlo errors for a live study."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, get_args

import numpy as np

from raydt.common.arrays import Array
from raydt.evidence.evidence import (
    PER_PEOPLE,
    Estimate,
    effect_section,
    estimate,
    finite,
    prices,
    ratio,
)
from raydt.evidence.support import Support
from raydt.policy.evaluation import cost_of
from raydt.simulation.live.measuring import COMPETING, Measured, Totals
from raydt.simulation.tallies import EVENTS
from raydt.study import CostForm, Study

Statistic = Callable[[Totals], Array]


@dataclass(frozen=True)
class LiveEvidence:
    study: Study
    alpha: float
    names: list[str]
    """Of the policies, in the order measured."""
    measured: Measured
    """Every episode, on the twin itself."""
    share: Totals
    """The episodes that the draws use, on the twin itself."""
    draws: Totals
    support: Support

    @cached_property
    def point(self) -> Totals:
        return self.measured.totals(len(self.study.group_labels))

    def _cost(self, measures: Array) -> Array:
        return cost_of(measures, self.alpha, self.study.decision.cost_form)

    def _recentred(self, statistic: Statistic, in_ratio: bool = False) -> Array:
        """[draws], less the Monte Carlo error that they share for using the same few episodes."""
        point, share, draws = map(statistic, (self.point, self.share, self.draws))
        return np.asarray(point * ratio(draws, share) if in_ratio else point + draws - share)

    def _estimate(self, statistic: Statistic, in_ratio: bool = False) -> Estimate:
        return estimate(statistic(self.point), self._recentred(statistic, in_ratio))

    def _mean(self, name: str, totals: Totals) -> Array:
        """[..., measures]."""
        return ratio(totals.policies[..., self.names.index(name), :], totals.people[..., None])

    def overall(self) -> dict[str, Any]:
        def risk_ratio(totals: Totals) -> Array:
            return ratio(*(self._mean(name, totals)[..., EVENTS] for name in ("all", "none")))

        return effect_section(self._estimate(risk_ratio, True), bool(self.support.enough[-1]))

    def policy(self, name: str) -> dict[str, Any]:
        mean, usual = partial(self._mean, name), partial(self._mean, "observed")
        cost = self._estimate(lambda totals: self._cost(mean(totals)), True)
        costs = self._cost(self.measured.policies)
        own, root = costs[:, self.names.index(name)], np.sqrt(len(costs))
        section = {
            "cost": cost["value"],
            "cost_low": cost["low"],
            "cost_high": cost["high"],
            "versus_observed": self._estimate(lambda t: self._cost(mean(t) - usual(t))),
            "risk": self._estimate(lambda totals: mean(totals)[..., EVENTS], True),
            "monte_carlo_error": {
                "cost": float(own.std() / root),
                "versus_q_table": float((own - costs[:, 0]).std() / root),
                "risk": float(
                    self.measured.policies[:, self.names.index(name), EVENTS].std() / root
                ),
            },
            "cost_by_form": {
                form: float(cost_of(mean(self.point), self.alpha, form))
                for form in get_args(CostForm)
            },
        }
        if self.study.competing:
            section["competing_risk"] = self._estimate(lambda t: mean(t)[..., COMPETING], True)
        return section

    def groups(self, advice: Array) -> list[dict[str, Any]]:
        counts = self.support.published()
        return [
            self._group(group, choice) | {name: values[group] for name, values in counts.items()}
            for group, choice in enumerate(advice)
        ]

    def _group(self, group: int, choice: int) -> dict[str, Any]:
        """From the trial's arms: each option in turn, and last not treating."""
        slots = self.study.decision.slots
        position = choice if choice < slots else 0

        def arms(totals: Totals) -> Array:
            return ratio(
                totals.trial[..., group, :, :], totals.trial_people[..., group, None, None]
            )

        def risks(totals: Totals, arm: int) -> Array:
            return arms(totals)[..., arm, EVENTS]

        effect = self._estimate(lambda t: ratio(risks(t, 0), risks(t, -1)), True)
        averted = self._estimate(lambda t: PER_PEOPLE * (risks(t, -1) - risks(t, position)))
        costs = self._recentred(lambda totals: self._cost(arms(totals))[..., : slots + 1])
        costs = costs[np.isfinite(costs).all(axis=1)]
        best = ratio((costs[:, choice] <= costs.min(axis=1)).sum(), len(costs))
        measures = arms(self.point)
        return (
            effect_section(effect, bool(self.support.enough[group]))
            | {"probability_best": finite(best), "treated_at": self.study.choice_labels[position]}
            | {"averted_per_100k": averted}
            | prices(measures[:slots] - measures[-1], position)
        )
