"""The stages of a draft, in order. It is read back against the data before it is offered."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from raydt.cohort.cohort import Records
from raydt.common.errors import InputError
from raydt.reading.account import Account
from raydt.reading.drafting import covariates
from raydt.reading.drafting.cautions import immortal_time, unused_entry
from raydt.reading.drafting.coding import name_for
from raydt.reading.drafting.decision import find_pattern
from raydt.reading.drafting.families import Families, find_families
from raydt.reading.drafting.hints import Doubt, Finding, Hints
from raydt.reading.drafting.people import find_id, persons
from raydt.reading.drafting.roles import Roles, find_roles, given_columns, given_covariates
from raydt.reading.drafting.screening import Screen
from raydt.reading.drafting.sheet import Choice
from raydt.reading.drafting.source import asked_rows, open_table
from raydt.reading.drafting.stepping import draft_time
from raydt.reading.drafting.text import study_text
from raydt.reading.drafting.timing import Timing, find_timing
from raydt.reading.layouts.single_table import read_table
from raydt.reading.table import Table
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
    sheet = asked_rows(table)
    id_column, found_id = find_id(sheet, hints)
    person, taken = persons(sheet, id_column), {id_column or ""}
    one_row_each = person.max() + 1 == len(person)
    if one_row_each and (families := find_families(sheet, hints)):
        shape, hints = _wide(families, hints, taken), families.in_stems(hints)
    else:
        timing = find_timing(sheet, person, hints, taken | given_columns(sheet, hints))
        shape = _timed(timing, hints, taken)

    panel, roles = shape.timing.panel, shape.roles
    screen = Screen(panel, roles, hints.randomised)
    taken |= roles.columns | {*shape.timing.columns.values()}
    given = given_covariates(panel.sheet, hints)
    chosen = covariates.draft_covariates(screen, shape.timing.layout, given, taken)
    content = _content(path, table, id_column, shape, chosen.covariates, hints)
    limit = hints.carry_forward or _carry_limit(shape, chosen.covariates)
    if limit:
        content["time"]["carry_forward"] = limit

    first = _read(table, content)[1]
    if not (hints.carry_forward or any(each.carried for each in first.blanks)):
        content["time"].pop("carry_forward", None)
    content["covariates"], marks = covariates.with_blank_marks(
        panel, chosen.covariates, first.blanks
    )
    content["decision"]["pattern"], found_pattern = find_pattern(screen, first.cohort)
    groups = covariates.choose_groups(validated(Study, content, "The draft"), first.cohort)
    content["decision"]["groups"] = groups
    study, records = _read(table, content)

    findings = [found_id, *shape.findings, found_pattern, *marks, *chosen.findings]
    findings.append(
        Finding("groups", ", ".join(groups), "the covariates that split people most simply")
    )
    warnings = [
        *unused_entry(shape.timing),
        *chosen.warnings,
        *immortal_time(screen, study),
        *records.warnings,
    ]
    return Draft(study_text(content), findings, study, replace(records, warnings=warnings))


def _timed(timing: Timing, hints: Hints, taken: set[str]) -> Shape:
    panel = timing.panel
    roles = find_roles(
        timing, hints, taken | {*timing.columns.values()} | given_columns(panel.sheet, hints)
    )
    time, found_steps = draft_time(timing, hints, roles)
    return Shape(timing, roles, time, [timing.finding, found_steps, *roles.findings])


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
    treatment = {
        "name": name_for(roles.treatment),
        "column": roles.treatment.column,
        "treated": list(roles.treatment.values),
        "control": list(roles.control),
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
        "treatment": _given(treatment),
        "event": _outcome(roles.event),
        "competing": roles.competing and _outcome(roles.competing),
        "censoring": roles.censoring and _marker(roles.censoring),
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
    return _given(content)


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
        wait = round(wait / DAYS_IN["month"])
    limit = float(f"{max(wait, shape.time.get('stride', 1)):.6g}")
    return whole_if_possible(limit) if wait else None


def _read(table: Table, content: Keys) -> tuple[Study, Records]:
    study = validated(Study, content, "The draft")
    account = Account(notes=list(table.request.account.notes))
    return study, read_table(replace(table, request=replace(table.request, account=account)), study)
