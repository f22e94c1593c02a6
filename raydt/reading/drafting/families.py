"""Columns that repeat by visit, as L1 A1 Y1 L2 A2 Y2 do."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np

from raydt.reading.drafting.coding import MOST_CODES
from raydt.reading.drafting.hints import NONE, Hints
from raydt.reading.drafting.names import suggesting
from raydt.reading.drafting.panel import Panel
from raydt.reading.drafting.roles import Roles
from raydt.reading.drafting.sheet import Sheet
from raydt.reading.drafting.timing import Timing
from raydt.reading.layouts.wide import stacked
from raydt.reading.table import plain

_VISIT = "(?:v|t|w|m|visit|wave|week|month|year)"
NUMBERED = (
    re.compile(rf"(?P<stem>.*?[^\W_])(?:[_. ]{_VISIT}?[_. ]?)(?P<visit>\d+)", re.IGNORECASE),
    re.compile(r"(?P<stem>.*?[^\W\d_])(?P<visit>\d+)"),
    re.compile(rf"{_VISIT}_?(?P<visit>\d+)[_. ](?P<stem>.+)", re.IGNORECASE),
)
ROLES = ("event", "competing", "censoring", "treatment")

Visits = dict[str, list[str | None]]


@dataclass(frozen=True)
class Families:
    sheet: Sheet
    members: dict[str, dict[int, str]]
    """By stem, the column of each visit."""

    def stem_of(self, text: str) -> str:
        """What the user wrote, with the columns of a family replaced by its stem."""
        names, equals, values = text.partition("=")
        stems = {
            plain(n): stem for stem, own in self.members.items() for n in (stem, *own.values())
        }
        named = dict.fromkeys(stems.get(plain(name), name) for name in self.sheet.split(names))
        return ",".join(named) + equals + values

    def in_stems(self, hints: Hints) -> Hints:
        changes: dict[str, object] = {
            role: self.stem_of(text) for role in ROLES if (text := getattr(hints, role))
        }
        if hints.covariates:
            changes["covariates"] = tuple(map(self.stem_of, hints.covariates))
        return hints.model_copy(update=changes)

    def by_number(self) -> Visits:
        numbers = sorted({number for own in self.members.values() for number in own})
        return {stem: [own.get(n) for n in numbers] for stem, own in self.members.items()}

    def timing(self, visits: Visits) -> Timing:
        """The table with a row per visit."""
        table, used = self.sheet.table, {n for own in self.members.values() for n in own.values()}
        single = [name for name in self.sheet.names if name not in used]
        sheet = Sheet(stacked(table, visits, [*single, *visits]))
        visit, person = np.divmod(np.arange(len(sheet.table.rows)), len(table.rows))
        filled = np.any([~np.isnan(sheet.values(stem)) for stem in visits], axis=0)
        panel = Panel.of(sheet, person, visit.astype(float), visit + 1.0, filled | (visit == 0))
        return Timing("wide", {}, panel, f"columns repeat by visit: {', '.join(visits)}")

    def aligned(self, roles: Roles, panel: Panel, last: str | None) -> Visits:
        """Each visit with the outcome that follows it, up to the column `last` if that is one."""
        visits, event = self.by_number(), roles.event.column
        count = len(next(iter(visits.values())))
        if event not in visits:
            not_yet_known: list[str | None] = [None] * (count - 1)
            return visits | {event: [*not_yet_known, event]}
        if self._outcomes_come_first(roles, panel):
            endings = {
                each.column for each in (roles.event, roles.competing, roles.censoring) if each
            }
            for stem in endings & visits.keys():
                visits[stem] = [*visits[stem][1:], None]
        outcomes = [number for number, name in enumerate(visits[event]) if name]
        end = visits[event].index(last) if last and last in visits[event] else outcomes[-1]
        return {stem: columns[outcomes[0] : end + 1] for stem, columns in visits.items()}

    def _outcomes_come_first(self, roles: Roles, panel: Panel) -> bool:
        """As in A0 Y1 A1 Y2, or where no one with the event has that visit's treatment."""
        first_outcome, treatment = min(self.members[roles.event.column]), roles.treatment.column
        if treatment not in self.members:
            return any(min(own) < first_outcome for own in self.members.values())
        unrecorded = np.isnan(panel.values(treatment))[panel.marked(roles.event)].all()
        return min(self.members[treatment]) < first_outcome or bool(unrecorded)


def find_families(sheet: Sheet, hints: Hints) -> Families | None:
    """None unless the event or the treatment repeats by visit."""
    if hints.time not in (None, NONE) or hints.visit_time:
        return None
    found: dict[str, dict[int, str]] = defaultdict(dict)
    for name in sheet.names:
        if match := next(filter(None, (pattern.fullmatch(name) for pattern in NUMBERED)), None):
            found[match["stem"]][int(match["visit"])] = name
    families = Families(
        sheet, {s: own for s, own in found.items() if len(own) > 1 and s not in sheet.names}
    )
    coded = [
        stem
        for stem, own in families.members.items()
        if all(sheet.distinct(name) <= MOST_CODES for name in own.values())
    ]
    said = families.in_stems(hints)
    named = [text.partition("=")[0] for text in (said.event, said.treatment) if text]
    leading = [stem for stem in named if stem in coded]
    if not said.event and not suggesting([*sheet.names, *families.members], "follow-up"):
        leading += suggesting(coded, "event", "death")
        shared = Counter(tuple(families.members[stem]) for stem in coded)
        leading += [stem for stem in coded if shared[tuple(families.members[stem])] > 1]
    if not leading:
        return None
    visits = families.members[leading[0]].keys()
    alike = {stem: own for stem, own in families.members.items() if visits & own.keys()}
    return replace(families, members=alike)
