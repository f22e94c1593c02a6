"""Picking the rows of event tables by code list and by date."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from raydt.common.arrays import Array
from raydt.reading.coding.choosing import Chooser
from raydt.reading.dates import read_dates
from raydt.reading.layouts.timeline import Happenings, find_people
from raydt.reading.table import Table
from raydt.study.exports import CodedRows, Events, EventTables, Near, list_names

DAYS_PER_PERSON = 2**20
LONG_AGO = np.datetime64("1900-01-01")
NO_END = np.datetime64("2100-01-01")

Rule = TypeVar("Rule", bound=CodedRows)


def moments(person: Array, day: Array) -> Array:
    """One integer per person and day, which sorts by person and then by day."""
    return np.asarray(person * DAYS_PER_PERSON + day.astype(np.int64))


@dataclass(frozen=True)
class Selector:
    layout: EventTables
    chooser: Chooser
    ids: Array
    _people: dict[str, Array] = field(default_factory=dict)

    def table(self, name: str) -> Table:
        return self.chooser.tables[name].table

    def people(self, name: str, chosen: Array | bool = True) -> Array:
        """Each row's person [rows]. In a table that could be done without, only `chosen` rows'."""
        table, column = self.table(name), self.layout.tables[name].id
        if name not in self.layout.main_tables:
            return find_people(replace(table, checked=chosen), column, self.ids)
        if name not in self._people:
            self._people[name] = find_people(table, column, self.ids)
        return self._people[name]

    def dated(self, name: str, chosen: Array, is_history: bool = False) -> Happenings:
        """Only the `chosen` rows need a date, and only their faults matter.

        In a history, a placeholder such as 1900-01-01 says that it began no one knows when.
        """
        table, column = replace(self.table(name), checked=chosen), self.layout.tables[name].date
        if not chosen.any() and name not in self.layout.main_tables:
            nobody = np.empty(0, np.int64)
            return Happenings(table, column, nobody, nobody, nobody.astype("datetime64[D]"))
        dates = read_dates(table, column, needed=not is_history, is_edge=is_history)
        days, person = dates.days, self.people(name, chosen)
        if not is_history:
            table.flag(dates.absent & ~dates.placeholder, column, "this row needs a date")
        elif (dates.absent & chosen).any():
            days = np.where(dates.placeholder & ~dates.no_end, LONG_AGO, days)
            table.request.account.warn(
                f"Some rows have no true {column}. Those with a placeholder such as 1900-01-01 "
                "count as long ago, and the others not at all."
            )
        rows = np.flatnonzero(chosen & ~np.isnat(days) & (person >= 0))
        return Happenings(table, column, rows, person[rows], days[rows])

    def last_days(self, name: str, found: Happenings) -> Array:
        """Each row's end, or NO_END. One that is not recorded, or comes first, is its start."""
        spec = self.layout.tables[name]
        if not (spec.end and spec.end in found.table and len(found.row)):
            return found.day
        ends = read_dates(found.table, spec.end, is_edge=True)
        goes_on = ends.absent if spec.open_ended else ends.no_end
        return np.where(goes_on[found.row], NO_END, np.fmax(ends.days[found.row], found.day))

    def rows(self, rule: CodedRows, is_history: bool = False) -> Happenings:
        return self.dated(rule.table, self.chooser.chosen(rule), is_history)

    def usable(self, rules: Sequence[Rule]) -> list[Rule]:
        """Further sources of the same thing may be absent from an export."""
        for rule in rules:
            alike = [other for other in rules if other.table == rule.table]
            if rule.table in self.chooser.tables and not any(map(self.chooser.can_choose, alike)):
                columns = ", ".join([*rule.any_of, *rule.all_of])
                self.table(rule.table).request.account.warn(
                    f"{rule.table} lacks some of the columns {columns}, so it was not searched."
                )
        return list(filter(self.chooser.can_choose, rules))

    def events(self, rule: Events) -> list[Happenings]:
        """A part for each table, with what is recorded more than once kept only once."""
        parts = self._with_others(rule)
        if rule.near:
            evidence = self._with_others(rule.near)
            names = [each.table for each in (rule, *self.usable(rule.also))]
            parts = [
                _near(part, self.last_days(name, part), evidence, rule.near)
                for name, part in zip(names, parts, strict=True)
            ]
        when = np.concatenate([moments(part.person, part.day) for part in parts])
        order = np.argsort(when, kind="stable")
        fresh = np.empty(len(when), bool)
        fresh[order] = np.diff(when[order], prepend=-DAYS_PER_PERSON) > rule.episode_days
        if not fresh.all():
            span = f"within {rule.episode_days} days" if rule.episode_days else "on the same day"
            parts[0].table.note(f"records repeated {span} count once")
        kept = np.split(fresh, np.cumsum([len(part.row) for part in parts])[:-1])
        return [part.take(own) for part, own in zip(parts, kept, strict=True)]

    def _with_others(self, rule: Events | Near) -> list[Happenings]:
        parts = [self.rows(each) for each in (rule, *self.usable(rule.also))]
        lists = [*rule.any_of.values(), *rule.all_of.values()]
        names = dict.fromkeys(name for each in lists for name in list_names(each))
        if names and not any(len(part.row) for part in parts):
            parts[0].table.note(f"no row matches the code list {', '.join(names)}; check it")
        return parts


def _near(stays: Happenings, ends: Array, evidence: list[Happenings], near: Near) -> Happenings:
    """The stays that have evidence shortly before them, or at any time until they end."""
    when = np.sort(np.concatenate([moments(part.person, part.day) for part in evidence]))
    start = moments(stays.person, stays.day)
    # A stay with no end would otherwise take in every later infection.
    length = np.where(ends == NO_END, 0, (ends - stays.day).astype(np.int64))
    first = np.append(when, np.iinfo(np.int64).max // 2)[
        np.searchsorted(when, start - near.days_before)
    ]
    delay = first - start
    # What is first found in mid-stay began then. A discharge diagnosis speaks of the whole stay.
    began_later = (delay > near.days_after) & (delay < length)
    days = stays.day + np.where(began_later, delay, 0).astype("timedelta64[D]")
    return replace(stays, day=days).take(delay <= np.maximum(length, near.days_after))
