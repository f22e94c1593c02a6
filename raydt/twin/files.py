"""Saved twins. docs/storage.md describes the format."""

from pathlib import Path

from raydt.common.arrays import prefixed
from raydt.common.errors import InputError
from raydt.common.storage import load_arrays, save_arrays
from raydt.results.base import Record
from raydt.results.validation import TrainingRecord
from raydt.study import Study
from raydt.study.loading import validated
from raydt.twin.dynamic.model import DynamicTwin
from raydt.twin.features import Scaling
from raydt.twin.interface import Twin
from raydt.twin.series.model import SeriesTwin

FORMAT_VERSION = 2
NETWORK_PREFIX = "network."
ARRAYS = ("coefficients", "unseen_coefficients", "prior_sd", "residuals", "limits")


class _Facts(Record):
    study: Study
    scaling: Scaling
    training: TrainingRecord


def save_twin(path: Path, twin: Twin, private: bool = False) -> None:
    arrays = {NETWORK_PREFIX + name: value for name, value in twin.weights.items()}
    arrays |= {name: value for name in ARRAYS if (value := getattr(twin, name, None)) is not None}
    facts = _Facts(study=twin.study, scaling=twin.scaling, training=twin.training)
    save_arrays(path, "twin", FORMAT_VERSION, arrays, facts.model_dump(mode="json"), private)


def load_twin(path: Path, study: Study | None = None) -> Twin:
    """Read a saved twin, checking that it can serve `study`."""
    arrays, content = load_arrays(path, "twin", FORMAT_VERSION)
    facts = validated(_Facts, content, path)
    if study is not None and model_settings(study) != model_settings(facts.study):
        raise InputError(
            f"{path} was fitted for other covariates, outcomes, doses or steps than this study's. "
            "Use the study it was fitted for, or fit a new twin."
        )
    shared = (
        facts.study,
        facts.scaling,
        prefixed(arrays, NETWORK_PREFIX),
        arrays.get("coefficients"),
        facts.training,
        arrays.get("unseen_coefficients"),
    )
    if facts.study.has_fixed_histories:
        return SeriesTwin(*shared)
    return DynamicTwin(
        *shared, prior_sd=arrays["prior_sd"], residuals=arrays["residuals"], limits=arrays["limits"]
    )


def model_settings(study: Study) -> list[object]:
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
