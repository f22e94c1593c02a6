"""Which row of an outside figure holds for each of a table's groups."""

from typing import TYPE_CHECKING

import numpy as np

from raydt.common.arrays import Array
from raydt.study.outside_figures import ForSome, OutsideFigure

if TYPE_CHECKING:
    from raydt.study.schema import Study


def rows_by_group(study: "Study", figure: OutsideFigure) -> list[ForSome]:
    groups = [dict(zip(study.decision.groups, each, strict=True)) for each in study.group_labels]
    for row in figure:
        _check_conditions(study, row)
    rows = []
    for group in groups:
        if not (own := [row for row in figure if _holds(row, group)]):
            who = ", ".join(f"{name} {level}" for name, level in group.items())
            raise ValueError(f"no row is for {who}; add one with no when, for all the rest")
        rows.append(own[0])
    return rows


def values_by_group(study: "Study", figure: OutsideFigure) -> Array:
    return np.array([row.value for row in rows_by_group(study, figure)], float)


def _holds(row: ForSome, group: dict[str, str]) -> bool:
    return all(group[name] in condition.levels for name, condition in row.when.items())


def _check_conditions(study: "Study", row: ForSome) -> None:
    for name, condition in row.when.items():
        if study.is_found(name):
            raise ValueError(f"it cannot depend on {name}; name the covariates themselves")
        if name not in study.decision.groups:
            raise ValueError(f"it depends on {name}, so add that to decision.groups")
        if name not in study.kept_groups:
            raise ValueError(f"it cannot depend on {name}, which changes over time")
        factor = study.factor(name)
        if not condition.levels:
            raise ValueError(f"give the levels of {name}, from {', '.join(factor.labels)}")
        condition.check(name, factor)
