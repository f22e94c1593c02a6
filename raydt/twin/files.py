"""Saved twins. docs/storage.md describes the format."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from raydt.common.arrays import prefixed
from raydt.common.errors import InputError
from raydt.common.storage import load_arrays, save_arrays
from raydt.results.base import Record
from raydt.results.validation import TrainingRecord
from raydt.study import Study
from raydt.study.covariates import Continuous
from raydt.study.loading import validated
from raydt.study.tree import splits_of
from raydt.twin.dynamic.measurements import Errors
from raydt.twin.dynamic.model import DynamicTwin
from raydt.twin.interface import Twin
from raydt.twin.migration import migrated
from raydt.twin.propensity.scores import Propensity
from raydt.twin.series.model import SeriesTwin
from raydt.twin.terms.features import Encoding
from raydt.twin.terms.names import column_names

FORMAT_VERSION = 4
ARRAYS = ("coefficients", "unseen_coefficients", "prior_scales")


class _Facts(Record):
    study: Study
    training: TrainingRecord
    encoding: Encoding
    columns: tuple[str, ...] | None = None
    """The name of each row of the coefficients."""


def save_twin(path: Path, twin: Twin, private: bool = False) -> None:
    arrays = {name: value for name in ARRAYS if (value := getattr(twin, name)) is not None}
    parts = {"network": twin.lstm_parameters}
    if twin.propensity:
        parts["propensity"] = vars(twin.propensity)
    if isinstance(twin, DynamicTwin):
        parts["errors"] = vars(twin.errors)
    for part, own in parts.items():
        arrays |= {f"{part}.{name}": value for name, value in own.items()}
    terms = twin.terms()
    names = tuple(dict.fromkeys(term.name for term in terms))
    encoding = twin.encoding.model_copy(update={"terms": names})
    columns = column_names(twin, terms)
    facts = _Facts(study=twin.study, training=twin.training, encoding=encoding, columns=columns)
    save_arrays(path, "twin", FORMAT_VERSION, arrays, facts.model_dump(mode="json"), private)


def load_twin(path: Path, study: Study | None = None) -> Twin:
    """Read a saved twin, checking that it can serve `study`."""
    stored = load_arrays(path, "twin", FORMAT_VERSION)
    if "columns" not in stored.facts:
        stored = migrated(stored, validated(Study, stored.facts.get("study"), path))
    arrays, facts = stored.arrays, validated(_Facts, stored.facts, path)
    if study is not None and not _serves(facts.study, facts.encoding, study):
        raise InputError(
            f"{path} was fitted for other covariates, outcomes, doses or steps than this study's. "
            "Use the study it was fitted for, or fit a new twin."
        )
    trees, errors = prefixed(arrays, "propensity."), prefixed(arrays, "errors.")
    kind = partial(DynamicTwin, errors=Errors(**errors)) if errors else SeriesTwin
    twin = kind(
        facts.study,
        facts.encoding,
        Propensity(**trees) if trees else None,
        lstm_parameters=prefixed(arrays, "network."),
        coefficients=None,
        training=facts.training,
    )
    names = column_names(twin, twin.terms())
    row = {name: number for number, name in enumerate(facts.columns or names)}
    by_column = {name: arrays[name] for name in ARRAYS if name in arrays}
    if set(row) != set(names) or any(each.shape[-2] != len(row) for each in by_column.values()):
        raise InputError(f"{path} has terms that this raydt does not know. Fit a new twin.")
    in_order = [row[name] for name in names]
    ordered: dict[str, Any] = {name: each.take(in_order, -2) for name, each in by_column.items()}
    return replace(twin, **ordered)


def _serves(fitted: Study, encoding: Encoding, study: Study) -> bool:
    """A study that leaves `exact` and `scale` open takes the twin's.

    Its table may split a band only if the twin can see inside that.
    """
    if model_settings(study) != model_settings(fitted):
        return False
    splits = list(splits_of(study.leaves.tree.root))
    for name, spec in study.covariates.items():
        if isinstance(spec, Continuous):
            measure = encoding.measures.get(name)
            if spec.exact is not None and spec.seen_exactly != bool(measure):
                return False
            table = study.factor(name)
            cuts = {each.below for each in splits if each.covariate == name}
            if (
                not measure
                and isinstance(table, Continuous)
                and {*table.edges, *cuts} - {*spec.edges}
            ):
                return False
            if measure and spec.scale not in ("auto", measure.scale.kind):
                return False
    return True


def model_settings(study: Study) -> list[object]:
    """The parts of a study that give a twin's inputs and outputs their meaning, in their order."""
    return [
        [(name, spec.kind, spec.labels, spec.changes) for name, spec in study.covariates.items()],
        study.period_of_step.tolist(),
        (study.treatment.column, study.treatment.values_by_arm, study.treatment.control),
        (study.treatment.crossed_with, [*study.treatment.arms]),
        [(outcome.column, outcome.values) for outcome in study.outcomes],
        (study.time.unit, study.time.stride, study.terminal),
        ([value.column for value in study.end_values], study.event.above, bool(study.untimed)),
        study.treatment.max_count,
        study.decision.after_dose,
        study.has_fixed_histories,
        study.decision.at_entry,
    ]
