"""What the records would show had no one dropped out."""

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.cohort.store import Store
from raydt.common.arrays import Array
from raydt.common.tasks import RunTasks
from raydt.decision.population import population_of
from raydt.independent.features import Features
from raydt.independent.nuisances import censoring_model, cross_fit
from raydt.independent.policy_weights import censoring_weights
from raydt.independent.rows import EpisodeRows
from raydt.study import Study

LARGEST_WEIGHT = 20
NEGLIGIBLE_SHARE = 0.01
DROP_OUT = "drop-out weights"


def with_drop_out_weights(study: Study, store: Store) -> Store:
    """Its parts have the `drop_out_weights`, unless hardly anyone left."""
    if sum(store.map(_dropped_out, study)) < NEGLIGIBLE_SHARE * store.people:
        return store
    doing = "Allowing for drop-out"
    return store.with_derived(DROP_OUT, drop_out_weights, study, store.inner_run, doing=doing)


def _dropped_out(study: Study, cohort: Cohort) -> int:
    ended = cohort.last_outcomes[:, list(study.terminal)].any(axis=1)
    return int(np.sum(~ended & (cohort.length < study.time.steps)))


def drop_out_weights(study: Study, run: RunTasks, cohort: Cohort) -> Array:
    """[people, steps]: min(product of the earlier censoring weights, LARGEST_WEIGHT).

    That is Robins and Finkelstein's (2000) weighting. Past a record's end, its weight grows as
    everyone else's does.
    """
    people = np.arange(cohort.people)
    rows = EpisodeRows.of(
        study, cohort, population_of(study, cohort, people, cohort.entry.astype(int))
    )
    features = Features.of(rows)
    nuisances = cross_fit(rows, features.history, [censoring_model(rows, features)], run)
    stays = rows.could_go_on & ~rows.is_last
    step, growth = rows.step[stays], censoring_weights(rows, nuisances)[stays]
    steps = study.time.steps
    usual = (np.bincount(step, growth, steps) + 1) / (np.bincount(step, minlength=steps) + 1)
    ratios = np.where(np.arange(steps) < cohort.entry[:, None], 1, usual)
    ratios[rows.person[stays], step] = growth
    before = np.pad(ratios[:, :-1], ((0, 0), (1, 0)), constant_values=1)
    return np.asarray(np.minimum(before.cumprod(axis=1), LARGEST_WEIGHT), np.float32)
