"""A large cohort in random parts, so that only a few are ever held as rows."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.common.tasks import RunTasks, in_this_process

# For work that takes a few hundred bytes a row. With no more rows, a cohort is one part.
MOST_ROWS = 4_000_000
SEED = 0x9A27

Answer = TypeVar("Answer")


class Parts(Sequence[tuple[Any, ...]]):
    """Each item is a part, and then its share of every array [people, ...] that is not None.

    It is made when it is asked for. Who is in which part depends on the cohort alone.
    """

    def __init__(
        self,
        cohort: Cohort,
        *by_person: Array | None,
        most_rows: int | None = None,
        among: Array | None = None,
    ) -> None:
        """`among` (bool) leaves everyone else out."""
        self.cohort, self.by_person = cohort, by_person
        people = np.arange(cohort.people) if among is None else np.flatnonzero(among)
        rows = int((cohort.length - cohort.entry)[people].sum())
        count = int(np.clip(-(-rows // (most_rows or MOST_ROWS)), 1, max(len(people), 1)))
        if count > 1:
            people = np.random.default_rng(SEED).permutation(people)
        self.members = [np.sort(own) for own in np.array_split(people, count)]

    def __len__(self) -> int:
        return len(self.members)

    def __getitem__(self, number: Any) -> Any:
        people = self.members[number]
        if len(people) == self.cohort.people:
            return (self.cohort, *self.by_person)
        shares = (None if values is None else values[people] for values in self.by_person)
        return (self.cohort.part(people), *shares)

    def joined(self, by_part: list[Array]) -> Array:
        """[people, ...] from an array for each part. The list is emptied, to save memory."""
        whole = np.zeros((self.cohort.people, *by_part[0].shape[1:]), by_part[0].dtype)
        for people in reversed(self.members):
            whole[people] = by_part.pop()
        return whole


def over_parts(
    function: Callable[..., Answer], shared: Sequence[Any], parts: Parts, run: RunTasks
) -> list[Answer]:
    """`function(*shared, *part, run=...)` for each part, as tasks.

    A lone part stays in this process, and may then start tasks of its own.
    """
    if len(parts) == 1:
        return [function(*shared, *parts[0], run=run)]
    return run(partial(function, run=in_this_process), shared, parts)
