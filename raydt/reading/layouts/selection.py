"""Picking the rows of event tables by code list and by date."""

import fnmatch
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from raydt.common.arrays import Array
from raydt.reading.layouts.timeline import Happenings, find_people
from raydt.reading.table import Table
from raydt.study.exports import Events, EventTables, Rows

DAYS_PER_PERSON = 2**20


def has_code(table: Table, name: str, codes: Sequence[str]) -> Array:
    """Which rows hold one of the codes, which may have wildcards. Case and dots are ignored."""
    pattern = re.compile("|".join(fnmatch.translate(c.replace(".", "")) for c in codes), re.I)
    column = table[name]
    found = [bool(pattern.match(text.replace(".", ""))) for text in column.texts]
    return np.asarray(np.array(found, bool)[column.codes])


def moments(found: Happenings) -> Array:
    """One integer per person and day, which sorts by person and then by day."""
    return np.asarray(found.person * DAYS_PER_PERSON + found.day.astype(np.int64))


@dataclass(frozen=True)
class Selector:
    layout: EventTables
    tables: Mapping[str, Table]
    code_lists: Mapping[str, Sequence[str]]
    ids: Array
    _dated: dict[str, Happenings] = field(default_factory=dict)

    def dated(self, name: str) -> Happenings:
        if name not in self._dated:
            table, columns = self.tables[name], self.layout.tables[name]
            person = find_people(table, columns.id, self.ids)
            self._dated[name] = Happenings.read(table, columns.date, person)
        return self._dated[name]

    def rows(self, rule: Rows) -> Happenings:
        table = self.tables[rule.table]
        chosen = np.full(len(table.rows), not rule.any_of)
        # One of the alternative columns is enough; with none, asking for the first one refuses.
        for name in [name for name in rule.any_of if name in table] or rule.any_of:
            chosen |= has_code(table, name, self.code_lists[rule.any_of[name]])
        for name, codes in rule.all_of.items():
            chosen &= has_code(table, name, self.code_lists[codes])
        if not chosen.any() and (lists := [*rule.any_of.values(), *rule.all_of.values()]):
            table.note(f"no row matches the code list {', '.join(lists)}; check it")
        found = self.dated(rule.table)
        days = table[found.column]
        table.flag(chosen & days.missing[days.codes], found.column, "this row needs a date")
        return found.take(chosen[found.row])

    def events(self, rule: Events) -> Happenings:
        found = self.rows(rule)
        if near := rule.near:
            others, own = np.sort(moments(self.rows(near))), moments(found)
            first = np.searchsorted(others, own - near.days_before)
            found = found.take(np.searchsorted(others, own + near.days_after, "right") > first)
        found = found.take(np.argsort(moments(found), kind="stable"))
        fresh = np.diff(moments(found), prepend=-DAYS_PER_PERSON) > rule.episode_days
        if not fresh.all():
            span = f"within {rule.episode_days} days" if rule.episode_days else "on the same day"
            found.table.note(f"records repeated {span} count once")
        return found.take(fresh)
