"""Signs that a study misdescribes its data, although every cell can be read."""

import numpy as np

from raydt.cohort.cohort import MIN_EVENTS, Cohort, step_of_dose
from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.reading.account import Account
from raydt.reading.census import Census
from raydt.reading.table import Table
from raydt.study import Study
from raydt.study.outcomes import Outcome
from raydt.study.time import MAX_STEPS

FEWEST_FOR_A_PATTERN = 5
NEARLY_ALL = 0.9
MANY = 0.1
FEW_MERGED = 0.03
MOST = 0.5
MOST_BY_BLANKS = 0.75
"""A study that excludes blanks has asked to lose people, so it is allowed more."""
OVERRIDE = "If this is meant, set reading.may_leave_out_most: true (--may-leave-out-most)."


def says_ever(person: Array, marked: Array) -> bool:
    """Whether those who have a mark, and several rows, nearly all have it in every row."""
    rows = np.bincount(person)
    marks = np.bincount(person[marked], minlength=len(rows))
    telling = (rows > 1) & (marks > 0)
    throughout = (marks == rows)[telling].sum()
    return bool(throughout >= FEWEST_FOR_A_PATTERN and throughout > NEARLY_ALL * telling.sum())


def refuse_outcome_on_every_row(table: Table, name: str, person: Array, marked: Array) -> None:
    if says_ever(person, marked):
        raise InputError(
            f"{table.label}: whoever has {name} in one row has it in every row, so the column "
            "says whether it ever happened, and not when. Mark only the row in which it happened. "
            "If another column has each person's follow-up time, give raydt init that as --time, "
            "and the time of each row as --visit-time."
        )


def blanks_follow_outcome(blank: Array, event: Array) -> bool:
    """Whether most of those with the event are blank and few of the rest, or the other way."""
    if blank.sum() < FEWEST_FOR_A_PATTERN or event.all() or not event.any():
        return False
    return bool(abs(blank[event].mean() - blank[~event].mean()) > MOST)


def refuse_times_blank_by_outcome(table: Table, study: Study, blank: Array, marks: Array) -> None:
    known = marks <= 1
    if study.reading.may_leave_out_most or not blanks_follow_outcome(
        blank[known], marks[known] == 1
    ):
        return
    raise InputError(
        f"{table.label}: whether {study.time.column} is blank depends on {study.event.name}, so "
        "leaving those people out would bias every risk. If the event's time is in a column of its "
        "own, name that as the event, with timed: true, and the other as time.column."
    )


def check_census(study: Study, census: Census, events: int, account: Account) -> None:
    """`events` are those of the cohort."""
    if not census.kept:
        reasons = "; ".join(each.reason for each in census.exclusions if each.people)
        raise InputError(f"Everyone in the data is excluded ({reasons}). Check the study file.")
    _refuse_losing_most(study, census)
    _check_horizon(study, census, events, account)
    _check_starts(study, census, account)


def _refuse_losing_most(study: Study, census: Census) -> None:
    """People whom the study leaves out by name are no sign of a mistake."""
    if study.reading.may_leave_out_most:
        return
    recorded = study.recorded_covariates
    by_blanks = {f"{name} unknown" for name, spec in recorded.items() if "" in spec.exclude}
    for what, left_out, kept in (
        ("people", census.people, census.kept),
        (f"events of {study.event.name}", census.events, census.kept_with_an_event),
    ):
        lost = {why: n for why, n in left_out.items() if why in census.unasked | by_blanks}
        count, unasked = sum(lost.values()), sum(lost[why] for why in lost.keys() - by_blanks)
        total = count + kept
        if (unasked > MOST * total or count > MOST_BY_BLANKS * total) and count >= MIN_EVENTS:
            reason = max(lost, key=lost.__getitem__)
            remedy = "Check time, and the columns that it names."
            if reason in by_blanks:
                remedy = 'Take "" out of its exclude, and blanks are filled.'
            raise InputError(
                f"Most {what} would be left out, {count:,} of {total:,}, mainly for this: "
                f"{reason}. {remedy} {OVERRIDE}"
            )


def _check_horizon(study: Study, census: Census, events: int, account: Account) -> None:
    """A horizon may be short, but not by accident."""
    time, later_events = study.time, census.late_events
    end = f"the study's end, after {time.duration(time.span)}"
    if census.reaching_the_end < MIN_EVENTS <= events:
        account.warn(
            f"Hardly anyone is followed to {end}, so the risks by then rest on the model. "
            "Choose a shorter horizon."
        )
    if later_events <= max(events, MIN_EVENTS):
        return
    cut_by_the_limit = time.steps == MAX_STEPS and time.horizon is None
    if (cut_by_the_limit or events < MIN_EVENTS) and not study.reading.may_leave_out_most:
        raise InputError(
            f"Most events of {study.event.name}, {later_events:,} of "
            f"{later_events + events:,}, come after {end}. Set a later time.horizon, in the "
            f"data's own units, with wider steps if need be; raydt init drafts both. {OVERRIDE}"
        )
    account.warn(f"Most events of {study.event.name} come after {end}, and are not counted.")


def unobserved_share(follow_up: Array, ended: Array) -> float:
    """Of people's first steps, which count whole. `follow_up` [people] is in steps."""
    followed = follow_up > 0
    unobserved = np.maximum(1 - follow_up, 0) * ~ended
    return float(unobserved[followed].mean()) if followed.any() else 0.0


def check_width_of_steps(follow_up: Array, ended: Array, account: Account) -> None:
    if unobserved_share(follow_up, ended) > MANY:
        account.warn(
            "Many records are shorter than a step, but count for all of it, so the risks are too "
            "low. Use narrower steps, with a shorter horizon if need be."
        )


def describe_counting(
    study: Study, outcome: Outcome, cases: int, counted: int, account: Account
) -> None:
    """For an outcome that ends no record. Of its `cases`, a step counts one at most."""
    if outcome in study.untimed:
        account.note(
            f"{outcome.name} has no time, so its risk is the share who have it on record, "
            "however long each was followed."
        )
    elif cases - counted > FEW_MERGED * cases:
        account.warn(
            f"About {1 - counted / cases:.0%} of the cases of {outcome.name} share a step with "
            "another, and are not counted. Use narrower steps."
        )


def check_events_after_records(study: Study, counted: int, later: int, account: Account) -> None:
    """For an event that has a time of its own, which may lie beyond the end of follow-up."""
    if later <= MANY * counted:
        return
    text = (
        f"{study.event.column} is often later than {study.time.column}, and is then not counted. "
        "If events are known up to a later day for everyone, end follow-up on that day. To "
        "count them all the same, which overstates the risk, set time.until_event (--until-event)."
    )
    if later > max(counted, MIN_EVENTS) and not study.reading.may_leave_out_most:
        raise InputError(f"Most events would be left out: {text} {OVERRIDE}")
    account.warn(text)


def starts_after_entry(cohort: Cohort) -> Array:
    """Whose first dose comes after their entry: bool [people]."""
    first_dose = step_of_dose(cohort.doses, 1)
    return np.asarray((first_dose > cohort.entry) & (first_dose < cohort.length))


def _check_starts(study: Study, census: Census, account: Account) -> None:
    decision, name = study.decision, study.treatment.name
    later, treated = census.starting_later, census.treated
    if decision.at_entry and later:
        raise InputError(
            f"The study has {name} decided at entry, but {later:,} people start it later. "
            "Set decision.pattern to once, kept or repeated, or use the arm assigned at entry."
        )
    if not (decision.at_entry or later) and study.time.steps > 1 and treated >= MIN_EVENTS:
        account.warn(
            f"No one starts {name} after entry, so the data say nothing of a later start, and "
            "advice to wait is a guess. Set decision.pattern: at entry."
        )
