"""Intervals, verdicts and the figures that decide things, from the tallies and their draws."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, get_args

import numpy as np

from raydt.common.arrays import Array
from raydt.evidence.support import Support
from raydt.policy.evaluation import DOSE_MEASURE, Evaluator, plans_of
from raydt.simulation import tallies as tally
from raydt.simulation.tallies import Tallies
from raydt.study import CostForm

BENEFIT, HARM, INSUFFICIENT = "benefit", "harm", "insufficient evidence"
PER_PEOPLE = 100_000

Estimate = dict[str, float | None]


def finite(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None


def ratio(top: Any, bottom: Any) -> Array:
    """NaN where there is nothing to divide by."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


def estimate(point: Any, draws: Array) -> Estimate:
    """A value with its 95% percentile interval."""
    draws = draws[np.isfinite(draws)]
    low, high = np.quantile(draws, [0.025, 0.975], method="weibull") if len(draws) else [np.nan] * 2
    return {"value": finite(point), "low": finite(low), "high": finite(high)}


def e_value(risk_ratio: float | None) -> float | None:
    """The risk ratio with both treatment and event that a confounder needs to explain the effect.

    From VanderWeele and Ding (2017).
    """
    if not risk_ratio:
        return None
    strength = max(risk_ratio, 1 / risk_ratio)
    return strength + math.sqrt(strength * (strength - 1))


def effect_section(risk_ratio: Estimate, enough: bool) -> dict[str, Any]:
    low, high = risk_ratio["low"], risk_ratio["high"]
    verdict, nearest = INSUFFICIENT, None
    if low is not None and high is not None:
        nearest = min(max(1.0, low), high)
        if enough and nearest != 1:
            verdict = BENEFIT if nearest < 1 else HARM
    return {
        "evidence": verdict,
        "enough_data": enough,
        "risk_ratio": risk_ratio,
        "e_value": e_value(risk_ratio["value"]),
        "e_value_of_interval": e_value(nearest),
    }


def prices(extra: Array, position: int) -> dict[str, Any]:
    """From each option's measures less those of not treating [options, measures]."""
    break_even = {}
    for form in get_args(CostForm):
        alphas = ratio(-extra[:, tally.EVENT_RATE], extra[:, DOSE_MEASURE[form]])
        break_even[form] = float(alphas[alphas > 0].max()) if (alphas > 0).any() else None
    doses = ratio(extra[position, tally.DOSES], -extra[position, tally.EVENTS])
    return {"doses_per_averted": finite(doses), "break_even_alpha": break_even}


def risk_ratio(evaluator: Evaluator, groups: int | slice = slice(None)) -> Array:
    """Risk from the first option on, with treatment over without, in one group or in all."""
    sums = evaluator.tallies.sums[..., evaluator.study.decision.options[0], :]
    sums = sums.sum(axis=-2) if isinstance(groups, slice) else sums[..., groups, :]
    return ratio(sums[..., tally.TREATED_RISK], sums[..., tally.UNTREATED_RISK])


@dataclass(frozen=True)
class Evidence:
    evaluator: Evaluator
    draws: Tallies
    support: Support

    @cached_property
    def resampled(self) -> Evaluator:
        return replace(self.evaluator, tallies=self.draws)

    def overall(self) -> dict[str, Any]:
        interval = estimate(risk_ratio(self.evaluator), risk_ratio(self.resampled))
        return effect_section(interval, bool(self.support.enough[-1]))

    def policy(self, plans: Array) -> dict[str, Any]:
        """The table is held fixed; what varies is the twin that judges it."""
        cost, draws = self.evaluator.cost(plans), self.resampled.cost(plans)
        interval = estimate(cost, draws)
        return {
            "cost_low": interval["low"],
            "cost_high": interval["high"],
            "versus_observed": estimate(
                cost - self.evaluator.cost(tally.OBSERVED),
                draws - self.resampled.cost(tally.OBSERVED),
            ),
            "risk": estimate(self.evaluator.risk(plans), self.resampled.risk(plans)),
        }

    def groups(self, advice: Array) -> list[dict[str, Any]]:
        counts, sections = self.support.published(), []
        for group, choice in enumerate(advice):
            interval = estimate(
                risk_ratio(self.evaluator, group), risk_ratio(self.resampled, group)
            )
            sections.append(
                effect_section(interval, bool(self.support.enough[group]))
                | {name: values[group] for name, values in counts.items()}
                | {"probability_best": self._probability_best(group, choice)}
                | self._yield(group, choice)
                | {"cost_by_step": self._cost_by_step(group)}
            )
        return sections

    def _probability_best(self, group: int, choice: int) -> float | None:
        study = self.evaluator.study
        plans = plans_of(study, np.arange(len(study.choice_labels)))
        totals = self.resampled.group_totals[:, group, plans]
        totals = totals[self.draws.sums[:, group, plans[0], tally.DOSES] > 0]
        return finite(ratio((totals[:, choice] <= totals.min(axis=1)).sum(), len(totals)))

    def _yield(self, group: int, choice: int) -> dict[str, Any]:
        """What treatment buys at the advised option, or at the first if the advice is never."""
        study, tallies = self.evaluator.study, self.evaluator.tallies
        options = list(study.decision.options)
        position = choice if choice < len(options) else 0
        plan, sums = options[position], tallies.sums[group]

        def averted(of: Tallies) -> Array:
            events = of.sums[..., group, :, tally.EVENTS]
            saved = events[..., tally.NEVER] - events[..., plan]
            return PER_PEOPLE * ratio(saved, of.people[..., group])

        return {
            "treated_at": study.choice_labels[position],
            "averted_per_100k": estimate(averted(tallies), averted(self.draws)),
        } | prices(sums[options] - sums[tally.NEVER], position)

    def _cost_by_step(self, group: int) -> list[dict[str, Any]]:
        """Cost if treated so many steps after the series, while anyone reaches that; then never."""
        reached = np.flatnonzero(self.evaluator.tallies.sums[group, : tally.NEVER, tally.DOSES])
        point = ratio(self.evaluator.group_totals[group], self.evaluator.tallies.people[group])
        draws = ratio(self.resampled.group_totals[:, group], self.draws.people[:, group, None])
        return [
            {"since": None if plan == tally.NEVER else int(plan)}
            | estimate(point[plan], draws[:, plan])
            for plan in [*reached, tally.NEVER]
        ]
