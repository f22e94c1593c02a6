"""The stages of a draft, in order. It is read back against the data before it is offered."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from raydt.cohort.cohort import Records
from raydt.common.errors import InputError
from raydt.reading.account import Account
from raydt.reading.drafting import covariates
from raydt.reading.drafting.cautions import immortal_time, unused_entry
from raydt.reading.drafting.coding import name_for, with_codes
from raydt.reading.drafting.copies import ask_about_copies
from raydt.reading.drafting.decision import find_pattern
from raydt.reading.drafting.entry import from_entry
from raydt.reading.drafting.families import Families, find_families
from raydt.reading.drafting.hints import NONE, Doubt, Finding, Hints
from raydt.reading.drafting.listing import Listing
from raydt.reading.drafting.people import find_id, persons
from raydt.reading.drafting.roles import Roles, find_roles, given_columns
from raydt.reading.drafting.screening import Screen
from raydt.reading.drafting.sheet import Choice
from raydt.reading.drafting.source import asked_rows, open_table, with_where
from raydt.reading.drafting.stepping import draft_time
from raydt.reading.drafting.text import study_text
from raydt.reading.drafting.timing import Timing, find_timing
from raydt.reading.formats.limits import refuse_too_many_levels
from raydt.reading.layouts.single_table import read_table
from raydt.reading.table import Table
from raydt.reading.ties import Ties
from raydt.reading.unused import tied_warning
from raydt.study import Study
from raydt.study.exports import Reading
from raydt.study.loading import validated
from raydt.study.schema import FORMAT_VERSION
from raydt.study.time import DAYS_IN, whole_if_possible

Keys = dict[str, Any]


@dataclass(frozen=True)
class Draft:
    text: str
    findings: list[Finding]
    study: Study
    records: Records
    """The data, as the draft reads them."""


@dataclass(frozen=True)
class Shape:
    """A table's layout and roles."""

    timing: Timing
    roles: Roles
    time: Keys
    findings: list[Finding]


def draft_study(path: Path, reading: Reading, hints: Hints) -> Draft:
    try:
        return _draft(path, open_table(path, reading, hints), hints)
    except Doubt as doubt:
        raise InputError(f"{path} leaves a doubt, so no draft was written.\n  {doubt}") from doubt


def _draft(path: Path, table: Table, hints: Hints) -> Draft:
    sheet = asked_rows(table, hints)
    ask_about_copies(sheet, hints)
    id_column, found_id = find_id(sheet, hints)
    person, taken = persons(sheet, id_column), {id_column or ""}
    one_row_each = person.max() + 1 == len(person)
    if one_row_each and hints.eligible not in (None, NONE):
        choice = with_codes(sheet, sheet.choice(str(hints.eligible), "eligible"), "eligible")
        where = (*hints.where, f"{choice.column}={','.join(choice.values or '1')}")
        hints = hints.model_copy(update={"where": where, "eligible": NONE})
        return _draft(path, with_where(table, hints), hints)
    families = find_families(sheet, hints) if one_row_each else None
    if families:
        shape, hints = _wide(families, hints, taken), families.in_stems(hints)
    else:
        timing = find_timing(sheet, person, hints, taken | given_columns(sheet, hints))
        shape = _timed(from_entry(timing, hints), hints, taken)

    timing, roles = shape.timing, shape.roles
    panel = timing.panel
    screen = Screen(panel, roles, hints.randomised, timing.opening)
    taken |= roles.columns | {
        *timing.columns.values(),
        timing.eligible.column if timing.eligible else "",
    }
    chosen = covariates.draft_covariates(screen, timing.layout, hints, taken)
    content = _content(path, table, id_column, shape, chosen.covariates, hints)
    limit = hints.carry_forward or _carry_limit(shape, chosen.covariates)
    if limit:
        content["time"]["carry_forward"] = limit

    first = _read(table, content)[1]
    if not (hints.carry_forward or any(each.carried for each in first.blanks)):
        content["time"].pop("carry_forward", None)
    content["decision"]["pattern"], found_pattern = find_pattern(screen, first.cohort)
    tied = []
    if not hints.randomised:
        ties = Ties.of(sheet, validated(Study, content, "The draft"), first)
        members = families.members if families else {}
        tied = chosen.settle(
            lambda name: any(map(ties.is_tied, members.get(name, {0: name}).values()))
        )
        if _entry_confounds(timing, hints, ties):
            chosen.take(str(timing.opening), at_entry=True)
            content["covariates"] = chosen.covariates
            first = _read(table, content)[1]
    content["covariates"], marks = covariates.with_blank_marks(
        panel, content["covariates"], first.blanks
    )
    content["left_out"] = chosen.left_out_by_reason
    content["decision"]["groups"] = [*content["covariates"]][:1]
    groups = covariates.choose_groups(validated(Study, content, "The draft"), first.cohort)
    content["decision"]["groups"] = groups
    study, records = _read(table, content)

    findings = [found_id, *shape.findings, found_pattern, *marks, *chosen.findings]
    findings.append(
        Finding("groups", ", ".join(groups), "the covariates that split people most simply")
    )
    warnings = [
        *unused_entry(timing),
        *chosen.warnings,
        *immortal_time(screen, study),
        *records.warnings,
        *tied_warning(tied),
    ]
    return Draft(study_text(content), findings, study, replace(records, warnings=warnings))


def _entry_confounds(timing: Timing, hints: Hints, ties: Ties) -> bool:
    """Where time counts from each one's entry, the steps no longer stand for the calendar."""
    counts_from_entry = timing.clock == "own" or (timing.dated and not ties.study.time.start)
    if not (counts_from_entry and timing.opening) or hints.covariates is not None:
        return False
    is_unwanted = timing.opening in Listing.of(ties.sheet, hints.leave_out, "leave-out").columns
    return not is_unwanted and ties.is_tied(timing.opening, at_entry=True)


def _timed(timing: Timing, hints: Hints, taken: set[str]) -> Shape:
    panel = timing.panel
    roles = find_roles(
        timing, hints, taken | {*timing.columns.values()} | given_columns(panel.sheet, hints)
    )
    timing = _with_times_of_death(timing, roles)
    time, found_steps = draft_time(timing, hints, roles)
    findings = [timing.finding, found_steps, *roles.findings]
    if timing.eligible:
        findings.append(Finding("entry", str(timing.eligible), "given: its first row"))
    return Shape(timing, roles, time, findings)


def _with_times_of_death(timing: Timing, roles: Roles) -> Timing:
    """Someone with no end of follow-up is followed until their event, if that has a time."""
    panel, sheet, stop = timing.panel, timing.panel.sheet, timing.columns.get("column")
    for choice in (roles.event, roles.competing):
        if choice and choice.timed and stop and np.isnan(panel.ends).any():
            times = panel.ordered(choice.column)
            if sheet.is_dated(choice.column) and timing.opening:
                first = panel.in_each_row(panel.by_person(panel.ordered(timing.opening), "min"))
                times = (times - first) / DAYS_IN[sheet.unit_of_time]
            elif timing.clock == "own" and timing.opening:
                times = times - panel.ordered(timing.opening) + panel.begins
            panel = replace(panel, ends=np.where(np.isnan(panel.ends), times, panel.ends))
    return replace(timing, panel=panel)


def _wide(families: Families, given: Hints, taken: set[str]) -> Shape:
    if given.step:
        raise InputError("--step: in a wide file each visit is a step. Leave it out.")
    hints, timing = families.in_stems(given), families.timing(families.by_number())
    roles = find_roles(timing, hints, taken | given_columns(timing.panel.sheet, hints))
    visits = families.aligned(roles, timing.panel, (given.event or "").partition("=")[0])
    count = len(visits[roles.event.column])
    if hints.horizon and (hints.horizon > count or hints.horizon % 1):
        raise InputError(f"--horizon: in a wide file it counts visits, and there are {count}.")
    visits = {stem: names[: int(hints.horizon or count)] for stem, names in visits.items()}
    visits = {stem: names for stem, names in visits.items() if any(names)}
    time = {"layout": "wide", "unit": hints.unit or "visit", "visits": visits}
    first = [names[0] for names in visits.values() if names[0]]
    why = f"one a visit; the first is {', '.join(first)}, and its outcome is taken to come last"
    findings = [timing.finding, Finding("steps", "", why), *roles.findings]
    return Shape(families.timing(visits), roles, time, findings)


def _content(
    path: Path, table: Table, id_column: str | None, shape: Shape, chosen: Keys, hints: Hints
) -> Keys:
    """A study that reads the data. Its pattern and its groups are yet to be chosen."""
    roles, title = shape.roles, table.part or path.name.split(".")[0]
    chosen = chosen or {"cohort": {"kind": "constant"}}
    treatment = {
        "name": name_for(roles.treatment),
        "column": roles.treatment.column,
        "treated": list(roles.treatment.values),
        "control": list(filter(None, roles.control)),
        "blank": roles.blank_is_untreated and "untreated",
        "time_column": roles.treatment_time,
        "randomised": hints.randomised,
    }
    content = {
        "format_version": FORMAT_VERSION,
        "name": re.sub(r"[^\w-]", "-", title)[:60] or "study",
        "title": f"{treatment['name']} and {name_for(roles.event)}, in {title}",
        "id_column": id_column,
        "time": dict(shape.time),
        "covariates": chosen,
        "left_out": {},
        "treatment": _given(treatment),
        "event": _outcome(roles.event),
        "competing": roles.competing and _outcome(roles.competing),
        "censoring": roles.censoring and _marker(roles.censoring),
        "first_eligible": shape.timing.eligible and _marker(shape.timing.eligible),
        "decision": {
            "pattern": "repeated",
            "groups": [*chosen][:1],
            "cost_form": "additive",
            "alpha": 0,
        },
        "reading": table.request.reading.model_dump(mode="json", exclude_defaults=True),
    }
    if "visits" in shape.time:
        used = roles.columns | {keys.get("column") for keys in chosen.values()}
        visits = {stem: names for stem, names in shape.time["visits"].items() if stem in used}
        content["time"] = shape.time | {"visits": visits}
    return {key: value for key, value in content.items() if value or key == "left_out"}


def _given(keys: Keys) -> Keys:
    return {key: value for key, value in keys.items() if value}


def _marker(choice: Choice) -> Keys:
    return _given({"column": choice.column, "values": list(choice.values)})


def _outcome(choice: Choice) -> Keys:
    return _given({"name": name_for(choice)} | _marker(choice) | {"timed": choice.timed})


def _carry_limit(shape: Shape, chosen: Keys) -> float | None:
    """Values always reach the next visit, but do not outlast the longest wait for one."""
    wait = covariates.longest_wait(shape.timing.panel, chosen)
    if shape.time.get("start"):
        wait = round(wait * DAYS_IN[shape.timing.panel.sheet.unit_of_time] / DAYS_IN["month"])
    limit = float(f"{max(wait, shape.time.get('stride', 1)):.6g}")
    return whole_if_possible(limit) if wait else None


def _read(table: Table, content: Keys) -> tuple[Study, Records]:
    study = validated(Study, content, "The draft")
    refuse_too_many_levels(study)
    account = Account(list(table.request.account.notes), list(table.request.account.warnings))
    request = replace(table.request, account=account, on_calendar=bool(study.time.start))
    return study, read_table(replace(table, request=request), study)
