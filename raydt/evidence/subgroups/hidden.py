"""People for whom a table's advice looks wrong: any whom one or two questions can name.

Among those advised an arm, a region counts if its harm stands out from all that were tried. It
also counts if its ratio stands out from the others' so, and its harm is then clear on its own.
Among those advised none, only the second way is open, and the benefit must exceed its price.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from raydt.common.arrays import Array
from raydt.common.normal import Z_95, critical_value
from raydt.evidence.subgroups.cuts import Axis, axes_of, most_telling, rounded
from raydt.evidence.subgroups.decisions import Decisions
from raydt.results.checks import FALSE_HIDDEN_GROUPS, Fault
from raydt.study.tree import SMALLEST_LEAF, Split, described, paths_of

SHARE_FOR_PAIRS = 1 / 3
"""Of the false alarms."""
MOST_PAIRED = 10
ROUNDING_LOSS = 0.02
"""The share of its z that a region may lose to rounder cuts."""


class Region(NamedTuple):
    root: Split
    leaf: int
    critical: float
    is_relative: bool


def hidden_groups(decisions: Decisions, advice: Array, alpha: float) -> Iterator[Fault]:
    """`advice` is each group's choice."""
    study, weight = decisions.study, decisions.scores.weight.sum(axis=0, dtype=float)
    advised = advice[decisions.scores.group] // study.decision.slots
    for arm, name in enumerate(study.treatment.arms or ["treatment"]):
        of_arm = decisions.of_arm(arm)
        for is_given in (True, False):
            rows = np.flatnonzero(advised == (arm if is_given else study.arms))
            own = of_arm.take(rows)
            if not own.scores.untreated.any():
                continue
            share = weight[rows].sum() / weight.sum() / (1 if is_given else study.arms)
            scan = _Scan(own, is_given, alpha, FALSE_HIDDEN_GROUPS * share)
            if region := scan.worst():
                who = described(paths_of(region.root)[region.leaf], study.covariates, study.labels)
                yield Fault(
                    finding=f"The advice looks wrong for people with {who}, whom {name} seems to "
                    f"{'harm' if is_given else 'help'}.",
                    groups=np.unique(own.scores.group[scan.members(region)]).tolist(),
                    overall=False,
                )


@dataclass(frozen=True)
class _Scan:
    decisions: Decisions
    """With one way."""
    is_given: bool
    alpha: float
    level: float

    @cached_property
    def _loss(self) -> Array:
        """The score of what the advice costs, against the other choice."""
        scores = self.decisions.scores
        return np.asarray(
            scores.effect[0] if self.is_given else -scores.priced(self.alpha).effect[0]
        )

    @cached_property
    def _residual(self) -> Array:
        [left] = self.decisions.scores.beyond_a_common_ratio()
        return np.asarray(left if self.is_given else -left)

    @cached_property
    def _noise(self) -> Array:
        return np.asarray(self.decisions.scores.noise[0], float)

    @cached_property
    def _axes(self) -> list[Axis]:
        return axes_of(self.decisions, self.decisions.may_be_split_on)

    def members(self, region: Region) -> Array:
        return np.asarray(self.decisions.leaf(region.root) == region.leaf)

    def worst(self) -> Region | None:
        singles, pairs = list(self._singles()), list(self._pairs())
        tried = [*singles]
        for is_relative in (True, False):
            # A second question could make harm out of noise, so it must add to the first.
            rivals = [each for each in (*singles, *pairs) if each.is_relative == is_relative]
            tried += sorted(rivals, key=self._margin)[-1:]
        found = [each for each in tried if self._margin(each) > 0 and self._is_wrong(each)]
        if not found:
            return None
        worst = max(found, key=self._margin)
        least = (1 - ROUNDING_LOSS) * self._z(worst)

        def is_as_good(root: Split) -> bool:
            other = worst._replace(root=root)
            return self._z(other) >= least and self._is_wrong(other)

        return worst._replace(root=rounded(worst.root, self._axes, is_as_good))

    def _is_wrong(self, region: Region) -> bool:
        is_large = self.decisions.scores.people @ self.members(region) >= SMALLEST_LEAF
        return bool(is_large) and self._z(region._replace(is_relative=False)) > Z_95

    def _margin(self, region: Region) -> float:
        return self._z(region) - region.critical

    def _z(self, region: Region) -> float:
        inside, untreated = self.members(region) * 1.0, self.decisions.scores.untreated[0]
        if not region.is_relative:
            return self.decisions.z(inside * self._loss, float(inside @ self._noise))
        centred = inside - inside @ untreated / untreated.sum(dtype=float)
        return self.decisions.z(centred * self._residual, centred**2 @ self._noise)

    @cached_property
    def _columns(self) -> Array:
        people, residual = self.decisions.scores.people, self._residual
        return np.array([people, self._loss, residual, residual**2, self._noise], float)

    def _peaks(self, sums: Array) -> Iterator[tuple[bool, tuple[int, ...]]]:
        """Where each test is largest in sums [columns, ...], as if rows were independent."""
        people, loss, residual, squares, noise = sums
        variance = np.maximum(np.maximum(squares, noise), 1e-300)
        outside = np.maximum(1 - noise / max(self._noise.sum(), 1e-300), 0.05)
        by_test = {True: residual / np.sqrt(variance * outside)}
        by_test |= {False: loss / np.sqrt(variance)} if self.is_given else {}
        for is_relative, z in by_test.items():
            z = np.where(people >= SMALLEST_LEAF, z, -np.inf)
            if z.max() > Z_95:
                yield is_relative, tuple(map(int, np.unravel_index(z.argmax(), z.shape)))

    def _singles(self) -> Iterator[Region]:
        critical = partial(critical_value, self.level * (1 - SHARE_FOR_PAIRS))
        for axis in self._axes:
            sums = np.moveaxis(axis.sides(self._columns), 1, 0)
            for is_relative, (side, cut) in self._peaks(sums):
                tests = int(len(self._axes) * axis.tests)
                yield Region(axis.splits[cut], side, critical(tests), is_relative)

    def _pairs(self) -> Iterator[Region]:
        critical = partial(critical_value, self.level * SHARE_FOR_PAIRS)
        count, variance = len(self._axes), (self._residual**2 + self._noise)[None]
        axes = most_telling(self._axes, self._residual[None], variance, MOST_PAIRED)
        for first, second in combinations_with_replacement(axes, 2):
            sums = np.moveaxis(first.corners(second, self._columns), 2, 0)
            for is_relative, (side, inner_side, cut, inner_cut) in self._peaks(sums):
                inner = second.splits[inner_cut]
                root = first.splits[cut].with_children(*((None, inner) if side else (inner, None)))
                tests = int(count * (count + 1) * first.tests * second.tests)
                yield Region(root, side + inner_side, critical(tests), is_relative)
