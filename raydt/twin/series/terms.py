"""The terms of the pooled logistic hazard, each with the spread of its normal prior.

Severe events are rare and doses coincide with waves, so the terms that carry a treatment's effect
are written out here rather than left for the network to find. Ordered levels are coded as steps
("this band or above"), which makes their prior a random walk: neighbours borrow from each other.
Saved twins depend on the order of the terms.
"""

from dataclasses import dataclass

import numpy as np
from numba.extending import register_jitable
from scipy import sparse

from raydt.common.arrays import Array, Covariates, distinct_keys
from raydt.study import Study
from raydt.twin import priors
from raydt.twin.features import Scaling, contrasts_of, standardised, steps_up
from raydt.twin.series.histories import Histories

Terms = list[tuple[Array, float]]
"""Columns [levels, terms], each set with its prior standard deviation."""


@dataclass(frozen=True)
class Design:
    """A design matrix in factored form: a node's row is the sum of a few rows of `terms`."""

    index: Array
    """int32 [nodes, 3]: the rows of `terms` for each node's calendar, covariates and doses."""
    terms: sparse.csr_array
    """[levels, coefficients]. The first coefficient is the intercept."""
    prior_sd: Array

    def logits(self, coefficients: Array) -> Array:
        """The regression's log-odds [nodes] or [nodes, outcomes], as `coefficients` is shaped."""
        by_level = (self.terms @ coefficients).astype(np.float32)
        logits: Array = by_level.take(self.index[:, 0], axis=0)
        for block in range(1, self.index.shape[1]):
            logits += by_level.take(self.index[:, block], axis=0)
        return logits


@register_jitable
def levels_of(index: Array, node: int) -> tuple[np.uint32, np.uint32, np.uint32]:
    """A node's rows of `Design.terms`. Unsigned, they spare each look-up a test for a sign."""
    return np.uint32(index[node, 0]), np.uint32(index[node, 1]), np.uint32(index[node, 2])


def build_design(
    study: Study, scaling: Scaling, histories: Histories, *, plain: bool = False
) -> Design:
    """A plain design has main effects only: the yardstick that validation sets beside the twin."""
    period, profile = study.period_of_step[histories.step], histories.profile
    group = twin_groups(study, histories.profiles)[profile]
    since = (histories.since_series, histories.since_treated)
    blocks = [
        (histories.step, calendar_terms(study)),
        covariate_terms(study, scaling, histories.profiles, profile, period, plain),
        dose_terms(study, group, histories.doses, *since, plain),
    ]
    matrices = [sparse.csr_array(columns_of(terms)) for _, terms in blocks]
    firsts = np.cumsum([0] + [matrix.shape[0] for matrix in matrices])
    index = [level + first for (level, _), first in zip(blocks, firsts, strict=False)]
    spreads = [np.full(c.shape[1], sd) for _, terms in blocks for c, sd in terms]
    return Design(
        np.column_stack(index).astype(np.int32),
        sparse.block_diag(matrices, "csr", float),
        np.concatenate(spreads),
    )


def columns_of(terms: Terms) -> Array:
    return np.column_stack([columns for columns, _ in terms])


def twin_groups(study: Study, covariates: Covariates) -> Array:
    """Each person's group by fixed covariates alone, within which the effect may differ."""
    specs = {name: study.factor(name) for name in study.fixed_groups}
    levels = [spec.level(covariates[name]) for name, spec in specs.items()]
    return np.asarray(np.ravel_multi_index(levels, [len(s.labels) for s in specs.values()]))


def calendar_terms(study: Study) -> Terms:
    steps = study.time.steps
    return [(np.ones((steps, 1)), priors.INTERCEPT_SD), (np.eye(steps), priors.MAIN_EFFECT_SD)]


def covariate_terms(
    study: Study,
    scaling: Scaling,
    profiles: Covariates,
    profile: Array,
    period: Array,
    plain: bool = False,
) -> tuple[Array, Terms]:
    """Each row's level [rows], and the terms of each level."""
    periods = len(study.period_labels)
    keys = profile.astype(np.int64) * periods + period
    keys, level = distinct_keys(keys, (int(profile.max()) + 1) * periods)
    profile, period = np.divmod(keys, periods)
    main = np.column_stack(
        [contrasts_of(spec, spec.level(profiles[name])) for name, spec in study.covariates.items()]
    )[profile]
    terms: Terms = [(main, priors.MAIN_EFFECT_SD)]
    for name in study.covariates:
        if name in scaling:
            value = standardised(study, scaling, profiles, name)
            terms.append((value[profile, None], priors.MINOR_EFFECT_SD))
    if not plain:
        terms += [(main & (period == p)[:, None], priors.BY_PERIOD_SD) for p in range(periods)]
    return level, terms


def dose_terms(
    study: Study,
    group: Array,
    doses: Array,
    since_series: Array,
    since_treated: Array,
    plain: bool = False,
) -> tuple[Array, Terms]:
    """Each row's level [rows], and the terms of each level."""
    steps, series = study.time.steps, study.decision.after_dose
    specs = [study.factor(name) for name in study.fixed_groups]
    group_shape = [len(spec.labels) for spec in specs]
    groups, counts = int(np.prod(group_shape)), study.treatment.max_count + 1
    shape = (groups, counts, steps + 1, steps + 1)
    state = (group, np.minimum(doses, counts - 1), since_series + 1, since_treated + 1)
    keys, level = distinct_keys(np.ravel_multi_index(state, shape), int(np.prod(shape)))
    group, doses, since_series, since_treated = np.unravel_index(keys, shape)

    by_count = steps_up(doses, counts)
    terms: Terms = [
        (by_count[:, : series + 1], priors.MAIN_EFFECT_SD),
        (by_count[:, series + 1 :], priors.MINOR_EFFECT_SD),
    ]
    if plain:
        return level, terms
    group_levels = np.unravel_index(group, group_shape)
    # Centred, so that no group is the reference with a tighter prior than the rest.
    contrasts = np.column_stack(
        [contrasts_of(spec, levels) - 0.5 for spec, levels in zip(specs, group_levels, strict=True)]
    )
    treated = (doses > series)[:, None]
    return level, [
        *terms,
        (steps_up(since_series - 1, steps), priors.SERIES_WANING_SD),
        (steps_up(since_treated - 1, steps), priors.TREATED_WANING_SD),
        (contrasts * (doses >= series)[:, None], priors.SERIES_BY_COVARIATE_SD),
        (contrasts * treated, priors.TREATED_BY_COVARIATE_SD),
        ((group[:, None] == np.arange(groups)) & treated, priors.TREATED_BY_GROUP_SD),
    ]
