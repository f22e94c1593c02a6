"""Stand-ins for covariates that were not measured. None is taken from a person's future."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from raydt.cohort.cohort import MIN_EVENTS, Blanks, Cohort
from raydt.cohort.store import Store
from raydt.common.arrays import Array, added
from raydt.common.errors import InputError
from raydt.reading.account import Account
from raydt.reading.values import BLANK
from raydt.study import Study
from raydt.study.covariates import Continuous, Recorded, Unmeasured
from raydt.study.time import ROUNDING

INFORMATIVE_BELOW = 0.05
MANY_AT_ENTRY = 0.1
NEARLY_ALL = 0.9


def age_of(name: str) -> str:
    """Among what is derived: how many steps old a step's new measurement is [people, steps]."""
    return f"age of {name}"


def fill_blanks(study: Study, store: Store, account: Account) -> tuple[Store, list[Blanks]]:
    """The people with every covariate of the study, and the count of what was filled."""
    by_part, counts, typical = store.map(_tallies, study, doing="Counting blanks"), [], {}
    steps = sum(own for own, _ in by_part)
    for name, spec in study.recorded_covariates.items():
        tally = added([own[name] for _, own in by_part])
        if not (tally.at_entry or tally.carried or tally.expired):
            continue
        # What is first measured at a later visit is still a confounder from then on.
        at_any_time = spec.varies and tally.at_entry == store.people
        typical[name] = _typical(spec, store.map(_value_counts, name, at_any_time))
        informative = tally.expired >= MIN_EVENTS or _is_informative(tally, np.asarray(steps))
        counts.append(
            Blanks(spec.column, tally.at_entry, tally.carried, tally.expired, informative)
        )
        # One mark serves all the covariates that are measured together.
        marked = bool((tally.unlike_marks == 0).any())
        _report(study, name, counts[-1], store.people, marked, account)
    return store.rewritten(_with_stand_ins, study, typical, doing="Filling blanks"), counts


@dataclass(frozen=True)
class _Tally:
    """One covariate's blanks. Those of different people add up."""

    at_entry: int
    carried: int
    expired: int
    people: int
    in_last_steps: int
    by_step: Array
    """[all, those with the event and those with a dose; steps]."""
    unlike_marks: Array
    """For each covariate that marks blanks, whether it marks any others."""


def _tallies(study: Study, cohort: Cohort) -> tuple[Array, dict[str, _Tally]]:
    """The rows as in `_Tally.by_step`, and each covariate's blanks."""
    on_record, everyone = cohort.at_risk, np.arange(cohort.people)
    kinds = on_record, cohort.outcomes[:, :, 0], cohort.dosed
    marks = [spec.of for spec in study.covariates.values() if isinstance(spec, Unmeasured)]
    blanks = {name: cohort.covariates[name] == BLANK for name in study.recorded_covariates}

    def tally(name: str) -> _Tally:
        unlike = np.array([not np.array_equal(blanks[name], blanks[of]) for of in marks], int)
        if not (blanks[name].any() or age_of(name) in cohort.derived):
            return _Tally(0, 0, 0, 0, 0, np.zeros((len(kinds), study.time.steps), int), unlike)
        blank, carried, expired = blanks[name].reshape(cohort.people, -1) & on_record, 0, 0
        if blanks[name].ndim > 1:
            source, usable = _latest_measurements(study, cohort, name)
            carried, expired = (usable & blank).sum(), (on_record & (source >= 0) & ~usable).sum()
        return _Tally(
            int(blank[everyone, cohort.entry].sum()),
            int(carried),
            int(expired),
            int(blank.any(axis=1).sum()),
            int(blank[everyone, cohort.length - 1].sum()),
            np.array([(blank & kind).sum(axis=0) for kind in kinds]),
            unlike,
        )

    return np.array([kind.sum(axis=0) for kind in kinds]), {name: tally(name) for name in blanks}


def _latest_measurements(study: Study, cohort: Cohort, name: str) -> tuple[Array, Array]:
    """The step of each step's, or -1, and whether it may stand in (bool): [people, steps] each."""
    time, on_record = study.time, cohort.at_risk
    steps, measured = np.arange(time.steps, dtype=np.int16), cohort.covariates[name] != BLANK
    source = np.maximum.accumulate(np.where(on_record & measured, steps, -1), axis=1)
    age = steps - source
    if age_of(name) in cohort.derived:
        age = age + np.take_along_axis(cohort.derived[age_of(name)], source, axis=1)
    limit = np.inf if time.carry_forward is None else time.carry_forward / time.stride
    return source, on_record & (source >= 0) & (age <= limit + ROUNDING)


def _with_stand_ins(study: Study, typical: dict[str, np.float32], cohort: Cohort) -> Cohort:
    def column(name: str) -> Array:
        if name not in cohort.covariates:
            return _derived(study, cohort, name)
        values = cohort.covariates[name]
        if name not in typical:
            return values
        if values.ndim == 1:
            return np.where(values == BLANK, typical[name], values)
        source, usable = _latest_measurements(study, cohort, name)
        filled = np.where(usable, np.take_along_axis(values, source, axis=1), typical[name])
        return np.where(cohort.at_risk, filled, np.float32(0))

    return replace(cohort, covariates={name: column(name) for name in study.covariates})


def _value_counts(name: str, at_any_time: bool, cohort: Cohort) -> tuple[Array, Array]:
    values = cohort.covariates[name]
    if values.ndim > 1:
        values = values[cohort.at_risk if at_any_time else (np.arange(cohort.people), cohort.entry)]
    return np.unique(values[values != BLANK], return_counts=True)


def _typical(spec: Recorded, by_part: list[tuple[Array, Array]]) -> np.float32:
    """The lower median or the commonest level, from each part's values and their counts."""
    values, counts = map(np.concatenate, zip(*by_part, strict=True))
    if not len(values):
        raise InputError(
            f"{spec.column} is blank for everyone at entry, and a later value cannot stand in for "
            "an earlier one. Remove it from the covariates."
        )
    if not isinstance(spec, Continuous):
        return np.float32(np.bincount(values.astype(np.int64), counts).argmax())
    order = np.argsort(values)
    return np.float32(values[order[np.searchsorted(np.cumsum(counts[order]), counts.sum() / 2)]])


def _derived(study: Study, cohort: Cohort, name: str) -> Array:
    spec = study.covariates[name]
    if not isinstance(spec, Unmeasured):
        return np.zeros(cohort.people, np.float32)
    if not spec.varies:
        at_entry = cohort.values_at_entry()[spec.of]
        return np.asarray(at_entry == BLANK, np.float32)
    blank = (cohort.covariates[spec.of] == BLANK).reshape(cohort.people, -1)
    return np.asarray(blank & cohort.at_risk, np.float32)


def _is_informative(tally: _Tally, steps: Array) -> bool:
    """Whether a blank goes with the event, or with treatment, among people in the same step."""
    (everyone, *kinds), (blank, *both) = steps, tally.by_step
    if tally.people < MIN_EVENTS:
        return False
    # Blanks that come only as a record ends follow from its outcome, and would give it away.
    if len(blank) > 1 and tally.in_last_steps > NEARLY_ALL * blank.sum():
        return False
    p_values = (_mantel_haenszel(everyone, blank, *pair) for pair in zip(kinds, both, strict=True))
    return min(p_values) < INFORMATIVE_BELOW / 2


def _mantel_haenszel(everyone: Array, rows: Array, columns: Array, both: Array) -> float:
    """The p-value for no association, from the margins and a cell of a table for each step."""
    total = np.maximum(everyone, 2).astype(float)
    excess = (both - rows / total * columns).sum()
    variance = (rows / total * (1 - rows / total) * columns * (total - columns) / (total - 1)).sum()
    return float(chdtrc(1, excess**2 / variance)) if variance else 1.0


def _report(
    study: Study, name: str, blanks: Blanks, people: int, marked: bool, account: Account
) -> None:
    time = study.time
    if blanks.carried or blanks.expired:
        limit = "until the next"
        if time.carry_forward is not None:
            limit = f"for up to {time.duration(time.carry_forward)}"
        account.note(f"A measurement is carried forward {limit} (time.carry_forward).")
    if blanks.at_entry or blanks.expired:
        account.note("With nothing to carry, the median or commonest value at entry stands in.")
    if blanks.at_entry > MANY_AT_ENTRY * people and not study.treatment.randomised:
        account.warn(
            f"{blanks.column} is blank at entry for over a tenth of people. If it guided their "
            "treatment all the same, that confounding remains."
        )
    if blanks.informative and not marked:
        changes = study.covariates[name].changes if study.covariates[name].varies else "never"
        account.warn(
            f"It matters whether {blanks.column} was measured, and the twin is not told. Add the "
            f"covariate {name} not measured: {{kind: unmeasured, of: {name}, changes: {changes}}}."
        )
