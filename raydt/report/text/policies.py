"""The rows of a table of policies: one for all that do the same."""

import math
from collections.abc import Iterable

from raydt.report.text.words import policy_name
from raydt.results.advice import PolicyResult
from raydt.results.summary import RunSummary


def distinct_policies(run: RunSummary, keys: Iterable[str] | None = None) -> dict[str, str]:
    """The first key of each lot, with the names of them all. The advice comes first."""
    lots: dict[str, list[str]] = {}
    for key in sorted(keys or run.policies, key=lambda key: key != run.advised):
        alike = (first for first in lots if _do_the_same(run.policies[first], run.policies[key]))
        lots.setdefault(next(alike, key), []).append(key)
    return {first: names_of(run, own) for first, own in lots.items()}


def names_of(run: RunSummary, keys: Iterable[str]) -> str:
    return " = ".join(dict.fromkeys(policy_name(run, key) for key in keys))


def _do_the_same(one: PolicyResult, other: PolicyResult) -> bool:
    figures = ((p.cost, p.risk.value, p.risk.low, p.doses_per_person) for p in (one, other))
    return all(math.isclose(a or 0, b or 0, rel_tol=1e-9) for a, b in zip(*figures, strict=True))
