"""Person-steps of a series of doses, reduced to what the terms and the networks can tell apart."""

from dataclasses import dataclass

import numpy as np

from raydt.cohort.cohort import Cohort, step_of_dose
from raydt.common.arrays import Array, Covariates, distinct_rows, take
from raydt.study import Study
from raydt.twin.series.past_states import PastStates
from raydt.twin.terms.features import indicators
from raydt.twin.terms.form import Form
from raydt.twin.terms.past import other_outcomes, steps_since


@dataclass(frozen=True)
class Profiles:
    """Distinct combinations of fixed covariates."""

    values: Covariates
    scores: Array
    """[profiles, scores] of the propensity."""


@dataclass(frozen=True)
class Cells:
    """Each array is [cells]. A count of doses includes the step's own."""

    profiles: Profiles
    profile: Array
    step: Array
    doses: Array
    dosed: Array
    since_dose: Array
    since_series: Array
    """Steps since the dose that starts an episode; -1 before it."""
    since_treated: Array
    """Steps since the first dose after that one; -1 before it."""
    past: Array
    """One of the PastStates, or UNKNOWN."""

    def __len__(self) -> int:
        return len(self.step)


def tree_features(form: Form, covariates: Covariates) -> Array:
    """What the propensity's trees may ask about: float32 [people, features]."""
    study = form.study
    columns = [form.encoding.as_number(study, name, covariates[name]) for name in study.covariates]
    return np.column_stack(columns).astype(np.float32)


def profiles_of(
    form: Form, covariates: Covariates, half: Array | None = None
) -> tuple[Profiles, Array]:
    """The profiles, and each person's. People on record are scored by their other `half`."""
    seen = form.encoding.seen(form.study, covariates)
    halves = list(half.T) if form.propensity and half is not None else []
    example, profile = distinct_rows([*seen.values(), *halves])
    values, scores = take(seen, example), np.zeros((len(example), 0), np.float32)
    if form.propensity:
        own_half = None if half is None else half[example]
        scores = form.propensity.scores(tree_features(form, values), own_half)
    return Profiles(values, scores), profile.astype(np.int32)


def recorded_past(form: Form, cohort: Cohort) -> Array:
    """The state of past outcomes as each step begins [people, steps]."""
    happened = cohort.outcomes[:, :, other_outcomes(form.remembered)]
    return PastStates(form.remembered).number(steps_since(happened))


def cells_at(
    form: Form, people: tuple[Profiles, Array], doses: Array, past: Array, row: Array, step: Array
) -> Cells:
    """The cells of these rows [cells] of `doses` and `past` [people, steps], at these steps."""
    profiles, profile = people
    step, series = step.astype(np.int16), form.study.decision.after_dose
    dosed = np.diff(doses, axis=1, prepend=np.int8(0)) > 0
    last_dose = np.maximum.accumulate(dosed * np.arange(doses.shape[1], dtype=np.int8), axis=1)
    position = row * np.int64(doses.shape[1]) + step

    def since(dose: int) -> Array:
        return np.asarray(np.maximum(step - step_of_dose(doses, dose).astype(np.int16)[row], -1))

    return Cells(
        profiles=profiles,
        profile=profile[row],
        step=step,
        doses=doses.take(position),
        dosed=dosed.take(position),
        since_dose=step - last_dose.take(position),
        since_series=since(series),
        since_treated=since(series + 1),
        past=past.take(position),
    )


def covariate_inputs(form: Form, covariates: Covariates) -> Array:
    """Each measurement standardised, and indicators of the rest: float32 [people, inputs]."""
    columns, measures = [], form.encoding.measures
    for name, spec in form.study.covariates.items():
        if name in measures:
            columns.append(measures[name].standardised(covariates[name]))
        else:
            columns.append(indicators(spec.level(covariates[name]), len(spec.labels)))
    return np.column_stack(columns).astype(np.float32)


def step_inputs(study: Study, covariates: Array, dosed: Array, doses: Array, step: Array) -> Array:
    """The action, dose count, covariates and period: float32 [rows, inputs]."""
    periods = indicators(study.period_of_step, len(study.period_labels))
    counts = np.minimum(doses, study.treatment.max_count)
    return np.concatenate(
        [dosed[:, None], counts[:, None], covariates, periods[step]], axis=1, dtype=np.float32
    )


def network_inputs(form: Form, cells: Cells) -> Array:
    """float32 [cells, inputs]. They leave out past outcomes, over which a forecast sums."""
    covariates = covariate_inputs(form, cells.profiles.values).take(cells.profile, axis=0)
    return step_inputs(form.study, covariates, cells.dosed, cells.doses, cells.step)
