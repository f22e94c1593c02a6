"""The second opinion and the checks, each part kept in the cache."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from raydt.cohort.follow_up import cut_short
from raydt.cohort.store import Store
from raydt.common.arrays import Array
from raydt.common.cache import CacheEntry
from raydt.common.storage import fingerprint
from raydt.decision.population import eligible
from raydt.decision.rules import ByTable, Policy, treat_no_one
from raydt.evidence.checks.faults import run_checks
from raydt.evidence.checks.numerics import faults_of_the_fit, faults_of_the_intervals
from raydt.evidence.checks.policy_opinions import (
    Judged,
    PolicyOpinions,
    PolicyValues,
    examine,
    policy_opinions,
    tables_without_each_fold,
)
from raydt.evidence.checks.second_opinion import OpinionSums, second_opinion
from raydt.evidence.effects.bootstrap import refit_without_fold
from raydt.evidence.subgroups.decisions import Decisions
from raydt.evidence.subgroups.hidden import hidden_groups
from raydt.evidence.support import Support, support
from raydt.independent.quantities import counted
from raydt.independent.rows import FOLDS
from raydt.independent.scores import Scores
from raydt.pipeline.analysis import Analysis, scores_entry
from raydt.policy.costs import Price
from raydt.results.checks import PolicyOpinion, SecondOpinion
from raydt.results.summary import Findings, TwinCheck
from raydt.simulation.interface import Simulator
from raydt.simulation.measures import Tally
from raydt.simulation.request import Request
from raydt.simulation.trial import Trial
from raydt.twin.interface import Refits


@dataclass(frozen=True)
class Checking:
    analysis: Analysis

    @cached_property
    def support(self) -> Support:
        return support(self.analysis.study, self.analysis.store)

    @cached_property
    def _own_key(self) -> str:
        """What the second opinion takes in beyond all that a twin does."""
        cohort, study = self.analysis.cohort, self.analysis.study
        return fingerprint(cohort.controls_fingerprint(), counted(study))

    def _entry(self, *settings: object) -> CacheEntry:
        return self.analysis.entry("opinions", self._own_key, *settings)

    def _examined(
        self,
        needs_opinion: bool,
        policies: dict[str, Judged],
        by_fold: list[ByTable],
        needs_scores: bool = False,
    ) -> tuple[Sequence[OpinionSums], Sequence[PolicyValues], Sequence[Scores]]:
        """Whichever are wanted, from one visit to each part of the people."""
        analysis = self.analysis
        with analysis.progress.stage("Estimating without the twin"):
            people = analysis.predictions.with_event_hazards() if needs_opinion else analysis.store
            people, study = Store.of(people, analysis.run), analysis.study
            # Several parts are tasks, whose machines should keep nothing of the people.
            cache = CacheEntry("chances", fingerprint(analysis.records_key, self._own_key))
            asked = {name: each.policy for name, each in policies.items()}
            shared = (study, asked, by_fold, needs_scores, cache if len(people) == 1 else None)
            choose = partial(eligible, study)
            found = people.map_among(
                choose, examine, *shared, people.inner_run, doing="Estimating in each part"
            )
        sums, values, scores = zip(*found, strict=True)
        return sums, values, scores

    @cached_property
    def _scores_entry(self) -> CacheEntry:
        return scores_entry(self.analysis.study, self.analysis.cohort)

    @cached_property
    def decisions(self) -> Decisions:
        def score() -> dict[str, Array]:
            return vars(Scores.joined(self._examined(False, {}, [], needs_scores=True)[2]))

        scores = Scores(**self._scores_entry.arrays(score))
        return Decisions.of(self.analysis.study, self.analysis.store, scores)

    def opinion(self, sums: Sequence[OpinionSums] = ()) -> SecondOpinion | None:
        """What needs no table. There is none if no one faces the decision."""
        if not self.support.people[-1]:
            return None
        return self._entry().record(
            SecondOpinion, lambda: second_opinion(sums or self._examined(True, {}, [])[0])
        )

    def opinion_of_policies(
        self, simulator: Simulator, policies: dict[str, Judged], price: Price
    ) -> SecondOpinion | None:
        """The advice is the best table if that is among the `policies`, and else the learned."""
        if not self.support.people[-1]:
            return None
        study, table = self.analysis.study, policies.get("best", policies["q_table"]).policy
        assert isinstance(table, ByTable)
        trials = self._without_each_fold(simulator, Trial.following(study, table))
        by_fold = tables_without_each_fold(trials, price, self.support.supported)

        def estimate() -> PolicyOpinions:
            needs_opinion, needs_scores = not self._entry().read(), not self._scores_entry.read()
            sums, values, scores = self._examined(needs_opinion, policies, by_fold, needs_scores)
            if needs_scores:
                self._scores_entry.write(vars(Scores.joined(scores)))
            self.opinion(sums)
            return self._opinions(values, policies)

        found = self._entry(repr((policies, by_fold, price.form))).record(PolicyOpinions, estimate)
        if self._failed_folds:
            found = found.model_copy(update={"held_out": None})
        opinion = self.opinion()
        return opinion and found.added_to(opinion, study, price.alpha)

    def opinions_of(self, policies: dict[str, Judged]) -> dict[str, PolicyOpinion]:
        """With no table to judge, and nothing kept."""
        by_fold = [treat_no_one(self.analysis.study)] * FOLDS
        return self._opinions(self._examined(False, policies, by_fold)[1], policies).policies

    def _opinions(
        self, values: Sequence[PolicyValues], policies: dict[str, Judged]
    ) -> PolicyOpinions:
        kinds = iter(cut_short(self.analysis.study, self.analysis.store))
        return policy_opinions(self.analysis.study, values, policies, next(kinds, None))

    @cached_property
    def _folds(self) -> tuple[Refits, Array]:
        return self.analysis.refits(refit_without_fold, [(fold,) for fold in range(FOLDS)])

    @property
    def _failed_folds(self) -> int:
        return int(np.sum(~self._folds[1]))

    def _without_each_fold(self, simulator: Simulator, trial: Trial) -> Tally:
        analysis, request = self.analysis, Request((treat_no_one(self.analysis.study),), trial)

        def measure() -> dict[str, Array]:
            with analysis.progress.stage("Choosing a table without each fold"):
                return simulator.measure_refits(request, self._folds[0])[1].as_arrays("folds")

        return Tally.from_arrays(analysis.entry("folds", repr(request)).arrays(measure), "folds")

    def checked(
        self,
        twin_check: TwinCheck,
        opinion: SecondOpinion | None,
        found: Findings | None = None,
        resamples: int = 0,
        alpha: float = 0,
    ) -> TwinCheck:
        """A run also has what it `found` at this `alpha`, from so many `resamples` asked for."""
        numerics, fit = twin_check.numerics, twin_check.validation["all"]
        assert numerics
        unsound = list(faults_of_the_fit(twin_check.twin, numerics))
        if found:
            failed = resamples - (found.resamples or 0)
            unsound += faults_of_the_intervals(found, failed, resamples)
            counts = {"failed_refits": failed, "failed_folds": self._failed_folds}
            numerics = numerics.model_copy(update=counts)
        has_a_verdict = found is None or found.has_a_verdict
        study, hidden = self.analysis.study, None
        if found and opinion and self.decisions.may_be_split_on:
            advice = [study.choice_labels.index(group.recommendation) for group in found.groups]
            hidden = hidden_groups(self.decisions, np.array(advice), alpha)
        checks = run_checks(study, fit, self.support, opinion, unsound, has_a_verdict, hidden)
        update = {"checks": checks, "second_opinion": opinion, "numerics": numerics}
        return twin_check.model_copy(update=update)


def judged_policies(found: Findings, policies: dict[str, Policy]) -> dict[str, Judged]:
    return {name: Judged.of(policies[name], found.policies[name]) for name in found.main_policies}
