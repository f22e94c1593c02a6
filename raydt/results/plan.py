"""A season's plan. Every figure is a projection, for all of its people."""

from raydt.results.advice import Verdict
from raydt.results.base import Estimate, Record


class Projection(Record):
    """Of one table in one scenario."""

    cases: Estimate
    averted: Estimate
    doses: Estimate
    other_outcomes: dict[str, Estimate]
    regret: Estimate
    """Its cost less that of the scenario's best table, in cases of the event."""
    regret_share: float | None
    """As a share of the latter."""
    cases_by_step: tuple[float, ...]
    reached: tuple[float, ...]
    """In each of the study's groups, the share who come for a dose and get one."""


class PlannedTable(Record):
    learned_for: str | None
    """None is no campaign."""
    dates: tuple[str | None, ...]
    """For each of the study's groups."""
    by_scenario: dict[str, Projection]

    @property
    def worst_regret(self) -> float:
        return max(each.regret.value or 0 for each in self.by_scenario.values())


class PlannedGroup(Record):
    number: int
    people: float | None
    """None if they are very few."""
    evidence: Verdict
    """This and the next two are the run's."""
    basis: str | None
    caution: str | None
    is_supported: bool
    averted_per_1000_doses: dict[str, Estimate]
    """Under the advised table, by scenario."""


class Limits(Record):
    """Where the season goes beyond the records."""

    followed: int
    """The steps for which a dose was."""
    longest_since_dose: int
    share_past_series: float
    """Who are, by the season's end, further from their series than the records show."""
    share_dosed_again: float
    """For whom a dose would be one more than was studied."""
    share_beyond: float
    share_left_out: float
    above_the_records: tuple[str, ...]
    """The scenarios with a higher incidence than any step had."""
    steps_skipped: int


class Plan(Record):
    steps: tuple[str, ...]
    reference: str | None
    """The step whose relative risks and effect stand for the future, if the season has any."""
    min_gap: int
    people: float
    columns: tuple[str, ...] | None
    """Those of the population's file, if there was one."""
    is_per_100000: bool
    """Whether that gave only shares."""
    arm: str | None
    tables: tuple[PlannedTable, ...]
    """The first is advised: its worst regret is least."""
    groups: tuple[PlannedGroup, ...]
    limits: Limits

    @property
    def advised(self) -> PlannedTable:
        return self.tables[0]

    @property
    def no_campaign(self) -> PlannedTable:
        return next(table for table in self.tables if table.learned_for is None)
