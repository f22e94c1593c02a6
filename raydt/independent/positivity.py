"""People like whom next to no one took some action. Overlap weights would hide them."""

import numpy as np

from raydt.common.arrays import Array
from raydt.independent.nuisances import Nuisances, by_arm
from raydt.independent.rows import EpisodeRows

NEXT_TO_NONE = 0.01
FEWEST_MISSING = 40


def unmatched_shares(rows: EpisodeRows, nuisances: Nuisances) -> Array:
    """[groups + 1, actions]: the share of each group, and last of everyone, who are such people.

    At entry it is of every action. Later, the chance of treatment may be near 0 in many a step
    to no harm, so it is only of one arm against the others, among the treated. A group in which no
    one took the action is left to the counts.
    """
    study, usual = rows.study, nuisances["propensity"]
    found = np.zeros((len(study.group_labels) + 1, study.actions))
    is_by_lot = study.treatment.randomised or rows.people.cohort.design.is_assigned_by_cluster
    if is_by_lot or not (study.decision.at_entry or study.has_arms):
        return found
    chances = np.vstack([1 - usual, by_arm(nuisances, "propensity", study.arms)])
    decides = rows.moment.legal
    if not study.decision.at_entry:
        chances, decides = chances / np.maximum(usual, 1e-30), decides & rows.treated
    group = rows.moment.group
    for action in range(0 if study.decision.at_entry else 1, study.actions):
        took = rows.action == action
        among = decides & (np.bincount(group, took & decides)[group] > 0)
        order = np.flatnonzero(among)[np.argsort(chances[action, among], kind="stable")]
        for number in np.unique(group[among]):
            own = order[group[order] == number]
            found[number, action] = _least_likely(took[own], rows.weight[own])
        share_among = rows.weight[among].sum() / max(rows.weight[decides].sum(), 1e-30)
        found[-1, action] = _least_likely(took[order], rows.weight[order]) * share_among
    return found


def _least_likely(took: Array, weight: Array) -> float:
    """The largest share, from the first, with under NEXT_TO_NONE of its due of those who `took`."""
    due = np.arange(1, len(took) + 1) * took.sum() / max(len(took), 1)
    is_bare = (np.cumsum(took) <= NEXT_TO_NONE * due) & (due >= FEWEST_MISSING)
    if not is_bare.any():
        return 0.0
    return float(weight[: np.flatnonzero(is_bare)[-1] + 1].sum() / weight.sum())
