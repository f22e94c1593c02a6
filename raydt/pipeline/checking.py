"""The second opinion and the checks, each part kept in the cache."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from raydt.common.cache import CacheEntry
from raydt.common.storage import fingerprint
from raydt.evidence.bootstrap import refit_without_fold
from raydt.evidence.checks import run_checks
from raydt.evidence.policy_opinions import (
    Judged,
    PolicyOpinions,
    policy_opinions,
    tables_without_each_fold,
)
from raydt.evidence.second_opinion import second_opinion
from raydt.evidence.support import Support, support
from raydt.independent.estimator import Estimator
from raydt.independent.rows import FOLDS
from raydt.pipeline.analysis import Analysis
from raydt.policy.costs import Price
from raydt.results.base import Record
from raydt.results.checks import SecondOpinion
from raydt.results.summary import Findings, TwinCheck
from raydt.simulation.interface import Simulator
from raydt.simulation.measures import Tally
from raydt.simulation.request import Request
from raydt.simulation.rules import ByTable, Policy, treat_no_one
from raydt.simulation.trial import Trial
from raydt.twin.interface import Refits

Kept = TypeVar("Kept", bound=Record)


@dataclass(frozen=True)
class Checking:
    analysis: Analysis

    @cached_property
    def support(self) -> Support:
        return support(self.analysis.study, self.analysis.cohort)

    @cached_property
    def _controls(self) -> str:
        return self.analysis.cohort.controls_fingerprint()

    @cached_property
    def _estimator(self) -> Estimator:
        analysis = self.analysis
        cache = CacheEntry("chances", fingerprint(analysis.records_key, self._controls))
        return Estimator.fit(analysis.study, analysis.cohort, analysis.run, cache)

    def _kept(self, kind: type[Kept], compute: Callable[[], Kept], *settings: Any) -> Kept:
        entry = self.analysis.entry("opinions", kind.__name__, self._controls, *settings)
        if stored := entry.read():
            return kind.model_validate(stored.facts)
        with self.analysis.progress.stage("Estimating without the twin"):
            found = compute()
        entry.write({}, found.model_dump(mode="json"))
        return found

    def opinion(self) -> SecondOpinion | None:
        """What needs no table. There is none if no one faces the decision."""
        if not self.support.people[-1]:
            return None
        return self._kept(
            SecondOpinion,
            lambda: second_opinion(self._estimator, self.analysis.predictions.event_hazards()),
        )

    def opinion_of_policies(
        self, simulator: Simulator, policies: dict[str, Judged], price: Price
    ) -> SecondOpinion | None:
        if not (opinion := self.opinion()):
            return None
        study, table = self.analysis.study, policies["q_table"].policy
        assert isinstance(table, ByTable)
        trials = self._without_each_fold(simulator, Trial.following(study, table))
        by_fold = tables_without_each_fold(trials, price, self.support.offer)
        of_policies = self._kept(
            PolicyOpinions,
            lambda: policy_opinions(self._estimator, policies, by_fold),
            repr((policies, by_fold, price.form)),
        )
        return of_policies.added_to(opinion, price.alpha)

    def _without_each_fold(self, simulator: Simulator, trial: Trial) -> Tally:
        analysis, request = self.analysis, Request((treat_no_one(self.analysis.study),), trial)
        entry = analysis.entry("folds", repr(request))
        if stored := entry.read():
            return Tally.from_arrays(stored.arrays, "folds")
        with analysis.progress.stage("Choosing a table without each fold"):
            shared, jobs = [analysis.refitter, analysis.cohort.people], [(n,) for n in range(FOLDS)]
            refits = Refits(analysis.run(refit_without_fold, shared, jobs))
            _, tally = simulator.measure_refits(request, refits)
        entry.write(tally.as_arrays("folds"))
        return tally

    def checked(self, twin_check: TwinCheck, opinion: SecondOpinion | None) -> TwinCheck:
        fit = twin_check.validation["all"]
        checks = run_checks(self.analysis.study, fit, self.support, opinion)
        return twin_check.model_copy(update={"checks": checks, "second_opinion": opinion})


def judged_policies(found: Findings, policies: dict[str, Policy]) -> dict[str, Judged]:
    """All but the tables that are only there to be held against the learned one."""
    return {
        name: Judged(policy, found.policies[name].risk.value)
        for name, policy in policies.items()
        if name not in ("paper", "best")
    }
