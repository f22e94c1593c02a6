"""The twin run over everyone's own doses: the natural course."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array, distinct_rows
from raydt.study import Study
from raydt.twin.series.counts import Counts, recount
from raydt.twin.series.histories import Histories, build_histories
from raydt.twin.series.model import Twin
from raydt.twin.series.terms import Design, twin_groups


@dataclass(frozen=True)
class Replay:
    study: Study
    twin: Twin
    cohort: Cohort
    histories: Histories
    """The recorded ones, carried on past each event as if it had not happened."""
    design: Design
    network_logits: Array
    """[nodes, outcomes]."""

    def logits(self, coefficients: Array | None) -> Array:
        if coefficients is None:
            return self.network_logits
        return np.asarray(self.network_logits + self.design.logits(coefficients))

    def counts(self, weights: Array) -> Counts:
        return recount(self.histories, self.cohort, weights)

    def expected(self, coefficients: Array | None, people: Array) -> tuple[Array, Array]:
        """Expected person-steps [nodes] and outcomes [nodes, outcomes] of `people` (bool).

        The twin alone decides who is still at risk. It does not model death or loss to follow-up,
        so those records end where they really did.
        """
        histories, risk = self.histories, expit(self.logits(coefficients))
        well = np.ones(len(histories))
        starts = histories.first_node
        for before, first, end in zip(starts, starts[1:], starts[2:], strict=False):
            parent = before + histories.parent[first:end]
            well[first:end] = well[parent] * (1 - risk[parent, 0])
        exposure = histories.totals(people.astype(float)) * well
        return exposure, exposure[:, None] * risk


def replay(study: Study, twin: Twin, cohort: Cohort) -> Replay:
    doses, length = continued_doses(study, cohort)
    histories = build_histories(study, cohort.covariates, doses, length)
    design = twin.design(histories)
    return Replay(study, twin, cohort, histories, design, twin.network_logits(histories))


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
