"""The twin's coefficients with their intervals, and how long treatment's effect lasts."""

import re
from dataclasses import replace

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.decision.population import eligible, first_step, population_of
from raydt.evidence.effects.intervals import finite, percentile_interval, percentiles
from raydt.results.coefficients import Coefficients, Regressions
from raydt.study import Study
from raydt.twin.glm.prior_scales import typical
from raydt.twin.interface import Twin
from raydt.twin.predictions import RowPredictions
from raydt.twin.terms.names import column_names
from raydt.twin.terms.priors import by_column

ROWS_COMPARED = 10_000
LEAST_SHARE_LEFT = 0.25
"""The odds ratios stop where fewer than this share of the people would still be in the study."""


def regressions(
    study: Study, twin: Twin, cohort: Cohort, draws: Array, arm: int = 0
) -> Regressions:
    """`draws` are the coefficients of the resamples [draws, terms, outputs].

    With x(k) the mean of the terms k steps after this `arm`, less that of the same people
    untreated, and n(k) the same for the LSTM's output:

        odds_ratio(k) = exp(x(k) @ coefficients + n(k))
    """
    treated, untreated, steps_since = _treated_and_not(study, twin, cohort, arm)
    terms, outputs = treated.rows.prior.terms, treated.rows.outputs
    names, fitted = np.array(column_names(twin, terms)), treated.or_zeros(twin.coefficients)
    base_sd = np.column_stack([output.prior_sd for output in outputs])
    prior_sd = base_sd if twin.prior_scales is None else typical(twin.prior_scales)
    figures = np.array([fitted, *percentiles(draws), prior_sd])
    by_output: dict[str, Coefficients] = {}
    # After a decision at entry, usual care has nothing left to predict.
    has_an_idle_output = twin.draws_usual_care and study.decision.at_entry
    for number, output in enumerate(outputs[: len(outputs) - has_an_idle_output]):
        if (used := prior_sd[:, number] > 0).any():
            estimate, low, high, sd = map(_rounded, figures[:, used, number])
            name = f"{output.name} ({number})" if output.name in by_output else output.name
            by_output[name] = Coefficients(
                term=names[used].tolist(), estimate=estimate, low=low, high=high, prior_sd=sd
            )

    gaps = np.asarray(treated.rows.matrix) - np.asarray(untreated.rows.matrix)
    network_gaps = treated.offsets[:, 0] - untreated.offsets[:, 0]
    people, odds_ratios = np.bincount(steps_since[steps_since >= 0]), []
    for steps in np.flatnonzero(people >= LEAST_SHARE_LEFT * people[0]):
        gap, network_gap = (each[steps_since == steps].mean(0) for each in (gaps, network_gaps))
        log_ratio, drawn = fitted[:, 0] @ gap + network_gap, draws[:, :, 0] @ gap + network_gap
        odds_ratios.append(percentile_interval(np.exp(log_ratio), np.exp(drawn)))
    # Of the terms that count doses from the first, a series' own are not treatment's.
    of_treatment = [bool(re.search(r"treated|dose(?!s >= \{1\})", term.name)) for term in terms]
    enters = (by_column(terms, of_treatment) | gaps.any(axis=0)) & (prior_sd[:, 0] > 0)
    measurements = {
        name: (measure.scale.kind, *_rounded(np.array([measure.mean, measure.deviation])))
        for name, measure in twin.encoding.measures.items()
    }
    for value, moments in zip(study.end_values, twin.encoding.end_values or (), strict=True):
        measurements[f"{value.name}, at the end"] = ("linear", *_rounded(np.array(moments)))
    return Regressions(
        outputs=by_output,
        treatment_terms=names[enters].tolist(),
        odds_ratios=odds_ratios,
        measurements=measurements,
    )


def _rounded(values: Array) -> list[float | None]:
    return [finite(float(f"{value:.5g}")) for value in values]


def _treated_and_not(
    study: Study, twin: Twin, cohort: Cohort, arm: int
) -> tuple[RowPredictions, RowPredictions, Array]:
    """Some people's rows if treated at the first option and if never, and the steps since [rows].

    From then on their covariates stay as they were, and they have no other outcome.
    """
    decision, steps, first = study.decision, np.arange(study.time.steps), first_step(study, cohort)
    able = eligible(study, cohort) & (first + decision.steps_to_first_option < len(steps))
    chosen = np.random.default_rng(0).permutation(np.flatnonzero(able))
    chosen = np.sort(chosen[: max(ROWS_COMPARED // len(steps), 1)])
    population = population_of(study, cohort, chosen, first[chosen])
    records, start, begun = population.cohort, population.beginnings(), steps >= first[chosen, None]
    held = {
        name: np.where(begun, start.values[name][:, None], values) if values.ndim > 1 else values
        for name, values in records.covariates.items()
    }
    doses = np.where(begun, start.doses[:, None], records.doses).astype(np.int8)
    length = np.full_like(records.length, len(steps))
    earlier = records.outcomes & ~begun[..., None]
    never = replace(records, covariates=held, length=length, doses=doses, outcomes=earlier)
    never = replace(never, arm=np.full_like(doses, arm)) if study.has_arms else never
    since = steps - (start.step + decision.steps_to_first_option)[:, None]
    given = (since + 1).clip(0, len(steps) if decision.pattern == "kept" else 1).astype(np.int8)
    treated, untreated = twin.predict(replace(never, doses=doses + given)), twin.predict(never)
    by_row = np.empty(never.person_steps, int)
    by_row[treated.rows.index[treated.rows.index >= 0]] = since[never.at_risk]
    return treated, untreated, by_row
