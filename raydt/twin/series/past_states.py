"""Past outcomes as a few states, over which a forecast can sum."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raydt.common.arrays import Array
from raydt.twin.terms.past import after_a_step

UNKNOWN = -1
STATES_OF_EACH = {0: 1, 1: 25, 2: 5, 3: 3}
"""By the number of outcomes: never, and 1, 2, ... steps ago. The last is for that long or more."""
MOST_REMEMBERED = max(STATES_OF_EACH)


@dataclass(frozen=True)
class PastStates:
    outcomes: int

    @property
    def each(self) -> int:
        return STATES_OF_EACH[self.outcomes]

    def __len__(self) -> int:
        return int(self.each**self.outcomes)

    def number(self, since: Array) -> Array:
        """The state [...] for these steps since each outcome [..., outcomes]."""
        places = self.each ** np.arange(self.outcomes, dtype=np.int8)
        return np.asarray((np.minimum(since, self.each - 1) * places).sum(axis=-1, dtype=np.int8))

    @cached_property
    def since(self) -> Array:
        """[states, outcomes]."""
        return np.arange(len(self))[:, None] // self.each ** np.arange(self.outcomes) % self.each

    @cached_property
    def patterns(self) -> Array:
        """Each set of outcomes that one step may bring: bool [patterns, outcomes], in binary."""
        return np.arange(2**self.outcomes)[:, None] >> np.arange(self.outcomes) & 1 == 1

    @cached_property
    def following(self) -> Array:
        """The next step's state [states, patterns]."""
        return self.number(after_a_step(self.since[:, None], self.patterns))
