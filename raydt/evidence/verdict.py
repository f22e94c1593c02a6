"""From a risk ratio's interval to what may be claimed."""

import math

from raydt.results.advice import BENEFIT, HARM, INSUFFICIENT, Effect
from raydt.results.base import Estimate


def e_value(risk_ratio: float | None) -> float | None:
    """The risk ratio with both treatment and event that a confounder needs to explain the effect.

    From VanderWeele and Ding (2017).
    """
    if not risk_ratio:
        return None
    strength = max(risk_ratio, 1 / risk_ratio)
    return strength + math.sqrt(strength * (strength - 1))


def judge(risk_ratio: Estimate, enough_data: bool) -> Effect:
    verdict, nearest_to_1 = INSUFFICIENT, None
    if risk_ratio.low is not None and risk_ratio.high is not None:
        nearest_to_1 = min(max(1.0, risk_ratio.low), risk_ratio.high)
        if enough_data and nearest_to_1 != 1:
            verdict = BENEFIT if nearest_to_1 < 1 else HARM
    return Effect(
        evidence=verdict,
        enough_data=enough_data,
        risk_ratio=risk_ratio,
        e_value=e_value(risk_ratio.value),
        e_value_of_interval=e_value(nearest_to_1),
    )
