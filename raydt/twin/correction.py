"""Training an LSTM that starts as a zero correction, and stopping it on held-out people."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch

from raydt.common.arrays import Array
from raydt.common.machine import reusing_memory
from raydt.common.progress import Progress
from raydt.study import TwinSettings
from raydt.twin.checkpoint import Training
from raydt.twin.network import Network

BATCH_PEOPLE = 256
MAX_BATCHES_PER_EPOCH = 25
MAX_EPOCHS = 16
PATIENCE = 3
LEARNING_RATE = 1e-3
MAX_CHECKED_PEOPLE = 20_000

Weights = dict[str, Array]


def train_correction(
    settings: TwinSettings,
    shape: tuple[int, int, int],
    batch_loss: Callable[[Network, np.random.Generator], torch.Tensor],
    held_out_loss: Callable[[Weights], float],
    progress: Progress,
    checkpoint: Path | None,
) -> tuple[Weights, list[float]]:
    """The best epoch's weights, which may be the zero correction's, and each epoch's loss.

    `shape` is the number of people, of inputs and of outputs.
    """
    people, inputs, outputs = shape
    batches = min(MAX_BATCHES_PER_EPOCH, -(-people // BATCH_PEOPLE))
    epochs = settings.epochs or MAX_EPOCHS
    with (
        torch.random.fork_rng([]),
        reusing_memory(),
        progress.stage("Training the LSTM", epochs * batches) as advance,
    ):
        torch.manual_seed(settings.seed)
        network = Network(inputs, outputs, settings)
        torch.nn.init.zeros_(network.head.weight)
        torch.nn.init.zeros_(network.head.bias)
        training = Training(network, settings.learning_rate or LEARNING_RATE, checkpoint)
        training.resume(progress)
        if not training.losses:
            training.best = network.weights()
            training.losses = [held_out_loss(training.best)]
        losses = training.losses
        while len(losses) <= epochs and len(losses) - np.argmin(losses) <= PATIENCE:
            rng = training.begin_epoch(settings.seed)
            for _ in range(batches):
                training.descend(batch_loss(network, rng))
                advance()
            loss = held_out_loss(network.weights())
            if not math.isfinite(loss):
                break
            if loss < min(losses):
                training.best = network.weights()
            losses.append(loss)
            training.save()
    return training.best, losses
