"""The records as rows of terms and targets, built by the code that later simulates them."""

from dataclasses import dataclass

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.twin.course import at_entry, set_to_record
from raydt.twin.dynamic.layout import Layout, Term, matrix_of
from raydt.twin.features import standardised
from raydt.twin.priors import MAIN_EFFECT_SD
from raydt.twin.recurrence import Recurrence


@dataclass(frozen=True)
class Rows:
    layout: Layout
    index: Array
    """[people, longest record]: each person's rows in order, and then -1."""
    person: Array
    """[rows]."""
    matrix: Array
    """[rows, terms]."""
    inputs: Array
    """[rows, inputs]."""
    targets: Array
    """[rows, outputs]; NaN where the record does not show it."""
    prior_sd: Array
    """[terms, outputs]; 0 where an output may not use a term."""
    plain: Array
    """bool [terms]."""
    family: Array
    """[terms]: those with one number share the spread of their prior."""

    def corrections(self, weights: dict[str, Array], people: Array | None = None) -> Array:
        """The LSTM's outputs [rows, outputs] for `people`, or for all, and 0 elsewhere."""
        outputs = np.zeros_like(self.targets)
        if weights:
            network = Recurrence(weights)
            index = self.index if people is None else self.index[people]
            index = index[np.argsort(-(index >= 0).sum(axis=1), kind="stable")]
            state = network.blank_state(len(index))
            for column in index.T[index[0] >= 0]:
                rows = column[column >= 0]
                outputs[rows] = network.advance(self.inputs[rows], state[: len(rows)])
        return outputs


def build_rows(layout: Layout, cohort: Cohort) -> Rows:
    span = cohort.length - cohort.entry
    order = np.argsort(-span, kind="stable")
    course = at_entry(layout, cohort.take(order))
    index = np.full((cohort.people, span.max()), -1)
    parts, done = [], 0
    for taken in range(span.max()):
        people = order[: (span > taken).sum()]
        course = course.take(slice(len(people)))
        given = set_to_record(course, cohort, people)
        terms, inputs = layout.take_step(course, given)
        targets, ahead = _targets(layout, cohort, people, course.step)
        parts.append((people, matrix_of(terms + ahead), inputs, targets))
        index[people, taken], done = done + np.arange(len(people)), done + len(people)
        course.move_on(given)

    def by_column(values: list) -> Array:
        return np.repeat(values, [term.columns.shape[1] for term in terms + ahead])

    prior_sd = np.outer(by_column([t.prior_sd for t in terms + ahead]), np.ones(len(targets.T)))
    # A next value is known only to the outputs that come after it.
    known_from = [0] * len(terms) + [outputs.stop for outputs in layout.outputs.values()]
    prior_sd *= np.arange(layout.output_count) >= by_column(known_from)[:, None]
    prior_sd *= ~(by_column([t.touched for t in terms + ahead])[:, None] & ~layout.corrected)
    if layout.study.twin.outcome_history == "last step":
        prior_sd[by_column([t.distant for t in terms + ahead]), : len(layout.study.outcomes)] = 0
    plain = by_column([term.plain for term in terms + ahead])
    family = by_column(list(range(len(terms + ahead))))
    person, matrix, inputs, targets = (np.concatenate(part) for part in zip(*parts, strict=True))
    return Rows(layout, index, person, matrix, inputs, targets, prior_sd, plain, family)


def _targets(
    layout: Layout, cohort: Cohort, people: Array, step: Array
) -> tuple[Array, list[Term]]:
    """Targets [people, outputs], and the terms of the next step's covariates."""
    study, outcomes = layout.study, cohort.outcomes[people, step]
    goes_on = step + 1 < cohort.length[people]
    following = np.where(goes_on, step + 1, step)
    values = {name: cohort.covariates[name][people, following] for name in layout.varying}
    columns: list[Array] = [outcomes.astype(np.float32)]
    if study.competing:
        columns[0][outcomes[:, 0], -1] = np.nan
    for name, span in layout.outputs.items():
        if name in layout.scaling:
            columns.append(standardised(study, layout.scaling, values, name)[:, None])
        else:
            level, levels = values[name][:, None], np.arange(len(span))
            columns.append(np.where(level >= levels, level == levels, np.nan))
    columns.append((cohort.doses[people, following] > cohort.doses[people, step])[:, None])
    targets = np.concatenate(columns, axis=1, dtype=np.float32)
    targets[~goes_on, len(study.outcomes) :] = np.nan
    return targets, [Term(layout.encoded(name, values), MAIN_EFFECT_SD) for name in layout.varying]
