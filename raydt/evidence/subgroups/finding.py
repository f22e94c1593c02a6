"""Choosing a tree, and judging it on people who had no part in the choice."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from raydt.common.arrays import Array
from raydt.common.normal import Z_95
from raydt.common.progress import SILENT, Progress
from raydt.common.tasks import RunTasks
from raydt.evidence.subgroups.candidates import Candidate, candidates
from raydt.evidence.subgroups.decisions import Decisions
from raydt.results.base import UNKNOWN, Estimate, Record
from raydt.results.subgroups import FoundGroups, Outcome
from raydt.study.tree import FOLD, FOLDS, SMALLEST_LEAF, CrossFit, Tree

LEAST_SHARE = 0.02
LEAST_OVERLAP = 0.5
"""Of two leaves that match: those in both, over those in either."""
FEWEST_FOLDS = 2
"""That must find each leaf again, since only their people judge it."""
MOST_FOLDS = FOLDS // 2 + 1
"""A tree whose leaves so many find again comes before any that is less stable."""
NO_FOLD = -1


class Found(Record):
    tree: Tree
    account: FoundGroups


def find_groups(
    decisions: Decisions, alpha: float, run: RunTasks, progress: Progress = SILENT
) -> Found:
    """The tree has no split unless it stands out, is found again, and beats treating all alike."""
    decisions = replace(decisions, scores=decisions.scores.priced(alpha))
    share = round(float(f"{LEAST_SHARE * decisions.scores.people.sum():.2g}"))
    least = decisions.study.decision.find.least_people or max(share, SMALLEST_LEAF)
    jobs = [(fold,) for fold in (NO_FOLD, *range(FOLDS))]
    of_all, *by_fold = run(
        _without_fold, [decisions, alpha, least], jobs, "Choosing groups", progress
    )
    gain = held_out_gain(decisions, [own[0] if own else None for own in by_fold])

    def found(outcome: Outcome, tree: Tree, folds: tuple[int, ...] = ()) -> Found:
        account = FoundGroups(outcome=outcome, gain=gain, least_people=least, found_again=folds)
        return Found(tree=tree, account=account)

    if not decisions.may_be_split_on or decisions.scores.people.sum() < 2 * least:
        return found("no split", Tree())
    outstanding = [_found_again(decisions, each, by_fold) for each in of_all if each.evidence > 0]
    if not outstanding:
        return found("no difference", Tree())
    tree, folds = max(outstanding, key=lambda own: min(*own[1], MOST_FOLDS))
    if min(folds) < FEWEST_FOLDS:
        return found("unstable", Tree())
    if gain.value is None or gain.value <= 0:
        return found("no gain", Tree())
    return found("kept", tree, folds)


def _found_again(
    decisions: Decisions, whole: Candidate, by_fold: Sequence[list[Candidate]]
) -> tuple[Tree, tuple[int, ...]]:
    """The tree, and how many folds have each of its leaves."""
    cross_fits = tuple(_matched(decisions, whole, own) for own in by_fold)
    leaves = range(len(whole.choices))
    folds = tuple(sum(leaf in own.matches for own in cross_fits if own) for leaf in leaves)
    return Tree(root=whole.root, without_each_fold=cross_fits), folds


def _without_fold(
    decisions: Decisions, alpha: float, least_people: int, fold: int
) -> list[Candidate]:
    rows = np.flatnonzero(decisions.values[FOLD] != fold)
    if not len(rows):
        return []
    with threadpool_limits(1):
        return candidates(decisions.take(rows), alpha, least_people * len(rows) / len(decisions))


def held_out_gain(decisions: Decisions, by_fold: Sequence[Candidate | None]) -> Estimate:
    """The sum of what each decision saves under the tree that was chosen without its fold.

    Each fold helps to choose the others' trees, so their errors go together as far as the trees
    differ. The variance therefore adds that of each saving about its mean over the trees.
    """
    if not any(by_fold):
        return UNKNOWN
    nothing, rows = np.zeros((2, len(decisions))), np.arange(len(decisions))
    by_tree = np.array([own.gains(decisions) if own else nothing for own in by_fold])
    saved, expected = by_tree[decisions.values[FOLD], :, rows].T
    variance = decisions.variance(saved - saved.mean(), expected.sum())
    variance += decisions.variance(saved - by_tree[:, 0].mean(axis=0))
    gain, reach = saved.sum(), Z_95 * np.sqrt(variance)
    # Every digit of it would all but count the events.
    value, low, high = (float(f"{x:.2g}") for x in (gain, gain - reach, gain + reach))
    return Estimate(value=value, low=low, high=high)


def _matched(decisions: Decisions, whole: Candidate, own: list[Candidate]) -> CrossFit | None:
    """Of a fold's best trees of the same size, the one that is most like the whole."""
    leaf, leaves = decisions.leaf(whole.root), len(whole.choices)

    def overlaps(other: Candidate) -> Array:
        """[the other's leaves, the whole's]."""
        cell = decisions.leaf(other.root) * leaves + leaf
        both = np.bincount(cell, decisions.scores.people, leaves**2).reshape(leaves, leaves)
        either = both.sum(axis=0) + both.sum(axis=1, keepdims=True) - both
        return np.asarray(both / np.maximum(either, 1e-300))

    rivals = [each for each in own if len(each.choices) == leaves and each.by_time == whole.by_time]
    if not rivals:
        return None
    best = max(rivals, key=lambda other: overlaps(other).max(axis=1).sum())
    matches = [int(row.argmax()) if row.max() > LEAST_OVERLAP else None for row in overlaps(best)]
    return CrossFit(root=best.root, matches=tuple(matches))
