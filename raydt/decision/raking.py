"""Weights that make those who face the decision like a target population.

Raking (Deming and Stephan, 1940) multiplies the sampling weights by a factor for each margin, until
every margin has the target's shares. A weight is then the inverse odds of being on record.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from raydt.cohort.cohort import MIN_EVENTS, Cohort
from raydt.cohort.design import effective_size, of_mean_one
from raydt.cohort.target import Target, TargetTable
from raydt.common.arrays import Array, Covariates, distinct_rows
from raydt.common.errors import InputError
from raydt.decision.population import facing_the_decision
from raydt.decision.target_bins import fine_edges, tilt_within_bins
from raydt.results.people import TargetPopulation
from raydt.study import Study
from raydt.study.covariates import Continuous

FEWEST_IN_A_CELL = MIN_EVENTS
FEWEST_EFFECTIVE = 50
SLIGHT_SHARE = 0.01
MOST_STRETCHED = 5
"""A cell with few people may be so many times commoner in the target than on record."""
ROWS_FOR_A_JOINT_CELL = 20
MOST_PAIRED = 12
MOST_ROUNDS, TOLERANCE = 500, 1e-5
MOST_NAMED = 5
# No weight is quite 0, so that a group which the target lacks still has figures of its own.
LEAST_WEIGHT = 1e-6

Margin = tuple[Array, Array]
"""Each person's cell, and the cells' shares of the target."""


@dataclass(frozen=True)
class _Cells:
    """One way of sorting both the people on record and a target's rows."""

    of_people: Array
    of_rows: Array
    labels: list[str]

    @property
    def people(self) -> Array:
        return np.bincount(self.of_people, minlength=len(self.labels))

    def shares(self, count: Array) -> Array:
        return np.asarray(np.bincount(self.of_rows, count, len(self.labels)) / count.sum())

    def crossed_with(self, other: "_Cells") -> "_Cells":
        first, second = (np.append(each.of_people, each.of_rows) for each in (self, other))
        examples, cell = distinct_rows([first, second])
        labels = [f"{self.labels[first[n]]} and {other.labels[second[n]]}" for n in examples]
        return _Cells(cell[: len(self.of_people)], cell[len(self.of_people) :], labels)


def for_target(study: Study, cohort: Cohort, target: Target) -> tuple[Cohort, TargetPopulation]:
    """The cohort with its target weights, and an account of them."""
    population = facing_the_decision(study, cohort)
    recorded, left_out = population.beginnings().values, 0.0
    margins: list[Margin] = []
    measured: dict[str, Margin] = {}
    for table in target.tables:
        single, joint, share_left_out = _margins(study, recorded, target, table)
        margins += [*single.values(), *joint]
        measured |= {n: own for n, own in single.items() if study.factor(n).kind == "continuous"}
        left_out = max(left_out, share_left_out)
    tilted = _tilted(population.weight, recorded, measured, target.label)
    raked = of_mean_one(_raked(tilted, margins, target.label)[0])
    if (effective := effective_size(raked)) < FEWEST_EFFECTIVE:
        raise InputError(
            f"The people of {target.label} are so unlike those on record that the records are "
            f"worth only {effective:.0f} of them. Use other records, or fewer columns."
        )
    weight = np.full(cohort.people, LEAST_WEIGHT, np.float32)
    weight[population.person] = np.maximum(raked, LEAST_WEIGHT)
    design = replace(cohort.design, target=weight, target_people=target.people)
    account = TargetPopulation(
        kind=target.kind,
        people=target.people,
        effective_people=round(float(f"{effective:.2g}")),
        covariates=tuple(dict.fromkeys(name for table in target.tables for name in table.values)),
        unused=target.unused,
        share_left_out=round(left_out, 4),
    )
    return replace(cohort, design=design), account


def _tilted(weight: Array, recorded: Covariates, measured: dict[str, Margin], label: str) -> Array:
    """Each measurement's slope is taken given the others, or two alike would tilt twice."""
    _, factors = _raked(weight, list(measured.values()), label)
    tilted = weight
    for number, (name, margin) in enumerate(measured.items()):
        given_the_others = np.prod([weight, *factors[:number], *factors[number + 1 :]], axis=0)
        tilted = tilted * tilt_within_bins(recorded[name], given_the_others, *margin)
    return tilted


def _margins(
    study: Study, recorded: Covariates, target: Target, table: TargetTable
) -> tuple[dict[str, Margin], list[Margin], float]:
    """Those of single covariates, the joint ones, and the share of the target left out."""
    fine = {name: _cells(study, name, recorded[name], table, finely=True) for name in table.values}
    coarse = {name: _cells(study, name, recorded[name], table) for name in table.values}
    joint = list(_joint(study, coarse))
    for name, cells in fine.items():
        is_listed = name in table.upper or not isinstance(study.factor(name), Continuous)
        _refuse_the_unspoken(cells, table.count, target.label, is_listed)
    for cells in joint:
        _refuse_the_unspoken(cells, table.count, target.label)
    has_no_one = np.any([cells.people[cells.of_rows] == 0 for cells in fine.values()], axis=0)
    count = table.count * ~has_no_one

    def can_be_matched(cells: _Cells) -> bool:
        is_filled = (cells.people >= FEWEST_IN_A_CELL)[cells.shares(count) > 0].all()
        is_noise = len(count) < ROWS_FOR_A_JOINT_CELL * len(cells.labels)
        return bool(is_filled) and not (target.kind == "people" and is_noise)

    single = {name: (cells.of_people, cells.shares(count)) for name, cells in fine.items()}
    matched = [(cells.of_people, cells.shares(count)) for cells in filter(can_be_matched, joint)]
    return single, matched, float(1 - count.sum() / table.count.sum())


def _joint(study: Study, single: dict[str, _Cells]) -> Iterator[_Cells]:
    """Each pair of covariates, those of the table's groups, and all together."""
    names = tuple(single)
    pairs = combinations(names, 2) if len(names) <= MOST_PAIRED else ()
    of_groups = tuple(name for name in names if name in study.decision.groups)
    for first, *others in filter(None, dict.fromkeys([*pairs, of_groups, names])):
        cells = single[first]
        for name in others:
            cells = cells.crossed_with(single[name])
        if others:
            yield cells


def _cells(
    study: Study, name: str, recorded: Array, table: TargetTable, finely: bool = False
) -> _Cells:
    spec, values = study.factor(name), table.values[name]
    if name in table.upper:
        edges = np.union1d(values, table.upper[name])
    elif isinstance(spec, Continuous) and finely:
        edges = fine_edges(spec, recorded, values, table.count)
    else:
        labels = [f"{name} {label}" for label in spec.labels]
        return _Cells(spec.level(recorded), spec.level(values), labels)
    edges = edges[np.isfinite(edges)].astype(np.float32)
    bounds = zip([-np.inf, *edges], [*edges, np.inf], strict=True)
    of_people, of_rows = (
        np.searchsorted(edges, x.astype("f4"), "right") for x in (recorded, values)
    )
    return _Cells(of_people, of_rows, [_range_label(name, *each) for each in bounds])


def _range_label(name: str, low: float, high: float) -> str:
    if low == -np.inf:
        return f"{name} under {high:.3g}" if high < np.inf else f"any {name}"
    return f"{name} from {low:.3g}" + (f" to under {high:.3g}" if high < np.inf else "")


def _refuse_the_unspoken(cells: _Cells, count: Array, label: str, is_listed: bool = False) -> None:
    """A level that `is_listed` in the file needs someone on record, however rare it is."""
    people, shares = cells.people, cells.shares(count)
    stretched = np.maximum(MOST_STRETCHED * np.maximum(people, 1) / people.sum(), SLIGHT_SHARE)
    unspoken = (people < FEWEST_IN_A_CELL) & (shares > stretched)
    unspoken |= is_listed & (people == 0) & (shares > 0)
    if not unspoken.any():
        return
    worst = np.argsort(-shares * unspoken, kind="stable")[: min(unspoken.sum(), MOST_NAMED)]
    found = (
        f"{cells.labels[n]}, who are {100 * shares[n]:.2g}% of it and have "
        f"{f'under {FEWEST_IN_A_CELL} people' if people[n] else 'no one'} on record"
        for n in worst
    )
    raise InputError(
        f"The records cannot speak for these people of {label}: {'; '.join(found)}. Take them out "
        "of that file, and say that the advice is not for them, or find records that hold them."
    )


def _raked(weight: Array, margins: list[Margin], label: str) -> tuple[Array, list[Array]]:
    """The weights, and what each margin has multiplied them by."""
    by_cell = [np.ones(len(wanted)) for _, wanted in margins]
    for _ in range(MOST_ROUNDS):
        largest_gap = 0.0
        for (cell, wanted), factor in zip(margins, by_cell, strict=True):
            shares = np.bincount(cell, weight, len(wanted)) / max(weight.sum(), 1e-300)
            largest_gap = max(largest_gap, abs(shares - wanted).max())
            change = np.divide(wanted, shares, np.zeros(len(wanted)), where=shares > 0)
            factor *= change
            weight = weight * change[cell]
        if largest_gap < TOLERANCE:
            return weight, [own[cell] for own, (cell, _) in zip(by_cell, margins, strict=True)]
    raise InputError(
        f"No weighting of the records has all the margins of {label} at once. Either those "
        "contradict each other, or the records lack such people. Check them, or use fewer columns."
    )
