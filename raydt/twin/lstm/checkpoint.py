"""Training state on disk, so that an interrupted fit carries on where it stopped."""

import time
from collections.abc import Callable, Iterable
from functools import partial, reduce
from pathlib import Path

import numpy as np
import torch
from pydantic import TypeAdapter

from raydt.common.arrays import Array, prefixed
from raydt.common.errors import InputError
from raydt.common.progress import Progress
from raydt.common.storage import Json, load_arrays, save_arrays
from raydt.twin.lstm.adam import Adam
from raydt.twin.lstm.module import Network

KIND, VERSION = "twin checkpoint", 1
EVERY_SECONDS = 2.0


def checkpoint_of(checkpoint: Path, network: str) -> Path:
    """Where one of a fit's several networks keeps its state."""
    return checkpoint.with_stem(f"{checkpoint.stem}-{network}")


class Training:
    """A network, its optimiser, its losses so far and the weights of its best epoch."""

    def __init__(self, network: Network, learning_rate: float, checkpoint: Path | None) -> None:
        self.network, self.checkpoint = network, checkpoint
        self.optimiser = Adam(list(network.parameters()), learning_rate)
        self.losses: list[float] = []
        self.best: dict[str, Array] = {}
        self.last_progress = 0
        """The latest epoch that was a reason to go on."""
        self._saved_at = -np.inf

    def begin_epoch(self, seed: int) -> tuple[np.random.Generator, int]:
        """And a seed for torch. Both go by the epoch, so a resumed fit draws as an unbroken one."""
        rng = np.random.default_rng([seed, 2, len(self.losses)])
        return rng, int(rng.integers(2**63))

    def descend(self, losses: Iterable[torch.Tensor], mapped: Callable = map) -> None:
        """A step down their sum. `mapped` may share the work out: the order of adding is fixed."""
        gradients = mapped(partial(torch.autograd.grad, inputs=self.optimiser.parameters), losses)
        self.optimiser.step([reduce(torch.add, parts) for parts in zip(*gradients, strict=True)])

    def save(self) -> None:
        if not self.checkpoint or time.monotonic() - self._saved_at < EVERY_SECONDS:
            return
        arrays = {f"now.{name}": value for name, value in self.network.lstm_parameters().items()}
        arrays |= {f"best.{name}": value for name, value in self.best.items()}
        arrays |= {f"adam.{name}": value for name, value in self.optimiser.state().items()}
        facts: Json = {"losses": [*self.losses], "last_progress": self.last_progress}
        save_arrays(self.checkpoint, KIND, VERSION, arrays, facts, private=True)
        self._saved_at = time.monotonic()

    def resume(self, progress: Progress) -> None:
        if not (self.checkpoint and self.checkpoint.exists()):
            return
        try:
            arrays, facts = load_arrays(self.checkpoint, KIND, VERSION)
        except InputError:
            progress.note(f"The checkpoint {self.checkpoint} is damaged; training from the start.")
            return
        self.network.set_lstm_parameters(prefixed(arrays, "now."))
        self.optimiser.restore(prefixed(arrays, "adam."))
        self.losses = TypeAdapter(list[float]).validate_python(facts["losses"])
        self.last_progress = TypeAdapter(int).validate_python(facts["last_progress"])
        self.best = prefixed(arrays, "best.")
        progress.note("Resuming the twin's training from its checkpoint.")
