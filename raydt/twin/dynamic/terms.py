"""The dynamic twin's terms, and its networks' inputs, whose order saved twins depend on."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from raydt.common.arrays import Array, side_by_side, take_by_column
from raydt.study import Study
from raydt.twin.course import Course
from raydt.twin.dynamic.layout import Columns, Layout
from raydt.twin.dynamic.memory import (
    BY_ARM,
    LAGS,
    LAST_ARM,
    LAST_SCORES,
    MEAN_SCORES,
    SINCE_SERIES,
    Memory,
)
from raydt.twin.propensity.scores import pooled, score_terms
from raydt.twin.terms import priors
from raydt.twin.terms.after_series import (
    series_by_propensity,
    series_by_step,
    series_waning,
    treated_trend,
)
from raydt.twin.terms.features import indicators, linear_spline, one_hot, steps_up
from raydt.twin.terms.leaves import leaf_on_record, leaf_terms
from raydt.twin.terms.past import COUNT, NEVER, SINCE, outcome_waning
from raydt.twin.terms.priors import (
    DECAY_SD,
    MAIN_EFFECT_SD,
    MINOR_EFFECT_SD,
    SERIES_WANING_SD,
    SPLINE_SD,
    TREATED_BY_COVARIATE_SD,
    Term,
    exponential_decay,
    main_effect,
    matrix_of,
)

STEP_SD = 0.2
# Some terms make an output all but certain: a treatment that is kept, or a visit that was missed.
DECISIVE_SD = 3.0
MOST_DOSES_APART = 5
LONGEST_WANING = 12
# Each has four columns in every row. With more, effects differ by single covariates alone.
MOST_GROUPS = 128
CALENDAR_KNOTS = np.array([0, 1 / 3, 2 / 3])
NOW, LAST, NEXT = OF_A_COVARIATE = ("{of}", "lag 1 of {of}", "next {of}")

_post_treatment = partial(Term, post_treatment=True)
_from_earlier = partial(Term, post_treatment=True, beyond_one_lag=True)


@dataclass(frozen=True)
class StepTerms:
    terms: list[Term]
    """For their priors. Their columns may be the course's own memory, which has moved on."""
    combined: Array
    inputs: list[Array]
    """Blocks of columns for the networks. A twin without any is spared joining them."""
    scores: Array
    """The propensity's."""
    quantities: list[Term]
    """What an interaction may ask about, if that was wanted. Each one's column is [people]."""


@dataclass(frozen=True)
class _Exposure:
    """Treatment up to and including this step. Each is [people, 1], or [people] for a count."""

    treated: Array
    ever: Array
    """The doses of a series do not count."""
    share: Array
    doses: Array
    since: Array

    @classmethod
    def of(cls, layout: Layout, course: Course, given: Array) -> "_Exposure":
        doses = course.doses + given
        ever = (doses > layout.encoding.series_doses)[:, None]
        # People stay in the arm that they entered, so it stands for treatment in every step.
        treated = ever if layout.study.decision.at_entry else (given > 0)[:, None]
        share = _share_of_study(layout.study, doses)
        since = (course.step - course.last_dose) * ((given <= 0) & (doses > 0))
        return cls(treated.astype(np.float32), ever, share, doses, since)


def _share_of_study(study: Study, steps: Array) -> Array:
    return np.asarray(steps.astype(np.float32)[:, None] / study.time.steps)


def take_step(
    memory: Memory,
    course: Course,
    given: Array,
    combine: Callable[[list[Term]], Array] = matrix_of,
    with_quantities: bool = False,
) -> StepTerms:
    """This step's terms and the networks' inputs. The course's memory takes the step in."""
    layout, carried = memory.layout, course.carried
    present, exposure = memory.present(course), _Exposure.of(layout, course, given)
    scores = memory.scores(course, present)
    memory.update_means(course, present, scores)

    terms = _time_and_treatment(layout, course, exposure)
    for name, columns in present.items():
        terms += _covariate(layout, course, exposure, name, columns)
    for name, columns in present.items():
        terms += _covariate_in_detail(layout, course, name, columns)
    terms += _when_and_for_whom(layout, course, exposure)
    terms += _past_outcomes(layout, course, exposure)
    terms += _propensity(layout, course, exposure, scores)
    if layout.study.decision.after_dose:
        carried[SINCE_SERIES] += exposure.doses >= layout.study.decision.after_dose
        terms += _series(layout, course, exposure, present, scores)
    if layout.study.has_arms:
        terms += _arms(layout, course, exposure, present)
    terms += _leaves(layout.study, course, exposure)
    terms = layout.own(terms)

    inputs = [exposure.treated, exposure.share, carried["taken"] == 0]
    inputs.append(_share_of_study(layout.study, course.step))
    inputs += [part for own in present.values() for part in (own.straight, own.coarse)]
    inputs += [present[name].straight - carried[f"1 {name}"] for name in layout.varying]
    if layout.remembered:
        inputs.append(carried[SINCE] == 1)
    inputs.append(pooled(scores))
    quantities = _quantities(layout, course, exposure, present) if with_quantities else []
    step = StepTerms(terms, combine(terms), inputs, scores, quantities)
    memory.end_step(course, present, exposure.treated)
    return step


def next_covariate(layout: Layout, name: str, columns: Columns, unchanged: Array) -> list[Term]:
    """The terms that a covariate's next value gives the outputs that are drawn after it."""
    terms = [
        main_effect("next {value}", columns.straight, of=name),
        Term("next {band spline}", columns.coarse, SPLINE_SD, "next splines", name),
        Term("next {detail}", columns.fine, SPLINE_SD, "next splines", name),
    ]
    if layout.is_carried(name):
        terms.append(Term("next {of} unchanged", unchanged[:, None], DECISIVE_SD, of=name))
    return layout.own(terms)


def _quantities(
    layout: Layout, course: Course, exposure: _Exposure, present: dict[str, Columns]
) -> list[Term]:
    carried, term = course.carried, partial(Term, prior_sd=priors.INTERACTION_SD)
    of_treatment = partial(term, post_treatment=True)
    found = [of_treatment("treated", exposure.treated[:, 0])]
    if not layout.study.decision.at_entry:
        found.append(of_treatment("lag 1 of treated", carried["treated"][:, 0].copy()))
        found.append(of_treatment("ever treated", exposure.ever[:, 0], beyond_one_lag=True))
    if layout.study.has_arms:
        name, acting = _acting(layout.study, exposure)
        for arm, given in enumerate(layout.study.treatment.arms):
            found.append(of_treatment(f"{name} with {given}", acting[:, 0] * (course.arm == arm)))
    found.append(term("first step", carried["taken"][:, 0] == 0))
    for name, columns in present.items():
        own = partial(term, of=name, post_treatment=layout.reacts(name))
        found.append(own(NOW, layout.as_number(name, columns.straight)))
        if name in layout.varying:
            found.append(own(LAST, layout.as_number(name, carried[f"1 {name}"])))
    return found


def next_quantity(layout: Layout, name: str, columns: Columns) -> Term:
    return Term(NEXT, layout.as_number(name, columns.straight), priors.INTERACTION_SD, of=name)


def _time_and_treatment(layout: Layout, course: Course, exposure: _Exposure) -> list[Term]:
    study, steps = layout.study, layout.study.time.steps
    periods = indicators(study.period_of_step[course.step], len(study.period_labels))
    terms = [
        main_effect("intercept", np.ones_like(exposure.treated), priors.INTERCEPT_SD),
        Term("step >= {1}", steps_up(course.step, steps), STEP_SD, "steps"),
        main_effect("step / steps", _share_of_study(study, course.step)),
        Term("first step", course.carried["taken"] == 0, MAIN_EFFECT_SD, "periods"),
        Term("period = {later period}", periods, MAIN_EFFECT_SD, "periods"),
        _post_treatment("treated", exposure.treated, DECISIVE_SD, main_effect=True),
    ]
    since = steps_up(exposure.since, min(steps, LONGEST_WANING))
    if study.decision.at_entry:
        return [*terms, _from_earlier("steps since dose >= {1}", since, SERIES_WANING_SD, "waning")]
    counts = steps_up(exposure.doses, min(study.treatment.max_count, steps, MOST_DOSES_APART) + 1)
    was_treated = course.carried["treated"]
    return [
        *terms,
        _post_treatment("lag 1 of treated", was_treated, MAIN_EFFECT_SD, main_effect=True),
        _from_earlier("ever treated", exposure.ever, MAIN_EFFECT_SD, "doses"),
        _from_earlier("doses / steps", exposure.share, MAIN_EFFECT_SD, "doses"),
        _from_earlier("doses >= {2}", counts[:, 1:], TREATED_BY_COVARIATE_SD, "counts"),
        _from_earlier("steps since dose >= {2}", since[:, 1:], SERIES_WANING_SD, "waning"),
    ]


def _covariate(
    layout: Layout, course: Course, exposure: _Exposure, name: str, columns: Columns
) -> list[Term]:
    term, terms = partial(Term, of=name, post_treatment=layout.reacts(name)), []
    if name in layout.varying:
        last, mean = course.carried[f"1 {name}"], course.carried[f"mean {name}"]
        terms += [
            term("lag 1 of {value}", last, MINOR_EFFECT_SD, "last values"),
            term("mean of {value}", mean, MINOR_EFFECT_SD, "mean values", beyond_one_lag=True),
        ]
    now, sd = side_by_side([columns.straight, columns.coarse]), TREATED_BY_COVARIATE_SD
    terms += [
        term("{value}", columns.straight, MAIN_EFFECT_SD, main_effect=True),
        term("{band spline}", columns.coarse, SPLINE_SD, "splines"),
        _post_treatment("treated x {modifier}", now * exposure.treated, sd, "treated by", name),
    ]
    if not layout.study.decision.at_entry:
        by_ever = now * exposure.ever
        terms.append(_from_earlier("ever treated x {modifier}", by_ever, sd, "ever by", name))
    return terms


def _covariate_in_detail(layout: Layout, course: Course, name: str, columns: Columns) -> list[Term]:
    term = partial(Term, of=name, post_treatment=layout.reacts(name))
    terms = [term("{detail}", columns.fine, SPLINE_SD, "splines")]
    if name in layout.varying:
        older = {f"lag {lag} of {{value}}": lag for lag in range(2, LAGS + 1)}
        for template, summary in (*older.items(), ("first {value}", "first")):
            values = course.carried[f"{summary} {name}"]
            terms.append(term(template, values, SPLINE_SD, "older values", beyond_one_lag=True))
    if layout.is_carried(name):
        same = side_by_side([columns.straight == course.carried[f"{n} {name}"] for n in (1, 2)])
        terms.append(term("{of} as at lag {1}", same, MINOR_EFFECT_SD, "unchanged"))
    return terms


def _calendar(study: Study, step: Array) -> Array:
    """A few columns by which an effect may change over time."""
    every_step = np.arange(study.time.steps)
    columns = [linear_spline(every_step / study.time.steps, CALENDAR_KNOTS)]
    if len(study.period_labels) > 1:
        columns.append(one_hot(study.period_of_step, len(study.period_labels)))
    return take_by_column(side_by_side(columns), step)


def _lasts(study: Study) -> bool:
    """A dose that is given once, or seldom, acts from then on. Any other acts while it is given."""
    decision = study.decision
    return bool(decision.pattern == "once" or decision.after_dose or decision.options)


def _acting(study: Study, exposure: _Exposure) -> tuple[str, Array]:
    return ("ever treated", exposure.ever) if _lasts(study) else ("treated", exposure.treated)


def _arms(
    layout: Layout, course: Course, exposure: _Exposure, present: dict[str, Columns]
) -> list[Term]:
    """How each arm differs from what treatment does. Its mean effect and fading are unshrunk."""
    study, carried = layout.study, course.carried
    latest = one_hot(course.arm, study.arms) * exposure.ever
    name, acting = _acting(study, exposure)
    name, acting = f"{name} with {{arm}}", latest * acting

    def by(columns: Array) -> Array:
        return side_by_side([own[:, None] * columns for own in acting.T])

    term = partial(_post_treatment, outcomes_only=True)
    calendar = by(_calendar(study, course.step))
    terms = [
        _post_treatment(name, acting, MAIN_EFFECT_SD, main_effect=True),
        term(name + " x {calendar}", calendar, priors.BY_PERIOD_SD, "arms by time"),
    ]
    for covariate, columns in present.items():
        own, sd = by(side_by_side([columns.straight, columns.coarse])), TREATED_BY_COVARIATE_SD
        terms.append(_post_treatment(name + " x {modifier}", own, sd, "arms by", covariate))
    if (group := _groups(study, course)) is not None:
        terms += [
            term(name + " x {group}", by(group), priors.TREATED_BY_GROUP_SD, "arms by group"),
            term(name + " x {group}, outlying", by(group), priors.OUTLYING_SD, priors.OUTLYING),
        ]
    if study.decision.at_entry:
        return terms
    last, now = carried[LAST_ARM].copy(), latest * exposure.treated
    carried[LAST_ARM][:] = now
    carried[BY_ARM] += now
    decay = exponential_decay(exposure.since)
    decays = side_by_side([own[:, None] * decay for own in latest.T])
    if _lasts(study):
        # An arm's effect is as likely to fade as to last. Shrinking that favours early doses.
        slowest = f"{{arm}} x exp(-steps since dose / {priors.DECAY_STEPS[-1]:g}), unshrunk"
        terms.append(_from_earlier(slowest, latest * decay[:, -1:], MAIN_EFFECT_SD))
    earlier = partial(_from_earlier, prior_sd=MINOR_EFFECT_SD, family="arms' doses")
    return [
        *terms,
        _post_treatment("lag 1 of treated with {arm}", last, MINOR_EFFECT_SD, "arms' doses"),
        earlier("any dose of {arm}", carried[BY_ARM] > 0),
        earlier("doses of {arm} / steps", carried[BY_ARM] / study.time.steps),
        _from_earlier("{arm} x exp(-steps since dose / {decay})", decays, DECAY_SD, "arms' decay"),
    ]


def _leaves(study: Study, course: Course, exposure: _Exposure) -> list[Term]:
    name, acting = _acting(study, exposure)
    by_arm = {
        f"{name} with arm {number + 1}": acting * (course.arm == number)[:, None]
        for number in range(len(study.treatment.arms))
    }
    return leaf_terms(study, leaf_on_record(study, course.values), by_arm or {name: acting})


def _groups(study: Study, course: Course) -> Array | None:
    """One-hot, unless there is only one or there are too many."""
    names = study.effect_modifiers
    if not 1 < (groups := int(np.prod(study.shape_of(names)))) <= MOST_GROUPS:
        return None
    return one_hot(study.combination_of(names, course.values), groups)


def _when_and_for_whom(layout: Layout, course: Course, exposure: _Exposure) -> list[Term]:
    study = layout.study
    treated, acting = _acting(study, exposure)
    by_time = _calendar(study, course.step) * acting
    terms = [_post_treatment(treated + " x {calendar}", by_time, priors.BY_PERIOD_SD, "by time")]
    if _lasts(study):
        had = steps_up(exposure.doses, study.decision.after_dose + 2)
        terms.append(_from_earlier("doses >= {1}, unshrunk", had, MAIN_EFFECT_SD))
    if study.decision.pattern != "kept":
        name, decay = (
            "ever treated x exp(-steps since dose / {decay})",
            exponential_decay(exposure.since),
        )
        terms.append(_from_earlier(name, decay * exposure.ever, DECAY_SD, "decay"))
    if (group := _groups(study, course)) is not None:
        term = partial(_post_treatment, outcomes_only=True)
        terms += [
            term("group {group}", group, priors.GROUP_SD, "groups"),
            term("group {group}, outlying", group, priors.OUTLYING_SD, priors.OUTLYING),
            term(treated + " x {group}", group * acting, priors.TREATED_BY_GROUP_SD, "by group"),
            term(
                treated + " x {group}, outlying",
                group * acting,
                priors.OUTLYING_SD,
                priors.OUTLYING,
            ),
        ]
    return terms


def _series(
    layout: Layout, course: Course, exposure: _Exposure, present: dict[str, Columns], scores: Array
) -> list[Term]:
    since, steps = course.carried[SINCE_SERIES], layout.study.time.steps
    after_series = (since >= 0)[:, None]
    terms = [*series_waning(since, steps), series_by_step(after_series, course.step, steps)]
    # Here a score is kept only if it adds to the covariates, so it cannot stand in for them.
    for name, columns in present.items():
        in_series = columns.straight * after_series
        terms.append(Term("after series x {value}", in_series, MINOR_EFFECT_SD, of=name))
    terms.append(series_by_propensity(after_series, pooled(scores)))
    terms.append(treated_trend(layout.encoding, exposure.ever, course.step))
    return [term._replace(post_treatment=True, beyond_one_lag=True) for term in terms]


def _past_outcomes(layout: Layout, course: Course, exposure: _Exposure) -> list[Term]:
    longest, terms = min(layout.study.time.steps, LONGEST_WANING), []
    for number, outcome in enumerate(layout.remembered_outcomes):
        since, count = course.carried[SINCE][:, number], course.carried[COUNT][:, [number]]
        had, log_count = (since != NEVER)[:, None], np.log1p(count, dtype=np.float32)
        term = partial(_from_earlier, of=outcome.name)
        waning = outcome_waning(outcome.name, since, longest)
        by_treated = had * exposure.treated
        terms += [
            term("{of} at lag 1", (since == 1)[:, None], MAIN_EFFECT_SD, beyond_one_lag=False),
            term("earlier {of}", had, MAIN_EFFECT_SD),
            term("log(1 + count of {of})", log_count, MINOR_EFFECT_SD, "outcome counts"),
            *(each._replace(post_treatment=True, beyond_one_lag=True) for each in waning),
            term("treated x earlier {of}", by_treated, TREATED_BY_COVARIATE_SD, "treated by"),
        ]
    return terms


def _propensity(layout: Layout, course: Course, exposure: _Exposure, scores: Array) -> list[Term]:
    if not layout.propensity:
        return []
    mean, calendar = pooled(scores), _calendar(layout.study, course.step)
    by_time = side_by_side([calendar * score[:, None] for score in mean.T])
    terms = [
        *score_terms(scores),
        _post_treatment(
            "treated x propensity {1}", mean * exposure.treated, SPLINE_SD, "treated by"
        ),
        _post_treatment("propensity {1} x {calendar}", by_time, SPLINE_SD, "score by time"),
    ]
    if not layout.study.decision.at_entry:
        terms += [
            _from_earlier("lag 1 of propensity {1}", course.carried[LAST_SCORES], MINOR_EFFECT_SD),
            _from_earlier("mean of propensity {1}", course.carried[MEAN_SCORES], MINOR_EFFECT_SD),
        ]
    return terms
