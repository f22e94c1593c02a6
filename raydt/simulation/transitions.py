"""What passes between the shards and a learner: a behaviour one way, and transitions the other."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numba.extending import register_jitable

from raydt.common.arrays import Array

StateKind = Literal["bands", "calendar", "contexts"]
RewardKind = Literal["plain", "relative", "weighted"]
"""The plain reward is the expected one of `decision.reward`.

A weighted reward counts as much as its person does in a policy's cost.

A relative reward is shaped by the person's own value V if never treated:
r + gamma * P(going on) * V(next step) - V(this step). That lowers both actions' values alike
(Ng, Harada and Russell, 1999), and removes the noise of who happened to take which action.
"""

TRANSITION = np.dtype([("cell", "i4"), ("successor", "i4"), ("reward", "f4")])
"""A cell is a state with an action, and a successor is a state with whether the episode has ended.

A cell is actions * state + action, and thus a position in a flat table of Q. A successor is twice
the state's number, plus 0 or 1.
"""
_NARROW = np.dtype([("cell", "u2"), ("successor", "u2"), ("reward", "f4")])


def transition_type(cells: int) -> np.dtype:
    """Moving batches is most of what Ray costs, so they are as narrow as the table allows."""
    return _NARROW if cells <= 2**16 else TRANSITION


# These take numbers or arrays, in Python and in compiled loops.
@register_jitable
def cell_of(state: Any, action: Any, actions: int) -> Any:
    return actions * state + action


@register_jitable
def successor_of(state: Any, ended: Any) -> Any:
    return 2 * state + ended


@register_jitable
def state_of(successor: Any) -> Any:
    return successor >> 1


@register_jitable
def has_ended(successor: Any) -> Any:
    return successor & 1


@register_jitable
def explored(uniform: Any, epsilon: Any, actions: int) -> Any:
    """Each action with an equal chance, from a uniform number that is below epsilon."""
    return actions - 1 - np.floor(actions * uniform / epsilon)


@dataclass(frozen=True)
class Exploration:
    """epsilon = start * decay ** (steps // every)."""

    start: float
    decay: float = 1.0
    every: int = 1
    lasts: bool = False
    """Whether the random action for a cell of the table stands for the whole episode."""

    def epsilon(self, steps: Array) -> Array:
        return np.asarray(self.start * self.decay ** (steps // self.every))


@dataclass(frozen=True)
class Behaviour:
    """All that a shard needs to act for some replicates of one learner."""

    states: StateKind
    seeds: Array
    treats: Array
    """int8 [replicates, groups, slots]: the greedy action."""
    steps: Array
    """[replicates]: transitions so far."""
    exploration: Exploration
    alpha: float
    is_additive: bool
    discount: float
    rewards: RewardKind
    first_replicate: int = 0
    """The position of its first seed among the learner's."""

    def in_parts(self, size: int) -> list["Behaviour"]:
        """For so many of the replicates at a time."""
        parts = []
        for first in range(0, len(self.seeds), size):
            own = slice(first, first + size)
            part = replace(
                self, seeds=self.seeds[own], treats=self.treats[own], steps=self.steps[own]
            )
            parts.append(replace(part, first_replicate=self.first_replicate + first))
        return parts


@dataclass(frozen=True)
class Batch:
    block: int
    transitions: Array
    """TRANSITION [n]: replicate after replicate, episode after episode, in time order."""
    bounds: Array
    """[replicates + 1]: where each replicate's transitions begin."""
    rewards: Array
    """[replicates]: the total plain reward."""
    first_replicate: int = 0

    def by_replicate(self) -> Iterator[tuple[int, Array, float]]:
        """Each one's position among the learner's, its transitions and its total plain reward."""
        for number, (low, high) in enumerate(pairwise(self.bounds)):
            yield self.first_replicate + number, self.transitions[low:high], self.rewards[number]
