"""A trained Q-network as plain arrays, so that a shard can act on it without torch or RLlib."""

from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array


@dataclass(frozen=True)
class GreedyNetwork:
    layers: list[tuple[Array, Array]]
    """Weights [outputs, inputs] and biases, with a ReLU between one layer and the next."""

    def __call__(self, observations: Array) -> Array:
        """The action of highest value [n], for observations [n, size] that allow all."""
        signal = observations
        for weights, bias in self.layers[:-1]:
            signal = np.maximum(signal @ weights.T + bias, 0)
        weights, bias = self.layers[-1]
        return np.asarray((signal @ weights.T + bias).argmax(axis=1))
