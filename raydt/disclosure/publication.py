"""A command's results, with every count taken out that is small or would give a small one away."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np
from scipy import sparse

from raydt.cohort.cohort import Cohort
from raydt.cohort.store import People, Store
from raydt.common.arrays import Array
from raydt.disclosure.audit import may_show, overlaps_of
from raydt.disclosure.coarsening import coarsened
from raydt.disclosure.counted import Counted, Key
from raydt.results.advice import GroupResult, PolicyResult
from raydt.results.allocation import Allocation, Priority, Spending
from raydt.results.base import Record
from raydt.results.checks import SecondOpinion
from raydt.results.disclosure import LARGEST_HIDDEN, is_small, roughly
from raydt.results.people import Arm, Arms
from raydt.results.summary import RunSummary, ValidateSummary
from raydt.results.validation import OutcomeFit, Rate, SampleFit
from raydt.study import Study
from raydt.study.schema import HISTORY

Checked = TypeVar("Checked", RunSummary, ValidateSummary)
Some = TypeVar("Some", bound=Record)
SomeRate = TypeVar("SomeRate", bound=Rate)
Shown = dict[Key, Iterator[bool]]
"""For each table, whether its cells may be shown, one after another."""


def published(summary: Checked, people: People) -> Checked:
    store = Store.of(people)
    shown = _audited(summary, store)
    opinion = summary.second_opinion
    summary = _with(
        summary,
        cohort=_unless(next(shown["eligible",]), summary.cohort, "eligible"),
        validation={name: _sample(name, fit, shown) for name, fit in summary.validation.items()},
        second_opinion=opinion and _opinion(coarsened(opinion, summary.study, store), shown),
    )
    if isinstance(summary, RunSummary):
        return _run(summary, shown)
    return summary


def _overlaps(summary: Checked, part: Cohort) -> tuple[dict[Key, int], Array]:
    """The cells of each table, the totals first, and their overlaps."""
    counted = Counted(summary, part)
    tables: dict[Key, sparse.csr_array] = {(): counted.totals(), **dict(counted.tables())}
    return {key: table.shape[0] for key, table in tables.items()}, overlaps_of([*tables.values()])


def _audited(summary: Checked, store: Store) -> Shown:
    by_part = store.map(_overlaps, summary, doing="Checking for small counts")
    cells: dict[Key, int] = by_part[0][0]
    overlaps = sum(own for _, own in by_part)
    answers = may_show(np.asarray(overlaps), [*cells.values()], always_shown=1)
    return {key: iter(own.tolist()) for key, own in zip(cells, answers, strict=True)}


def _with(record: Some, **changes: object) -> Some:
    return record.model_copy(update=changes)


def _unless(may_be_shown: bool, record: Some, *fields: str) -> Some:
    return record if may_be_shown else _with(record, **dict.fromkeys(fields))


def _rates(rates: Iterable[SomeRate], shown: Iterator[bool]) -> tuple[SomeRate, ...]:
    return tuple(rate if next(shown) else rate.hidden() for rate in rates)


def _outcome(key: Key, fit: OutcomeFit, shown: Shown) -> OutcomeFit:
    [fit] = _rates([fit], shown[*key, "total"])
    return _with(
        _unless(fit.events is not None, fit, "mae"),
        pooled=_rates(fit.pooled, shown[*key, "pooled"]),
        by_step=_rates(fit.by_step, shown[*key, "by_step"]),
    ).pooled_where_hidden()


def _sample(name: str, sample: SampleFit, shown: Shown) -> SampleFit:
    outcomes = [_outcome(("rates", name, str(n)), f, shown) for n, f in enumerate(sample.outcomes)]
    tables = [_rates([rate], shown["levels", name, rate.by])[0] for rate in sample.tables]
    course = list(sample.course)
    for number, fit in enumerate(outcomes):
        is_shown = fit.events is not None
        course[number] = _unless(is_shown, course[number], "observed", "standard_error")
    return _with(sample, outcomes=tuple(outcomes), tables=tuple(tables), course=tuple(course))


def _opinion(opinion: SecondOpinion, shown: Shown) -> SecondOpinion:
    controls = [_unless(next(shown["control", c.name]), c, "events") for c in opinion.controls]
    # A difference in shares, to every digit, would give away the counts behind it.
    balance = [_with(row, before=round(row.before, 2)) for row in opinion.balance]
    return _with(opinion, controls=tuple(controls), balance=tuple(balance))


def _run(run: RunSummary, shown: Shown) -> RunSummary:
    assert run.arms and run.allocation
    groups = _groups(run, shown)
    arms = Arms.of({name: _arm(name, arm, shown) for name, arm in run.arms.by_key.items()})
    is_hidden = [group.people is None for group in groups]
    allocation = _with(run.allocation, observed=_rough(run.allocation.observed))
    if any(is_hidden) or run.cohort.eligible is None:
        allocation = _in_round_numbers(allocation, is_hidden)
    policies = run.policies
    if any(is_hidden) or None in (arms.treated.people, arms.untreated.people):
        people = max(roughly((run.arms.treated.people or 0) + (run.arms.untreated.people or 0)), 1)
        policies = {name: _with_rough_doses(each, people) for name, each in policies.items()}
    return _with(run, groups=groups, arms=arms, allocation=allocation, policies=policies)


def _with_rough_doses(policy: PolicyResult, people: float) -> PolicyResult:
    """Under a table, they are the share of people who are in its treated groups."""
    return _with(policy, doses_per_person=roughly((policy.doses_per_person or 0) * people) / people)


def _groups(run: RunSummary, shown: Shown) -> tuple[GroupResult, ...]:
    groups = run.groups
    for name in ("people", "treated", "events"):
        is_close = nearly_repeated(run.study, np.array([getattr(g, name) for g in run.groups]))
        groups = tuple(
            _unless(next(shown["groups", name]) and not close, group, name)
            for group, close in zip(groups, is_close, strict=True)
        )
    return groups


def nearly_repeated(study: Study, counts: Array) -> Array:
    """Much the same people pass through each stage of a history: a small drop is a small count.

    The audit sees that only where no one joins between the stages.
    """
    grid = counts.reshape(study.group_shape)
    marked = np.zeros(grid.shape, bool)
    for axis, name in enumerate(study.decision.groups):
        if name in HISTORY:
            along = np.moveaxis(grid, axis, -1)
            close = is_small(abs(along[..., None] - along[..., None, :])).any(axis=-1)
            marked |= np.moveaxis(np.asarray(close), -1, axis)
    return marked.ravel()


def _arm(name: str, arm: Arm, shown: Shown) -> Arm:
    levels = [
        _unless(next(shown[name, "levels", level.covariate]), level, "people", "share")
        for level in arm.levels
    ]
    endings = {why: n if next(shown[name, "endings"]) else None for why, n in arm.endings.items()}
    shares = arm.ending_shares and {
        why: None if endings[why] is None else share for why, share in arm.ending_shares.items()
    }
    arm = _unless(next(shown[name,]), arm, "people")
    return _with(arm, levels=tuple(levels), endings=endings, ending_shares=shares)


def _in_round_numbers(allocation: Allocation, is_hidden: list[bool]) -> Allocation:
    """Doses are all but a count of people, and cases averted are a known multiple of them."""
    budget = allocation.budget
    if budget:
        limit = budget.limit if budget.limit.is_integer() else roughly(budget.limit)
        spent = limit if budget.best.doses == budget.limit else roughly(budget.best.doses)
        best = _with(_rough(budget.best), doses=min(spent, limit))
        budget = _with(budget, limit=limit, best=best)
    return _with(
        allocation,
        priorities=tuple(_priority(row, is_hidden[row.group]) for row in allocation.priorities),
        everyone=_rough(allocation.everyone),
        budget=budget,
    )


def _rough(spending: Spending) -> Spending:
    figures = {name: value and float(f"{value:.3g}") for name, value in spending.averted}
    return Spending(doses=roughly(spending.doses), averted=_with(spending.averted, **figures))


def _priority(row: Priority, is_hidden: bool) -> Priority:
    row = _with(row, share_served=row.share_served and round(row.share_served, 2))
    if not (is_hidden and row.doses and row.averted):
        return row
    if abs(doses := roughly(row.doses)) <= LARGEST_HIDDEN:
        return _with(row, doses=None, averted=None)
    return _with(row, doses=doses, averted=row.averted * doses / row.doses)
