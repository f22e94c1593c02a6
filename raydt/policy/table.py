"""From Q-tables to advice, whose choices `study/choices.py` numbers."""

import numpy as np

from raydt.common.arrays import Array
from raydt.results.advice import Advice
from raydt.study import Study


def treats(tables: Array) -> Array:
    """The best action, int8 [..., options], from Q [..., 1 + options, actions]. A tie waits."""
    return np.asarray(tables[..., 1:, :].argmax(axis=-1), np.int8)


def _never(tables: Array) -> int:
    return (tables.shape[-2] - 1) * (tables.shape[-1] - 1)


def choices(tables: Array) -> Array:
    """The first option that treats, with its arm [..., groups], from Q [..., groups, :, :]."""
    action = treats(tables).astype(int)
    slot = (action > 0).argmax(axis=-1)
    arm = np.take_along_axis(action, slot[..., None], -1)[..., 0] - 1
    return np.where(arm >= 0, arm * action.shape[-1] + slot, _never(tables))


def consensus(tables: Array) -> tuple[Array, Array]:
    """The replicates' joint choice [groups], and the paper's confidence [groups].

    Confidence is the share of replicates that treat. Above one half the group is treated, in the
    way that most of those replicates chose.
    """
    never = _never(tables)
    votes = (choices(tables)[..., None] == np.arange(never)).sum(axis=0)
    confidence = votes.sum(axis=1) / len(tables)
    return np.where(confidence > 0.5, votes.argmax(axis=1), never), confidence


def advice_of(study: Study, tables: Array) -> tuple[Advice, ...]:
    """What the replicates' Q-tables say to each group."""
    return tuple(
        Advice(
            group=dict(zip(study.decision.groups, labels, strict=True)),
            recommendation=study.choice_labels[choice],
            confidence=confidence,
        )
        for labels, choice, confidence in zip(study.group_labels, *consensus(tables), strict=True)
    )
