"""Who was read, and who and what was left out."""

from dataclasses import asdict
from typing import Self

import numpy as np

from raydt.cohort.cohort import Records
from raydt.cohort.design import effective_size
from raydt.cohort.store import FiledRecords
from raydt.results.base import Record
from raydt.results.disclosure import is_small


def _unless_small(count: int | None) -> int | None:
    return None if count is None or is_small(count) else count


class LeftOut(Record):
    reason: str
    people: int | None
    rows: int | None

    def published(self) -> "LeftOut":
        """If either count is small, the other would give it away."""
        if not any(count and is_small(count) for count in (self.people, self.rows)):
            return self
        people, rows = (None if count else 0 for count in (self.people, self.rows))
        return LeftOut(reason=self.reason, people=people, rows=rows)


class NotMeasured(Record):
    column: str
    at_entry: int | None
    carried: int | None
    expired: int | None
    informative: bool

    @property
    def counts(self) -> tuple[int | None, ...]:
        return (self.at_entry, self.carried, self.expired)

    def published(self) -> "NotMeasured":
        return NotMeasured(
            column=self.column,
            at_entry=_unless_small(self.at_entry),
            carried=_unless_small(self.carried),
            expired=_unless_small(self.expired),
            informative=self.informative,
        )


class CohortAccount(Record):
    """A count that is None is too small to show, or else is not known."""

    synthetic: bool
    people: int
    person_months: int
    """Person-steps, whatever a step is."""
    events: int
    eligible: int | None
    exclusions: tuple[LeftOut, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    blanks: tuple[NotMeasured, ...] = ()
    effective_people: int | None = None
    """Kish's size, where they have sampling weights."""
    clusters: int | None = None

    @classmethod
    def of(cls, records: Records | FiledRecords, eligible: int | None = None) -> Self:
        """Every count as it is, for the eyes of whoever holds the data."""
        weight, cluster = records.cohort.design.weight, records.cohort.design.cluster
        return cls(
            effective_people=None if weight is None else round(effective_size(weight)),
            clusters=None if cluster is None else len(np.unique(cluster)),
            synthetic=records.synthetic,
            people=records.cohort.people,
            person_months=records.cohort.person_steps,
            events=records.cohort.events,
            eligible=eligible,
            exclusions=tuple(LeftOut(**asdict(exclusion)) for exclusion in records.exclusions),
            notes=tuple(records.notes),
            warnings=tuple(records.warnings),
            blanks=tuple(NotMeasured(**asdict(blanks)) for blanks in records.blanks),
        )

    def published(self) -> Self:
        """The same, fit to be shared."""
        eligible = _unless_small(self.eligible)
        if eligible is not None and is_small(self.people - eligible):
            eligible = None
        exclusions = tuple(left_out.published() for left_out in self.exclusions)
        blanks = tuple(column.published() for column in self.blanks)
        return self.model_copy(
            update={"eligible": eligible, "exclusions": exclusions, "blanks": blanks}
        )
