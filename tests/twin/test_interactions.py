from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from benchmarks.outside import sepsis, simple_world
from raydt.cohort.cohort import cut_at_first_event
from raydt.evidence.checks.faults import run_checks
from raydt.evidence.validation.joint_course import area_under_the_curve
from raydt.evidence.validation.samples import validate
from raydt.study import load_study
from raydt.twin.course import as_recorded
from raydt.twin.files import load_twin, save_twin
from raydt.twin.fitting import fit_twin
from raydt.twin.terms.names import column_names

PEOPLE, STEPS = 2500, 5
CHANGING = {"changes": "with treatment"}
COLOURS = {"red": [], "green": [], "blue": []}
STUDY = {
    "name": "made",
    "title": "Made up",
    "id_column": "id",
    "time": {"column": "t", "steps": STEPS},
    "covariates": {
        "colour": {"kind": "categorical", "column": "colour", "levels": COLOURS},
        "size": {"kind": "continuous", "column": "size"},
        **{name: {"kind": "binary", "column": name, **CHANGING} for name in "abc"},
    },
    "treatment": {"name": "drug", "column": "drug", "randomised": True},
    "event": {"name": "event", "column": "y"},
    "decision": {"groups": ["a"], "pattern": "repeated"},
    "twin": {"lstm": "never"},
    "simulation": {"episodes": 4000},
}


@cache
def fitted(interacts):
    """c says whether a and b differ, nine times in ten. The drug harms red people who have a."""
    rng = np.random.default_rng(0)
    a, b, c, drug = rng.random((4, PEOPLE, STEPS)) < 0.5
    colour = rng.integers(3, size=PEOPLE)
    c = (a != b) != (rng.random(a.shape) < 0.1) if interacts else c
    event = rng.random(a.shape) < expit(-3 + 2.5 * interacts * (drug & a & (colour == 0)[:, None]))
    values = {"colour": colour, "size": rng.normal(size=PEOPLE), "a": a, "b": b, "c": c}
    cohort = cut_at_first_event(values, np.full(PEOPLE, STEPS), drug.cumsum(1), event[..., None])
    return fit_twin(load_study(STUDY), cohort), cohort


def first_step(twin, cohort):
    stepper = twin.stepper()
    course = as_recorded(stepper, cohort, np.zeros(PEOPLE, int))
    noise = np.random.default_rng(1).random((PEOPLE, stepper.noise_count))
    return stepper.advance(course, np.ones(PEOPLE, int), noise)[:, 0], course.values


def test_none_is_found_where_there_is_none():
    assert not fitted(False)[0].encoding.interactions


def test_a_saved_twin_draws_covariates_together_and_knows_who_is_harmed(tmp_path):
    twin, cohort = fitted(True)
    save_twin(tmp_path / "twin", twin)
    twin = load_twin(tmp_path / "twin")
    risk, drawn = first_step(twin, cohort)
    assert np.mean((drawn["a"] != drawn["b"]) == drawn["c"]) == pytest.approx(0.9, abs=0.02)
    harmed = (cohort.covariates["colour"] == 0) & (cohort.covariates["a"][:, 0] == 1)
    assert risk[harmed].mean() == pytest.approx(expit(-0.5), abs=0.05)
    assert risk[~harmed].mean() == pytest.approx(expit(-3), abs=0.015)
    assert "treated x colour = red x a = 1" in column_names(twin, twin.terms())


def test_stepping_gives_the_risks_of_the_rows():
    twin, cohort = fitted(True)
    treated = cohort.doses[:, 0] == 1
    by_rows = twin.predict(cohort).event_hazards()[treated, 0]
    np.testing.assert_allclose(first_step(twin, cohort)[0][treated], by_rows, rtol=1e-4)


def test_a_twin_that_gets_each_covariate_right_but_not_the_whole_fails_its_check():
    twin, cohort = fitted(True)
    lacking = twin.coefficients.copy()
    lacking[:, 3] = 0
    for coefficients, passes in ((twin.coefficients, True), (lacking, False)):
        own = replace(twin, coefficients=coefficients, unseen_coefficients=None)
        fit = validate(twin.study, own.predict(cohort))["all"]
        [_, check] = run_checks(twin.study, fit, None, None, [])
        assert ["classifier" in fault.finding for fault in check.faults] == [True] * (not passes)
    # With c drawn by lot, the best classifier asks whether it agrees, in each of two steps.
    assert 0.68 < fit.joint_course.auc < 0.82


def test_the_area_under_the_curve_is_scikit_learns_and_its_error_the_bootstraps():
    rng = np.random.default_rng(0)
    person = np.arange(1200) // 4
    is_simulated, weight = person % 2 == 0, rng.exponential(size=1200)
    score = (rng.normal(size=300)[person] + rng.normal(size=1200) + is_simulated).round()
    found = area_under_the_curve(score, is_simulated, weight, person)
    assert found.auc == pytest.approx(roc_auc_score(is_simulated, score, sample_weight=weight))
    counts = rng.poisson(size=(300, 300))[:, person]
    draws = [roc_auc_score(is_simulated, score, sample_weight=weight * n) for n in counts]
    assert found.standard_error == pytest.approx(np.std(draws), rel=0.12)


def test_the_published_worlds_give_their_published_risks():
    always = simple_world.records(30, 0, 100_000, always=True)
    for steps, risk in simple_world.TRUE_RISKS.items():
        assert always["Y"][always["step"] < steps].sum() / 100_000 == pytest.approx(risk, abs=0.004)
    ward = sepsis.Ward(patients=10_000)
    assert ward.records(0)["died"].sum() / 10_000 == pytest.approx(ward.risk(), abs=0.015)
    # From the authors' own simulator, whose doctors break ties otherwise.
    assert [ward.risk(), ward.risk("0" * 6)] == pytest.approx([0.382, 0.329], abs=0.01)
