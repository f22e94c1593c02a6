"""Which column holds the treatment, which levels are compared, and when it began."""

import numpy as np
import pandas as pd

from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.reading.codes import listed, near_misses
from raydt.reading.drafting.cells import (
    tells_case,
)
from raydt.reading.drafting.coding import MOST_CODES, described, require_one_to_mean_yes
from raydt.reading.drafting.hints import BLANK, GIVEN, NONE, Doubt, Finding, Hints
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
    choice, control = _arms(sheet, choice, hints.control)
    if "" not in control:
        _ask_about_blanks(panel, choice.column, control)
    if not choice.values:
        return choice, control, Finding("treatment", described(sheet, choice), why)
    against = ",".join(code or BLANK for code in control)
    return choice, control, Finding("treatment", f"{choice} against {against}", why)


def _arms(sheet: Sheet, choice: Choice, given: str | None) -> tuple[Choice, tuple[str, ...]]:
    name, codes = choice.column, (given or "").split(",")
    sheet.table.refuse_error_cells([name])
    blank: tuple[str, ...] = ()
    if BLANK in codes and BLANK not in sheet.levels(name):
        blank, given = ("",), ",".join(code for code in codes if code != BLANK)
    control = sheet.codes(name, given, "control") if given else ()
    if not (choice.values or control) and sheet.is_flag(name):
        require_one_to_mean_yes(sheet, name, "treatment")
        return choice, blank
    rest = tuple(level for level in sheet.levels(name) if level not in (*choice.values, *control))
    if choice.values and control:
        _ask_about_spellings(sheet, name, (*choice.values, *control))
        return choice, control + blank
    if choice.values and (len(rest) == 1 or (blank and not rest)):
        return choice, rest + blank
    if (control or blank) and not choice.values and len(rest) == 1:
        return Choice(name, rest), control + blank
    raise _which_levels(sheet, name)


def _ask_about_spellings(sheet: Sheet, name: str, arms: tuple[str, ...]) -> None:
    if near := near_misses(sheet.table[name], arms):
        raise Doubt(
            f"{name} also has {joined(near)}, which may be an arm misspelt. Add it to --treatment "
            f"or --control, or else give {option('where', f'{name}!=' + ','.join(near))}."
        )
    if tells_case(sheet.table[name]):
        raise InputError(f"--treatment: some levels of {name} differ only in case. Rename them.")


def _ask_about_blanks(panel: Panel, name: str, control: tuple[str, ...]) -> None:
    if np.isnan(panel.values(name)[panel.is_first]).mean() > 0.5:
        raise Doubt(
            f"{name} is blank in most people's first row, which would leave them out. If a blank "
            f"means untreated, give {option('control', ','.join([*control, BLANK]))}."
        )


def _which_levels(sheet: Sheet, name: str) -> InputError:
    if sheet.distinct(name) < 2:
        return InputError(
            f"--treatment: {name} has one value, so nothing is compared. If a blank means "
            f"untreated, give --control {BLANK}."
        )
    return Doubt(
        f"The treatment {name} is {listed(sheet.table[name])}. Say which is treated and which is "
        f"the control: {option('treatment', f'{name}=LEVEL')} --control LEVEL. To compare "
        "several with it, give --control LEVEL and --arms A,B or --arms all."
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
    if not inside[treated].mean() >= NEARLY_ALL:
        return False
    others = pd.Series(values[~treated])
    one_code = others.value_counts(dropna=False, normalize=True).iloc[0] >= NEARLY_ALL
    at_the_end = np.mean(others == end[~treated]) >= 0.5
    differ = pd.Series(values[treated]).nunique() > MOST_CODES
    is_the_end = np.mean(values[treated] == end[treated]) >= 0.5
    return bool(differ and not is_the_end and (one_code or at_the_end))
