"""Stand-ins for covariates that were not measured. None is taken from a person's future."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from raydt.cohort.cohort import MIN_EVENTS, Blanks, Cohort
from raydt.common.arrays import Array, Covariates
from raydt.common.errors import InputError
from raydt.reading.account import Account
from raydt.reading.values import BLANK
from raydt.study import Study
from raydt.study.covariates import Continuous, Recorded, Unmeasured
from raydt.study.time import ROUNDING

INFORMATIVE_BELOW = 0.05
MANY_AT_ENTRY = 0.1
NEARLY_ALL = 0.9


def fill_blanks(
    study: Study, cohort: Cohort, ages: Mapping[str, Array], account: Account
) -> tuple[Cohort, list[Blanks]]:
    """The cohort with every covariate of the study, and the count of what was filled.

    `ages` [people, steps] say, in steps, how old a step's new measurement is as that step begins.
    """
    filled, counts = dict(cohort.covariates), []
    marks = [spec for spec in study.covariates.values() if isinstance(spec, Unmeasured)]
    for name, spec in study.recorded_covariates.items():
        blank = cohort.covariates[name] == BLANK
        if not (blank.any() or name in ages):
            continue
        filled[name], at_entry, carried, expired = _filled(study, cohort, name, ages.get(name))
        if at_entry or carried or expired:
            informative = expired >= MIN_EVENTS or is_informative(cohort, blank)
            counts.append(Blanks(spec.column, at_entry, carried, expired, informative))
            # One mark serves all the covariates that are measured together.
            marked = any(np.array_equal(blank, cohort.covariates[m.of] == BLANK) for m in marks)
            _report(study, name, counts[-1], cohort.people, marked, account)
    covariates: Covariates = {
        name: filled[name] if name in filled else _derived(study, cohort, name)
        for name in study.covariates
    }
    return replace(cohort, covariates=covariates), counts


def _filled(
    study: Study, cohort: Cohort, name: str, ages: Array | None
) -> tuple[Array, int, int, int]:
    """The values, then the people blank at entry, the steps carried and the steps past a limit."""
    values, spec, time = cohort.covariates[name], study.recorded_covariates[name], study.time
    at_entry = cohort.values_at_entry()[name]
    unknown_at_entry = int((at_entry == BLANK).sum())
    if values.ndim == 1:
        return np.where(values == BLANK, _typical(spec, at_entry), values), unknown_at_entry, 0, 0

    steps, on_record = np.arange(time.steps, dtype=np.int16), cohort.at_risk
    measured = on_record & (values != BLANK)
    source = np.maximum.accumulate(np.where(measured, steps, -1), axis=1)
    known = on_record & (source >= 0)
    age = steps - source
    if ages is not None:
        age = age + np.take_along_axis(ages, source, axis=1)
    limit = np.inf if time.carry_forward is None else time.carry_forward / time.stride
    usable = known & (age <= limit + ROUNDING)
    # What is first measured at a later visit is still a confounder from then on.
    typical = _typical(spec, values[measured] if unknown_at_entry == cohort.people else at_entry)
    filled = np.where(usable, np.take_along_axis(values, source, axis=1), typical)
    carried, expired = int((usable & ~measured).sum()), int((known & ~usable).sum())
    return np.where(on_record, filled, np.float32(0)), unknown_at_entry, carried, expired


def _typical(spec: Recorded, at_entry: Array) -> np.float32:
    """The median or the commonest level, of those measured at entry."""
    known = at_entry[at_entry != BLANK]
    if not len(known):
        raise InputError(
            f"{spec.column} is blank for everyone at entry, and a later value cannot stand in for "
            "an earlier one. Remove it from the covariates."
        )
    if isinstance(spec, Continuous):
        return np.float32(np.quantile(known, 0.5, method="lower"))
    return np.float32(np.bincount(known.astype(np.int64)).argmax())


def _derived(study: Study, cohort: Cohort, name: str) -> Array:
    spec = study.covariates[name]
    if not isinstance(spec, Unmeasured):
        return np.zeros(cohort.people, np.float32)
    if not spec.varies:
        at_entry = cohort.values_at_entry()[spec.of]
        return np.asarray(at_entry == BLANK, np.float32)
    blank = (cohort.covariates[spec.of] == BLANK).reshape(cohort.people, -1)
    return np.asarray(blank & cohort.at_risk, np.float32)


def is_informative(cohort: Cohort, blank: Array) -> bool:
    """Whether a blank goes with the event, or with treatment, among people in the same step."""
    on_record = cohort.at_risk
    blank = blank.reshape(cohort.people, -1) & on_record
    if blank.any(axis=1).sum() < MIN_EVENTS:
        return False
    # Blanks that come only as a record ends follow from its outcome, and would give it away.
    last_steps = blank[np.arange(cohort.people), cohort.length - 1]
    if on_record.shape[1] > 1 and last_steps.sum() > NEARLY_ALL * blank.sum():
        return False
    event = cohort.outcomes[:, :, 0]
    p_values = (_mantel_haenszel(on_record, blank, other) for other in (event, cohort.dosed))
    return min(p_values) < INFORMATIVE_BELOW / 2


def _mantel_haenszel(counted: Array, first: Array, second: Array) -> float:
    """The p-value for no association of two masks [people, steps], with a stratum per step."""
    total = np.maximum(counted.sum(axis=0), 2).astype(float)
    rows, columns = first.sum(axis=0), second.sum(axis=0)
    excess = ((first & second).sum(axis=0) - rows / total * columns).sum()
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
