"""What came of letting the data choose the groups."""

from typing import Literal

from raydt.results.base import Estimate, Record

Outcome = Literal["kept", "no split", "no difference", "unstable", "no gain"]


class FoundGroups(Record):
    """The tree itself is in the run's study."""

    outcome: Outcome
    gain: Estimate
    """The cost that a tree saves in a decision over the best rule for all, in held-out people."""
    least_people: int
    """In a leaf."""
    found_again: tuple[int, ...]
    """For each leaf, how many of the trees chosen without a fold have one like it."""
