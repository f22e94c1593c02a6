"""A twin's LSTMs together: one for each output that has one, or a single one for them all."""

from collections.abc import Callable

import numpy as np

from raydt.common.arrays import Array, prefixed
from raydt.twin.lstm.recurrence import HistoryTree, Recurrence

LstmParameters = dict[str, Array]
SEPARATOR = "/"


def for_output(output: int, lstm_parameters: LstmParameters) -> LstmParameters:
    """A network's weights, named so as to lie beside those of other outputs."""
    return {f"{output}{SEPARATOR}{name}": values for name, values in lstm_parameters.items()}


def scaled(lstm_parameters: LstmParameters, factor: float) -> LstmParameters:
    """One network, with its outputs so many times as large."""
    head = ("head.weight", "head.bias")
    return lstm_parameters | {name: lstm_parameters[name] * np.float32(factor) for name in head}


class Networks:
    """An output that has no network gets 0."""

    def __init__(self, lstm_parameters: LstmParameters, outputs: int) -> None:
        self.outputs = outputs
        self._parts: dict[str, tuple[slice, Recurrence]] = {}
        for owner in sorted({name.rpartition(SEPARATOR)[0] for name in lstm_parameters}):
            columns = slice(int(owner), int(owner) + 1) if owner else slice(None)
            own = prefixed(lstm_parameters, owner + SEPARATOR) if owner else lstm_parameters
            self._parts[f"lstm {owner}"] = (columns, Recurrence(own))

    def __bool__(self) -> bool:
        return bool(self._parts)

    def apart(self, inputs: slice) -> tuple["Networks", "Networks"]:
        """Those whose weights for these inputs are all 0, and the others."""
        ignoring, heeding = Networks({}, self.outputs), Networks({}, self.outputs)
        for name, part in self._parts.items():
            (ignoring if part[1].ignores(inputs) else heeding)._parts[name] = part
        return ignoring, heeding

    def along(self, inputs_of: Callable[[slice], Array], sequences: int, steps: int) -> Array:
        """Outputs [sequences, steps, outputs], from inputs [steps, some sequences, inputs]."""
        outputs = np.zeros((sequences, steps, self.outputs), np.float32)
        for columns, network in self._parts.values() if sequences else ():
            outputs[..., columns] = network.along(inputs_of, sequences)
        return outputs

    def blank_states(self, rows: int) -> dict[str, Array]:
        return {name: network.blank_state(rows) for name, (_, network) in self._parts.items()}

    def advance(self, inputs: Array, states: dict[str, Array]) -> Array:
        """Outputs [rows, outputs] from inputs [rows, inputs]. The `states` move on a step."""
        outputs = np.zeros((len(inputs), self.outputs), np.float32, order="F")
        for name, (columns, network) in self._parts.items():
            outputs[:, columns] = network.advance(inputs, states[name][: len(inputs)])
        return outputs

    def walk(self, histories: HistoryTree, inputs: Array) -> Array:
        """Outputs [nodes, outputs] from inputs [nodes, inputs]."""
        outputs = np.zeros((len(inputs), self.outputs), np.float32)
        for columns, network in self._parts.values():
            outputs[:, columns] = network.walk(histories, inputs)
        return outputs

    def over_records(self, index: Array, inputs: Array) -> Array:
        """The same for rows, which `index` [people, steps] lists in order and then pads with -1."""
        outputs = np.zeros((len(inputs), self.outputs), np.float32)
        if self:
            index = index[np.argsort(-(index >= 0).sum(axis=1), kind="stable")]
            states = self.blank_states(len(index))
            for column in index.T[index[0] >= 0]:
                rows = column[column >= 0]
                outputs[rows] = self.advance(inputs[rows], states)
        return outputs
