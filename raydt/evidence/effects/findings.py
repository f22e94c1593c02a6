"""From what was learned to all that a run reports of it."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from raydt.cohort.store import People
from raydt.common.arrays import Array
from raydt.common.progress import SILENT, Progress
from raydt.decision.rules import (
    ByTable,
    Policy,
    Rule,
    by_strategy,
    parts_of,
    reference_rules,
    treat_at_once,
)
from raydt.evidence.effects import arms, contrasts
from raydt.evidence.effects.allocation import allocation
from raydt.evidence.effects.benefit_risk import benefit_risk, cost_ranges
from raydt.evidence.effects.comparison import Comparison
from raydt.evidence.effects.differences import group_difference
from raydt.evidence.effects.economics import health_economics
from raydt.evidence.effects.intervals import Resampled
from raydt.evidence.effects.outside_draws import drawn_side_effect_rates
from raydt.evidence.effects.prices import break_evens
from raydt.evidence.effects.risk_curves import risk_curves
from raydt.evidence.effects.trade_offs import with_every_outcome
from raydt.evidence.effects.verdict import judge
from raydt.evidence.support import Support
from raydt.policy.allocation import Allocator
from raydt.policy.costs import COST_UNIT, Price, TableMeasures
from raydt.policy.search import best_table, is_clearly_cheaper
from raydt.policy.table import advice_of, choices, consensus
from raydt.policy.training import Learned
from raydt.results.advice import Curves, Effect, GroupResult
from raydt.results.summary import Findings
from raydt.simulation.interface import Simulator
from raydt.simulation.measures import Tally
from raydt.simulation.request import Request
from raydt.simulation.trial import Trial
from raydt.study.budget import BUDGET, doses_allowed

# A learning curve may take as long as measuring so many tables on everyone.
TABLES_FOR_A_CURVE = 10

MeasureRefits = Callable[[Request], tuple[Tally, Tally]]
"""`Simulator.measure_refits` with its refits, or a cache in front of that."""


def compare(
    simulator: Simulator,
    measure_refits: MeasureRefits,
    price: Price,
    advice: ByTable,
    rules: Iterable[Rule] = (),
    progress: Progress = SILENT,
    untraced: Iterable[Rule] = (),
) -> Comparison:
    """Measure these rules, the references and the advice, on the twin and on its refits."""
    study = simulator.study
    rules = [*rules, *reference_rules(study).values(), treat_at_once(study), advice]
    request = Request.covering(study, rules, Trial.following(study, advice), untraced)
    point = simulator.measure(replace(request, with_sample=True), progress=progress)
    centre, refits = measure_refits(request)
    refits = refits.completed(study, drawn_side_effect_rates(study, len(refits.rules.people)))
    stretch = simulator.population.cohort.design.stretch
    return Comparison(study, price, request, Resampled(point, centre, refits, stretch))


def findings(
    simulator: Simulator,
    measure_refits: MeasureRefits,
    price: Price,
    people: People,
    support: Support,
    learned: dict[str, Learned],
    adviser: str,
    progress: Progress = SILENT,
    budget: str | None = None,
) -> tuple[Findings, dict[str, Policy]]:
    """The findings, and the policies that they are of.

    `learned` is by the learner's name. It has the paper's, and `adviser`'s gives the advice,
    unless the best table is clearly cheaper. Whoever asks for the paper's learner gets its table.
    """
    study, known = simulator.study, TableMeasures(simulator, supported=support.supported)
    learners = {"q_table": learned[adviser], "paper": learned["paper"]}
    joint = {name: consensus(learner.tables[-1])[0] for name, learner in learners.items()}
    with progress.stage("Finding the best table"):
        best = best_table(known, price, list(joint.values()))
        by_search = not adviser.startswith("paper") and is_clearly_cheaper(
            known, price, best.choices, joint["q_table"]
        )
        allocator = Allocator.of(known, support.comparable)
    tables = {name: ByTable.of(table) for name, table in (joint | {"best": best.choices}).items()}
    strategies = {name: by_strategy(study, each) for name, each in study.strategies.items()}
    of_strategies = [rule for each in strategies.values() for _, rule in parts_of(each)]
    measured = [*allocator.rules, *tables.values(), *of_strategies]
    timings = contrasts.timing_rules(study).values()
    advice = tables["best" if by_search else "q_table"]
    comparison = compare(simulator, measure_refits, price, advice, measured, progress, timings)

    arm = arms.leading_arm(comparison, support)
    rules: dict[str, Policy] = {**tables, **reference_rules(study, arm), **strategies}
    limit = None
    if budget is not None:
        limit = doses_allowed(budget, allocator.doses_for_everyone)
        rules[BUDGET] = allocator.within(limit)
    policies = {
        name: comparison.result(rule, tables["q_table"], tables["best"])
        for name, rule in rules.items()
    }
    curves = {}
    for name, learner in learners.items():
        costs = _learning_costs(known, price, choices(learner.tables), joint[name])
        curves[name] = _curves(learner, costs)
        by_seed = {"cost_by_seed": tuple(costs[-1].tolist())}
        policies[name] = policies[name].model_copy(update=by_seed)
    by_arm = [comparison.stretched(each) for each in support.further_stretch[-1]]
    effects = [arms.overall_effect(own, support, number) for number, own in enumerate(by_arm)]
    found = Findings(
        policies=policies,
        effect=effects[arm],
        groups=_groups(comparison, support, learners["q_table"], tables, advice, effects),
        contrast=study.contrast,
        best_table=best.method,
        episodes=simulator.episodes,
        cost_unit=COST_UNIT,
        learning=curves,
        steps=sum(int(learner.steps[-1].sum()) for learner in learned.values()),
        overall=contrasts.overall_risks(by_arm[arm], arm),
        group_difference=group_difference(comparison, support.enough_by_arm[:-1]),
        risk_curves=risk_curves(comparison, rules, people),
        allocation=allocation(comparison, allocator, limit, arm),
        resamples=len(comparison.resampled),
        by_search=by_search or None,
        treatments=arms.arm_results(by_arm, support, effects) or None,
        leading_arm=[*study.treatment.arms, None][arm],
    )
    main = {key: rules[key] for key in found.main_policies}
    economics = health_economics(comparison, main, support.comparable)
    return found.model_copy(update={"economics": economics}), rules


def _groups(
    comparison: Comparison,
    support: Support,
    learner: Learned,
    tables: dict[str, ByTable],
    advised: ByTable,
    by_arm: list[Effect],
) -> tuple[GroupResult, ...]:
    study, groups = comparison.study, []
    timings, prices = (
        contrasts.costs_by_step(comparison),
        break_evens(comparison, support.comparable),
    )
    holds = cost_ranges(comparison, advised.choices, support.comparable)
    for group, learned in enumerate(advice_of(study, learner.tables[-1])):
        choice, allowed = advised.choices[group], support.comparable[group]
        way = contrasts.way_to_judge(comparison, group, choice, allowed)
        arm = study.arm_of(way)
        own = comparison.stretched(support.further_stretch[group, arm])
        risk_ratio = contrasts.group_risk_ratio(own, group, arm)
        effect = judge(risk_ratio, bool(support.enough_by_arm[group, arm]), len(own.resampled))
        contrast = contrasts.group_contrast(own, group, way)
        effect = with_every_outcome(effect, contrast, by_arm[arm])
        result = GroupResult(
            **dict(learned) | {"recommendation": study.choice_labels[choice]},
            **dict(effect) | {"benefit_risk": benefit_risk(contrast, holds[group])},
            **dict(support.counts(group)),
            **dict(contrasts.gain(own, group, choice, way)),
            **dict(prices[group]),
            standing=arms.group_standing(own, group, choice, allowed) if study.has_arms else None,
            cost_by_step=timings[group] or None,
            best=study.choice_labels[tables["best"].choices[group]],
            paper=study.choice_labels[tables["paper"].choices[group]],
            learned=None if advised == tables["q_table"] else learned.recommendation,
        )
        groups.append(result)
    return tuple(groups)


def _learning_costs(known: TableMeasures, price: Price, tables: Array, joint: Array) -> Array:
    """The cost of every seed's table after every epoch [epochs, seeds].

    Many different tables may be measured on fewer episodes, as differences from the joint table.
    """
    missing = len(known.missing(tables))
    if missing <= TABLES_FOR_A_CURVE:
        return price.mean_cost(known.of(tables))
    rough = TableMeasures(known.simulator, TABLES_FOR_A_CURVE / missing)
    excess = price.mean_cost(rough.of(tables)) - price.mean_cost(rough.of(joint))
    return np.asarray(price.mean_cost(known.of(joint)) + excess)


def _curves(learner: Learned, costs: Array) -> Curves:
    return Curves(
        cost=costs.mean(axis=1).tolist(),
        cost_low=costs.min(axis=1).tolist(),
        cost_high=costs.max(axis=1).tolist(),
        reward=(learner.mean_reward.mean(axis=1) / COST_UNIT).tolist(),
    )
