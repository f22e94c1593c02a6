"""The trained LSTM, stepped with carried state: one matrix product a layer, and compiled gates.

It needs no torch, which takes each process seconds to import.
"""

from collections.abc import Callable
from typing import Protocol

import numba
import numpy as np

from raydt.common.arrays import Array
from raydt.common.compiled import compiled
from raydt.common.threads import threaded_map

CHUNK_ROWS = 512


class HistoryTree(Protocol):
    """Histories that share their beginnings, with nodes numbered step by step."""

    @property
    def first_node(self) -> Array:
        """Where each step's nodes begin [steps + 1]."""

    @property
    def parent(self) -> Array:
        """The position of each node's predecessor within its own step [nodes]."""


class Recurrence:
    def __init__(self, lstm_parameters: dict[str, Array]) -> None:
        """From the weights of a `Network`."""
        self.layers = []
        for n in range(sum(name.startswith("lstm.weight_ih") for name in lstm_parameters)):
            matrix = np.hstack(
                [lstm_parameters[f"lstm.weight_ih_l{n}"], lstm_parameters[f"lstm.weight_hh_l{n}"]]
            )
            bias = lstm_parameters[f"lstm.bias_ih_l{n}"] + lstm_parameters[f"lstm.bias_hh_l{n}"]
            # sigmoid(x) = (1 + tanh(x / 2)) / 2, so one function serves all four gates.
            halved = np.repeat(np.array([0.5, 0.5, 1, 0.5], np.float32), len(bias) // 4)
            self.layers.append(np.ascontiguousarray(np.vstack([matrix.T, bias]) * halved))
        self.head, self.head_bias = (
            lstm_parameters["head.weight"].T.copy(),
            lstm_parameters["head.bias"],
        )

    def ignores(self, inputs: slice) -> bool:
        return not self.layers[0][inputs].any()

    def along(self, inputs_of: Callable[[slice], Array], sequences: int) -> Array:
        """Logits [sequences, steps, outputs]. `inputs_of` gives some of their inputs, by step."""

        def compute(low: int) -> Array:
            by_step = inputs_of(slice(low, low + CHUNK_ROWS))
            rows = np.arange(by_step.shape[1], dtype=np.int32)
            state = self.blank_state(len(rows))
            return np.stack([self._step(own, state, rows, state) for own in by_step], axis=1)

        lows = range(0, sequences, CHUNK_ROWS)
        with threaded_map(len(lows)) as mapped:
            return np.concatenate(list(mapped(compute, lows)))

    def blank_state(self, rows: int) -> Array:
        """The state before any step: zeros [rows, layers, output and memory, hidden]."""
        return np.zeros((rows, len(self.layers), 2, len(self.head)), np.float32)

    def advance(self, inputs: Array, state: Array) -> Array:
        """Logits [rows, outputs] from inputs [rows, inputs]. `state` moves on a step."""
        inputs = np.require(inputs, np.float32, ["C", "W"])
        rows = np.arange(len(state), dtype=np.int32)
        chunks = (slice(low, low + CHUNK_ROWS) for low in range(0, len(rows), CHUNK_ROWS))
        with threaded_map(-(-len(rows) // CHUNK_ROWS)) as mapped:
            logits = mapped(lambda c: self._step(inputs[c], state, rows[c], state[c]), chunks)
            return np.concatenate(list(logits))

    def walk(self, histories: HistoryTree, inputs: Array) -> Array:
        """Logits [nodes, outputs] from inputs [nodes, inputs], each node computed once."""
        inputs, parents = np.require(inputs, np.float32, ["C", "W"]), histories.parent.copy()
        logits = np.empty((len(inputs), self.head.shape[1]), np.float32)
        firsts = histories.first_node
        states = [self.blank_state(int(np.diff(firsts).max())) for _ in range(2)]

        def compute(step: int, low: int) -> None:
            nodes = slice(low, min(low + CHUNK_ROWS, firsts[step + 1]))
            old, new = states[step % 2], states[1 - step % 2][low - firsts[step] :]
            logits[nodes] = self._step(inputs[nodes], old, parents[nodes], new)

        with threaded_map(len(states[0]) // CHUNK_ROWS) as mapped:
            for step in range(len(firsts) - 1):
                lows = range(firsts[step], firsts[step + 1], CHUNK_ROWS)
                list(mapped(compute, [step] * len(lows), lows))
        return logits

    def _step(self, signal: Array, old: Array, parents: Array, new: Array) -> Array:
        for layer, matrix in enumerate(self.layers):
            gates = _beside_state(signal, old, parents, layer) @ matrix
            signal = _open_gates(gates, old, parents, new, layer)
        return np.asarray(signal @ self.head + self.head_bias)


@compiled(nogil=True)
def _beside_state(signal: Array, old: Array, parents: Array, layer: int) -> Array:
    width, hidden = signal.shape[1], old.shape[3]
    joined = np.empty((len(signal), width + hidden + 1), np.float32)
    joined[:, -1] = 1  # For the bias.
    for row in range(len(signal)):
        left, right, output = joined[row], joined[row, width:], old[parents[row], layer, 0]
        for unit in range(width):
            left[unit] = signal[row, unit]
        for unit in range(hidden):
            right[unit] = output[unit]
    return joined


_F = np.float32


@numba.njit(inline="always", fastmath=True, error_model="numpy")
def _tanh(value: np.float32) -> np.float32:
    """Lambert's continued fraction, good to 1e-7. Unlike the library's, it vectorises."""
    x = min(max(value, _F(-9)), _F(9))
    s = x * x
    top = _F(_TOP[6])
    bottom = _F(_BOTTOM[7]) * s + _F(_BOTTOM[6])
    for power in range(5, -1, -1):
        top = top * s + _F(_TOP[power])
        bottom = bottom * s + _F(_BOTTOM[power])
    return x * top / bottom


def _lambert(depth: int) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """tanh(x) / x = 1 / (1 + s / (3 + s / (5 + ...))) as two polynomials in s = x * x."""
    square = np.polynomial.Polynomial([0, 1])
    top, bottom = square * 0 + 1, square * 0 + (2 * depth - 1)
    for odd in range(2 * depth - 3, 0, -2):
        top, bottom = bottom, odd * bottom + square * top
    return tuple(top.coef / top.coef[0]), tuple(bottom.coef / top.coef[0])


_TOP, _BOTTOM = _lambert(14)


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _squash(values: Array) -> None:
    """One long flat loop: the compiler then overlaps several evaluations."""
    flat = values.reshape(-1)
    for position in range(len(flat)):
        flat[position] = _tanh(flat[position])


@compiled(nogil=True, fastmath=True, error_model="numpy")
def _open_gates(gates: Array, old: Array, parents: Array, new: Array, layer: int) -> Array:
    _squash(gates)
    outputs, half = np.empty((len(gates), old.shape[3]), np.float32), _F(0.5)
    # Unsigned positions spare each look-up a test for a negative index, so the loops vectorise.
    width = np.uint64(old.shape[3])
    for row in range(len(gates)):
        parent = np.uint64(parents[row])
        for unit in range(width):
            kept = (half + half * gates[row, unit + width]) * old[parent, layer, 1, unit]
            admitted = (half + half * gates[row, unit]) * gates[row, unit + width + width]
            outputs[row, unit] = kept + admitted
        for unit in range(width):
            new[row, layer, 1, unit] = outputs[row, unit]
    _squash(outputs)
    for row in range(len(gates)):
        for unit in range(width):
            outputs[row, unit] *= half + half * gates[row, unit + width + width + width]
        for unit in range(width):
            new[row, layer, 0, unit] = outputs[row, unit]
    return outputs
