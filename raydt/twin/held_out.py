"""The people on whom a twin's network is stopped, and never trained."""

from functools import lru_cache, partial

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array, read_only
from raydt.study import Study

HELD_OUT_SHARE = 0.1


def held_out(study: Study, cohort: Cohort) -> Array:
    """Whether each person is held out: bool [people]."""
    return cohort.lots(partial(_held_out, study.twin.seed))


@lru_cache(maxsize=1)
def _held_out(seed: int, people: int) -> Array:
    order = np.random.default_rng([seed, 1]).permutation(people)
    return read_only(order < max(1, round(people * HELD_OUT_SHARE)))
