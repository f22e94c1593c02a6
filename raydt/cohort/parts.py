"""Dealing a cohort's people into random parts, each of which is small enough to hold as rows."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.common.batches import read_arrays, write_arrays

# For work that takes a few hundred bytes a row. With no more rows, a cohort is one part.
MOST_ROWS = 4_000_000
SEED = 0x9A27


def dealt(people: int, rows: int, most_rows: int | None = None) -> list[Array]:
    """Each part's people, in order. It depends on nothing but these counts."""
    count = int(np.clip(-(-rows // (most_rows or MOST_ROWS)), 1, max(people, 1)))
    order = np.arange(people, dtype=np.int32)
    if count > 1:
        np.random.default_rng(SEED).shuffle(order)
    return [np.sort(own) for own in np.array_split(order, count)]


@dataclass(frozen=True)
class HeldPart:
    cohort: Cohort

    def load(self) -> Cohort:
        return self.cohort

    def keep(self, name: str, values: Array) -> Array:
        """Where a task has worked out `values` [people, ...]: what it answers, for `with_kept`."""
        return values

    def with_kept(self, name: str, kept: Array) -> "HeldPart":
        return HeldPart(self.cohort.with_derived(name, kept))

    def rewrite(self, cohort: Cohort) -> "HeldPart":
        return HeldPart(cohort)


@dataclass(frozen=True)
class FiledPart:
    """In scratch files, which only tasks open."""

    path: Path
    everyone: int
    event_ends_a_record: bool
    derived: dict[str, Path] = field(default_factory=dict)

    def load(self) -> Cohort:
        cohort = Cohort.of_arrays(read_arrays(self.path), self.everyone, self.event_ends_a_record)
        for name, path in self.derived.items():
            cohort = cohort.with_derived(name, read_arrays(path)[name])
        return cohort

    def keep(self, name: str, values: Array) -> Path:
        path = self.path.with_stem(f"{self.path.stem} {name}")
        write_arrays(path, {name: values})
        return path

    def with_kept(self, name: str, kept: Path) -> "FiledPart":
        return replace(self, derived=self.derived | {name: kept})

    def rewrite(self, cohort: Cohort) -> "FiledPart":
        """In a new file, so that a task that runs twice starts from the same people."""
        path = self.path.with_stem(f"{self.path.stem}+")
        write_arrays(path, cohort.as_arrays())
        return replace(self, path=path, derived={})


Part = HeldPart | FiledPart
