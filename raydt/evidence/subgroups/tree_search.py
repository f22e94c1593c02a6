"""The cheapest policy trees, by exact search of two levels (Athey and Wager, 2021).

A leaf takes its cheapest way, or none. With the leaf's sums, its cost is

    min(0, min over ways k of effect[k] * sum(weight) / weight[k])
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from raydt.common.arrays import Array
from raydt.evidence.subgroups.cuts import Axis
from raydt.independent.scores import Scores
from raydt.study.tree import Split, paths_of

MOST_SCALED = 2
"""A way that is rare in a leaf is scaled up to at most so many times what it is for everyone."""
ROOTS_OF_DEEP_TREES = 4


class Costed(NamedTuple):
    cost: float
    root: Split | None


@dataclass(frozen=True)
class LeafCosts:
    """Its methods take sums [columns, ...] of `columns`."""

    largest_scale: Array
    """[ways]."""
    least_people: float

    @classmethod
    def of(cls, scores: Scores, least_people: float) -> "LeafCosts":
        weight = scores.weight.sum(axis=1, dtype=float)
        return cls(MOST_SCALED * weight.sum() / weight, least_people)

    @staticmethod
    def columns(scores: Scores) -> Array:
        return np.vstack([scores.people, scores.effect, scores.weight], dtype=float)

    def scales(self, sums: Array) -> Array:
        """[ways, ...]."""
        weight = sums[1 + len(self.largest_scale) :]
        scales = weight.sum(axis=0) / np.maximum(weight, 1e-300)
        return np.asarray(np.minimum(scales.T, self.largest_scale).T)

    def by_way(self, sums: Array) -> Array:
        """[ways, ...], against no treatment."""
        ways = len(self.largest_scale)
        return sums[1:2] if ways == 1 else sums[1 : 1 + ways] * self.scales(sums)

    def __call__(self, sums: Array) -> Array:
        cost = np.minimum(self.by_way(sums).min(axis=0), 0)
        return np.where(sums[0] >= self.least_people, cost, np.inf)


def cheapest_trees(axes: list[Axis], columns: Array, costs: LeafCosts, depth: int) -> list[Costed]:
    """The cheapest with each covariate at its root and each number of leaves.

    A third level is searched only below the first few `axes`, and the roots of the best two.
    """
    found = _of_two_levels(axes, columns, costs, depth)
    if depth < 3:
        return found
    best = sorted(found, key=lambda tree: tree.cost)
    roots = [tree.root.with_children(None, None) for tree in best if tree.root]
    most_unlike = [_most_unlike(axis, columns, costs) for axis in axes[:ROOTS_OF_DEEP_TREES]]
    by_name = {axis.name: axis for axis in axes}
    for root in dict.fromkeys([*list(dict.fromkeys(roots))[:2], *filter(None, most_unlike)]):
        axis = by_name[root.covariate]
        holds = axis.code <= axis.splits.index(root)
        sides = [_by_size(axes, columns, costs, np.flatnonzero(own)) for own in (holds, ~holds)]
        found += [_joined(root, *children) for children in product(*sides)]
    return found


def _most_unlike(axis: Axis, columns: Array, costs: LeafCosts) -> Split | None:
    """The cut whose sides differ most in some way's effect, though both may choose alike."""
    yes, no = axis.sides(columns)
    (effect, weight), (other_effect, other_weight) = (np.split(own[1:], 2) for own in (yes, no))
    gap = effect * other_weight - other_effect * weight
    unlike = gap**2 / np.maximum(weight * other_weight * (weight + other_weight), 1e-300)
    allowed = np.minimum(yes[0], no[0]) >= costs.least_people
    return axis.splits[int(np.argmax(unlike.max(axis=0) * allowed))] if allowed.any() else None


def _by_size(axes: list[Axis], columns: Array, costs: LeafCosts, rows: Array) -> list[Costed]:
    """The cheapest of each size for these rows, from a single leaf up."""
    own = columns[:, rows]
    trees = _of_two_levels([axis.take(rows) for axis in axes], own, costs, 2)
    trees.append(Costed(float(costs(own.sum(axis=1))), None))
    dearest_first = sorted(trees, key=lambda tree: -tree.cost)
    return list({len(paths_of(tree.root)): tree for tree in dearest_first}.values())


def _joined(root: Split, then: Costed, otherwise: Costed) -> Costed:
    return Costed(then.cost + otherwise.cost, root.with_children(then.root, otherwise.root))


class _Children:
    """For each side of each of one axis's cuts, the cheapest second question so far."""

    def __init__(self, axis: Axis) -> None:
        self.cost = np.full((2, len(axis.splits)), np.inf)
        self.split = np.empty(self.cost.shape, object)

    def consider(self, other: Axis, costs: Array) -> None:
        """`costs` are [sides, cuts, the other's cuts]."""
        cheapest = costs.min(axis=2)
        is_better = cheapest < self.cost
        self.cost[is_better] = cheapest[is_better]
        for side, cut in np.argwhere(is_better):
            self.split[side, cut] = other.splits[costs[side, cut].argmin()]


def _of_two_levels(axes: list[Axis], columns: Array, costs: LeafCosts, depth: int) -> list[Costed]:
    children = {axis.name: _Children(axis) for axis in axes}
    for first, second in combinations_with_replacement(axes, 2) if depth > 1 else ():
        leaves = np.array([[*map(costs, own)] for own in first.corners(second, columns)])
        children[first.name].consider(second, leaves.sum(axis=1))
        children[second.name].consider(first, leaves.sum(axis=0).swapaxes(1, 2))
    return [tree for axis in axes for tree in _rooted_at(axis, children[axis.name], columns, costs)]


def _rooted_at(axis: Axis, below: _Children, columns: Array, costs: LeafCosts) -> Iterator[Costed]:
    as_a_leaf = np.array([costs(sums) for sums in axis.sides(columns)])
    for is_split in map(np.array, product([False, True], repeat=2)):
        totals = np.where(is_split[:, None], below.cost, as_a_leaf).sum(axis=0)
        if np.isfinite(totals[cut := int(totals.argmin())]):
            children = np.where(is_split, below.split[:, cut], np.array(None))
            yield Costed(float(totals[cut]), axis.splits[cut].with_children(*children))
