"""When each person's record ends, and why."""

from dataclasses import dataclass

import numpy as np

from raydt.cohort.cohort import Exclusion
from raydt.common.arrays import Array
from raydt.reading.codes import OTHER_ARM, read_marker
from raydt.reading.contradictions import (
    check_events_after_records,
    refuse_outcome_on_every_row,
    refuse_times_blank_by_outcome,
)
from raydt.reading.layouts.spells import Spells
from raydt.reading.values import BLANK
from raydt.study import Study
from raydt.study.roles import Outcome

LONGEST_BRIDGED_GAP = 0.5
"""In steps."""


@dataclass(frozen=True)
class Endings:
    time: Array
    """[people], in steps: minus infinity for someone of whom no outcome is known."""
    event: Array
    """bool [people]."""
    competing: Array
    """bool [people]."""
    others: list[Array]
    """[spells], for each of the study's other outcomes: when one on record came, or NaN."""
    dropped: list[Exclusion]


def read_endings(spells: Spells, study: Study, arms: Array) -> Endings:
    """`arms` [spells] end a record where they turn to one that the study does not compare."""
    table, nowhere = spells.table, np.zeros(len(spells.row), bool)
    marks, when = zip(*(_read_outcome(spells, study, o) for o in study.outcomes), strict=True)
    event = marks[0] == 1
    competing = marks[-1] == 1 if study.competing else nowhere
    known = ((marks[0] != BLANK) | competing) & ~np.isnan(spells.ends)
    refuse_times_blank_by_outcome(spells.table, study, np.isnan(spells.ends), marks[0])
    censored = nowhere
    if study.censoring:
        censored = read_marker(table, study.censoring)[spells.row] == 1
        known = _known_despite_censoring(spells, study, known, event, censored)
    seen_until = np.where(known, spells.ends, spells.begins)
    last_seen = spells.latest(known | censored, seen_until)
    if (~known & (spells.ends < last_seen[spells.person])).any():
        table.note(f"a blank {study.event.column} before a known one was read as no event")

    event_time = spells.earliest(event & known, when[0])
    competing_time = spells.earliest(competing & known, when[-1])
    other_arm = spells.earliest(arms == OTHER_ARM, spells.begins)
    # Of two causes at one time, the earlier in this list counts.
    causes = {
        f"rows after the first {study.event.name}": event_time,
        f"rows after {study.competing.name if study.competing else ''}": competing_time,
        "rows lost to censoring": spells.earliest(censored, seen_until),
        f"rows from a change to another {study.treatment.column}": other_arm,
        "rows after a gap in the record": spells.earliest(_gap_follows(spells, study), spells.ends),
        "last rows with no outcome, read as drop-out": last_seen,
    }
    times = np.array(list(causes.values()))
    time, cause = times.min(axis=0), times.argmin(axis=0)
    by_event, by_competing = cause == 0, cause == 1

    end = time[spells.person]
    # The rows of someone who has no record at all are counted with that person.
    has_record = (time > spells.begins[spells.first]) | by_event | by_competing
    unused = (spells.begins > end) | ((spells.begins == end) & (spells.ends > end))
    unused &= has_record[spells.person]
    counts = np.bincount(cause[spells.person[unused]], minlength=len(causes))
    dropped = [Exclusion(why, rows=int(n)) for why, n in zip(causes, counts, strict=True)]
    later = event & (when[0] > end) & has_record[spells.person]
    if study.event.timed or study.time.layout == "follow-up":  # One event, in each of its rows.
        later &= ~spells.has_next
    dropped.append(Exclusion(f"{study.event.name} after a record's end", rows=int(later.sum())))
    if study.event.timed:
        check_events_after_records(
            study, int(by_event.sum()), int(later.sum()), table.request.account
        )
    others = [
        np.where((marks[n] == 1) & (when[n] <= end), when[n], np.nan)
        for n in range(1, len(study.own_outcomes))
    ]
    return Endings(time, by_event, by_competing, others, dropped)


def _read_outcome(spells: Spells, study: Study, outcome: Outcome) -> tuple[Array, Array]:
    """Each spell's outcome as 1, 0 or BLANK, and the time to which that refers."""
    if outcome.timed and spells.clock:
        times = spells.clock.read(outcome.column, may_be_blank=True)[spells.row]
        return ~np.isnan(times) * 1.0, times
    marks = read_marker(spells.table, outcome, must_occur=outcome is study.event)[spells.row]
    if study.time.layout != "follow-up" and outcome not in study.other_outcomes:
        refuse_outcome_on_every_row(spells.table, outcome.column, spells.person, marks == 1)
    return marks, spells.ends


def _known_despite_censoring(
    spells: Spells, study: Study, known: Array, event: Array, censored: Array
) -> Array:
    """Which spells' outcome was seen: bool [spells].

    In a row per step, censoring comes before the outcome and hides it. The data show where a
    column means the opposite, that the record ends with this row.
    """
    assert study.censoring
    name = study.censoring.column
    if study.time.has_timed_outcomes:
        why = f"this row has {study.event.name} too, so the column does not mark censoring"
        spells.flag(censored & event, name, why)
        return np.asarray((known | censored) & ~np.isnan(spells.ends))
    finished = ~spells.has_next & known & ~event & ~censored
    if (censored & event).any() or ((censored & known).any() and not finished.any()):
        spells.table.note(f"{name} marks how records end, so the outcomes in its rows count")
        return known
    spells.table.note(f"where {name} is marked, the row's outcome was not seen")
    return np.asarray(known & ~censored)


def _gap_follows(spells: Spells, study: Study) -> Array:
    """Between start-stop rows no one was watching, so an event there would have been missed."""
    gap = spells.has_next & (spells.next_begins > spells.ends + LONGEST_BRIDGED_GAP)
    return np.asarray(gap & (study.time.layout == "start-stop"))
