"""The twin of a dose series, run over everyone's own doses and other outcomes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array, distinct_rows
from raydt.common.survival import survival_after
from raydt.twin.interface import Twin
from raydt.twin.lstm.networks import Networks
from raydt.twin.predictions import RowPredictions
from raydt.twin.rows import TREATMENT_INPUTS
from raydt.twin.series.blind_networks import ProfileLogits, blind_logits
from raydt.twin.series.cells import network_inputs
from raydt.twin.series.design import Design
from raydt.twin.series.histories import Histories, build_histories
from raydt.twin.series.terms import build_design
from raydt.twin.terms.form import Form
from raydt.twin.terms.past import NEVER, other_outcomes, steps_since


def network_logits(twin: Twin, histories: Histories) -> Array:
    """The LSTMs' part of the log-odds [nodes, outcomes]."""
    networks = Networks(twin.lstm_parameters, len(twin.study.outcomes))
    blind, seeing = networks.apart(TREATMENT_INPUTS)
    logits = blind_logits(twin, blind, histories.cells, ProfileLogits.known_to(twin))
    if seeing:
        logits += seeing.walk(histories, network_inputs(twin, histories.cells))
    return logits


@dataclass(frozen=True)
class Replay(RowPredictions):
    @cached_property
    def histories(self) -> Histories:
        """The recorded ones, carried on past each event as if it had not happened."""
        people = continued(self.twin, self.cohort)
        return build_histories(self.twin, people, people.length)

    @cached_property
    def _parts(self) -> tuple[Design, Array]:
        design, _ = build_design(self.twin, self.histories.cells)
        return design, network_logits(self.twin, self.histories)

    def risks(self, coefficients: Array | None) -> Array:
        """[nodes, outcomes]."""
        design, logits = self._parts
        return np.asarray(expit(logits if coefficients is None else logits + design @ coefficients))

    def expected(
        self, coefficients: Array | None, weights: list[Array]
    ) -> list[tuple[Array, Array]]:
        """Expected person-steps [nodes] and outcomes [nodes, outcomes], by each of the weights.

        The twin alone decides who is still at risk. Records that end in death or loss to
        follow-up end where they really did.
        """
        histories, risk = self.histories, self.risks(coefficients)
        survival = np.ones(len(risk))
        starts = histories.first_node
        for before, first, end in zip(starts, starts[1:], starts[2:], strict=False):
            parent = before + histories.parent[first:end]
            survival[first:end] = survival_after(survival[parent], risk[parent, 0])
        exposures = (histories.totals(each) * survival for each in weights)
        return [(exposure, exposure[:, None] * risk) for exposure in exposures]


def continued(form: Form, cohort: Cohort) -> Cohort:
    """The records, had no one had the event.

    Someone who had it borrows the rest of the record of a random person who was then still
    followed, in the same group, with as many doses and with the same outcomes behind them.
    """
    study, others = form.study, other_outcomes(form.remembered)
    doses, length, outcomes = cohort.doses.copy(), cohort.length.copy(), cohort.outcomes.copy()
    had_event, rng = outcomes[:, :, 0].max(axis=1), np.random.default_rng(0)
    group = study.combination_of(study.fixed_groups, cohort.covariates)
    outcomes[had_event, cohort.length[had_event] - 1] = False
    had_before = steps_since(outcomes[:, :, others]) != NEVER
    # Latest first, so that a lender's own record has already been carried on.
    for step in range(study.time.steps - 2, -1, -1):
        borrowers = np.flatnonzero(had_event & (cohort.length == step + 1))
        lenders = np.flatnonzero(cohort.length > step + 1)
        _, kind = distinct_rows([group, cohort.doses[:, step], *had_before[:, step].T])
        for person_kind in np.unique(kind[borrowers]):
            alike = lenders[kind[lenders] == person_kind]
            these = borrowers[kind[borrowers] == person_kind]
            length[these] = study.time.steps
            if len(alike):
                chosen = rng.choice(alike, len(these))
                doses[these, step:], length[these] = doses[chosen, step:], length[chosen]
                outcomes[these, step:] = outcomes[chosen, step:]
    return replace(cohort, doses=doses, length=length, outcomes=outcomes)
