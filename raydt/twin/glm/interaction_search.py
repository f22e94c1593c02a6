"""Finding the interactions that one output's regression lacks, by forward selection.

As in RuleFit (Friedman and Popescu, 2008), a candidate is a conjunction of conditions. It is kept
if its log Bayes factor exceeds

    log(conditions) * (2 + (size - 2) / sqrt(rank)) - RELIEF * log(rank)

where rank is 1 for the first that is found, 2 for the second, and so on.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import compress

import numpy as np

from raydt.cohort.cohort import MIN_EVENTS
from raydt.common.arrays import Array
from raydt.twin.glm.local_case_control import fit_roughly, subsampled
from raydt.twin.glm.matrices import columns_of
from raydt.twin.glm.posterior import one_thread
from raydt.twin.glm.regression import Regression
from raydt.twin.glm.selection import Model, ScoreTests
from raydt.twin.terms.interactions import Condition, Conjunctions, Quantity
from raydt.twin.terms.priors import INTERACTION_SD

SEARCH_ROWS = 60_000
MOST_CONDITIONS = 150
LONGEST_INTERACTION = 7
MOST_INTERACTIONS = 60
# As in a rule for the false discovery rate: where there are many, another is likelier to be real.
RELIEF = 1.5
BEAM = 30
BEAM_STEPS = 3
MOST_SEARCHES = 12

Members = frozenset[int]
"""The conditions of a conjunction, by number. n ^ 1 is the opposite of n."""


@one_thread
def find_interactions(
    regression: Regression,
    prior_sd: Array,
    conditions: list[Condition],
    known: dict[Quantity, Array],
) -> list[tuple[Condition, ...]]:
    """Of these `conditions` and their opposites, whose quantities are `known` in each row."""
    if not conditions or not regression.weights.any():
        return []
    regression, rough = fit_roughly(regression, prior_sd)
    used, every_row = prior_sd > 0, np.arange(len(regression.weights))
    sample = subsampled(regression, rough, used, every_row, SEARCH_ROWS)
    matrix = columns_of(sample.regression.matrix, used)
    rows = replace(sample.regression, matrix=matrix, gradient_offset=None)
    model = Model(rows, prior_sd[used], rough[used])
    holds = Conjunctions([[each] for each in conditions]).columns(known)[sample.cell].T
    chosen = _most_telling(holds, rows)
    search = _Search(holds[chosen], rows.person)
    for _ in range(MOST_SEARCHES):
        if not (columns := search.more(model)):
            break
        model = model.with_terms(np.array(columns).T)
        needed = model.still_needed(len(search.found))
        search.found = list(compress(search.found, needed[-len(search.found) :]))
        model = model.with_only(needed)
    signed = [each for n in chosen for each in (conditions[n], conditions[n].negated())]
    return [tuple(signed[n] for n in sorted(members)) for members in search.found]


def _most_telling(holds: Array, rows: Regression) -> Array:
    """The conditions that vary, or those of them that go most with the target."""
    weights = rows.weights / rows.weights.sum()
    share = holds @ weights
    varies = np.flatnonzero(holds.any(axis=1) & ~holds.all(axis=1))
    covariance = holds @ (weights * (rows.target - weights @ rows.target))
    strength = covariance**2 / (share * (1 - share)).clip(min=1e-9)
    return np.sort(varies[np.argsort(-strength[varies], kind="stable")[:MOST_CONDITIONS]])


class _Search:
    def __init__(self, holds: Array, person: Array) -> None:
        """`holds` is bool [conditions, rows]."""
        self.holds = np.stack([holds, ~holds], axis=1).reshape(-1, len(person))
        self.table, self.person = np.ascontiguousarray(holds.T, np.float32), person
        self.found: list[Members] = []

    def column(self, members: Members) -> Array:
        return np.asarray(self.holds[list(members)].all(axis=0))

    def _shortest(self, members: Members) -> Members:
        """Less any condition that the others imply."""
        rows = self.column(members).sum()
        for member in sorted(members):
            if len(members) > 1 and self.column(members - {member}).sum() == rows:
                members -= {member}
        return members

    def more(self, model: Model) -> list[Array]:
        """The columns of whatever else clearly helps this model."""
        score, information = model.residuals()
        candidates = self._candidates(score, information)
        if not candidates:
            return []
        columns = np.array([self.column(members) for members in candidates])
        tests = ScoreTests(model, columns)
        extra = np.array([len(members) for members in candidates]) - 2
        is_open, taken = np.ones(len(candidates), bool), []
        while len(self.found) < MOST_INTERACTIONS:
            rank = len(self.found) + 1
            cost = np.log(len(self.holds)) * (2 + extra / np.sqrt(rank)) - RELIEF * np.log(rank)
            surplus = np.where(is_open, tests.evidence() - cost, 0)
            if surplus[best := int(np.argmax(surplus))] <= 0:
                break
            is_open[best] = False
            if len(np.unique(self.person[columns[best]])) >= MIN_EVENTS:
                self.found.append(self._shortest(candidates[best]))
                taken.append(columns[best])
                tests.admit(best)
        return taken

    def _candidates(self, score: Array, information: Array) -> list[Members]:
        """A beam search, from single conditions and from what has been found, less a condition."""
        parents = [frozenset([n]) for n in range(len(self.holds))] + self.found
        parents += [each - {n} for each in self.found for n in each]
        seen: dict[Members, None] = {}
        shorter: list[Members] = []
        for _ in range(BEAM_STEPS):
            parents = [p for p in dict.fromkeys(parents) if 0 < len(p) < LONGEST_INTERACTION]
            if not parents:
                break
            children = self._best_splits(parents, score, information, seen)
            seen |= dict.fromkeys(children)
            shorter += [each - {n} for each in children[:BEAM] for n in each]
            parents = children
        pool = dict.fromkeys([*seen, *shorter])
        return [each for each in pool if len(each) > 1 and each not in self.found]

    def _best_splits(
        self, parents: list[Members], score: Array, information: Array, seen: Iterable[Members]
    ) -> list[Members]:
        """Both sides of the splits that gain most, as in a tree."""
        columns = np.array([self.column(members) for members in parents])
        sums = []
        for by_row in (score, information):
            weighted = columns * by_row
            whole, left = weighted.sum(axis=1, keepdims=True), weighted @ self.table
            sums.append(np.array([left, whole - left, np.broadcast_to(whole, left.shape)]))
        left, right, whole = sums[0] ** 2 / (sums[1].clip(min=0) + INTERACTION_SD**-2)
        gain = left + right - whole
        children: dict[Members, None] = {}
        for position in np.argsort(-gain, axis=None, kind="stable")[: 10 * BEAM]:
            parent, condition = divmod(int(position), gain.shape[1])
            sides = (parents[parent] | {2 * condition + side} for side in range(2))
            children |= dict.fromkeys(each for each in sides if each not in seen)
            if len(children) >= 2 * BEAM:
                break
        return list(children)
