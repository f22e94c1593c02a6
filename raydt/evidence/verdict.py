"""From a risk ratio's interval to what may be claimed."""

import math

from raydt.results.advice import BENEFIT, HARM, INSUFFICIENT, Effect
from raydt.results.base import Estimate

# The standard error of a 2.5% quantile of normal draws is this * their deviation / root(draws).
QUANTILE_ERROR = 2.67
FEWEST_FOR_A_QUANTILE = 40


def e_value(risk_ratio: float | None) -> float | None:
    """The risk ratio with both treatment and event that a confounder needs to explain the effect.

    From VanderWeele and Ding (2017).
    """
    if not risk_ratio:
        return None
    strength = max(risk_ratio, 1 / risk_ratio)
    return strength + math.sqrt(strength * (strength - 1))


def needs_more_resamples(risk_ratio: Estimate, resamples: int) -> bool:
    """Whether a limit is within two of its own Monte Carlo errors of 1, on the log scale."""
    value, low, high = risk_ratio.value, risk_ratio.low, risk_ratio.high
    if not (value and low and high):
        return False
    limit = math.log(high if value < 1 else low)
    reach, errors = abs(limit - math.log(value)), 2
    if resamples < FEWEST_FOR_A_QUANTILE:  # A limit is then one extreme draw, and may be too near.
        reach, errors = math.log(max(high / value, value / low)), 3
    return abs(limit) < errors * QUANTILE_ERROR * reach / 1.96 / math.sqrt(resamples)


def judge(risk_ratio: Estimate, enough_data: bool, resamples: int | None = None) -> Effect:
    verdict, nearest_to_1 = INSUFFICIENT, None
    if risk_ratio.low is not None and risk_ratio.high is not None:
        nearest_to_1 = min(max(1.0, risk_ratio.low), risk_ratio.high)
        if enough_data and nearest_to_1 != 1:
            verdict = BENEFIT if nearest_to_1 < 1 else HARM
    in_doubt = enough_data and resamples and needs_more_resamples(risk_ratio, resamples)
    return Effect(
        evidence=verdict,
        enough_data=enough_data,
        risk_ratio=risk_ratio,
        e_value=e_value(risk_ratio.value),
        e_value_of_interval=e_value(nearest_to_1),
        needs_more_resamples=in_doubt or None,
    )
