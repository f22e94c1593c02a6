"""The bootstrap for live studies: refit the twin, and simulate a share of the episodes again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array, combined
from raydt.evidence.bootstrap import prior_noise, resample
from raydt.simulation.live.measuring import Totals
from raydt.simulation.live.rules import Rule
from raydt.simulation.live.shard import LiveShard
from raydt.twin.dynamic.model import DynamicTwin
from raydt.twin.dynamic.regression import regression_of, row_weights, variances_of
from raydt.twin.dynamic.rows import Rows
from raydt.twin.files import AnyTwin
from raydt.twin.posterior import DRAW_TOLERANCE


@dataclass(frozen=True)
class RegressionRefitter:
    """Refits every regression of a dynamic twin, with the network held as it is."""

    rows: Rows
    offsets: Array
    variances: Array
    start: Array
    whitenings: list[Array]

    @classmethod
    def of(cls, twin: DynamicTwin, rows: Rows) -> "RegressionRefitter":
        assert twin.coefficients is not None
        offsets, once = rows.corrections(twin.weights), np.ones(len(rows.index))
        variances = variances_of(rows, twin.coefficients, offsets)
        whitenings = [
            regression_of(rows, n, offsets, variances).whitening(row_weights(rows, n, once), start)
            for n, start in enumerate(twin.coefficients.T)
        ]
        return cls(rows, offsets, variances, twin.coefficients, whitenings)

    def refit(self, draws: Sequence[int]) -> Array:
        """Coefficients [draws, terms, outputs]."""
        rows, fits = self.rows, np.zeros((len(draws), *self.start.shape))
        for fit, draw in zip(fits, draws, strict=True):
            weights = resample(draw, np.arange(len(rows.index)))
            prior_mean = prior_noise(draw).normal(0, rows.prior_sd)
            for n, whitening in enumerate(self.whitenings):
                fit[:, n] = regression_of(rows, n, self.offsets, self.variances).fit(
                    row_weights(rows, n, weights),
                    self.start[:, n],
                    whitening,
                    prior_mean[:, n],
                    DRAW_TOLERANCE,
                )
        return fits


def total_refits(
    shard: LiveShard,
    block: int,
    rules: Sequence[Rule],
    refits: Array | Sequence[AnyTwin],
    sampled_share: float,
) -> Totals:
    """A block's totals [draws], under each draw's coefficients or whole twin.

    Where the episodes are only a `sampled_share` of the people, their weights are drawn toward 1,
    so that the mix of people varies as much as the whole cohort's would and no more.
    """
    study, own, draws = shard.study, shard.blocks[block], []
    for draw, refit in enumerate(refits):
        if isinstance(refit, np.ndarray):
            measured = shard.measure(block, rules, shard.model.with_refit(refit).stepper())
        else:
            measured = LiveShard(study, refit, [own]).measure(block, rules)
        weights = 1 + (resample(draw, own.person) - 1) * np.sqrt(min(sampled_share, 1))
        draws.append(measured.totals(len(study.group_labels), weights))
    return combined(draws, np.array)
