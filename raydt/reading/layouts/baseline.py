"""Covariates that are derived from what event tables hold before a person's entry."""

from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array
from raydt.reading.account import Account
from raydt.reading.calendar import day_of_step
from raydt.reading.layouts.selection import Selector, moments
from raydt.reading.values import BLANK
from raydt.study import Study
from raydt.study.exports import CountedRows, Recent, Scored


@dataclass(frozen=True)
class Baseline:
    selector: Selector
    study: Study
    entry: Array
    """[people]: the first step."""
    account: Account

    @property
    def first_day(self) -> Array:
        """[people]: what comes before it is baseline.

        Nothing is on record before a late entrant's first step, so that step counts too. It is
        still before any outcome of theirs.
        """
        return day_of_step(self.study, self.entry + (self.entry > 0))

    def derived(self, name: str, rule: CountedRows | Scored) -> Array:
        """[people]."""
        values = self._score(rule) if isinstance(rule, Scored) else self._count(rule)
        if values is None:
            self.account.note(
                f"{name} could not be derived, and is 0 for everyone: it needs the {rule.table} "
                "table and its codes."
            )
            return np.zeros(len(self.entry))
        others = rule.also if isinstance(rule, CountedRows) else ()
        tables = dict.fromkeys(each.table for each in (rule, *others))
        used = ", ".join(table for table in tables if table in self.selector.chooser.tables)
        span = f"in the {rule.days} days " if isinstance(rule, CountedRows) and rule.days else ""
        nothing = "" if values.any() else ", and came out 0 for everyone"
        self.account.note(
            f"{name} was derived from {used} {'' if others else span}before the start{nothing}."
        )
        if rule.table not in self.selector.chooser.tables:
            self.account.warn(f"There is no {rule.table} table, so {name} is too often 0.")
        # A count over days that no one observed would be too low.
        return np.where(self.entry > 0, BLANK, values) if rule.kind == "count" else values

    def _count(self, rule: CountedRows) -> Array | None:
        has_table = rule.table in self.selector.chooser.tables
        rules: list[CountedRows | Recent] = [rule] if has_table else []
        rules += self.selector.usable(rule.also)
        if not rules:
            return None
        found = [self._recent(each, rule.kind == "any") for each in rules]
        person, day = (np.concatenate(parts) for parts in zip(*found, strict=True))
        days = np.unique(moments(person, day), return_index=True)[1]
        count = np.bincount(person[days], minlength=len(self.entry))
        return count if rule.kind == "count" else np.minimum(count, 1)

    def _recent(self, rule: CountedRows | Recent, by_its_end: bool) -> tuple[Array, Array]:
        """The people and days of the rows that began before entry, and not too long before."""
        found = self.selector.rows(rule, is_history=True)
        first_day = self.first_day[found.person]
        kept = found.day < first_day
        if rule.days:
            last = self.selector.last_days(rule.table, found) if by_its_end else found.day
            kept &= first_day - last <= np.timedelta64(rule.days, "D")
        return found.person[kept], found.day[kept]

    def _score(self, rule: Scored) -> Array | None:
        chooser, people = self.selector.chooser, len(self.entry)
        table = self.selector.table(rule.table) if rule.table in chooser.tables else ()
        if rule.column not in table and rule.concept not in table:
            return None
        conditions = self.study.exports.scores[rule.score]
        rows = chooser.conditions(rule, conditions)
        scored = np.any(list(rows.values()), axis=0)
        found = self.selector.dated(rule.table, scored, is_history=True)
        found = found.take(found.day < self.first_day[found.person])
        present = {
            name: np.bincount(found.person[coded[found.row]], minlength=people) > 0
            for name, coded in rows.items()
        }
        counted = dict(present)
        for name, condition in conditions.items():
            if condition.replaces:
                counted[condition.replaces] = counted[condition.replaces] & ~present[name]
        return sum((conditions[n].weight * has for n, has in counted.items()), np.zeros(people))
