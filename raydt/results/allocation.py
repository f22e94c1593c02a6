"""Where doses avert most. Counts are expected ones, among all who face the decision."""

from raydt.results.base import Estimate, Record


class Priority(Record):
    """What serving a group adds to the rows above it. None is a count too small to show."""

    rank: int
    """Groups with the same one are served together."""
    group: int
    """Its position in the table."""
    recommendation: str
    doses: float | None
    averted: float | None
    share_served: float | None = None
    """Within the budget, if there is one."""


class Spending(Record):
    doses: float
    averted: Estimate


class Budget(Record):
    limit: float
    best: Spending


class Allocation(Record):
    priorities: tuple[Priority, ...]
    """A group in which no dose is expected to avert anything has none."""
    curve: tuple[Spending, ...]
    """Following the priorities, with so many doses at hand."""
    everyone: Spending
    """Who may be treated, at their first option. Doses given at random buy a share of this."""
    observed: Spending
    is_optimal: bool
    """On the twin. Otherwise the order was found by search, or on a sample."""
    budget: Budget | None = None
