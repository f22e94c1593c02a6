"""The population that the advice is for, as its file describes it."""

from dataclasses import dataclass
from typing import Literal

from raydt.common.arrays import Array, Covariates

TargetKind = Literal["people", "cells", "margins"]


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
