"""The sequentially doubly robust recursion of Díaz, Williams, Hoffman and Schenck (2023)."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raydt.common.arrays import Array


@dataclass(frozen=True)
class Step:
    """Those at risk in one step. A column is one thing to be counted, under one rule."""

    number: int
    person: Array
    """[n]."""
    treated: Array
    """bool [n, 1]."""
    chance: Array
    """[n, columns]: that with which the rule treats."""
    ratio: Array
    """[n, columns]: how much likelier the rule makes what was done than usual care does."""
    counted: Array
    """[n, columns]: what the step itself adds."""
    goes_on: Array
    """bool [n, 1]: whether more can be added later."""
    staying: Array
    """[n, columns]: 0 for those who then drop out; for the rest, 1 over the chance of staying."""


class Expected(NamedTuple):
    """What an outcome model expects to be counted [n, columns], from this step on."""

    if_withheld: Array
    if_given: Array
    afterwards: Array
    """From the next step on, for someone who goes on after what was really done."""


OutcomeModel = Callable[[Step, Array], Expected]
"""It is given the next step's pseudo-outcomes, which hold for those who go on and stay."""


def pseudo_outcomes(
    last_first: Iterable[Step], model: OutcomeModel, shape: tuple[int, int]
) -> Array:
    """Each person's [people, columns], at their first step. The estimates are their means.

    Those are right if, step by step, either the model or the ratios are.
    """
    pseudo = np.zeros(shape)
    for step in last_first:
        later = pseudo[step.person]
        expected = model(step, later)
        onward = expected.afterwards + step.staying * (later - expected.afterwards)
        outcome = step.counted + step.goes_on * onward
        as_done = np.where(step.treated, expected.if_given, expected.if_withheld)
        as_ruled = expected.if_withheld + step.chance * (expected.if_given - expected.if_withheld)
        pseudo[step.person] = as_ruled + step.ratio * (outcome - as_done)
    return pseudo
