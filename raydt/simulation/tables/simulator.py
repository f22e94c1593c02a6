"""The simulator that looks every future up."""

from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array, prefixed, sampling_chances
from raydt.common.cache import CacheEntry
from raydt.common.progress import SILENT, Progress
from raydt.common.storage import fingerprint
from raydt.decision.population import Population
from raydt.simulation.interface import Dynamics, Simulator
from raydt.simulation.live.simulator import live_world
from raydt.simulation.measures import Tally
from raydt.simulation.pool import Recipe
from raydt.simulation.request import Request
from raydt.simulation.tables.blocks import make_blocks, plan_epochs
from raydt.simulation.tables.branches import Branches
from raydt.simulation.tables.rule_branches import RuleBrancher
from raydt.simulation.tables.shard import TableShard
from raydt.simulation.tables.tree import NO_FORK, Tree, forks_wherever_legal
from raydt.study import Study
from raydt.twin.course import Course
from raydt.twin.interface import Forecast, Refits, Twin

# Every block answers with all cells in all draws, so only so many blocks are asked at once.
MOST_CELLS_AWAITED = 4_000_000
FEWEST_BLOCKS_AT_ONCE = 8
# Beyond so many steps of branches, they are computed whenever they are needed.
MOST_CELLS_KEPT = 100_000_000
PROFILES_RESAMPLED = 10_000
SECONDS_A_STEP = 4e-8


class TableSimulator(Simulator):
    episodes = 0

    def __init__(
        self,
        study: Study,
        twin: Twin,
        population: Population,
        tree: Tree,
        cache: CacheEntry | None = None,
    ) -> None:
        self.study, self.twin, self.population, self.tree = study, twin, population, tree
        self.blocks = make_blocks(study, population, tree)
        self._epochs = plan_epochs(self.blocks)
        in_an_epoch = (self.blocks[n] for blocks in self._epochs[0] for n in blocks)
        self.steps_per_epoch = sum(block.scheduled_steps for block in in_an_epoch)
        self._profiles = sum(len(block.first) for block in self.blocks)
        self._cells = self._profiles * tree.sequences_per_profile * study.time.steps
        self._keeps_branches = self._cells <= MOST_CELLS_KEPT
        self._brancher = RuleBrancher(study, population, twin.draws_usual_care)
        self._cache, self._was_cached = None, False
        if cache and self._keeps_branches:
            # Studies that differ in their groups alone may still deal the people out differently.
            layout = (tree.dosed, *(block.member for block in self.blocks))
            self._cache = CacheEntry(cache.kind, fingerprint(cache.key, *layout))

    def _recipe(self) -> Recipe:
        known = []
        if self._cache and (stored := self._cache.read()):
            known = [Forecast(**prefixed(stored.arrays, f"{b.number}.")) for b in self.blocks]
            self._was_cached = True
        shared = [self.study, self.twin, self.tree, self._keeps_branches]
        return Recipe(TableShard, shared, [self.blocks, known], self._epochs)

    def effort(self, epochs: int, refits: int) -> float:
        resampled = self._cells * min(PROFILES_RESAMPLED / self._profiles, 1)
        return SECONDS_A_STEP * (epochs * self.steps_per_epoch + refits * resampled)

    def prepare(self, progress: Progress = SILENT) -> None:
        if self._was_cached or not self._keeps_branches:
            return
        forecasts = self.pool.each_block(
            TableShard.forecast, description="Computing branches", progress=progress
        )
        if self._cache:
            arrays = {
                f"{block}.{name}": values
                for block, forecast in enumerate(forecasts)
                for name, values in vars(forecast).items()
            }
            self._cache.write(arrays)

    def _measure(self, request: Request, share: float, progress: Progress) -> Tally:
        """Always for everyone: a further table adds few branches, and the answer stays exact."""
        parts = self.pool.each_block(
            TableShard.tally,
            self._brancher.rule_branches(request),
            description="Evaluating the policies",
            progress=progress,
        )
        return Tally.of_blocks(parts)

    def _measure_refits(
        self, request: Request, refits: Refits, progress: Progress
    ) -> tuple[Tally, Tally]:
        ruled, blocks = self._brancher.rule_branches(request), range(len(self.blocks))
        profiles = np.bincount(np.concatenate([block.stratum for block in self.blocks]))
        chances = sampling_chances(profiles, PROFILES_RESAMPLED)
        at_once = max(
            MOST_CELLS_AWAITED // (len(refits) * ruled.chances.shape[0]),
            FEWEST_BLOCKS_AT_ONCE,
        )
        on_the_twin: list[Tally] = []
        on_refits: list[Tally] = []
        for first in blocks[::at_once]:
            parts = self.pool.each_block(
                TableShard.tally_refits,
                ruled,
                refits,
                chances,
                blocks=blocks[first : first + at_once],
                description="Evaluating the refits",
                progress=progress,
            )
            on_the_twin += [own for own, _ in parts]
            on_refits += [draws for _, draws in parts]
            on_refits = [Tally.of_blocks(on_refits)]
        return Tally.of_blocks(on_the_twin), Tally.of_blocks(on_refits)

    def world(self) -> Dynamics:
        has_weights = self.population.cohort.design.averaging is not None
        if has_weights or not forks_wherever_legal(self.study):
            return live_world(self.study, self.twin, self.population)
        forecasts = self.pool.each_block(TableShard.forecast)
        branches = [
            Branches.of(self.study, self.twin, self.tree, block, forecast)
            for block, forecast in zip(self.blocks, forecasts, strict=True)
        ]
        return table_world(self.study, self.population, self.tree, branches)


@dataclass(frozen=True)
class TableStepper:
    """A course carries its dose branch, and the offset from that to its branch."""

    fork: Array
    hazards: Array
    """[branches, steps, outcomes]."""
    noise_count: int = 0

    def advance(self, course: Course, given: Array, noise: Array | None) -> Array:
        dose_branch = course.carried["dose_branch"]
        fork = self.fork[dose_branch, course.step]
        dose_branch[:] = np.where((given > 0) & (fork != NO_FORK), fork + course.arm, dose_branch)
        hazards = self.hazards[course.carried["offset"] + dose_branch, course.step]
        course.move_on(given)
        return np.asarray(hazards)


def table_world(
    study: Study, population: Population, tree: Tree, blocks: list[Branches]
) -> Dynamics:
    """Everyone, from every block's branches. The tree must fork wherever treatment is legal."""
    members, dose_branches, offsets, hazards, branches_before = [], [], [], [], 0
    for branches in blocks:
        block, forecast = branches.block, branches.forecast
        members.append(block.member)
        dose_branches.append(tree.first_branch[block.dose_profile][block.profile])
        offsets.append(branches.offset[block.profile] + branches_before)
        hazards.append(forecast.outcomes.T[forecast.node])
        branches_before += len(forecast.node)
    beginnings = population.beginnings().take(np.concatenate(members))
    beginnings.carried.update(
        dose_branch=np.concatenate(dose_branches), offset=np.concatenate(offsets)
    )
    return Dynamics(study, TableStepper(tree.fork, np.concatenate(hazards)), beginnings)
