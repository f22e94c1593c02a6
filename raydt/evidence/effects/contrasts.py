"""What treatment does, overall and in each group, from the arms of the trial inside the twin."""

from dataclasses import replace

import numpy as np

from raydt.common.arrays import Array
from raydt.decision.rules import ByStrategy, Rule, treat_at_once, treat_everyone, treat_no_one
from raydt.evidence.effects.comparison import Comparison
from raydt.evidence.effects.intervals import finite, percentile_interval, ratio
from raydt.evidence.effects.trade_offs import Arm, Contrast
from raydt.results.advice import CostAtStep, Gain, Overall
from raydt.results.base import Estimate
from raydt.simulation.interface import Simulator
from raydt.simulation.measures import Measures, Tally
from raydt.simulation.request import Request
from raydt.simulation.trial import Trial
from raydt.study import Study
from raydt.study.decision import Strategy

PER_PEOPLE = 100_000
FIRST_OPTION, UNTREATED = 0, -1
"""Two of the trial's arms. The untreated one skips a repeated dose, and never gives any other."""


def overall_risk_ratio(comparison: Comparison, arm: int = 0) -> Estimate:
    """risk(everyone treated) / risk(no one treated).

    For a hazard ratio it is sum(hazard if treated at the first option) / sum(hazard if never), over
    people and the steps from that option on.
    """
    study, resampled = comparison.study, comparison.against_control
    if study.contrast == "hazard":
        return resampled.positive(_ratio_of_hazards)
    everyone, no_one = map(comparison.mean, (treat_everyone(study, arm), treat_no_one(study)))
    return resampled.positive(lambda tally: ratio(everyone(tally).events, no_one(tally).events))


def risk_ratio_on_the_twin(simulator: Simulator) -> float | None:
    """The overall risk ratio, with no interval."""
    study = simulator.study
    no_one = treat_no_one(study)
    tally = simulator.measure(Request((treat_everyone(study), no_one), Trial(no_one)))
    if study.contrast == "hazard":
        return finite(_ratio_of_hazards(tally)[0])
    treated, untreated = tally.rules.at(0).total().events
    return finite(ratio(treated, untreated))


def _ratio_of_hazards(tally: Tally) -> Array:
    return _first_over_untreated(tally.trial.total().hazard)


def overall_contrast(comparison: Comparison, arm: int = 0) -> Contrast:
    """Everyone treated as in the overall risk ratio, against no one."""
    study = comparison.study
    rule = treat_at_once(study) if study.contrast == "hazard" else treat_everyone(study, arm)
    return Contrast(comparison, comparison.mean(rule), comparison.mean(treat_no_one(study)))


def overall_risks(comparison: Comparison, arm: int = 0) -> Overall:
    contrast = overall_contrast(comparison, arm)
    if_treated = comparison.outcomes(contrast.treated)
    return Overall(
        untreated=comparison.outcomes(contrast.untreated)[0].estimate,
        treated=if_treated[0].estimate,
        difference=contrast.difference(lambda arm: arm.events),
        if_treated=if_treated,
    )


def risk_ratios_by_group(study: Study, tally: Tally, arm: int = 0) -> Array:
    """[twins, groups], at this arm's first option."""
    arms = tally.trial.per_person()
    by_arm = arms.hazard if study.contrast == "hazard" else arms.events
    return ratio(by_arm[:, study.first_way(arm)], by_arm[:, UNTREATED])


def group_risk_ratio(comparison: Comparison, group: int, arm: int = 0) -> Estimate:
    def risk_ratio(tally: Tally) -> Array:
        one_group = replace(tally, trial=tally.trial.at(np.s_[:, :, group]))
        return risk_ratios_by_group(comparison.study, one_group, arm)

    return comparison.against_control.positive(risk_ratio)


def _arms(tally: Tally, group: int) -> Measures:
    """A group's means [twins, arms]."""
    return tally.trial.at(np.s_[:, :, group]).per_person()


def _first_over_untreated(by_arm: Array) -> Array:
    return ratio(by_arm[:, FIRST_OPTION], by_arm[:, UNTREATED])


def way_to_judge(comparison: Comparison, group: int, choice: int, allowed: Array) -> int:
    """The advised one. For never, the cheapest first option of an arm that is `allowed` [ways]."""
    study = comparison.study
    if choice < study.ways:
        return choice
    firsts = np.arange(0, study.ways, study.decision.slots)
    costs = comparison.price.cost(_arms(comparison.resampled.point, group))[0, firsts]
    on_offer = allowed.reshape(study.arms, -1).any(axis=1)
    return int(firsts[np.lexsort([costs, ~on_offer])[0]])


def group_contrast(comparison: Comparison, group: int, way: int) -> Contrast:
    def arm(number: int) -> Arm:
        return lambda tally: tally.trial.at(np.s_[:, number, group]).per_person()

    return Contrast(comparison, arm(way), arm(UNTREATED))


def gain(comparison: Comparison, group: int, choice: int, option: int) -> Gain:
    """Of treating in the way `option`, where the advice is `choice`."""
    study, resampled, options = comparison.study, comparison.against_control, comparison.study.ways

    def cases_averted(tally: Tally) -> Array:
        risks = _arms(tally, group).events
        return np.asarray(PER_PEOPLE * (risks[:, UNTREATED] - risks[:, option]))

    arms = _arms(resampled.point, group).at(0)
    extra = arms.at(slice(options)).less(arms.at(UNTREATED))
    return Gain(
        probability_best=_probability_best(comparison, group, choice),
        treated_at=study.choice_labels[option],
        averted_per_100k=resampled.difference(cases_averted),
        doses_per_averted=finite(ratio(extra.doses[option], -extra.events[option])),
    )


def _probability_best(comparison: Comparison, group: int, choice: int) -> float | None:
    """The share of resamples in which no other choice costs less, of those where anyone has one."""
    resampled, choices = comparison.resampled, comparison.study.ways + 1
    costs = resampled.draws(lambda tally: comparison.price.cost(_arms(tally, group))[:, :choices])
    anyone_chooses = _arms(resampled.refits, group).doses[:, FIRST_OPTION] > 0
    costs = costs[anyone_chooses & np.isfinite(costs).all(axis=1)]
    return finite(ratio((costs[:, choice] <= costs.min(axis=1)).sum(), len(costs)))


def timing_rules(study: Study) -> dict[int | None, Rule]:
    """For one timed dose: treating everyone so many steps after the series, and None for never."""
    if not study.has_one_timed_dose:
        return {}
    waits = range(study.decision.options[0], study.time.steps)
    rules: dict[int | None, Rule] = {wait: ByStrategy(Strategy(at=(wait,))) for wait in waits}
    return rules | {None: treat_no_one(study)}


def costs_by_step(comparison: Comparison) -> list[tuple[CostAtStep, ...]]:
    """For each group, the cost of each timing rule under which anyone is treated, and of never."""
    study, resampled = comparison.study, comparison.resampled
    curves: list[list[CostAtStep]] = [[] for _ in study.group_labels]
    for wait, rule in timing_rules(study).items():
        by_group = comparison.by_stratum(rule)  # No one changes group in such a study.
        costs, draws = _mean_costs(comparison, rule)
        anyone_treated = by_group(resampled.point).doses[0] > 0
        for group, curve in enumerate(curves):
            if wait is None or anyone_treated[group]:
                estimate = percentile_interval(costs[group], draws[:, group])
                curve.append(CostAtStep(since=wait, **dict(estimate)))
    return [tuple(curve) for curve in curves]


def _mean_costs(comparison: Comparison, rule: Rule) -> tuple[Array, Array]:
    """The rule's cost per person [strata], and the same in each resample [draws, strata]."""
    by_stratum = comparison.by_stratum(rule)

    def costs(tally: Tally) -> Array:
        return comparison.price.cost(by_stratum(tally).per_person())

    return comparison.resampled.value(costs), comparison.resampled.draws(costs)
