"""The people who faced the decision: what they were like, and how their records ended."""

import math
from dataclasses import dataclass
from typing import get_args

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.cohort.design import or_ones
from raydt.cohort.store import People, Store
from raydt.common.arrays import Array, added
from raydt.decision.population import Population, eligible_population
from raydt.results.disclosure import LARGEST_HIDDEN
from raydt.results.people import ONE_ARM, Arm, Arms, Ending, LevelCount, Range, Spread
from raydt.study import Study

ENDINGS: tuple[Ending, ...] = get_args(Ending)
ROUNDING = 1e-13
"""Of a mean square. A variance under this is that of a constant."""


def by_arm(study: Study, population: Population) -> dict[str, Array]:
    """Who is in each (bool), by its key in `Arms`."""
    recorded = population.recorded
    first = recorded[np.arange(len(recorded)), (recorded > 0).argmax(axis=1)]
    each = {ONE_ARM + name: first == n for n, name in enumerate(study.treatment.arms, 1)}
    return {"treated": first > 0, "untreated": first == 0, **each}


def _with_levels(study: Study) -> list[str]:
    """Every category, and the measurements that make the groups."""
    specs, groups = study.recorded_covariates, study.decision.groups
    return [name for name, spec in specs.items() if spec.kind != "continuous" or name in groups]


def baseline_levels(study: Study, population: Population) -> dict[str, Array]:
    values = population.beginnings().values
    return {name: study.factor(name).level(values[name]) for name in _with_levels(study)}


def endings(study: Study, population: Population) -> Array:
    """Each person's, as a position in ENDINGS."""
    records = population.cohort
    event = records.last_outcomes[:, 0] & study.event.ends_a_record
    competing = records.last_outcomes[:, study.competing_positions].any(axis=1)
    return np.select([event, competing, records.length < study.time.steps], [0, 1, 2], 3)


def arms(study: Study, people: People) -> Arms:
    """With every count as it is."""
    store = Store.of(people)
    by_part = store.map(_sums_by_arm, study, doing="Describing the people")
    sums = {name: added([part[name] for part in by_part]) for name in by_part[0]}
    has_weights = store.design.weight is not None
    return Arms.of({name: _arm(study, own, has_weights) for name, own in sums.items()})


def _measurements(study: Study) -> list[str]:
    return [name for name, spec in study.covariates.items() if spec.kind == "continuous"]


@dataclass(frozen=True)
class _ArmSums:
    """They have the sampling weights, but not a target's: they describe the records."""

    levels: Array
    """[people and weight, each level of each of the `baseline_levels`]."""
    endings: Array
    """[people and weight, ENDINGS]."""
    moments: Array
    """[values and squares, each measurement and then the steps followed]."""
    squared_weight: float


def _sums_by_arm(study: Study, part: Cohort) -> dict[str, _ArmSums]:
    people = eligible_population(study, part)
    weight, values = or_ones(people.cohort.design.weight, len(people)), people.beginnings().values
    levels, ended = baseline_levels(study, people), endings(study, people)
    measured = [*map(values.get, _measurements(study)), people.cohort.length - people.first]
    numbers = np.array(measured, float)

    def sums(members: Array) -> _ArmSums:
        def counted(level: Array, count: int) -> Array:
            return np.array([np.bincount(level, by * members, count) for by in (1.0, weight)])

        by_level = [counted(own, len(study.factor(name).labels)) for name, own in levels.items()]
        return _ArmSums(
            np.hstack([np.empty((2, 0)), *by_level]),
            counted(ended, len(ENDINGS)),
            np.array([numbers, numbers**2]) @ (weight * members),
            float(weight**2 @ members),
        )

    return {name: sums(members) for name, members in by_arm(study, people).items()}


def _arm(study: Study, sums: _ArmSums, has_weights: bool) -> Arm:
    people, total = sums.endings.sum(axis=1)
    is_shown = people > LARGEST_HIDDEN

    def mean(of: float) -> float | None:
        return _rounded(of / total) if is_shown else None

    def deviation(values: float, squares: float) -> float | None:
        if not is_shown:
            return None
        variance = (squares - values**2 / total) / (total - sums.squared_weight / total)
        return _rounded(math.sqrt(variance if variance > ROUNDING * squares / total else 0))

    labels = [(name, label) for name in _with_levels(study) for label in study.factor(name).labels]
    by_ending = dict(zip(ENDINGS, sums.endings.T, strict=True))
    return Arm(
        people=round(people),
        levels=tuple(
            LevelCount(
                covariate=name,
                level=label,
                people=round(count),
                share=mean(weight) if has_weights else None,
            )
            for (name, label), (count, weight) in zip(labels, sums.levels.T, strict=True)
        ),
        spreads=tuple(
            Spread(covariate=name, mean=mean(own[0]), deviation=deviation(*own))
            for name, own in zip(_measurements(study), sums.moments.T[:-1], strict=True)
        ),
        endings={ending: round(count) for ending, (count, _) in by_ending.items()},
        mean_steps=mean(sums.moments[0, -1]),
        ending_shares={n: mean(own[1]) for n, own in by_ending.items()} if has_weights else None,
    )


def _rounded(value: float) -> float:
    """Every digit of a mean would give away how many it is of."""
    return float(f"{value:.4g}")


def ranges(study: Study, people: People) -> dict[str, Range]:
    names = [name for name in study.grouped_by if study.factor(name).kind == "continuous"]
    by_part, found = np.array(Store.of(people).map(_extremes, names)), {}
    for number, name in enumerate(names):
        low, high = float(by_part[:, number].min()), float(by_part[:, number].max())
        is_own = name in study.covariates
        found[name] = _rounded_outward(low, high) if is_own else Range(low=low, high=high)
    return found


def _extremes(names: list[str], cohort: Cohort) -> list[tuple[float, float]]:
    recorded = (_recorded_values(name, cohort) for name in names)
    on_record = (values[cohort.at_risk] if values.ndim > 1 else values for values in recorded)
    return [(float(values.min()), float(values.max())) for values in on_record]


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
