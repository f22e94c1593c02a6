"""Each row's chances of treatment, outcomes and drop-out, from models that never saw its person."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

from raydt.cohort.cohort import DOSE_AHEAD, FIRST_DAYS
from raydt.common.arrays import Array, distinct_rows
from raydt.common.tasks import RunTasks
from raydt.independent.features import Feature, Features
from raydt.independent.rows import FOLDS, Rows
from raydt.independent.stack import fit_stack

LEAST_CHANCE = 1e-6
MANY_FEATURES = 20
MOST_RESTORED = 3

Chances = dict[str, Array]
"""float32 [rows] each, by the name that a question gives it."""


@dataclass(frozen=True)
class Question:
    """Its features come beside those of the history."""

    target: Array
    """bool [rows]."""
    features: list[Feature]
    answers: dict[str, list[Feature]]
    """By name, the features at which its chance is wanted."""
    known: Array | None = None
    """float32 [rows]: the chance where it is beyond doubt, and NaN elsewhere."""
    apart: Array | None = None
    """bool [rows]: those that get a model of their own."""
    trend: Array | None = None
    """[rows, terms]: what keeps its full effect when the chances are made less bold."""
    repeats: bool = False
    """Whether a person's rows mostly repeat one answer."""

    @classmethod
    def of(
        cls,
        name: str,
        target: Array,
        features: list[Feature],
        known: Array,
        apart: Array | None = None,
    ) -> "Question":
        """One whose chance is wanted only as things really were."""
        return cls(target, features, {name: features}, known, apart)

    @property
    def parts(self) -> tuple[Array, Array]:
        """The rows (bool) of each of its two models."""
        unknown = np.ones(len(self.target), bool) if self.known is None else np.isnan(self.known)
        apart = np.zeros_like(unknown) if self.apart is None else self.apart
        return unknown & apart, unknown & ~apart


def cross_fit(
    rows: Rows, history: list[Feature], questions: list[Question], run: RunTasks
) -> Chances:
    shared, jobs = [history, questions, rows.person, rows.fold], [(n,) for n in range(FOLDS)]
    parts = run(_answer_for_fold, shared, jobs)
    chances = {name: np.empty(len(rows), np.float32) for name in parts[0]}
    for fold, part in enumerate(parts):
        for name, values in part.items():
            chances[name][rows.fold == fold] = values
    for question in questions:
        for name, features in question.answers.items():
            if features is question.features:
                chances[name] = _calibrated(chances[name], question, history)
    return chances


def _calibrated(chance: Array, question: Question, history: list[Feature]) -> Array:
    """As bold as held-out people show it may be. In a small cohort, a weight can be mere noise."""
    chance = chance.copy()
    trend = np.empty((len(chance), 0)) if question.trend is None else question.trend
    for part in question.parts:
        if (target := question.target[part]).any() and not target.all():
            log_odds = logit(chance[part].astype(float).clip(LEAST_CHANCE, 1 - LEAST_CHANCE))
            terms = np.column_stack([log_odds, trend[part]])
            own, boldness = _logistic(terms, target)
            # With nothing to learn, cross-fitted chances run against the answers.
            if boldness <= 0:
                terms[:, 0] = 0
                own, _ = _logistic(terms, target)
            if diluted := _diluted(history, part, target - own):
                own, _ = _logistic(np.column_stack([terms, *diluted]), target)
            chance[part] = own.clip(LEAST_CHANCE, 1 - LEAST_CHANCE)
    return chance


def _diluted(history: list[Feature], part: Array, residuals: Array) -> list[Array]:
    """The few features [rows of the part] that go most with the errors, if there are many.

    Noise in the many makes the chances less bold, and weakens the few that matter with them.
    """
    features = [feature for feature in history if feature.label]
    if len(features) <= MANY_FEATURES:
        return []

    def standardised(feature: Feature) -> Array:
        values = feature.values[feature.code[part]].astype(float)
        return np.asarray((values - values.mean()) / (values.std() or 1))

    features.sort(key=lambda feature: -abs(residuals @ standardised(feature)))
    return [standardised(feature) for feature in features[:MOST_RESTORED]]


def _logistic(terms: Array, target: Array) -> tuple[Array, float]:
    """The fitted chances, and the first term's coefficient."""
    with threadpool_limits(1), warnings.catch_warnings():
        # The solver says so when it begins at the answer, and then hands over to another.
        warnings.filterwarnings("ignore", "Line search of Newton solver", ConvergenceWarning)
        model = LogisticRegression(solver="newton-cholesky").fit(terms, target)
        return model.predict_proba(terms)[:, 1], float(model.coef_[0, 0])


def _answer_for_fold(
    history: list[Feature], questions: list[Question], person: Array, folds: Array, fold: int
) -> Chances:
    inside = folds == fold
    chances: Chances = {}
    # The sums of several threads would depend on the machine.
    with threadpool_limits(1):
        for question in questions:
            answers = _answers(history, question, person, inside)
            chances |= {name: values[inside] for name, values in answers.items()}
    return chances


def _answers(history: list[Feature], question: Question, person: Array, inside: Array) -> Chances:
    known = np.full(len(person), np.nan, np.float32) if question.known is None else question.known
    answers = {name: known.copy() for name in question.answers}
    for part in question.parts:
        wanted, others = np.flatnonzero(part & inside), np.flatnonzero(part & ~inside)
        if not len(wanted):
            continue
        # A stratum so small that one fold holds it all can only be fitted to itself.
        training = others if len(others) else wanted
        inputs = [*history, *question.features]
        stack = fit_stack(inputs, question.target, training, person, question.repeats)
        for name, features in question.answers.items():
            answers[name][wanted] = stack.chance([*history, *features], wanted)
    return answers


def beyond_doubt(target: Array, *cells: Sequence[Array]) -> Array:
    """The answer [rows] wherever all rows of a cell share it, and NaN elsewhere.

    No model could say that something never happens, such as a dose before it was on offer.
    """
    known = np.full(len(target), np.nan, np.float32)
    for columns in cells:
        _, cell = distinct_rows(list(columns))
        share = (np.bincount(cell, target) / np.bincount(cell))[cell]
        known = np.where(share % 1 == 0, share.astype(np.float32), known)
    return known


def leaving_question(rows: Rows, features: Features) -> Question:
    leaves, treatment = rows.is_last & rows.could_go_on, features.as_treated(rows)
    known = np.where(rows.could_go_on, np.float32("nan"), np.float32(0))
    open_to_it = rows.could_go_on
    if open_to_it.any():
        known[open_to_it] = beyond_doubt(leaves[open_to_it], [rows.step[open_to_it]])
    return Question.of("leaving", leaves, treatment, known)


def all_questions(rows: Rows, features: Features) -> list[Question]:
    switches, moment = rows.study.decision.switches, rows.moment
    treatment, earlier = features.as_treated(rows), features.earlier_treatment
    untreated = features.if_withheld if switches else features.never_treated(rows)

    def hazard_question(name: str, happened: Array) -> Question:
        by_action = {f"{name} 0": features.if_withheld, f"{name} 1": features.if_given}
        return Question(happened, treatment, by_action | {f"{name} untreated": untreated})

    under_way = rows.given_before > 0
    if switches or rows.study.decision.pattern == "kept":
        under_way &= moment.state["since_dose"] == 1
    settings = [rows.step, moment.group]
    if rows.study.decision.options:
        settings.append(moment.state["since_dose"])
    cells = [[setting, under_way, moment.legal] for setting in settings]
    known = beyond_doubt(rows.treated, *cells)
    questions = [
        Question.of("treatment", rows.treated, earlier, known, under_way),
        hazard_question("event", rows.event),
        leaving_question(rows, features),
    ]
    if rows.study.competing:
        questions.append(hazard_question("competing", rows.competing))
    if not switches:
        known = beyond_doubt(rows.exposed, [rows.step], [moment.group])
        # A person's rows repeat one answer, so all but time's effect is easily overfitted.
        trend = np.column_stack([rows.step, np.log1p(moment.taken)])
        exposure = Question.of("exposure", rows.exposed, [], known)
        questions.append(replace(exposure, trend=trend, repeats=True))
    for name, happened in rows.people.cohort.controls.items():
        own = rows.at(happened)
        if name == DOSE_AHEAD:
            known = np.where(rows.exposed, 0, beyond_doubt(own, [rows.step, rows.exposed]))
            questions.append(Question.of(name, own, [], known))
        elif name != FIRST_DAYS:
            questions.append(Question(own, treatment, {f"control {name}": untreated}))
    return questions
