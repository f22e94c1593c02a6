"""How a study's roles map to the columns and codes of an export. See docs/your-data.md."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, NonNegativeInt, PositiveInt

from raydt.study.base import Name, Section
from raydt.study.decision import Conditions

DateOrder = Literal["dmy", "mdy"]
Names = Annotated[tuple[Name, ...], Field(min_length=1)]


def _text_codec(name: str) -> str:
    try:
        "a".encode(name)
    except LookupError:
        raise ValueError("no such encoding; try utf-8, cp1252 or cp1250") from None
    return name


Encoding = Annotated[str, AfterValidator(_text_codec)]


class Reading(Section):
    date_order: DateOrder | None = None
    encoding: Encoding | None = None
    aliases: dict[Name, Names] = Field(default_factory=dict)
    """Other names for a column."""
    table: Name | None = None
    """The sheet, R object or file to read, where there are several."""
    where: Conditions = Field(default_factory=dict)
    """By column: the rows to read."""
    columns: tuple[Name, ...] = ()
    """Names for the columns of a text file that has no header."""
    may_leave_out_most: bool = False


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


class Rows(Section):
    """Some rows of an event table. Each column is paired with the name of a code list."""

    table: Name
    any_of: dict[Name, Name] = Field(default_factory=dict)
    all_of: dict[Name, Name] = Field(default_factory=dict)


class Near(Rows):
    days_before: NonNegativeInt = 0
    days_after: NonNegativeInt = 0


class Events(Rows):
    near: Near | None = None
    """Keep an event only if one of these rows lies within so many days of it."""
    episode_days: NonNegativeInt = 0
    """A row within so many days of the previous one repeats it."""


class People(Section):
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


class Counted(Rows):
    """The days with such a row before the study's start, or whether there is one."""

    kind: Literal["count", "any"]
    days: PositiveInt | None = None


class Scored(Section):
    kind: Literal["score"]
    table: Name
    column: Name
    score: Name


class Condition(Section):
    weight: float
    codes: Names
    replaces: Name | None = None


Derivation = Annotated[Copied | Age | Counted | Scored, Field(discriminator="kind")]


class EventTables(Section):
    people: People
    tables: dict[Name, Dated]
    death: Name | None = None
    doses: Events
    outcomes: dict[Name, Events]
    covariates: dict[Name, Derivation]

    def selections(self) -> Iterator[Rows]:
        for events in (self.doses, *self.outcomes.values()):
            yield events
            if events.near:
                yield events.near
        yield from (rule for rule in self.covariates.values() if isinstance(rule, Counted))

    def columns(self) -> Iterator[str]:
        birth = self.people.birth
        yield from (self.people.id, *([birth] if isinstance(birth, str) else birth))
        for table in self.tables.values():
            yield from (table.id, table.date)
        for rows in self.selections():
            yield from (*rows.any_of, *rows.all_of)
        yield from (r.column for r in self.covariates.values() if isinstance(r, Copied | Scored))


class Exports(Section):
    person_rows: PersonRows | None = None
    event_tables: dict[Name, EventTables] = Field(default_factory=dict)
    first_days: int | None = Field(None, ge=1, le=28)
    """For so many days a dose cannot yet work, which makes events in them a negative control."""
    code_lists: dict[Name, Names] = Field(default_factory=dict)
    scores: dict[Name, dict[Name, Condition]] = Field(default_factory=dict)

    def model_post_init(self, context: object) -> None:
        for conditions in self.scores.values():
            _defined("condition", [c.replaces for c in conditions.values()], conditions)
        for layout in self.event_tables.values():
            scored = [rule for rule in layout.covariates.values() if isinstance(rule, Scored)]
            _defined("score", [rule.score for rule in scored], self.scores)
            _defined("table", [layout.death, *(rule.table for rule in scored)], layout.tables)
            for rows in layout.selections():
                _defined("table", [rows.table], layout.tables)
                lists = [*rows.any_of.values(), *rows.all_of.values()]
                _defined("code list", list(lists), self.code_lists)


def _defined(kind: str, names: list[str | None], known: dict) -> None:
    for name in names:
        if name and name not in known:
            raise ValueError(f"the {kind} {name!r} is used but not defined")
