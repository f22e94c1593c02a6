"""Each policy's independent risk, and an honest value for the learned table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from raydt.common.arrays import Array
from raydt.evidence.second_opinion import critical_value
from raydt.independent.estimator import Estimator
from raydt.independent.following import Following
from raydt.independent.values import Z_95, Value, own_hazard, own_weights, risk_ratio
from raydt.policy.costs import COST_UNIT, Price
from raydt.policy.offer import Offer
from raydt.results.base import UNKNOWN, Estimate, Record
from raydt.results.checks import (
    FEWEST_EFFECTIVE,
    MOST_OVERRULED,
    RISK_GAP,
    HonestValue,
    PolicyOpinion,
    SecondOpinion,
)
from raydt.results.disclosure import GRAIN, LARGEST_HIDDEN
from raydt.simulation.measures import Tally
from raydt.simulation.rules import ByTable, Policy, parts_of

FALSE_ALARMS = 0.005


class HeldOut(Record):
    """The honest value, at any price. Each pair is of the events and of the doses charged."""

    means: tuple[float, float]
    gaps: tuple[float, float]
    """Less those of usual care."""
    covariance: tuple[tuple[float, float], tuple[float, float]]
    """Of `gaps`."""
    least_variance: float

    def at(self, alpha: float) -> HonestValue:
        prices = np.array([1, alpha])
        variance = max(prices @ self.covariance @ prices, self.least_variance)
        gap, reach = prices @ self.gaps, Z_95 * np.sqrt(variance)
        return HonestValue(
            cost=prices @ self.means,
            versus_observed=Estimate(value=gap, low=gap - reach, high=gap + reach),
        )


class PolicyOpinions(Record):
    """None of it depends on the price, so a new one that leaves the table as it is reuses it."""

    policies: dict[str, PolicyOpinion]
    risk_ratio: Estimate
    held_out: HeldOut | None

    def added_to(self, opinion: SecondOpinion, alpha: float) -> SecondOpinion:
        honest = HonestValue(cost=None, versus_observed=UNKNOWN)
        if self.held_out:
            honest = self.held_out.at(alpha)
        own = {"policies": self.policies, "risk_ratio": self.risk_ratio, "honest_value": honest}
        return opinion.model_copy(update=own)


@dataclass(frozen=True)
class Judged:
    """A policy, and its risk on the twin."""

    policy: Policy
    twin_risk: float | None


def tables_without_each_fold(trials: Tally, price: Price, offer: Offer) -> list[ByTable]:
    """Each group's cheapest arm of the trial, on each twin that was refitted without a fold."""
    choices = offer.choices.shape[1]
    costs = price.cost(trials.trial)[:, :choices]
    costs = np.where(offer.choices.T, costs, np.inf)
    latest_first = choices - 1 - costs[:, ::-1].argmin(axis=1)
    return [ByTable.of(table) for table in latest_first]


def policy_opinions(
    estimator: Estimator, policies: dict[str, Judged], by_fold: Sequence[ByTable]
) -> PolicyOpinions:
    """`policies` has the reference ones, by their names."""
    parts = {name: parts_of(each.policy) for name, each in policies.items()}
    rules = [rule for own in parts.values() for _, rule in own]
    texts = list(dict.fromkeys(map(repr, rules)))
    by_text = {repr(rule): rule for rule in (*rules, *by_fold)}
    following = {text: estimator.following(rule) for text, rule in by_text.items()}
    honest = [following[repr(table)] for table in by_fold]
    *found, honest_value = estimator.values([*([following[text]] for text in texts), honest])
    value_of = dict(zip(texts, found, strict=True))
    z = critical_value(FALSE_ALARMS, len({repr(each.policy) for each in policies.values()}))
    values, opinions = {}, {}
    for name, own in parts.items():
        values[name] = Value.mixed([(share, value_of[repr(rule)]) for share, rule in own])
        followers = _mixed([(share, following[repr(rule)]) for share, rule in own])
        opinions[name] = _opinion(estimator, followers, values[name], policies[name].twin_risk, z)
    ratio = UNKNOWN
    if all(opinions[name].risk.value is not None for name in ("all", "none")):
        ratio = risk_ratio(values["all"], values["none"])
    usual = (following[repr(policies["observed"].policy)], values["observed"])
    return PolicyOpinions(
        policies=opinions,
        risk_ratio=ratio,
        held_out=_held_out(estimator, honest, honest_value, *usual),
    )


def _mixed(parts: Sequence[tuple[float, Following]]) -> Following:
    """As far as who followed, and with what weight."""
    weight = sum(share * following.weight for share, following in parts)
    overruled = sum(share * following.overruled for share, following in parts)
    return replace(parts[0][1], weight=np.asarray(weight), overruled=overruled)


def _is_followed(estimator: Estimator, following: Following) -> bool:
    enough = following.effective_people(estimator.rows) >= FEWEST_EFFECTIVE
    return enough and following.overruled <= MOST_OVERRULED


def _opinion(
    estimator: Estimator, following: Following, value: Value, twin: float | None, z: float
) -> PolicyOpinion:
    risk, agree = UNKNOWN, True
    if _is_followed(estimator, following):
        risk = value.risk()
    if risk.value is not None and twin is not None:
        agree = value.risk(z).holds(twin) or abs(twin - risk.value) <= RISK_GAP * risk.value
    effective = round(following.effective_people(estimator.rows))
    return PolicyOpinion(
        risk=risk,
        agree=agree,
        effective_people=_to_tens(effective),
        overruled=following.overruled,
        followers=tuple(map(_to_tens, following.followers(estimator.rows).tolist())),
    )


def _to_tens(count: int) -> int | None:
    """Exact counts would give small differences away, as between neighbouring steps."""
    if count <= LARGEST_HIDDEN:
        return None if count else 0
    return max(round(count, -1), LARGEST_HIDDEN + GRAIN)


def _held_out(
    estimator: Estimator,
    by_fold: Sequence[Following],
    value: Value,
    usual_care: Following,
    usual_value: Value,
) -> HeldOut | None:
    if not all(_is_followed(estimator, following) for following in by_fold):
        return None
    rows, people = estimator.rows, len(value.events)
    scale = 1 / rows.people.follow_up / COST_UNIT

    def costs(of: Value) -> Array:
        return np.asarray(np.stack([of.events, of.charged]) * scale)

    gaps, hazard = costs(value) - costs(usual_value), own_hazard(rows, estimator.chances)
    weights = (own_weights(rows, by_fold) - usual_care.weight) * rows.at(scale)
    expected = weights**2 @ (hazard * (1 - hazard)) / people * (1 - value.events.mean()) ** 2
    # Each fold helps to choose the others' tables. If those are swayed by noise, the folds'
    # errors go together, which can double the variance.
    is_settled = all(np.array_equal(each.chance, by_fold[0].chance) for each in by_fold)
    per_person = (1 if is_settled else 2) / people
    return HeldOut(
        means=costs(value).mean(axis=1).tolist(),
        gaps=gaps.mean(axis=1).tolist(),
        covariance=(np.cov(gaps) * per_person).tolist(),
        least_variance=expected * per_person,
    )
