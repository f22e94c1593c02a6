"""Everything about a twin and its people that does not depend on the cost of a dose.

Each part is kept in the cache, so that another alpha or seed only has to learn.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from raydt.cache import CacheEntry, code_fingerprint
from raydt.cohort.cohort import Cohort
from raydt.diagnostics import bootstrap
from raydt.diagnostics.replay import Replay, replay
from raydt.diagnostics.validation import validate
from raydt.progress import Progress
from raydt.simulation.population import Block
from raydt.simulation.tallies import Tallies, total
from raydt.storage import fingerprint
from raydt.study import Study
from raydt.twin.model import Twin

if TYPE_CHECKING:
    from raydt.distributed.shards import ShardPool

DRAWS_PER_TASK = 5
MARKOV_SIZES = (300, 500, 1000)
MARKOV_LEVEL = 0.05


@dataclass(frozen=True)
class Analysis:
    study: Study
    cohort: Cohort
    twin: Twin
    progress: Progress

    @cached_property
    def _key(self) -> str:
        costless = self.study.with_decision(discount=1, cost_form="additive")
        code = code_fingerprint("twin", "simulation", "diagnostics")
        data = self.cohort.fingerprint()
        return fingerprint(costless.model_dump_json(), data, self.twin.fingerprint(), code)

    def _entry(self, kind: str, *settings: object) -> CacheEntry:
        return CacheEntry(kind, fingerprint(self._key, settings))

    @cached_property
    def replay(self) -> Replay:
        with self.progress.stage("Simulating the natural course"):
            return replay(self.study, self.twin, self.cohort)

    def validation(self) -> dict[str, Any]:
        entry = self._entry("validation")
        if stored := entry.read():
            return stored[1]
        natural_course = self.replay
        with self.progress.stage("Validating the twin"):
            result = validate(natural_course)
        entry.write({}, result)
        return result

    def start_shards(self, blocks: list[Block], actors: int | None) -> tuple["ShardPool", Tallies]:
        """Shard actors with their branches ready, and the exact tallies."""
        from raydt.distributed.shards import ShardPool

        entry = self._entry("branches")
        stored = entry.read()
        known = {int(block): risk for block, risk in stored[0].items()} if stored else {}
        pool = ShardPool(self.study, self.twin, blocks, actors, known)
        tallies = pool.tallies(self.progress)
        if not stored:
            entry.write({str(block): risk for block, risk in enumerate(pool.risks())}, {})
        return pool, tallies

    def bootstrap(self, pool: "ShardPool", draws: int, full_refit: bool) -> Tallies:
        """Tallies [draws]."""
        from raydt.distributed.tasks import run_tasks

        entry = self._entry("bootstrap", draws, full_refit)
        if stored := entry.read():
            return Tallies(**stored[0])
        evaluating = "Evaluating the refits"
        if full_refit:
            shared, jobs = [self.study, self.cohort], [(draw,) for draw in range(draws)]
            description = "Refitting the twin to resampled people"
            twins = run_tasks(bootstrap.refit_twin, shared, jobs, description, self.progress)
            parts = pool.each_block(bootstrap.tally_twin_refits, twins, evaluating, self.progress)
        else:
            refitter = bootstrap.HazardRefitter.of(self.replay)
            shares = [
                (range(draws)[n : n + DRAWS_PER_TASK],) for n in range(0, draws, DRAWS_PER_TASK)
            ]
            description = "Refitting the hazard to resampled people"
            refit = bootstrap.HazardRefitter.refit
            fits = np.concatenate(run_tasks(refit, [refitter], shares, description, self.progress))
            parts = pool.each_block(bootstrap.tally_hazard_refits, fits, evaluating, self.progress)
        result = total(parts)
        entry.write(vars(result), {})
        return result

    def markov_test(self, subsets: int) -> list[dict[str, Any]]:
        from raydt.diagnostics.markov import p_value_of_subset, simulate_trajectories
        from raydt.distributed.tasks import run_tasks

        paths = simulate_trajectories(self.replay, np.random.default_rng(0))
        rows = []
        for people in sorted({min(size, self.cohort.people) for size in MARKOV_SIZES}):
            jobs = [(people, subset) for subset in range(subsets)]
            description = f"Markov test on {people:,} people"
            p_values = run_tasks(p_value_of_subset, [paths], jobs, description, self.progress)
            rejected = float(np.mean(np.array(p_values) <= MARKOV_LEVEL))
            rows.append(
                {"people": people, "subsets": subsets, "rejected": rejected, "p_values": p_values}
            )
        return rows
