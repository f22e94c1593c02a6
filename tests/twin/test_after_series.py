"""What happens to a series' protection must not be blamed on the dose that follows it."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from raydt.cohort.cohort import step_of_dose
from raydt.synthetic.vaccination import Truth, generate
from raydt.twin.dynamic import rows as dynamic
from raydt.twin.dynamic.layout import Layout
from raydt.twin.fitting import fit_twin
from raydt.twin.glm.local_case_control import fit_roughly
from raydt.twin.series import model as series
from raydt.twin.terms.features import fit_encoding
from raydt.twin.terms.priors import NO_FAMILY

USELESS = Truth.with_effect(1)
STUDY = USELESS.study.with_twin(hidden=2, layers=1, epochs=1)
STEPS = np.arange(STUDY.time.steps)
# Besides the waning that the built-in cohort has: what multiplies the risk after the series.
TROUBLES = {
    "it only wanes": lambda people: 1,
    "a variant escapes it": lambda people: np.where(STEPS >= 20, 1.6, 1),
    "it does less for the old": lambda people: np.where(people["age"] >= 65, 1.5, 1)[:, None],
}


@pytest.fixture(scope="module")
def cohort():
    return generate(10_000, truth=USELESS).cohort


@pytest.fixture(scope="module", params=["series", "dynamic"])
def rows_of(request, cohort):
    if request.param == "series":
        return partial(series.build_rows, fit_twin(STUDY, cohort))
    return partial(dynamic.build_rows, Layout(STUDY, fit_encoding(STUDY, cohort)))


def fitted_without_noise(rows, risks):
    """To the true risks of eight times the people, with every family shrunk nearly to nothing."""
    target = np.zeros(len(rows.person), np.float32)
    target[rows.index[rows.index >= 0]] = risks
    regression = replace(rows.regression(0), target=target).weighted(np.full(len(rows.index), 8))
    prior_sd = rows.outputs[0].prior_sd * np.where(rows.prior.family == NO_FAMILY, 1, 0.05)
    _, rough = fit_roughly(regression, prior_sd)
    return regression.fit(prior_sd, rough, regression.hessian(rough)).at


def due_for_a_third(cohort):
    """Some people, and the steps from five after their second dose."""
    people = np.flatnonzero((cohort.doses[:, -1] >= 2) & (cohort.length == len(STEPS)))[:500]
    return people, step_of_dose(cohort.doses[people], 2)[:, None] + 5 <= STEPS


def risk_ratio(rows_of, cohort, coefficients):
    chosen, due = due_for_a_third(cohort)
    people = cohort.take(chosen)
    odds = []
    for third in (due, False):
        rows = rows_of(replace(people, doses=np.minimum(people.doses, 2) + third))
        odds.append(np.exp(rows.matrix @ coefficients)[rows.index][due].sum())
    return odds[0] / odds[1]


@pytest.mark.parametrize("trouble", TROUBLES)
def test_a_useless_dose_is_found_useless(rows_of, cohort, trouble):
    # Everyone has one person's risk, so that the series is the only confounder.
    alike = cohort.take(np.zeros(cohort.people, int)).covariates
    risks = USELESS.risks(alike, cohort.doses)[..., 0]
    risks *= np.where(cohort.doses >= 2, TROUBLES[trouble](cohort.covariates), 1)
    coefficients = fitted_without_noise(rows_of(cohort), risks[cohort.at_risk])
    found = risk_ratio(rows_of, cohort, coefficients)
    assert found == pytest.approx(1, abs=0.03)


def test_a_dose_that_a_variant_escapes_is_not_understated(rows_of, cohort):
    protection = np.exp(0.15 * (STEPS - 26))
    alike = cohort.take(np.zeros(cohort.people, int)).covariates
    untreated = USELESS.risks(alike, cohort.doses)[..., 0]
    risks = untreated * np.where(cohort.doses >= 3, protection, 1)
    coefficients = fitted_without_noise(rows_of(cohort), risks[cohort.at_risk])

    people, due = due_for_a_third(cohort)
    hazards = untreated[people] * due
    truth = (hazards * protection).sum() / hazards.sum()
    assert risk_ratio(rows_of, cohort, coefficients) == pytest.approx(truth, rel=0.03)
