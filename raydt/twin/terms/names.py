"""A name for each column of a twin's terms. docs/model.md says how to read them."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from raydt.study.covariates import Continuous, Covariate
from raydt.twin.terms.form import Form
from raydt.twin.terms.interactions import Condition
from raydt.twin.terms.leaves import UNPLACED
from raydt.twin.terms.priors import DECAY_STEPS, Term

FIELD = re.compile(r"\{([^}]+)\}")


def column_names(form: Form, terms: list[Term]) -> list[str]:
    """A name that comes again, as when a covariate is called intercept, is numbered."""
    names, seen = [], Counter[str]()
    for name in (name for term in terms for name in _of_term(form, term)):
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def _of_term(form: Form, term: Term) -> list[str]:
    """Each field takes all its labels, the last changing fastest. A number counts upward."""
    fields, width = FIELD.findall(term.name), term.columns.shape[1]
    if not width:
        return []
    labels = {field: _labels(form, term, field) for field in fields if not field.isdigit()}
    count = width // math.prod(map(len, labels.values()))
    labels |= {n: range(int(n), int(n) + count) for n in fields if n.isdigit()}
    template = FIELD.sub("{}", term.name)
    names = [template.format(*each) for each in product(*(labels[field] for field in fields))]
    assert len(names) == width, term.name
    return names


def _labels(form: Form, term: Term, field: str) -> Sequence[object]:
    study, name, measures = form.study, term.of, form.encoding.measures
    periods = [f"period = {label}" for label in study.period_labels]
    groups = [(each, study.factor(each)) for each in study.effect_modifiers]
    labels: dict[str, Callable[[], Sequence[object]]] = {
        "of": lambda: [name],
        "arm": lambda: [*study.treatment.arms],
        "variant": lambda: [term.variant + 1],
        "decay": lambda: DECAY_STEPS.astype(int).tolist(),
        "outcome": lambda: [each.name for each in form.remembered_outcomes],
        "further dose": lambda: range(study.decision.after_dose + 2, study.treatment.max_count + 1),
        "standardised step": lambda: ["(step - {:g}) / {:g}".format(*form.encoding.treated_steps)],
        "period": lambda: study.period_labels,
        "later period": lambda: study.period_labels[1:],
        "period or status": lambda: [*periods, "after series", "treated"],
        "calendar": lambda: [
            *("step / steps", "step / steps above 1/3", "step / steps above 2/3"),
            *(periods if len(periods) > 1 else ()),
        ],
        "group": lambda: [
            f"({', '.join(levels)})"
            for levels in product(*([f"{n} = {x}" for x in spec.labels] for n, spec in groups))
        ],
        "leaf": lambda: [f"({label})" for label in (*study.leaves.labels, UNPLACED)],
        "group contrast": lambda: [label for each in groups for label in _contrasts(*each)],
        "every level": lambda: [x for each in study.covariates.items() for x in _contrasts(*each)],
        "interaction": lambda: [
            " x ".join(_condition(form, condition) for condition in each.conditions)
            for each in form.encoding.interactions
        ],
        "value": lambda: _value(form, name),
        "band spline": lambda: _band_spline(form, name),
        "modifier": lambda: [*_value(form, name), *_band_spline(form, name)],
        "spline": lambda: _spline(form, name),
        "detail": lambda: [
            *_spline(form, name),
            *_contrasts(name, study.covariates[name]),
            *(f"{name} = {value:g}" for value in measures[name].point_masses),
        ],
    }
    return labels[field]()


def _condition(form: Form, condition: Condition) -> str:
    (kind, name), relation = condition.quantity, condition.relation
    if not name:
        return kind if relation == "=" else f"not {kind}"
    spec, level = form.study.covariates[name], int(condition.value)
    if measure := form.encoding.measures.get(name):
        value = f"{measure.restored(np.array(condition.value)):.5g}"
    elif isinstance(spec, Continuous):
        value = f"{spec.edges[level]:g}"
    elif len(spec.labels) == 2 and relation == "!=":
        relation, value = "=", spec.labels[0]
    else:
        value = spec.labels[level]
    return f"{kind.replace('{of}', name)} {relation} {value}"


def _contrasts(name: str, spec: Covariate) -> list[str]:
    if isinstance(spec, Continuous):
        return [f"{name} >= {edge:g}" for edge in spec.edges[1:]]
    return [f"{name} = {label}" for label in spec.labels[1:]]


def _value(form: Form, name: str) -> list[str]:
    if not (measure := form.encoding.measures.get(name)):
        return _contrasts(name, form.study.covariates[name])
    return [name if measure.scale.kind == "linear" else f"{measure.scale.kind}({name})"]


def _band_spline(form: Form, name: str) -> list[str]:
    edges = form.study.measurements[name].edges[1:] if name in form.encoding.measures else ()
    return [f"{name} above {edge:g}" for edge in edges]


def _spline(form: Form, name: str) -> list[str]:
    measure = form.encoding.measures[name]
    knots = measure.restored(np.array(measure.knots))
    knots[abs(knots) < 1e-6 * abs(knots).max(initial=0)] = 0
    return [f"{name} above {knot:.5g}" for knot in knots]
