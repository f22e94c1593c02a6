"""Critical values of the normal distribution."""

from scipy.special import ndtri

LEVEL = 0.05


def critical_value(false_alarms: float, comparisons: int = 1) -> float:
    """Two-sided, and Bonferroni's where there are several comparisons."""
    return float(-ndtri(false_alarms / 2 / max(comparisons, 1)))


Z_95 = critical_value(LEVEL)
