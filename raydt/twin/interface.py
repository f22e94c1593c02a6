"""What every twin offers: to step, to predict the recorded rows, and to be refitted."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.common.storage import fingerprint
from raydt.results.validation import TrainingRecord
from raydt.study import Study
from raydt.twin.course import TwinStepper
from raydt.twin.form import Form
from raydt.twin.thinning import Thinned

if TYPE_CHECKING:
    from raydt.twin.predictions import RowPredictions

NOT_MODELLED = np.empty(0, np.float32)

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Forecast:
    """Chances along fixed paths of doses. Paths that begin alike may share their first nodes."""

    node: Array
    """int32 [paths, steps]."""
    event: Array
    """float32 [nodes]: the chance of the event in that step."""
    others: Array
    """[other outcomes, nodes]: the same for those that end no record."""
    competing: Array
    """The same for the competing event, or NOT_MODELLED."""
    usual: Array
    """The chance that usual care treats in the step after, or NOT_MODELLED."""

    @classmethod
    def of(cls, study: Study, node: Array, outcomes: Array, usual: Array) -> "Forecast":
        """From the chances of all the study's outcomes [outcomes, nodes]."""
        others = np.ascontiguousarray(outcomes[1 : len(study.own_outcomes)])
        competing = np.ascontiguousarray(outcomes[-1]) if study.competing else NOT_MODELLED
        return cls(node, np.ascontiguousarray(outcomes[0]), others, competing, usual)

    def take(self, paths: Array) -> "Forecast":
        return replace(self, node=self.node[paths])

    def followed_by(self, other: "Forecast") -> "Forecast":
        return Forecast(
            np.concatenate([self.node, other.node + np.int32(len(self.event))]),
            np.concatenate([self.event, other.event]),
            np.concatenate([self.others, other.others], axis=1),
            np.concatenate([self.competing, other.competing]),
            np.concatenate([self.usual, other.usual]),
        )


@dataclass(frozen=True)
class Paths:
    """People with fixed covariates, each given doses up to the study's end."""

    people: Cohort
    recorded_until: Array
    """[paths]: before this step their other outcomes are as on record, and from it unknown."""


class Refit(NamedTuple):
    coefficients: Array
    is_sound: bool
    """Whether every output converged, and none ran away."""


class Refitter(Protocol):
    def refit(self, weights: Array, prior_noise: np.random.Generator) -> Refit:
        """The coefficients if each person counted `weights` [people] times.

        The networks stay as they are, and `prior_noise` moves the centre of the priors.
        """

    def without(self, people: Array) -> Refit:
        """The coefficients had `people` (bool) not been there. The networks stay as they are."""


class Predictions(Protocol):
    """A twin's predictions of a cohort's recorded rows."""

    @property
    def twin(self) -> "Twin": ...

    @property
    def cohort(self) -> Cohort: ...

    def log_loss(self, coefficients: Array | None, people: Array) -> Array:
        """The mean log loss [outcomes] over the rows of `people` (bool)."""

    def plain_log_loss(self, people: Array, training: Array) -> Array:
        """The same for a logistic model with main effects only, fitted to `training` (bool)."""

    def event_hazards(self) -> Array:
        """The event's chance in each row on record, and 0 elsewhere: [people, steps]."""

    def thinned(self) -> list[Thinned]:
        """For each output, a sample of its rows, whose gradient is exact at the twin's fit."""

    def refitter(self) -> Refitter: ...

    def over_parts(
        self, function: Callable[..., Answer], *by_person: Array | None, among: Array | None = None
    ) -> list[Answer]:
        """`function(a part's predictions, *its share of these arrays)`, for each part.

        A cohort that is not large is one part. The parts may leave out all but `among` (bool).
        """

    def typical(self) -> "RowPredictions":
        """Those of a random part."""


@dataclass(frozen=True, kw_only=True)
class Twin(Form, ABC):
    """logit(risk) = regression + LSTM, as plain arrays, so that using one needs no torch.

    Its study is the one it was fitted for. Another that has the same people may use it too.
    """

    draws_usual_care: ClassVar[bool]
    """Whether it models who is treated. If not, usual care is the treatment on record."""

    most_rows: ClassVar[int]
    """How many rows of its terms may be held at once. A larger cohort is taken in parts."""

    weights: dict[str, Array]
    coefficients: Array | None
    """[terms, outputs] of the regression part. The paper's twin has none."""
    training: TrainingRecord
    unseen_coefficients: Array | None = None
    """The regression part as fitted without the held-out people, for validation on them."""
    spreads: Array | None = None
    """[draws, terms, outputs] of the priors. Without them, the terms' first guesses stand."""

    @abstractmethod
    def stepper(self) -> TwinStepper:
        """What takes people through the twin one step at a time."""

    @abstractmethod
    def forecasts(self, paths: Paths, coefficients: Sequence[Array | None]) -> Iterator[Forecast]:
        """Every step at once, under each set of coefficients."""

    def forecast(self, paths: Paths) -> Forecast:
        return next(self.forecasts(paths, [self.coefficients]))

    @abstractmethod
    def predict(self, cohort: Cohort) -> "RowPredictions":
        """The twin run over the records, all at once."""

    def with_coefficients(self, coefficients: Array | None) -> Self:
        return replace(self, coefficients=coefficients)

    def fingerprint(self) -> str:
        weights = (self.weights[name] for name in sorted(self.weights))
        scaling = {name: (m.mean, m.deviation) for name, m in self.encoding.measures.items()}
        return fingerprint(scaling, self.coefficients, *weights)


@dataclass(frozen=True)
class Refits:
    """A twin for each resample of the people: new coefficients alone, or else whole new twins."""

    coefficients: Sequence[Array] = ()
    twins: Sequence[Twin] = ()

    def __len__(self) -> int:
        return len(self.coefficients) + len(self.twins)

    def part(self, first: int, size: int) -> "Refits":
        return Refits(self.coefficients[first : first + size], self.twins[first : first + size])
