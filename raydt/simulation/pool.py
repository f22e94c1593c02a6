"""Shards of the people, and where they run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Protocol, Self, TypeVar

from raydt.common.progress import SILENT, Progress
from raydt.common.tasks import in_this_process
from raydt.simulation.transitions import Batch, Behaviour
from raydt.twin.glm.posterior import one_thread

Answer = TypeVar("Answer")

Round = dict[int, int]
"""The numbers of a round's blocks, each with the steps scheduled before it in that round."""


class Shard(Protocol):
    """It keeps only what it can compute again, so a restarted shard gives the same answers."""

    def simulate(self, blocks: Round, epoch: int, behaviour: Behaviour) -> list[Batch]:
        """One or more batches of transitions for each block."""


@dataclass(frozen=True)
class Recipe:
    """How to build a simulator's shards, and the order in which a learner takes their blocks."""

    make_shard: Callable[..., Any]
    """A `Shard`, if a learner is to take its transitions."""
    shared: Sequence[object]
    by_block: Sequence[Sequence[object]]
    """A shard is `make_shard(*shared, *its part of each of these lists)`."""
    epochs: list[list[Round]]
    """The rounds of each epoch. The list is repeated as needed."""
    seeds_together: int | None = None
    """If given, every shard gets the whole lists, and so several can share one block's work.

    A shard then simulates so many seeds at a time, however many it is asked for.
    """

    @property
    def blocks(self) -> int:
        return len(self.by_block[0])


class Pool(ABC):
    shards = 1

    def __init__(self, recipe: Recipe) -> None:
        self.blocks, self.epochs = recipe.blocks, recipe.epochs

    def rounds(self, epoch: int) -> list[Round]:
        return self.epochs[epoch % len(self.epochs)]

    def for_epoch(self, epoch: int) -> Self:
        """The same shards, with that epoch's rounds alone."""
        own = copy(self)
        own.epochs = [self.rounds(epoch)]
        return own

    def each_block(
        self,
        function: Callable[..., Answer],
        *shared: Any,
        blocks: Iterable[int] | None = None,
        description: str = "",
        progress: Progress = SILENT,
    ) -> list[Answer]:
        """`function(shard, block, *shared)` for these blocks or all, on a shard that has each."""
        chosen = list(range(self.blocks) if blocks is None else blocks)
        return self.each_piece(function, chosen, [shared], description, progress)

    @abstractmethod
    def each_piece(
        self,
        function: Callable[..., Answer],
        blocks: Sequence[int],
        pieces: Sequence[Sequence[Any]],
        description: str = "",
        progress: Progress = SILENT,
    ) -> list[Answer]:
        """`function(shard, block, *piece)` for every block, and within that for every piece."""


class LocalPool(Pool):
    """One shard, in this process. It has one thread, as on Ray, since more change the rounding."""

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        self.shard = recipe.make_shard(*recipe.shared, *recipe.by_block)

    @one_thread
    def simulate(self, blocks: Round, epoch: int, behaviour: Behaviour) -> list[Batch]:
        shard: Shard = self.shard
        return shard.simulate(blocks, epoch, behaviour)

    @one_thread
    def each_piece(
        self,
        function: Callable[..., Answer],
        blocks: Sequence[int],
        pieces: Sequence[Sequence[Any]],
        description: str = "",
        progress: Progress = SILENT,
    ) -> list[Answer]:
        jobs = [(block, *piece) for block in blocks for piece in pieces]
        return in_this_process(function, [self.shard], jobs, description, progress)
