"""The LSTM, as it is trained."""

import torch
from torch import Tensor, nn

from raydt.common.arrays import Array
from raydt.study import TwinSettings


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

    def start_at_zero(self) -> None:
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def ignore(self, inputs: slice) -> None:
        """Hold the weights of these inputs at 0, through any training."""
        lstm_parameters = self.lstm.get_parameter("weight_ih_l0")
        heeded = torch.ones_like(lstm_parameters)
        heeded[:, inputs] = 0
        lstm_parameters.data *= heeded
        lstm_parameters.register_hook(lambda gradient: gradient * heeded)

    def lstm_parameters(self) -> dict[str, Array]:
        return {name: value.cpu().numpy().copy() for name, value in self.state_dict().items()}

    def set_lstm_parameters(self, lstm_parameters: dict[str, Array]) -> None:
        self.load_state_dict({name: torch.tensor(value) for name, value in lstm_parameters.items()})
