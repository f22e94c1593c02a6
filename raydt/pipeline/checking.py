"""The second opinion and the checks, each part kept in the cache."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from raydt.cohort.follow_up import cut_short
from raydt.cohort.parts import Parts, over_parts
from raydt.common.cache import CacheEntry
from raydt.common.storage import fingerprint
from raydt.evidence.bootstrap import refit_without_fold
from raydt.evidence.checks import run_checks
from raydt.evidence.examining import examine
from raydt.evidence.numerics import faults_of_the_fit, faults_of_the_intervals
from raydt.evidence.policy_opinions import (
    Judged,
    PolicyOpinions,
    policy_opinions,
    tables_without_each_fold,
)
from raydt.evidence.second_opinion import second_opinion
from raydt.evidence.support import Support, support
from raydt.independent.rows import FOLDS
from raydt.pipeline.analysis import Analysis
from raydt.policy.costs import Price
from raydt.results.base import Record
from raydt.results.checks import SecondOpinion
from raydt.results.summary import Findings, TwinCheck
from raydt.simulation.interface import Simulator
from raydt.simulation.measures import Tally
from raydt.simulation.population import eligible
from raydt.simulation.request import Request
from raydt.simulation.rules import ByTable, Policy, treat_no_one
from raydt.simulation.trial import Trial
from raydt.twin.interface import Refit, Refits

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

    def _entry(self, *settings: object) -> CacheEntry:
        return self.analysis.entry("opinions", self._controls, *settings)

    def _estimate(
        self, needs_opinion: bool, policies: dict[str, Judged], by_fold: list[ByTable]
    ) -> tuple[SecondOpinion | None, PolicyOpinions | None]:
        """Whichever are wanted, from one visit to each part of the people."""
        if not (needs_opinion or policies):
            return None, None
        analysis = self.analysis
        with analysis.progress.stage("Estimating without the twin"):
            hazards = analysis.predictions.event_hazards() if needs_opinion else None
            parts = Parts(analysis.cohort, hazards, among=eligible(analysis.study, analysis.cohort))
            # Several parts are tasks, whose machines should keep nothing of the people.
            cache = CacheEntry("chances", fingerprint(analysis.records_key, self._controls))
            asked = {name: each.policy for name, each in policies.items()}
            shared = [analysis.study, asked, by_fold, cache if len(parts) == 1 else None]
            sums, values = zip(*over_parts(examine, shared, parts, analysis.run), strict=True)
        opinion = second_opinion(sums) if needs_opinion else None
        if not policies:
            return opinion, None
        kinds = (kind for kind, _ in cut_short(analysis.study, analysis.cohort))
        return opinion, policy_opinions(values, policies, not_followed=next(kinds, None))

    def opinion(self) -> SecondOpinion | None:
        """What needs no table. There is none if no one faces the decision."""
        if not self.support.people[-1]:
            return None
        known = _read(SecondOpinion, self._entry())
        return known or _kept(self._estimate(True, {}, [])[0], self._entry())

    def opinion_of_policies(
        self, simulator: Simulator, policies: dict[str, Judged], price: Price
    ) -> SecondOpinion | None:
        """The advice is the best table if that is among the `policies`, and else the learned."""
        if not self.support.people[-1]:
            return None
        study, table = self.analysis.study, policies.get("best", policies["q_table"]).policy
        assert isinstance(table, ByTable)
        trials = self._without_each_fold(simulator, Trial.following(study, table))
        by_fold = tables_without_each_fold(trials, price, self.support.offer)
        entry = self._entry(repr((policies, by_fold, price.form)))
        opinion, of_policies = _read(SecondOpinion, self._entry()), _read(PolicyOpinions, entry)
        found = self._estimate(not opinion, {} if of_policies else policies, by_fold)
        opinion = opinion or _kept(found[0], self._entry())
        of_policies = of_policies or _kept(found[1], entry)
        if self._failed_folds:
            of_policies = of_policies.model_copy(update={"held_out": None})
        return of_policies.added_to(opinion, price.alpha)

    @cached_property
    def _folds(self) -> list[Refit]:
        analysis, entry = self.analysis, self.analysis.entry("refits", "folds")
        if stored := entry.read():
            return list(map(Refit, stored.arrays["coefficients"], stored.arrays["is_sound"]))
        shared, jobs = [analysis.refitter, analysis.cohort.people], [(n,) for n in range(FOLDS)]
        folds = analysis.run(refit_without_fold, shared, jobs)
        entry.write(dict(zip(Refit._fields, map(np.array, zip(*folds, strict=True)), strict=True)))
        return folds

    @property
    def _failed_folds(self) -> int:
        return sum(not fold.is_sound for fold in self._folds)

    def _without_each_fold(self, simulator: Simulator, trial: Trial) -> Tally:
        analysis, request = self.analysis, Request((treat_no_one(self.analysis.study),), trial)
        entry = analysis.entry("folds", repr(request))
        if stored := entry.read():
            return Tally.from_arrays(stored.arrays, "folds")
        with analysis.progress.stage("Choosing a table without each fold"):
            refits = Refits([fold.coefficients for fold in self._folds])
            _, tally = simulator.measure_refits(request, refits)
        entry.write(tally.as_arrays("folds"))
        return tally

    def checked(
        self,
        twin_check: TwinCheck,
        opinion: SecondOpinion | None,
        found: Findings | None = None,
        resamples: int = 0,
    ) -> TwinCheck:
        """A run also has what it `found`, for which it asked for so many `resamples`."""
        numerics, fit = twin_check.numerics, twin_check.validation["all"]
        assert numerics
        unsound = list(faults_of_the_fit(twin_check.twin, numerics))
        if found:
            failed = resamples - (found.resamples or 0)
            unsound += faults_of_the_intervals(found, failed, resamples)
            counts = {"failed_refits": failed, "failed_folds": self._failed_folds}
            numerics = numerics.model_copy(update=counts)
        has_a_verdict = found is None or found.has_a_verdict
        checks = run_checks(self.analysis.study, fit, self.support, opinion, unsound, has_a_verdict)
        update = {"checks": checks, "second_opinion": opinion, "numerics": numerics}
        return twin_check.model_copy(update=update)


def _read(kind: type[Kept], entry: CacheEntry) -> Kept | None:
    stored = entry.read()
    return kind.model_validate(stored.facts) if stored else None


def _kept(found: Kept | None, entry: CacheEntry) -> Kept:
    assert found
    entry.write({}, found.model_dump(mode="json"))
    return found


def judged_policies(found: Findings, policies: dict[str, Policy]) -> dict[str, Judged]:
    return {
        name: Judged(policies[name], found.policies[name].risk.value)
        for name in found.main_policies
    }
