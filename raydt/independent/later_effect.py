"""What treatment does after its own step, beyond what some model of the hazard allows for.

Someone treated against the odds is like someone who was not, but for the treatment. So a model's
later errors should not go with such surprises. Everyone counts, whatever they did next.
"""

import numpy as np

from raydt.common.arrays import Array
from raydt.independent.rows import Rows
from raydt.results.base import UNKNOWN, Estimate


def missed_later_effect(rows: Rows, chance_treated: Array, hazard: Array, z: float) -> Estimate:
    """Events over those that `hazard` expects, for each earlier step of treatment."""
    surprises = _sum_of_earlier(rows, rows.treated - chance_treated)
    information = surprises**2 @ (hazard * (1 - hazard))
    if information <= 1:
        return UNKNOWN
    slope = surprises @ (rows.event - hazard) / information
    reach = z / np.sqrt(information)
    return Estimate(value=np.exp(slope), low=np.exp(slope - reach), high=np.exp(slope + reach))


def _sum_of_earlier(rows: Rows, values: Array) -> Array:
    so_far, sums = np.zeros(len(rows.people)), np.empty(len(rows))
    for step in rows.by_step:
        sums[step] = so_far[rows.person[step]]
        so_far[rows.person[step]] += values[step]
    return sums
