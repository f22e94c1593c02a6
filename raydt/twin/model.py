"""A fitted twin: logit(risk) = pooled logistic hazard + LSTM."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from scipy.special import expit

from raydt.arrays import Array, Covariates
from raydt.errors import InputError
from raydt.storage import fingerprint, load_arrays, save_arrays
from raydt.study import Study
from raydt.study.loading import validated
from raydt.twin.features import Scaling, input_count, network_inputs
from raydt.twin.histories import Histories, build_histories
from raydt.twin.terms import build_design

if TYPE_CHECKING:
    from raydt.twin.network import Network

FORMAT_VERSION = 1
NETWORK_PREFIX = "network."


class RiskModel(Protocol):
    def risks(self, covariates: Covariates, doses: Array) -> Array:
        """Hazards [people, steps, outcomes] under the given dose counts [people, steps]."""


@dataclass(frozen=True)
class Twin:
    """Plain arrays, so that holding or sending a twin does not need torch."""

    study: Study
    scaling: Scaling
    weights: dict[str, Array]
    coefficients: Array | None
    """[terms, outcomes] of the hazard part. The paper's twin has none."""
    training: dict[str, Any]
    """How the fit went, and the hash of the data behind it."""
    unseen_coefficients: Array | None = None
    """The hazard part as fitted without the held-out people, for validation on them."""

    def network(self) -> "Network":
        from raydt.twin.network import Network

        study = self.study
        network = Network(input_count(study, self.scaling), len(study.outcomes), study.twin)
        network.set_weights(self.weights)
        return network.eval()

    def network_logits(self, histories: Histories) -> Array:
        """[nodes, outcomes]."""
        return self.network().walk(histories, network_inputs(self.study, self.scaling, histories))

    def logits(self, histories: Histories) -> Array:
        """[nodes, outcomes]."""
        logits = self.network_logits(histories)
        if self.coefficients is not None:
            logits += build_design(self.study, self.scaling, histories).logits(self.coefficients)
        return logits

    def risks(self, covariates: Covariates, doses: Array) -> Array:
        histories = build_histories(self.study, covariates, doses)
        return np.asarray(expit(self.logits(histories))[histories.node])

    def fingerprint(self) -> str:
        weights = (self.weights[name] for name in sorted(self.weights))
        return fingerprint(self.scaling, self.coefficients, *weights)

    def save(self, path: Path) -> None:
        arrays = {NETWORK_PREFIX + name: value for name, value in self.weights.items()}
        if self.coefficients is not None and self.unseen_coefficients is not None:
            arrays["coefficients"] = self.coefficients
            arrays["unseen_coefficients"] = self.unseen_coefficients
        facts = {
            "study": self.study.model_dump(mode="json"),
            "scaling": self.scaling,
            "training": self.training,
        }
        save_arrays(path, "twin", FORMAT_VERSION, arrays, facts)


def model_settings(study: Study) -> list[Any]:
    """The parts of a study that give a twin's inputs and terms their meaning, in their order."""
    covariates = [
        (name, spec.kind, spec.labels, getattr(spec, "exact", False))
        for name, spec in study.covariates.items()
    ]
    return [
        covariates,
        study.period_of_step.tolist(),
        len(study.outcomes),
        study.treatment.max_count,
        study.decision.after_dose,
        study.decision.groups,
    ]


def load_twin(path: Path, study: Study | None = None) -> Twin:
    """Read a saved twin, checking that it can serve `study`."""
    arrays, facts = load_arrays(path, "twin", FORMAT_VERSION)
    own_study = validated(Study, facts["study"], path)
    if study is not None and model_settings(study) != model_settings(own_study):
        raise InputError(
            f"{path} was fitted for other covariates, groups, doses or steps than this study's. "
            "Use the study it was fitted for, or fit a new twin."
        )
    return Twin(
        own_study,
        {name: (mean, deviation) for name, (mean, deviation) in facts["scaling"].items()},
        prefixed(arrays, NETWORK_PREFIX),
        arrays.get("coefficients"),
        facts["training"],
        arrays.get("unseen_coefficients"),
    )


def prefixed(arrays: dict[str, Array], prefix: str) -> dict[str, Array]:
    return {n.removeprefix(prefix): value for n, value in arrays.items() if n.startswith(prefix)}
