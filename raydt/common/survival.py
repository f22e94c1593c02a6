"""The survival product: S(t + 1) = S(t) * (1 - h(t)), where h is the all-cause hazard."""

from typing import Any

import numpy as np

from raydt.common.arrays import Array


def all_cause_hazard(hazards: Array, has_competing_event: bool) -> Array:
    """h [...], from the hazards [..., outcomes]: the event's, plus the last if that competes."""
    if has_competing_event:
        return (hazards[..., 0] + hazards[..., -1]).clip(max=1)
    return hazards[..., 0]


def survival_after(survival: Any, hazard: Any) -> Any:
    """S(t + 1), of numbers or arrays. Compiled loops call it too."""
    return survival * (1 - hazard)


def survival_curve(hazard: Array, steps: Array | int = 1) -> Array:
    """S [..., times + 1] from S = 1 on, if each hazard [..., times] holds for so many `steps`."""
    return np.insert(np.cumprod(survival_after(1, hazard) ** steps, axis=-1), 0, 1, axis=-1)
