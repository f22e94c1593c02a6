"""A share of the episodes and the twin that steps them. A shard actor holds one."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

from raydt.common.arrays import Array
from raydt.simulation.live.episodes import LiveBlock, before_episodes
from raydt.simulation.live.exploring import explore
from raydt.simulation.live.measuring import Measured, measure
from raydt.simulation.live.rules import Rule
from raydt.simulation.live.unfolding import Moment, Step, unfold
from raydt.simulation.population import Round
from raydt.simulation.rollout import Batch, Behaviour
from raydt.study import Study
from raydt.twin.course import Course, Stepper, as_recorded
from raydt.twin.files import AnyTwin


class LiveShard:
    """Keeps only what it can compute again, so that a restarted shard gives the same answers."""

    def __init__(self, study: Study, model: AnyTwin, blocks: Iterable[LiveBlock]) -> None:
        self.study, self.model, self.stepper = study, model, model.stepper()
        self.blocks = {block.number: block for block in blocks}
        self._beginnings: dict[int, Course] = {}

    def steps(
        self,
        block: int,
        epoch: int,
        seeds: Array,
        act: Callable[[Moment], Array],
        stepper: Stepper | None = None,
    ) -> Iterator[Step]:
        """Another `stepper` must have this shard's network, whose state it takes over."""
        own = self.blocks[block]
        if block not in self._beginnings:
            records = before_episodes(self.study, own)
            self._beginnings[block] = as_recorded(self.stepper, records, own.first)
        beginning = self._beginnings[block]
        return unfold(self.study, stepper or self.stepper, own, beginning, seeds, epoch, act)

    def measure(
        self, block: int, rules: Sequence[Rule], stepper: Stepper | None = None
    ) -> Measured:
        # Learning counts its epochs from 1, and so never meets these random numbers.
        steps_of = partial(self.steps, block, 0, stepper=stepper)
        return measure(self.study, self.blocks[block], rules, steps_of)

    def simulate(self, blocks: Round, epoch: int, behaviour: Behaviour) -> list[Batch]:
        return [
            explore(self.study, self.blocks[n], behaviour, partial(self.steps, n, epoch + 1))
            for n in blocks
        ]
