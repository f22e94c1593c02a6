"""What treatment does after its own step, beyond what some model of the hazard allows for.

Someone treated against the odds is like someone who was not, but for the treatment. So a model's
later errors should not go with such surprises. Everyone counts, whatever they did next.
"""

from dataclasses import dataclass

import numpy as np

from raydt.cohort.design import typical_weight
from raydt.common.arrays import Array
from raydt.independent.rows import EpisodeRows
from raydt.results.base import UNKNOWN, Estimate


@dataclass(frozen=True)
class LaterErrors:
    """Sums over rows. Those of different people can be added up."""

    score: float
    information: float
    expected_events: float
    earlier_steps: float
    """Those before each expected event."""

    @classmethod
    def of(cls, rows: EpisodeRows, chance_treated: Array, hazard: Array) -> "LaterErrors":
        surprises = _sum_of_earlier(rows, rows.treated - chance_treated)
        design_effect = rows.people.cohort.design.cluster_effect * rows.stretch**2
        worth = rows.weight / typical_weight(rows.weight, rows.event) / design_effect
        hazard = hazard.astype(float)
        return cls(
            (worth * surprises) @ (rows.event - hazard),
            (worth * surprises**2) @ (hazard * (1 - hazard)),
            float(worth @ hazard),
            float((worth * hazard) @ rows.moment.taken),
        )

    def missed_effect(self, z: float) -> Estimate:
        """Events over those that the hazard expects, for each earlier step of treatment.

        It is exp(score / information), one Newton step, as in Robins's (1994) structural nested
        models. With u the sum of earlier (treated - propensity), score = sum(u * (event - hazard))
        and information = sum(u**2 * hazard * (1 - hazard)).
        """
        if self.information <= 1:
            return UNKNOWN
        slope, reach = self.score / self.information, z / np.sqrt(self.information)
        return Estimate(value=np.exp(slope), low=np.exp(slope - reach), high=np.exp(slope + reach))


def _sum_of_earlier(rows: EpisodeRows, values: Array) -> Array:
    so_far, sums = np.zeros(len(rows.people)), np.empty(len(rows))
    for step in rows.by_step:
        sums[step] = so_far[rows.person[step]]
        so_far[rows.person[step]] += values[step]
    return sums
