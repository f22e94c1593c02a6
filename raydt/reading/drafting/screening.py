"""Why a column may be no covariate: it is a clock, or it knows the future."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from raydt.common.arrays import Array
from raydt.reading.drafting import reasons
from raydt.reading.drafting.names import suggests, words_of
from raydt.reading.drafting.numbering import names_visits, numbered
from raydt.reading.drafting.panel import Panel
from raydt.reading.drafting.roles import Roles
from raydt.reading.drafting.signs import (
    FEWEST,
    MOST_LEVELS,
    UNLIKELY,
    agreement,
    correlation,
    determines,
    differs,
    implies,
    indicators,
    is_a_dose,
    separation,
)
from raydt.reading.table import plain

NEAR_PERFECT = 0.95
EARLY_SHARE = 0.1
EXPECTED_EARLY = 15
CAPPED_SHARE = 0.2
MOSTLY_THE_SAME = 0.9
EXACT = 0.9999


@dataclass(frozen=True)
class Screen:
    panel: Panel
    roles: Roles
    randomised: bool
    opening: str | None
    """The column that says when each row begins."""
    has_clusters: bool = False
    """If so, chance alone may set the arms far apart."""

    @cached_property
    def event(self) -> Array:
        """Which rows show the event: bool [rows]."""
        event = self.roles.event
        return np.asarray(self.panel.marked(event) & (self.panel.is_last | (not event.timed)))

    @cached_property
    def treated(self) -> Array:
        """Which rows show treatment: bool [rows]."""
        if self.roles.treatment.column == self.roles.treatment_time:
            return ~np.isnan(self.panel.values(self.roles.treatment.column))
        return self.panel.marked(self.roles.treatment)

    @cached_property
    def had_event(self) -> Array:
        """Who had the event: bool [people]."""
        return self.panel.by_person(self.event, "max")

    @cached_property
    def end(self) -> Array:
        """When each record ends [people]."""
        event = self.roles.event
        known = ~np.isnan(self.panel.values(event.column)) | (
            event.timed or event.above is not None
        )
        return np.nan_to_num(self.panel.by_person(np.where(known, self.panel.ends, np.nan), "max"))

    @cached_property
    def follow_up(self) -> Array:
        return np.asarray(self.end - self.panel.begins[self.panel.is_first])

    @cached_property
    def _later_times(self) -> dict[str, Array]:
        """Columns that date something in follow-up, each with who had it before their end."""
        panel, found = self.panel, {}
        if len(np.unique(self.end)) <= MOST_LEVELS:
            return {}
        for name in filter(panel.sheet.is_numeric, panel.sheet.names):
            values = panel.by_person(panel.values(name), "max")
            known = ~np.isnan(values)
            if panel.sheet.distinct(name) <= MOST_LEVELS or panel.varies(name):
                continue
            if self._is_age_at_entry(values) or suggests(name, "time before entry"):
                continue
            is_capped = np.mean(values == self.end) >= CAPPED_SHARE
            is_inside = np.mean(values[known] <= self.end[known]) > NEAR_PERFECT
            # A short record leaves less room for it, so it is then early or blank.
            is_limited = known.mean() < 0.9 or correlation(values, self.end, "spearman") > 0.3
            if is_capped or (is_inside and is_limited and suggests(name, "duration")):
                found[name] = values < self.end
        return found

    def objection(self, name: str) -> str | None:
        """One of `reasons`, or None if the values show nothing against it."""
        panel = self.panel
        if not panel.varies(name):
            return self._against_fixed(name, panel.by_person(panel.ordered(name), "max"))
        at_each_time = pd.Series(panel.values(name)).groupby(panel.begins).nunique()
        if at_each_time.max() == 1 and 2 * len(at_each_time) < len(panel.row):
            return reasons.CLOCK
        if not self.keeps_time(name):
            return self._against_changing(panel.values(name))
        if np.array_equal(np.diff(np.sort(panel.values(name))), np.ones(len(panel.row) - 1)):
            return reasons.IDENTIFIES
        at_entry = panel.ordered(name)[panel.is_first]
        if len(np.unique(at_entry)) == 1:
            return reasons.CLOCK
        return None if panel.sheet.is_dated(name) else self._against_fixed(name, at_entry)

    def keeps_time(self, name: str) -> bool:
        """Whether it moves as the clock does in everyone, so that its value at entry says all."""
        panel = self.panel
        if not panel.varies(name) or panel.sheet.is_category(name):
            return False
        rise, elapsed = panel.since_first(panel.ordered(name)), panel.since_first(panel.begins)
        likeness = correlation(rise, elapsed)
        is_named = suggests(name, "clock", "duration") or panel.sheet.is_dated(name)
        is_age = "age" in words_of(name) and not (panel.changes(panel.values(name)) < 0).any()
        return is_age or abs(likeness) > (NEAR_PERFECT if is_named else EXACT)

    def _against_changing(self, values: Array) -> str | None:
        panel, known = self.panel, ~np.isnan(values)
        doses = panel.so_far(self.treated)
        earlier = np.roll(self.treated, 1) & ~panel.is_first
        copies = (self.treated, earlier, doses, doses > 0, doses - self.treated)
        counts_doses = np.array_equal(panel.changes(values) > 0, self.treated[~panel.is_first])
        if counts_doses or any(np.array_equal(values[known], copy[known]) for copy in copies):
            return reasons.TREATMENT
        # Where the status is repeated, it is the last row that the event follows.
        event_row = self.event & (panel.is_last | (not panel.only_at_the_end(self.event)))
        if determines(values, event_row):
            return reasons.OUTCOME
        # A measurement that is merely missing from last rows is still a covariate.
        marks = [marked for marked in indicators(values) if known[marked].all()]
        at_the_end = [m for m in marks if m.sum() >= FEWEST and panel.only_at_the_end(m)]
        # By chance, a rare level or the worst stage of a disease may be in last rows alone.
        if any(panel.is_last.mean() ** marked.sum() < UNLIKELY for marked in at_the_end):
            ends_most = np.any(at_the_end, axis=0).sum() > panel.is_last.sum() / 2
            is_a_mark = len(marks) <= 2 or ends_most
            return reasons.MARKS_THE_END if is_a_mark else reasons.FORETELLS
        if separation(values[known], event_row[known]) > NEAR_PERFECT:
            return reasons.FORETELLS
        return reasons.TREATMENT if is_a_dose(values, self.treated) else None

    def _against_fixed(self, name: str, values: Array) -> str | None:
        """`values` are [people]."""
        return self._sure_objection(name, values) or self._doubt(name, values)

    def _sure_objection(self, name: str, values: Array) -> str | None:
        panel, sheet, known = self.panel, self.panel.sheet, ~np.isnan(values)
        is_dated, treated = sheet.is_dated(name), self.treated[panel.is_first]
        gaps = np.diff(np.sort(values[known]))
        if len(gaps) >= MOST_LEVELS and not is_dated:
            is_named = suggests(name, "id") or plain(name).endswith("id") or "id" in words_of(name)
            is_whole = not (gaps % 1).any()
            if (gaps == 1).all() or (is_named and is_whole and np.mean(gaps > 0) > NEAR_PERFECT):
                return reasons.IDENTIFIES
        # Those who entered later were followed for less, so the sign matters.
        ends = (self.end, self.follow_up) if sheet.is_numeric(name) else ()
        likeness = max((correlation(values, each, "spearman") for each in ends), default=0)
        is_named = suggests(name, "follow-up", "duration", "stop")
        if likeness > (0.5 if is_named else 0.9) and not self._is_age_at_entry(values):
            return reasons.TELLS_THE_END
        is_capped = name in self._later_times and np.mean(values == self.end) >= CAPPED_SHARE
        # A year of birth with two digits may seem to lie in the future.
        is_after = is_dated and np.mean(values[known] > self._entry[known]) > 0.5
        if is_capped or (is_after and not suggests(name, "birth")):
            return reasons.LATER_TIME
        if sheet.is_flag(name) and any(
            separation(values[known], early[known]) > NEAR_PERFECT or implies(early, values == 1)
            for early in self._later_times.values()
        ):
            return reasons.HAPPENED_LATER
        blank_tells = separation(known * 1, self.had_event) > NEAR_PERFECT
        blank_tells |= implies(known, self.had_event)
        value_tells = determines(values, self.had_event)
        if blank_tells or value_tells or (_is_named_as_outcome(name) and self._settles(values)):
            return reasons.OUTCOME
        if not known.all() and self.needs_survival(known):
            return reasons.KNOWN_FOR_SURVIVORS
        if is_a_dose(values, treated) or (treated.any() and np.array_equal(known, treated)):
            return reasons.TREATMENT
        if self.randomised and not self.has_clusters and differs(values[known], treated[known]):
            return reasons.AFTER_ASSIGNMENT
        return None

    def _doubt(self, name: str, values: Array) -> str | None:
        known, sheet = ~np.isnan(values), self.panel.sheet
        if name in self._later_times:
            return reasons.MAYBE_LATER_TIME
        if separation(values[known], self.had_event[known]) > NEAR_PERFECT:
            return reasons.FORETELLS
        if self._settles(values):
            return reasons.FORETELLS
        if any(self.needs_survival(marked) for marked in indicators(values)):
            return reasons.ONLY_SURVIVORS
        treated = self.treated[self.panel.is_first]
        if suggests(name, "treatment") and agreement(values, treated) > MOSTLY_THE_SAME:
            return reasons.NAMED_AS_TREATMENT
        if sheet.is_dated(name):
            is_before = np.mean(values[known] <= self._entry[known]) > NEAR_PERFECT
            return None if is_before or suggests(name, "birth") else reasons.UNPLACED_DATE
        if _is_named_as_outcome(name):
            return reasons.NAMED_AS_OUTCOME
        return reasons.NAMED_AS_LATER if name in self._of_later_visits else None

    def _settles(self, values: Array) -> bool:
        """Whether all with one of its values had the event, or none did."""
        sides = (self.had_event, ~self.had_event)
        return any(implies(marked, side) for marked in indicators(values) for side in sides)

    def _is_age_at_entry(self, values: Array) -> bool:
        return correlation(values, self.panel.begins[self.panel.is_first]) > NEAR_PERFECT

    @cached_property
    def _entry(self) -> Array:
        """Each person's first date, or NaN where the file has none [people]."""
        panel, opening = self.panel, self.opening
        if not (opening and panel.sheet.is_dated(opening)):
            return np.full(panel.is_first.sum(), np.nan)
        return panel.by_person(panel.ordered(opening), "min")

    @cached_property
    def _of_later_visits(self) -> set[str]:
        families = [own for own in numbered(self.panel.sheet.names).values() if names_visits(own)]
        return {name for own in families for visit, name in own.items() if visit > min(own)}

    def needs_survival(self, marked: Array) -> bool:
        """Whether none of the shortest records is marked [people], though many should be."""
        early = self.follow_up < np.quantile(self.follow_up, EARLY_SHARE)
        return bool(early.sum() * marked.mean() >= EXPECTED_EARLY and not marked[early].any())


def _is_named_as_outcome(name: str) -> bool:
    return suggests(name, "event", "death", "censoring", "later outcome")
