"""The LSTM, and stepping it through a tree of histories with carried state."""

import torch
from torch import Tensor, nn

from raydt.arrays import Array
from raydt.study import TwinSettings
from raydt.twin.histories import Histories

# Small enough that a chunk's gates stay in the processor's cache.
CHUNK_ROWS = 512


class Network(nn.Module):
    def __init__(self, inputs: int, outputs: int, settings: TwinSettings) -> None:
        super().__init__()
        dropout = settings.dropout if settings.layers > 1 else 0.0
        self.lstm = nn.LSTM(
            inputs, settings.hidden, settings.layers, batch_first=True, dropout=dropout
        )
        self.head = nn.Linear(settings.hidden, outputs)

    def forward(self, inputs: Tensor) -> Tensor:
        """Logits [people, steps, outputs] from inputs [people, steps, inputs]."""
        return self.head(self.lstm(inputs)[0])

    def weights(self) -> dict[str, Array]:
        return {name: value.cpu().numpy().copy() for name, value in self.state_dict().items()}

    def set_weights(self, weights: dict[str, Array]) -> None:
        self.load_state_dict({name: torch.tensor(value) for name, value in weights.items()})

    @torch.inference_mode()
    def walk(self, histories: Histories, inputs: Array) -> Array:
        """Logits [nodes, outputs] from inputs [nodes, inputs], each node computed once."""
        device = self.head.weight.device
        features = torch.tensor(inputs, device=device)
        parents = torch.tensor(histories.parent, device=device)
        logits = torch.empty(len(histories), self.head.out_features, device=device)
        cells = [_Cell(*weights) for weights in self.lstm.all_weights]
        shape = (len(cells), 2, int(max(histories.first_node[1:] - histories.first_node[:-1])))
        before, after = torch.zeros(2, *shape, self.lstm.hidden_size, device=device)
        for first, end in zip(histories.first_node, histories.first_node[1:], strict=False):
            for low in range(first, end, CHUNK_ROWS):
                nodes = slice(low, min(low + CHUNK_ROWS, end))
                rows = slice(nodes.start - first, nodes.stop - first)
                signal = features[nodes]
                for cell, old, new in zip(cells, before, after, strict=True):
                    signal = cell.step(signal, old, parents[nodes], new[:, rows])
                logits[nodes] = self.head(signal)
            before, after = after, before
        return logits.cpu().numpy()


class _Cell:
    """One LSTM layer for inference, scaled so that one sigmoid serves all four gates.

    tanh(x) = 2 sigmoid(2x) - 1, and the sigmoid is the cheaper of the two.
    """

    def __init__(self, w_input: Tensor, w_hidden: Tensor, b_input: Tensor, b_hidden: Tensor):
        doubled = torch.ones_like(b_input)
        doubled.chunk(4)[2].fill_(2)
        self.w_input = (w_input.T * doubled).contiguous()
        self.w_hidden = (w_hidden.T * doubled).contiguous()
        self.bias = (b_input + b_hidden) * doubled

    def step(self, signal: Tensor, old: Tensor, parents: Tensor, new: Tensor) -> Tensor:
        """Advance rows `parents` of the state `old` [2, n, hidden] into `new`."""
        gates = torch.addmm(self.bias, signal, self.w_input)
        gates.addmm_(old[0].index_select(0, parents), self.w_hidden).sigmoid_()
        admit, keep, candidate, emit = gates.chunk(4, dim=1)
        memory = torch.index_select(old[1], 0, parents, out=new[1])
        memory.mul_(keep).addcmul_(admit, candidate, value=2).sub_(admit)
        squashed = torch.mul(memory, 2).sigmoid_()
        return torch.addcmul(emit.neg(), emit, squashed, value=2, out=new[0])
