"""The cost-effectiveness frontier (Karlsson and Johannesson, 1996)."""

import numpy as np

from raydt.common.arrays import Array
from raydt.results.economics import Standing


def frontier(money: Array, qalys: Array) -> list[tuple[Standing, float | None]]:
    """Each policy's standing, and icer = extra money / extra QALYs over the one before it there.

    A policy is dominated if another gains as much for no more money. It is extendedly dominated if
    its ratio exceeds the next one's, since a mix of its neighbours then does better.
    """
    found: list[tuple[Standing, float | None]] = [("dominated", None)] * len(money)
    kept: list[int] = []

    def icer(cheaper: int, dearer: int) -> float:
        return float((money[dearer] - money[cheaper]) / (qalys[dearer] - qalys[cheaper]))

    for policy in np.lexsort((-qalys, money)).tolist():
        if kept and qalys[policy] <= qalys[kept[-1]]:
            continue
        while len(kept) > 1 and icer(kept[-2], kept[-1]) > icer(kept[-1], policy):
            found[kept.pop()] = ("extendedly dominated", None)
        found[policy] = ("on the frontier", icer(kept[-1], policy)) if kept else ("cheapest", None)
        kept.append(policy)
    return found
