"""A summary's tables, worded and rounded for reading in the terminal and on the page."""

import math
from dataclasses import dataclass
from functools import partial

from raydt.report.text.frequencies import Crowd
from raydt.report.text.policies import distinct_policies
from raydt.report.text.subgroups import is_borrowed
from raydt.report.text.words import (
    KINDS_OF_BLANK,
    brief,
    competing,
    count,
    curve_start,
    event,
    group_name,
    interval,
    moment,
    number,
    period,
    policy_name,
    table_name,
    with_its_arm,
    worded_interval,
)
from raydt.results.advice import INSUFFICIENT, GroupResult, PolicyResult
from raydt.results.base import UNKNOWN, Estimate
from raydt.results.cohort import CohortAccount
from raydt.results.summary import RunSummary
from raydt.study import CostForm, Study

COST_FORMS: tuple[CostForm, ...] = ("multiplicative", "additive")


@dataclass(frozen=True)
class Display:
    title: str
    header: list[str]
    rows: list[list[str]]

    @classmethod
    def of(cls, title: str, columns: list[tuple[str, list[str]]]) -> "Display":
        """From each column's heading and cells."""
        rows = zip(*(cells for _, cells in columns), strict=True)
        return cls(title, [heading for heading, _ in columns], [list(row) for row in rows])

    def without(self, heading: str) -> "Display":
        kept = [n for n, each in enumerate(self.header) if each != heading]
        header, *rows = ([row[n] for n in kept] for row in (self.header, *self.rows))
        return Display(self.title, header, rows)


def _group_names(run: RunSummary) -> tuple[str, list[str]]:
    return "group", [group_name(run.study, each.group) for each in run.groups]


def _groups_and_arms(run: RunSummary) -> tuple[str, list[str]]:
    return "group", [with_its_arm(run.study, each) for each in run.groups]


def _policies(run: RunSummary) -> tuple[tuple[str, list[str]], list[PolicyResult]]:
    """The column of their names, and one for each of its rows."""
    names = distinct_policies(run)
    return ("policy", list(names.values())), [run.policies[key] for key in names]


def _verdict(group: GroupResult) -> str:
    if group.caution and group.enough_data:
        return "failed a check"
    if is_borrowed(group) and group.evidence != INSUFFICIENT:
        return f"{group.evidence}, borrowed"
    return group.evidence.removesuffix(" evidence") if group.enough_data else "too few data"


def effects_by_group(run: RunSummary) -> Display:
    groups, crowd = run.groups, Crowd.of(run)
    averted = [group.averted_per_100k.value for group in groups]
    columns = [
        _groups_and_arms(run),
        ("evidence", [_verdict(group) for group in groups]),
        ("risk ratio", [interval(group.risk_ratio) for group in groups]),
        ("averted", [crowd.cases(each and each / 100_000) for each in averted]),
    ]
    return Display.of(f"The effect in each group, with cases averted in {crowd}", columns)


def policy(run: RunSummary) -> Display:
    def break_even(group: GroupResult) -> str:
        if group.risk_ratio.value is None:
            return number(None)
        alpha = group.break_even_alpha[run.study.decision.cost_form] or 0
        estimate = Estimate(value=alpha, low=group.break_even_low, high=group.break_even_high)
        return worded_interval(estimate, partial(brief, digits=2))

    groups = run.groups
    columns = [
        _group_names(run),
        ("advice", [group.recommendation for group in groups]),
        ("seeds", [f"{group.confidence:.0%}" for group in groups]),
        ("break-even alpha", [break_even(group) for group in groups]),
    ]
    return Display.of(f"The {table_name(run)} at alpha {run.settings.alpha:g}", columns)


def comparison(run: RunSummary) -> Display:
    form, (names, policies) = run.study.decision.cost_form, _policies(run)
    [other_form] = (each for each in COST_FORMS if each != form)
    style = ".2f" if abs(run.policies["none"].cost) < 100 else ".0f"
    differences = [
        "" if each is run.policies["observed"] else interval(each.versus_observed, f"+{style}")
        for each in policies
    ]
    columns = [
        names,
        ("cost", [interval(each.cost_estimate, style) for each in policies]),
        ("less observed", differences),
    ]
    if run.best_table:
        columns.append(("regret", [number(each.regret, "z.1%") for each in policies]))
    # A terminal has room for one more.
    if run.episodes:
        columns.append(("MC error", [number(each.monte_carlo_error.cost) for each in policies]))
    else:
        columns.append((other_form, [number(each.cost_by_form[other_form]) for each in policies]))
    unit = run.study.time.step_name
    title = f"Cost per person-{unit} in units of 1e-4, {form} form; lower is better"
    return Display.of(title, columns)


def risks(run: RunSummary) -> Display:
    study, (names, policies), crowd = run.study, _policies(run), Crowd.of(run)
    columns = [names, (event(study), [crowd.interval(p.risk) for p in policies])]
    if run.overall:
        gaps = [p.risk_difference or UNKNOWN for p in policies]
        ratios = [p.risk_ratio or UNKNOWN for p in policies]
        against_no_one = {
            "difference": [worded_interval(gap, crowd.cases) for gap in gaps],
            "risk ratio": [interval(ratio) for ratio in ratios],
        }
        for name, cells in against_no_one.items():
            pairs = zip(cells, policies, strict=True)
            columns.append((name, ["" if p is run.policies["none"] else c for c, p in pairs]))
        columns.append(("doses a person", [brief(p.doses_per_person, 2) for p in policies]))
    if study.competing:
        others = [crowd.interval(p.competing_risk or UNKNOWN) for p in policies]
        columns.append((competing(study), others))
    return Display.of(f"Cases in {crowd}{period(study)}, if no one dropped out", columns)


def risks_over_time(run: RunSummary) -> Display:
    """At the end of each third of the time in which anyone is at risk."""
    assert run.risk_curves
    curves, crowd, time = run.risk_curves, Crowd.of(run), run.study.time
    names = distinct_policies(run)
    columns = [("policy", [*names.values(), "On record"])]
    points = [point for point, risk in enumerate(curves.policies["none"]) if risk.value]
    for point in sorted({points[math.ceil(len(points) * third / 3) - 1] for third in (1, 2, 3)}):
        cells = [crowd.interval(curves.policies[key][point]) for key in names]
        observed = curves.observed[point]
        cells.append("*" if observed is None else crowd.cases(observed))
        end = time.end_of(curves.steps[point])
        by = f"by {moment(run.study, end) if time.clock == 'age' else time.duration(end)}"
        columns.append(("cases" if time.layout == "no time" else by, cells))
    return Display.of(f"Cases of {event(run.study)} in {crowd}{curve_start(run.study)}", columns)


def support(run: RunSummary) -> Display:
    def e_values(group: GroupResult) -> str:
        if group.e_value is None:
            return number(None)
        return f"{number(group.e_value, '.1f')} ({number(group.e_value_of_interval, '.1f')})"

    groups = run.groups
    columns = [
        _groups_and_arms(run),
        ("people", [count(group.people) for group in groups]),
        (
            "had any arm" if run.treatments else "treated",
            [count(group.treated) for group in groups],
        ),
        ("events", [count(group.events) for group in groups]),
        ("risk ratio", [interval(group.risk_ratio) for group in groups]),
        ("evidence", [g.evidence if g.enough_data else f"{g.evidence} (too few)" for g in groups]),
    ]
    if not run.study.treatment.randomised:
        columns.append(("E-value (interval)", [e_values(group) for group in groups]))
    return Display.of("The records behind each group's advice", columns)


def certainty(run: RunSummary) -> Display:
    groups = run.groups
    columns = [
        _group_names(run),
        ("advice", [group.recommendation for group in groups]),
        ("chance it is best", [number(group.probability_best, ".0%") for group in groups]),
    ]
    if run.best_table:
        rival = "q_table" if run.by_search else "best"
        choices = [str(group.learned or group.best) for group in groups]
        columns.append((policy_name(run, rival).lower(), choices))
        columns.append(("paper's learner", [str(group.paper) for group in groups]))
    return Display.of("How sure each piece of advice is", columns)


def gains(run: RunSummary) -> Display:
    study, groups = run.study, run.groups
    columns = [_group_names(run)]
    if study.decision.options or study.has_arms:
        columns.append(
            ("given" if study.has_arms else "given in", [group.treated_at for group in groups])
        )
    averted = [interval(group.averted_per_100k, ",.0f") for group in groups]
    columns.append(("cases averted per 100,000", averted))
    columns.append(("doses to avert one", [number(g.doses_per_averted, ",.0f") for g in groups]))
    for form in COST_FORMS:
        alphas = [number(group.break_even_alpha[form], ".2g") for group in groups]
        columns.append((f"break-even alpha, {form}", alphas))
    return Display.of("What treating would achieve, against not treating", columns)


def unused_columns(study: Study) -> Display:
    rows = [[", ".join(names), why] for why, names in study.unused_by_reason.items()]
    return Display("Columns that are not adjusted for", ["columns", "why"], rows)


def blanks(cohort: CohortAccount) -> Display:
    return Display(
        "Values that were not measured",
        ["column", *KINDS_OF_BLANK],
        [[column.column, *map(count, column.counts)] for column in cohort.blanks],
    )


def exclusions(cohort: CohortAccount) -> Display:
    return Display(
        "Left out",
        ["reason", "people", "rows"],
        [[each.reason, count(each.people), count(each.rows)] for each in cohort.exclusions],
    )
