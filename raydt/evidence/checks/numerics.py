"""Whether a fit, its refits and the figures drawn from them can be relied on as arithmetic."""

from collections.abc import Iterator

import numpy as np

from raydt.cohort.design import effective_size
from raydt.evidence.effects.intervals import finite
from raydt.results.base import UNKNOWN, Estimate
from raydt.results.checks import MOST_FAILED_REFITS, Numerics
from raydt.results.summary import Findings
from raydt.results.validation import SampleFit, TrainingRecord
from raydt.twin.glm.refitting import absurd_terms, is_far_out
from raydt.twin.interface import Predictions

HARMLESS_EXTRA_LOSS = 0.001
ROUNDING = 1e-4
MOST_NAMED = 3


def examine_fit(predictions: Predictions, fit: SampleFit) -> Numerics:
    """From the twin and the records alone, so that a stored twin is judged as a new one is."""
    return Numerics(
        absurd=dict(absurd_coefficients(predictions)),
        worse_than_plain=tuple(_worse_than_plain(predictions, fit)),
    )


def absurd_coefficients(predictions: Predictions) -> Iterator[tuple[str, float | None]]:
    """Each output that has any, with the largest."""
    typical = predictions.typical()
    suspects = [n for n, fit in enumerate(typical.fits) if is_far_out(*fit).any()]
    samples = predictions.subsampled() if suspects else []
    for output in suspects:
        coefficients, base_sd = typical.fits[output]
        absurd = coefficients[absurd_terms(samples[output].regression, coefficients, base_sd)]
        if len(absurd):
            yield typical.rows.outputs[output].name, finite(absurd[np.argmax(abs(absurd))])


def _worse_than_plain(predictions: Predictions, fit: SampleFit) -> Iterator[str]:
    """The plain model is fitted to these very rows, which is worth up to a nat for each term."""
    people, design = predictions.people, predictions.people.design
    worth = 1 if design.weight is None else effective_size(design.weight) / people.people
    rows = people.person_steps * worth / design.cluster_effect
    leeway = predictions.typical().rows.prior.main_effect.sum() / rows
    for outcome in fit.outcomes:
        plain = outcome.plain_log_loss
        if not outcome.log_loss <= plain + max(leeway, HARMLESS_EXTRA_LOSS * plain):
            yield outcome.outcome


def faults_of_the_fit(training: TrainingRecord, numerics: Numerics) -> Iterator[str]:
    if training.unconverged:
        yield f"The fit did not converge for {', '.join(training.unconverged)}."
    for output, size in numerics.absurd.items():
        shown = "not a number" if size is None else f"{size:.0f}"
        yield f"The fit for {output} ran away: a coefficient is {shown}, absurd beside its prior."
    if names := ", ".join(numerics.worse_than_plain):
        yield f"The twin predicts {names} worse than a plain logistic model does."


def faults_of_the_intervals(found: Findings, failed: int, resamples: int) -> Iterator[str]:
    if failed > MOST_FAILED_REFITS * resamples:
        yield f"The refit failed in {failed} of the {resamples} resamples."
    if outside := list(dict.fromkeys(name for name, each in estimates(found) if is_outside(each))):
        yield f"An estimate lies outside its own interval: {'; '.join(outside[:MOST_NAMED])}."


def estimates(found: Findings) -> Iterator[tuple[str, Estimate]]:
    """Those on which verdicts and advice rest, each with what it is."""
    yield "the overall risk ratio", found.effect.risk_ratio
    if overall := found.overall:
        yield "the overall untreated risk", overall.untreated
        yield "the overall treated risk", overall.treated
        yield "the overall difference", overall.difference
    yield "the effect on the total", found.effect.total or UNKNOWN
    for effect in found.effect.other_outcomes or ():
        yield f"the effect on {effect.outcome}", effect.difference
    for arm in found.treatments or ():
        yield "an arm's risk ratio", arm.risk_ratio if arm.enough_data else UNKNOWN
    for group in found.groups:
        if group.treated and group.enough_data:
            yield "a group's risk ratio", group.risk_ratio
            yield "a group's cases averted", group.averted_per_100k
            yield "a group's effect on the total", group.total or UNKNOWN
    for policy in found.policies.values():
        for cases in policy.outcomes or ():
            yield f"a policy's cases of {cases.outcome}", cases


def is_outside(estimate: Estimate) -> bool:
    value, low, high = estimate.value, estimate.low, estimate.high
    if value is None or low is None or high is None:
        return False
    slack = ROUNDING * max(abs(low), abs(high), ROUNDING)
    return not low - slack <= value <= high + slack
