"""The simulator that steps a fixed sample of episodes through the twin."""

import math

from raydt.common.progress import SILENT, Progress
from raydt.simulation.interface import Simulator, World
from raydt.simulation.live import episodes
from raydt.simulation.live.shard import LiveShard
from raydt.simulation.measures import Tally
from raydt.simulation.pool import Recipe
from raydt.simulation.population import Population
from raydt.simulation.request import Request
from raydt.study import Study
from raydt.twin.course import as_recorded
from raydt.twin.interface import Refits, Twin


class LiveSimulator(Simulator):
    def __init__(self, study: Study, twin: Twin, population: Population) -> None:
        self.study, self.twin, self.population = study, twin, population
        self.blocks = episodes.make_live_blocks(study, population)
        self.episodes = len(self.blocks) * episodes.BLOCK_EPISODES
        self._one_pass = range(episodes.blocks_per_pass(study))
        self.steps_per_epoch = sum(
            int(self.blocks[n].people.follow_up.sum()) for n in self._one_pass
        )

    def _recipe(self) -> Recipe:
        epochs = episodes.plan_live_epochs(self.study, len(self.blocks))
        return Recipe(LiveShard, [self.study, self.twin], [self.blocks], epochs)

    def prepare(self, progress: Progress = SILENT) -> None:
        """Nothing can be computed ahead."""

    def measure(self, request: Request, share: float = 1.0, progress: Progress = SILENT) -> Tally:
        parts = self.pool.each_block(
            LiveShard.tally,
            request,
            blocks=range(math.ceil(len(self.blocks) * share)),
            description="Evaluating the policies",
            progress=progress,
        )
        return Tally.of_blocks(parts)

    def measure_refits(
        self, request: Request, refits: Refits, progress: Progress = SILENT
    ) -> tuple[Tally, Tally]:
        on_the_twin = self.pool.each_block(LiveShard.tally, request, blocks=self._one_pass)
        on_refits = self.pool.each_block(
            LiveShard.tally_refits,
            request,
            refits,
            len(self._one_pass) * episodes.BLOCK_EPISODES / len(self.population),
            blocks=self._one_pass,
            description="Evaluating the refits",
            progress=progress,
        )
        return Tally.of_blocks(on_the_twin), Tally.of_blocks(on_refits)

    def world(self) -> World:
        return live_world(self.study, self.twin, self.population)


def live_world(study: Study, twin: Twin, population: Population) -> World:
    """Everyone, or a fixed sample of them if they outnumber the study's episodes."""
    count = min(len(population), study.simulation.episodes)
    people, stepper = population.take(episodes.shuffled(len(population), count)), twin.stepper()
    return World(study, stepper, as_recorded(stepper, people.cohort, people.first))
