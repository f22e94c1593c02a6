"""How long the paper's twin is trained: as published, or in a time that people will wait."""

import math
from typing import NamedTuple

EPOCHS = 2000
LEARNING_RATE = 1e-4
# The paper gives no batch size; this is the default in its authors' code.
BATCH_PEOPLE = 32
SHORT_BATCHES = 35_000
MOST_RATE_BOOST = 20.0


class Schedule(NamedTuple):
    epochs: int
    rate_boost: float
    """The first epoch's learning rate, over the last's."""


def shortened(people: int, epochs: int | None = None, in_full: bool = False) -> Schedule:
    """Fewer epochs than the paper's are made up for by a higher learning rate at first."""
    affordable = math.ceil(SHORT_BATCHES / math.ceil(people / BATCH_PEOPLE))
    epochs = epochs or (EPOCHS if in_full else min(affordable, EPOCHS))
    return Schedule(epochs, min(max(EPOCHS / epochs, 1), MOST_RATE_BOOST))
