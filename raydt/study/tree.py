"""Groups as the leaves of a tree over the covariates."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, NonNegativeInt, model_validator

from raydt.common.arrays import Array, Covariates
from raydt.study.base import Name, Section
from raydt.study.covariates import Continuous, Covariate, Recorded, Unmeasured

FOUND = "found_group"
"""The name of the factor whose levels are the leaves."""
FOLD = "raydt_fold"
"""Beside the covariates of the records that a twin is fitted to: each person's fold."""
FOLDS = 5
SMALLEST_LEAF = 100
MOST_LEVELS_NAMED = 3

Specs = Mapping[str, Covariate]
Labels = Mapping[str, Mapping[str, str]]


class Search(Section):
    """How the data may choose a tree."""

    depth: int = Field(2, ge=1, le=3)
    least_people: int | None = Field(None, ge=SMALLEST_LEAF)
    """In a leaf. Without it, 2% of them."""
    barred: tuple[Name, ...] = ()


class Split(Section):
    """A question about one covariate, and the questions that follow a yes and a no."""

    covariate: Name
    below: float | None = None
    levels: tuple[str, ...] = ()
    then: "Split | None" = None
    otherwise: "Split | None" = None

    @model_validator(mode="after")
    def _asks_one_thing(self) -> Self:
        if bool(self.levels) == (self.below is not None):
            raise ValueError("give either below or levels")
        return self

    def check(self, specs: Specs) -> None:
        name, spec = self.covariate, specs.get(self.covariate)
        if not isinstance(spec, Recorded | Unmeasured):
            raise ValueError(f"{name!r} is not a recorded covariate")
        if isinstance(spec, Continuous) != (self.below is not None):
            raise ValueError(f"split {name} by {'below' if self.levels else 'levels'}")
        if isinstance(spec, Continuous) and not (spec.seen_exactly or self.below in spec.edges):
            raise ValueError(f"{name} has exact: false, so it can be cut only between its bands")
        if self.levels and not {*self.levels} < {*spec.labels}:
            raise ValueError(f"give some of the levels of {name}: {', '.join(spec.labels)}")

    def holds(self, specs: Specs, covariates: Covariates) -> Array:
        spec, values = specs[self.covariate], covariates[self.covariate]
        if self.below is not None:
            return np.asarray(values.astype(np.float32) < np.float32(self.below))
        return np.isin(spec.labels, self.levels).take(spec.level(values))

    def with_children(self, then: "Split | None", otherwise: "Split | None") -> "Split":
        return self.model_copy(update={"then": then, "otherwise": otherwise})


Path = tuple[tuple[Split, bool], ...]
"""The questions on the way to a leaf, each with its answer."""


def splits_of(root: Split | None) -> Iterator[Split]:
    if root:
        yield from (root, *splits_of(root.then), *splits_of(root.otherwise))


def paths_of(root: Split | None) -> list[Path]:
    """In the order of the leaves."""
    if root is None:
        return [()]
    sides = ((True, root.then), (False, root.otherwise))
    return [((root, answer), *rest) for answer, child in sides for rest in paths_of(child)]


def leaf_of(root: Split | None, specs: Specs, covariates: Covariates) -> Array:
    """Each person's leaf, by number."""
    if root is None:
        return np.zeros(next(iter(covariates.values())).shape, np.int64)

    def number(split: Split | None, first: int) -> Array | int:
        if split is None:
            return first
        otherwise = number(split.otherwise, first + len(paths_of(split.then)))
        return np.where(split.holds(specs, covariates), number(split.then, first), otherwise)

    return np.asarray(number(root, 0))


def described(path: Path, specs: Specs, labels: Labels) -> str:
    """As in "age 50 to under 65 and diabetes = 1"."""
    words = []
    for name in dict.fromkeys(split.covariate for split, _ in path):
        own = tuple(step for step in path if step[0].covariate == name)
        is_a_range = isinstance(specs[name], Continuous)
        words.append(_range(name, own) if is_a_range else _levels(name, own, specs, labels))
    return " and ".join(words) or "everyone"


def _range(name: str, path: Path) -> str:
    cuts = [(split.below or 0, is_below) for split, is_below in path]
    low = max((cut for cut, is_below in cuts if not is_below), default=None)
    high = min((cut for cut, is_below in cuts if is_below), default=None)
    if high is None:
        return f"{name} {low:.8g} or over"
    return f"{name} under {high:.8g}" if low is None else f"{name} {low:.8g} to under {high:.8g}"


def _levels(name: str, path: Path, specs: Specs, labels: Labels) -> str:
    every, own = specs[name].labels, labels.get(name, {})
    kept = [each for each in every if all((each in split.levels) == yes for split, yes in path)]
    others = [each for each in every if each not in kept]
    if len(kept) > max(MOST_LEVELS_NAMED, len(others)):
        return f"{name} not {' or '.join(others)}"
    if kept and {*kept} <= {*own}:
        return " or ".join(own[each] for each in kept)
    if isinstance(spec := specs[name], Unmeasured):
        return f"{spec.of} {'not measured' if kept == ['1'] else 'measured'}"
    return f"{name} = {' or '.join(kept)}"


class CrossFit(Section):
    """The tree that was chosen without one fold."""

    root: Split
    matches: tuple[NonNegativeInt | None, ...]
    """For each of its leaves, the one of the whole tree that holds much the same people."""


class Tree(Section):
    root: Split | None = None
    without_each_fold: tuple[CrossFit | None, ...] = ()
    """They place the people on record, so that no one has a say in the leaf that they judge."""


@dataclass(frozen=True)
class Leaves:
    """A tree as one of a table's factors."""

    tree: Tree
    specs: Specs
    level_labels: Labels
    kind: Literal["tree"] = "tree"

    def __len__(self) -> int:
        return len(paths_of(self.tree.root))

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(split.covariate for split in splits_of(self.tree.root)))

    @property
    def varies(self) -> bool:
        return any(self.specs[name].varies for name in self.covariates)

    @property
    def labels(self) -> tuple[str, ...]:
        paths = paths_of(self.tree.root)
        return tuple(described(path, self.specs, self.level_labels) for path in paths)

    def of(self, covariates: Covariates) -> Array:
        return leaf_of(self.tree.root, self.specs, covariates)

    def asks(self, name: str, covariates: Covariates) -> Array:
        """Who meets a question about this covariate on their way (bool)."""
        paths = paths_of(self.tree.root)
        by_leaf = [any(split.covariate == name for split, _ in path) for path in paths]
        return np.array(by_leaf).take(self.of(covariates))

    def cross_fitted(self, covariates: Covariates) -> Array:
        """As `of`, if the tree that was chosen without a person's fold puts them there too.

        If it does not, they get the number after the last leaf's.
        """
        leaf = self.of(covariates)
        if FOLD not in covariates or not self.tree.without_each_fold:
            return leaf
        agrees = np.zeros(leaf.shape, bool)
        for fold, own in enumerate(self.tree.without_each_fold):
            if own:
                matches = np.array([len(self) if n is None else n for n in own.matches])
                placed = matches[leaf_of(own.root, self.specs, covariates)]
                agrees |= (covariates[FOLD] == fold) & (placed == leaf)
        return np.where(agrees, leaf, len(self))

    def check(self) -> None:
        others = [each for each in self.tree.without_each_fold if each]
        for root in (self.tree.root, *(each.root for each in others)):
            for split in splits_of(root):
                split.check(self.specs)
        if len({*self.labels}) < len(self):
            raise ValueError("a question comes twice on the way to a leaf")
        for each in others:
            is_beyond = any(leaf is not None and leaf >= len(self) for leaf in each.matches)
            if is_beyond or len(each.matches) != len(paths_of(each.root)):
                raise ValueError("without_each_fold is of another tree; remove it")
