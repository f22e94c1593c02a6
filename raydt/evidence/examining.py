"""One part of a cohort, examined without the twin. Each part has cross-fitted models of its own."""

from collections.abc import Sequence

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.common.cache import CacheEntry
from raydt.common.tasks import RunTasks
from raydt.evidence.policy_opinions import PolicyValues
from raydt.evidence.second_opinion import OpinionSums
from raydt.independent.estimator import Estimator
from raydt.simulation.rules import ByTable, Policy
from raydt.study import Study


def examine(
    study: Study,
    policies: dict[str, Policy],
    by_fold: Sequence[ByTable],
    cache: CacheEntry | None,
    part: Cohort,
    twin_hazards: Array | None,
    run: RunTasks,
) -> tuple[OpinionSums | None, PolicyValues | None]:
    """The first if there are hazards to compare with, and the second if there are policies."""
    estimator = Estimator.fit(study, part, run, cache)
    sums = None if twin_hazards is None else OpinionSums.of(estimator, twin_hazards)
    return sums, PolicyValues.of(estimator, policies, by_fold) if policies else None
