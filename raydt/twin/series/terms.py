"""The terms of the pooled logistic hazard, each with the scale of its normal prior.

Severe events are rare and doses coincide with waves, so the terms that carry a treatment's effect
are written out here rather than left for the network to find. Ordered levels are coded as steps
("this band or above"), which makes their prior a random walk: neighbours borrow from each other.
"""

from functools import partial

import numpy as np

from raydt.common.arrays import Array, distinct_keys, take
from raydt.twin.propensity.scores import pooled, score_terms
from raydt.twin.series.cells import Cells
from raydt.twin.series.design import Design
from raydt.twin.series.past_states import UNKNOWN, PastStates
from raydt.twin.terms import priors
from raydt.twin.terms.after_series import (
    series_by_propensity,
    series_by_step,
    series_waning,
    treated_trend,
)
from raydt.twin.terms.features import contrasts_of, linear_spline, one_hot, steps_up
from raydt.twin.terms.form import Form
from raydt.twin.terms.leaves import leaf_levels, leaf_on_record, leaf_terms
from raydt.twin.terms.past import NEVER, outcome_waning
from raydt.twin.terms.priors import OUTLYING, Prior, Term, exponential_decay, main_effect, matrix_of

BEFORE_SERIES, AFTER_SERIES, TREATED = STATUSES = range(3)
ROUNDED_SCORES = np.linspace(-2, 2, 21)

Block = tuple[Array, list[Term]]
"""Each cell's level [cells], and the terms of each level."""


def build_design(form: Form, cells: Cells) -> tuple[Design, Prior]:
    """The last block is of past outcomes. Where they are unknown it gives the first state's level.

    The levels of the other states follow that one in order.
    """
    series = np.int8(form.study.decision.after_dose)
    status = (cells.doses - series + np.int8(1)).clip(BEFORE_SERIES, TREATED)
    period = form.study.period_of_step.astype(np.int16)[cells.step]
    blocks = [
        _calendar_block(form, cells, status),
        _covariate_block(form, cells, period),
        _dose_block(form, cells),
        _group_block(form, cells, status),
        _past_block(form, cells.past, period, status),
    ]
    blocks = [(level, form.own(terms)) for level, terms in blocks]
    levels = [level.astype(np.int32, copy=False) for level, _ in blocks]
    design = Design(levels, [matrix_of(terms) for _, terms in blocks])
    return design, Prior.of([term for _, terms in blocks for term in terms])


def _calendar_block(form: Form, cells: Cells, status: Array) -> Block:
    study, steps = form.study, form.study.time.steps
    scores = ROUNDED_SCORES if form.propensity else np.zeros(1)
    own_score = pooled(cells.profiles.scores).sum(axis=1)
    rounded = np.searchsorted((scores[1:] + scores[:-1]) / 2, own_score)[cells.profile]
    shape = (steps, len(STATUSES), len(scores))
    level = np.ravel_multi_index((cells.step, status, rounded), shape)
    step, status, rounded = np.unravel_index(np.arange(np.prod(shape)), shape)
    after_series, treated = (status >= AFTER_SERIES)[:, None], (status == TREATED)[:, None]
    at_step, from_step = one_hot(step, steps), steps_up(step, steps)
    period = one_hot(study.period_of_step[step], len(study.period_labels))
    by_period = partial(Term, prior_sd=priors.BY_PERIOD_SD)
    by_step = partial(Term, prior_sd=priors.TREATED_BY_STEP_SD)
    terms = [
        Term("intercept", np.ones((len(step), 1)), priors.INTERCEPT_SD, main_effect=True),
        main_effect("step = {0}", at_step),
        by_period("after series x period = {period}", period & after_series, family="series era"),
        by_period("treated x period = {period}", period & treated, family="treated by period"),
        by_step("treated x step >= {1}", from_step & treated, family="treated by step"),
        series_by_step(after_series, step, steps),
        treated_trend(form.encoding, treated, step),
    ]
    if form.propensity:
        # A wave may strike those who are quick to be treated harder than other waves do.
        score = scores[rounded, None]
        terms += [
            by_period("propensity x step = {0}", at_step * score, family="score by step"),
            by_period("propensity x step >= {1}", from_step * score, family="score from step"),
            series_by_propensity(after_series, score),
        ]
    return level, terms


def _covariate_block(form: Form, cells: Cells, period: Array) -> Block:
    study, measures, profiles = form.study, form.encoding.measures, cells.profiles
    periods = len(study.period_labels)
    (profile, period), level = _numbered((cells.profile, period), (len(profiles.scores), periods))
    covariates = take(profiles.values, profile)
    main = np.hstack(
        [contrasts_of(spec, spec.level(covariates[n])) for n, spec in study.covariates.items()]
    )
    values = {n: measures[n].standardised(covariates[n]) for n in study.covariates if n in measures}
    by_period = np.hstack([main & during[:, None] for during in one_hot(period, periods).T])
    terms = [main_effect("{every level}", main)]
    for name, value in values.items():
        terms.append(main_effect("{value}", value[:, None], priors.MINOR_EFFECT_SD, of=name))
    terms.append(Term("period = {period} x {every level}", by_period, priors.BY_PERIOD_SD, "era"))
    for name, value in values.items():
        spline = linear_spline(value, np.array(measures[name].knots))
        terms.append(Term("{spline}", spline, priors.SPLINE_SD, "splines", name))
    return level, terms + score_terms(profiles.scores[profile])


def _dose_block(form: Form, cells: Cells) -> Block:
    study, steps = form.study, form.study.time.steps
    series, counts = study.decision.after_dose, study.treatment.max_count + 1
    parts = (
        np.minimum(cells.doses, counts - 1),
        cells.since_series + 1,
        cells.since_treated + 1,
        cells.since_dose * (cells.doses > series),
    )
    shape = (counts, steps + 1, steps + 1, steps)
    (doses, since_series, since_treated, since_dose), level = _numbered(parts, shape)
    by_count = steps_up(doses, counts)
    series_age, treatment_age = (steps_up(s - 1, steps) for s in (since_series, since_treated))
    decay = exponential_decay(since_dose) * (doses > series)[:, None]
    return level, [
        main_effect("doses >= {1}", by_count[:, : series + 1]),
        main_effect("doses >= {further dose}", by_count[:, series + 1 :], priors.MINOR_EFFECT_SD),
        Term("steps since series >= {1}", series_age, priors.SERIES_WANING_SD, "series wanes"),
        Term("steps since treated >= {1}", treatment_age, priors.TREATED_WANING_SD, "waning"),
        Term("treated x exp(-steps since dose / {decay})", decay, priors.DECAY_SD, "decay"),
        *series_waning(since_series - 1, steps),
    ]


def _group_block(form: Form, cells: Cells, status: Array) -> Block:
    """Groups by fixed covariates alone, within which the effect may differ."""
    study, names, values = form.study, form.study.effect_modifiers, cells.profiles.values
    shape, leaves = study.shape_of(names), leaf_levels(study)
    groups = int(np.prod(shape))
    kind = study.combination_of(names, values) * leaves + leaf_on_record(study, values)
    kind = np.broadcast_to(kind, len(cells.profiles.scores))
    level = kind[cells.profile] * len(STATUSES) + status
    group, leaf, status = np.indices((groups, leaves, len(STATUSES))).reshape(3, -1)
    after_series, treated = (status >= AFTER_SERIES)[:, None], (status == TREATED)[:, None]
    levels = zip(names, np.indices(shape).reshape(len(shape), groups)[:, group], strict=True)
    # Centred, so that no group is the reference with a tighter prior than the rest.
    centred = [contrasts_of(study.factor(name), own) - 0.5 for name, own in levels]
    contrasts = np.hstack([np.empty((len(group), 0)), *centred])
    member = one_hot(group, groups)
    in_series, in_treated = contrasts * after_series, contrasts * treated
    return level, [
        Term("after series x {group contrast}", in_series, priors.SERIES_BY_COVARIATE_SD, "series"),
        Term("treated x {group contrast}", in_treated, priors.TREATED_BY_COVARIATE_SD, "treated"),
        Term("treated x {group}", member & treated, priors.TREATED_BY_GROUP_SD, "treated by group"),
        Term("treated x {group}, outlying", member & treated, priors.OUTLYING_SD, OUTLYING),
        Term("group {group}", member, priors.GROUP_SD, "groups"),
        Term("group {group}, outlying", member, priors.OUTLYING_SD, OUTLYING),
        *leaf_terms(study, leaf, {"after series": after_series, "treated": treated}),
    ]


def _numbered(parts: tuple[Array, ...], shape: tuple[int, ...]) -> tuple[tuple[Array, ...], Array]:
    """The distinct combinations of these parts, part by part, and each row's number among them."""
    keys, number = distinct_keys(np.ravel_multi_index(parts, shape), int(np.prod(shape)))
    return np.unravel_index(keys, shape), number


def _past_block(form: Form, past: Array, period: Array, status: Array) -> Block:
    states, periods = PastStates(form.remembered), len(form.study.period_labels)
    level = (period * len(STATUSES) + status) * len(states) + np.where(past == UNKNOWN, 0, past)
    shape = (periods, len(STATUSES), len(states))
    period, status, state = np.unravel_index(np.arange(np.prod(shape)), shape)
    since = states.since[state]
    ever = since != NEVER
    circumstances = np.hstack([one_hot(period, periods), steps_up(status, len(STATUSES))])
    terms = [Term("earlier {outcome}", ever, priors.MAIN_EFFECT_SD)]
    for number, outcome in enumerate(form.remembered_outcomes):
        had, name = ever[:, [number]], "earlier {of} x {period or status}"
        terms += outcome_waning(outcome.name, since[:, number], states.each - 1)
        terms.append(Term(name, circumstances & had, priors.BY_PERIOD_SD, "past by", outcome.name))
    return level, terms
