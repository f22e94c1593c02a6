"""The people on whom a twin's network is stopped, and never trained."""

import numpy as np

from raydt.common.arrays import Array
from raydt.study import Study

HELD_OUT_SHARE = 0.1


def held_out(study: Study, people: int) -> Array:
    """Whether each person is held out: bool [people]."""
    order = np.random.default_rng([study.twin.seed, 1]).permutation(people)
    return order < max(1, round(people * HELD_OUT_SHARE))
