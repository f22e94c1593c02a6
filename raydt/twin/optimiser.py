"""Adam, through torch's function. Its class imports torch's compiler, which takes a second."""

import torch
from torch.optim.adam import adam

from raydt.common.arrays import Array


class Adam:
    def __init__(self, parameters: list[torch.Tensor], learning_rate: float) -> None:
        self.parameters, self.learning_rate = parameters, learning_rate
        self._means = [torch.zeros_like(each) for each in parameters]
        self._squares = [torch.zeros_like(each) for each in parameters]
        self._steps = [torch.zeros((), device=each.device) for each in parameters]

    @torch.no_grad()
    def step(self) -> None:
        adam(
            self.parameters,
            [each.grad for each in self.parameters if each.grad is not None],
            self._means,
            self._squares,
            [],
            self._steps,
            fused=True,
            amsgrad=False,
            beta1=0.9,
            beta2=0.999,
            lr=self.learning_rate,
            weight_decay=0,
            eps=1e-8,
            maximize=False,
        )

    def state(self) -> dict[str, Array]:
        return {str(number): each.cpu().numpy() for number, each in enumerate(self._kept())}

    def restore(self, state: dict[str, Array]) -> None:
        for number, each in enumerate(self._kept()):
            each.copy_(torch.tensor(state[str(number)]))

    def _kept(self) -> list[torch.Tensor]:
        return [*self._means, *self._squares, *self._steps]
