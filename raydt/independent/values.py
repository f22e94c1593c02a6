"""The risk and the cost of a rule, doubly robust and cross-fitted, with intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from raydt.common.arrays import Array
from raydt.common.tasks import RunTasks
from raydt.independent.chances import Chances
from raydt.independent.features import Features
from raydt.independent.following import Following
from raydt.independent.outcome_model import StepByStep, charged
from raydt.independent.recursion import Step, pseudo_outcomes
from raydt.independent.rows import FOLDS, Rows
from raydt.results.base import Estimate

Z_95 = 1.959964
NEARLY_CERTAIN = 0.9


@dataclass(frozen=True)
class Value:
    """One rule's pseudo-outcomes [people], and what the hazards alone expect of its followers."""

    events: Array
    charged: Array
    expected_risk: float
    expected_variance: float
    """Of `events`. If events are rare, the heaviest followers may have had none to show it."""
    design_effect: float = 1.0
    """The mean squared weight in the first step: how many people it takes to count as one."""

    @classmethod
    def mixed(cls, parts: Sequence[tuple[float, "Value"]]) -> "Value":
        """Where lots decide who follows which rule, from each rule's share and its value."""
        shares = np.array([share for share, _ in parts])
        values = [value for _, value in parts]
        return cls(
            shares @ [value.events for value in values],
            shares @ [value.charged for value in values],
            float(shares @ [value.expected_risk for value in values]),
            # The most that it can be, which it is if the rules have the same followers.
            float(shares @ np.sqrt([value.expected_variance for value in values])) ** 2,
            max(value.design_effect for value in values),
        )

    @classmethod
    def joined(cls, parts: Sequence["Value"]) -> "Value":
        """Of different people."""
        sizes = [len(part.events) for part in parts]
        return cls(
            np.concatenate([part.events for part in parts]),
            np.concatenate([part.charged for part in parts]),
            float(np.average([part.expected_risk for part in parts], weights=sizes)),
            float(np.average([part.expected_variance for part in parts], weights=sizes)),
            float(np.average([part.design_effect for part in parts], weights=sizes)),
        )

    def risk(self, z: float = Z_95) -> Estimate:
        """With Wilson's interval, for as many people as would make a plain share as precise."""
        risk = float(self.events.mean().clip(0, 1))
        typical = float(np.clip(max(risk, self.expected_risk), 1e-9, 0.5))
        if risk > 0.5:
            typical = max(min(risk, self.expected_risk, 1 - 1e-9), 0.5)
        variance = max(self.events.var(), self.expected_variance * (1 - risk) ** 2)
        spread = z**2 * variance / len(self.events) / (typical * (1 - typical))
        if risk > NEARLY_CERTAIN:  # No one may have escaped, and then nothing varies.
            spread = max(spread, z**2 * self.design_effect / len(self.events))
        centre = (risk + spread / 2) / (1 + spread)
        reach = np.sqrt(spread * risk * (1 - risk) + spread**2 / 4) / (1 + spread)
        return Estimate(value=risk, low=max(centre - reach, 0), high=min(centre + reach, 1))


def risk_ratio(top: Value, bottom: Value) -> Estimate:
    """Its interval is put together from those of the two risks, as by Zou and Donner (2008)."""
    first, second = (np.array([r.value, r.low, r.high], float) for r in (top.risk(), bottom.risk()))
    if min(first.min(), second.min()) <= 0:
        return Estimate(value=None, low=None, high=None)
    correlation = np.corrcoef(top.events, bottom.events)[0, 1]
    one, other = abs(np.log(first[1:] / first[0])), abs(np.log(second[:0:-1] / second[0]))
    down, up = np.sqrt((one**2 + other**2 - 2 * correlation * one * other).clip(min=0))
    ratio = first[0] / second[0]
    return Estimate(value=ratio, low=ratio * np.exp(-down), high=ratio * np.exp(up))


def own_hazard(rows: Rows, chances: Chances) -> Array:
    return np.where(rows.treated, chances["event 1"], chances["event 0"])


def values_of(
    rows: Rows,
    features: Features,
    chances: Chances,
    rules: Sequence[Sequence[Following]],
    run: RunTasks,
) -> list[Value]:
    """Each rule comes once for all folds, or else once for each."""
    jobs = [(fold,) for fold in range(FOLDS)]
    pseudo = np.empty((len(rows.people), 2 * len(rules)))
    for fold, part in enumerate(run(_for_fold, [rows, features, chances, rules], jobs)):
        pseudo[rows.fold_of_person == fold] = part
    hazard, values = own_hazard(rows, chances).astype(float), []
    for number, by_fold in enumerate(rules):
        weight = own_weights(rows, by_fold)
        risk = weight @ hazard / len(rows.people)
        variance = weight**2 @ (hazard * (1 - hazard)) / len(rows.people)
        design_effect = float(np.mean(weight[rows.moment.taken == 0] ** 2))
        events, doses = pseudo[:, 2 * number], pseudo[:, 2 * number + 1]
        values.append(Value(events, doses, risk, variance, design_effect))
    return values


def own_weights(rows: Rows, by_fold: Sequence[Following]) -> Array:
    return np.choose(rows.fold % len(by_fold), [each.weight for each in by_fold]).astype(float)


def _for_fold(
    rows: Rows,
    features: Features,
    chances: Chances,
    rules: Sequence[Sequence[Following]],
    fold: int,
) -> Array:
    inside = rows.fold_of_person == fold
    steps = _last_first(rows, [by_fold[fold % len(by_fold)] for by_fold in rules])
    model = StepByStep(rows, features, chances, ~inside)
    with threadpool_limits(1):
        return pseudo_outcomes(steps, model, (len(inside), 2 * len(rules)))[inside]


def _last_first(rows: Rows, rules: Sequence[Following]) -> Iterator[Step]:
    for number, here in reversed(list(enumerate(rows.by_step))):
        if here.start == here.stop:
            continue
        treated, event = rows.treated[here, None], rows.event[here, None]
        yield Step(
            number,
            rows.person[here],
            treated,
            np.column_stack([rule.chance[here] for rule in rules]).repeat(2, axis=1),
            np.column_stack([rule.ratio[here] for rule in rules]).repeat(2, axis=1),
            np.tile(np.hstack([event, charged(rows, treated, event)]), len(rules)),
            rows.could_go_on[here, None],
            np.column_stack([rule.staying[here] for rule in rules]).repeat(2, axis=1),
        )
