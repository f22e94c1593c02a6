"""How a study's roles map to the columns and codes of an export. See docs/event-tables.md."""

import zoneinfo
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, NonNegativeInt, PositiveInt

from raydt.study.base import Name, Section
from raydt.study.code_lists import CodeList, Comorbidity, Names, Vocabulary
from raydt.study.decision import Conditions

DateOrder = Literal["dmy", "mdy"]
ListsByColumn = dict[Name, Name | Names]


def _text_codec(name: str) -> str:
    try:
        "a".encode(name)
    except LookupError:
        raise ValueError("no such encoding; try utf-8, cp1252 or cp1250") from None
    return name


Encoding = Annotated[str, AfterValidator(_text_codec)]


def _known_zone(name: str) -> str:
    if name not in zoneinfo.available_timezones():
        raise ValueError("no such time zone; name one as in Europe/Berlin, or UTC")
    return name


class Reading(Section):
    date_order: DateOrder | None = None
    encoding: Encoding | None = None
    time_zone: Annotated[str, AfterValidator(_known_zone)] | None = None
    """Of R's times that name none."""
    aliases: dict[Name, Names] = Field(default_factory=dict)
    """Other names for a column."""
    table: Name | None = None
    """The sheet, R object or file to read, where there are several."""
    where: Conditions = Field(default_factory=dict)
    """By column: the rows to read."""
    columns: tuple[Name, ...] = ()
    """Names for the columns of a text file that has no header."""
    may_leave_out_most: bool = False
    drop_copies: bool = False
    """Whether a row that equals an earlier one in every column is left out."""


class PersonRows(Section):
    """The date columns of a table with a row per person."""

    doses: Names
    death: Name | None = None
    outcomes: dict[Name, Names]
    """By the outcome's monthly column."""
    event_date: Name | None = None
    """The date column of a second table that lists the study's events."""


class Dated(Section):
    id: Name
    date: Name
    end: Name | None = None
    open_ended: bool = False
    """Whether a blank end means that it is still going on."""
    vocabularies: tuple[Vocabulary, ...] = ()
    """Those that its codes may be in; if none are named, any."""


def list_names(lists: str | Sequence[str]) -> Sequence[str]:
    return [lists] if isinstance(lists, str) else lists


class CodedRows(Section):
    """Some rows of an event table. Each column is paired with the names of code lists."""

    table: Name
    any_of: ListsByColumn = Field(default_factory=dict)
    all_of: ListsByColumn = Field(default_factory=dict)
    none_of: ListsByColumn = Field(default_factory=dict)

    def lists(self) -> Iterator[tuple[str, str]]:
        """Each column with each of its lists."""
        for clause in (self.any_of, self.all_of, self.none_of):
            yield from ((column, name) for column in clause for name in list_names(clause[column]))


class Near(CodedRows):
    days_before: NonNegativeInt = 0
    days_after: NonNegativeInt = 0
    also: tuple[CodedRows, ...] = ()


class Events(CodedRows):
    near: Near | None = None
    """Keep an event only if one of these rows lies within so many days of it, or during it."""
    episode_days: NonNegativeInt = 0
    """A row within so many days of the previous one repeats it."""
    also: tuple[CodedRows, ...] = ()
    """More rows of the same meaning, where the export has their tables."""


class PersonTable(Section):
    table: Name
    id: Name
    birth: Name | tuple[Name, Name]
    """A date column, or a year column and a month column."""


class Copied(Section):
    kind: Literal["column"]
    column: Name
    values: dict[str, str] = Field(default_factory=dict)


class Age(Section):
    kind: Literal["age"]


class Recent(CodedRows):
    days: PositiveInt | None = None


class CountedRows(CodedRows):
    """The days with such a row before the study's start, or whether there is one."""

    kind: Literal["count", "any"]
    days: PositiveInt | None = None
    also: tuple[Recent, ...] = ()


class Scored(Section):
    kind: Literal["score"]
    table: Name
    column: Name
    score: Name
    concept: Name | None = None
    """A column of concepts, for the rows that have no code of ICD's."""


Derivation = Annotated[Copied | Age | CountedRows | Scored, Field(discriminator="kind")]


class EventTables(Section):
    people: PersonTable
    tables: dict[Name, Dated]
    death: Name | None = None
    observed: Name | None = None
    """The table of the periods in which people are at risk."""
    doses: Events
    outcomes: dict[Name, Events]
    covariates: dict[Name, Derivation]

    def _events(self) -> list[Events | Near]:
        events = [self.doses, *self.outcomes.values()]
        return [*events, *(each.near for each in events if each.near)]

    @property
    def needed_tables(self) -> set[str]:
        return {rows.table for rows in self._events()}

    @property
    def main_tables(self) -> set[str]:
        """Those that a rule names, and not only as a further source."""
        derived = (
            rule for rule in self.covariates.values() if isinstance(rule, CountedRows | Scored)
        )
        return self.needed_tables | {rule.table for rule in derived}

    def selections(self) -> Iterator[CodedRows]:
        counted = [rule for rule in self.covariates.values() if isinstance(rule, CountedRows)]
        rules: list[Events | Near | CountedRows] = [*self._events(), *counted]
        for rule in rules:
            yield from (rule, *rule.also)

    def columns(self) -> Iterator[str]:
        birth = self.people.birth
        yield from (self.people.id, *([birth] if isinstance(birth, str) else birth))
        for table in self.tables.values():
            yield from filter(None, (table.id, table.date, table.end))
        yield from (column for rows in self.selections() for column, _ in rows.lists())
        for rule in self.covariates.values():
            if isinstance(rule, Copied | Scored):
                yield rule.column
            if isinstance(rule, Scored) and rule.concept:
                yield rule.concept


class Exports(Section):
    person_rows: PersonRows | None = None
    event_tables: dict[Name, EventTables] = Field(default_factory=dict)
    first_days: int | None = Field(None, ge=1, le=28)
    """For so many days a dose cannot yet work, which makes events in them a negative control."""
    code_lists: dict[Name, CodeList] = Field(default_factory=dict)
    scores: dict[Name, dict[Name, Comorbidity]] = Field(default_factory=dict)

    def model_post_init(self, context: object) -> None:
        for conditions in self.scores.values():
            _defined("condition", [c.replaces for c in conditions.values()], conditions)
        for layout in self.event_tables.values():
            scored = [rule for rule in layout.covariates.values() if isinstance(rule, Scored)]
            _defined("score", [rule.score for rule in scored], self.scores)
            _defined("table", [layout.death, *(rule.table for rule in scored)], layout.tables)
            _defined("table", [layout.observed], layout.tables)
            if layout.observed and not layout.tables[layout.observed].end:
                raise ValueError(f"the table {layout.observed!r} needs an end")
            for rows in layout.selections():
                _defined("table", [rows.table], layout.tables)
                _defined("code list", [name for _, name in rows.lists()], self.code_lists)


def _defined(kind: str, names: list[str | None], known: dict) -> None:
    for name in names:
        if name and name not in known:
            raise ValueError(f"the {kind} {name!r} is used but not defined")
