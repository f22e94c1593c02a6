"""The independent estimates that need no table, set beside the twin's."""

import numpy as np
from scipy.special import ndtri

from raydt.common.arrays import Array
from raydt.independent.balance import differences, overlap
from raydt.independent.estimator import Estimator
from raydt.independent.later_effect import missed_later_effect
from raydt.independent.one_step import Comparable
from raydt.independent.values import Z_95
from raydt.results.base import UNKNOWN, Estimate
from raydt.results.checks import (
    HARMLESS_BIAS,
    Balance,
    ControlResult,
    LaterEffect,
    OneStep,
    SecondOpinion,
)
from raydt.results.disclosure import is_small

FALSE_ALARMS = {"overall": 0.05, "groups": 0.02, "later": 0.01, "controls": 0.05}
"""The most that each family of comparisons may fail by chance."""


def critical_value(false_alarms: float, comparisons: int = 1) -> float:
    return float(-ndtri(false_alarms / 2 / max(comparisons, 1)))


def second_opinion(estimator: Estimator, twin_hazards: Array) -> SecondOpinion:
    """`twin_hazards` [people, steps] are the twin's chances of the event, on the whole cohort."""
    rows, comparable = estimator.rows, estimator.event_rows
    by_twin = twin_hazards[rows.people.person[rows.person], rows.step]
    groups = len(rows.study.group_labels)
    order = np.argsort(rows.moment.group, kind="stable")
    members = np.split(order, np.bincount(rows.moment.group, minlength=groups).cumsum()[:-1])
    z = critical_value(FALSE_ALARMS["groups"], groups)
    overall = _one_step(comparable, by_twin, critical_value(FALSE_ALARMS["overall"]))
    balance = differences(comparable, estimator.features.history)
    controls = [(name, own) for name, own in estimator.control_rows() if own.outcome.any()]
    return SecondOpinion(
        one_step=overall,
        by_group=tuple(_one_step(comparable.take(own), by_twin[own], z) for own in members),
        balance=tuple(Balance(**vars(difference)) for difference in balance),
        controls=tuple(_control(*each, overall.independent, len(controls)) for each in controls),
        later_effect=_later_effect(estimator, by_twin) if rows.study.decision.switches else None,
    )


def _one_step(rows: Comparable, by_twin: Array, z: float) -> OneStep:
    """The twin's figure is the same estimate, with its predictions in place of the events."""
    twin, found, wide = rows.ratio_if(by_twin), rows.ratio(), rows.ratio(z)
    agree = True
    if twin is not None and found.value is not None:
        is_close = found.value / HARMLESS_BIAS <= twin <= found.value * HARMLESS_BIAS
        same_effect = not found.holds(1) and (twin - 1) * (found.value - 1) > 0
        agree = wide.holds(twin) or (is_close and same_effect)
    if is_small(int(rows.outcome.sum())) or not rows.outcome.any():
        found = UNKNOWN
    return OneStep(twin=twin, independent=found, agree=agree, overlap=overlap(rows))


def _later_effect(estimator: Estimator, by_twin: Array) -> LaterEffect:
    rows, chance = estimator.rows, estimator.chances["treatment"]
    found = missed_later_effect(rows, chance, by_twin, Z_95)
    if found.value is None or is_small(int(rows.event.sum())):
        return LaterEffect(missed=UNKNOWN, agree=True)
    wide = missed_later_effect(rows, chance, by_twin, critical_value(FALSE_ALARMS["later"]))
    earlier_steps = np.average(rows.moment.taken, weights=by_twin)
    is_slight = abs(np.log(found.value)) * earlier_steps <= np.log(HARMLESS_BIAS)
    return LaterEffect(missed=found, agree=wide.holds(1) or is_slight)


def _control(name: str, rows: Comparable, effect: Estimate, controls: int) -> ControlResult:
    ratio, events = rows.ratio(), int(rows.outcome.sum())
    left = _quotient(effect, ratio)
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


def _quotient(top: Estimate, bottom: Estimate) -> Estimate:
    """Of two ratios whose errors are independent."""
    one, other = (np.array([e.value, e.low, e.high], float) for e in (top, bottom))
    if not (np.append(one, other) > 0).all():
        return UNKNOWN
    down, up = np.hypot(np.log(one[1:] / one[0]), np.log(other[:0:-1] / other[0]))
    value = one[0] / other[0]
    return Estimate(value=value, low=value * np.exp(-down), high=value * np.exp(up))
