"""A cohort laid out for fitting."""

from dataclasses import dataclass

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.study import Study
from raydt.twin.series.histories import Histories, build_histories


@dataclass(frozen=True)
class Counts:
    """Recorded histories, with person-steps [nodes] and outcomes [nodes, outcomes] at each node."""

    histories: Histories
    exposure: Array
    events: Array


def count_by_node(study: Study, cohort: Cohort, weights: Array | None = None) -> Counts:
    """Each person counts `weights` [people] times, or once."""
    histories = build_histories(study, cohort.covariates, cohort.doses, cohort.length)
    return recount(histories, cohort, np.ones(cohort.people) if weights is None else weights)


def recount(histories: Histories, cohort: Cohort, weights: Array) -> Counts:
    events = np.zeros((len(histories), cohort.outcomes.shape[2]))
    person, step, outcome = np.unravel_index(np.flatnonzero(cohort.outcomes), cohort.outcomes.shape)
    np.add.at(events, (histories.node[person, step], outcome), weights[person])
    return Counts(histories, histories.totals(weights, cohort.length), events)
