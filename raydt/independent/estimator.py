"""One cohort's rows and cross-fitted chances, from which every independent figure follows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from raydt.cohort.cohort import DOSE_AHEAD, FIRST_DAYS, Cohort
from raydt.common.cache import CacheEntry
from raydt.common.tasks import RunTasks
from raydt.independent.chances import Chances, all_questions, cross_fit
from raydt.independent.features import Features
from raydt.independent.following import Following, wanted_by
from raydt.independent.one_step import Comparable
from raydt.independent.rows import Rows
from raydt.independent.values import Value, values_of
from raydt.simulation.population import facing_the_decision
from raydt.simulation.rules import Rule
from raydt.study import Study
from raydt.study.time import DAYS_IN


@dataclass(frozen=True)
class Estimator:
    rows: Rows
    features: Features
    chances: Chances
    run: RunTasks

    @classmethod
    def fit(
        cls, study: Study, cohort: Cohort, run: RunTasks, cache: CacheEntry | None = None
    ) -> "Estimator":
        rows = Rows.of(study, cohort, facing_the_decision(study, cohort))
        features = Features.of(rows)
        if cache and (stored := cache.read()):
            return cls(rows, features, stored.arrays, run)
        chances = cross_fit(rows, features.history, all_questions(rows, features), run)
        if cache:
            cache.write(chances)
        return cls(rows, features, chances, run)

    def following(self, rule: Rule) -> Following:
        return Following.of(self.rows, self.chances, wanted_by(self.rows, rule))

    def values(self, rules: Sequence[Sequence[Following]]) -> list[Value]:
        return values_of(self.rows, self.features, self.chances, rules, self.run)

    @property
    def event_rows(self) -> Comparable:
        rows, chances = self.rows, self.chances
        chance = chances["treatment" if rows.study.decision.switches else "exposure"]
        return Comparable(rows.person, rows.exposed, chance, rows.event, chances["event untreated"])

    def control_rows(self) -> Iterator[tuple[str, Comparable]]:
        """Each negative control on record, by name."""
        for name, happened in self.rows.people.cohort.controls.items():
            if name == FIRST_DAYS:
                yield from self._first_days()
            elif name != DOSE_AHEAD:
                outcome, baseline = self.rows.at(happened), self.chances[f"control {name}"]
                yield name, replace(self.event_rows, outcome=outcome, baseline=baseline)

    def _first_days(self) -> Iterator[tuple[str, Comparable]]:
        rows, study, controls = self.rows, self.rows.study, self.rows.people.cohort.controls
        if not (days := study.exports.first_days) or DOSE_AHEAD not in controls:
            return
        comparable = Comparable(
            rows.person,
            rows.at(controls[DOSE_AHEAD]),
            self.chances[DOSE_AHEAD],
            rows.at(controls[FIRST_DAYS]),
            self.chances["event untreated"],
            unexposed_share=days / (DAYS_IN[study.time.unit] * study.time.stride),
        )
        name = f"{study.event.name} in the first {days} days after a dose"
        yield name, comparable.take(np.flatnonzero(rows.given_before + rows.treated == 0))
