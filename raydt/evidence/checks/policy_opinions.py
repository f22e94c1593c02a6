"""Each policy's independent risk, and an honest value for the learned table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array, added
from raydt.common.cache import CacheEntry
from raydt.common.normal import Z_95, critical_value
from raydt.common.tasks import RunTasks
from raydt.decision.rules import ByTable, Policy, parts_of
from raydt.evidence.checks.second_opinion import OpinionSums
from raydt.independent.averaging import Moments
from raydt.independent.estimator import Estimator
from raydt.independent.policy_weights import Followers, PolicyWeights
from raydt.independent.quantities import counted
from raydt.independent.scores import Scores
from raydt.independent.values import Value, ValueSums, own_hazards, own_weights, risk_ratio
from raydt.policy.costs import COST_UNIT, Price
from raydt.policy.supported_actions import SupportedActions
from raydt.results.advice import PolicyResult
from raydt.results.base import UNKNOWN, Estimate, Record
from raydt.results.checks import (
    FALSE_GAPS,
    FEWEST_EFFECTIVE,
    MEAN_GAP,
    MOST_VIOLATING,
    RISK_GAP,
    HonestValue,
    OutcomeOpinion,
    PolicyOpinion,
    SecondOpinion,
)
from raydt.results.disclosure import GRAIN, LARGEST_HIDDEN
from raydt.simulation.measures import Tally
from raydt.study import Study
from raydt.twin.predictions import HAZARDS


class HeldOut(Record):
    """The honest value, at any prices. Each figure is by quantity, with the doses charged last."""

    means: tuple[float, ...]
    gaps: tuple[float, ...]
    """Less those of usual care."""
    covariance: tuple[tuple[float, ...], ...]
    """Of `gaps`."""
    least_variances: tuple[float, ...]

    def at(self, prices: Array) -> HonestValue:
        """gap +- z * sqrt(prices @ covariance @ prices)."""
        variance = max(prices @ self.covariance @ prices, prices**2 @ self.least_variances)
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
    not_followed: str | None

    def added_to(self, opinion: SecondOpinion, study: Study, alpha: float) -> SecondOpinion:
        honest = HonestValue(cost=None, versus_observed=UNKNOWN)
        if self.held_out:
            honest = self.held_out.at(np.array([*np.take(study.costs, counted(study)), alpha]))
        own = {"policies": self.policies, "risk_ratio": self.risk_ratio, "honest_value": honest}
        return opinion.model_copy(update=own | {"not_followed": self.not_followed})


@dataclass(frozen=True)
class Judged:
    """A policy, and each outcome under it on the twin."""

    policy: Policy
    on_the_twin: tuple[float | None, ...]

    @classmethod
    def of(cls, policy: Policy, result: PolicyResult) -> "Judged":
        return cls(policy, tuple(each.value for each in result.outcomes or ()))


def tables_without_each_fold(
    trials: Tally, price: Price, supported: SupportedActions
) -> list[ByTable]:
    """Each group's cheapest arm of the trial, on each twin that was refitted without a fold."""
    choices = supported.choices.shape[1]
    costs = price.cost(trials.trial)[:, :choices]
    costs = np.where(supported.choices.T, costs, np.inf)
    latest_first = choices - 1 - costs[:, ::-1].argmin(axis=1)
    return [ByTable.of(table) for table in latest_first]


@dataclass(frozen=True)
class PolicyValues:
    """What one part of a cohort shows of each policy, and of the tables chosen without a fold."""

    values: dict[str, ValueSums]
    followers: dict[str, Followers]
    all_and_none: Moments
    honest: Moments
    """Of each quantity, then of its cost, and then of that less usual care's."""
    honest_followers: list[Followers]
    """For each fold."""
    gap_variances: Array
    """Of each quantity less usual care's, as the hazards alone expect it, summed over people."""
    is_settled: bool
    """Whether the folds' tables all ask the same."""

    @classmethod
    def of(
        cls, estimator: Estimator, policies: dict[str, Policy], by_fold: Sequence[ByTable]
    ) -> "PolicyValues":
        """`policies` has the reference ones, by their names."""
        rows, parts = estimator.rows, {name: parts_of(each) for name, each in policies.items()}
        rules = [rule for own in parts.values() for _, rule in own]
        texts = list(dict.fromkeys(map(repr, rules)))
        by_text = {repr(rule): rule for rule in (*rules, *by_fold)}
        policy_weights = {text: estimator.policy_weights(rule) for text, rule in by_text.items()}
        honest = [policy_weights[repr(table)] for table in by_fold]
        *found, honest_value = estimator.values(
            [*([policy_weights[text]] for text in texts), honest]
        )
        value_of = dict(zip(texts, found, strict=True))
        values, followers = {}, {}
        for name, own in parts.items():
            values[name] = Value.mixed([(share, value_of[repr(rule)]) for share, rule in own])
            mixed = _mixed([(share, policy_weights[repr(rule)]) for share, rule in own])
            followers[name] = mixed.followers(rows)

        scale, hazards = (
            1 / rows.people.follow_up / COST_UNIT,
            own_hazards(rows, estimator.nuisances),
        )
        usual_care = policy_weights[repr(policies["observed"])]
        weights = (own_weights(rows, honest) - usual_care.weight) * rows.at(scale)
        share = rows.weight / rows.people.weight.mean()
        inflation = honest_value.people.inflation(rows.by_person(rows.event) > 0)
        costs = honest_value.pseudo * scale
        gaps = costs - values["observed"].pseudo * scale
        return cls(
            {name: value.summed() for name, value in values.items()},
            followers,
            values["all"].beside(values["none"]),
            honest_value.people.moments(np.vstack([honest_value.pseudo, costs, gaps])),
            [each.followers(rows) for each in honest],
            gap_variances=(hazards * (1 - hazards)) @ (inflation * share * weights**2),
            is_settled=len({(own.chance * (1 + own.arm)).tobytes() for own in honest}) == 1,
        )


def policy_opinions(
    study: Study,
    parts: Sequence[PolicyValues],
    policies: dict[str, Judged],
    not_followed: str | None = None,
) -> PolicyOpinions:
    """The records give no risk if some kind of people is `not_followed` to the end."""
    distinct = len({repr(each.policy) for each in policies.values()})
    z = critical_value(FALSE_GAPS, distinct * len(counted(study)))
    values, opinions = {}, {}
    for name, judged in policies.items():
        values[name] = ValueSums.joined([part.values[name] for part in parts])
        followers = added([part.followers[name] for part in parts])
        value = values[name] if _is_followed(followers) and not_followed is None else None
        opinions[name] = _opinion(study, followers, value, judged, z)
    ratio = UNKNOWN
    if all(opinions[name].risk.value is not None for name in ("all", "none")):
        both = Moments.joined([part.all_and_none for part in parts])
        ratio = risk_ratio(values["all"], values["none"], both, study.scales[0])
    held_out = None if not_followed else _held_out(study, parts)
    return PolicyOpinions(
        policies=opinions, risk_ratio=ratio, held_out=held_out, not_followed=not_followed
    )


def _mixed(parts: Sequence[tuple[float, PolicyWeights]]) -> PolicyWeights:
    """As far as who followed, and with what weight."""
    weight = sum(share * policy_weights.weight for share, policy_weights in parts)
    violations = sum(share * policy_weights.violations for share, policy_weights in parts)
    return replace(parts[0][1], weight=np.asarray(weight), violations=violations)


def _is_followed(followers: Followers) -> bool:
    enough = followers.effective_people >= FEWEST_EFFECTIVE
    return enough and followers.share_violating <= MOST_VIOLATING


def _of_outcome(
    study: Study, position: int, value: ValueSums | None, twin: float | None, z: float
) -> OutcomeOpinion:
    name, scale = study.all_outcomes[position].name, study.scales[position]
    if not value:
        return OutcomeOpinion(outcome=name, independent=UNKNOWN, agree=True)
    quantity, origin = counted(study).index(position), study.origins[position]
    found, wide = (value.mean(quantity, scale, each).shifted(origin) for each in (Z_95, z))
    assert found.value is not None
    is_of_cases = scale in ("risk", "count")
    harmless = (
        RISK_GAP * found.value if is_of_cases else MEAN_GAP * value.pseudo.deviation[quantity]
    )
    agree = twin is None or wide.holds(twin) or abs(twin - found.value) <= harmless
    return OutcomeOpinion(outcome=name, independent=found, agree=agree)


def _opinion(
    study: Study, followers: Followers, value: ValueSums | None, judged: Judged, z: float
) -> PolicyOpinion:
    event, *others = (
        _of_outcome(study, position, value, judged.on_the_twin[position], z)
        for position in counted(study)
        if study.all_outcomes[position] not in study.side_effects
    )
    return PolicyOpinion(
        risk=event.independent,
        agree=event.agree,
        outcomes=tuple(others) or None,
        effective_people=_to_tens(round(followers.effective_people)),
        overruled=followers.share_violating,
        followers=tuple(map(_to_tens, followers.by_step.tolist())),
    )


def _to_tens(count: int) -> int | None:
    """Exact counts would give small differences away, as between neighbouring steps."""
    if count <= LARGEST_HIDDEN:
        return None if count else 0
    return max(round(count, -1), LARGEST_HIDDEN + GRAIN)


def _held_out(study: Study, parts: Sequence[PolicyValues]) -> HeldOut | None:
    by_fold = zip(*(part.honest_followers for part in parts), strict=True)
    if not all(_is_followed(added(followers)) for followers in by_fold):
        return None
    moments = Moments.joined([part.honest for part in parts])
    (means, costs, gaps), people = np.split(moments.mean, 3), moments.people
    covariance = moments.covariance[-len(gaps) :, -len(gaps) :]
    is_a_risk = np.array([*(study.scales[n] == "risk" for n in counted(study)), False])
    expected = np.sum([part.gap_variances for part in parts], axis=0) / people
    expected *= (1 - is_a_risk * means) ** 2
    # Each fold helps to choose the others' tables. If those are swayed by noise, the folds'
    # errors go together, which can double the variance.
    per_person = (1 if all(part.is_settled for part in parts) else 2) / people
    return HeldOut(
        means=costs.tolist(),
        gaps=gaps.tolist(),
        covariance=(covariance * people / (people - 1) * per_person).tolist(),
        least_variances=(expected * per_person).tolist(),
    )


class Examined(NamedTuple):
    """Whichever were wanted, of one part of a cohort."""

    sums: OpinionSums | None
    values: PolicyValues | None
    scores: Scores | None


def examine(
    study: Study,
    policies: dict[str, Policy],
    by_fold: Sequence[ByTable],
    needs_scores: bool,
    cache: CacheEntry | None,
    run: RunTasks,
    part: Cohort,
) -> Examined:
    """There are sums if the part has the twin's hazards, and values if there are policies."""
    estimator, twin_hazards = Estimator.fit(study, part, run, cache), part.derived.get(HAZARDS)
    return Examined(
        None if twin_hazards is None else OpinionSums.of(estimator, twin_hazards),
        PolicyValues.of(estimator, policies, by_fold) if policies else None,
        Scores.of(estimator, part) if needs_scores else None,
    )
