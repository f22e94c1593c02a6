"""The people who faced the decision: what they were like, and how their records ended."""

import math
from typing import get_args

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.decision.population import Population
from raydt.results.disclosure import LARGEST_HIDDEN
from raydt.results.people import ONE_ARM, Arm, Arms, Ending, LevelCount, Range, Spread
from raydt.study import Study

ENDINGS: tuple[Ending, ...] = get_args(Ending)


def by_arm(study: Study, population: Population) -> dict[str, Array]:
    """Who is in each (bool), by its key in `Arms`."""
    recorded = population.recorded
    first = recorded[np.arange(len(recorded)), (recorded > 0).argmax(axis=1)]
    each = {ONE_ARM + name: first == n for n, name in enumerate(study.treatment.arms, 1)}
    return {"treated": first > 0, "untreated": first == 0, **each}


def baseline_levels(study: Study, population: Population) -> dict[str, Array]:
    """Each person's level of every category, and of the measurements that make the groups."""
    values = population.beginnings().values
    return {
        name: study.factor(name).level(values[name])
        for name, spec in study.recorded_covariates.items()
        if spec.kind != "continuous" or name in study.decision.groups
    }


def endings(study: Study, population: Population) -> Array:
    """Each person's, as a position in ENDINGS."""
    records = population.cohort
    event = records.last_outcomes[:, 0] & study.event.ends_a_record
    competing = records.last_outcomes[:, study.competing_positions].any(axis=1)
    return np.select([event, competing, records.length < study.time.steps], [0, 1, 2], 3)


def arms(study: Study, population: Population) -> Arms:
    """With every count as it is."""
    found = by_arm(study, population)
    return Arms.of({n: _arm(study, population.take(np.flatnonzero(found[n]))) for n in found})


def _arm(study: Study, people: Population) -> Arm:
    """Means and shares have the sampling weights, but not a target's: they describe the records."""
    weight, is_shown = people.cohort.design.weight, len(people) > LARGEST_HIDDEN

    def mean(values: Array) -> float | None:
        return _rounded(np.average(values.astype(float), weights=weight)) if is_shown else None

    def deviation(values: Array) -> float | None:
        return _rounded(np.sqrt(np.cov(values, aweights=weight))) if is_shown else None

    def share(members: Array) -> float | None:
        return None if weight is None else mean(members)

    values, ended = people.beginnings().values, endings(study, people)
    ending_shares = {ending: share(ended == number) for number, ending in enumerate(ENDINGS)}
    return Arm(
        people=len(people),
        levels=tuple(
            LevelCount(covariate=name, level=label, people=own.sum(), share=share(own))
            for name, levels in baseline_levels(study, people).items()
            for number, label in enumerate(study.factor(name).labels)
            for own in [levels == number]
        ),
        spreads=tuple(
            Spread(covariate=name, mean=mean(values[name]), deviation=deviation(values[name]))
            for name, spec in study.covariates.items()
            if spec.kind == "continuous"
        ),
        endings={ending: (ended == number).sum() for number, ending in enumerate(ENDINGS)},
        mean_steps=mean(people.cohort.length - people.first),
        ending_shares=None if weight is None else ending_shares,
    )


def _rounded(value: float) -> float:
    """Every digit of a mean would give away how many it is of."""
    return float(f"{value:.4g}")


def ranges(study: Study, cohort: Cohort) -> dict[str, Range]:
    found = {}
    for name in (name for name in study.grouped_by if study.factor(name).kind == "continuous"):
        values = _recorded_values(name, cohort)
        values = values[cohort.at_risk] if values.ndim > 1 else values
        low, high = float(values.min()), float(values.max())
        is_own = name in study.covariates
        found[name] = _rounded_outward(low, high) if is_own else Range(low=low, high=high)
    return found


def _recorded_values(name: str, cohort: Cohort) -> Array:
    """[people], or [people, steps] for one that changes."""
    steps = np.broadcast_to(np.arange(cohort.doses.shape[1], dtype=np.int16), cohort.doses.shape)
    if name == "time":
        return steps
    if name == "doses":
        return cohort.doses_before()
    if name == "since_dose":
        return steps - cohort.last_dose_before()
    return cohort.covariates[name]


def _rounded_outward(low: float, high: float) -> Range:
    """To a round number that is from a twentieth to a half of the range."""
    digits = -math.floor(math.log10((high - low) / 2 or abs(high) or 1))
    grain = 10.0**-digits
    return Range(
        low=round(math.floor(low / grain) * grain, digits),
        high=round(math.ceil(high / grain) * grain, digits),
    )
