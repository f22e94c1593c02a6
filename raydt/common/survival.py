"""The survival product: S(t + 1) = S(t) * (1 - h(t)), where h is the all-cause hazard."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from raydt.common.arrays import Array


def all_cause_hazard(hazards: Array, terminal: Sequence[int]) -> Array:
    """h [...], from the hazards [..., outcomes]: the sum of those at the `terminal` positions."""
    if len(terminal) == 1:
        return hazards[..., terminal[0]]
    total = np.zeros_like(hazards[..., 0])
    for position in terminal:
        total += hazards[..., position]
    return total.clip(max=1)


def cap_hazards(hazards: Array, terminal: Sequence[int]) -> None:
    """Lower the later terminal ones of [..., outcomes], if need be, to add up to 1 at most."""
    for number, position in enumerate(terminal[1:], 1):
        left = 1 - all_cause_hazard(hazards, terminal[:number])
        np.minimum(hazards[..., position], left, out=hazards[..., position])


def survival_after(survival: Any, hazard: Any) -> Any:
    """S(t + 1), of numbers or arrays. Compiled loops call it too."""
    return survival * (1 - hazard)


def time_free_in(width: Any, hazard: Any) -> Any:
    """What a step adds to the restricted mean survival time, if S is 1 and then falls evenly."""
    return width * (1 - hazard / 2)


def survival_curve(hazard: Array, steps: Array | int = 1) -> Array:
    """S [..., times + 1] from S = 1 on, if each hazard [..., times] holds for so many `steps`."""
    return np.insert(np.cumprod(survival_after(1, hazard) ** steps, axis=-1), 0, 1, axis=-1)
