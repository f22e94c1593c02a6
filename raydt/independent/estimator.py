"""One cohort's rows and cross-fitted chances, from which every independent figure follows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from raydt.cohort.cohort import DOSE_AHEAD, FIRST_DAYS, Cohort
from raydt.common.arrays import Array
from raydt.common.cache import CacheEntry
from raydt.common.tasks import RunTasks
from raydt.decision.population import facing_the_decision
from raydt.decision.rules import Rule
from raydt.independent.features import Features
from raydt.independent.nuisances import Nuisances, by_arm, cross_fit, nuisance_models
from raydt.independent.per_step import Comparable
from raydt.independent.policy_weights import PolicyWeights, wanted_by
from raydt.independent.rows import EpisodeRows
from raydt.independent.values import Value, values_of
from raydt.study import Study
from raydt.study.time import DAYS_IN


@dataclass(frozen=True)
class Estimator:
    rows: EpisodeRows
    features: Features
    nuisances: Nuisances
    run: RunTasks

    @classmethod
    def fit(
        cls, study: Study, cohort: Cohort, run: RunTasks, cache: CacheEntry | None = None
    ) -> "Estimator":
        rows = EpisodeRows.of(study, cohort, facing_the_decision(study, cohort))
        features = Features.of(rows)

        def fit() -> Nuisances:
            return cross_fit(rows, features.history, nuisance_models(rows, features), run)

        return cls(rows, features, cache.arrays(fit) if cache else fit(), run)

    def policy_weights(self, rule: Rule) -> PolicyWeights:
        rows = self.rows
        arm = rule.arm(rows.study, rows.moment) if rows.study.has_arms else 0
        return PolicyWeights.of(rows, self.nuisances, wanted_by(rows, rule), arm)

    def values(self, rules: Sequence[Sequence[PolicyWeights]]) -> list[Value]:
        return values_of(self.rows, self.features, self.nuisances, rules, self.run)

    @property
    def event_rows(self) -> Comparable:
        rows, nuisances = self.rows, self.nuisances
        propensity = nuisances["propensity" if rows.study.decision.switches else "exposure"]
        untreated_risk = nuisances["event untreated"]
        figures = (rows.exposed, propensity, rows.event, untreated_risk)
        return Comparable(rows.unit, *figures, rows.weight, rows.stretch)

    def arm_rows(self) -> Iterator[tuple[Array, Comparable]]:
        """For each of several arms, the rows of it or of no treatment, and their positions."""
        rows, study, everyone = self.rows, self.rows.study, self.event_rows
        name = "propensity" if study.decision.switches else "exposure"
        for arm, chance in enumerate(
            by_arm(self.nuisances, name, study.arms)[: len(study.treatment.arms)]
        ):
            between_the_two = chance / np.maximum(chance + 1 - everyone.propensity, 1e-30)
            own = np.flatnonzero(~rows.exposed | (rows.arm == arm))
            yield own, replace(everyone, propensity=between_the_two.clip(0, 1)).take(own)

    def control_rows(self) -> Iterator[tuple[str, Comparable]]:
        """Each negative control on record, by name."""
        for name, happened in self.rows.people.cohort.controls.items():
            if name == FIRST_DAYS:
                yield from self._first_days()
            elif name != DOSE_AHEAD:
                outcome, risk = self.rows.at(happened), self.nuisances[f"control {name}"]
                yield name, replace(self.event_rows, outcome=outcome, untreated_risk=risk)

    def _first_days(self) -> Iterator[tuple[str, Comparable]]:
        rows, study, controls = self.rows, self.rows.study, self.rows.people.cohort.controls
        if not (days := study.exports.first_days) or DOSE_AHEAD not in controls:
            return
        comparable = Comparable(
            rows.unit,
            rows.at(controls[DOSE_AHEAD]),
            self.nuisances[DOSE_AHEAD],
            rows.at(controls[FIRST_DAYS]),
            self.nuisances["event untreated"],
            rows.weight,
            rows.stretch,
            unexposed_share=days / (DAYS_IN[study.time.unit] * study.time.stride),
        )
        name = f"{study.event.name} in the first {days} days after a dose"
        yield name, comparable.take(np.flatnonzero(rows.given_before + rows.treated == 0))
