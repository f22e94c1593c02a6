"""What every twin offers: to step, to predict the recorded rows, and to be refitted."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Protocol, Self

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.cohort.design import Design
from raydt.cohort.store import Store
from raydt.common.arrays import Array
from raydt.common.storage import fingerprint
from raydt.common.survival import all_cause_hazard, cap_hazards
from raydt.study import Study
from raydt.twin.course import TwinStepper
from raydt.twin.glm.local_case_control import Subsample
from raydt.twin.glm.refitting import Refitter
from raydt.twin.predictions import Answer, RowPredictions
from raydt.twin.terms.form import Fitted
from raydt.twin.terms.priors import Term

NOT_MODELLED = np.empty(0, np.float32)


@dataclass(frozen=True)
class Forecast:
    """Chances along fixed sequences of doses. Those that begin alike may share nodes."""

    node: Array
    """int32 [sequences, steps]."""
    outcomes: Array
    """float32 [the study's simulated outcomes, nodes]: what that step adds to each."""
    usual: Array
    """The chance that usual care treats in the step after, or NOT_MODELLED."""

    @classmethod
    def of(cls, study: Study, node: Array, outcomes: Array, usual: Array) -> "Forecast":
        outcomes = np.ascontiguousarray(outcomes)
        cap_hazards(outcomes.T, study.terminal)
        return cls(node, outcomes, usual)

    def all_cause(self, study: Study) -> Array:
        """The chance [nodes] that the record ends in that step."""
        return all_cause_hazard(self.outcomes.T, study.terminal)

    def take(self, sequences: Array) -> "Forecast":
        return replace(self, node=self.node[sequences])

    def followed_by(self, other: "Forecast") -> "Forecast":
        return Forecast(
            np.concatenate([self.node, other.node + np.int32(self.outcomes.shape[1])]),
            np.concatenate([self.outcomes, other.outcomes], axis=1),
            np.concatenate([self.usual, other.usual]),
        )


@dataclass(frozen=True)
class DoseSequences:
    """People with fixed covariates, each given doses up to the study's end."""

    people: Cohort
    recorded_until: Array
    """[sequences]: before this step their other outcomes are as on record, and from it unknown."""


class Predictions(Protocol):
    """A twin's predictions of a cohort's recorded rows."""

    @property
    def twin(self) -> "Twin": ...

    @property
    def people(self) -> Store: ...

    def with_people(self, people: Store) -> "Predictions":
        """The same people, of whom more has been derived."""

    def plain_fit(self, without_unseen: bool) -> Array:
        """[terms, outcomes] of a logistic model with main effects only."""

    def with_event_hazards(self) -> Store:
        """The people, with the event's chance in each row on record as HAZARDS."""

    def subsampled(self) -> list[Subsample]:
        """For each output, a sample of its rows, whose gradient is exact at the twin's fit."""

    def refitter(self) -> Refitter: ...

    def over_parts(self, function: Callable[..., Answer], doing: str = "") -> list[Answer]:
        """`function(a part's predictions)` for each part. A cohort that is not large is one."""

    def typical(self) -> RowPredictions:
        """Those of a random part."""


@dataclass(frozen=True, kw_only=True)
class Twin(Fitted, ABC):
    """logit(risk) = regression + LSTM, as plain arrays, so that using one needs no torch.

    Its study is the one it was fitted for. Another that has the same people may use it too.
    """

    draws_usual_care: ClassVar[bool]
    """Whether it models who is treated. If not, usual care is the treatment on record."""

    most_rows: ClassVar[int]
    """How many rows of its terms may be held at once. A larger cohort is taken in parts."""

    @abstractmethod
    def stepper(self) -> TwinStepper:
        """What takes people through the twin one step at a time."""

    @abstractmethod
    def forecasts(
        self, sequences: DoseSequences, coefficients: Sequence[Array | None]
    ) -> Iterator[Forecast]:
        """Every step at once, under each set of coefficients."""

    def forecast(self, sequences: DoseSequences) -> Forecast:
        return next(self.forecasts(sequences, [self.coefficients]))

    @abstractmethod
    def predict(self, cohort: Cohort) -> RowPredictions:
        """The twin run over the records, all at once."""

    def work_out(self, cohort: Cohort) -> dict[str, Array]:
        """Whatever of its networks' outputs serves these people under any treatment."""
        return {}

    def draw_end_values(self, means: Array, uniform: Array) -> Array:
        """Values about these means [people, end values], for a twin that has any."""
        return means

    def terms(self) -> list[Term]:
        """In the order of the coefficients, as they come for one made-up person."""
        study, first, steps = self.study, np.zeros(1, np.int16), (1, self.study.time.steps)
        covariates = {}
        for name, spec in study.covariates.items():
            measure = self.encoding.measures.get(name)
            typical = measure.restored(np.zeros(1)) if measure else 0
            covariates[name] = np.full(steps if spec.varies else 1, typical, np.float32)
        outcomes = np.zeros((*steps, len(study.outcomes)), bool)
        someone = Cohort(covariates, first + 1, np.zeros(steps, np.int8), outcomes, first)
        someone = replace(someone, event_ends_a_record=study.event.ends_a_record)
        return self.predict(someone).rows.prior.terms

    def with_coefficients(self, coefficients: Array | None) -> Self:
        return replace(self, coefficients=coefficients)

    def fingerprint(self) -> str:
        lstm_parameters = (self.lstm_parameters[name] for name in sorted(self.lstm_parameters))
        scaling = {name: (m.mean, m.deviation) for name, m in self.encoding.measures.items()}
        return fingerprint(scaling, self.coefficients, *lstm_parameters)


@dataclass(frozen=True)
class Refits:
    """A twin for each resample of the people: new coefficients alone, or else whole new twins."""

    coefficients: Sequence[Array] = ()
    twins: Sequence[Twin] = ()
    design: Design = field(default_factory=Design)
    """The whole cohort's, by which the people were resampled."""

    def __len__(self) -> int:
        return len(self.coefficients) + len(self.twins)

    def part(self, first: int, size: int) -> "Refits":
        own = slice(first, first + size)
        return Refits(self.coefficients[own], self.twins[own], self.design)
