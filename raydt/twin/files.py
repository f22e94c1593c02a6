"""Saved twins. docs/storage.md describes the format."""

from functools import partial
from pathlib import Path

import numpy as np

from raydt.common.arrays import Array, prefixed
from raydt.common.errors import InputError
from raydt.common.storage import load_arrays, save_arrays
from raydt.results.base import Record
from raydt.results.validation import TrainingRecord
from raydt.study import Study
from raydt.study.covariates import Continuous
from raydt.study.loading import validated
from raydt.twin.dynamic.measurements import Errors
from raydt.twin.dynamic.model import DynamicTwin
from raydt.twin.features import Encoding, Measure
from raydt.twin.interface import Twin
from raydt.twin.propensity import Propensity
from raydt.twin.scales import Scale
from raydt.twin.series.model import SeriesTwin

FORMAT_VERSION = 4
ARRAYS = ("coefficients", "unseen_coefficients", "spreads")


class _Facts(Record):
    study: Study
    training: TrainingRecord
    encoding: Encoding | None = None
    scaling: dict[str, tuple[float, float]] | None = None
    """In place of the encoding before version 3: each measurement's mean and deviation."""


def save_twin(path: Path, twin: Twin, private: bool = False) -> None:
    arrays = {name: value for name in ARRAYS if (value := getattr(twin, name)) is not None}
    parts = {"network": twin.weights}
    if twin.propensity:
        parts["propensity"] = vars(twin.propensity)
    if isinstance(twin, DynamicTwin):
        parts["errors"] = vars(twin.errors)
    for part, own in parts.items():
        arrays |= {f"{part}.{name}": value for name, value in own.items()}
    facts = _Facts(study=twin.study, encoding=twin.encoding, training=twin.training)
    save_arrays(path, "twin", FORMAT_VERSION, arrays, facts.model_dump(mode="json"), private)


def load_twin(path: Path, study: Study | None = None) -> Twin:
    """Read a saved twin, checking that it can serve `study`."""
    arrays, content = load_arrays(path, "twin", FORMAT_VERSION)
    facts = validated(_Facts, content, path)
    encoding = facts.encoding or _earlier_encoding(facts)
    if study is not None and not _serves(facts.study, encoding, study):
        raise InputError(
            f"{path} was fitted for other covariates, outcomes, doses or steps than this study's. "
            "Use the study it was fitted for, or fit a new twin."
        )
    if "residuals" in arrays:
        arrays = _from_earlier_dynamic(arrays)
    trees, errors = prefixed(arrays, "propensity."), prefixed(arrays, "errors.")
    kind = partial(DynamicTwin, errors=Errors(**errors)) if errors else SeriesTwin
    return kind(
        facts.study,
        encoding,
        Propensity(**trees) if trees else None,
        weights=prefixed(arrays, "network."),
        coefficients=arrays.get("coefficients"),
        training=facts.training,
        unseen_coefficients=arrays.get("unseen_coefficients"),
        spreads=arrays.get("spreads"),
    )


def _earlier_encoding(facts: _Facts) -> Encoding:
    measures = {}
    for name, (mean, deviation) in (facts.scaling or {}).items():
        scale = Scale(kind="log" if facts.study.measurements[name].scale == "log" else "linear")
        measures[name] = Measure(scale=scale, mean=mean, deviation=deviation)
    return Encoding(measures=measures, terms="basic")


def _from_earlier_dynamic(arrays: dict[str, Array]) -> dict[str, Array]:
    """Before version 3 it had one spread for each prior, and one set of errors at every level."""
    return arrays | {
        "spreads": arrays["prior_sd"][None],
        "errors.quantiles": arrays["residuals"][:, None],
        "errors.levels": np.zeros((len(arrays["residuals"]), 1)),
        "errors.limits": arrays["limits"],
    }


def _serves(fitted: Study, encoding: Encoding, study: Study) -> bool:
    """A study that leaves `exact` and `scale` open takes the twin's.

    Its table may split a band only if the twin can see inside that.
    """
    if model_settings(study) != model_settings(fitted):
        return False
    for name, spec in study.covariates.items():
        if isinstance(spec, Continuous):
            measure = encoding.measures.get(name)
            if spec.exact is not None and spec.seen_exactly != bool(measure):
                return False
            table = study.factor(name)
            if not measure and isinstance(table, Continuous) and {*table.edges} - {*spec.edges}:
                return False
            if measure and spec.scale not in ("auto", measure.scale.kind):
                return False
    return True


def model_settings(study: Study) -> list[object]:
    """The parts of a study that give a twin's inputs and outputs their meaning, in their order."""
    return [
        [(name, spec.kind, spec.labels, spec.changes) for name, spec in study.covariates.items()],
        study.period_of_step.tolist(),
        (study.treatment.column, study.treatment.treated, study.treatment.control),
        [(outcome.column, outcome.values) for outcome in study.outcomes],
        (study.time.unit, study.time.stride, bool(study.competing)),
        study.treatment.max_count,
        study.decision.after_dose,
        study.has_fixed_histories,
        study.decision.at_entry,
    ]
