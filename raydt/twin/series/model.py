"""A fitted twin for a series of doses: logit(risk) = pooled logistic hazard + LSTM."""

from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np
from scipy.special import expit

from raydt.common.arrays import Array, Covariates
from raydt.common.storage import fingerprint
from raydt.study import Study
from raydt.twin.features import Scaling, network_inputs
from raydt.twin.recurrence import Recurrence
from raydt.twin.series.histories import Histories, build_histories
from raydt.twin.series.stepping import SeriesStepper
from raydt.twin.series.terms import Design, build_design


class RiskModel(Protocol):
    def risks(self, covariates: Covariates, doses: Array) -> Array:
        """Hazards [people, steps, outcomes] under the given dose counts [people, steps]."""


@dataclass(frozen=True)
class Fitted:
    """What every twin holds: plain arrays, so that using one needs no torch."""

    study: Study
    """The one it was fitted for. Another that has the same people may use it too."""
    scaling: Scaling
    weights: dict[str, Array]
    coefficients: Array | None
    """[terms, outputs] of the regression part. The paper's twin has none."""
    training: dict[str, Any]
    """How the fit went, and the hash of the data behind it."""
    unseen_coefficients: Array | None = None
    """The regression part as fitted without the held-out people, for validation on them."""

    def with_refit(self, coefficients: Array) -> Self:
        return replace(self, coefficients=coefficients)

    def fingerprint(self) -> str:
        weights = (self.weights[name] for name in sorted(self.weights))
        return fingerprint(self.scaling, self.coefficients, *weights)


@dataclass(frozen=True)
class Twin(Fitted):
    def design(self, histories: Histories, plain: bool = False) -> Design:
        return build_design(self.study, self.scaling, histories, plain=plain)

    def network_logits(self, histories: Histories) -> Array:
        """[nodes, outcomes]."""
        inputs = network_inputs(self.study, self.scaling, histories)
        return Recurrence(self.weights).walk(histories, inputs)

    def logits(self, histories: Histories) -> Array:
        """[nodes, outcomes]."""
        logits = self.network_logits(histories)
        if self.coefficients is not None:
            logits += self.design(histories).logits(self.coefficients)
        return logits

    def risks(self, covariates: Covariates, doses: Array) -> Array:
        histories = build_histories(self.study, covariates, doses)
        return np.asarray(expit(self.logits(histories)).take(histories.node, axis=0))

    def stepper(self) -> SeriesStepper:
        return SeriesStepper(self)
