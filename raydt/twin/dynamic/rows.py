"""The records as rows of terms and targets, built by the code that later simulates them."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array, side_by_side
from raydt.twin.course import Course, at_entry, set_to_record
from raydt.twin.dynamic.layout import Layout
from raydt.twin.dynamic.memory import Memory
from raydt.twin.dynamic.terms import next_covariate, take_step
from raydt.twin.past import other_outcomes
from raydt.twin.priors import MAIN_EFFECT_SD, Prior, Term, by_column, matrix_of
from raydt.twin.propensity import score_terms
from raydt.twin.rows import Output, Rows
from raydt.twin.unseen_events import cells_on_record


def through_the_records(
    memory: Memory, cohort: Cohort, halves: Array | None = None
) -> Iterator[tuple[Array, Course, Array]]:
    """Step by step from entry: who is still on record, their course, and the doses given.

    The caller takes each step in; the course then moves on.
    """
    span = cohort.length - cohort.entry
    order = np.argsort(-span, kind="stable")
    course = at_entry(memory, cohort.take(order))
    if halves is not None:
        course.carried["half"] = halves[order]
    for taken in range(span.max()):
        people = order[: (span > taken).sum()]
        course = course.take(slice(len(people)))
        given = set_to_record(course, cohort, people)
        yield people, course, given
        course.move_on(given)


def build_rows(layout: Layout, cohort: Cohort, halves: Array | None = None) -> Rows:
    """The terms are a step's own, and then those of what follows it, in the order of drawing.

    People on record are scored by the trees of their other `halves`.
    """
    memory, count = Memory(layout), cohort.person_steps
    index = np.full((cohort.people, (cohort.length - cohort.entry).max()), -1)
    parts, done = [], 0
    steps = through_the_records(memory, cohort, halves)
    for taken, (people, course, given) in enumerate(steps):
        step = take_step(memory, course, given)
        targets, ahead = _what_follows(layout, cohort, people, course.step)
        # The next step's scores are filled in when it comes.
        ahead.append((len(layout.output_names) - 1, score_terms(np.zeros_like(step.scores))))
        later = [term for _, terms in ahead for term in terms]
        columns = side_by_side([step.combined, matrix_of(later)])
        if not taken:
            matrix = np.empty((count, columns.shape[1]), np.float32)
        elif layout.propensity:
            of_scores = matrix_of(score_terms(step.scores))
            matrix[index[people, taken - 1], -of_scores.shape[1] :] = of_scores
        matrix[done : done + len(people)] = columns
        parts.append((people, step.inputs, targets))
        index[people, taken], done = done + np.arange(len(people)), done + len(people)

    known_from = [0] * len(step.terms) + [first for first, terms in ahead for _ in terms]
    person, inputs, targets = (np.concatenate(part) for part in zip(*parts, strict=True))
    outputs = _outputs(layout, step.terms + later, known_from)
    prior = Prior.of(step.terms + later)
    cells = partial(cells_on_record, layout.study, cohort)
    return Rows(index, person, matrix, lambda: inputs, cells, targets, prior, outputs)


def _outputs(layout: Layout, terms: list[Term], known_from: list[int]) -> list[Output]:
    """Each output with the terms that it may use. `known_from` has each term's first output."""
    last_step_only, outputs = layout.study.twin.outcome_history == "last step", []
    for number, name in enumerate(layout.output_names):
        is_outcome, affected = number < len(layout.study.outcomes), bool(layout.affected[number])
        spreads = []
        for term, first in zip(terms, known_from, strict=True):
            barred = number < first or (term.touched and not affected)
            barred |= term.distant and last_step_only if is_outcome else term.outcomes_only
            spreads.append(0.0 if barred else term.prior_sd)
        continuous = bool(layout.continuous[number])
        outputs.append(Output(name, by_column(terms, spreads), continuous, affected))
    return outputs


def _what_follows(
    layout: Layout, cohort: Cohort, people: Array, step: Array
) -> tuple[Array, list[tuple[int, list[Term]]]]:
    """Targets [people, outputs], and their own terms, each with the first output to know them."""
    study, outcomes = layout.study, cohort.outcomes[people, step]
    goes_on = step + 1 < cohort.length[people]
    following = np.where(goes_on, step + 1, step)
    values = {name: cohort.covariates[name][people, following] for name in layout.varying}
    columns: list[Array] = [outcomes.astype(np.float32)]
    if study.competing:
        columns[0][outcomes[:, 0], -1] = np.nan
    happened = Term(outcomes[:, other_outcomes(layout.remembered)], MAIN_EFFECT_SD, touched=True)
    ahead = [(len(study.outcomes), [happened])]
    for name, span in layout.outputs.items():
        own = layout.columns(name, values)
        last = cohort.covariates[name][people, step]
        if layout.is_measured(name):
            matches = values[name][:, None] == layout.special_values(name, last)
            columns.append(_until_true(np.hstack([matches, own.straight]), matches))
        else:
            matches = values[name][:, None] == np.arange(len(span))
            columns.append(_until_true(matches, matches[:, :-1]))
        ahead.append((span.stop, next_covariate(layout, name, own, values[name] == last)))
    columns.append((cohort.doses[people, following] > cohort.doses[people, step])[:, None])
    targets = np.concatenate(columns, axis=1, dtype=np.float32)
    targets[~goes_on, len(study.outcomes) :] = np.nan
    return targets, ahead


def _until_true(answers: Array, settles: Array) -> Array:
    """`answers` [people, n], with NaN after the first that `settles` [people, n - 1] the value."""
    is_settled = np.pad(np.maximum.accumulate(settles, axis=1), ((0, 0), (1, 0)))
    return np.where(is_settled, np.nan, answers)
