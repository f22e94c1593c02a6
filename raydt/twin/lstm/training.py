"""Training an LSTM (Hochreiter and Schmidhuber, 1997) to correct one output's regression.

Adam minimises the mean of inverse_weight * loss(fitted + network(inputs), target), with the
regression's `fitted` values held fixed. Held-out people stop it.
"""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from raydt.common.arrays import Array
from raydt.common.machine import reusing_memory
from raydt.common.threads import carry_on, threaded_map
from raydt.study import TwinSettings
from raydt.twin.glm.regression import Regression
from raydt.twin.lstm.checkpoint import Training, checkpoint_of
from raydt.twin.lstm.module import Network
from raydt.twin.lstm.networks import LstmParameters, scaled
from raydt.twin.request import FitRequest
from raydt.twin.rows import TREATMENT_INPUTS, Rows

BATCH_PEOPLE = 256
MAX_BATCHES_PER_EPOCH = 25
MAX_EPOCHS = 40
PATIENCE = 4
LEARNING_RATE = 5e-3
MOST_CHECKED_OF_A_SORT = 3000
NARROW_HIDDEN = 32
PARTS_OF_A_WIDE_BATCH = 4
GAIN_TO_GO_ON = 1.0
"""In standard errors of the held-out gain."""
_RANDOM_NUMBERS = threading.Lock()


@dataclass(frozen=True)
class Trained:
    """The best epoch."""

    lstm_parameters: LstmParameters
    losses: tuple[float, ...]
    """A held-out person's mean loss before training, and after each epoch."""
    epoch: int


def batches_per_epoch(people: int) -> int:
    return min(MAX_BATCHES_PER_EPOCH, -(-people // BATCH_PEOPLE))


class Task:
    """A value is corrected in units of its error. People with a rare outcome are oversampled."""

    def __init__(
        self,
        rows: Rows,
        output: int,
        regression: Regression,
        coefficients: Array,
        weights: Array,
        unseen: Array,
    ) -> None:
        self.rows, self.output, self.continuous = rows, output, bool(regression.variance)
        self.unit = math.sqrt(regression.variance or 1)
        self.fitted = regression.outputs(coefficients) / np.float32(self.unit)
        self.target, self.shown = regression.target / np.float32(self.unit), regression.weights

        happened = np.bincount(rows.person, regression.target, len(weights)) > 0
        sort = (happened & (not self.continuous)).astype(int)
        trained = weights * ~unseen
        totals = np.bincount(sort, trained, 2)
        self.chances = trained / np.maximum(totals[sort], 1e-9) / np.count_nonzero(totals)
        self.inverse_weight = totals[sort] * np.count_nonzero(totals) / totals.sum()

        held = [np.flatnonzero(unseen & (sort == number)) for number in range(2)]
        checked = [people[:MOST_CHECKED_OF_A_SORT] for people in held]
        self.checked = np.concatenate(checked)
        stands_for = [len(a) / max(len(b), 1) for a, b in zip(held, checked, strict=True)]
        counts = weights[self.checked] * np.array(stands_for)[sort[self.checked]]
        self.shares = counts / max(counts.sum(), 1)
        self.uncorrected = self.held_out_losses(None)

    def _losses(self, network: Network | None, people: Array) -> torch.Tensor:
        """Each person's loss."""
        index = self.rows.index[people]
        outputs, target = torch.tensor(self.fitted[index]), torch.tensor(self.target[index])
        if network:
            outputs = outputs + network(torch.tensor(self.rows.inputs[index]))[..., 0]
        if self.continuous:
            losses = (outputs - target) ** 2 / 2
        else:
            losses = binary_cross_entropy_with_logits(outputs, target, reduction="none")
        return (losses * torch.tensor(self.shown[index] * (index >= 0))).sum(dim=1)

    def batch_losses(
        self, network: Network, rng: np.random.Generator, parts: int
    ) -> Iterator[torch.Tensor]:
        """The parts of one batch's mean loss."""
        batch = rng.choice(len(self.chances), BATCH_PEOPLE, p=self.chances)
        for people in np.array_split(batch, parts):
            weights = torch.tensor(self.inverse_weight[people], dtype=torch.float32)
            yield self._losses(network, people) @ weights / BATCH_PEOPLE

    def held_out_losses(self, network: Network | None, mapped: Callable = map) -> Array:
        batches = np.array_split(self.checked, -(-len(self.checked) // BATCH_PEOPLE))
        losses_of = torch.no_grad()(partial(self._losses, network and network.eval()))
        return np.asarray(torch.cat(list(mapped(losses_of, batches))).numpy(), float)

    def is_clear(self, gains: Array, standard_errors: float) -> bool:
        error = np.linalg.norm(self.shares * (gains - self.shares @ gains))
        return bool(self.shares @ gains > standard_errors * error > 0)


def narrowed(settings: TwinSettings) -> TwinSettings:
    return settings.model_copy(update={"hidden": min(settings.hidden, NARROW_HIDDEN), "layers": 1})


@contextmanager
def ready_to_train(rows: Rows) -> Iterator[None]:
    """Torch's own threads would make the rounding depend on their number."""
    assert len(rows.inputs)  # They are made now, or else each thread would make them.
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with reusing_memory():
            yield
    finally:
        torch.set_num_threads(before)


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Torch has one stream of random numbers for all threads, so they take turns."""
    with _RANDOM_NUMBERS, torch.random.fork_rng([]):
        torch.manual_seed(seed)
        yield


def train(
    task: Task,
    settings: TwinSettings,
    request: FitRequest,
    advance: Callable[[], None],
    sees_treatment: bool,
    patience: int = PATIENCE,
    earliest: int = 1,
) -> Trained:
    """It stops after `patience` epochs with no reason to go on. None before `earliest` is kept."""
    with _seeded(settings.seed):
        network = Network(task.rows.inputs.shape[1], 1, settings)
    network.start_at_zero()
    if not sees_treatment:
        network.ignore(TREATMENT_INPUTS)
    rate, checkpoint = settings.learning_rate or LEARNING_RATE, request.checkpoint
    sight = "seeing" if sees_treatment else "blind"
    name = f"{task.output}-{settings.layers}x{settings.hidden}-{sight}"
    training = Training(network, rate, checkpoint and checkpoint_of(checkpoint, name))
    training.resume(request.progress)
    if not training.losses:
        training.best, training.losses = (
            network.lstm_parameters(),
            [float(task.shares @ task.uncorrected)],
        )
    losses, epochs = training.losses, settings.epochs or MAX_EPOCHS
    earliest = min(earliest, epochs)
    parts = 1 if settings.hidden <= NARROW_HIDDEN else PARTS_OF_A_WIDE_BATCH
    while len(losses) <= min(epochs, max(training.last_progress + patience, earliest)):
        rng, dropout_seed = training.begin_epoch(settings.seed)
        dropping = _seeded(dropout_seed) if network.lstm.dropout else nullcontext()
        with dropping, threaded_map(parts) as mapped:
            for _ in range(batches_per_epoch(len(task.chances))):
                carry_on()
                training.descend(task.batch_losses(network.train(), rng, parts), mapped)
                advance()
            by_person = task.held_out_losses(network, mapped)
        loss = float(task.shares @ by_person)
        if not math.isfinite(loss):
            break
        if loss < min(losses[earliest:], default=math.inf):
            training.best = network.lstm_parameters()
            if task.is_clear(task.uncorrected - by_person, GAIN_TO_GO_ON):
                training.last_progress = len(losses)
        losses.append(loss)
        training.save()

    kept = min(range(earliest, len(losses)), key=losses.__getitem__, default=len(losses) - 1)
    return Trained(scaled(training.best, task.unit), tuple(losses), kept)
