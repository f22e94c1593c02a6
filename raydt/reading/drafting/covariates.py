"""The covariates of a draft, and the groups of its table."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from raydt.cohort.cohort import MIN_EVENTS, Blanks, Cohort
from raydt.common.arrays import Array, distinct_rows
from raydt.common.errors import InputError
from raydt.reading.drafting.hints import GIVEN, Doubt, Finding
from raydt.reading.drafting.names import suggests, words_of
from raydt.reading.drafting.panel import Panel
from raydt.reading.drafting.screening import MOST_LEVELS, Screen
from raydt.reading.drafting.sheet import MOST_NUMBERED_LEVELS, Sheet, joined
from raydt.reading.values import as_number, without_zero_decimals
from raydt.study import Study
from raydt.study.schema import HISTORY, RESERVED_NAMES
from raydt.study.time import Layout

MOST_LEVELS_IF_GIVEN = 60
MOST_TAKEN_ON_TRUST = 12
EVENTS_FOR_A_SECOND_GROUPING = 150
SMALLEST_FAIR_SHARE = 0.1

Keys = dict[str, Any]


@dataclass
class Choices:
    covariates: dict[str, Keys] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def draft_covariates(
    screen: Screen, layout: Layout, given: list[str] | None, taken: set[str]
) -> Choices:
    panel, sheet, choices, refused = screen.panel, screen.panel.sheet, Choices(), []
    for name in [n for n in sheet.names if n not in taken] if given is None else given:
        if name in taken:
            raise InputError(f"--covariates: {name} has another role. Take it out of the list.")
        unusable = _unusable(sheet, name, MOST_LEVELS_IF_GIVEN if given else MOST_LEVELS)
        if not unusable and np.isnan(panel.values(name)[panel.is_first]).all():
            unusable = "it is blank for everyone at entry"
        if unusable and given and sheet.distinct(name) > 1:
            raise InputError(f"--covariates: {name} cannot be used, since {unusable}.")
        objection = unusable or screen.objection(name)
        # Age runs with the clock, so its value at entry says all that it can.
        at_entry = "age" in words_of(name) and panel.varies(name)
        if unusable or (objection and not (given or at_entry)):
            refused.append(Finding("left out", name, str(objection)))
            continue
        if objection and not at_entry:
            choices.warnings.append(f"{name} is a covariate, as you asked, but {objection}.")
        keys = {"column": name} | _kind(sheet, name) | _stand_ins(sheet, name)
        if panel.varies(name):
            keys["changes"] = "ignored" if at_entry else "with treatment"
        choices.covariates[f"{name} value" if name in {*RESERVED_NAMES, *HISTORY} else name] = keys
    if given is None:
        _check_trust(panel, layout, choices)
    choices.findings = _findings(choices.covariates, given) + refused
    if not choices.covariates:
        choices.covariates["cohort"] = {"kind": "constant"}
    return choices


def _check_trust(panel: Panel, layout: Layout, choices: Choices) -> None:
    """Beside a follow-up time, nothing in the file says when a column was measured."""
    names = [keys["column"] for keys in choices.covariates.values() if "changes" not in keys]
    if (panel.has_repeats and layout != "follow-up") or not names:
        return
    if len(names) > MOST_TAKEN_ON_TRUST:
        raise Doubt(
            f"The covariates could be {joined(names)}. Some may have been measured after "
            "treatment: list those known before it with --covariates."
        )
    choices.warnings.append(
        "The file does not say when each covariate was measured. Remove any that came after "
        "treatment, or list the others with --covariates."
    )


def _findings(covariates: dict[str, Keys], given: list[str] | None) -> list[Finding]:
    kinds = {None: "fixed", "with treatment": "changing", "ignored": "taken at entry"}
    why = GIVEN if given else "no other role"
    findings = []
    for changes, kind in kinds.items():
        if names := [k["column"] for k in covariates.values() if k.get("changes") == changes]:
            findings.append(Finding("covariates", ", ".join(names), f"{why}; {kind}"))
    return findings or [Finding("covariates", "", "none, so nothing is adjusted for")]


def _unusable(sheet: Sheet, name: str, most_levels: int) -> str | None:
    distinct = sheet.distinct(name)
    if distinct < 2:
        return "it is the same in every row" if distinct else "it is blank"
    if distinct > most_levels and sheet.is_dated(name):
        return "it holds dates"
    if sheet.is_numeric(name) or distinct <= most_levels or sheet.words_among_numbers(name):
        return None
    return f"it has {distinct:,} different texts"


def _stand_ins(sheet: Sheet, name: str) -> Keys:
    """One stray cell must not turn a measurement into categories, nor drop it."""
    stand_ins, column = sheet.stand_ins(name), sheet.table[name]
    stray = {*sheet.words_among_numbers(name)} - {*stand_ins}
    rows = np.array([text in stray for text in column.texts], bool)[column.codes]
    sheet.table.flag(rows, name, "correct or blank this cell, or list --covariates without it")
    sheet.table.request.account.stop_if_faulty()
    codes = {word: value for word, value in stand_ins.items() if not np.isnan(value)}
    keys = {"codes": codes, "missing": [word for word in stand_ins if word not in codes]}
    return {key: value for key, value in keys.items() if value}


def _kind(sheet: Sheet, name: str) -> Keys:
    column, values, distinct = sheet.table[name], sheet.values(name), sheet.distinct(name)
    labels = {label for label in column.labels.values() if np.isnan(as_number(label))}
    is_labelled = distinct <= MOST_LEVELS_IF_GIVEN and {*sheet.levels(name)} <= labels
    if sheet.is_flag(name) and not (is_labelled or suggests(name, "category")):
        return {"kind": "binary"}
    is_code = distinct <= MOST_NUMBERED_LEVELS and not np.nansum(values % 1)
    if is_labelled or is_code or not sheet.is_numeric(name):
        return {"kind": "categorical", "levels": {level: [] for level in _spelled(sheet, name)}}
    return {"kind": "continuous", "cuts": _thirds(values[~np.isnan(values)])}


def _spelled(sheet: Sheet, name: str) -> list[str]:
    """A numbered level is written as a whole number, which stands for 2.0 too."""
    return list(dict.fromkeys(map(without_zero_decimals, sheet.levels(name))))


def _thirds(values: Array) -> list[float]:
    """Round edges that split the values in about three."""
    low, high = np.quantile(values, [0.05, 0.95])
    spread = (high - low) or np.ptp(values)
    digits = 1 - int(np.floor(np.log10(spread)))
    digits = min(digits, 0) if not (values % 1).any() else digits
    cuts = {float(round(cut, digits)) for cut in np.quantile(values, [1 / 3, 2 / 3])}
    above_least = sorted(cut for cut in cuts if values.min() < cut <= values.max())
    return above_least or [float(values[values > values.min()].min())]


def longest_wait(panel: Panel, covariates: dict[str, Keys]) -> float:
    """The longest time between one person's successive values of any changing covariate."""
    longest = 0.0
    for keys in covariates.values():
        if keys.get("changes") == "with treatment":
            known = ~np.isnan(panel.values(keys["column"]))
            waits = np.diff(panel.begins[known])[np.diff(panel.person[known]) == 0]
            longest = max(longest, float(waits.max(initial=0)))
    return longest


def with_blank_marks(
    panel: Panel, covariates: dict[str, Keys], blanks: list[Blanks]
) -> tuple[dict[str, Keys], list[Finding]]:
    """Each mark comes before its covariate, so that the twin draws the value knowing it."""
    informative = {each.column: each for each in blanks if each.informative}
    marked, findings, seen = {}, [], set()
    for name, keys in covariates.items():
        if (column := keys.get("column")) in informative:
            changes = keys.get("changes") == "with treatment"
            pattern = (changes, np.isnan(panel.values(column)).tobytes())
            if pattern not in seen:  # One mark serves all that are measured together.
                seen.add(pattern)
                mark = {"kind": "unmeasured", "of": name}
                marked[f"{name} not measured"] = (
                    mark | {"changes": keys["changes"]} if changes else mark
                )
                stale = informative[column].expired >= MIN_EVENTS
                why = "values grow too old" if stale else "blanks go with treatment or the event"
                findings.append(Finding("covariate", f"{name} not measured", why))
        marked[name] = keys
    return marked, findings


def choose_groups(study: Study, cohort: Cohort) -> list[str]:
    """One or two covariates with few levels and none of them rare. Those that change come first."""
    at_entry = cohort.values_at_entry()

    def unsuitability(name: str) -> tuple[bool, bool, int]:
        spec = study.covariates[name]
        shares = np.bincount(spec.level(at_entry[name]), minlength=len(spec.labels)) / cohort.people
        reacts = spec.varies and not study.decision.at_entry
        return shares.min() < SMALLEST_FAIR_SHARE, not reacts, len(spec.labels)

    def is_the_same_split(name: str, other: str) -> bool:
        levels = [study.covariates[each].level(at_entry[each]) for each in (name, other)]
        return len(distinct_rows(levels)[0]) <= max(len(np.unique(own)) for own in levels)

    first, *rest = sorted(study.recorded_covariates or study.covariates, key=unsuitability)
    # All may begin at one level of a covariate that changes.
    names = [first, *(n for n in rest if n in study.varying or not is_the_same_split(first, n))]
    second_fits = len(names) > 1 and not unsuitability(names[1])[0]
    return names[: 2 if second_fits and cohort.events >= EVENTS_FOR_A_SECOND_GROUPING else 1]
