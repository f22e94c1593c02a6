"""The episodes and the twin that steps them. A shard actor holds one."""

from collections.abc import Iterable, Iterator
from functools import partial

from raydt.common.arrays import Array
from raydt.simulation.live.episodes import LiveBlock
from raydt.simulation.live.exploring import explore
from raydt.simulation.live.measuring import Episodes, measure
from raydt.simulation.live.unfolding import Act, Step, unfold
from raydt.simulation.measures import Tally
from raydt.simulation.pool import Round
from raydt.simulation.request import Request
from raydt.simulation.resampling import resample_counts
from raydt.simulation.states import state_space
from raydt.simulation.transitions import Batch, Behaviour
from raydt.study import Study
from raydt.twin.course import Course, Stepper, as_recorded
from raydt.twin.interface import Refits, Twin

# Learning counts its epochs from the next one, and so never meets these random numbers.
MEASURING_EPOCH = 0


def seeds_together(twin: Twin) -> int:
    """Fixed, since a product's rounding may depend on its size. Slow steps get small shares."""
    return 2 if twin.lstm_parameters else 10


class LiveShard:
    def __init__(self, study: Study, twin: Twin, blocks: Iterable[LiveBlock]) -> None:
        self.study, self.twin, self.stepper = study, twin, twin.stepper()
        self.blocks = {block.number: block for block in blocks}
        self._beginnings: dict[int, Course] = {}

    def simulate(self, blocks: Round, epoch: int, behaviour: Behaviour) -> list[Batch]:
        space, batches = state_space(self.study, behaviour.states), []
        for block in blocks:
            steps_of = partial(self._steps, self.stepper, block, MEASURING_EPOCH + 1 + epoch)
            for part in behaviour.in_parts(seeds_together(self.twin)):
                batches.append(explore(self.study, self.blocks[block], space, part, steps_of))
        return batches

    def tally(self, block: int, request: Request) -> Tally:
        episodes = self._measure(self.stepper, block, request)
        return episodes.tally(self.study, self.blocks[block].weight, request.with_sample)

    def tally_refits(
        self, block: int, request: Request, refits: Refits, first_draw: int, sampled: float
    ) -> Tally:
        """The block's sums under each refit, with the people of its resample."""
        person, tallies = self.blocks[block].people.person, []
        for draw, episodes in enumerate(self._measure_refits(block, request, refits), first_draw):
            counts = resample_counts(refits.design, draw, person, sampled)
            tallies.append(episodes.tally(self.study, self.blocks[block].weight * counts))
        return Tally.of_twins(tallies)

    def _measure_refits(self, block: int, request: Request, refits: Refits) -> Iterator[Episodes]:
        for coefficients in refits.coefficients:
            yield self._measure(self.twin.with_coefficients(coefficients).stepper(), block, request)
        for twin in refits.twins:
            shard = LiveShard(self.study, twin, [self.blocks[block]])
            yield shard._measure(shard.stepper, block, request)

    def _measure(self, stepper: Stepper, block: int, request: Request) -> Episodes:
        steps_of = partial(self._steps, stepper, block, MEASURING_EPOCH)
        return measure(self.study, self.blocks[block], request, steps_of)

    def _steps(
        self, stepper: Stepper, block: int, epoch: int, seeds: Array, act: Act
    ) -> Iterator[Step]:
        """The `stepper` must have this shard's network, whose state it takes over."""
        people = self.blocks[block].people
        if block not in self._beginnings:
            self._beginnings[block] = as_recorded(self.stepper, people.cohort, people.first)
        beginning = self._beginnings[block]
        return unfold(self.study, stepper, self.blocks[block], beginning, seeds, epoch, act)
