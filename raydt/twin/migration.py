"""Twin files of versions 1 to 3, whose terms have no names, in the present format."""

from typing import Any

import numpy as np

from raydt.common.arrays import Array
from raydt.common.storage import Stored
from raydt.study import Study
from raydt.twin.terms.features import PAPER_TERMS
from raydt.twin.terms.priors import term_names

# Their coefficients lie in the order in which these terms are built, so that order must stay.
DYNAMIC_TERMS_OF_VERSION_2 = term_names("""
    intercept | step >= {1} | step / steps | first step | period = {later period} | treated |
    steps since dose >= {1} | lag 1 of treated | ever treated | doses / steps | doses >= {2} |
    steps since dose >= {2} | lag 1 of {value} | mean of {value} | {value} | {band spline} |
    treated x {modifier} | ever treated x {modifier} | next {value} | next {band spline}
""")
ADDED_IN_VERSION_3 = term_names("""
    after series x period = {period} | treated x period = {period} | treated x step >= {1} |
    after series x step = {0} | propensity x step = {0} | propensity x step >= {1} |
    after series x propensity {1} | {spline} | propensity {1}, cross-fit {variant} |
    exp(propensity {1}) - 1, cross-fit {variant} | treated x exp(-steps since dose / {decay}) |
    steps since series / steps | 1 - exp(-steps since series / 8) | group {group} |
    group {group}, outlying | treated x {group}, outlying | steps since {of} >= {2} |
    exp((1 - steps since {of}) / {decay}) | earlier {of} x {period or status} | {detail} |
    lag 2 of {value} | lag 3 of {value} | first {value} | {of} as at lag {1} |
    treated x {calendar} | ever treated x {calendar} | doses >= {1}, unshrunk |
    ever treated x exp(-steps since dose / {decay}) | ever treated x {group} |
    ever treated x {group}, outlying | after series x {value} | {of} at lag 1 | earlier {of} |
    log(1 + count of {of}) | treated x earlier {of} | treated x propensity {1} |
    propensity {1} x {calendar} | lag 1 of propensity {1} | mean of propensity {1} |
    next {detail} | next {of} unchanged
""")
TERMS_OF_VERSION_3 = PAPER_TERMS + DYNAMIC_TERMS_OF_VERSION_2 + ADDED_IN_VERSION_3


def migrated(stored: Stored, study: Study) -> Stored:
    arrays = {name.replace("spreads", "prior_scales"): each for name, each in stored.arrays.items()}
    facts: dict[str, Any] = dict(stored.facts)
    encoding = facts.get("encoding") or {"measures": _measures(facts.pop("scaling", {}), study)}
    own = {"terms": PAPER_TERMS, "remembered": 0, "series_doses": study.decision.after_dose}
    if encoding.get("terms") == "full":
        own |= {"terms": TERMS_OF_VERSION_3, "remembered": len(study.other_outcomes)}
        for measure in encoding["measures"].values():
            measure["point_masses"] = measure.pop("piles")
    elif "residuals" in arrays:
        own |= {"terms": DYNAMIC_TERMS_OF_VERSION_2, "series_doses": 0}
        arrays = _dynamic_arrays(arrays, study)
    return Stored(arrays, facts | {"encoding": encoding | own})


def _measures(scaling: dict[str, list[float]], study: Study) -> dict[str, object]:
    """Before version 3 a measurement had a mean and a deviation, on the study's scale."""
    kinds = {
        n: "log" if spec.scale == "log" else "linear" for n, spec in study.measurements.items()
    }
    return {
        name: {"scale": {"kind": kinds[name]}, "mean": mean, "deviation": deviation}
        for name, (mean, deviation) in scaling.items()
    }


def _dynamic_arrays(arrays: dict[str, Array], study: Study) -> dict[str, Array]:
    """It had one scale for each prior and one set of errors, and its LSTM saw no last changes."""
    labels = {name: len(study.covariates[name].labels) for name in study.varying}
    changes = sum(1 if name in study.measurements else count - 1 for name, count in labels.items())
    first_layers = (name for name in arrays if name.endswith("lstm.weight_ih_l0"))
    return arrays | {
        **{name: np.pad(arrays[name], ((0, 0), (0, changes))) for name in first_layers},
        "prior_scales": arrays["prior_sd"][None],
        "errors.quantiles": arrays["residuals"][:, None],
        "errors.levels": np.zeros((len(arrays["residuals"]), 1)),
        "errors.limits": arrays["limits"],
    }
