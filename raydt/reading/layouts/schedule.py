"""Stretches of time to steps. A step knows only what was on record as it began."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from raydt.common.arrays import Array, Covariates
from raydt.reading.contradictions import describe_counting
from raydt.reading.layouts.endings import Endings
from raydt.reading.layouts.spells import Spells
from raydt.reading.values import BLANK, CHANGES, MAX_DOSES, differ, read_numbers
from raydt.study import Study
from raydt.study.time import ROUNDING, Time


@dataclass(frozen=True)
class Schedule:
    """Which spell is the latest as each step begins. A first step begins at entry."""

    spells: Spells
    time: Time
    start: Array
    """When each record begins, in steps [people]."""

    @classmethod
    def of(cls, spells: Spells, time: Time, stop: Array, treated: Array) -> "Schedule":
        """Of those who enter during a step and outlast it, the earliest count for all of it.

        The rest begin with the next, so that the time at risk in that step and arm is as observed.
        """
        start = np.maximum(spells.begins[spells.first], 0)
        following = np.ceil(start - ROUNDING)
        seen = following - start
        outlasts = np.minimum(stop, time.edges[-1]) > following + ROUNDING
        late = np.flatnonzero((seen > ROUNDING) & outlasts & time.late_entry)
        stratum = 2 * following[late].astype(int) + treated[spells.first[late]]
        waits = late[~_longest_seen(stratum, seen[late], spells.ids[late])]
        start[waits] = following[waits]
        return cls(spells, time, start)

    @property
    def enters(self) -> Array:
        """Who enters before the study's end: bool [people]."""
        return np.asarray(self.start < self.time.edges[-1] - ROUNDING)

    @cached_property
    def entry(self) -> Array:
        return np.minimum(np.floor(self.start + ROUNDING), self.time.steps - 1).astype(np.int64)

    def first_step_after(self, times: Array, person: Array) -> Array:
        """The first step that begins at or after each time."""
        later = np.minimum(np.ceil(times - ROUNDING), self.time.steps).astype(np.int64)
        return np.where(times <= self.start[person] + ROUNDING, self.entry[person], later)

    def step_holding(self, times: Array, person: Array | slice = slice(None)) -> Array:
        """The step in which something happens. One that happens on an edge closes a step."""
        step = np.clip(np.ceil(times - ROUNDING) - 1, 0, self.time.steps - 1).astype(np.int64)
        return np.maximum(step, self.entry[person])

    @cached_property
    def latest(self) -> Array:
        """The latest spell as each step begins, or -1 before entry: int32 [people, steps]."""
        spells, steps = self.spells, self.time.steps
        grid = np.full((len(spells.ids), steps + 1), -1, np.int32)
        step = self.first_step_after(spells.begins, spells.person)
        np.maximum.at(grid, (spells.person, step), np.arange(len(step), dtype=np.int32))
        return np.maximum.accumulate(grid[:, :steps], axis=1)

    @cached_property
    def at_entry(self) -> Array:
        """Each person's spell at entry [people]."""
        return np.asarray(self.latest[np.arange(len(self.entry)), self.entry])

    def by_step(self, values: Array, before_entry: float = 0) -> Array:
        """Values [spells] as [people, steps]."""
        return np.asarray(np.append(values, values.dtype.type(before_entry))[self.latest])


def covariates_by_step(
    schedule: Schedule, study: Study, measured: Covariates
) -> tuple[Covariates, Covariates]:
    """Values, BLANK in a step that has no new one; and their ages in steps, where they change."""
    spells, latest, covariates, ages = schedule.spells, schedule.latest, {}, {}
    for name, spec in study.recorded_covariates.items():
        values = measured[name]
        last_known = spells.last_known(values != BLANK)
        carried = np.where(last_known >= 0, values[last_known], np.float32(BLANK))
        if not spec.varies:
            covariates[name] = carried[schedule.at_entry]
            if spec.changes == "never":
                spells.flag(differ(values, covariates[name][spells.person]), spec.column, CHANGES)
            continue
        source = schedule.by_step(last_known, -1)
        new = source > np.pad(latest[:, :-1], ((0, 0), (1, 0)), constant_values=-1)
        step_begins = np.maximum(np.arange(study.time.steps), schedule.start[:, None])
        age = step_begins - spells.begins[source]
        if study.time.layout == "start-stop":  # A row's values hold until it stops.
            new |= source == latest
            age = np.maximum(step_begins - spells.ends[source], 0)
        unknown = ~new & (latest >= 0)
        covariates[name] = np.where(unknown, np.float32(BLANK), schedule.by_step(carried))
        ages[name] = age.astype(np.float32)
    return covariates, ages


def doses_by_step(schedule: Schedule, study: Study, treated: Array, began: Array | None) -> Array:
    """Counts [people, steps], from whether each spell is treated."""
    spells, decision, steps = schedule.spells, study.decision, np.arange(study.time.steps)

    def count_so_far(marked: Array) -> Array:
        total = np.cumsum(marked)
        own = total - (total - marked)[spells.first][spells.person]
        return schedule.by_step(own.astype(np.int32))

    if name := study.treatment.count_column:
        counts = np.nan_to_num(read_numbers(spells.table, name, 0, MAX_DOSES))[spells.row]
        spells.flag_next(np.roll(counts, -1) < counts, name, "the dose count must never fall")
        brought = np.maximum(counts - treated, 0)[spells.first]
        just_before_entry = steps == schedule.entry[:, None] - 1
        return np.where(just_before_entry, brought[:, None], schedule.by_step(counts)).astype("i1")
    if began is not None:
        given = steps >= schedule.first_step_after(began, np.arange(len(began)))[:, None]
    elif decision.after_dose:
        return np.asarray(np.minimum(count_so_far(treated), MAX_DOSES), np.int8)
    else:
        # A course that begins and ends between two steps is not lost: it counts in the next.
        continues = np.roll(treated & spells.has_next, 1)
        new_course = np.diff(count_so_far(treated & ~continues), prepend=0) > 0
        given = schedule.by_step(treated) | new_course
    doses = given.cumsum(axis=1, dtype=np.int8)
    return np.asarray(np.minimum(doses, 1) if decision.pattern == "once" else doses)


def lengths(schedule: Schedule, stop: Array, ended: Array, doses: Array, outcomes: Array) -> Array:
    """The step after each record's last [people].

    A step with any outcome counts whole. So does a person's first. Of the others
    who leave during a step, those who stayed longest count for all of it and the rest for none, so
    that the time at risk in that step and arm is what was observed.
    """
    edges, step = schedule.time.edges, schedule.step_holding(stop)
    begins = np.maximum(edges[step], schedule.start)
    seen = np.clip((stop - begins) / np.maximum(edges[step + 1] - begins, ROUNDING), 0, 1)
    leavers = np.flatnonzero(~ended & (seen > 0) & (seen < 1 - ROUNDING))
    stratum = 2 * step[leavers] + (doses[leavers, step[leavers]] > 0)
    stays = step[leavers] == schedule.entry[leavers]
    stays |= outcomes[leavers, step[leavers]].any(axis=1)
    stays = _longest_seen(stratum, seen[leavers], schedule.spells.ids[leavers], stays)
    length = step + 1
    length[leavers[~stays]] -= 1
    return length


def _longest_seen(stratum: Array, seen: Array, ids: Array, sure: Array | None = None) -> Array:
    """Who counts for a whole step (bool): as many in each stratum as make up the shares `seen`."""
    counts = np.zeros(len(seen), bool) if sure is None else sure.copy()
    # A hash breaks ties, since ids are often in the order of something that matters.
    order = np.lexsort((pd.util.hash_array(ids), -seen.round(4), ~counts, stratum))
    places = np.floor(np.bincount(stratum, seen) + 0.5 + ROUNDING)
    rank = np.arange(len(order)) - np.searchsorted(stratum[order], stratum[order])
    counts[order] |= rank < places[stratum[order]]
    return counts


def outcomes_by_step(schedule: Schedule, study: Study, endings: Endings, ended: Array) -> Array:
    spells, time = schedule.spells, study.time
    outcomes = np.zeros((len(ended), time.steps, len(study.outcomes)), bool)
    outcomes[ended, schedule.step_holding(endings.time)[ended], endings.outcome[ended]] = True
    for number, times in endings.others.items():
        outcome = study.outcomes[number]
        if outcome in study.untimed:
            times = np.where(np.isnan(times), np.nan, schedule.start[spells.person])
        inside = (times >= 0) & (times <= time.edges[-1] + ROUNDING)
        person = spells.person[inside]
        outcomes[person, schedule.step_holding(times[inside], person), number] = True
        cases = len(np.unique(np.column_stack([person, times[inside]]), axis=0))
        account = spells.table.request.account
        describe_counting(study, outcome, cases, int(outcomes[:, :, number].sum()), account)
    return outcomes
