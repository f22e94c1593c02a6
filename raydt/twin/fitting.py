"""Fitting the kind of twin that a study needs."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.special import pdtr

from raydt.cohort.folds import with_folds
from raydt.cohort.store import People, Store
from raydt.common.arrays import Array
from raydt.common.progress import SILENT, Progress
from raydt.study import Study
from raydt.twin.dynamic.model import DynamicTwin
from raydt.twin.interface import Twin
from raydt.twin.large.case_cohort import COUNTS, CaseCohortSample
from raydt.twin.large.fitting import fitted_to_everyone
from raydt.twin.large.streaming import StreamedPredictions
from raydt.twin.request import FitRequest, held_out
from raydt.twin.series.model import SeriesTwin
from raydt.twin.series.past_states import MOST_REMEMBERED


def fit_twin(
    study: Study,
    people: People,
    progress: Progress = SILENT,
    checkpoint: Path | None = None,
    weights: Array | None = None,
    prior_noise: np.random.Generator | None = None,
    rate_boost: float = 1,
) -> Twin:
    """A new twin, carried on from `checkpoint` if an interrupted fit left one there.

    For a bootstrap draw, each person counts `weights` [people] times, and `prior_noise` moves the
    centre of the priors. `rate_boost` is for the paper's twin alone.
    """
    # These import torch, which takes seconds and which a cached twin does not need.
    from raydt.twin.dynamic.fitting import fit_dynamic
    from raydt.twin.series.fit_default import fit_default
    from raydt.twin.series.fit_paper import fit_paper

    store = Store.of(people)
    if study.twin.kind == "paper":
        cohort = store.held
        if weights is not None:
            cohort = cohort.take(np.repeat(np.arange(cohort.people), _times_drawn(weights)))
        return fit_paper(study, cohort, progress, checkpoint, rate_boost)
    if weights is not None:
        store = Store.of(store.held.with_derived(COUNTS, weights), store.run)
    is_series = study.has_fixed_histories and study.has_plain_outcomes and not study.has_arms
    is_series &= len(study.other_outcomes) <= MOST_REMEMBERED
    fit, kind = (fit_default, SeriesTwin) if is_series else (fit_dynamic, DynamicTwin)
    case_cohort = CaseCohortSample.of(store, kind.most_rows)
    request = FitRequest(
        study=study,
        weights=case_cohort.weights,
        unseen=held_out(study, case_cohort.cohort),
        typical=case_cohort.typical,
        chance=case_cohort.chance,
        progress=progress,
        checkpoint=checkpoint,
        prior_noise=prior_noise,
    )
    twin: Twin = fit(with_folds(study, case_cohort.cohort), request)
    if store.person_steps <= kind.most_rows:
        return twin
    twin = replace(twin, worked_out=twin.work_out(store.first))
    streamed = StreamedPredictions.of(twin, store)
    twin = fitted_to_everyone(streamed, progress, keep_priors=prior_noise is not None)
    return replace(twin, worked_out=None)


def _times_drawn(weights: Array) -> Array:
    """The paper's twin takes whole people: a Poisson(1) count for each Exponential(1) weight."""
    return np.searchsorted(pdtr(np.arange(20), 1.0), -np.expm1(-weights), side="right")
