"""The dynamic twin's first outputs, from the records and back to what a step adds to each outcome.

A terminal outcome's output is its chance for someone who escapes those listed before it. An end
value's is its standardised mean for someone who escapes them all.
"""

from itertools import combinations

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array, logistic
from raydt.twin.terms.form import Form


def outcome_targets(form: Form, cohort: Cohort, people: Array, step: Array) -> Array:
    """float32 [people, simulated outcomes], with NaN where the record does not show one."""
    study, happened = form.study, cohort.outcomes[people, step]
    targets = np.full((len(people), len(study.simulated)), np.nan, np.float32)
    targets[:, : len(study.outcomes)] = happened
    for earlier, later in combinations(study.terminal, 2):
        targets[happened[:, earlier], later] = np.nan
    if form.encoding.end_values and cohort.end_values is not None:
        mean, deviation = np.transpose(form.encoding.end_values)
        targets[:, len(study.outcomes) :] = (cohort.end_values[people] - mean) / deviation
    targets[~study.can_happen(step, step == cohort.entry[people])] = np.nan
    return targets


def expected_outcomes(form: Form, outputs: Array, step: Array, is_first: Array) -> Array:
    """[n, simulated outcomes], from the outputs [n, outputs] of someone at risk in `step` [n]."""
    study, binary = form.study, len(form.study.outcomes)
    expected = np.empty_like(outputs[:, : len(study.simulated)])
    expected[:, :binary] = logistic(outputs[:, :binary])
    survival = np.ones(len(outputs), np.float32)
    for position in study.terminal:
        expected[:, position] *= survival
        survival -= expected[:, position]
    for position, (mean, deviation) in enumerate(form.encoding.end_values or (), binary):
        value = mean - study.origins[position] + deviation * outputs[:, position]
        expected[:, position] = survival * value
    if not study.has_plain_outcomes:
        expected *= study.can_happen(step, is_first)
    return expected
