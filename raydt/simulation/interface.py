"""What the rest of raydt may ask of a simulator, whichever back end it has."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from raydt.common.progress import SILENT, Progress
from raydt.decision.population import Population
from raydt.simulation.measures import Tally
from raydt.simulation.pool import Pool, Recipe
from raydt.simulation.request import Request
from raydt.study import Study
from raydt.twin.course import Course, Stepper
from raydt.twin.interface import Refits

SomePool = TypeVar("SomePool", bound=Pool)


@dataclass(frozen=True)
class Dynamics:
    """All that it takes to step people one action at a time. Nothing writes to its arrays."""

    study: Study
    stepper: Stepper
    beginnings: Course
    """Each person as their episode begins."""


class Simulator(ABC):
    """People, a twin and the shards that hold them. Call `start`, and then `prepare`.

    A learner's transitions come from the pool's shards directly, so that they pass no driver.
    """

    study: Study
    population: Population
    pool: Pool
    episodes: int
    """How many sampled episodes stand behind a measure. With none, it is exact."""
    steps_per_epoch: int
    """The transitions of one replicate, if no episode ends early."""

    def start(self, open_pool: Callable[[Recipe], SomePool]) -> SomePool:
        """Build the shards, wherever `open_pool` puts them."""
        pool = open_pool(self._recipe())
        self.pool = pool
        return pool

    @abstractmethod
    def _recipe(self) -> Recipe: ...

    @abstractmethod
    def effort(self, epochs: int, refits: int) -> float:
        """Roughly how many seconds one core takes for so many replicates' epochs, and refits."""

    @abstractmethod
    def prepare(self, progress: Progress = SILENT) -> None:
        """Compute whatever can be computed ahead."""

    def measure(self, request: Request, share: float = 1.0, progress: Progress = SILENT) -> Tally:
        """The rules' measures on the twin, for which this `share` of any sample would do."""
        return self._measure(request, share, progress).completed(self.study)

    def measure_refits(
        self, request: Request, refits: Refits, progress: Progress = SILENT
    ) -> tuple[Tally, Tally]:
        """The measures of the episodes that resamples use: on the twin, and on each refit.

        Refit number n is given the people of resample n.
        """
        on_the_twin, on_refits = self._measure_refits(request, refits, progress)
        return on_the_twin.completed(self.study), on_refits.completed(self.study)

    @abstractmethod
    def _measure(self, request: Request, share: float, progress: Progress) -> Tally:
        """Of the simulated outcomes alone, as is the next."""

    @abstractmethod
    def _measure_refits(
        self, request: Request, refits: Refits, progress: Progress
    ) -> tuple[Tally, Tally]: ...

    @abstractmethod
    def world(self) -> Dynamics:
        """The people and the twin, for an environment."""
