"""The people of a season, each with a history that leaves them where they stand as it starts.

Whatever a population's file does not say of someone comes from a like person on record.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from raydt.cohort.cohort import MIN_EVENTS, Cohort, step_of_dose
from raydt.cohort.target import NEVER, Target, TargetTable, since_column
from raydt.common.arrays import Array, Covariates, take
from raydt.common.errors import InputError
from raydt.decision.population import Population, eligible, first_step, population_of
from raydt.study import Study
from raydt.study.covariates import Continuous
from raydt.study.season import Season

BEFORE_THE_CALENDAR = "steps from the last dose to the calendar's first"
"""Beside the covariates of a season's people."""
STAND_INS = 100_000
"""A population is spelled out as about so many people."""
JITTER = 0.02
"""In standard deviations. It breaks the ties among like people at random."""


@dataclass(frozen=True)
class Present:
    people: Population
    given: tuple[str, ...] = ()
    """The columns that a file gave."""
    share_left_out: float = 0.0
    """Those who lack the series, or are not eligible."""
    share_beyond: float = 0.0
    """Those with a measurement outside the range on record."""
    has_a_size: bool = True
    """False if the file gave only shares."""


def present(season: Season, cohort: Cohort, target: Target | None) -> Present:
    """With no `target`, they are those who faced the decision and were still on record."""
    study = season.recorded
    first = np.maximum(first_step(study, cohort), season.begins)
    if not season.is_after_the_records:
        if target:
            raise InputError(
                "A season that starts within the records has their people. Remove --population."
            )
        rows = _enough(eligible(study, cohort) & (first < np.minimum(cohort.length, season.end)))
        people = population_of(study, cohort, rows, first[rows])
        recorded = _fitted_to(people.recorded, season.end)
        return Present(
            replace(people, cohort=_on_calendar(people.cohort, season.end), recorded=recorded)
        )
    ended = cohort.last_outcomes[:, list(study.terminal)].any(axis=1)
    donors = cohort.take(
        _enough(eligible(study, cohort) & (cohort.length == season.begins) & ~ended)
    )
    if target is None:
        return Present(_as_they_stand(season, donors, _state(season, donors)))
    return _of_a_target(season, donors, target)


def _enough(chosen: Array) -> Array:
    if chosen.sum() < MIN_EVENTS:
        raise InputError("Hardly anyone on record faces the decision as the season starts.")
    return np.flatnonzero(chosen)


def _of_a_target(season: Season, donors: Cohort, target: Target) -> Present:
    study, [table], rng = season.recorded, target.tables, np.random.default_rng(0)
    state = _state(season, donors)
    copies = np.ceil(STAND_INS * table.count / table.count.sum()).astype(int)
    row = np.repeat(np.arange(len(copies)), copies)
    weight = table.count[row] / copies[row]
    given = {name: _drawn(study, name, table, row, state[name], rng) for name in table.values}
    beyond = np.zeros(len(row), bool)
    for name in {*given} & {*study.measurements}:
        within = given[name].clip(state[name].min(), state[name].max())
        beyond, given[name] = beyond | (within != given[name]), within
    donor = _like(study, {name: state[name] for name in given}, given, rng)
    state = take(state, donor) | given
    fixed = {n: c for n, c in study.decision.eligible.items() if not study.factor(n).varies}
    kept = (state["doses"] >= study.decision.after_dose) & study.meets(fixed, state)
    if not kept.any():
        raise InputError(
            f"No one in {target.label} is eligible, with the series of doses complete."
        )
    cohort, share = donors.take(donor[kept]), float(weight[kept].sum() / weight.sum())
    covariates = dict(cohort.covariates)
    for name in {*given} & {*covariates}:
        covariates[name] = np.broadcast_to(given[name][kept], covariates[name].T.shape).T.astype(
            "f4"
        )
    size = share * (target.people or STAND_INS)
    design = replace(cohort.design, target=weight[kept], target_people=size)
    cohort = replace(cohort, covariates=covariates, design=design)
    people = _as_they_stand(season, cohort, take(state, np.flatnonzero(kept)))
    share_beyond = float(np.average(beyond, weights=weight))
    return Present(people, tuple(given), 1 - share, share_beyond, bool(target.people))


def _state(season: Season, cohort: Cohort) -> Covariates:
    """As the season starts, if nothing happens after the records."""
    study, everyone = season.recorded, np.arange(cohort.people)

    def since(happened: Array) -> Array:
        steps = 1 + season.skipped + happened[:, ::-1].argmax(axis=1)
        return np.where(happened.any(axis=1), steps, NEVER)

    state = cohort.values_at(everyone, cohort.length - 1)
    state |= {"doses": cohort.doses[:, -1], "since_dose": since(cohort.dosed)}
    for outcome in study.remembered:
        state[since_column(outcome.name)] = since(
            cohort.outcomes[:, :, study.outcomes.index(outcome)]
        )
    return state


def _drawn(
    study: Study,
    name: str,
    table: TargetTable,
    row: Array,
    recorded: Array,
    rng: np.random.Generator,
) -> Array:
    """A measurement's range is filled with values on record. A clock's is filled evenly."""
    if name not in table.upper:
        return np.asarray(table.values[name][row])
    low, high, uniform = table.values[name][row], table.upper[name][row], rng.random(len(row))
    if name not in study.covariates:
        low = np.where(np.isfinite(low), low, 0)
        return np.floor(low + uniform * np.where(np.isfinite(high), high - low, 0))
    ordered = np.sort(recorded)
    first, end = np.searchsorted(ordered, low), np.searchsorted(ordered, high)
    if (is_rare := end - first < MIN_EVENTS).any():
        raise InputError(
            f"Hardly anyone on record has {name} from {low[is_rare][0]:g} to under "
            f"{high[is_rare][0]:g}. Join that range to its neighbour, or remove its rows."
        )
    return np.asarray(ordered[first + (uniform * (end - first)).astype(int)])


def _like(study: Study, donors: Covariates, people: Covariates, rng: np.random.Generator) -> Array:
    """The nearest donor to each, by their covariates, or by their doses if they have none."""
    names = [name for name in people if name in study.covariates] or [*people][:1]

    def points(values: Covariates) -> Array:
        columns = []
        for name in names:
            spec = study.factor(name) if name in study.covariates else None
            if spec is None or isinstance(spec, Continuous):
                columns.append(values[name][:, None] / (donors[name].std() or 1))
            else:
                columns.append(2.0 * (values[name][:, None] == np.arange(len(spec.labels))))
        exact = np.hstack(columns)
        return np.column_stack([exact, JITTER * rng.random(len(exact))])

    return np.asarray(cKDTree(points(donors)).query(points(people))[1])


def _as_they_stand(season: Season, cohort: Cohort, state: Covariates) -> Population:
    """What lies further back than the calendar goes is put in its first step."""
    study, now, steps = season.recorded, season.begins, np.arange(season.begins)
    series = study.decision.after_dose

    def step_of(since: Array) -> Array:
        return np.asarray(now - since.clip(1, now), int)

    count, last = (
        np.minimum(state["doses"], study.most_doses).astype(int),
        step_of(state["since_dose"]),
    )
    further = count - series
    on_record = step_of_dose(cohort.doses, series) - season.skipped
    began = np.where(
        further > 0, np.minimum(on_record, last - further * season.min_gap), last
    ).clip(0)
    doses = np.zeros((cohort.people, now), np.int8)
    for dose in range(1, count.max() + 1):
        when = began - (series - dose)
        if dose > series:
            when = began + (last - began) * (dose - series) // np.maximum(further, 1)
        doses += (steps >= when[:, None]) & (count >= dose)[:, None]
    outcomes = np.zeros_like(cohort.outcomes)
    for outcome in study.remembered:
        since, position = state[since_column(outcome.name)], study.outcomes.index(outcome)
        outcomes[:, :, position] = (steps == step_of(since)[:, None]) & (since != NEVER)[:, None]
    entry = np.minimum(cohort.entry, np.where(count > 0, (began - series + 1).clip(0), now))
    covariates = {n: _from_entry_back(own, cohort.entry) for n, own in cohort.covariates.items()}
    covariates[BEFORE_THE_CALENDAR] = np.maximum(state["since_dose"] - now, 0).astype(np.float32)
    cohort = replace(
        cohort,
        covariates=covariates,
        doses=doses,
        outcomes=outcomes,
        entry=entry.astype(np.int16),
        controls={},
    )
    first, recorded = np.full(cohort.people, now), np.zeros((cohort.people, season.end), np.int8)
    cohort = _on_calendar(cohort, season.end)
    return Population(np.arange(cohort.people), first, cohort, recorded, True)


def _from_entry_back(values: Array, entry: Array) -> Array:
    """A changing covariate's first value stands for those before it."""
    if values.ndim == 1:
        return values
    return np.take_along_axis(values, np.maximum(np.arange(values.shape[1]), entry[:, None]), 1)


def _fitted_to(values: Array, steps: int, repeats: bool = False) -> Array:
    """[people, steps, ...], cut short, or padded with its last value or with zeros."""
    if values.ndim == 1:
        return values
    padding = [(0, 0)] * values.ndim
    padding[1] = (0, max(steps - values.shape[1], 0))
    return np.pad(values[:, :steps], padding, "edge" if repeats else "constant")


def _on_calendar(cohort: Cohort, steps: int) -> Cohort:
    return replace(
        cohort,
        covariates={name: _fitted_to(own, steps, True) for name, own in cohort.covariates.items()},
        length=np.minimum(cohort.length, steps),
        doses=_fitted_to(cohort.doses, steps, True),
        outcomes=_fitted_to(cohort.outcomes, steps),
        arm=None if cohort.arm is None else _fitted_to(cohort.arm, steps, True),
        controls={},
    )
