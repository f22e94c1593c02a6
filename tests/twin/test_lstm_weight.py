from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from raydt.study import load_study
from raydt.twin.fitting import fit_twin
from raydt.twin.glm.regression import Regression
from raydt.twin.lstm.correction import LEAST_WEIGHT, NOISE_LEVEL
from raydt.twin.lstm.weight import HeldOut
from tests.support import hazards_on_record

ROWS = 20_000


def weight_found(seed, true_weight, size=0.3, log_odds=-2.0):
    rng = np.random.default_rng(seed)
    change = rng.normal(0, size, ROWS).astype(np.float32)
    target = (rng.random(ROWS) < expit(log_odds + true_weight * change)).astype(np.float32)
    ones = np.ones(ROWS, np.float32)
    rows = Regression(ones[:, None], np.arange(ROWS) // 5, target, 0 * ones, ones)
    return HeldOut.of(rows, np.array([log_odds]), np.ones(ROWS // 5)).weight(change, NOISE_LEVEL)


def test_noise_gets_no_weight():
    assert np.count_nonzero([weight_found(seed, 0) for seed in range(100)]) <= 3


def test_a_change_is_weighted_by_how_much_of_it_is_real():
    found = [weight_found(0, true_weight, size=1) for true_weight in (0.3, 0.6, 1)]
    assert found == pytest.approx([0.3, 0.6, 1], abs=0.06)


def test_a_gain_of_under_three_standard_errors_is_kept():
    """Its score statistic is about 5, so the fall in loss is about 2.5 standard errors."""
    weights = [weight_found(seed, 1, size=0.11) for seed in range(20)]
    assert min(weights) > 0 and np.mean(weights) > 0.7


def test_a_lower_risk_for_all_is_not_taken_from_a_few_people_with_no_event():
    ones = np.ones(200, np.float32)
    rows = Regression(ones[:, None], np.arange(200), 0 * ones, 0 * ones, ones)
    assert HeldOut.of(rows, np.array([-6.0]), ones).weight(-ones, NOISE_LEVEL) == 0


def test_the_booster_study_always_has_its_network(study, cohort, twin):
    shipped = load_study(None).twin
    assert (shipped.lstm, shipped.layers, shipped.hidden) == ("always", 2, 128)
    [gain, *_] = twin.training.lstm
    assert (gain.layers, gain.hidden, gain.sees_treatment) == (2, study.twin.hidden, False)
    assert gain.weight >= LEAST_WEIGHT
    assert twin.lstm_parameters["0/lstm.weight_hh_l1"].shape[1] == study.twin.hidden
    few = cohort.take(np.arange(200))
    with_it, without = (
        hazards_on_record(t, few) for t in (twin, replace(twin, lstm_parameters={}))
    )
    assert abs(np.log(with_it / without)[..., 0]).mean() > 1e-4


@pytest.mark.parametrize("use", ["auto", "never"])
def test_otherwise_noise_gets_no_network(study, cohort, use):
    twin = fit_twin(study.with_twin(lstm=use), cohort)
    assert not twin.lstm_parameters and not twin.training.has_an_lstm
    assert bool(twin.training.lstm) == (use == "auto")
