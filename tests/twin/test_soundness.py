"""A fit cannot run away, however few of its rows have some term."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from raydt.cohort.cohort import cut_at_first_event
from raydt.evidence.effects.bootstrap import refit_coefficients, refit_without_fold
from raydt.study import load_study
from raydt.twin.dynamic.model import DynamicTwin
from raydt.twin.fitting import fit_twin
from raydt.twin.glm import local_case_control, posterior
from raydt.twin.glm.prior_scales import prior_scales_near
from raydt.twin.glm.refitting import absurd_terms
from raydt.twin.glm.regression import Regression
from raydt.twin.large import streaming
from raydt.twin.terms.priors import NO_FAMILY


def regression_of(matrix, event):
    by_row = (event, np.zeros(len(event)), np.ones(len(event)))
    return Regression(matrix.astype("f4"), np.arange(len(event)), *(a.astype("f4") for a in by_row))


def test_a_sample_has_the_curvature_of_directions_that_few_rows_have():
    """Levels are coded as steps, so a rare one is a difference of two common columns."""
    rng, rows = np.random.default_rng(0), 200_000
    level = rng.choice(40, rows, p=np.tile([0.0499, 0.0001], 20))
    matrix = level[:, None] >= np.arange(40)
    whole, start = regression_of(matrix, rng.random(rows) < 0.01), np.eye(40)[0] * -4.6
    sample = local_case_control.subsampled(whole, start, np.ones(40, bool), size=5000).regression
    shares = np.linalg.eigvals(np.linalg.solve(whole.hessian(start), sample.hessian(start))).real
    assert len(sample.target) < 7000 and shares.min() > 0.4 and shares.max() < 2.5
    assert sample.likelihood(start)[1] == pytest.approx(whole.likelihood(start)[1], abs=0.01)


def test_a_lone_event_where_none_was_expected_moves_its_term_little():
    rng, rows = np.random.default_rng(0), 20_000
    matrix = np.column_stack([np.ones(rows), np.arange(rows)[:, None] // 5 == np.arange(10)])
    event = (rng.random(rows) < 0.001) | (np.arange(rows) == 0)
    first, family = np.array([10, *[0.2] * 10]), np.array([NO_FAMILY, *[0] * 10])
    regression, rough = local_case_control.fit_roughly(regression_of(matrix, event), first)
    found = prior_scales_near(regression, rough, first, family, 200)
    # Its 1 event in 5 rows would put it at 5.5 with no prior at all.
    assert 0 < found.mean[1] < 2.5


def test_only_a_coefficient_that_the_data_do_not_ask_for_is_absurd():
    rng, rows = np.random.default_rng(0), 50_000
    value = rng.standard_normal(rows)
    matrix = np.column_stack([np.ones(rows), value, np.arange(rows) < 3])
    by_a_rule, first = regression_of(matrix, value > 0), np.array([10, 1.5, 0.2])
    fitted = by_a_rule.fit(first, np.zeros(3), by_a_rule.hessian(np.zeros(3))).at
    assert fitted[1] > 20 and not absurd_terms(by_a_rule, fitted, first).any()
    assert absurd_terms(by_a_rule, fitted + 100 * np.eye(3)[2], first).tolist() == [
        False,
        False,
        True,
    ]


@pytest.fixture
def rare_levels(monkeypatch):
    """A strong effect, many rare levels, and far more rows than any sample keeps."""
    monkeypatch.setattr(local_case_control, "ROWS_FOR_LEVERAGE", 1000)
    monkeypatch.setattr(local_case_control.subsampled, "__defaults__", (None, 1500))
    monkeypatch.setattr(streaming, "SUBSAMPLE_ROWS", 1500)
    rng, people, steps = np.random.default_rng(0), 8000, 5
    site = np.minimum(rng.geometric(0.4, people), 14) - 1
    doses = np.tile(rng.random((people, 1)) < 0.3, steps)
    outcomes = rng.random((people, steps)) < expit(-3.5 - 1.5 * doses)
    cohort = cut_at_first_event({"site": site}, np.full(people, steps), doses, outcomes[..., None])
    levels = {f"site {number}": [] for number in range(14)}
    study = {
        "format_version": 2,
        "name": "sites",
        "title": "Many small sites",
        "id_column": "id",
        "time": {"column": "month", "unit": "month", "steps": steps},
        "covariates": {"site": {"kind": "categorical", "column": "site", "levels": levels}},
        "treatment": {"name": "drug", "column": "drug", "randomised": True},
        "event": {"name": "relapse", "column": "relapse"},
        "decision": {"pattern": "at entry", "groups": ["site"]},
        "twin": {"hidden": 4, "epochs": 1},
    }
    return load_study(study), cohort


@pytest.mark.parametrize("most_rows", [600_000, 8000], ids=["whole", "in parts"])
def test_fit_refits_and_folds_keep_to_the_truth(rare_levels, monkeypatch, most_rows):
    study, cohort = rare_levels
    monkeypatch.setattr(DynamicTwin, "most_rows", most_rows)
    twin = fit_twin(study, cohort)
    hazards = twin.predict(cohort).event_hazards()[cohort.at_risk]
    truth = expit(-3.5 - 1.5 * cohort.doses[cohort.at_risk])
    assert twin.training.unconverged == () and abs(np.log(hazards / truth)).max() < 3

    refitter = streaming.predictions_of(twin, cohort).refitter()
    refits = refit_coefficients(refitter, range(10))
    refits += [refit_without_fold(refitter, fold)[0] for fold in range(2)]
    assert all(refit.is_sound and abs(refit.coefficients[1:, 0]).max() < 8 for refit in refits)


def test_a_search_that_stops_short_is_recorded(rare_levels, monkeypatch):
    study, cohort = rare_levels
    twin = fit_twin(study, cohort)
    refitter = twin.predict(cohort).refitter()
    refitter = replace(refitter, outputs=[replace(o, start=o.start + 2) for o in refitter.outputs])
    monkeypatch.setattr(posterior.minimise, "__defaults__", (1,))
    monkeypatch.setattr("raydt.twin.glm.regression.SEARCHES", 1)
    assert not refit_coefficients(refitter, [0])[0].is_sound
    monkeypatch.setattr("raydt.twin.estimation.fit_roughly", lambda rows, sd: (rows, sd * 0))
    assert "relapse" in fit_twin(study, cohort).training.unconverged
