"""A fixed sample of episodes, in blocks whose make-up does not depend on the cluster."""

from dataclasses import dataclass, replace

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.simulation.population import Round, eligible, first_step, require_a_decision
from raydt.study import Study

BLOCK_EPISODES = 500
# An epoch, and a bootstrap draw, each take this share of the blocks.
SHARE = 0.1
ROUNDS = 2


@dataclass(frozen=True)
class LiveBlock:
    """The longest episodes come first, so that those still going are always a leading slice."""

    number: int
    person: Array
    """[episodes]: the position in the cohort."""
    first: Array
    """[episodes]: the step at which each begins."""
    cohort: Cohort
    """The record behind each episode."""

    @property
    def episode(self) -> Array:
        """[episodes]: what keys each one's random numbers."""
        return self.number * BLOCK_EPISODES + np.arange(len(self.person))

    @property
    def follow_up(self) -> Array:
        return np.asarray(self.cohort.doses.shape[1] - self.first)


def make_live_blocks(study: Study, cohort: Cohort) -> list[LiveBlock]:
    """A small cohort is gone through many times."""
    require_a_decision(study, cohort)
    people, first = np.flatnonzero(eligible(study, cohort)), first_step(study, cohort)
    count = -(-study.simulation.episodes // BLOCK_EPISODES)
    chosen = np.resize(np.random.default_rng(0).permutation(people), (count, BLOCK_EPISODES))
    blocks = []
    for number, members in enumerate(chosen):
        members = members[np.argsort(first[members], kind="stable")]
        blocks.append(LiveBlock(number, members, first[members], cohort.take(members)))
    return blocks


def before_episodes(study: Study, block: LiveBlock) -> Cohort:
    """The records, less any dose beyond the series that came in the same step as its last."""
    if not study.decision.after_dose:
        return block.cohort
    doses, series = block.cohort.doses, study.decision.after_dose
    earlier = np.arange(doses.shape[1]) < block.first[:, None]
    earlier &= (block.first > block.cohort.entry)[:, None]
    return replace(block.cohort, doses=np.where(earlier, np.minimum(doses, series), doses))


def blocks_per_share(blocks: int) -> int:
    return max(ROUNDS, round(blocks * SHARE))


def plan_live_epochs(blocks: list[LiveBlock]) -> list[list[Round]]:
    """The rounds of each epoch, until the blocks have all been used and the plan repeats."""
    size = blocks_per_share(len(blocks))
    shares = [blocks[low : low + size] for low in range(0, len(blocks) - size + 1, size)]
    return [
        [
            {block.number: 0 for block in share[n * size // ROUNDS : (n + 1) * size // ROUNDS]}
            for n in range(ROUNDS)
        ]
        for share in shares
    ]
