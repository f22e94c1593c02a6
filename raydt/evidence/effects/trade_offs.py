"""What treatment does to the outcomes other than the event, and where that makes a trade-off."""

from collections.abc import Callable

from raydt.common.arrays import Array
from raydt.evidence.effects.comparison import Comparison
from raydt.evidence.effects.intervals import ratio
from raydt.results.advice import OutcomeEffect
from raydt.simulation.measures import Measures, Tally

Arm = Callable[[Tally], Measures]
"""What picks one arm's means [twins] out of a tally."""


def outcome_effects(
    comparison: Comparison, treated: Arm, untreated: Arm
) -> tuple[OutcomeEffect, ...] | None:
    numbers = range(1, len(comparison.study.outcomes))
    return tuple(_effect(comparison, number, treated, untreated) for number in numbers) or None


def _effect(comparison: Comparison, number: int, treated: Arm, untreated: Arm) -> OutcomeEffect:
    study, resampled = comparison.study, comparison.resampled
    competes = number == len(study.own_outcomes)

    def rate(arm: Measures) -> Array:
        # A step that has the event cannot have the competing one too.
        return ratio(arm.outcomes[number], arm.steps - competes * arm.events)

    difference = resampled.difference(
        lambda tally: treated(tally).outcomes[number] - untreated(tally).outcomes[number]
    )
    rates = resampled.positive(lambda tally: ratio(rate(treated(tally)), rate(untreated(tally))))
    return OutcomeEffect(
        outcome=study.outcomes[number].name,
        difference=difference,
        rate_ratio=rates,
        raised=(difference.low or 0) > 0 and (rates.low or 0) > 1,
    )


def trade_offs(
    own: tuple[OutcomeEffect, ...] | None, overall: tuple[OutcomeEffect, ...] | None
) -> tuple[str, ...] | None:
    """The outcomes that are raised in a group, or overall unless the group is clearly spared."""
    pairs = zip(own or (), overall or (), strict=True)
    raised = (
        here.outcome
        for here, everywhere in pairs
        if here.raised or (everywhere.raised and not _is_spared(here, everywhere))
    )
    return tuple(raised) or None


def _is_spared(group: OutcomeEffect, overall: OutcomeEffect) -> bool:
    high = group.rate_ratio.high
    return high is not None and high < (overall.rate_ratio.value or 0)
