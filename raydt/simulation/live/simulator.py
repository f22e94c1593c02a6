"""The simulator that steps a fixed sample of episodes through the twin."""

import math

from raydt.cohort.design import effective_size
from raydt.common.progress import SILENT, Progress
from raydt.decision.population import Population
from raydt.simulation.interface import Dynamics, Simulator
from raydt.simulation.live import episodes
from raydt.simulation.live.shard import LiveShard, seeds_together
from raydt.simulation.measures import Tally
from raydt.simulation.pool import Recipe
from raydt.simulation.request import Request
from raydt.study import Study
from raydt.twin.course import as_recorded
from raydt.twin.interface import Refits, Twin

REFITS_A_TASK = 25
SECONDS_A_STEP, SECONDS_A_STEP_WITH_AN_LSTM = 5e-7, 1e-5
USUAL_COPIES = 10


class LiveSimulator(Simulator):
    def __init__(self, study: Study, twin: Twin, population: Population) -> None:
        self.study, self.twin, self.population = study, twin, population
        self.blocks = episodes.make_live_blocks(study, population)
        self.episodes = len(self.blocks) * episodes.BLOCK_EPISODES
        self._in_an_epoch = episodes.blocks_per_pass(study, len(population), episodes.FOR_AN_EPOCH)
        in_a_resample = episodes.blocks_per_pass(study, len(population), episodes.FOR_A_RESAMPLE)
        self._one_pass = range(in_a_resample)
        self.steps_per_epoch = self._steps_in(self._in_an_epoch)

    def _steps_in(self, blocks: int) -> int:
        return sum(int(block.people.follow_up.sum()) for block in self.blocks[:blocks])

    def _recipe(self) -> Recipe:
        epochs = episodes.plan_live_epochs(self._in_an_epoch, len(self.blocks))
        together = seeds_together(self.twin)
        return Recipe(LiveShard, [self.study, self.twin], [self.blocks], epochs, together)

    def effort(self, epochs: int, refits: int) -> float:
        in_refits = USUAL_COPIES * refits * self._steps_in(len(self._one_pass))
        seconds = SECONDS_A_STEP_WITH_AN_LSTM if self.twin.lstm_parameters else SECONDS_A_STEP
        return seconds * (epochs * self.steps_per_epoch + in_refits)

    def prepare(self, progress: Progress = SILENT) -> None:
        """Nothing can be computed ahead."""

    def _measure(self, request: Request, share: float, progress: Progress) -> Tally:
        parts = self.pool.each_block(
            LiveShard.tally,
            request,
            blocks=range(math.ceil(len(self.blocks) * share)),
            description="Evaluating the policies",
            progress=progress,
        )
        return Tally.of_blocks(parts)

    def _measure_refits(
        self, request: Request, refits: Refits, progress: Progress
    ) -> tuple[Tally, Tally]:
        on_the_twin = self.pool.each_block(LiveShard.tally, request, blocks=self._one_pass)
        # An estimate from fewer episodes than there are people is no surer than so many allow.
        behind_the_estimate = min(effective_size(self.population.weight), self.episodes)
        sampled = len(self._one_pass) * episodes.BLOCK_EPISODES / behind_the_estimate
        firsts = range(0, len(refits), REFITS_A_TASK)
        pieces = [(request, refits.part(n, REFITS_A_TASK), n, sampled) for n in firsts]
        parts = self.pool.each_piece(
            LiveShard.tally_refits, self._one_pass, pieces, "Evaluating the refits", progress
        )
        by_piece = [Tally.of_blocks(parts[n :: len(pieces)]) for n in range(len(pieces))]
        return Tally.of_blocks(on_the_twin), Tally.of_twins(by_piece)

    def world(self) -> Dynamics:
        return live_world(self.study, self.twin, self.population)


def live_world(study: Study, twin: Twin, population: Population) -> Dynamics:
    """Everyone, or a fixed sample if they have weights or outnumber the study's episodes."""
    weight, count = population.cohort.design.averaging, study.simulation.episodes
    count = min(len(population), count) if weight is None else count
    people = population.take(episodes.shuffled(len(population), count, weight))
    stepper = twin.stepper()
    return Dynamics(study, stepper, as_recorded(stepper, people.cohort, people.first))
