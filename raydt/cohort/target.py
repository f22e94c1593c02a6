"""The population that the advice is for, as its file describes it."""

from dataclasses import dataclass
from typing import Literal

from raydt.common.arrays import Array, Covariates

NEVER = -1
"""In place of the steps since something."""
TargetKind = Literal["people", "cells", "margins"]


def since_column(outcome: str) -> str:
    return "since_" + "_".join(outcome.split())


@dataclass(frozen=True)
class TargetTable:
    """The whole population, by some covariates. Each array is [rows]."""

    values: Covariates
    """A level's number, a measurement, or the lower edge of a range."""
    upper: Covariates
    """For the measurements that come as ranges, the edge that each stays under."""
    count: Array


@dataclass(frozen=True)
class Target:
    label: str
    kind: TargetKind
    tables: list[TargetTable]
    people: float | None
    """None if the file gives shares."""
    unused: tuple[str, ...]
    """The file's other columns."""
