"""The dynamic twin's interactions: what they may ask about, and which each output needs."""

from collections import defaultdict

from raydt.common.threads import on_threads
from raydt.study.covariates import Continuous
from raydt.twin.dynamic.layout import Layout
from raydt.twin.dynamic.rows import DynamicRows
from raydt.twin.dynamic.terms import OF_A_COVARIATE
from raydt.twin.glm.interaction_search import find_interactions
from raydt.twin.request import FitRequest
from raydt.twin.terms.interactions import Condition, Interaction, Quantity


def interactions_needed(
    layout: Layout, rows: DynamicRows, request: FitRequest
) -> tuple[Interaction, ...]:
    """The held-out people have no say in them."""
    jobs, stage = [(number,) for number in range(len(rows.outputs))], "Looking for interactions"
    by_output = on_threads(_needed_by, [layout, rows, request], jobs, stage, request.progress)
    outputs: dict[tuple[Condition, ...], list[int]] = defaultdict(list)
    for number, needed in enumerate(by_output):
        for found in needed:
            outputs[found].append(number)
    return tuple(Interaction(conditions=key, outputs=tuple(own)) for key, own in outputs.items())


def _needed_by(
    layout: Layout, rows: DynamicRows, request: FitRequest, output: int
) -> list[tuple[Condition, ...]]:
    conditions = [each for quantity in rows.asked[output] for each in _about(layout, quantity)]
    regression = request.counted(rows.regression(output)).weighted(~request.unseen)
    return find_interactions(regression, rows.outputs[output].prior_sd, conditions, rows.known)


def _about(layout: Layout, quantity: Quantity) -> list[Condition]:
    """Each level of a covariate, or each knot and edge of a measurement."""
    kind, name = quantity
    if kind not in OF_A_COVARIATE:
        return [Condition(quantity=quantity, relation="=", value=1)]
    if layout.is_measured(name):
        cuts = sorted({*layout.encoding.measures[name].knots, *layout.edges[name].tolist()})
        return [Condition(quantity=quantity, relation=">=", value=cut) for cut in cuts]
    spec = layout.study.covariates[name]
    levels = range(len(spec.labels))
    if isinstance(spec, Continuous):
        return [Condition(quantity=quantity, relation=">=", value=n) for n in levels[1:]]
    return [Condition(quantity=quantity, relation="=", value=n) for n in levels[len(levels) == 2 :]]
