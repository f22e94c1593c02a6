"""Reading any table whose rows are not yet the study's steps."""

from itertools import chain

import numpy as np

from raydt.cohort.cohort import MIN_EVENTS, Exclusion
from raydt.common.arrays import Array
from raydt.reading.arms import read_actions
from raydt.reading.census import Census
from raydt.reading.codes import OTHER_ARM
from raydt.reading.contradictions import check_width_of_steps
from raydt.reading.controls import by_step, controls_in, read_control
from raydt.reading.layouts.assembly import Assembled, ReadHistories, assemble
from raydt.reading.layouts.clock import Clock
from raydt.reading.layouts.end_values import event_from_value, read_end_values
from raydt.reading.layouts.endings import Endings, read_endings
from raydt.reading.layouts.schedule import (
    Schedule,
    covariates_by_step,
    doses_by_step,
    lengths,
    outcomes_by_step,
)
from raydt.reading.layouts.spells import Spells, read_spells
from raydt.reading.table import Table
from raydt.reading.values import BLANK, read_covariate
from raydt.study import Study
from raydt.study.roles import NegativeControl
from raydt.study.time import ROUNDING, Time

MANY_UNCOUNTED = 0.2


def read_expanded(table: Table, study: Study, person: Array, ids: Array) -> Assembled:
    account, time, treatment = table.request.account, study.time, study.treatment
    spells = read_spells(table, study, person, ids)
    measured = {
        name: read_covariate(table, spec.column, spec)[spells.row]
        for name, spec in study.recorded_covariates.items()
    }
    action, began = _read_treatment(spells, study)
    account.stop_if_faulty()
    recorded_arm = np.where(_is_treated(action), 1, action)
    source = spells.last_known(recorded_arm != BLANK)
    arm = np.where(source >= 0, recorded_arm[source], BLANK)

    endings = read_endings(spells, study, arm)
    schedule = Schedule.of(spells, time, endings.time, arm == 1)
    _flag_late_entry(schedule)
    covariates, ages = covariates_by_step(schedule, study, measured)
    doses = doses_by_step(schedule, study, arm == 1, began)
    ended = endings.by_an_outcome & (endings.time <= time.edges[-1] + ROUNDING)
    outcomes = outcomes_by_step(schedule, study, endings, ended)
    length = lengths(schedule, endings.time, ended, doses, outcomes)
    end_values = read_end_values(schedule, study, (length == time.steps) & ~ended)
    if study.event.above is not None:
        outcomes[:, -1, 0], length = event_from_value(study, end_values, length, ended)

    controls = {
        control.name: _control_by_step(schedule, control, endings, length)
        for control in controls_in(table, study)
    }

    named = " or ".join(chain(*treatment.values_by_arm, treatment.control))
    unwanted = {f"{treatment.column} is not {named}": arm[schedule.at_entry] == OTHER_ARM}
    early_event = endings.event & _ends_before_the_start(spells, endings)
    left_out = _left_out(schedule, study, endings, arm, early_event)
    if study.event.above is not None:
        left_out[f"{study.event.column} is blank"] = length == schedule.entry
    if study.first_eligible and spells.clock:
        unwanted = _before_eligibility(study, spells.clock, left_out) | unwanted
    kept = ~np.any([*left_out.values(), *unwanted.values()], axis=0)
    late_event = endings.event & ~ended
    late = int((late_event & kept).sum())
    dropped = [*endings.dropped, Exclusion(f"{study.event.name} after the study's end", rows=late)]

    _describe_steps(table, time)
    if time.has_timed_outcomes:
        follow_up = (endings.time - schedule.start) / time.edges[1]
        check_width_of_steps(follow_up[kept], ended[kept], account)
    began = spells.earliest(arm == 1, spells.begins) if began is None else began
    started = kept & (began > schedule.start) & (began < np.minimum(endings.time, time.edges[-1]))
    uncounted = started & (doses[np.arange(len(ids)), length - 1] == 0)
    if uncounted.sum() > max(MANY_UNCOUNTED * started.sum(), MIN_EVENTS):
        account.warn(
            f"Many records end in the step in which {treatment.name} began, and so count as "
            "untreated. That hides its early effect: use narrower steps, or a shorter horizon."
        )

    row_counts = np.ones(len(ids), int) if time.layout == "wide" else np.bincount(person)
    numbers = table.rows[spells.row]
    file_rows = schedule.by_step(numbers) if row_counts.max() > 1 else numbers[spells.first, None]
    arrays = (covariates, length, doses, outcomes, schedule.entry)
    histories = ReadHistories(
        ids,
        *arrays,
        early_event,
        late_event,
        row_counts,
        ages,
        controls,
        endings.time,
        file_rows,
        end_values,
        _arm_by_step(schedule, action) if study.has_arms else None,
    )
    assembled = assemble(study, account, histories, left_out, dropped, unwanted)
    carried = schedule.by_step(recorded_arm == BLANK) & (np.arange(time.steps) < length[:, None])
    return assembled.counting(Census(carried_treatments=int(carried[kept].sum())))


def _is_treated(action: Array) -> Array:
    return np.asarray((action >= 1) & (action != BLANK))


def _arm_by_step(schedule: Schedule, action: Array) -> Array:
    """[people, steps]: that of the latest spell of treatment, or else of the first."""
    spells, is_treated = schedule.spells, _is_treated(action)
    first = spells.earliest(is_treated, np.arange(len(action)))
    first = np.where(np.isfinite(first), first, spells.first).astype(int)
    source = np.maximum(spells.last_known(is_treated), first[spells.person])
    return schedule.by_step(np.where(is_treated, action - 1, 0).astype(np.int8)[source])


def _read_treatment(spells: Spells, study: Study) -> tuple[Array, Array | None]:
    """Each spell's action; and when treatment began [people], if a column says so."""
    treatment, table = study.treatment, spells.table
    if not treatment.time_column:
        return read_actions(table, treatment)[spells.row], None
    assert spells.clock
    times = spells.clock.read(treatment.time_column, may_be_blank=True)[spells.row]
    dated = ~np.isnan(times)
    if treatment.time_column == treatment.column:
        return dated.astype(float), spells.earliest(dated, times)
    arms = read_actions(table, treatment)[spells.row]
    began = spells.earliest(dated & _is_treated(arms), times)
    undated = _is_treated(arms) & np.isinf(began)[spells.person]
    spells.flag(undated, treatment.time_column, "this person was treated, so it needs a time")
    return arms, began


def _control_by_step(
    schedule: Schedule, control: NegativeControl, endings: Endings, length: Array
) -> Array:
    spells, time = schedule.spells, schedule.time
    if control.timed and spells.clock:
        when = spells.clock.read(control.column, may_be_blank=True)[spells.row]
    else:
        when = np.where(read_control(spells.table, control)[spells.row], spells.ends, np.nan)
    # In a row per step, one whose outcome was not seen ends the record as it begins.
    until = endings.time[spells.person] + (0 if time.has_timed_outcomes else 1)
    until = np.minimum(until, time.edges[-1]) + ROUNDING
    inside = (when >= schedule.start[spells.person]) & (when <= until)
    person = spells.person[inside]
    return by_step(person, schedule.step_holding(when[inside], person), length, time.steps)


def _flag_late_entry(schedule: Schedule) -> None:
    spells, time = schedule.spells, schedule.time
    if not time.late_entry:
        late = np.zeros(len(spells.row), bool)
        late[spells.first] = (schedule.entry > 0) & schedule.enters
        why = "this record begins after the first step; set time.late_entry"
        spells.flag(late, time.visit_column or next(iter(time.columns), None), why)


def _ends_before_the_start(spells: Spells, endings: Endings) -> Array:
    """An event at time 0 is in the study, unless it closes a stretch that lies before it."""
    return np.asarray(
        (endings.time < 0) | ((endings.time == 0) & (spells.begins[spells.first] < 0))
    )


def _left_out(
    schedule: Schedule, study: Study, endings: Endings, arm: Array, early_event: Array
) -> dict[str, Array]:
    """Who is left out, by reason: bool [people]."""
    spells, treatment = schedule.spells, study.treatment
    ends_at_entry = endings.by_an_outcome & (endings.time == schedule.start)
    followed = (endings.time > schedule.start) | ends_at_entry
    followed &= schedule.enters & ~_ends_before_the_start(spells, endings)
    reasons = {
        f"{treatment.column} is blank at entry": arm[schedule.at_entry] == BLANK,
        "no known outcome or follow-up time": endings.time == -np.inf,
        f"{study.event.name} before the study's start": early_event,
        "no follow-up within the study": ~followed,
    }
    # A dose series or an arm carries earlier treatment into the first step. Nothing else can.
    if not (study.decision.at_entry or treatment.count_column or study.decision.after_dose):
        earlier = (arm == 1) & (spells.begins < 0) & (spells.ends <= 0)
        reasons["treated before the study's start"] = np.logical_or.reduceat(earlier, spells.first)
    return reasons


def _before_eligibility(study: Study, clock: Clock, left_out: dict[str, Array]) -> dict[str, Array]:
    """The study asks to lose these people, so their reasons are taken out of `left_out`."""
    reasons = {"never eligible": np.asarray(clock.never_eligible)}
    for what in (study.event.name, "treated"):
        if (people := left_out.pop(f"{what} before the study's start", None)) is not None:
            reasons[f"{what} before being eligible"] = people
    return reasons


def _describe_steps(table: Table, time: Time) -> None:
    if time.layout in ("follow-up", "start-stop", "visits"):
        table.request.account.note(
            f"{time.duration(time.span)} are cut into {time.steps} steps of {time.stride:g}. A "
            "treatment or measurement counts from the next step to begin. Of those who drop out "
            "during a step, the longest followed count for all of it and the rest for none."
        )
