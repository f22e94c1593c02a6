"""The terms of the pooled logistic hazard, each with the spread of its normal prior.

Severe events are rare and doses coincide with waves, so the terms that carry a treatment's effect
are written out here rather than left for the network to find. Ordered levels are coded as steps
("this band or above"), which makes their prior a random walk: neighbours borrow from each other.
Saved twins depend on the order of the terms.
"""

import numpy as np

from raydt.common.arrays import Array, distinct_keys, take
from raydt.twin import priors
from raydt.twin.after_series import series_by_reason, series_by_step, series_waning
from raydt.twin.features import bends, contrasts_of, one_hot, steps_up
from raydt.twin.form import Form
from raydt.twin.past import NEVER
from raydt.twin.priors import APART, Prior, Term, fading, matrix_of
from raydt.twin.propensity import pooled, score_terms
from raydt.twin.series.cells import Cells
from raydt.twin.series.design import Design
from raydt.twin.series.past_states import UNKNOWN, PastStates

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
    terms = [
        Term(np.ones((len(step), 1)), priors.INTERCEPT_SD, plain=True),
        Term(one_hot(step, steps), priors.MAIN_EFFECT_SD, plain=True),
    ]
    if form.encoding.is_full:
        periods = one_hot(study.period_of_step[step], len(study.period_labels))
        terms += [
            Term(periods & after_series, priors.BY_PERIOD_SD, "series by period"),
            Term(periods & treated, priors.BY_PERIOD_SD, "treated by period"),
            Term(steps_up(step, steps) & treated, priors.TREATED_BY_STEP_SD, "treated by step"),
            series_by_step(after_series, step, steps),
        ]
    if form.propensity:
        # A wave may strike those who are quick to be treated harder than other waves do.
        score = scores[rounded, None]
        terms += [
            Term(one_hot(step, steps) * score, priors.BY_PERIOD_SD, "score by step"),
            Term(steps_up(step, steps) * score, priors.BY_PERIOD_SD, "score from step"),
            series_by_reason(after_series, score),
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
    terms = [Term(main, priors.MAIN_EFFECT_SD, plain=True)]
    terms += [Term(value[:, None], priors.MINOR_EFFECT_SD, plain=True) for value in values.values()]
    for during in one_hot(period, periods).T:
        terms.append(Term(main & during[:, None], priors.BY_PERIOD_SD, "by period"))
    if form.encoding.is_full:
        for name, value in values.items():
            terms.append(
                Term(bends(value, np.array(measures[name].knots)), priors.BEND_SD, "bends")
            )
        terms += score_terms(profiles.scores[profile])
    return level, terms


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
    terms = [
        Term(by_count[:, : series + 1], priors.MAIN_EFFECT_SD, plain=True),
        Term(by_count[:, series + 1 :], priors.MINOR_EFFECT_SD, plain=True),
        Term(steps_up(since_series - 1, steps), priors.SERIES_WANING_SD, "series wanes"),
        Term(steps_up(since_treated - 1, steps), priors.TREATED_WANING_SD, "treatment wanes"),
    ]
    if form.encoding.is_full:
        treated = (doses > series)[:, None]
        terms += [
            Term(fading(since_dose) * treated, priors.FADING_SD, "treatment fades"),
            series_waning(since_series - 1, steps),
        ]
    return level, terms


def _group_block(form: Form, cells: Cells, status: Array) -> Block:
    """Groups by fixed covariates alone, within which the effect may differ."""
    study, names = form.study, form.study.fixed_groups
    shape = study.shape_of(names)
    groups = int(np.prod(shape))
    level = (
        study.combination_of(names, cells.profiles.values)[cells.profile] * len(STATUSES) + status
    )
    group, status = np.divmod(np.arange(groups * len(STATUSES)), len(STATUSES))
    after_series, treated = (status >= AFTER_SERIES)[:, None], (status == TREATED)[:, None]
    levels = zip(names, np.unravel_index(group, shape), strict=True)
    # Centred, so that no group is the reference with a tighter prior than the rest.
    contrasts = np.hstack([contrasts_of(study.factor(name), own) - 0.5 for name, own in levels])
    member = one_hot(group, groups)
    terms = [
        Term(contrasts * after_series, priors.SERIES_BY_COVARIATE_SD, "series by"),
        Term(contrasts * treated, priors.TREATED_BY_COVARIATE_SD, "treated by"),
        Term(member & treated, priors.TREATED_BY_GROUP_SD, "treated by group"),
    ]
    if form.encoding.is_full:
        terms += [
            Term(member & treated, priors.APART_SD, APART),
            Term(member, priors.GROUP_SD, "groups"),
            Term(member, priors.APART_SD, APART),
        ]
    return level, terms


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
    terms = [Term(ever, priors.MAIN_EFFECT_SD)]
    for own, had in zip(since.T, ever.T[:, :, None], strict=True):
        circumstances = np.hstack([one_hot(period, periods), steps_up(status, len(STATUSES))])
        terms += [
            Term(steps_up(own - 1, states.each - 1), priors.SERIES_WANING_SD, "outcome recedes"),
            Term(fading(own - 1) * had, priors.FADING_SD, "outcome fades"),
            Term(circumstances & had, priors.BY_PERIOD_SD, "outcome by"),
        ]
    return level, terms
