"""Why a column cannot be a covariate: it is a clock, or it knows the future."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from raydt.common.arrays import Array
from raydt.reading.drafting.names import suggests, words_of
from raydt.reading.drafting.panel import Panel
from raydt.reading.drafting.roles import Roles
from raydt.reading.table import plain

MOST_LEVELS = 12
FEWEST = 5
NEAR_PERFECT = 0.95
UNLIKELY = 1e-4
EARLY_SHARE = 0.1
EXPECTED_EARLY = 15
CAPPED_SHARE = 0.2
MOSTLY_THE_SAME = 0.9
OUTCOME = "it gives the outcome away"
TREATMENT = "it gives the treatment away"


@dataclass(frozen=True)
class Screen:
    panel: Panel
    roles: Roles
    randomised: bool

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
        known = ~np.isnan(self.panel.values(self.roles.event.column)) | self.roles.event.timed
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
            is_capped = np.mean(values == self.end) >= CAPPED_SHARE
            is_inside = np.mean(values[known] <= self.end[known]) > NEAR_PERFECT
            # A short record leaves less room for it, so it is then early or blank.
            is_limited = known.mean() < 0.9 or _correlation(values, self.end, "spearman") > 0.3
            if is_capped or (is_inside and is_limited and suggests(name, "duration")):
                found[name] = values < self.end
        return found

    def objection(self, name: str) -> str | None:
        """None if the values show nothing against it."""
        if self.panel.varies(name):
            return self._against_changing(self.panel.values(name))
        return self._against_fixed(name)

    def _against_changing(self, values: Array) -> str | None:
        panel, known = self.panel, ~np.isnan(values)
        changes = panel.changes(values)
        changes = changes[~np.isnan(changes)]
        rise, elapsed = panel.since_first(values), panel.since_first(panel.begins)
        one_way = len(changes) > FEWEST and abs(np.sign(changes).mean()) > NEAR_PERFECT
        at_each_time = pd.Series(values).groupby(panel.begins).nunique()
        set_by_time = at_each_time.max() == 1 and 2 * len(at_each_time) < len(values)
        if one_way or set_by_time or _correlation(rise, elapsed) > NEAR_PERFECT:
            return "it runs with the clock"
        # A measurement that is merely missing from last rows is still a covariate.
        marks = [marked for marked in _indicators(values) if known[marked].all()]
        if any(marked.sum() >= FEWEST and panel.only_at_the_end(marked) for marked in marks):
            return "it marks the end of a record, which is read as drop-out"
        # Where the status is repeated, it is the last row that the event follows.
        event_row = self.event & (panel.is_last | (not panel.only_at_the_end(self.event)))
        if _separation(values[known], event_row[known]) > NEAR_PERFECT:
            return OUTCOME
        doses = panel.so_far(self.treated)
        copies = (self.treated, doses, doses > 0)
        counts_doses = np.array_equal(panel.changes(values) > 0, self.treated[~panel.is_first])
        if counts_doses or any(np.array_equal(values[known], copy[known]) for copy in copies):
            return TREATMENT
        return TREATMENT if _determines(values, self.treated) else None

    def _against_fixed(self, name: str) -> str | None:
        panel, sheet = self.panel, self.panel.sheet
        values = panel.by_person(panel.values(name), "max")
        known, numeric = ~np.isnan(values), sheet.is_numeric(name)
        gaps = np.diff(np.sort(values))
        numbered = (gaps == 1).all() or (plain(name).endswith("id") and (gaps >= 1).all())
        numbered &= len(values) > MOST_LEVELS
        if numbered or suggests(name, "id") or "id" in words_of(name):
            return "it identifies people"
        ends = (self.end, self.follow_up)
        likeness = max(_correlation(values, each, "spearman") for each in ends) if numeric else 0
        if likeness > (0.5 if suggests(name, "follow-up", "duration", "stop") else 0.9):
            return "it tells when the record ends"
        if name in self._later_times:
            return "it is a time within follow-up"
        if sheet.is_flag(name) and any(
            _separation(values[known], early[known]) > NEAR_PERFECT or _implies(early, values == 1)
            for early in self._later_times.values()
        ):
            return "it is what happened at a time within follow-up"
        if _separation(values[known], self.had_event[known]) > NEAR_PERFECT:
            return OUTCOME
        if any(_implies(marked, self.had_event) for marked in _indicators(values)):
            return OUTCOME
        if not known.all() and _separation(known * 1, self.had_event) > NEAR_PERFECT:
            return OUTCOME
        if any(self.needs_survival(marked) for marked in _indicators(values)):
            return "only people with a long record have one of its values"
        treated = self.treated[panel.is_first]
        if _determines(values, treated) or (treated.any() and np.array_equal(known, treated)):
            return TREATMENT
        if suggests(name, "treatment") and _agreement(values, treated) > MOSTLY_THE_SAME:
            return TREATMENT
        if self.randomised and _differs(values[known], treated[known]):
            return "it differs between the arms, so it was measured after assignment"
        if suggests(name, "event", "death", "censoring", "later outcome"):
            return "its name suggests an outcome"
        return None

    def needs_survival(self, marked: Array) -> bool:
        """Whether none of the shortest records is marked [people], though many should be."""
        early = self.follow_up < np.quantile(self.follow_up, EARLY_SHARE)
        return bool(early.sum() * marked.mean() >= EXPECTED_EARLY and not marked[early].any())


def _indicators(values: Array) -> Iterator[Array]:
    """Being blank, being filled, and each value if there are few."""
    blank = np.isnan(values)
    if blank.any():
        yield from (blank, ~blank)
    levels = pd.unique(values[~blank])
    if len(levels) <= MOST_LEVELS:
        yield from (values == level for level in levels)


def _correlation(first: Array, second: Array, method: str = "pearson") -> float:
    """Its size, or 0 where there is none to speak of."""
    pairs = pd.DataFrame({"first": first, "second": second}).dropna()
    if len(pairs) <= FEWEST or pairs.nunique().min() < 2:
        return 0.0
    return float(abs(pairs.corr(method).iloc[0, 1]))


def _separation(values: Array, marked: Array) -> float:
    """The area under the ROC curve, whichever way it points."""
    if min(marked.sum(), (~marked).sum()) < FEWEST:
        return 0.5
    area = stats.mannwhitneyu(values[marked], values[~marked], method="asymptotic").statistic
    area /= marked.sum() * (~marked).sum()
    return float(max(area, 1 - area))


def _determines(values: Array, treated: Array) -> bool:
    groups = pd.Series(treated).groupby(values).nunique()
    return bool(len(groups) <= MOST_LEVELS and groups.max() == 1 and np.ptp(treated * 1))


def _agreement(values: Array, treated: Array) -> float:
    """The share of people whose arm is the commoner one among those with their value."""
    table = pd.crosstab(values, treated)
    return float(table.max(axis=1).sum() / len(values)) if len(table) <= MOST_LEVELS else 0.0


def _implies(first: Array, second: Array) -> bool:
    """Whether all of the first have the second, which chance would hardly bring about."""
    by_chance = second.mean() ** first.sum()
    return bool(first.sum() >= FEWEST and second[first].all() and by_chance < 1e-6)


def _differs(values: Array, treated: Array) -> bool:
    if min(treated.sum(), (~treated).sum()) < FEWEST:
        return False
    return bool(stats.mannwhitneyu(values[treated], values[~treated]).pvalue < UNLIKELY)
