"""Each policy's risk over time, beside the one on record."""

from dataclasses import replace

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.cohort.person_time import counts_by_entry, cumulative_cases, recorded_cases
from raydt.cohort.store import People, Store
from raydt.common.arrays import Array
from raydt.decision.population import eligible_population
from raydt.decision.rules import Policy
from raydt.evidence.effects.comparison import Comparison
from raydt.results.advice import RiskCurves
from raydt.results.disclosure import is_small, roughly
from raydt.study import Study


def risk_curves(comparison: Comparison, policies: dict[str, Policy], people: People) -> RiskCurves:
    return RiskCurves(
        steps=comparison.study.time.curve_steps.tolist(),
        policies={name: comparison.risks_over_time(policy) for name, policy in policies.items()},
        observed=_observed(comparison.study, Store.of(people)),
    )


def _counted(study: Study, part: Cohort) -> tuple[int, Array, Array]:
    """The people, their events in each step, and their counts by the episode's first step."""
    population = eligible_population(study, part)
    records = replace(population.cohort, entry=population.first)
    by_entry = counts_by_entry(records, population.weight[:, None])
    return len(population), records.outcomes[:, :, 0].sum(axis=0), by_entry


def _observed(study: Study, store: Store) -> tuple[float | None, ...]:
    """Counted from each episode's beginning, and rounded so that no rise gives a count away."""
    by_part, steps = store.map(_counted, study), study.time.curve_steps
    people, events, by_entry = (np.sum(each, axis=0) for each in zip(*by_part, strict=True))
    if study.time.clock == "age":
        counts = by_entry.sum(axis=0)
        risks = cumulative_cases(study, counts[:, 0], counts[:, 1:])[steps, 0]
    else:
        risks = recorded_cases(study, by_entry)[steps, 0]
    events = events.cumsum()[steps]
    # The number of people may itself be hidden, and the curve's grain would show it.
    scale = max(roughly(people), 1)
    rounded = np.minimum(roughly(risks * scale) / scale, np.inf if study.event.recurrent else 1)
    return tuple(None if is_small(n) else risk for n, risk in zip(events, rounded, strict=True))
