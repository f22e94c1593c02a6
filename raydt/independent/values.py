"""The risk and the cost of a rule, doubly robust and cross-fitted, with intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from raydt.common.arrays import Array
from raydt.common.tasks import RunTasks
from raydt.independent.features import Features
from raydt.independent.nuisances import Nuisances
from raydt.independent.outcome_model import QUANTITIES, StepByStep, quantities
from raydt.independent.policy_weights import PolicyWeights
from raydt.independent.recursion import RecursionStep, pseudo_outcomes
from raydt.independent.rows import FOLDS, EpisodeRows
from raydt.results.base import UNKNOWN, Estimate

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
        """mean(events), with a variant of Wilson's (1927) interval.

        Its limits p solve (risk - p)**2 = z**2 * p * (1 - p) / m. Wilson's m is the people.
        Here m = people * typical * (1 - typical) / variance: as many as would make a plain share so
        precise. The variance is the larger of that seen and that which the hazards expect.
        """
        risk = float(self.events.mean().clip(0, 1))
        typical = float(np.clip(max(risk, self.expected_risk), 1e-9, 0.5))
        if risk > 0.5:
            typical = max(min(risk, self.expected_risk, 1 - 1e-9), 0.5)
        variance = max(self.events.var(), self.expected_variance * (1 - risk) ** 2)
        z2_over_m = z**2 * variance / len(self.events) / (typical * (1 - typical))
        if risk > NEARLY_CERTAIN:  # No one may have escaped, and then nothing varies.
            z2_over_m = max(z2_over_m, z**2 * self.design_effect / len(self.events))
        centre = (risk + z2_over_m / 2) / (1 + z2_over_m)
        reach = np.sqrt(z2_over_m * risk * (1 - risk) + z2_over_m**2 / 4) / (1 + z2_over_m)
        return Estimate(value=risk, low=max(centre - reach, 0), high=min(centre + reach, 1))


def risk_ratio(top: Value, bottom: Value) -> Estimate:
    if not (top.events.any() and bottom.events.any()):
        return UNKNOWN
    return mover_ratio(top.risk(), bottom.risk(), np.corrcoef(top.events, bottom.events)[0, 1])


def mover_ratio(top: Estimate, bottom: Estimate, correlation: float = 0) -> Estimate:
    """The method of variance estimates recovery, on the log scale (Zou and Donner, 2008).

    A limit lies sqrt(a**2 + b**2 - 2 * correlation * a * b) from the log ratio, where a is the
    distance to the top's limit on that side, and b to the bottom's on the other.
    """
    figures = np.array([[each.value, each.low, each.high] for each in (top, bottom)], float)
    if not (figures > 0).all():
        return UNKNOWN
    (top_down, top_up), (bottom_down, bottom_up) = abs(np.log(figures[:, 1:] / figures[:, :1]))
    a, b = np.array([top_down, top_up]), np.array([bottom_up, bottom_down])
    down, up = np.sqrt((a**2 + b**2 - 2 * correlation * a * b).clip(min=0))
    ratio = figures[0, 0] / figures[1, 0]
    return Estimate(value=ratio, low=ratio * np.exp(-down), high=ratio * np.exp(up))


def own_hazard(rows: EpisodeRows, nuisances: Nuisances) -> Array:
    return np.where(rows.treated, nuisances["event 1"], nuisances["event 0"])


def values_of(
    rows: EpisodeRows,
    features: Features,
    nuisances: Nuisances,
    rules: Sequence[Sequence[PolicyWeights]],
    run: RunTasks,
) -> list[Value]:
    """Each rule comes once for all folds, or else once for each."""
    jobs = [(fold,) for fold in range(FOLDS)]
    pseudo = np.empty((len(rows.people), len(rules), QUANTITIES))
    for fold, part in enumerate(run(_for_fold, [rows, features, nuisances, rules], jobs)):
        pseudo[rows.fold_of_person == fold] = part
    hazard, values = own_hazard(rows, nuisances).astype(float), []
    for number, by_fold in enumerate(rules):
        weight = own_weights(rows, by_fold)
        risk = weight @ hazard / len(rows.people)
        variance = weight**2 @ (hazard * (1 - hazard)) / len(rows.people)
        design_effect = float(np.mean(weight[rows.moment.taken == 0] ** 2))
        events, doses = pseudo[:, number].T
        values.append(Value(events, doses, risk, variance, design_effect))
    return values


def own_weights(rows: EpisodeRows, by_fold: Sequence[PolicyWeights]) -> Array:
    return np.choose(rows.fold % len(by_fold), [each.weight for each in by_fold]).astype(float)


def _for_fold(
    rows: EpisodeRows,
    features: Features,
    nuisances: Nuisances,
    rules: Sequence[Sequence[PolicyWeights]],
    fold: int,
) -> Array:
    inside = rows.fold_of_person == fold
    steps = last_first(rows, [by_fold[fold % len(by_fold)] for by_fold in rules])
    model = StepByStep(rows, features, nuisances, ~inside)
    with threadpool_limits(1):
        return pseudo_outcomes(steps, model, (len(inside), len(rules), QUANTITIES))[inside]


def last_first(rows: EpisodeRows, rules: Sequence[PolicyWeights]) -> Iterator[RecursionStep]:
    for number, here in reversed(list(enumerate(rows.by_step))):
        if here.start == here.stop:
            continue
        treated, event = rows.treated[here], rows.event[here]
        by_rule = [
            (rule.chance[here], rule.ratio[here], rule.censoring_weight[here]) for rule in rules
        ]
        chance, ratio, censoring_weight = np.transpose(by_rule, (1, 2, 0))[..., None]
        yield RecursionStep(
            number,
            rows.person[here],
            treated[:, None, None],
            chance,
            ratio,
            quantities(rows, treated, event),
            rows.could_go_on[here, None, None],
            censoring_weight,
        )
