"""Refitting the hazard terms to weighted people."""

from dataclasses import dataclass

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.twin.interface import Twin
from raydt.twin.posterior import DRAW_TOLERANCE
from raydt.twin.series.counts import recount
from raydt.twin.series.hazard import HazardProblem
from raydt.twin.series.histories import Histories
from raydt.twin.series.terms import Design


@dataclass(frozen=True)
class HazardRefitter:
    """Refits the terms of the event and of any competing one, which are all that a cost needs."""

    cohort: Cohort
    histories: Histories
    design: Design
    start: Array
    """[terms, outcomes]."""
    offsets: dict[int, Array]
    """By outcome, the network's logits [nodes]."""
    whitenings: dict[int, Array]

    @classmethod
    def of(
        cls, twin: Twin, cohort: Cohort, histories: Histories, design: Design, network_logits: Array
    ) -> "HazardRefitter":
        counts = recount(histories, cohort, np.ones(cohort.people))
        start = np.zeros((len(design.prior_sd), len(twin.study.outcomes)))
        if twin.coefficients is not None:
            start[:] = twin.coefficients
        offsets, whitenings = {}, {}
        for outcome in (0, -1) if twin.study.competing else (0,):
            offsets[outcome] = network_logits[:, outcome].astype(float)
            events = counts.events[:, outcome].copy()
            problem = HazardProblem(design, counts.exposure, events, offsets[outcome])
            start[:, outcome] = problem.fit(start[:, outcome])
            whitenings[outcome] = problem.whitening(start[:, outcome])
        return cls(cohort, histories, design, start, offsets, whitenings)

    def refit(self, weights: Array, prior_noise: np.random.Generator) -> Array:
        counts = recount(self.histories, self.cohort, weights)
        coefficients = self.start.copy()
        for outcome, offset in self.offsets.items():
            events = counts.events[:, outcome].copy()
            problem = HazardProblem(self.design, counts.exposure, events, offset)
            prior_mean = prior_noise.normal(0, self.design.prior_sd)
            coefficients[:, outcome] = problem.fit(
                self.start[:, outcome], self.whitenings[outcome], prior_mean, DRAW_TOLERANCE
            )
        return coefficients
