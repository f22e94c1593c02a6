"""How much wider an interval must be to allow for several comparisons."""

from functools import cache

import numpy as np
from scipy import optimize
from scipy.special import ndtr

from raydt.common.normal import LEVEL, Z_95, critical_value


@cache
def for_arms(arms: int) -> float:
    """Dunnett's (1955) critical value c over z, for so many arms against one control of their size.

    c solves 1 - LEVEL = E[(Phi(x + c * sqrt(2)) - Phi(x - c * sqrt(2)))**arms], with x normal.
    """
    if arms == 1:
        return 1.0
    x, weight = np.polynomial.hermite_e.hermegauss(60)

    def excess(c: float) -> float:
        within = ndtr(x + c * np.sqrt(2)) - ndtr(x - c * np.sqrt(2))
        return float(np.average(within**arms, weights=weight)) - (1 - LEVEL)

    return float(optimize.brentq(excess, Z_95, 2 * Z_95)) / Z_95


def for_groups(groups: int) -> float:
    """Bonferroni's critical value over z."""
    return critical_value(LEVEL, groups) / Z_95
