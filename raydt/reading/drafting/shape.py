"""A table's layout and roles."""

from dataclasses import dataclass, replace

from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.reading.drafting.entry import from_entry
from raydt.reading.drafting.families import Families, find_families
from raydt.reading.drafting.hints import Finding, Hints
from raydt.reading.drafting.kinds import Keys
from raydt.reading.drafting.roles import Roles, find_roles, given_columns
from raydt.reading.drafting.sheet import Sheet
from raydt.reading.drafting.stepping import draft_time
from raydt.reading.drafting.timing import Timing, find_timing
from raydt.reading.layouts.spells import ends_with_events
from raydt.study.time import DAYS_IN


@dataclass(frozen=True)
class Shape:
    timing: Timing
    roles: Roles
    time: Keys
    findings: list[Finding]
    families: Families | None = None

    @property
    def columns(self) -> set[str]:
        """Those that have a role."""
        eligible = self.timing.eligible
        return self.roles.columns | {
            *self.timing.columns.values(),
            eligible.column if eligible else "",
        }

    def in_the_file(self, name: str) -> list[str]:
        """The columns that a name stands for: in a wide file, one for each visit."""
        members = self.families.members if self.families else {}
        return list(members[name].values()) if name in members else [name]


def find_shape(sheet: Sheet, person: Array, hints: Hints, taken: set[str]) -> Shape:
    one_row_each = person.max() + 1 == len(person)
    if one_row_each and (families := find_families(sheet, hints)):
        return _wide(families, hints, taken)
    timing = find_timing(sheet, person, hints, taken | given_columns(sheet, hints))
    return _timed(from_entry(timing, hints), hints, taken)


def _timed(timing: Timing, hints: Hints, taken: set[str]) -> Shape:
    panel = timing.panel
    roles = find_roles(
        timing, hints, taken | {*timing.columns.values()} | given_columns(panel.sheet, hints)
    )
    timing = _with_times_of_death(timing, roles, hints.until_event)
    time, found_steps = draft_time(timing, hints, roles)
    findings = [timing.finding, found_steps, *roles.findings]
    if timing.eligible:
        findings.append(Finding("entry", str(timing.eligible), "given: its first row"))
    return Shape(timing, roles, time, findings)


def _with_times_of_death(timing: Timing, roles: Roles, until_event: bool) -> Timing:
    """Someone with no end of follow-up is followed until their event, if that has a time."""
    panel, sheet, stop = timing.panel, timing.panel.sheet, timing.columns.get("column")
    for choice in (roles.event, *roles.competing):
        if choice.timed and stop:
            times = panel.ordered(choice.column)
            if sheet.is_dated(choice.column) and timing.opening:
                first = panel.in_each_row(panel.by_person(panel.ordered(timing.opening), "min"))
                times = (times - first) / DAYS_IN[sheet.unit_of_time]
            elif timing.clock == "own" and timing.opening:
                times = times - panel.ordered(timing.opening) + panel.begins
            ends = ends_with_events(panel.person, panel.ends, times, until_event)
            panel = replace(panel, ends=ends)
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
    return Shape(families.timing(visits), roles, time, findings, families)
