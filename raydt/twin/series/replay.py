"""The twin of a dose series, run over everyone's own doses."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array, distinct_rows
from raydt.study import Study
from raydt.twin.interface import Twin
from raydt.twin.series.counts import Counts, recount
from raydt.twin.series.hazard import fit_outcomes, log_loss
from raydt.twin.series.histories import Histories, build_histories
from raydt.twin.series.inputs import network_logits
from raydt.twin.series.refitting import HazardRefitter
from raydt.twin.series.terms import Design, build_design, twin_groups


@dataclass(frozen=True)
class Replay:
    twin: Twin
    cohort: Cohort
    histories: Histories
    """The recorded ones, carried on past each event as if it had not happened."""
    design: Design
    network_logits: Array
    """[nodes, outcomes]."""

    @classmethod
    def of(cls, twin: Twin, cohort: Cohort) -> "Replay":
        doses, length = continued_doses(twin.study, cohort)
        histories = build_histories(twin.study, cohort.covariates, doses, length)
        design = build_design(twin.study, twin.scaling, histories)
        return cls(twin, cohort, histories, design, network_logits(twin, histories))

    def logits(self, coefficients: Array | None) -> Array:
        if coefficients is None:
            return self.network_logits
        return np.asarray(self.network_logits + self.design.logits(coefficients))

    def counts(self, people: Array) -> Counts:
        """What is on record at each node for `people` (bool)."""
        return recount(self.histories, self.cohort, people.astype(float))

    def log_loss(self, coefficients: Array | None, people: Array) -> Array:
        counts = self.counts(people)
        return log_loss(self.logits(coefficients), counts.exposure, counts.events)

    def plain_log_loss(self, people: Array, training: Array) -> Array:
        plain = build_design(self.twin.study, self.twin.scaling, self.histories, plain=True)
        logits = plain.logits(fit_outcomes(plain, self.counts(training)))
        counts = self.counts(people)
        return log_loss(logits, counts.exposure, counts.events)

    def refitter(self) -> HazardRefitter:
        return HazardRefitter.of(
            self.twin, self.cohort, self.histories, self.design, self.network_logits
        )

    def expected(self, coefficients: Array | None, people: Array) -> tuple[Array, Array]:
        """Expected person-steps [nodes] and outcomes [nodes, outcomes] of `people` (bool).

        The twin alone decides who is still at risk. Records that end in death or loss to
        follow-up end where they really did.
        """
        histories, risk = self.histories, expit(self.logits(coefficients))
        well = np.ones(len(histories))
        starts = histories.first_node
        for before, first, end in zip(starts, starts[1:], starts[2:], strict=False):
            parent = before + histories.parent[first:end]
            well[first:end] = well[parent] * (1 - risk[parent, 0])
        exposure = histories.totals(people.astype(float)) * well
        return exposure, exposure[:, None] * risk


def continued_doses(study: Study, cohort: Cohort) -> tuple[Array, Array]:
    """Doses [people, steps] and lengths [people], had no one had the event.

    Someone who had it borrows the rest of the record of a random person who was then still
    followed, in the same group and with as many doses.
    """
    doses, length = cohort.doses.copy(), cohort.length.copy()
    had_event = cohort.outcomes[:, :, 0].max(axis=1)
    group, rng = twin_groups(study, cohort.covariates), np.random.default_rng(0)
    # Latest first, so that a lender's own record has already been carried on.
    for step in range(study.time.steps - 2, -1, -1):
        borrowers = np.flatnonzero(had_event & (cohort.length == step + 1))
        lenders = np.flatnonzero(cohort.length > step + 1)
        _, kind = distinct_rows([group, cohort.doses[:, step]])
        for person_kind in np.unique(kind[borrowers]):
            alike = lenders[kind[lenders] == person_kind]
            these = borrowers[kind[borrowers] == person_kind]
            length[these] = study.time.steps
            if len(alike):
                chosen = rng.choice(alike, len(these))
                doses[these, step:], length[these] = doses[chosen, step:], length[chosen]
    return doses, length
