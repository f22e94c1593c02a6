"""A cohort as random parts, in memory or in files, over which every figure is a sum."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from raydt.cohort import parts as dealing
from raydt.cohort.cohort import Blanks, Cohort, Exclusion, joined
from raydt.cohort.design import Design
from raydt.cohort.parts import HeldPart, Part, dealt
from raydt.common.arrays import Array
from raydt.common.progress import SILENT, Progress
from raydt.common.tasks import RunTasks, in_this_process

# SplitMix64's increment, and its factors and shifts.
GOLDEN, SPLITMIX = 0x9E3779B97F4A7C15, ((0xBF58476D1CE4E5B9, 30), (0x94D049BB133111EB, 27))

Answer = TypeVar("Answer")
Choose = Callable[[Cohort], Array]
"""Some of a part's people (bool)."""


@dataclass(frozen=True)
class Store:
    """Its functions take any shared arguments and then a part, and should answer with little.

    A lone part stays in this process, and is the cohort itself.
    """

    parts: Sequence[Part]
    people: int
    person_steps: int
    events: int
    whole: Cohort | None = None
    """If this process holds it."""
    fingerprints: tuple[str, str] | None = None
    """If not: that of the whole cohort, and that of its controls."""
    run: RunTasks = in_this_process
    progress: Progress = SILENT

    @classmethod
    def of(
        cls, people: "People", run: RunTasks | None = None, progress: Progress | None = None
    ) -> "Store":
        if isinstance(people, Cohort):
            people = cls.in_one_part(people).in_parts_of(dealing.MOST_ROWS)
        return replace(people, run=run or people.run, progress=progress or people.progress)

    @classmethod
    def in_one_part(cls, cohort: Cohort) -> "Store":
        return cls([HeldPart(cohort)], cohort.people, cohort.person_steps, cohort.events, cohort)

    def in_parts_of(self, most_rows: int) -> "Store":
        """Of a lone part."""
        cohort, members = self.first, dealt(self.people, self.person_steps, most_rows)
        if len(members) == 1:
            return self
        return replace(self, parts=[HeldPart(cohort.part(own)) for own in members])

    def __len__(self) -> int:
        return len(self.parts)

    @property
    def design(self) -> Design:
        """The whole cohort's. One that lies in files has none."""
        return self.whole.design if self.whole else Design()

    @cached_property
    def first(self) -> Cohort:
        """A random sample, or everyone."""
        return self.parts[0].load()

    @property
    def inner_run(self) -> RunTasks:
        """For a function that has independent work within its part."""
        return self.run if len(self) == 1 else in_this_process

    def fingerprint(self) -> str:
        return self.fingerprints[0] if self.fingerprints else self.held.fingerprint()

    def controls_fingerprint(self) -> str:
        return self.fingerprints[1] if self.fingerprints else self.held.controls_fingerprint()

    @property
    def held(self) -> Cohort:
        assert self.whole
        return self.whole

    def map(self, function: Callable[..., Answer], *shared: Any, doing: str = "") -> list[Answer]:
        """`doing` names the stage, where there are several parts to wait for."""
        return self._each(partial(_on_the_part, function), shared, self.parts, doing)

    def map_smaller(
        self, most_rows: int, function: Callable[..., Answer], *shared: Any, doing: str = ""
    ) -> list[Answer]:
        """The same on parts of the parts, for work that takes more for each row."""
        if len(self) == 1:
            return self.in_parts_of(most_rows).map(function, *shared, doing=doing)
        by_part = self.map(_in_smaller_parts, most_rows, function, shared, doing=doing)
        return list(chain.from_iterable(by_part))

    def map_among(
        self, choose: Choose, function: Callable[..., Answer], *shared: Any, doing: str = ""
    ) -> list[Answer]:
        """The same on the chosen people alone. If they are few, neighbouring parts are joined."""
        count = 1 if len(self) == 1 else -(-sum(self.map(_rows_of, choose)) // dealing.MOST_ROWS)
        numbers = np.array_split(np.arange(len(self)), np.clip(count, 1, len(self)))
        groups = [[self.parts[n] for n in own] for own in numbers]
        return self._each(partial(_on_the_chosen, choose, function), shared, groups, doing)

    def sample(self, choose: Choose, doing: str = "") -> Cohort:
        """The chosen people, in their order. This process must have room for them."""
        return in_their_order(self.map(_chosen, choose, doing=doing))

    def with_derived(
        self, name: str, function: Callable[..., Array], *shared: Any, doing: str = ""
    ) -> "Store":
        """Each part also has, under this name, the function's answer [people, ...]."""
        kept = self._each(partial(_derived, name, function), shared, self.parts, doing)
        parts = [part.with_kept(name, own) for part, own in zip(self.parts, kept, strict=True)]
        return replace(self, parts=parts)

    def rewritten(self, function: Callable[..., Cohort], *shared: Any, doing: str = "") -> "Store":
        """Each part is the function's answer, with the same people, rows and events."""
        parts = self._each(partial(_rewritten, function), shared, self.parts, doing)
        return replace(self, parts=parts, whole=None, fingerprints=None)

    def _each(
        self,
        function: Callable[..., Answer],
        shared: Sequence[Any],
        jobs: Sequence[Any],
        doing: str,
    ) -> list[Answer]:
        if len(self) == 1:
            return [function(*shared, jobs[0])]
        progress = self.progress if doing else SILENT
        return self.run(function, shared, [(job,) for job in jobs], doing, progress)


People = Cohort | Store


@dataclass(frozen=True)
class FiledRecords:
    """As `Records`, of a table that was read in parts. No process has its ids."""

    cohort: Store
    synthetic: bool
    exclusions: list[Exclusion]
    notes: list[str]
    warnings: list[str]
    blanks: list[Blanks]


def own_uniforms(seed: int, cohort: Cohort) -> Array:
    """A uniform number for each person, which is the same in whichever part they lie."""
    bits = (cohort.position.astype(np.uint64) + np.uint64(seed << 40)) * np.uint64(GOLDEN)
    for factor, shift in SPLITMIX:
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray((bits >> np.uint64(11)) / 2.0**53)


def in_their_order(parts: list[Cohort]) -> Cohort:
    """One cohort from parts of a larger one."""
    if len(parts) == 1:
        return parts[0]
    cohort = joined(parts)
    return cohort.part(np.argsort(cohort.position))


def by_person(
    function: Callable[[Cohort], Array], most_rows: int, run: RunTasks, cohort: Cohort
) -> Array:
    """The function's answer [people, ...], worked out on so many rows at a time."""
    members = dealt(cohort.people, cohort.person_steps, most_rows)
    found = run(function, [], [(cohort.part(own),) for own in members])
    whole = np.empty((cohort.people, *found[0].shape[1:]), found[0].dtype)
    for own, values in zip(members, found, strict=True):
        whole[own] = values
    return whole


def _on_the_part(function: Callable[..., Answer], *arguments: Any) -> Answer:
    *shared, part = arguments
    return function(*shared, part.load())


def _in_smaller_parts(
    most_rows: int, function: Callable[..., Answer], shared: Sequence[Any], part: Cohort
) -> list[Answer]:
    return Store.in_one_part(part).map_smaller(most_rows, function, *shared)


def _chosen(choose: Choose, part: Cohort) -> Cohort:
    people = np.flatnonzero(choose(part))
    return part if len(people) == part.people else part.part(people)


def _rows_of(choose: Choose, part: Cohort) -> int:
    return int((part.length - part.entry)[choose(part)].sum())


def _on_the_chosen(choose: Choose, function: Callable[..., Answer], *arguments: Any) -> Answer:
    *shared, parts = arguments
    return function(*shared, in_their_order([_chosen(choose, part.load()) for part in parts]))


def _derived(name: str, function: Callable[..., Array], *arguments: Any) -> Any:
    return arguments[-1].keep(name, _on_the_part(function, *arguments))


def _rewritten(function: Callable[..., Cohort], *arguments: Any) -> Any:
    return arguments[-1].rewrite(_on_the_part(function, *arguments))
