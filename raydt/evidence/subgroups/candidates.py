"""The trees that some decisions suggest, each with the evidence that its leaves differ.

    evidence = max(sum over choices of z**2, z of the tree's saving**2) - sum of z_critical**2

A choice's z compares its ratio where the tree makes it with its ratio elsewhere. The saving counts
where ratios are alike, and a price or a harm is worth bearing only at some risks. Each split has a
critical value, which allows for every cut of every covariate that might have been made instead.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from raydt.common.arrays import Array
from raydt.common.normal import Z_95, critical_value
from raydt.evidence.subgroups.cuts import Axis, axes_of, most_telling, rounded
from raydt.evidence.subgroups.decisions import Decisions
from raydt.evidence.subgroups.tree_search import LeafCosts, cheapest_trees
from raydt.independent.scores import Scores
from raydt.study.tree import Split, paths_of, splits_of

FALSE_SPLITS = (0.05, 0.5)
"""The chance of a first that is noise, and of each later one. Those only refine the groups."""
MOST_SEARCHED = 20
"""Of the covariates: those that tell most on their own."""
RAREST_WAY = 0.05
"""As a share of the commonest's weight. A rarer one would win leaves by its noise."""
TIE = 2
"""In evidence."""
ROUNDING_LOSS = 0.02
"""The share of a tree's gain that rounder cuts may cost."""


def _viewed(decisions: Decisions, by_time: bool) -> Scores:
    """With a way for each arm, or for each at each option."""
    return decisions.scores if by_time else decisions.scores.by_arm(decisions.study)


@dataclass(frozen=True)
class Candidate:
    root: Split
    by_time: bool
    ways: Array
    """The numbers, in its view, of those that it chooses among."""
    choices: Array
    """[leaves]: a position among the `ways`, or the one after them for no treatment."""
    alike: int
    """The best choice for everyone."""
    scales: Array
    """[ways, leaves]."""
    gain: float
    evidence: float = -np.inf

    @property
    def is_minimal(self) -> bool:
        """Whether no two leaves of one split choose alike."""
        leaves = zip(paths_of(self.root), self.choices, strict=True)
        pairs = pairwise(leaves)
        return not any(one[:-1] == other[:-1] and a == b for (one, a), (other, b) in pairs)

    def gains(self, decisions: Decisions) -> tuple[Array, Array]:
        """What it saves in each over treating all alike, and their expected variances.

        The sum of the first is the mean saving in a decision.
        """
        scores, leaf = (
            _viewed(decisions, self.by_time).of_ways(self.ways),
            decisions.leaf(self.root),
        )
        way = np.arange(len(self.ways))[:, None]
        signed = (1 * (way == self.alike) - (way == self.choices)) * self.scales
        factor = signed[:, leaf] / scores.weight.sum(dtype=float)
        variance = (factor**2 * scores.treated_noise).sum(axis=0)
        is_against_none = (self.choices[leaf] == len(way)) | (self.alike == len(way))
        variance += is_against_none * (factor**2 * scores.control_noise).sum(axis=0)
        return (factor * scores.effect).sum(axis=0), variance


@dataclass(frozen=True)
class Searcher:
    decisions: Decisions
    """Priced at `alpha`."""
    alpha: float
    by_time: bool
    least_people: float

    @cached_property
    def ways(self) -> Array:
        weight = _viewed(self.decisions, self.by_time).weight.sum(axis=1)
        return np.flatnonzero(weight > RAREST_WAY * weight.max())

    @cached_property
    def _scores(self) -> Scores:
        return _viewed(self.decisions, self.by_time).of_ways(self.ways)

    @cached_property
    def _axes(self) -> list[Axis]:
        study, names = self.decisions.study, self.decisions.may_be_split_on
        if study.decision.at_entry:
            names = [name for name in names if name not in study.varying]
        return axes_of(self.decisions, names)

    @cached_property
    def _costs(self) -> LeafCosts:
        return LeafCosts.of(self._scores, self.least_people)

    @cached_property
    def _columns(self) -> Array:
        return LeafCosts.columns(self._scores)

    @cached_property
    def _residual(self) -> Array:
        return self._scores.priced(-self.alpha).beyond_a_common_ratio()

    def candidates(self) -> Iterator[Candidate]:
        if not len(self.ways):
            return
        scores = self._scores
        as_a_difference = replace(scores, untreated=scores.weight).beyond_a_common_ratio()
        residual = np.vstack([self._residual, as_a_difference])
        variance = residual**2 + np.tile(scores.noise, (2, 1))
        axes = most_telling(self._axes, residual, variance, MOST_SEARCHED)
        depth = self.decisions.study.decision.find.depth
        for _, root in cheapest_trees(axes, self._columns, self._costs, depth):
            own = root and self._fitted(root)
            if own and own.is_minimal and own.gain > 0:
                yield replace(own, evidence=self._evidence(own))

    def rounded(self, tree: Candidate) -> Candidate:
        def is_as_good(root: Split) -> bool:
            other = self._fitted(root)
            is_the_same_advice = (other.choices == tree.choices).all()
            return bool(is_the_same_advice and other.gain >= (1 - ROUNDING_LOSS) * tree.gain)

        root = rounded(tree.root, self._axes, is_as_good)
        return replace(self._fitted(root), evidence=tree.evidence)

    def _fitted(self, root: Split) -> Candidate:
        leaf, leaves, costs = self.decisions.leaf(root), len(paths_of(root)), self._costs
        sums = np.array([np.bincount(leaf, each, leaves) for each in self._columns])
        by_choice = np.vstack([costs.by_way(sums), np.zeros(leaves)])
        alike = int(np.append(costs.by_way(sums.sum(axis=1)), 0).argmin())
        gain = float(by_choice[alike].sum() - costs(sums).sum())
        choices = by_choice.argmin(axis=0)
        return Candidate(root, self.by_time, self.ways, choices, alike, costs.scales(sums), gain)

    def _evidence(self, tree: Candidate) -> float:
        choice = tree.choices[self.decisions.leaf(tree.root)]
        others = {*tree.choices.tolist()} - {tree.alike}
        unlike = sum(self._z(choice == own, own, tree.alike) ** 2 for own in others)
        if tree.alike not in tree.choices:  # Then each difference has been counted from both sides.
            unlike /= 2
        saved, variances = tree.gains(self.decisions)
        unlike = max(unlike, self.decisions.z(saved, variances.sum()) ** 2)
        tests = {axis.name: axis.tests for axis in self._axes}
        views = 1 + (self.decisions.study.decision.slots > 1)
        trials = len(tests) * len(self.ways) * views
        counts = [int(trials * tests[split.covariate]) for split in splits_of(tree.root)]
        critical = (critical_value(FALSE_SPLITS[min(n, 1)], own) for n, own in enumerate(counts))
        return unlike - sum(z**2 for z in critical)

    def _z(self, inside: Array, choice: int, alike: int) -> float:
        """The score test of whether the two ratios differ as much `inside` (bool) as outside."""
        scores, ways = self._scores, len(self.ways)
        noise = scores.noise if ways in (choice, alike) else scores.treated_noise
        terms, expected = np.zeros(len(inside)), 0.0
        for way, sign in ((choice, 1), (alike, -1)):
            if way < ways:
                without, within = np.bincount(inside, scores.untreated[way], 2)
                if not (within and without):
                    return 0.0
                factor = np.where(inside, 1 / within, -1 / without)
                terms += sign * factor * self._residual[way]
                expected += factor**2 @ noise[way]
        return self.decisions.z(terms, expected)


def candidates(decisions: Decisions, alpha: float, least_people: float) -> list[Candidate]:
    """For each size, those that are as good as any, with round cuts. The best comes first."""
    found = []
    for by_time in dict.fromkeys([False, decisions.study.decision.slots > 1]):
        searcher = Searcher(decisions, alpha, by_time, least_people)
        trees = sorted(searcher.candidates(), key=lambda tree: tree.evidence)
        best = {len(tree.choices): tree.evidence for tree in trees}
        # The same people may be reached by asking the same questions in another order.
        found += [searcher.rounded(t) for t in trees if t.evidence >= best[len(t.choices)] - TIE]
    return _earning_their_size(found, decisions)


def _earning_their_size(trees: list[Candidate], decisions: Decisions) -> list[Candidate]:
    """Those that clearly save more than the best with fewer leaves, by falling evidence."""
    kept: list[Candidate] = []
    for size in sorted({len(tree.choices) for tree in trees}):
        own = [tree for tree in trees if len(tree.choices) == size]
        if kept:
            so_far, _ = kept[0].gains(decisions)
            own = [tree for tree in own if decisions.z(tree.gains(decisions)[0] - so_far, 0) > Z_95]
        kept = sorted([*kept, *own], key=lambda tree: -tree.evidence)
    return kept
