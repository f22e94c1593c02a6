"""Everything about a twin and its people that does not depend on the cost of a dose.

Each part is kept in the cache, so that another alpha or seed only has to learn.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.common.cache import CacheEntry, code_fingerprint
from raydt.common.progress import Progress
from raydt.common.storage import fingerprint
from raydt.evidence import markov
from raydt.evidence.bootstrap import HazardRefitter, refit_twin
from raydt.evidence.live_bootstrap import RegressionRefitter
from raydt.evidence.live_validation import dynamic_trajectories, validate_dynamic
from raydt.evidence.replay import Replay, replay
from raydt.evidence.validation import validate
from raydt.study import Study
from raydt.twin.dynamic.model import DynamicTwin
from raydt.twin.dynamic.rows import Rows, build_rows
from raydt.twin.files import AnyTwin
from raydt.twin.series.model import Twin

DRAWS_PER_TASK = 5
MARKOV_SIZES = (300, 500, 1000)
MARKOV_LEVEL = 0.05


@dataclass(frozen=True)
class Analysis:
    study: Study
    cohort: Cohort
    twin: AnyTwin
    progress: Progress

    @cached_property
    def _key(self) -> str:
        costless = self.study.with_decision(discount=1, cost_form="additive")
        code = code_fingerprint("study", "twin", "simulation", "evidence", "policy")
        data = self.cohort.fingerprint()
        return fingerprint(costless.model_dump_json(), data, self.twin.fingerprint(), code)

    def entry(self, kind: str, *settings: object) -> CacheEntry:
        return CacheEntry(kind, fingerprint(self._key, settings))

    @cached_property
    def _replay(self) -> Replay:
        assert isinstance(self.twin, Twin)
        with self.progress.stage("Simulating the natural course"):
            return replay(self.study, self.twin, self.cohort)

    @cached_property
    def _rows(self) -> Rows:
        assert isinstance(self.twin, DynamicTwin)
        return replace(build_rows(self.twin.layout, self.cohort), prior_sd=self.twin.prior_sd)

    def validation(self) -> dict[str, Any]:
        entry = self.entry("validation")
        if stored := entry.read():
            return stored[1]
        if isinstance(self.twin, DynamicTwin):
            with self.progress.stage("Simulating the natural course"):
                result = validate_dynamic(self.study, self.twin, self.cohort, self._rows)
        else:
            natural_course = self._replay
            with self.progress.stage("Validating the twin"):
                result = validate(natural_course)
        entry.write({}, result)
        return result

    def refits(self, draws: int, full: bool) -> Array | list[AnyTwin]:
        """For each resample of the people, a whole twin if `full`, or else coefficients."""
        from raydt.distributed.tasks import run_tasks

        description = "Refitting to resampled people"
        if full:
            shared, jobs = [self.twin.study, self.cohort], [(draw,) for draw in range(draws)]
            return run_tasks(refit_twin, shared, jobs, description, self.progress)
        entry = self.entry("refits", draws)
        if stored := entry.read():
            return stored[0]["coefficients"]
        refitter = (
            RegressionRefitter.of(self.twin, self._rows)
            if isinstance(self.twin, DynamicTwin)
            else HazardRefitter.of(self._replay)
        )
        shares = [(range(draws)[n : n + DRAWS_PER_TASK],) for n in range(0, draws, DRAWS_PER_TASK)]
        parts = run_tasks(type(refitter).refit, [refitter], shares, description, self.progress)
        coefficients = np.concatenate(parts)
        entry.write({"coefficients": coefficients}, {})
        return coefficients

    def markov_test(self, subsets: int) -> list[dict[str, Any]]:
        from raydt.distributed.tasks import run_tasks

        if isinstance(self.twin, DynamicTwin):
            paths = dynamic_trajectories(self.study, self.twin, self.cohort)
        else:
            paths = markov.simulate_trajectories(self._replay, np.random.default_rng(0))
        rows = []
        for people in sorted({min(size, len(paths.length)) for size in MARKOV_SIZES}):
            jobs = [(people, subset) for subset in range(subsets)]
            description = f"Markov test on {people:,} people"
            p_values = run_tasks(
                markov.p_value_of_subset, [paths], jobs, description, self.progress
            )
            rejected = float(np.mean(np.array(p_values) <= MARKOV_LEVEL))
            rows.append(
                {"people": people, "subsets": subsets, "rejected": rejected, "p_values": p_values}
            )
        return rows
