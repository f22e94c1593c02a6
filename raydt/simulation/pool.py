"""Shards of the people, and where they run."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from raydt.common.progress import SILENT, Progress
from raydt.simulation.transitions import Batch, Behaviour

Answer = TypeVar("Answer")

Round = dict[int, int]
"""The numbers of a round's blocks, each with the steps scheduled before it in that round."""


class Shard(Protocol):
    """It keeps only what it can compute again, so a restarted shard gives the same answers."""

    def simulate(self, blocks: Round, epoch: int, behaviour: Behaviour) -> list[Batch]:
        """One batch of transitions for each block."""


@dataclass(frozen=True)
class Recipe:
    """How to build a simulator's shards, and the order in which a learner takes their blocks."""

    make_shard: Callable[..., Shard]
    shared: Sequence[object]
    by_block: Sequence[Sequence[object]]
    """A shard is `make_shard(*shared, *its part of each of these lists)`."""
    epochs: list[list[Round]]
    """The rounds of each epoch. The list is repeated as needed."""

    @property
    def blocks(self) -> int:
        return len(self.by_block[0])


class Pool(Protocol):
    blocks: int

    def each_block(
        self,
        function: Callable[..., Answer],
        *shared: Any,
        blocks: Iterable[int] | None = None,
        description: str = "",
        progress: Progress = SILENT,
    ) -> list[Answer]:
        """`function(shard, block, *shared)` for these blocks or all, on the shard that has each."""


class LocalPool:
    """One shard, in this process."""

    def __init__(self, recipe: Recipe) -> None:
        self.blocks, self.epochs = recipe.blocks, recipe.epochs
        self.shard = recipe.make_shard(*recipe.shared, *recipe.by_block)

    def each_block(
        self,
        function: Callable[..., Answer],
        *shared: Any,
        blocks: Iterable[int] | None = None,
        description: str = "",
        progress: Progress = SILENT,
    ) -> list[Answer]:
        chosen = range(self.blocks) if blocks is None else blocks
        return [function(self.shard, block, *shared) for block in chosen]
