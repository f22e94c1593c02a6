"""A fixed sample of episodes, in blocks whose make-up does not depend on the cluster."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raydt.cohort.design import or_ones
from raydt.common.arrays import Array, ranges, systematic_counts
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
    weight: Array
    """[episodes]: how much each counts in a measure."""

    @classmethod
    def of(cls, number: int, people: Population, weight: Array | None = None) -> "LiveBlock":
        order = np.argsort(people.first, kind="stable")
        return cls(number, people.take(order), or_ones(weight, len(order))[order])

    @property
    def episode(self) -> Array:
        """What keys each episode's random numbers [episodes]."""
        return self.number * BLOCK_EPISODES + np.arange(len(self.people))


def shuffled(people: int, episodes: int, weight: Array | None = None) -> Array:
    """So many positions in a fixed random order. A small cohort is gone through many times.

    With a `weight` [people], each comes in proportion to it, and as evenly spread as may be.
    """
    rng = np.random.default_rng(0)
    order = rng.permutation(people)
    if weight is None:
        return np.resize(order, episodes)
    counts = systematic_counts(weight[order], episodes)
    place, repeat = ranges(np.zeros_like(counts), counts)
    return np.asarray(
        order[place[np.argsort((repeat + rng.random(people)[place]) / counts[place])]]
    )


def make_live_blocks(study: Study, population: Population) -> list[LiveBlock]:
    count = -(-study.simulation.episodes // BLOCK_EPISODES)
    weight, within_stratum = np.ones(len(population)), None
    if population.cohort.design.averaging is not None:
        weight = population.weight_of_stratum(study)
        within_stratum, weight = population.weight / weight, weight / weight.mean()
    chosen = np.split(shuffled(len(population), count * BLOCK_EPISODES, within_stratum), count)
    return [LiveBlock.of(n, population.take(rows), weight[rows]) for n, rows in enumerate(chosen)]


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
