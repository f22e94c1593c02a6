"""Which column holds the treatment, which levels are compared, and when it began."""

import numpy as np
import pandas as pd

from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.reading.codes import listed
from raydt.reading.drafting.coding import MOST_CODES, described, require_one_to_mean_yes
from raydt.reading.drafting.hints import GIVEN, NONE, Doubt, Finding, Hints
from raydt.reading.drafting.names import suggesting, suggests
from raydt.reading.drafting.panel import Panel
from raydt.reading.drafting.sheet import Choice, Sheet, joined, option
from raydt.reading.drafting.timing import Timing
from raydt.study.time import TIMED_LAYOUTS

NEARLY_ALL = 0.9


def find_treatment(
    panel: Panel, hints: Hints, free: list[str]
) -> tuple[Choice, tuple[str, ...], Finding]:
    sheet = panel.sheet
    if hints.treatment:
        choice, why = sheet.choice(hints.treatment, "treatment"), GIVEN
    elif hints.treatment_time and hints.treatment_time != NONE:
        name = sheet.find(hints.treatment_time, "treatment-time")
        return Choice(name), (), Finding("treatment", name, "given: a blank time is never")
    else:
        name, why = _guess_treatment(free)
        choice = Choice(name)
    name = choice.column
    control = sheet.codes(name, hints.control, "control") if hints.control else ()
    if not (choice.values or control) and sheet.is_flag(name):
        require_one_to_mean_yes(sheet, name, "treatment")
        return choice, (), Finding("treatment", described(sheet, choice), why)
    rest = tuple(level for level in sheet.levels(name) if level not in (*choice.values, *control))
    if not (choice.values and control) and not (len(rest) == 1 and (choice.values or control)):
        raise _which_levels(sheet, name)
    choice, control = Choice(name, choice.values or rest), control or rest
    return choice, control, Finding("treatment", f"{choice} against {','.join(control)}", why)


def _which_levels(sheet: Sheet, name: str) -> InputError:
    if sheet.distinct(name) < 2:
        return InputError(f"--treatment: {name} is the same in every row, so nothing is compared.")
    return Doubt(
        f"The treatment {name} is {listed(sheet.table[name])}. Say which is treated and which is "
        f"the control: {option('treatment', f'{name}=LEVEL')} --control LEVEL."
    )


def _guess_treatment(free: list[str]) -> tuple[str, str]:
    possible = [name for name in free if not suggests(name, "event", "death", "censoring")]
    named = suggesting(free, "treatment")
    if len(named) == 1:
        return named[0], "its name"
    if not possible:
        raise Doubt("No column has the few values of a treatment. Name it with --treatment.")
    raise Doubt(f"The treatment could be {joined(named or possible)}. Say which with --treatment.")


def find_treatment_time(
    timing: Timing, hints: Hints, treatment: Choice, event: Choice, findings: list[Finding]
) -> str | None:
    """Taking "ever treated" for treated from the start would credit it with the wait."""
    panel, sheet = timing.panel, timing.panel.sheet
    if hints.treatment_time == NONE:
        return None
    if hints.treatment_time:
        name = sheet.find(hints.treatment_time, "treatment-time")
        if timing.layout not in TIMED_LAYOUTS:
            raise InputError("--treatment-time needs a follow-up time. Name it with --time.")
        findings.append(Finding("time of treatment", name, GIVEN))
        return name
    if timing.layout not in TIMED_LAYOUTS or hints.randomised:
        return None
    taken = {treatment.column, event.column, *timing.columns.values()}
    names = [] if panel.varies(treatment.column) else [n for n in sheet.names if n not in taken]
    if found := [name for name in names if _dates_treatment(panel, name, panel.marked(treatment))]:
        raise Doubt(
            f"{joined(found)} could be when treatment began. If so, give "
            f"{option('treatment-time', found[0])}: otherwise the wait would count as survival on "
            "treatment. If all began at entry, give --treatment-time none."
        )
    return None


def _dates_treatment(panel: Panel, name: str, treated: Array) -> bool:
    """The treated have a time within their record; the rest a blank, one code, or their end."""
    sheet, values = panel.sheet, panel.values(name)
    if sheet.distinct(name) <= MOST_CODES or sheet.times(name) is None or treated.all():
        return False
    end = panel.in_each_row(panel.by_person(panel.ends, "max"))
    inside = ~np.isnan(values) if sheet.is_dated(name) else (values >= 0) & (values <= end)
    others = pd.Series(values[~treated])
    one_code = others.value_counts(dropna=False, normalize=True).iloc[0] >= NEARLY_ALL
    at_the_end = np.mean(others == end[~treated]) >= 0.5
    differ = pd.Series(values[treated]).nunique() > MOST_CODES
    is_the_end = np.mean(values[treated] == end[treated]) >= 0.5
    return bool(
        inside[treated].mean() >= NEARLY_ALL
        and differ
        and not is_the_end
        and (one_code or at_the_end)
    )
