"""A fixed sample of episodes, in blocks whose make-up does not depend on the cluster."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raydt.common.arrays import Array
from raydt.decision.population import Population
from raydt.simulation.pool import Round
from raydt.study import Study

BLOCK_EPISODES = 500
ROUNDS = 2


class Cut(NamedTuple):
    """The fewer the people, the less the simulation's own noise matters beside that of the data."""

    people_for_a_whole_pass: int
    least_share: float
    fewest_episodes: int


FOR_A_RESAMPLE = Cut(10_000, 0.5, 2000)
# A learner's noise averages out over its epochs and seeds, so it can do with fewer.
FOR_AN_EPOCH = Cut(20_000, 0.25, 1000)


@dataclass(frozen=True)
class LiveBlock:
    number: int
    people: Population
    """One for each episode. The longest come first, so those still going are a leading slice."""

    @classmethod
    def of(cls, number: int, people: Population) -> "LiveBlock":
        return cls(number, people.take(np.argsort(people.first, kind="stable")))

    @property
    def episode(self) -> Array:
        """What keys each episode's random numbers [episodes]."""
        return self.number * BLOCK_EPISODES + np.arange(len(self.people))


def shuffled(people: int, episodes: int) -> Array:
    """So many positions in a fixed random order. A small cohort is gone through many times."""
    return np.resize(np.random.default_rng(0).permutation(people), episodes)


def make_live_blocks(study: Study, population: Population) -> list[LiveBlock]:
    count = -(-study.simulation.episodes // BLOCK_EPISODES)
    chosen = np.split(shuffled(len(population), count * BLOCK_EPISODES), count)
    return [LiveBlock.of(number, population.take(rows)) for number, rows in enumerate(chosen)]


def blocks_per_pass(study: Study, people: int, cut: Cut) -> int:
    whole = study.simulation.episodes_per_pass
    share = min(max(people / cut.people_for_a_whole_pass, cut.least_share), 1)
    episodes = max(share * whole, min(whole, cut.fewest_episodes))
    return max(ROUNDS, round(episodes / BLOCK_EPISODES))


def plan_live_epochs(size: int, blocks: int) -> list[list[Round]]:
    """The rounds of each epoch of `size` blocks, until all have been used and the plan repeats."""
    epochs = []
    for first in range(0, blocks - size + 1, size):
        edges = [first + number * size // ROUNDS for number in range(ROUNDS + 1)]
        epochs.append([dict.fromkeys(range(*edges[n : n + 2]), 0) for n in range(ROUNDS)])
    return epochs
