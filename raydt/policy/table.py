"""From Q-tables to advice. A choice is an option's position, or the number of options for never."""

import numpy as np

from raydt.common.arrays import Array
from raydt.results.advice import Advice
from raydt.study import Study


def treats(tables: Array) -> Array:
    """Whether treating beats waiting [..., options], from Q [..., 1 + options, 2 actions]."""
    return np.asarray(tables[..., 1:, 1] > tables[..., 1:, 0])


def choices(tables: Array) -> Array:
    """The first option that treats [..., groups], from Q [..., groups, 1 + options, 2 actions]."""
    treating = treats(tables)
    return np.where(treating.any(axis=-1), treating.argmax(axis=-1), treating.shape[-1])


def consensus(tables: Array) -> tuple[Array, Array]:
    """The replicates' joint choice [groups], and the paper's confidence [groups].

    Confidence is the share of replicates that treat. Above one half the group is treated, at the
    option that most of those replicates chose.
    """
    never = tables.shape[-2] - 1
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
