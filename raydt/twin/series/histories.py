"""Histories as a tree, so that a beginning that many share is computed once."""

from dataclasses import dataclass

import numba
import numpy as np

from raydt.cohort.cohort import step_of_dose
from raydt.common.arrays import Array, Covariates, distinct_keys, distinct_rows, take
from raydt.study import Study


@dataclass(frozen=True)
class Histories:
    """A node is one step of one distinct history. Nodes are numbered step by step."""

    profiles: Covariates
    """The distinct combinations of covariates."""
    node: Array
    """[rows, steps]: the node of each step of each history given; -1 past its length."""
    first_node: Array
    """[steps + 1]: where each step's nodes begin."""
    parent: Array
    """[nodes]: the position of the previous node within its step; the profile at step 0."""
    profile: Array
    step: Array
    doses: Array
    dosed: Array
    since_series: Array
    """[nodes]: steps since the dose that starts an episode; -1 before it."""
    since_treated: Array
    """[nodes]: steps since the first dose after that one; -1 before it."""

    def __len__(self) -> int:
        return len(self.step)

    def totals(self, weights: Array, length: Array | None = None) -> Array:
        """Sum `weights` [rows] by node, over each history's first `length` [rows] steps or all."""
        length = (self.node >= 0).sum(axis=1) if length is None else length
        return _totals(self.node, weights, length, len(self))


@numba.njit(cache=True)
def _totals(node: Array, weights: Array, length: Array, nodes: int) -> Array:
    totals = np.zeros(nodes)
    for row in range(len(node)):
        if weights[row]:
            for step in range(length[row]):
                totals[node[row, step]] += weights[row]
    return totals


def build_histories(
    study: Study, covariates: Covariates, doses: Array, length: Array | None = None
) -> Histories:
    """Merge the histories with these dose counts [rows, steps] and lengths [rows]."""
    rows, steps = doses.shape
    modelled = study.modelled(covariates)
    profile_rows, profile = distinct_rows(list(modelled.values()))
    length = np.full(rows, steps) if length is None else length
    radix = int(doses.max(initial=0)) + 1

    node = np.full((steps, rows), -1, np.int32)
    first_node = np.zeros(steps + 1, np.int64)
    parents, examples = [], []
    alive, position, width = np.arange(rows), profile.astype(np.int64), len(profile_rows)
    for step in range(steps):
        continues = length[alive] > step
        alive, position = alive[continues], position[continues].astype(np.int64)
        keys, position = distinct_keys(position * radix + doses[alive, step], width * radix)
        width = len(keys)
        node[step, alive] = first_node[step] + position
        first_node[step + 1] = first_node[step] + width
        example = np.empty(width, np.int32)
        example[position] = alive
        parents.append((keys // radix).astype(np.int32))
        examples.append(example)

    row = np.concatenate(examples)
    at = np.repeat(np.arange(steps, dtype=np.int16), np.diff(first_node))

    def since(dose: int) -> Array:
        return np.maximum(at - step_of_dose(doses, dose)[row], -1).astype(np.int16)

    return Histories(
        profiles=take(modelled, profile_rows),
        node=np.ascontiguousarray(node.T),
        first_node=first_node,
        parent=np.concatenate(parents),
        profile=profile[row].astype(np.int32),
        step=at,
        doses=doses[row, at],
        dosed=np.diff(doses, axis=1, prepend=np.int8(0))[row, at] > 0,
        since_series=since(study.decision.after_dose),
        since_treated=since(study.decision.after_dose + 1),
    )
