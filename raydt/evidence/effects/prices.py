"""Each group's cheapest choice at every price of a dose."""

from typing import get_args

import numpy as np

from raydt.common.arrays import Array
from raydt.decision.rules import ByTable
from raydt.decision.strata import Strata
from raydt.evidence.effects.comparison import Comparison
from raydt.evidence.effects.contrasts import UNTREATED
from raydt.evidence.effects.intervals import percentile_interval, ratio
from raydt.policy.costs import charged_doses
from raydt.policy.priorities import Gains, best_order
from raydt.results.advice import BreakEven, PriceBand
from raydt.simulation.measures import Measures, Tally
from raydt.study import CostForm


def break_evens(comparison: Comparison, allowed: Array) -> list[BreakEven]:
    """For each group, alpha = max over options of (the outcomes' cost averted / doses charged).

    `allowed` is bool [groups, ways]: the options that it may be advised.
    """
    study, resampled = comparison.study, comparison.resampled

    def gains(tally: Tally, form: CostForm) -> Gains:
        extra = over_not_treating(comparison, tally)
        averted = -extra.rates.priced(comparison.price.outcomes)
        return Gains(charged_doses(extra, form) * allowed.T, averted * allowed.T)

    def alphas(tally: Tally, form: CostForm = study.decision.cost_form) -> Array:
        """[twins, groups]. It is negative where treatment harms."""
        doses, averted = gains(tally, form)
        return np.asarray(np.fmax.reduce(ratio(averted, doses), axis=1))

    by_form = {form: alphas(resampled.point, form)[0] for form in get_args(CostForm)}
    values, draws = resampled.value(alphas), np.maximum(resampled.draws(alphas), 0)
    bands = _bands(study.choice_labels, gains(resampled.point, study.decision.cost_form))
    found = []
    for group in range(len(allowed)):
        interval = percentile_interval(values[group], draws[:, group])
        paying = {form: own[group] if own[group] > 0 else None for form, own in by_form.items()}
        found.append(
            BreakEven(
                break_even_alpha=paying,
                break_even_low=interval.low,
                break_even_high=interval.high,
                by_price=bands[group] if interval.value is not None else None,
            )
        )
    return found


def over_not_treating(comparison: Comparison, tally: Tally, arm: int = UNTREATED) -> Measures:
    """What each option adds to not treating [twins, ways, groups].

    Where people keep their group, that is of whole tables. Elsewhere it is of one decision,
    against this `arm` of the trial.
    """
    study, arms = comparison.study, tally.trial
    if Strata.of(study).stages == 1:
        tables = (ByTable.for_everyone(study, choice) for choice in range(study.ways + 1))
        arms = comparison.side_by_side(tables, tally)
    return arms.at(np.s_[:, : study.ways]).less(arms.at(np.s_[:, [arm]]))


def _bands(choices: tuple[str, ...], gains: Gains) -> list[tuple[PriceBand, ...]]:
    """As the price falls, a group moves up its hull: each move pays below its own slope."""
    with_never = Gains(*(np.pad(values[0], ((1, 0), (0, 0))) for values in gains))
    order = best_order(with_never)
    added = order.added(with_never)
    bands: list[tuple[PriceBand, ...]] = [()] * gains.doses.shape[-1]
    for group, after, alpha in zip(
        order.stratum, order.after, added.averted / added.doses, strict=True
    ):
        bands[group] = (PriceBand(recommendation=choices[after - 1], up_to=alpha), *bands[group])
    return bands
