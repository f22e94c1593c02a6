"""Histories as a tree, so that a beginning that many share is computed once."""

from dataclasses import dataclass

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array, distinct_keys
from raydt.twin.series.cells import Cells, cells_at, profiles_of, recorded_past
from raydt.twin.series.past_states import UNKNOWN
from raydt.twin.terms.form import Form


@dataclass(frozen=True)
class Histories:
    """A node is one step of one distinct history. Nodes are numbered step by step."""

    cells: Cells
    """One for each node."""
    node: Array
    """[rows, steps]: the node of each step of each history given; -1 past its length."""
    first_node: Array
    """[steps + 1]: where each step's nodes begin."""
    parent: Array
    """[nodes]: the position of the previous node within its step; the profile at step 0."""

    def totals(self, weights: Array) -> Array:
        """Sum `weights` [rows] or [rows, steps] by node."""
        by_step = np.broadcast_to(weights.reshape(len(weights), -1), self.node.shape)
        return np.bincount(self.node.ravel() + 1, by_step.ravel(), len(self.cells) + 1)[1:]


def build_histories(form: Form, people: Cohort, recorded_until: Array) -> Histories:
    """Merge these histories. Each one's other outcomes are known before `recorded_until` [rows]."""
    doses, (rows, steps) = people.doses, people.doses.shape
    profiles, profile = profiles_of(form, people.covariates)
    past = recorded_past(form, people)
    if form.remembered:
        past[np.arange(steps) > recorded_until[:, None]] = UNKNOWN
    pasts = int(past.max()) - UNKNOWN + 1
    symbols = np.ascontiguousarray((doses * np.int16(pasts) + (past - UNKNOWN)).T)

    node = np.full((steps, rows), -1, np.int32)
    first_node = np.zeros(steps + 1, np.int64)
    parents, examples = [], []
    alive, position, width = np.arange(rows), profile, len(profiles.scores)
    for step in range(steps):
        continues = people.length[alive] > step
        alive, position = alive[continues], position[continues].astype(np.int64)
        in_use, symbol = distinct_keys(symbols[step, alive], int(symbols[step].max()) + 1)
        radix = max(len(in_use), 1)
        keys, position = distinct_keys(position * radix + symbol, width * radix)
        width = len(keys)
        node[step, alive] = first_node[step] + position
        first_node[step + 1] = first_node[step] + width
        example = np.empty(width, np.int32)
        example[position] = alive
        parents.append((keys // radix).astype(np.int32))
        examples.append(example)

    at = np.repeat(np.arange(steps), np.diff(first_node))
    cells = cells_at(form, (profiles, profile), doses, past, np.concatenate(examples), at)
    return Histories(cells, np.ascontiguousarray(node.T), first_node, np.concatenate(parents))
