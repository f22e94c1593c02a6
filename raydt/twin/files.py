"""Saved twins. docs/storage.md describes the format."""

from pathlib import Path
from typing import Any

from raydt.common.arrays import prefixed
from raydt.common.errors import InputError
from raydt.common.storage import load_arrays, save_arrays
from raydt.study import Study
from raydt.study.loading import validated
from raydt.twin.dynamic.model import DynamicTwin
from raydt.twin.series.model import Twin

FORMAT_VERSION = 2
NETWORK_PREFIX = "network."
ARRAYS = ("coefficients", "unseen_coefficients", "prior_sd", "residuals", "limits")

AnyTwin = Twin | DynamicTwin


def save_twin(path: Path, twin: AnyTwin, private: bool = False) -> None:
    arrays = {NETWORK_PREFIX + name: value for name, value in twin.weights.items()}
    arrays |= {name: value for name in ARRAYS if (value := getattr(twin, name, None)) is not None}
    study = twin.study.model_dump(mode="json")
    facts = {"study": study, "scaling": twin.scaling, "training": twin.training}
    save_arrays(path, "twin", FORMAT_VERSION, arrays, facts, private)


def load_twin(path: Path, study: Study | None = None) -> AnyTwin:
    """Read a saved twin, checking that it can serve `study`."""
    arrays, facts = load_arrays(path, "twin", FORMAT_VERSION)
    own_study = validated(Study, facts["study"], path)
    if study is not None and model_settings(study) != model_settings(own_study):
        raise InputError(
            f"{path} was fitted for other covariates, outcomes, doses or steps than this study's. "
            "Use the study it was fitted for, or fit a new twin."
        )
    stored: dict[str, Any] = {name: arrays[name] for name in ARRAYS if name in arrays}
    return (Twin if own_study.has_fixed_histories else DynamicTwin)(
        study=own_study,
        scaling={name: (mean, spread) for name, (mean, spread) in facts["scaling"].items()},
        weights=prefixed(arrays, NETWORK_PREFIX),
        training=facts["training"],
        **{"coefficients": None} | stored,
    )


def model_settings(study: Study) -> list[Any]:
    """The parts of a study that give a twin's inputs and outputs their meaning, in their order."""
    covariates = [
        (name, spec.kind, spec.labels, spec.changes, getattr(spec, "exact", False))
        for name, spec in study.covariates.items()
    ]
    return [
        covariates,
        [spec.scale for spec in study.measurements.values()],
        study.period_of_step.tolist(),
        (study.treatment.column, study.treatment.treated, study.treatment.control),
        [(outcome.column, outcome.values) for outcome in study.outcomes],
        (study.time.unit, study.time.stride, bool(study.competing)),
        study.treatment.max_count,
        study.decision.after_dose,
        study.has_fixed_histories,
        study.decision.at_entry,
    ]
