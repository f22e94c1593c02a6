"""Net benefit (Stinnett and Mullahy, 1998) in each resample, and all that follows from it:

net_benefit = willingness to pay * QALYs gained - money spent
information = mean(max over policies of net_benefit) - max over policies of mean(net_benefit)
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raydt.common.arrays import Array
from raydt.decision.rules import ByTable, Policy, treat_no_one
from raydt.decision.strata import Strata
from raydt.evidence.effects.comparison import Comparison
from raydt.evidence.effects.frontier import frontier
from raydt.evidence.effects.intervals import percentile_interval, ratio
from raydt.evidence.effects.outside_draws import drawn
from raydt.evidence.effects.prices import over_not_treating
from raydt.results.base import Estimate
from raydt.results.economics import BEST_VALUE, GroupValue, HealthEconomics, PolicyValue
from raydt.simulation.measures import Measures, Tally
from raydt.study import Study
from raydt.study.economics import Burden, Economics

WILLINGNESS_POINTS, MOST_WILLINGNESS = 10, 3
"""The curves have so many points up to the study's own, and go so many times as far."""


class _Gain(NamedTuple):
    """The arrays have one shape, whose first axis is the resamples."""

    money: Array
    qalys: Array

    def net_benefit(self, willingness: float) -> Array:
        return np.asarray(willingness * self.qalys - self.money)


@dataclass(frozen=True)
class _Burdens:
    """Of a dose and then of each outcome: [draws, 1 + outcomes, groups]."""

    money: Array
    qalys_lost: Array

    @classmethod
    def of(cls, study: Study, economics: Economics, draws: int) -> "_Burdens":
        burdens = [economics.outcomes.get(each.name, Burden()) for each in study.all_outcomes]

        def figures(key: str) -> Array:
            numbered = enumerate([economics.dose, *burdens])
            by_item = [drawn(study, getattr(b, key), f"{key} {n}", draws) for n, b in numbered]
            return np.stack(by_item, axis=1)

        return cls(figures("money"), figures("qalys_lost"))

    def gain(self, added: Array, groups: Array | slice) -> _Gain:
        """[draws, ..., groups], from what is `added` [draws, 1 + outcomes, ..., groups]."""
        money = np.einsum("di...g,dig->d...g", added, self.money[..., groups])
        return _Gain(money, -np.einsum("di...g,dig->d...g", added, self.qalys_lost[..., groups]))


def _items(measures: Measures) -> Array:
    """[twins, 1 + outcomes, ...]."""
    return np.stack([measures.discounted.priced_doses, *measures.discounted.outcomes], axis=1)


def health_economics(
    comparison: Comparison, policies: dict[str, Policy], allowed: Array
) -> HealthEconomics | None:
    """`allowed` is bool [groups, ways]: the options that each group may be advised."""
    study = comparison.study
    if not (study.economics and len(comparison.resampled)):
        return None
    burdens = _Burdens.of(study, study.economics, len(comparison.resampled))
    own = study.economics.willingness_to_pay
    groups = _by_group(comparison, burdens, own, allowed)
    if Strata.of(study).stages == 1 and BEST_VALUE not in policies:
        policies = policies | {BEST_VALUE: _best_value(study, groups)}
    willingness = own * np.arange(MOST_WILLINGNESS * WILLINGNESS_POINTS + 1) / WILLINGNESS_POINTS
    keys, gains = _distinct({k: _of_policy(comparison, burdens, p) for k, p in policies.items()})
    net_benefit = np.array([gains.net_benefit(each) for each in willingness])
    winner = net_benefit.argmax(axis=2)
    standings = frontier(gains.money.mean(axis=0), gains.qalys.mean(axis=0))
    values = [
        PolicyValue(
            policies=keys[n],
            money=_summary(gains.money[:, n]),
            qalys=_summary(gains.qalys[:, n]),
            net_benefit=_summary(net_benefit[WILLINGNESS_POINTS, :, n]),
            standing=standing,
            icer=icer,
            acceptability=(winner == n).mean(axis=1).tolist(),
        )
        for n, (standing, icer) in enumerate(standings)
    ]
    information = net_benefit.max(axis=2).mean(axis=1) - net_benefit.mean(axis=1).max(axis=1)
    return HealthEconomics(
        policies=sorted(values, key=lambda value: value.money.value or 0),
        groups=groups,
        willingness=willingness.tolist(),
        information=information.clip(min=0).tolist(),
        own_point=WILLINGNESS_POINTS,
    )


def _summary(draws: Array) -> Estimate:
    return percentile_interval(draws.mean(), draws)


def _of_policy(comparison: Comparison, burdens: _Burdens, policy: Policy) -> _Gain:
    """For each person [draws], against treating no one."""
    study = comparison.study
    own, no_one = comparison.by_stratum(policy), comparison.by_stratum(treat_no_one(study))

    def added(tally: Tally) -> Array:
        people = no_one(tally).people.sum(axis=1)
        return np.asarray((_items(own(tally)) - _items(no_one(tally))) / people[:, None, None])

    by_stratum = burdens.gain(comparison.resampled.draws(added), Strata.of(study).group[:, 0])
    return _Gain(*(each.sum(axis=1) for each in by_stratum))


def _distinct(gains: dict[str, _Gain]) -> tuple[list[list[str]], _Gain]:
    """The keys of the policies that do the same, and one gain for each lot [draws, lots]."""
    lots: list[list[str]] = []
    for key, gain in gains.items():
        alike = [lot for lot in lots if np.allclose(gains[lot[0]], gain, rtol=1e-6, atol=0)]
        if alike:
            alike[0].append(key)
        else:
            lots.append([key])
    return lots, _Gain(*np.stack([gains[lot[0]] for lot in lots], axis=-1))


def _by_group(
    comparison: Comparison, burdens: _Burdens, willingness: float, allowed: Array
) -> list[GroupValue | None]:
    study = comparison.study

    def for_each_dose(tally: Tally) -> Array:
        added = over_not_treating(comparison, tally)
        return ratio(_items(added), added.discounted.doses[:, None])

    gains = burdens.gain(comparison.resampled.draws(for_each_dose), slice(None))
    net_benefit = gains.net_benefit(willingness)
    is_open = allowed.T & np.isfinite(net_benefit).all(axis=0)
    doses = over_not_treating(comparison, comparison.resampled.point).discounted.doses[0]
    best = np.where(is_open, doses * net_benefit.mean(axis=0), -np.inf).argmax(axis=0)

    def value(group: int, option: int) -> GroupValue:
        own = np.s_[:, option, group]
        per_dose, money, qalys = net_benefit[own], gains.money[own].mean(), gains.qalys[own].mean()
        price = burdens.money[:, 0, group] * study.action_prices[1 + study.arm_of(option)]
        return GroupValue(
            treated_at=study.choice_labels[option],
            net_benefit=_summary(per_dose),
            chance_it_pays=np.mean(per_dose > 0),
            break_even_price=_summary(per_dose + price),
            money_per_qaly=ratio(money, qalys) if money > 0 and qalys > 0 else None,
        )

    return [value(g, option) if is_open[option, g] else None for g, option in enumerate(best)]


def _best_value(study: Study, groups: list[GroupValue | None]) -> ByTable:
    labels = study.choice_labels
    paying = [each if each and (each.net_benefit.value or 0) > 0 else None for each in groups]
    return ByTable(tuple(labels.index(each.treated_at if each else labels[-1]) for each in paying))
