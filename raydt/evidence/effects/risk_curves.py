"""Each policy's risk over time, beside the one on record."""

from dataclasses import replace

import numpy as np

from raydt.cohort.person_time import cumulative_cases, recorded_risks
from raydt.decision.population import Population
from raydt.decision.rules import Policy
from raydt.evidence.effects.comparison import Comparison
from raydt.results.advice import RiskCurves
from raydt.results.disclosure import is_small, roughly
from raydt.study import Study


def risk_curves(
    comparison: Comparison, policies: dict[str, Policy], population: Population
) -> RiskCurves:
    return RiskCurves(
        steps=comparison.study.time.curve_steps.tolist(),
        policies={name: comparison.risks_over_time(policy) for name, policy in policies.items()},
        observed=_observed(comparison.study, population),
    )


def _observed(study: Study, population: Population) -> tuple[float | None, ...]:
    """Counted from each episode's beginning, and rounded so that no rise gives a count away."""
    records, steps, people = population.cohort, study.time.curve_steps, len(population)
    records = replace(records, entry=population.first)
    weight = population.weight
    if study.time.clock == "age":
        outcomes = np.einsum("p,pso->so", weight, records.outcomes & records.at_risk[:, :, None])
        risks = cumulative_cases(study, weight @ records.at_risk, outcomes)[steps, 0]
    else:
        risks = recorded_risks(study, records, weight[:, None])[steps]
    events = records.outcomes[:, :, 0].sum(axis=0).cumsum()[steps]
    # The number of people may itself be hidden, and the curve's grain would show it.
    scale = max(roughly(people), 1)
    rounded = np.minimum(roughly(risks * scale) / scale, np.inf if study.event.recurrent else 1)
    return tuple(None if is_small(n) else risk for n, risk in zip(events, rounded, strict=True))
