"""Every future that a block's people could have, computed once.

Nothing sampled feeds back into the twin, so risk depends only on the start and on the step of
treatment. After this, each epoch, seed and cost is look-ups.
"""

from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array, Covariates, take
from raydt.simulation.population import Block
from raydt.study import Study


@dataclass(frozen=True)
class Branches:
    block: Block
    row: Array
    """int32 [starts, steps + 1]: the branch for treatment at each step; the last is never."""
    start: Array
    """[branches]."""
    treated_at: Array
    """[branches]."""

    @property
    def covariates(self) -> Covariates:
        return take(self.block.covariates, self.start)

    @property
    def doses(self) -> Array:
        """[branches, steps]."""
        steps = np.arange(self.block.doses.shape[1])
        return np.asarray(self.block.doses[self.start] + (steps >= self.treated_at[:, None]))


def list_branches(study: Study, block: Block) -> Branches:
    """Never, each allowed step, and any earlier step at which someone was really treated."""
    steps = study.time.steps
    needed = np.arange(steps + 1) >= block.series_step[:, None] + study.decision.options[0]
    needed[:, steps] = True
    needed[block.start, block.recorded] = True
    start, treated_at = np.nonzero(needed)
    row = np.full(needed.shape, -1, np.int32)
    row[needed] = np.arange(len(start))
    return Branches(block, row, start, treated_at)
