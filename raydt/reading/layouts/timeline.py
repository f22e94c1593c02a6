"""Dated doses, outcomes and deaths to monthly histories, for both layouts with dates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from raydt.cohort.cohort import DOSE_AHEAD, FIRST_DAYS, Exclusion, Records
from raydt.common.arrays import Array, Covariates
from raydt.common.errors import InputError
from raydt.reading.account import Account
from raydt.reading.calendar import day_of_step, step_of
from raydt.reading.dates import read_dates
from raydt.reading.layouts.assembly import ReadHistories, assemble, finished
from raydt.reading.table import Table
from raydt.reading.values import MAX_DOSES, read_ids
from raydt.study import Study


@dataclass(frozen=True)
class Happenings:
    """Dates from one column, each [happenings] with its person and its row in the table."""

    table: Table
    column: str
    row: Array
    person: Array
    day: Array

    @classmethod
    def read(cls, table: Table, column: str, person: Array) -> "Happenings":
        day = read_dates(table, column).days
        return cls(table, column, np.arange(len(day)), person, day).take(
            ~np.isnat(day) & (person >= 0)
        )

    def take(self, chosen: Array) -> "Happenings":
        return replace(self, row=self.row[chosen], person=self.person[chosen], day=self.day[chosen])

    def flag(self, faulty: Array, why: str) -> None:
        self.table.flag_rows(self.row[faulty], self.column, why)

    def by_person(self, people: int) -> Array:
        """datetime64 [people], for what happens once."""
        days = np.full(people, "NaT", "datetime64[D]")
        days[self.person] = self.day
        self.flag(days[self.person] != self.day, "this person has another such date; keep one")
        return days


def read_people(table: Table, name: str) -> Array:
    """The ids [rows] of a table that must list each person once."""
    person, ids = read_ids(table, name)
    repeated = pd.Series(person).duplicated().to_numpy()
    table.flag(repeated, name, "this person is listed twice; keep one row")
    return np.asarray(ids[person])


def find_people(table: Table, name: str, ids: Array) -> Array:
    """Each row's position [rows] in `ids`, or -1 where it is flagged."""
    person, own = read_ids(table, name)
    position = {text: number for number, text in enumerate(ids)}
    found = np.array([position.get(text, -1) for text in own], np.int64)[person]
    why = "no such person; add the person or remove the row, and check for lost leading zeros"
    table.flag(found < 0, name, why)
    return np.asarray(found)


@dataclass(frozen=True)
class FollowUp:
    """Each person's first row, and the one after their last, if they live: [people]."""

    entry: Array
    end: Array

    @classmethod
    def throughout(cls, study: Study, people: int) -> "FollowUp":
        return cls(np.zeros(people, np.int64), np.full(people, study.time.steps))


@dataclass(frozen=True)
class Timeline:
    ids: Array
    covariates: Covariates
    death: Array
    """datetime64 [people]."""
    doses: Sequence[Happenings]
    outcomes: Sequence[Sequence[Happenings]]
    """In the study's order, the event first. Death is the competing event, if there is one."""
    controls: Mapping[str, Sequence[Happenings]]
    """The dates of the negative controls, by name, other than death."""
    follow_up: FollowUp

    def records(self, study: Study, account: Account, left_out: Mapping[str, Array]) -> Records:
        """Row t holds the doses of month t and the outcomes of month t + 1."""
        if study.varying:
            raise InputError(
                f"{study.varying[0]} changes over time, so the data need a row per person and step."
            )
        if len(study.competing_events) > 1 or not study.has_plain_outcomes:
            raise InputError(
                "Tables of dates can give death as the one competing event, but no recurrent event "
                "and no end values. Use a row per person and step."
            )
        people, steps = len(self.ids), study.time.steps
        death_step = step_of(study, self.death)
        # The last row is the one whose outcomes are those of the month of death.
        alive = np.clip(np.nan_to_num(death_step, nan=steps), 0, steps).astype(np.int64)
        entry = self.follow_up.entry
        length = np.maximum(np.minimum(alive, self.follow_up.end), entry)
        counts = self._dose_counts(study, account)

        outcomes = np.zeros((people, steps, len(study.outcomes)), bool)
        early, outside, posthumous, unobserved = np.zeros(people, bool), 0, 0, 0
        for number, columns in enumerate(self.outcomes):
            for events in columns:
                row = step_of(study, events.day).astype(np.int64) - 1
                inside = (row >= 0) & (row < steps)
                too_early = row < entry[events.person]
                on_record = ~too_early & (row < length[events.person])
                after_death = inside & (row >= alive[events.person])
                outcomes[events.person[on_record], row[on_record], number] = True
                early[events.person[too_early]] |= number == 0
                outside += int((~inside).sum())
                posthumous += int(after_death.sum())
                unobserved += int((inside & ~on_record & ~after_death).sum())
                if (events.day > self.death[events.person])[on_record].any():
                    account.note("Outcomes dated after death count if they fall in its month.")

        if study.competing:
            outcomes[:, :, -1] = np.arange(1, steps + 1) == death_step[:, None]

        reasons = {
            **left_out,
            "died in or before the first month": length == entry,
            f"{study.event.name} in or before the first month": early,
        }
        unseen_deaths = (death_step <= steps) & (death_step > length) & (length > entry)
        dropped = [
            Exclusion("outcome dates outside the follow-up", rows=outside),
            Exclusion("outcome dates after death", rows=posthumous),
            Exclusion("outcome dates while not under observation", rows=unobserved),
            Exclusion("deaths after observation ended", rows=int(unseen_deaths.sum())),
        ]
        arrays = (self.covariates, length, counts, outcomes, entry)
        histories = ReadHistories(self.ids, *arrays, early, controls=self._controls(study))
        return finished(study, account, assemble(study, account, histories, reasons, dropped))

    def _dose_counts(self, study: Study, account: Account) -> Array:
        """Doses so far [people, steps]."""
        steps, entry = study.time.steps, self.follow_up.entry
        given = np.zeros((len(self.ids), steps), np.int32)
        long_before = day_of_step(study, np.array(0)) - np.timedelta64(365, "D")
        for doses in self.doses:
            doses.flag(doses.day > self.death[doses.person], "a dose after death; correct a date")
            step = step_of(study, doses.day).astype(np.int64)
            if (step < 0).any():
                account.note("Doses before the study's start count in its first month.")
            if (doses.day < long_before).any():
                account.warn(
                    f"{doses.column} has doses over a year before the study's start. Check that "
                    "they are neither placeholders nor misread dates or codes."
                )
            # Whoever enters late brings their doses with them, as in a row per person and step.
            step = np.maximum(step, np.maximum(entry[doses.person] - 1, 0))
            np.add.at(given, (doses.person[step < steps], step[step < steps]), 1)
        return np.asarray(np.minimum(given.cumsum(axis=1), MAX_DOSES))

    def _controls(self, study: Study) -> dict[str, Array]:
        people, months, controls = len(self.ids), np.arange(1, study.time.steps + 1), {}
        for control in study.controls:
            if dated := self.controls.get(control.name):
                person, day = _pooled(dated)
                month = step_of(study, day).astype(np.int64)
                inside = np.isin(month, months)
                controls[control.name] = np.zeros((people, len(months)), bool)
                controls[control.name][person[inside], month[inside] - 1] = True
            elif control.is_death and not np.isnat(self.death).all():
                controls[control.name] = step_of(study, self.death)[:, None] == months
            elif not (control.optional or control.is_death):
                raise InputError(
                    f"There are no dates of the negative control {control.name}. Say where they "
                    f"are under exports, as for an outcome with the column {control.column}."
                )
        if study.exports.first_days:
            dose = _nth_day(self.doses, study.decision.after_dose, people)
            controls |= first_days(study, dose, _nth_day(self.outcomes[0], 0, people))
        return controls


def _pooled(columns: Sequence[Happenings]) -> tuple[Array, Array]:
    """The people and the days of several columns."""
    return np.concatenate([c.person for c in columns]), np.concatenate([c.day for c in columns])


def _nth_day(columns: Sequence[Happenings], earlier: int, people: int) -> Array:
    """datetime64 [people]: the day that has so many earlier ones."""
    person, day = _pooled(columns)
    order = np.lexsort((day, person))
    person, day = person[order], day[order]
    chosen = np.arange(len(person)) - np.searchsorted(person, person) == earlier
    days = np.full(people, "NaT", "datetime64[D]")
    days[person[chosen]] = day[chosen]
    return days


def first_days(study: Study, dose: Array, event: Array) -> dict[str, Array]:
    """Two controls [people, steps], from the days [people] of the dose in question and the event.

    A row's outcomes are those of the month after it. If the dose came in that month, and before
    any event, the row says whether the event followed within the days. If not, it says whether the
    event came at any time in the month.
    """
    assert study.exports.first_days
    month = np.arange(1, study.time.steps + 1)
    dose = np.where(event <= dose, np.datetime64("NaT"), dose)
    dosed = step_of(study, dose)[:, None] == month
    soon = event <= dose + np.timedelta64(study.exports.first_days, "D")
    in_the_month = step_of(study, event)[:, None] == month
    return {FIRST_DAYS: np.where(dosed, soon[:, None], in_the_month), DOSE_AHEAD: dosed}
