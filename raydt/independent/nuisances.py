"""Each row's propensity, hazards and censoring hazard, from models that never saw its person."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import logit
from threadpoolctl import threadpool_limits

from raydt.cohort.cohort import DOSE_AHEAD, FIRST_DAYS
from raydt.cohort.design import or_ones
from raydt.common.arrays import Array, distinct_rows
from raydt.common.tasks import RunTasks
from raydt.independent.features import Feature, Features
from raydt.independent.quantities import modelled
from raydt.independent.rows import FOLDS, EpisodeRows
from raydt.independent.stack import at_their_worth, fit_stack

LEAST_CHANCE = 1e-6
MANY_FEATURES = 20
MOST_RESTORED = 3

Nuisances = dict[str, Array]
"""float32 [rows] each, by the name that its model gives it."""


@dataclass(frozen=True)
class NuisanceModel:
    """Its features come beside those of the history."""

    target: Array
    """bool [rows]."""
    features: list[Feature]
    predictions: dict[str, list[Feature]]
    """By name, the features at which its chance is wanted."""
    known: Array | None = None
    """float32 [rows]: the chance where it is beyond doubt, and NaN elsewhere."""
    apart: Array | None = None
    """bool [rows]: those that get a model of their own."""
    trend: Array | None = None
    """[rows, terms]: what keeps its full effect when the predictions are calibrated."""
    repeats: bool = False
    """Whether the rows of a person, or of a cluster, mostly repeat one answer."""

    @classmethod
    def of(
        cls,
        name: str,
        target: Array,
        features: list[Feature],
        known: Array,
        apart: Array | None = None,
    ) -> "NuisanceModel":
        """One whose chance is wanted only as things really were."""
        return cls(target, features, {name: features}, known, apart)

    @property
    def parts(self) -> tuple[Array, Array]:
        """The rows (bool) of each of its two models."""
        unknown = np.ones(len(self.target), bool) if self.known is None else np.isnan(self.known)
        apart = np.zeros_like(unknown) if self.apart is None else self.apart
        return unknown & apart, unknown & ~apart


def cross_fit(
    rows: EpisodeRows, history: list[Feature], models: list[NuisanceModel], run: RunTasks
) -> Nuisances:
    unit = rows.unit if rows.people.cohort.design.is_assigned_by_cluster else rows.person
    shared = [history, models, unit, rows.sampling_weight, rows.fold]
    parts = run(_predict_for_fold, shared, [(n,) for n in range(FOLDS)])
    nuisances = {name: np.empty(len(rows), np.float32) for name in parts[0]}
    for fold, part in enumerate(parts):
        for name, values in part.items():
            nuisances[name][rows.fold == fold] = values
    for model in models:
        for name, features in model.predictions.items():
            if features is model.features:
                nuisances[name] = _calibrated(nuisances[name], model, history, rows)
    return nuisances


def _calibrated(
    chance: Array, model: NuisanceModel, history: list[Feature], rows: EpisodeRows
) -> Array:
    """logit(p) = intercept + calibration_slope * logit(chance) + trend, as by Cox (1958).

    In a small cohort, an uncalibrated weight can be mere noise.
    """
    chance = chance.copy()
    trend = np.empty((len(chance), 0)) if model.trend is None else model.trend
    for part in model.parts:
        if (target := model.target[part]).any() and not target.all():
            log_odds = logit(chance[part].astype(float).clip(LEAST_CHANCE, 1 - LEAST_CHANCE))
            terms = np.column_stack([log_odds, trend[part]])
            logistic = partial(_logistic, target=target, weight=_worth(rows, model, part))
            own, calibration_slope = logistic(terms)
            # With nothing to learn, cross-fitted chances run against the answers.
            if calibration_slope <= 0:
                terms[:, 0] = 0
                own, _ = logistic(terms)
            if diluted := _diluted(history, part, target - own):
                own, _ = logistic(np.column_stack([terms, *diluted]))
            chance[part] = own.clip(LEAST_CHANCE, 1 - LEAST_CHANCE)
    return chance


def _worth(rows: EpisodeRows, model: NuisanceModel, part: Array) -> Array | None:
    """Of each row of the part, unless all are worth one."""
    weight = rows.sampling_weight
    worth = None if weight is None else at_their_worth(weight[part], model.target[part])
    if model.repeats and rows.people.cohort.design.is_assigned_by_cluster:
        return or_ones(worth, part.sum()) * len(np.unique(rows.unit[part])) / part.sum()
    return worth


def _diluted(history: list[Feature], part: Array, residuals: Array) -> list[Array]:
    """The few features [rows of the part] that go most with the errors, if there are many.

    Noise in the many flattens the calibration, and weakens the few that matter with them.
    """
    features = [feature for feature in history if feature.label]
    if len(features) <= MANY_FEATURES:
        return []

    def standardised(feature: Feature) -> Array:
        values = feature.values[feature.code[part]].astype(float)
        return np.asarray((values - values.mean()) / (values.std() or 1))

    features.sort(key=lambda feature: -abs(residuals @ standardised(feature)))
    return [standardised(feature) for feature in features[:MOST_RESTORED]]


def _logistic(terms: Array, target: Array, weight: Array | None) -> tuple[Array, float]:
    """The fitted chances, and the first term's coefficient."""
    # It is slow to import, and a run that finds these chances in the cache does without.
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import LogisticRegression

    with threadpool_limits(1), warnings.catch_warnings():
        # The solver says so when it begins at the answer, and then hands over to another.
        warnings.filterwarnings("ignore", "Line search of Newton solver", ConvergenceWarning)
        model = LogisticRegression(solver="newton-cholesky").fit(terms, target, weight)
        return model.predict_proba(terms)[:, 1], float(model.coef_[0, 0])


def _predict_for_fold(
    history: list[Feature],
    models: list[NuisanceModel],
    unit: Array,
    weight: Array | None,
    folds: Array,
    fold: int,
) -> Nuisances:
    inside = folds == fold
    nuisances: Nuisances = {}
    # The sums of several threads would depend on the machine.
    with threadpool_limits(1):
        for model in models:
            predictions = _predictions(history, model, unit, weight, inside)
            nuisances |= {name: values[inside] for name, values in predictions.items()}
    return nuisances


def _predictions(
    history: list[Feature], model: NuisanceModel, unit: Array, weight: Array | None, inside: Array
) -> Nuisances:
    known = np.full(len(unit), np.nan, np.float32) if model.known is None else model.known
    predictions = {name: known.copy() for name in model.predictions}
    for part in model.parts:
        wanted, others = np.flatnonzero(part & inside), np.flatnonzero(part & ~inside)
        if not len(wanted):
            continue
        # A stratum so small that one fold holds it all can only be fitted to itself.
        training = others if len(others) else wanted
        inputs = [*history, *model.features]
        stack = fit_stack(inputs, model.target, training, unit, model.repeats, weight)
        for name, features in model.predictions.items():
            predictions[name][wanted] = stack.chance([*history, *features], wanted)
    return predictions


def beyond_doubt(target: Array, *cells: Sequence[Array]) -> Array:
    """The answer [rows] wherever all rows of a cell share it, and NaN elsewhere.

    No model could say that something never happens, such as a dose before it was on offer.
    """
    known = np.full(len(target), np.nan, np.float32)
    for columns in cells:
        _, cell = distinct_rows(list(columns))
        share = (np.bincount(cell, target) / np.bincount(cell))[cell]
        known = np.where(share % 1 == 0, share.astype(np.float32), known)
    return known


def hazard_name(position: int) -> str:
    """Of the outcome at this position among the study's."""
    return f"outcome {position}" if position else "event"


def by_arm(nuisances: Nuisances, name: str, arms: int) -> Array:
    """[arms, rows]: the propensity or the exposure, shared out as each arm's own model has it."""
    if arms == 1:
        return nuisances[name][None]
    own = np.array([nuisances[f"{name} {arm}"] for arm in range(arms)])
    return np.asarray(nuisances[name] * own / np.maximum(own.sum(axis=0), np.float32(1e-30)))


def censoring_model(rows: EpisodeRows, features: Features) -> NuisanceModel:
    leaves, treatment = rows.is_last & rows.could_go_on, features.as_treated(rows)
    known = np.where(rows.could_go_on, np.float32("nan"), np.float32(0))
    open_to_it = rows.could_go_on
    if open_to_it.any():
        known[open_to_it] = beyond_doubt(leaves[open_to_it], [rows.step[open_to_it]])
    return NuisanceModel.of("censoring", leaves, treatment, known)


def nuisance_models(rows: EpisodeRows, features: Features) -> list[NuisanceModel]:
    switches, moment = rows.study.decision.switches, rows.moment
    treatment, earlier = features.as_treated(rows), features.earlier_treatment
    untreated = features.after[0] if switches else features.never_treated(rows)

    def hazard_model(position: int) -> NuisanceModel:
        name, known = hazard_name(position), None
        if not rows.study.has_plain_outcomes:
            is_first = rows.step == rows.at(rows.people.cohort.entry)
            possible = rows.study.can_happen(rows.step, is_first)[:, position]
            known = np.where(possible, np.float32("nan"), np.float32(0))
        by_action = {f"{name} {action}": own for action, own in enumerate(features.after)}
        predictions = by_action | {f"{name} untreated": untreated}
        return NuisanceModel(rows.outcomes[:, position], treatment, predictions, known)

    under_way = rows.given_before > 0
    if switches or rows.study.decision.pattern == "kept":
        under_way &= moment.state["since_dose"] == 1
    settings = [rows.step, moment.group]
    if rows.study.decision.options:
        settings.append(moment.state["since_dose"])
    cells = [[setting, under_way, moment.legal] for setting in settings]
    is_of_clusters = rows.people.cohort.design.is_assigned_by_cluster

    def propensity(name: str, treated: Array) -> NuisanceModel:
        model = NuisanceModel.of(name, treated, earlier, beyond_doubt(treated, *cells), under_way)
        return replace(model, repeats=is_of_clusters and rows.study.decision.at_entry)

    def exposure(name: str, exposed: Array) -> NuisanceModel:
        known = beyond_doubt(exposed, [rows.step], [moment.group])
        # A person's rows repeat one answer, so all but time's effect is easily overfitted.
        trend = np.column_stack([rows.step, np.log1p(moment.taken)])
        return replace(NuisanceModel.of(name, exposed, [], known), trend=trend, repeats=True)

    models = [
        propensity("propensity", rows.treated),
        *map(hazard_model, modelled(rows.study)),
        censoring_model(rows, features),
    ]
    if not switches:
        models.append(exposure("exposure", rows.exposed))
    for arm in range(len(rows.study.treatment.arms)):
        models.append(propensity(f"propensity {arm}", rows.action == 1 + arm))
        if not switches:
            models.append(exposure(f"exposure {arm}", rows.exposed & (rows.arm == arm)))
    for name, happened in rows.people.cohort.controls.items():
        own = rows.at(happened)
        if name == DOSE_AHEAD:
            known = np.where(rows.exposed, 0, beyond_doubt(own, [rows.step, rows.exposed]))
            models.append(NuisanceModel.of(name, own, [], known))
        elif name != FIRST_DAYS:
            models.append(NuisanceModel(own, treatment, {f"control {name}": untreated}))
    return models
