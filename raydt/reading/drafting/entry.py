"""When each person's follow-up begins, and so what a risk runs from."""

from dataclasses import replace

import numpy as np

from raydt.cohort.cohort import MIN_EVENTS
from raydt.common.errors import InputError
from raydt.reading.drafting.coding import with_codes
from raydt.reading.drafting.hints import NONE, Doubt, Hints
from raydt.reading.drafting.names import suggesting, words_of
from raydt.reading.drafting.panel import Panel
from raydt.reading.drafting.sheet import Choice, option
from raydt.reading.drafting.timing import Timing
from raydt.study.time import DAYS_IN, ClockKind

FEW_LATE = 0.05
LARGEST_PLAIN_TIME = 9999
CLOCKS: dict[str, ClockKind] = {"entry": "own", "age": "age", "shared": "shared"}


def eligibility_doubts(panel: Panel, names: list[str]) -> list[str]:
    """If all are eligible in their first row, nothing hangs on it."""
    doubts = []
    for name in filter(panel.sheet.is_flag, suggesting(names, "eligibility")):
        if (panel.values(name)[panel.is_first] != 1).any():
            meaning = "follow-up begins where it is first 1"
            doubts.append(
                f"{name} may say who is eligible. Give {option('eligible', name)} if "
                f"{meaning if panel.has_repeats else 'only those with a 1 are to be studied'}. "
                f"If not, give {option('leave-out', name)}, or name it in --covariates."
            )
    return doubts


def from_entry(timing: Timing, hints: Hints) -> Timing:
    """With its clock, and if that is each one's own, with times from their first eligible row."""
    panel, eligible = timing.panel, None
    if hints.eligible not in (None, NONE):
        choice = panel.sheet.choice(str(hints.eligible), "eligible")
        eligible = with_codes(panel.sheet, choice, "eligible")
    if not timing.opening:
        if eligible or hints.clock not in (None, "entry"):
            flag = "--eligible" if eligible else "--clock"
            raise InputError(f"{flag} needs the time at which each row begins. Give it in --time.")
        return timing
    if eligible and hints.clock not in (None, "entry"):
        raise InputError("With --eligible, time counts from each one's entry. Leave --clock out.")
    clock = "own" if eligible else _clock(timing, hints)
    if clock != "own":
        return replace(timing, clock=clock)
    return replace(timing, clock=clock, eligible=eligible, panel=_since_entry(panel, eligible))


def _since_entry(panel: Panel, eligible: Choice | None) -> Panel:
    if eligible:
        kept = panel.so_far(panel.marked(eligible)) > 0
        arrays = (panel.row, panel.person, panel.begins, panel.ends)
        panel = Panel(panel.sheet, *(each[kept] for each in arrays))
    entry = panel.in_each_row(panel.begins[panel.is_first])
    return replace(panel, begins=panel.begins - entry, ends=panel.ends - entry)


def _clock(timing: Timing, hints: Hints) -> ClockKind:
    if hints.clock:
        if timing.dated and hints.clock != "entry":
            raise InputError(f"--clock {hints.clock} is for numbers, and the times are dates.")
        return CLOCKS[hints.clock]
    if timing.dated or timing.layout == "follow-up":
        return "shared"
    if any({"age", "aged"} & {*words_of(name)} for name in timing.columns.values()):
        return "age"
    first = timing.panel.begins[timing.panel.is_first]
    # Rows from before time 0 are a run-in, and no entry.
    late = (first > max(np.nanmin(first), 0)).sum()
    is_within_a_day = DAYS_IN[timing.panel.sheet.unit_of_time] < 1
    are_dates = np.nanmin(first) > LARGEST_PLAIN_TIME
    if timing.layout != "start-stop" or (are_dates and hints.unit and not is_within_a_day):
        return "shared"
    if are_dates or late > max(FEW_LATE * len(first), MIN_EVENTS):
        raise Doubt(
            f"People begin at different values of {timing.opening}: dates, perhaps, or ages. Give:"
            "\n    --clock entry for risks from each one's own entry, as in a trial"
            "\n    --clock age if they are ages"
            "\n    --clock shared if they count from a start common to all, and some entered late"
        )
    return "shared"
