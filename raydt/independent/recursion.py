"""The sequentially doubly robust recursion of Díaz, Williams, Hoffman and Schenck (2023)."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raydt.common.arrays import Array


@dataclass(frozen=True)
class RecursionStep:
    """Those at risk in one step. Columns may have several axes, such as rules and quantities."""

    number: int
    person: Array
    """[n]."""
    action: Array
    """[n, 1]: 0 for no treatment, and else 1 + its arm."""
    chance: Array
    """[n, columns]: that with which the rule treats."""
    ratio: Array
    """[n, columns]: how much likelier the rule makes what was done than usual care does."""
    counted: Array
    """[n, columns]: what the step itself adds."""
    goes_on: Array
    """bool [n, 1]: whether more can be added later."""
    censoring_weight: Array
    """[n, columns]: 0 for those who then drop out, and else 1 / P(uncensored)."""
    arm: Array | int = 0
    """[n, columns]: the one that the rule gives."""


class Expected(NamedTuple):
    """What an outcome model expects to be counted [n, columns], from this step on."""

    by_action: Sequence[Array]
    afterwards: Array
    """From the next step on, for someone who goes on after what was really done."""


OutcomeModel = Callable[[RecursionStep, Array], Expected]
"""It is given the next step's pseudo-outcomes, which hold for those who go on and stay."""


def chosen(number: Array | int, options: Sequence[Array]) -> Array:
    """As `np.choose`, which is many times slower where it must broadcast."""
    found = options[0]
    for own, option in enumerate(options[1:], 1):
        found = np.where(number == own, option, found)
    return found


def pseudo_outcomes(
    last_first: Iterable[RecursionStep], model: OutcomeModel, shape: tuple[int, ...]
) -> Array:
    """Each person's [people, columns], at their first step. The estimates are their means.

        onward = afterwards + censoring_weight * (later - afterwards)
        pseudo = as_ruled + ratio * (counted + goes_on * onward - as_done)

    They are right if, step by step, either the model or the ratios are.
    """
    pseudo = np.zeros(shape)
    for _ in backwards(last_first, model, pseudo):
        pass
    return pseudo


def backwards(
    last_first: Iterable[RecursionStep], model: OutcomeModel, pseudo: Array
) -> Iterator[tuple[RecursionStep, Expected, Array]]:
    """Each step, what was expected of it, and its residuals. `pseudo` is updated in place."""
    for step in last_first:
        later = pseudo[step.person]
        expected = model(step, later)
        onward = expected.afterwards + step.censoring_weight * (later - expected.afterwards)
        outcome = step.counted + step.goes_on * onward
        if_withheld, *by_arm = expected.by_action
        residual = outcome - chosen(step.action, expected.by_action)
        as_ruled = if_withheld + step.chance * (chosen(step.arm, by_arm) - if_withheld)
        pseudo[step.person] = as_ruled + step.ratio * residual
        yield step, expected, residual
