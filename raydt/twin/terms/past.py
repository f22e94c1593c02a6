"""A person's earlier outcomes, other than those that end a record."""

import numpy as np

from raydt.common.arrays import Array
from raydt.study import Study
from raydt.twin.terms.features import steps_up
from raydt.twin.terms.priors import DECAY_SD, SERIES_WANING_SD, Term, exponential_decay

NEVER = 0
"""In place of the steps since an outcome, which are 1 in the step after it."""
SINCE, COUNT = "steps since outcomes", "counts of outcomes"
"""What a course carries [people, other outcomes], if its twin remembers them."""


def other_outcomes(count: int, event_ends_a_record: bool = True) -> slice:
    """Where so many lie among a study's outcomes. An event that ends no record is the first."""
    return slice(int(event_ends_a_record), event_ends_a_record + count)


def blank_past(people: int, others: int) -> dict[str, Array]:
    return {name: np.zeros((people, others), np.int8) for name in (SINCE, COUNT)}


def after_a_step(since: Array, happened: Array) -> Array:
    return np.where(happened, 1, since + (since != NEVER)).astype(since.dtype)


def steps_since(happened: Array) -> Array:
    """The steps since each outcome as each step begins, from bool [people, steps, outcomes]."""
    since = np.zeros(happened.shape, np.int8)
    for step in range(1, happened.shape[1]):
        since[:, step] = after_a_step(since[:, step - 1], happened[:, step - 1])
    return since


def past_at(happened: Array, step: Array) -> dict[str, Array]:
    """What is carried into each person's `step` [people], from the same."""
    steps_ago = step[:, None, None] - np.arange(happened.shape[1])[:, None]
    earlier = happened & (steps_ago > 0)
    latest = np.where(earlier, steps_ago, happened.shape[1]).min(axis=1)
    return {SINCE: np.where(earlier.any(axis=1), latest, NEVER), COUNT: earlier.sum(axis=1)}


def outcome_waning(outcome: str, since: Array, longest: int) -> list[Term]:
    """How its mark fades, from the steps `since` [n] it, of which so many are told apart."""
    recency, decay = (
        steps_up(since - 1, longest),
        exponential_decay(since - 1) * (since != NEVER)[:, None],
    )
    return [
        Term("steps since {of} >= {2}", recency, SERIES_WANING_SD, "past wanes", outcome),
        Term("exp((1 - steps since {of}) / {decay})", decay, DECAY_SD, "past decays", outcome),
    ]


def hazards_if_event_free(study: Study, hazards: Array, count: int) -> Array:
    """So many remembered outcomes' chances [..., count], for someone who escapes the event."""
    own = other_outcomes(count, study.event.ends_a_record)
    others, event = hazards[..., own], hazards[..., :1]
    includes_event = np.array([outcome.includes_event for outcome in study.outcomes[own]], bool)
    apart = np.maximum(others - event, 0) / np.maximum(1 - event, 1e-7)
    return np.where(includes_event, apart, others)
