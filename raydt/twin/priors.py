"""A regression's terms, and the standard deviations of their normal priors in log-odds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raydt.common.arrays import Array, side_by_side

INTERCEPT_SD = 10.0
MAIN_EFFECT_SD = 1.5
MINOR_EFFECT_SD = 0.5
# The rest are first guesses, which the data revise wherever a term belongs to a family.
BEND_SD = 0.2
BY_PERIOD_SD = 0.2
GROUP_SD = 0.15
SERIES_BY_COVARIATE_SD = 0.2
TREATED_BY_COVARIATE_SD = 0.3
TREATED_BY_GROUP_SD = 0.15
TREATED_BY_STEP_SD = 0.05
SERIES_WANING_SD = 0.1
TREATED_WANING_SD = 0.07
FADING_SD = 0.5
FADING_STEPS = np.array([2, 8], np.float32)
"""The time constants of an effect that fades smoothly."""

APART_SD = 1.0
APART = "apart"
"""In place of a family, for a term that is most likely absent, and otherwise about APART_SD."""

NO_FAMILY = NO_VARIANT = -1
STANDS_APART = -2


class Term(NamedTuple):
    columns: Array
    prior_sd: float
    family: str | None = None
    """The data decide how large the terms of one family tend to be. Without one, nothing does."""
    plain: bool = False
    """Whether a model with main effects only has it too."""
    touched: bool = False
    """Whether treatment can change it."""
    distant: bool = False
    """Whether it looks further back than the last step."""
    outcomes_only: bool = False
    variant: int = NO_VARIANT
    """Which of the propensity's cross-fits it comes from."""


@dataclass(frozen=True)
class Prior:
    """Each array is [terms]."""

    sd: Array
    """0 for a term that is left out."""
    family: Array
    plain: Array
    variant: Array

    @classmethod
    def of(cls, terms: list[Term]) -> "Prior":
        numbers = {term.family: number for number, term in enumerate(terms)}
        numbers |= {None: NO_FAMILY, APART: STANDS_APART}
        families = [numbers[term.family] for term in terms]
        return cls(
            sd=by_column(terms, [term.prior_sd for term in terms]),
            family=by_column(terms, families),
            plain=by_column(terms, [term.plain for term in terms]),
            variant=by_column(terms, [term.variant for term in terms]),
        )


def by_column(terms: list[Term], values: list) -> Array:
    """Each term's value, once for each of its columns."""
    return np.repeat(values, [term.columns.shape[1] for term in terms])


def matrix_of(terms: list[Term]) -> Array:
    return side_by_side([term.columns for term in terms])


def fading(since: Array) -> Array:
    """Columns that are 1 at first, and fall smoothly to 0 at different speeds [n, speeds]."""
    return np.asarray(np.exp(since.astype(np.float32) / -FADING_STEPS[:, None]).T)
