"""Columns that repeat by visit, as L1 A1 Y1 L2 A2 Y2 do."""

from collections import Counter
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np

from raydt.reading.drafting.coding import MOST_CODES
from raydt.reading.drafting.hints import NONE, Doubt, Hints
from raydt.reading.drafting.listing import entries_in, is_pattern
from raydt.reading.drafting.names import suggesting
from raydt.reading.drafting.numbering import names_visits, numbered
from raydt.reading.drafting.panel import Panel
from raydt.reading.drafting.roles import Roles
from raydt.reading.drafting.sheet import Sheet, joined, option
from raydt.reading.drafting.timing import Timing
from raydt.reading.layouts.wide import stacked
from raydt.reading.table import plain

ROLES = ("event", "censoring", "treatment")
LISTS = ("competing", "harms", "values", "leave_out")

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
        changes |= {role: tuple(map(self.stem_of, getattr(hints, role))) for role in LISTS}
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
            marks = (roles.event, *roles.competing, *roles.harms, roles.censoring)
            endings = {each.column for each in marks if each}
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
    families = Families(sheet, numbered(sheet.names))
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
    roles = {text.partition("=")[0] for role in ROLES if (text := getattr(said, role))}
    roles |= {*suggesting(coded, "event", "death", "censoring", "treatment"), leading[0]}
    lead = families.members[leading[0]]
    alike = {s: own for s, own in families.members.items() if _fits(own, lead) or s in roles}
    role_columns = {name for stem in roles for name in alike.get(stem, {}).values()}
    judge = _Judge(sheet, said, lead, role_columns)
    readings = {s: True if s in roles else judge.is_by_visit(s, own) for s, own in alike.items()}
    if unclear := [stem for stem, reading in readings.items() if reading is None]:
        columns = [name for stem in unclear for name in alike[stem].values()]
        raise Doubt(
            f"{joined(columns)} could each be known at entry, or be measured at the visits. Beside "
            f"the other covariates, give {option('covariates', ','.join(columns))} for the first, "
            f"or {option('covariates', ','.join(unclear))} for the second."
        )
    return replace(families, members={stem: own for stem, own in alike.items() if readings[stem]})


def _fits(family: dict[int, str], lead: dict[int, str]) -> bool:
    """Whether its numbers could be those of the visits, or of one before or after them."""
    beyond = family.keys() - lead.keys()
    return len(beyond) <= 1 or len(family.keys() & lead.keys()) > len(beyond)


@dataclass(frozen=True)
class _Judge:
    """Tells one thing measured at each visit from several things that are merely numbered."""

    sheet: Sheet
    hints: Hints
    lead: dict[int, str]
    role_columns: set[str]

    def is_by_visit(self, stem: str, family: dict[int, str]) -> bool | None:
        """None if the data allow both."""
        sheet, columns = self.sheet, [family[number] for number in sorted(family)]
        listed = list(entries_in(sheet, self.hints.covariates or (), "covariates"))
        named = {plain(entry) for entry in listed if not is_pattern(sheet, entry)}
        patterns = [entry.casefold() for entry in listed if is_pattern(sheet, entry)]
        matching = {each for each in patterns if fnmatchcase(columns[0].casefold(), each)}
        if plain(stem) in named:
            return True
        if named & {*map(plain, columns)}:
            return False
        places = [sheet.names.index(name) for name in columns]
        is_interleaved = self.role_columns & {*sheet.names[min(places) : max(places)]}
        is_unwanted = stem in self.hints.leave_out or (self.hints.covariates and not matching)
        is_timed = is_interleaved or names_visits(family) or self._blank_after_events(family)
        if is_timed or is_unwanted:
            return True
        treatment = (self.hints.treatment or "").partition("=")[0]
        precedes_treatment = treatment in sheet.names[max(places) :]
        return False if precedes_treatment or matching - {"*"} else None

    def _blank_after_events(self, family: dict[int, str]) -> bool:
        """Whether its last column is blank for those whose records ended before."""
        last = self.sheet.values(family[max(family)])
        ended = np.isnan(self.sheet.values(self.lead[max(self.lead)]))
        if not ended.any():
            ended = self.sheet.values(self.lead[min(self.lead)]) == 1
        if ended.all() or not ended.any():
            return False
        return bool(np.isnan(last[ended]).mean() - np.isnan(last[~ended]).mean() > 0.5)
