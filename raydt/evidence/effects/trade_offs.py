"""What treatment does to each outcome and to their total, and where that makes a trade-off."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from scipy.special import ndtri

from raydt.common.arrays import Array
from raydt.evidence.effects.comparison import Comparison
from raydt.evidence.effects.intervals import ratio
from raydt.evidence.effects.verdict import judge_difference
from raydt.results.advice import HARM, Effect, OutcomeEffect
from raydt.results.base import UNKNOWN, Estimate
from raydt.simulation.measures import Measures, Tally
from raydt.study import Study

Arm = Callable[[Tally], Measures]
"""What picks one arm's means [twins] out of a tally."""


@dataclass(frozen=True)
class Contrast:
    comparison: Comparison
    treated: Arm
    untreated: Arm

    def added(self, tally: Tally) -> Measures:
        """What treatment adds for each person."""
        return self.treated(tally).less(self.untreated(tally))

    def difference(self, of: Callable[[Measures], Array]) -> Estimate:
        return self.comparison.against_control.difference(
            lambda tally: of(self.treated(tally)) - of(self.untreated(tally))
        )


def with_every_outcome(effect: Effect, contrast: Contrast, overall: Effect | None = None) -> Effect:
    """`effect` is on the event: overall, or else in a group, and then `overall` is given."""
    study, resamples = contrast.comparison.study, len(contrast.comparison.resampled)
    others = tuple(_effect(contrast, n) for n in range(1, len(study.all_outcomes)))
    if overall and overall.other_outcomes:
        comparisons = len(study.group_labels) * (len(study.outcomes) - 1)
        pairs = zip(others, overall.other_outcomes, strict=True)
        others = tuple(among_many(here, everywhere, comparisons) for here, everywhere in pairs)
    raised = _raised(others, (overall and overall.other_outcomes) or others)
    if effect.evidence == HARM and study.is_priced and study.event.above is None:
        raised.insert(0, 0)
    names, costs = [outcome.name for outcome in study.all_outcomes], study.costs
    found: dict[str, object] = {
        "other_outcomes": others or None,
        "trade_offs": tuple(names[n] for n in raised if not costs[n]) or None,
        "counted_harms": tuple(names[n] for n in raised if costs[n] > 0) or None,
    }
    if study.is_priced:
        total = contrast.difference(lambda arm: arm.counts.priced(costs))
        judged = judge_difference(total, 1, effect.enough_data, resamples)
        found |= {"total": total, "total_evidence": judged.evidence}
        found["needs_more_resamples"] = judged.needs_more_resamples
    if study.main:
        difference = others[study.main - 1].difference
        judged = judge_difference(difference, costs[study.main], effect.enough_data, resamples)
        found["main_evidence"] = judged.evidence
    return effect.model_copy(update=found)


def _effect(contrast: Contrast, number: int) -> OutcomeEffect:
    study = contrast.comparison.study
    difference = contrast.difference(lambda arm: arm.outcomes[number])
    outcome, rises = study.all_outcomes[number], (difference.low or 0) > 0
    rates, raised = UNKNOWN, outcome in study.side_effects and (difference.value or 0) > 0
    if number < len(study.outcomes):
        treated, untreated = contrast.treated, contrast.untreated
        rates = contrast.comparison.against_control.positive(
            lambda t: ratio(_rate(study, treated(t), number), _rate(study, untreated(t), number))
        )
        raised = rises and (rates.low or 0) > 1
    return OutcomeEffect(
        outcome=outcome.name, difference=difference, rate_ratio=rates, raised=raised
    )


def among_many(here: OutcomeEffect, overall: OutcomeEffect, comparisons: int) -> OutcomeEffect:
    """By Bonferroni's bound on z = 1.96 * log(rate ratio) / log(rate ratio / its lower limit)."""
    value, low = here.rate_ratio.value, here.rate_ratio.low
    if overall.raised or not (here.raised and value and low and value > low):
        return here
    z = 1.96 * math.log(value) / math.log(value / low)
    is_unclear = z < -ndtri(0.025 / comparisons)
    return here.model_copy(update={"may_be_chance": bool(is_unclear) or None})


def _rate(study: Study, arm: Measures, number: int) -> Array:
    """Cases for each step in which the outcome could have come."""
    if study.outcomes[number] in study.untimed:
        return arm.outcomes[number]
    is_terminal = number in study.terminal
    ruled_out = sum(arm.outcomes[n] for n in study.terminal if is_terminal and n < number)
    return ratio(arm.outcomes[number], arm.steps - ruled_out)


def _raised(own: tuple[OutcomeEffect, ...], overall: tuple[OutcomeEffect, ...]) -> list[int]:
    """The positions of those raised in a group, or overall unless the group is clearly spared."""
    return [
        number
        for number, (here, everywhere) in enumerate(zip(own, overall, strict=True), 1)
        if here.raised or (everywhere.raised and not _is_spared(here, everywhere))
    ]


def _is_spared(group: OutcomeEffect, overall: OutcomeEffect) -> bool:
    high = group.rate_ratio.high
    is_lower = high is not None and high < (overall.rate_ratio.value or 0)
    return is_lower or group.difference.high == 0
