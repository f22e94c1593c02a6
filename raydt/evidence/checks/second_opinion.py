"""The independent estimates that need no table, set beside the twin's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from raydt.common.arrays import Array, added
from raydt.common.normal import Z_95, critical_value
from raydt.independent.balance import Difference, differences, pooled_differences
from raydt.independent.estimator import Estimator
from raydt.independent.later_effect import LaterErrors
from raydt.independent.per_step import Sums
from raydt.independent.positivity import unmatched_shares
from raydt.independent.values import mover_ratio
from raydt.results.base import UNKNOWN, Estimate
from raydt.results.checks import (
    HARMLESS_BIAS,
    MOST_UNMATCHED,
    Balance,
    ControlResult,
    LaterEffect,
    PerStepRatio,
    SecondOpinion,
)
from raydt.results.disclosure import is_small

FALSE_ALARMS = {"overall": 0.05, "groups": 0.02, "arms": 0.02, "later": 0.01, "controls": 0.05}
"""The most that each family of comparisons may fail by chance."""


@dataclass(frozen=True)
class OpinionSums:
    """What one part of a cohort adds."""

    overall: Sums
    by_group: list[Sums]
    by_arm: list[Sums]
    unmatched: Array
    balance: list[Difference]
    controls: dict[str, Sums]
    later: LaterErrors | None

    @classmethod
    def of(cls, estimator: Estimator, twin_hazards: Array) -> "OpinionSums":
        """`twin_hazards` [people, steps] are the twin's chances of the event."""
        rows, comparable = estimator.rows, estimator.event_rows
        by_twin = twin_hazards[rows.people.person[rows.person], rows.step]
        sizes = np.bincount(rows.moment.group, minlength=len(rows.study.group_labels))
        members = np.split(np.argsort(rows.moment.group, kind="stable"), sizes.cumsum()[:-1])
        later = None
        if rows.study.decision.switches:
            later = LaterErrors.of(rows, estimator.nuisances["propensity"], by_twin)
        history, by_arm = estimator.features.history, []
        balance = list(differences(comparable, history))
        for name, (own, of_arm) in zip(
            rows.study.treatment.arms, estimator.arm_rows(), strict=True
        ):
            by_arm.append(of_arm.sums(by_twin[own]))
            found = differences(of_arm, [replace(each, code=each.code[own]) for each in history])
            balance += [replace(each, covariate=f"{each.covariate} ({name})") for each in found]
        return cls(
            overall=comparable.sums(by_twin),
            by_group=[comparable.take(own).sums(by_twin[own]) for own in members],
            by_arm=by_arm,
            unmatched=unmatched_shares(rows, estimator.nuisances),
            balance=balance,
            controls={name: own.sums() for name, own in estimator.control_rows()},
            later=later,
        )


def second_opinion(parts: Sequence[OpinionSums]) -> SecondOpinion:
    everyone = added([part.overall for part in parts])
    groups = [added(own) for own in zip(*(part.by_group for part in parts), strict=True)]
    z = critical_value(FALSE_ALARMS["groups"], len(groups))
    overall = _per_step(everyone, critical_value(FALSE_ALARMS["overall"]))
    balance = pooled_differences([part.balance for part in parts])
    on_record = {name: added([p.controls[name] for p in parts]) for name in parts[0].controls}
    controls = [(name, sums) for name, sums in on_record.items() if sums.events]
    later = [part.later for part in parts if part.later]
    arms = [added(own) for own in zip(*(part.by_arm for part in parts), strict=True)]
    z_of_arms = critical_value(FALSE_ALARMS["arms"], len(arms))
    ratios = [*(_per_step(sums, z, overall.independent.value) for sums in groups), overall]
    unmatched = np.mean([part.unmatched for part in parts], axis=0)
    *by_group, overall = map(_with_unmatched, ratios, unmatched)
    return SecondOpinion(
        by_arm=tuple(_per_step(sums, z_of_arms) for sums in arms) or None,
        one_step=overall,
        by_group=tuple(by_group),
        balance=tuple(Balance(**vars(difference)) for difference in balance),
        controls=tuple(_control(*each, overall.independent, len(controls)) for each in controls),
        later_effect=_later_effect(added(later), everyone.events) if later else None,
    )


def _with_unmatched(ratio: PerStepRatio, shares: Array) -> PerStepRatio:
    many = {action: round(x, 1) for action, x in enumerate(shares.tolist()) if x > MOST_UNMATCHED}
    return ratio.model_copy(update={"unmatched": many or None})


def _per_step(rows: Sums, z: float, overall: float | None = None) -> PerStepRatio:
    """The twin's figure is the same estimate, with its predictions in place of the events."""
    twin, found, wide = rows.predicted_ratio(), rows.ratio(), rows.ratio(z)
    agree = True
    if twin is not None and found.value is not None:
        is_close = found.value / HARMLESS_BIAS <= twin <= found.value * HARMLESS_BIAS
        same_effect = not found.holds(1) and (twin - 1) * (found.value - 1) > 0
        agree = wide.holds(twin) or (is_close and same_effect)
    if is_small(rows.events) or not rows.events:  # Too few for a verdict, so none is at stake.
        found, agree = UNKNOWN, True
    stands_apart = overall is not None and not is_small(rows.events) and rows.contradicts(overall)
    return PerStepRatio(
        twin=twin,
        independent=found,
        agree=agree,
        overlap=rows.overlap(),
        stands_apart=stands_apart or None,
    )


def _later_effect(errors: LaterErrors, events: int) -> LaterEffect:
    found = errors.missed_effect(Z_95)
    if found.value is None or is_small(events):
        return LaterEffect(missed=UNKNOWN, agree=True)
    wide = errors.missed_effect(critical_value(FALSE_ALARMS["later"]))
    earlier_steps = errors.earlier_steps / errors.expected_events
    is_slight = abs(np.log(found.value)) * earlier_steps <= np.log(HARMLESS_BIAS)
    return LaterEffect(missed=found, agree=wide.holds(1) or is_slight)


def _control(name: str, rows: Sums, effect: Estimate, controls: int) -> ControlResult:
    ratio, events = rows.ratio(), rows.events
    left = mover_ratio(effect, ratio)
    is_biased = not rows.ratio(critical_value(FALSE_ALARMS["controls"], controls)).holds(1)
    if ratio.value and 1 / HARMLESS_BIAS <= ratio.value <= HARMLESS_BIAS and not left.holds(1):
        is_biased = False
    if is_small(events):
        return ControlResult(
            name=name, events=None, ratio=UNKNOWN, is_biased=is_biased, effect_left=UNKNOWN
        )
    return ControlResult(
        name=name, events=events, ratio=ratio, is_biased=is_biased, effect_left=left
    )
