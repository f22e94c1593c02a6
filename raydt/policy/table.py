"""From Q-tables to advice. A choice is an option's position, or the number of options for never."""

import numpy as np

from raydt.common.arrays import Array


def choices(tables: Array) -> Array:
    """[..., groups] from Q [..., groups, 1 + options, 2]: the first option that treats."""
    treats = tables[..., 1:, 1] > tables[..., 1:, 0]
    return np.where(treats.any(axis=-1), treats.argmax(axis=-1), treats.shape[-1])


def consensus(tables: Array) -> tuple[Array, Array]:
    """The replicates' joint choice [groups], and the paper's confidence [groups].

    Confidence is the share of replicates that treat. Above one half the group is treated, at the
    option that most of those replicates chose.
    """
    never = tables.shape[-2] - 1
    votes = (choices(tables)[..., None] == np.arange(never)).sum(axis=0)
    confidence = votes.sum(axis=1) / len(tables)
    return np.where(confidence > 0.5, votes.argmax(axis=1), never), confidence
