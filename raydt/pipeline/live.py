"""The engine for studies that step the twin live, and evaluate by Monte Carlo."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from raydt.common.arrays import Array, combined
from raydt.distributed.shards import ShardPool
from raydt.evidence.live_bootstrap import total_refits
from raydt.evidence.live_evidence import LiveEvidence
from raydt.evidence.support import support
from raydt.pipeline.analysis import Analysis
from raydt.pipeline.summary import live_sections
from raydt.policy.evaluation import cost_of
from raydt.policy.table import consensus
from raydt.policy.training import Learned
from raydt.simulation.live import episodes
from raydt.simulation.live.measuring import Measured
from raydt.simulation.live.rules import ByTable, Rule, compared_rules
from raydt.simulation.live.shard import LiveShard
from raydt.simulation.population import eligible
from raydt.study.settings import RunSettings


class LiveEngine:
    def __init__(self, analysis: Analysis, actors: int | None) -> None:
        self.analysis, self.study = analysis, analysis.study
        blocks = episodes.make_live_blocks(self.study, analysis.cohort)
        self.share = range(episodes.blocks_per_share(len(blocks)))
        shared, plan = [self.study, analysis.twin], episodes.plan_live_epochs(blocks)
        self.pool = ShardPool(LiveShard, shared, [blocks], plan, actors)

    def prepare(self) -> None:
        """Nothing can be computed ahead."""

    def sections(self, settings: RunSettings, learned: dict[str, Learned]) -> dict[str, Any]:
        study, cohort, result = self.study, self.analysis.cohort, learned[settings.learner]
        tables = np.array([consensus(epoch)[0] for epoch in result.tables])
        rules = compared_rules(study, tables[-1])
        policies: Sequence[Rule] = list(rules.values())
        each_block = partial(self.pool.each_block, progress=self.analysis.progress)
        parts = each_block(LiveShard.measure, policies, description="Evaluating the policies")
        draws = each_block(
            total_refits,
            policies,
            self.analysis.refits(settings.bootstrap, settings.full_refit),
            len(self.share) * episodes.BLOCK_EPISODES / eligible(study, cohort).sum(),
            blocks=self.share,
            description="Evaluating the refits",
        )
        evidence = LiveEvidence(
            study,
            settings.alpha,
            list(rules),
            Measured.joined(parts),
            Measured.joined(parts[: len(self.share)]).totals(len(study.group_labels)),
            combined(draws, partial(np.sum, axis=0)),
            support(study, cohort),
        )
        return live_sections(evidence, result, self._costs(tables, settings.alpha))

    def _costs(self, tables: Array, alpha: float) -> Array:
        """[epochs], from each epoch's table [epochs, groups], on a share of the episodes."""
        distinct, which = np.unique(tables, axis=0, return_inverse=True)
        rules = [ByTable(choices) for choices in distinct]
        measured = Measured.joined(
            self.pool.each_block(LiveShard.measure, rules, blocks=self.share)
        )
        return cost_of(measured.policies.mean(axis=0), alpha, self.study.decision.cost_form)[which]
