"""All that turns a history into terms, and the same with its coefficients and networks."""

from dataclasses import dataclass

from raydt.common.arrays import Array
from raydt.results.validation import TrainingRecord
from raydt.study import Study
from raydt.study.outcomes import Outcome
from raydt.twin.propensity.scores import Propensity
from raydt.twin.terms.features import Encoding
from raydt.twin.terms.past import other_outcomes
from raydt.twin.terms.priors import Term


@dataclass(frozen=True)
class Form:
    study: Study
    encoding: Encoding
    propensity: Propensity | None = None

    @property
    def remembered(self) -> int:
        return self.encoding.remembered

    @property
    def remembered_outcomes(self) -> tuple[Outcome, ...]:
        return self.study.outcomes[other_outcomes(self.remembered, self.study.event.ends_a_record)]

    def own(self, terms: list[Term]) -> list[Term]:
        """Those of them that it has."""
        names = self.encoding.terms
        return [term for term in terms if names is None or term.name in names]


@dataclass(frozen=True, kw_only=True)
class Fitted(Form):
    lstm_parameters: dict[str, Array]
    coefficients: Array | None
    """[terms, outputs] of the regression part. The paper's twin has none."""
    training: TrainingRecord
    unseen_coefficients: Array | None = None
    """The regression part as fitted without the held-out people, for validation on them."""
    prior_scales: Array | None = None
    """[draws, terms, outputs] of the priors. Without them, the terms' base values stand."""
    worked_out: dict[str, Array] | None = None
    """What `Twin.work_out` gave. It only saves time, and is no part of a twin's file."""
