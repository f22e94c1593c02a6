"""Some blocks of people and the twin that forecasts for them. A shard actor holds one."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from functools import partial

from raydt.common.arrays import Array
from raydt.simulation.measures import Tally
from raydt.simulation.pool import Round
from raydt.simulation.resampling import resample_counts
from raydt.simulation.states import state_space
from raydt.simulation.tables.blocks import Block
from raydt.simulation.tables.branches import Branches
from raydt.simulation.tables.rollout import LearnerTree, roll_out
from raydt.simulation.tables.rule_branches import RuleBranches
from raydt.simulation.tables.summing import Summer
from raydt.simulation.tables.tree import Tree
from raydt.simulation.transitions import Batch, Behaviour, StateKind
from raydt.study import Study
from raydt.twin.interface import DoseSequences, Forecast, Refits, Twin


class TableShard:
    def __init__(
        self,
        study: Study,
        twin: Twin,
        tree: Tree,
        keeps_branches: bool,
        blocks: Sequence[Block],
        known: Sequence[Forecast] = (),
    ) -> None:
        """`known` has the blocks' forecasts, if they were kept from before.

        Unless it `keeps_branches`, it holds those of the latest round alone.
        """
        self.keeps_branches = keeps_branches
        self.study, self.twin, self.tree = study, twin, tree
        # Copies, since the loops are compiled for writable arrays and Ray's are not.
        self.blocks = {block.number: deepcopy(block) for block in blocks}
        self._known = dict(zip(self.blocks, deepcopy(known), strict=False))
        self._branches: dict[int, Branches] = {}
        self._learner_trees: dict[StateKind, LearnerTree] = {}

    def branches(self, block: int) -> Branches:
        if block not in self._branches:
            known = self._known.get(block)
            self._branches[block] = Branches.of(
                self.study, self.twin, self.tree, self.blocks[block], known
            )
        return self._branches[block]

    def _forecast_along(self, block: int, summer: Summer) -> Forecast:
        if self.keeps_branches:
            return self.branches(block).forecast_along(self.twin, *summer.branches)
        return self.twin.forecast(self.blocks[block].along(*summer.branches))

    def forecast(self, block: int) -> Forecast:
        return self.branches(block).forecast

    def simulate(self, blocks: Round, epoch: int, behaviour: Behaviour) -> list[Batch]:
        study, tree, kind = self.study, self.tree, behaviour.states
        if kind not in self._learner_trees:
            self._learner_trees[kind] = LearnerTree.of(study, tree, state_space(study, kind))
        learner_tree = self._learner_trees[kind]
        if not self.keeps_branches:
            self._branches = {n: kept for n, kept in self._branches.items() if n in blocks}
        return [
            roll_out(
                study, tree, self.branches(block), learner_tree, behaviour, epoch, steps_before
            )
            for block, steps_before in blocks.items()
        ]

    def tally(self, block: int, ruled: RuleBranches) -> Tally:
        summer = Summer(self.study, self.blocks[block], ruled)
        return summer.tally(self._forecast_along(block, summer), self.blocks[block].weight)

    def tally_refits(
        self, block: int, ruled: RuleBranches, refits: Refits, chances: Array
    ) -> tuple[Tally, Tally]:
        """The sums on the twin, and under each refit with the people of its resample.

        They are of a sample of the block, in which each stratum has its one of the `chances`.
        """
        sample, chance = self.blocks[block].thinned(chances)
        summer = Summer(self.study, sample, ruled)
        own = self._forecasts(sample.along(*summer.branches), refits)
        on_the_twin = summer.tally(next(own), sample.weight)
        counts = partial(resample_counts, refits.design, person=sample.person, sampled=chance)
        draws = [summer.tally(each, sample.weight * counts(draw)) for draw, each in enumerate(own)]
        return on_the_twin, Tally.of_twins(draws)

    def _forecasts(self, sequences: DoseSequences, refits: Refits) -> Iterator[Forecast]:
        """The twin's own, and then each refit's."""
        yield from self.twin.forecasts(sequences, [self.twin.coefficients, *refits.coefficients])
        for twin in refits.twins:
            yield twin.forecast(sequences)
