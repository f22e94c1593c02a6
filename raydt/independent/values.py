"""The outcomes and the cost of a rule, doubly robust and cross-fitted, with intervals."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from raydt.common.arrays import Array
from raydt.common.normal import Z_95
from raydt.common.tasks import RunTasks
from raydt.independent.averaging import Averaging, Moments
from raydt.independent.features import Features
from raydt.independent.nuisances import Nuisances, hazard_name
from raydt.independent.outcome_model import StepByStep
from raydt.independent.policy_weights import PolicyWeights
from raydt.independent.quantities import counted
from raydt.independent.recursion import RecursionStep, chosen, pseudo_outcomes
from raydt.independent.rows import FOLDS, EpisodeRows
from raydt.results.base import UNKNOWN, Estimate
from raydt.study.outcomes import Scale

NEARLY_CERTAIN = 0.9


@dataclass(frozen=True)
class Value:
    """One rule's pseudo-outcomes, and what the hazards alone expect of its followers."""

    pseudo: Array
    """[quantities, people], the event first."""
    expected_mean: Array
    expected_variance: Array
    """[quantities] each. If cases are rare, the heaviest followers may have had none to show it."""
    design_effect: float
    """The mean squared weight in the first step: how many people it takes to count as one."""
    people: Averaging

    @property
    def events(self) -> Array:
        return np.asarray(self.pseudo[0])

    @classmethod
    def mixed(cls, parts: Sequence[tuple[float, "Value"]]) -> "Value":
        """Where lots decide who follows which rule, from each rule's share and its value."""
        shares = np.array([share for share, _ in parts])
        values = [value for _, value in parts]
        return cls(
            np.tensordot(shares, [value.pseudo for value in values], 1),
            shares @ [value.expected_mean for value in values],
            # The most that it can be, which it is if the rules have the same followers.
            (shares @ np.sqrt([value.expected_variance for value in values])) ** 2,
            max(value.design_effect for value in values),
            values[0].people,
        )

    def summed(self) -> "ValueSums":
        moments = self.people.moments(self.pseudo)
        return ValueSums(moments, self.expected_mean, self.expected_variance, self.design_effect)

    def beside(self, other: "Value") -> Moments:
        """Those of the two rules' events."""
        return self.people.moments(np.array([self.events, other.events]))


@dataclass(frozen=True)
class ValueSums:
    """A `Value` without its people."""

    pseudo: Moments
    expected_mean: Array
    expected_variance: Array
    design_effect: float

    @classmethod
    def joined(cls, parts: Sequence["ValueSums"]) -> "ValueSums":
        """Of different people."""
        sizes = [part.pseudo.people for part in parts]
        return cls(
            Moments.joined([part.pseudo for part in parts]),
            np.average([part.expected_mean for part in parts], 0, sizes),
            np.average([part.expected_variance for part in parts], 0, sizes),
            float(np.average([part.design_effect for part in parts], weights=sizes)),
        )

    def mean(self, quantity: int, scale: Scale, z: float = Z_95) -> Estimate:
        """mean(pseudo). A value or a time has the normal interval, and cases a score interval."""
        if scale == "risk":
            return self._risk(quantity, z)
        if scale == "count":
            return self._count(quantity, z)
        mean = self.pseudo.mean[quantity]
        reach = z * np.sqrt(self._variance(quantity) / self.pseudo.people)
        return Estimate(value=mean, low=mean - reach, high=mean + reach)

    def _variance(self, quantity: int) -> float:
        return float(self.pseudo.covariance[quantity, quantity])

    def _risk(self, quantity: int, z: float) -> Estimate:
        """A variant of Wilson's (1927) interval.

        Its limits p solve (risk - p)**2 = z**2 * p * (1 - p) / m. Wilson's m is the people.
        Here m = people * typical * (1 - typical) / variance: as many as would make a plain share so
        precise. The variance is the larger of that seen and that which the hazards expect.
        """
        people, expected = self.pseudo.people, self.expected_mean[quantity]
        risk = float(self.pseudo.mean[quantity].clip(0, 1))
        typical = float(np.clip(max(risk, expected), 1e-9, 0.5))
        if risk > 0.5:
            typical = max(min(risk, expected, 1 - 1e-9), 0.5)
        variance = max(self._variance(quantity), self.expected_variance[quantity] * (1 - risk) ** 2)
        z2_over_m = z**2 * variance / people / (typical * (1 - typical))
        if risk > NEARLY_CERTAIN:  # No one may have escaped, and then nothing varies.
            z2_over_m = max(z2_over_m, z**2 * self.design_effect / people)
        centre = (risk + z2_over_m / 2) / (1 + z2_over_m)
        reach = np.sqrt(z2_over_m * risk * (1 - risk) + z2_over_m**2 / 4) / (1 + z2_over_m)
        return Estimate(value=risk, low=max(centre - reach, 0), high=min(centre + reach, 1))

    def _count(self, quantity: int, z: float) -> Estimate:
        """The same for a Poisson count: (count - p)**2 = z**2 * p / m."""
        count = max(float(self.pseudo.mean[quantity]), 0)
        typical = max(count, self.expected_mean[quantity], 1e-9)
        variance = max(self._variance(quantity), self.expected_variance[quantity])
        z2_over_m = z**2 * variance / self.pseudo.people / typical
        centre, reach = count + z2_over_m / 2, np.sqrt(z2_over_m * count + z2_over_m**2 / 4)
        return Estimate(value=count, low=max(centre - reach, 0), high=centre + reach)


def risk_ratio(top: ValueSums, bottom: ValueSums, both: Moments, scale: Scale = "risk") -> Estimate:
    """`both` are the moments of the one's events beside the other's."""
    if not both.sums.squares.all():
        return UNKNOWN
    covariance = both.covariance
    correlation = covariance[0, 1] / np.sqrt(covariance.diagonal().prod())
    return mover_ratio(top.mean(0, scale), bottom.mean(0, scale), correlation)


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


def own_hazards(rows: EpisodeRows, nuisances: Nuisances) -> Array:
    """[quantities, rows], after the action taken. It is 0 for a quantity that has no hazard."""
    positions = counted(rows.study)
    hazards = np.zeros((len(positions) + 1, len(rows)))
    for number, position in enumerate(positions):
        if position < len(rows.study.outcomes):
            name = hazard_name(position)
            by_action = [nuisances[f"{name} {action}"] for action in range(rows.study.actions)]
            hazards[number] = chosen(rows.action, by_action)
    return hazards


def values_of(
    rows: EpisodeRows,
    features: Features,
    nuisances: Nuisances,
    rules: Sequence[Sequence[PolicyWeights]],
    run: RunTasks,
) -> list[Value]:
    """Each rule comes once for all folds, or else once for each."""
    jobs = [(fold,) for fold in range(FOLDS)]
    pseudo = np.empty((len(rows.people), len(rules), len(counted(rows.study)) + 1))
    for fold, part in enumerate(run(_for_fold, [rows, features, nuisances, rules], jobs)):
        pseudo[rows.fold_of_person == fold] = part
    hazards, values = own_hazards(rows, nuisances), []
    people, share = Averaging.of(rows.people), rows.weight / rows.people.weight.mean()
    inflation = people.inflation(rows.by_person(rows.event) > 0)
    for number, by_fold in enumerate(rules):
        weight = own_weights(rows, by_fold)
        mean = hazards @ (share * weight) / len(rows.people)
        variance = (hazards * (1 - hazards)) @ (share * weight**2) / len(rows.people)
        design_effect = float(np.mean((share * weight)[rows.moment.taken == 0] ** 2))
        values.append(Value(pseudo[:, number].T, mean, inflation * variance, design_effect, people))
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
    model = StepByStep(rows, features, nuisances, ~inside)
    steps = last_first(rows, [by_fold[fold % len(by_fold)] for by_fold in rules], model.recorded)
    shape = (len(inside), len(rules), len(counted(rows.study)) + 1)
    with threadpool_limits(1):
        return pseudo_outcomes(steps, model, shape)[inside]


def last_first(
    rows: EpisodeRows, rules: Sequence[PolicyWeights], recorded: Callable[[slice], Array]
) -> Iterator[RecursionStep]:
    """`recorded` gives what a step's rows add."""
    for number, here in reversed(list(enumerate(rows.by_step))):
        if here.start == here.stop:
            continue
        by_rule = [
            (rule.chance[here], rule.ratio[here], rule.censoring_weight[here]) for rule in rules
        ]
        chance, ratio, censoring_weight = np.transpose(by_rule, (1, 2, 0))[..., None]
        yield RecursionStep(
            number,
            rows.person[here],
            rows.action[here, None, None],
            chance,
            ratio,
            recorded(here),
            rows.could_go_on[here, None, None],
            censoring_weight,
            np.transpose([rule.arm[here] for rule in rules])[..., None],
        )
