"""Training an LSTM to correct one output's regression, and stopping it on held-out people."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from raydt.common.arrays import Array
from raydt.study import TwinSettings
from raydt.twin.checkpoint import Training, checkpoint_of
from raydt.twin.network import Network
from raydt.twin.networks import Weights
from raydt.twin.regression import Regression
from raydt.twin.request import FitRequest
from raydt.twin.rows import TREATMENT_INPUTS, Rows

BATCH_PEOPLE = 256
MAX_BATCHES_PER_EPOCH = 25
MAX_EPOCHS = 40
PATIENCE = 4
LEARNING_RATE = 5e-3
MOST_CHECKED_OF_A_SORT = 3000
NARROW_HIDDEN = 32
GAIN_TO_GO_ON = 1.0
"""In standard errors of the held-out gain."""


@dataclass(frozen=True)
class Trained:
    """The best epoch, which may be the zero correction."""

    weights: Weights
    losses: tuple[float, ...]
    """A held-out person's mean loss before training, and after each epoch."""
    by_person: Array
    """Each held-out person's loss at the best epoch."""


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

    def batch_loss(self, network: Network, rng: np.random.Generator) -> torch.Tensor:
        people = rng.choice(len(self.chances), BATCH_PEOPLE, p=self.chances)
        weights = torch.tensor(self.inverse_weight[people], dtype=torch.float32)
        return (self._losses(network, people) * weights).mean()

    def held_out_losses(self, network: Network | None) -> Array:
        batches = np.array_split(self.checked, -(-len(self.checked) // BATCH_PEOPLE))
        with torch.no_grad():
            losses = [self._losses(network and network.eval(), people) for people in batches]
        return np.asarray(torch.cat(losses).numpy(), float)

    def standard_error(self, gains: Array) -> float:
        return float(np.linalg.norm(self.shares * (gains - self.shares @ gains)))

    def is_clear(self, gains: Array, standard_errors: float) -> bool:
        return bool(self.shares @ gains > standard_errors * self.standard_error(gains) > 0)


def narrowed(settings: TwinSettings) -> TwinSettings:
    return settings.model_copy(update={"hidden": min(settings.hidden, NARROW_HIDDEN), "layers": 1})


@contextmanager
def threads_for(settings: TwinSettings) -> Iterator[None]:
    """A narrow network gains little from a second thread, and Ray's processes may be starting."""
    before = torch.get_num_threads()
    torch.set_num_threads(1 if settings.hidden <= NARROW_HIDDEN else before)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def train(
    task: Task,
    settings: TwinSettings,
    request: FitRequest,
    advance: Callable[[], None],
    sees_treatment: bool,
    patience: int = PATIENCE,
) -> Trained:
    """It stops after `patience` epochs with no reason to go on."""
    torch.manual_seed(settings.seed)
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
        training.best, training.losses = network.weights(), [float(task.shares @ task.uncorrected)]
    losses, epochs = training.losses, settings.epochs or MAX_EPOCHS
    while len(losses) <= min(epochs, training.last_progress + patience):
        rng = training.begin_epoch(settings.seed)
        for _ in range(batches_per_epoch(len(task.chances))):
            training.descend(task.batch_loss(network.train(), rng))
            advance()
        by_person = task.held_out_losses(network)
        loss = float(task.shares @ by_person)
        if not math.isfinite(loss):
            break
        if loss < min(losses):
            training.best = network.weights()
            if task.is_clear(task.uncorrected - by_person, GAIN_TO_GO_ON):
                training.last_progress = len(losses)
        losses.append(loss)
        training.save()

    network.set_weights(training.best)
    by_person = task.held_out_losses(network) if np.argmin(losses) else task.uncorrected
    head = {name: training.best[name] * task.unit for name in ("head.weight", "head.bias")}
    return Trained(training.best | head, tuple(losses), by_person)
