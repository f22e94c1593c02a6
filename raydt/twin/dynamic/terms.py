"""The dynamic twin's terms and its networks' inputs. Saved twins depend on the order of both."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array, side_by_side, take_by_column
from raydt.study import Study
from raydt.twin import priors
from raydt.twin.after_series import series_by_reason, series_by_step, series_waning
from raydt.twin.course import Course
from raydt.twin.dynamic.layout import Columns, Layout
from raydt.twin.dynamic.memory import LAGS, LAST_SCORES, MEAN_SCORES, SINCE_SERIES, Memory
from raydt.twin.features import bends, indicators, one_hot, steps_up
from raydt.twin.past import COUNT, NEVER, SINCE
from raydt.twin.priors import (
    BEND_SD,
    FADING_SD,
    MAIN_EFFECT_SD,
    MINOR_EFFECT_SD,
    SERIES_WANING_SD,
    TREATED_BY_COVARIATE_SD,
    Term,
    fading,
    matrix_of,
)
from raydt.twin.propensity import pooled, score_terms

STEP_SD = 0.2
# Some terms make an output all but certain: a treatment that is kept, or a visit that was missed.
DECISIVE_SD = 3.0
MOST_DOSES_APART = 5
LONGEST_WANING = 12
# Each has four columns in every row. With more, effects differ by single covariates alone.
MOST_GROUPS = 128
CALENDAR_KNOTS = np.array([0, 1 / 3, 2 / 3])


@dataclass(frozen=True)
class StepTerms:
    terms: list[Term]
    """For their priors. Their columns may be the course's own memory, which has moved on."""
    combined: Array
    inputs: Array
    scores: Array
    """The propensity's."""


@dataclass(frozen=True)
class _Exposure:
    """Treatment up to and including this step. Each is [people, 1], or [people] for a count."""

    treated: Array
    ever: Array
    """With the full terms, the doses of a series do not count."""
    share: Array
    doses: Array
    since: Array

    @classmethod
    def of(cls, layout: Layout, course: Course, given: Array) -> "_Exposure":
        doses = course.doses + given
        series = layout.study.decision.after_dose if layout.encoding.is_full else 0
        ever = (doses > series)[:, None]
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
) -> StepTerms:
    """This step's terms and the networks' inputs. The course's memory takes the step in."""
    layout, carried = memory.layout, course.carried
    present, exposure = memory.present(course), _Exposure.of(layout, course, given)
    scores = memory.scores(course, present)
    memory.update_means(course, present, scores)

    terms = _time_and_treatment(layout, course, exposure)
    for name, columns in present.items():
        terms += _covariate(layout, course, exposure, name, columns)
    inputs = [exposure.treated, exposure.share, carried["taken"] == 0]
    inputs.append(_share_of_study(layout.study, course.step))
    inputs += [part for own in present.values() for part in (own.straight, own.coarse)]
    if layout.encoding.is_full:
        terms += _finer_covariates(layout, course, present)
        terms += _when_and_for_whom(layout, course, exposure)
        terms += _past_outcomes(layout, course, exposure)
        terms += _propensity(layout, course, exposure, scores)
        if layout.study.decision.after_dose:
            carried[SINCE_SERIES] += exposure.doses >= layout.study.decision.after_dose
            terms += _series(layout, course, present, scores)
        inputs += [present[name].straight - carried[f"1 {name}"] for name in layout.varying]
        if layout.remembered:
            inputs.append(carried[SINCE] == 1)
        inputs.append(pooled(scores))
    joined_inputs = side_by_side(inputs)
    step = StepTerms(terms, combine(terms), joined_inputs, scores)
    memory.end_step(course, present, exposure.treated)
    return step


def next_covariate(layout: Layout, name: str, columns: Columns, unchanged: Array) -> list[Term]:
    """The terms that a covariate's next value gives the outputs that are drawn after it."""
    if not layout.encoding.is_full:
        return [Term(side_by_side([columns.straight, columns.coarse]), MAIN_EFFECT_SD, plain=True)]
    terms = [
        Term(columns.straight, MAIN_EFFECT_SD, plain=True),
        Term(side_by_side([columns.coarse, columns.fine]), BEND_SD, "next bends"),
    ]
    if layout.is_carried(name):
        terms.append(Term(unchanged[:, None], DECISIVE_SD))
    return terms


def _time_and_treatment(layout: Layout, course: Course, exposure: _Exposure) -> list[Term]:
    study, steps = layout.study, layout.study.time.steps
    first = course.carried["taken"] == 0
    periods = indicators(study.period_of_step[course.step], len(study.period_labels))
    terms = [
        Term(np.ones_like(exposure.treated), priors.INTERCEPT_SD, plain=True),
        Term(steps_up(course.step, steps), STEP_SD, "steps"),
        Term(_share_of_study(study, course.step), MAIN_EFFECT_SD, plain=True),
        Term(side_by_side([first, periods]), MAIN_EFFECT_SD, "periods"),
        Term(exposure.treated, DECISIVE_SD, touched=True, plain=True),
    ]
    waning = steps_up(exposure.since, min(steps, LONGEST_WANING))
    if study.decision.at_entry:
        return [*terms, _from_earlier(waning, SERIES_WANING_SD, "waning")]
    counts = steps_up(exposure.doses, min(study.treatment.max_count, steps, MOST_DOSES_APART) + 1)
    return [
        *terms,
        Term(course.carried["treated"], MAIN_EFFECT_SD, touched=True, plain=True),
        _from_earlier(side_by_side([exposure.ever, exposure.share]), MAIN_EFFECT_SD, "doses"),
        _from_earlier(counts[:, 1:], TREATED_BY_COVARIATE_SD, "counts"),
        _from_earlier(waning[:, 1:], SERIES_WANING_SD, "waning"),
    ]


def _from_earlier(columns: Array, prior_sd: float, family: str) -> Term:
    return Term(columns, prior_sd, family, touched=True, distant=True)


def _covariate(
    layout: Layout, course: Course, exposure: _Exposure, name: str, columns: Columns
) -> list[Term]:
    reacts, terms = layout.reacts(name), []
    if name in layout.varying:
        last, mean = course.carried[f"1 {name}"], course.carried[f"mean {name}"]
        terms += [
            Term(last, MINOR_EFFECT_SD, "last values", touched=reacts),
            Term(mean, MINOR_EFFECT_SD, "mean values", touched=reacts, distant=True),
        ]
    now = side_by_side([columns.straight, columns.coarse])
    terms += [
        Term(columns.straight, MAIN_EFFECT_SD, touched=reacts, plain=True),
        Term(columns.coarse, BEND_SD, "bends", touched=reacts),
        Term(now * exposure.treated, TREATED_BY_COVARIATE_SD, "treated by", touched=True),
    ]
    if not layout.study.decision.at_entry:
        terms.append(_from_earlier(now * exposure.ever, TREATED_BY_COVARIATE_SD, "ever by"))
    return terms


def _finer_covariates(layout: Layout, course: Course, present: dict[str, Columns]) -> list[Term]:
    terms = []
    for name, columns in present.items():
        reacts = layout.reacts(name)
        terms.append(Term(columns.fine, BEND_SD, "bends", touched=reacts))
        if name in layout.varying:
            for summary in (*range(2, LAGS + 1), "first"):
                older = course.carried[f"{summary} {name}"]
                terms.append(Term(older, BEND_SD, "older values", touched=reacts, distant=True))
        if layout.is_carried(name):
            unchanged = [columns.straight == course.carried[f"{lag} {name}"] for lag in (1, 2)]
            terms.append(
                Term(side_by_side(unchanged), MINOR_EFFECT_SD, "unchanged", touched=reacts)
            )
    return terms


def _calendar(study: Study, step: Array) -> Array:
    """A few columns by which an effect may change over time."""
    every_step = np.arange(study.time.steps)
    columns = [bends(every_step / study.time.steps, CALENDAR_KNOTS)]
    if len(study.period_labels) > 1:
        columns.append(one_hot(study.period_of_step, len(study.period_labels)))
    return take_by_column(side_by_side(columns), step)


def _when_and_for_whom(layout: Layout, course: Course, exposure: _Exposure) -> list[Term]:
    study, names = layout.study, layout.study.covariate_groups
    # A dose that is given once, or seldom, acts from then on. Any other acts while it is given.
    lasts = study.decision.pattern == "once" or study.decision.after_dose or study.decision.options
    acting = exposure.ever if lasts else exposure.treated
    terms = [
        Term(
            _calendar(study, course.step) * acting,
            priors.BY_PERIOD_SD,
            "treated by time",
            touched=True,
        )
    ]
    if lasts:
        had = steps_up(exposure.doses, study.decision.after_dose + 2)
        terms.append(Term(had, MAIN_EFFECT_SD, touched=True, distant=True))
    if study.decision.pattern != "kept":
        terms.append(_from_earlier(fading(exposure.since) * exposure.ever, FADING_SD, "fading"))
    groups = int(np.prod(study.shape_of(names)))
    if 1 < groups <= MOST_GROUPS:
        group = one_hot(study.combination_of(names, course.values), groups)
        by_group = [
            (group, priors.GROUP_SD, "groups"),
            (group, priors.APART_SD, priors.APART),
            (group * acting, priors.TREATED_BY_GROUP_SD, "treated by group"),
            (group * acting, priors.APART_SD, priors.APART),
        ]
        terms += [Term(*term, touched=True, outcomes_only=True) for term in by_group]
    return terms


def _series(
    layout: Layout, course: Course, present: dict[str, Columns], scores: Array
) -> list[Term]:
    since, steps = course.carried[SINCE_SERIES], layout.study.time.steps
    after_series = (since >= 0)[:, None]
    # Here a score is kept only if it adds to the covariates, so it cannot stand in for them.
    reasons = side_by_side([*(columns.straight for columns in present.values()), pooled(scores)])
    terms = [
        series_waning(since, steps),
        series_by_step(after_series, course.step, steps),
        series_by_reason(after_series, reasons),
    ]
    return [term._replace(touched=True, distant=True) for term in terms]


def _past_outcomes(layout: Layout, course: Course, exposure: _Exposure) -> list[Term]:
    terms = []
    for other in range(layout.remembered):
        since, count = course.carried[SINCE][:, other], course.carried[COUNT][:, [other]]
        had = (since != NEVER)[:, None]
        recency = steps_up(since - 1, min(layout.study.time.steps, LONGEST_WANING))
        terms += [
            Term((since == 1)[:, None], MAIN_EFFECT_SD, touched=True),
            Term(had, MAIN_EFFECT_SD, touched=True, distant=True),
            _from_earlier(np.log1p(count, dtype=np.float32), MINOR_EFFECT_SD, "outcome counts"),
            _from_earlier(recency, SERIES_WANING_SD, "outcome recedes"),
            _from_earlier(fading(since - 1) * had, FADING_SD, "outcome fades"),
            _from_earlier(had * exposure.treated, TREATED_BY_COVARIATE_SD, "treated by"),
        ]
    return terms


def _propensity(layout: Layout, course: Course, exposure: _Exposure, scores: Array) -> list[Term]:
    if not layout.propensity:
        return []
    terms = score_terms(scores)
    terms.append(Term(pooled(scores) * exposure.treated, BEND_SD, "treated by", touched=True))
    calendar = _calendar(layout.study, course.step)
    for score in pooled(scores).T:
        terms.append(Term(calendar * score[:, None], BEND_SD, "score by time", touched=True))
    if not layout.study.decision.at_entry:
        last, mean = course.carried[LAST_SCORES], course.carried[MEAN_SCORES]
        terms += [
            Term(last, MINOR_EFFECT_SD, touched=True, distant=True),
            Term(mean, MINOR_EFFECT_SD, touched=True, distant=True),
        ]
    return terms
