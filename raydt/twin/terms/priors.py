"""A regression's terms, and the standard deviations of their normal priors in log-odds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raydt.common.arrays import Array, side_by_side

INTERCEPT_SD = 10.0
MAIN_EFFECT_SD = 1.5
MINOR_EFFECT_SD = 0.5
INTERACTION_SD = 1.5
LEAF_SD = 1.5
# The rest are base values, which the data revise wherever a term belongs to a family.
SPLINE_SD = 0.2
BY_PERIOD_SD = 0.2
GROUP_SD = 0.15
SERIES_BY_COVARIATE_SD = 0.2
TREATED_BY_COVARIATE_SD = 0.3
TREATED_BY_GROUP_SD = 0.15
TREATED_BY_STEP_SD = 0.05
SERIES_WANING_SD = 0.1
TREATED_WANING_SD = 0.07
DECAY_SD = 0.5
DECAY_STEPS = np.array([2, 8], np.float32)
"""The time constants of an effect that fades smoothly."""

OUTLYING_SD = 1.0
OUTLYING = "apart"
"""In place of a family, for a term that is most likely absent, and otherwise about APART_SD."""

NO_FAMILY = NO_VARIANT = -1
IS_OUTLYING = -2


class Term(NamedTuple):
    name: str
    """Stored twins are read by it. `names.py` fills its {fields} in, to name each column."""
    columns: Array
    prior_sd: float
    family: str | None = None
    """The data decide how large the terms of one family tend to be. Without one, nothing does."""
    of: str = ""
    """The covariate or outcome that it is of."""
    main_effect: bool = False
    post_treatment: bool = False
    beyond_one_lag: bool = False
    outcomes_only: bool = False
    variant: int = NO_VARIANT
    """Which of the propensity's cross-fits it comes from."""


@dataclass(frozen=True)
class Prior:
    """Each array is [columns]."""

    terms: list[Term]
    """Without their rows."""
    sd: Array
    """0 for a term that is left out."""
    family: Array
    main_effect: Array
    variant: Array

    @classmethod
    def of(cls, terms: list[Term]) -> "Prior":
        numbers = {term.family: number for number, term in enumerate(terms)}
        numbers |= {None: NO_FAMILY, OUTLYING: IS_OUTLYING}
        return cls(
            terms=[term._replace(columns=term.columns[:0].copy()) for term in terms],
            sd=by_column(terms, [term.prior_sd for term in terms]),
            family=by_column(terms, [numbers[term.family] for term in terms]),
            main_effect=by_column(terms, [term.main_effect for term in terms]),
            variant=by_column(terms, [term.variant for term in terms]),
        )


def main_effect(name: str, columns: Array, prior_sd: float = MAIN_EFFECT_SD, of: str = "") -> Term:
    return Term(name, columns, prior_sd, of=of, main_effect=True)


def term_names(listed: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in listed.split("|"))


def by_column(terms: list[Term], values: list) -> Array:
    """Each term's value, once for each of its columns."""
    return np.repeat(values, [term.columns.shape[1] for term in terms])


def matrix_of(terms: list[Term]) -> Array:
    return side_by_side([term.columns for term in terms])


def exponential_decay(since: Array) -> Array:
    """exp(-since / steps) for each of DECAY_STEPS: [n, speeds]."""
    return np.asarray(np.exp(since.astype(np.float32) / -DECAY_STEPS[:, None]).T)
