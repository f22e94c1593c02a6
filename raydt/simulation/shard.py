"""A share of the population and the model that simulates it. A shard actor holds one."""

from collections.abc import Iterable

import numpy as np

from raydt.common.arrays import Array
from raydt.simulation.branches import Branches, list_branches
from raydt.simulation.population import Block, Round
from raydt.simulation.rollout import Batch, Behaviour, roll_out
from raydt.simulation.states import StateKind, StateSpace, state_space
from raydt.simulation.tallies import Tallies, tally
from raydt.study import Study
from raydt.twin.series.model import RiskModel


class Shard:
    """Keeps only what it can compute again, so that a restarted shard gives the same answers."""

    def __init__(
        self,
        study: Study,
        model: RiskModel,
        blocks: Iterable[Block],
        known_risks: Iterable[Array] = (),
    ) -> None:
        self.study, self.model = study, model
        self.branches: dict[int, Branches] = {b.number: list_branches(study, b) for b in blocks}
        # Copies, since the loops are compiled for writable arrays.
        self._risks = {n: risk.copy() for n, risk in zip(self.branches, known_risks, strict=False)}
        self._spaces: dict[StateKind, StateSpace] = {}

    def risk(self, block: int) -> Array:
        """The event's hazard [branches, steps]."""
        if block not in self._risks:
            branches = self.branches[block]
            risks = self.model.risks(branches.covariates, branches.doses)
            self._risks[block] = np.ascontiguousarray(risks[:, :, 0], np.float32)
        return self._risks[block]

    def tally(self, block: int) -> Tallies:
        return tally(self.study, self.branches[block], self.risk(block))

    def simulate(self, blocks: Round, epoch: int, behaviour: Behaviour) -> list[Batch]:
        if behaviour.states not in self._spaces:
            self._spaces[behaviour.states] = state_space(self.study, behaviour.states)
        space = self._spaces[behaviour.states]
        return [
            roll_out(self.branches[block], self.risk(block), space, behaviour, epoch, steps_before)
            for block, steps_before in blocks.items()
        ]
