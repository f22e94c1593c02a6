"""Torch's own Adam, without its class of optimisers, which takes a second to import a compiler."""

from collections.abc import Sequence

import torch
from torch.optim.adam import adam

from raydt.common.arrays import Array

MOMENTS = ("exp_avg", "exp_avg_sq")


class Adam:
    def __init__(self, parameters: Sequence[torch.Tensor], learning_rate: float) -> None:
        self.parameters, self.learning_rate = list(parameters), learning_rate
        self._state = {name: list(map(torch.zeros_like, parameters)) for name in MOMENTS}
        self._state["step"] = [each.new_zeros(()) for each in parameters]

    @torch.no_grad()
    def step(self, gradients: Sequence[torch.Tensor]) -> None:
        means, squares = (self._state[name] for name in MOMENTS)
        adam(
            self.parameters,
            [gradient.contiguous() for gradient in gradients],
            means,
            squares,
            max_exp_avg_sqs=[],
            state_steps=self._state["step"],
            fused=True,
            amsgrad=False,
            beta1=0.9,
            beta2=0.999,
            lr=self.learning_rate,
            weight_decay=0,
            eps=1e-8,
            maximize=False,
        )

    def _by_name(self) -> dict[str, torch.Tensor]:
        by_kind = self._state.items()
        return {f"{n}.{name}": own for name, tensors in by_kind for n, own in enumerate(tensors)}

    def state(self) -> dict[str, Array]:
        return {name: own.cpu().numpy() for name, own in self._by_name().items()}

    def restore(self, state: dict[str, Array]) -> None:
        for name, own in self._by_name().items():
            own.copy_(torch.tensor(state[name]).reshape(own.shape))
