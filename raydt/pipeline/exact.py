"""The engine for studies whose every future fits in branch tables."""

from typing import Any

import numpy as np

from raydt.common.arrays import Array
from raydt.distributed.shards import ShardPool
from raydt.evidence import bootstrap
from raydt.evidence.evidence import Evidence
from raydt.evidence.support import support
from raydt.pipeline.analysis import Analysis
from raydt.pipeline.summary import exact_sections
from raydt.policy.evaluation import Evaluator
from raydt.policy.training import Learned
from raydt.simulation.population import make_blocks, plan_rounds, regrouped
from raydt.simulation.shard import Shard
from raydt.simulation.tallies import Tallies, total
from raydt.study import Study
from raydt.study.settings import RunSettings


class ExactEngine:
    def __init__(self, analysis: Analysis, actors: int | None, table: Study | None = None) -> None:
        """`table` may group the same people differently, and then shares their branches."""
        self.analysis, self.study = analysis, table or analysis.study
        self.blocks = [
            regrouped(self.study, b) for b in make_blocks(analysis.study, analysis.cohort)
        ]
        self._branches = analysis.entry("branches")
        stored = self._branches.read()
        self._risks = [stored[0][str(block.number)] for block in self.blocks] if stored else []
        shared, plan = [self.study, analysis.twin], [plan_rounds(self.blocks)]
        self.pool = ShardPool(Shard, shared, [self.blocks, self._risks], plan, actors)

    def prepare(self) -> None:
        """Have the shards compute their branches, and the exact tallies from them."""
        parts = self.pool.each_block(
            Shard.tally, description="Computing branches", progress=self.analysis.progress
        )
        self.tallies = total(parts)
        if not self._risks:
            self._branches.write({str(n): risk for n, risk in enumerate(self.risks())}, {})
        self._risks = []

    def risks(self) -> list[Array]:
        """The event's hazard [branches, steps] for each block."""
        return self.pool.each_block(Shard.risk)

    def sections(self, settings: RunSettings, learned: dict[str, Learned]) -> dict[str, Any]:
        study, draws = self.study, self._draws(settings.bootstrap, settings.full_refit)
        evaluator = Evaluator(study, self.tallies, settings.alpha, study.decision.cost_form)
        evidence = Evidence(evaluator, draws, support(study, self.analysis.cohort))
        return exact_sections(evidence, learned, settings.learner)

    def _draws(self, draws: int, full: bool) -> Tallies:
        entry = self.analysis.entry("bootstrap", draws, full)
        if stored := entry.read():
            return Tallies(**stored[0])
        refits = self.analysis.refits(draws, full)
        fast = isinstance(refits, np.ndarray)
        parts = self.pool.each_block(
            bootstrap.tally_hazard_refits if fast else bootstrap.tally_twin_refits,
            refits,
            description="Evaluating the refits",
            progress=self.analysis.progress,
        )
        result = total(parts)
        entry.write(vars(result), {})
        return result
