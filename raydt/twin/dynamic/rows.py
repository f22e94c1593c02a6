"""The records as rows of terms and targets, built by the code that later simulates them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array, side_by_side
from raydt.twin.course import Course, at_entry, set_to_record
from raydt.twin.dynamic.layout import Layout
from raydt.twin.dynamic.memory import Memory
from raydt.twin.dynamic.outcomes import outcome_targets
from raydt.twin.dynamic.terms import next_covariate, next_quantity, take_step
from raydt.twin.glm.unseen_events import cells_on_record
from raydt.twin.propensity.scores import score_terms
from raydt.twin.rows import Output, Rows
from raydt.twin.terms.interactions import Conjunctions, Interaction, Quantity
from raydt.twin.terms.past import other_outcomes
from raydt.twin.terms.priors import (
    INTERACTION_SD,
    MAIN_EFFECT_SD,
    Prior,
    Term,
    by_column,
    matrix_of,
)


@dataclass(frozen=True)
class DynamicRows(Rows):
    known: dict[Quantity, Array]
    """Each quantity's values [rows]."""
    asked: list[list[Quantity]]
    """Those that each output's interactions may ask about."""

    def with_interactions(self, interactions: tuple[Interaction, ...]) -> "DynamicRows":
        if not interactions:
            return self
        columns = Conjunctions([each.conditions for each in interactions]).columns(self.known)
        matrix = np.concatenate([np.asarray(self.matrix), columns], axis=1, dtype=np.float32)
        outputs = []
        for number, output in enumerate(self.outputs):
            own = [INTERACTION_SD * (number in each.outputs) for each in interactions]
            outputs.append(replace(output, prior_sd=np.append(output.prior_sd, own)))
        prior = Prior.of([*self.prior.terms, Term("{interaction}", columns, INTERACTION_SD)])
        return replace(self, matrix=matrix, prior=prior, outputs=outputs)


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


def build_rows(layout: Layout, cohort: Cohort, halves: Array | None = None) -> DynamicRows:
    """The terms are a step's own, and then those of what follows it, in the order of drawing.

    People on record are scored by the trees of their other `halves`.
    """
    memory, count = Memory(layout), cohort.person_steps
    index = np.full((cohort.people, (cohort.length - cohort.entry).max()), -1)
    parts, done = [], 0
    steps = through_the_records(memory, cohort, halves)
    for taken, (people, course, given) in enumerate(steps):
        step = take_step(memory, course, given, with_quantities=True)
        targets, ahead, coming = _what_follows(layout, cohort, people, course.step)
        # The next step's scores are filled in when it comes.
        next_scores = score_terms(np.zeros_like(step.scores), when="next ")
        ahead.append((layout.arm_outputs.start, next_scores))
        later = [term for _, terms in ahead for term in terms]
        columns = side_by_side([step.combined, matrix_of(later)])
        if not taken:
            matrix = np.empty((count, columns.shape[1]), np.float32)
        elif layout.propensity:
            of_scores = matrix_of(score_terms(step.scores))
            matrix[index[people, taken - 1], -of_scores.shape[1] :] = of_scores
        matrix[done : done + len(people)] = columns
        quantities = [(0, term) for term in step.quantities] + coming
        values = np.array([term.columns for _, term in quantities], np.float32).T
        parts.append((people, side_by_side(step.inputs), targets, values))
        index[people, taken], done = done + np.arange(len(people)), done + len(people)

    known_from = [0] * len(step.terms) + [first for first, terms in ahead for _ in terms]
    person, inputs, targets, values = (np.concatenate(part) for part in zip(*parts, strict=True))
    outputs = _outputs(layout, step.terms + later, known_from)
    prior = Prior.of(step.terms + later)
    cells = partial(cells_on_record, layout.study, cohort)
    known = {(t.name, t.of): column for (_, t), column in zip(quantities, values.T, strict=True)}
    asked = [
        [(t.name, t.of) for first, t in quantities if n >= first and _may_use(layout, n, t)]
        for n in range(len(outputs))
    ]
    rows = DynamicRows(
        index,
        person,
        matrix,
        lambda: inputs,
        cells,
        targets,
        prior,
        outputs,
        cohort.design,
        known,
        asked,
    )
    return rows.with_interactions(layout.encoding.interactions)


def _outputs(layout: Layout, terms: list[Term], known_from: list[int]) -> list[Output]:
    """Each output with the terms that it may use. `known_from` has each term's first output."""
    outputs = []
    for number, name in enumerate(layout.output_names):
        scales = [
            term.prior_sd if number >= first and _may_use(layout, number, term) else 0.0
            for term, first in zip(terms, known_from, strict=True)
        ]
        continuous, affected = bool(layout.continuous[number]), bool(layout.affected[number])
        outputs.append(Output(name, by_column(terms, scales), continuous, affected))
    return outputs


def _may_use(layout: Layout, output: int, term: Term) -> bool:
    if term.post_treatment and not layout.affected[output]:
        return False
    if layout.study.decision.at_entry and output == len(layout.output_names) - 1:
        return term.name == "intercept"  # Usual care has nothing left to decide.
    if output < len(layout.study.simulated):
        one_lag_only = layout.study.twin.outcome_history == "last step"
        return not (one_lag_only and term.beyond_one_lag)
    return not term.outcomes_only


def _what_follows(
    layout: Layout, cohort: Cohort, people: Array, step: Array
) -> tuple[Array, list[tuple[int, list[Term]]], list[tuple[int, Term]]]:
    """Targets [people, outputs]; then their terms and quantities, by the first output to know."""
    study, outcomes = layout.study, cohort.outcomes[people, step]
    goes_on = step + 1 < cohort.length[people]
    following = np.where(goes_on, step + 1, step)
    values = {name: cohort.covariates[name][people, following] for name in layout.varying}
    columns = [outcome_targets(layout, cohort, people, step)]
    others = outcomes[:, other_outcomes(layout.remembered, study.event.ends_a_record)]
    happened = Term("{outcome} in this step", others, MAIN_EFFECT_SD, post_treatment=True)
    ahead, coming = [(len(study.simulated), [happened])], []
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
        coming.append((span.stop, next_quantity(layout, name, own)))
    is_treated = (cohort.doses[people, following] > cohort.doses[people, step])[:, None]
    if layout.arm_outputs:
        matches = cohort.arm_at(people, following)[:, None] == np.arange(len(layout.arm_outputs))
        columns.append(np.where(is_treated, _until_true(matches, matches[:, :-1]), np.nan))
    columns.append(is_treated)
    targets = np.concatenate(columns, axis=1, dtype=np.float32)
    targets[~goes_on, len(study.simulated) :] = np.nan
    return targets, ahead, coming


def _until_true(answers: Array, settles: Array) -> Array:
    """`answers` [people, n], with NaN after the first that `settles` [people, n - 1] the value."""
    is_settled = np.pad(np.maximum.accumulate(settles, axis=1), ((0, 0), (1, 0)))
    return np.where(is_settled, np.nan, answers)
