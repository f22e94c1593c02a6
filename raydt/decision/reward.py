"""What a step costs. The learners, the environment and every policy's cost take it from here."""

from typing import Any

from numba.extending import register_jitable


@register_jitable
def charged(is_additive: bool, doses: Any, events_at_a_dose: Any) -> Any:
    """What alpha is the price of: every dose, or only one whose person has the event at once."""
    return doses if is_additive else events_at_a_dose


@register_jitable
def expected_reward(hazard: Any, treated: Any, alpha: float, is_additive: bool) -> Any:
    """-(hazard + alpha * treated), or else -hazard * (1 + alpha * treated) as in the paper."""
    return -(hazard + alpha * treated * charged(is_additive, 1.0, hazard))
