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
from raydt.study.outcomes import Outcome

LONGEST_BRIDGED_GAP = 0.5
"""In steps."""
NO_OUTCOME = -1
MANY_BLANK = 0.02


@dataclass(frozen=True)
class Endings:
    time: Array
    """[people], in steps: minus infinity for someone of whom no outcome is known."""
    outcome: Array
    """[people]: the position of the one that ends the record, or NO_OUTCOME."""
    others: dict[int, Array]
    """[spells], for the position of each that ends none: when one on record came, or NaN."""
    dropped: list[Exclusion]

    @property
    def event(self) -> Array:
        """Whose record the event ends: bool [people]."""
        return np.asarray(self.outcome == 0)

    @property
    def by_an_outcome(self) -> Array:
        return np.asarray(self.outcome != NO_OUTCOME)


def read_endings(spells: Spells, study: Study, arms: Array) -> Endings:
    """`arms` [spells] end a record where they turn to one that the study does not compare."""
    table, nowhere = spells.table, np.zeros(len(spells.row), bool)
    marks, when = zip(*(_read_outcome(spells, study, o) for o in study.outcomes), strict=True)
    event = marks[0] == 1
    competing = np.any([nowhere, *(marks[n] == 1 for n in study.competing_positions)], axis=0)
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

    other_arm = spells.earliest(arms == OTHER_ARM, spells.begins)
    # Of two causes at one time, the earlier in this list counts.
    causes = [
        (_rows_after(study, n), spells.earliest((marks[n] == 1) & known, when[n]))
        for n in study.terminal
    ]
    causes += {
        "rows lost to censoring": spells.earliest(censored, seen_until),
        f"rows from a change to another {study.treatment.column}": other_arm,
        "rows after a gap in the record": spells.earliest(_gap_follows(spells, study), spells.ends),
        "last rows with no outcome, read as drop-out": last_seen,
    }.items()
    times = np.array([times for _, times in causes])
    time, cause = times.min(axis=0), times.argmin(axis=0)
    outcome = np.append(study.terminal, NO_OUTCOME)[cause.clip(max=len(study.terminal))].astype(int)

    end = time[spells.person]
    # The rows of someone who has no record at all are counted with that person.
    has_record = (time > spells.begins[spells.first]) | (outcome != NO_OUTCOME)
    unused = (spells.begins > end) | ((spells.begins == end) & (spells.ends > end))
    unused &= has_record[spells.person]
    counts = np.bincount(cause[spells.person[unused]], minlength=len(causes))
    dropped = [Exclusion(why, rows=int(n)) for (why, _), n in zip(causes, counts, strict=True)]
    later = event & (when[0] > end) & has_record[spells.person]
    if study.event.timed or study.time.layout == "follow-up":  # One event, in each of its rows.
        later &= ~spells.has_next
    dropped.append(Exclusion(f"{study.event.name} after a record's end", rows=int(later.sum())))
    if study.event.timed:
        check_events_after_records(
            study, int((outcome == 0).sum()), int(later.sum()), table.request.account
        )
    others = {
        n: np.where((marks[n] == 1) & (when[n] <= end), when[n], np.nan)
        for n in range(len(study.own_outcomes))
        if n not in study.terminal
    }
    return Endings(time, outcome, others, dropped)


def _rows_after(study: Study, position: int) -> str:
    return f"rows after {'' if position else 'the first '}{study.outcomes[position].name}"


def _read_outcome(spells: Spells, study: Study, outcome: Outcome) -> tuple[Array, Array]:
    """Each spell's outcome as 1, 0 or BLANK, and the time to which that refers."""
    if outcome is study.event and study.event.above is not None:  # The end value settles it.
        return np.zeros(len(spells.row)), spells.ends
    if outcome.timed and spells.clock:
        times = spells.clock.read(outcome.column, may_be_blank=True)[spells.row]
        return ~np.isnan(times) * 1.0, times
    marks = read_marker(spells.table, outcome, must_occur=outcome is study.event)[spells.row]
    has_one_row = study.time.layout in ("follow-up", "no time")
    is_unknown = (marks == BLANK) & (marks == 0).any() & ~spells.has_next
    if has_one_row and outcome in study.other_outcomes and is_unknown.mean() > MANY_BLANK:
        spells.table.request.account.warn(
            f"{outcome.column} is blank for about {is_unknown.mean():.0%} of the people, and a "
            f"blank is read as no {outcome.name}."
        )
    if outcome in study.untimed:
        return marks, spells.begins[spells.first][spells.person]
    if study.time.layout != "follow-up" and study.outcomes.index(outcome) in study.terminal:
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
        spells.flag(censored & event & study.event.ends_a_record, name, why)
        return np.asarray((known | censored) & ~np.isnan(spells.ends))
    finished = ~spells.has_next & known & ~event & ~censored
    ends_records = (censored & event).any() or ((censored & known).any() and not finished.any())
    if spells.table.guess(
        f"Mark {name} only in rows whose outcome was not seen", bool(ends_records)
    ):
        spells.table.note(f"{name} marks how records end, so the outcomes in its rows count")
        return known
    spells.table.note(f"where {name} is marked, the row's outcome was not seen")
    return np.asarray(known & ~censored)


def _gap_follows(spells: Spells, study: Study) -> Array:
    """Between start-stop rows no one was watching, so an event there would have been missed."""
    gap = spells.has_next & (spells.next_begins > spells.ends + LONGEST_BRIDGED_GAP)
    return np.asarray(gap & (study.time.layout == "start-stop"))
