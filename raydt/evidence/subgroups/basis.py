"""Whether a group's verdict is its own, or is borrowed from the other groups."""

import numpy as np

from raydt.common.arrays import Array
from raydt.common.normal import critical_value
from raydt.evidence.subgroups.decisions import Decisions
from raydt.results.advice import BENEFIT, HARM, Basis, GroupResult
from raydt.results.summary import Findings

OWN_LEVEL = 0.05
"""One-sided."""
NO_GROUP = -1


def with_bases(found: Findings, decisions: Decisions) -> Findings:
    """A verdict is a group's own if the sum of its own scores, which nothing shrinks, agrees."""
    study, group = decisions.study, _judged_in(decisions)
    by_arm, order = decisions.scores.by_arm(study), np.argsort(group, kind="stable")
    ends = np.searchsorted(group[order], np.arange(len(found.groups) + 1))

    def basis(number: int, result: GroupResult) -> Basis:
        if len(found.groups) == 1:
            return "own"
        rows = order[ends[number] : ends[number + 1]]
        arm = study.arm_of(study.choice_labels.index(result.treated_at))
        effect, noise = by_arm.effect[arm, rows], by_arm.noise[arm, rows].sum(dtype=float)
        sign = {BENEFIT: -1, HARM: 1}.get(result.verdict, 0)
        z = decisions.take(rows).z(effect, noise)
        return "own" if sign * z > critical_value(2 * OWN_LEVEL) else "borrowed"

    groups = (g.model_copy(update={"basis": basis(n, g)}) for n, g in enumerate(found.groups))
    return found.model_copy(update={"groups": tuple(groups)})


def _judged_in(decisions: Decisions) -> Array:
    """Each decision's group. In a found tree, the one chosen without its fold must agree."""
    study, group = decisions.study, decisions.scores.group
    is_placed = study.leaves.cross_fitted(decisions.values) < len(study.leaves)
    return np.where(is_placed, group, NO_GROUP)
