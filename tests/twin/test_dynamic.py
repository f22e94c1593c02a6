from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from raydt.cohort.cohort import cut_at_first_event
from raydt.study import load_study
from raydt.twin.course import as_recorded
from raydt.twin.files import load_twin, save_twin
from raydt.twin.fitting import fit_twin
from raydt.twin.glm import interaction_search
from tests.support import hazards_on_record

PEOPLE, STEPS = 3000, 5
STUDY = {
    "name": "made",
    "title": "Made up",
    "id_column": "id",
    "time": {"column": "t", "steps": STEPS},
    "covariates": {
        "a": {"kind": "binary", "column": "a"},
        "b": {"kind": "binary", "column": "b"},
        "marker": {"kind": "continuous", "column": "marker", "changes": "with treatment"},
        "season": {"kind": "binary", "column": "season", "changes": "over time"},
    },
    "treatment": {"name": "drug", "column": "drug"},
    "event": {"name": "event", "column": "y"},
    "decision": {"groups": ["a"], "pattern": "repeated"},
    "twin": {"hidden": 16, "layers": 1, "epochs": 8, "learning_rate": 0.02},
}


def made_up(interaction):
    """marker' = 10 + marker / 2 - 3 * drug + noise. `interaction` is beyond the regressions."""
    rng = np.random.default_rng(0)
    a, b = rng.random((2, PEOPLE)) < 0.5
    drug, season = rng.random((2, PEOPLE, STEPS)) < 0.5
    marker = rng.normal(20, 1, (PEOPLE, STEPS))
    for step in range(1, STEPS):
        marker[:, step] += marker[:, step - 1] / 2 - 10 - 3 * drug[:, step - 1]
    event = rng.random(marker.shape) < expit(-3 + interaction * (a != b))[:, None]
    values = {"a": a, "b": b, "marker": marker, "season": season}
    return cut_at_first_event(values, np.full(PEOPLE, STEPS), drug.cumsum(axis=1), event[..., None])


def after_one_step(twin, cohort, given):
    stepper = twin.stepper()
    course = as_recorded(stepper, cohort, np.zeros(PEOPLE, int))
    noise = np.random.default_rng(1).random((PEOPLE, stepper.noise_count))
    return stepper.advance(course, np.full(PEOPLE, given), noise)[:, 0], course.values


def test_covariates_are_drawn_as_they_were_made(tmp_path):
    cohort = made_up(0)
    save_twin(tmp_path / "twin", fit_twin(load_study(STUDY), cohort))
    twin = load_twin(tmp_path / "twin")
    (_, without), (_, with_it) = (after_one_step(twin, cohort, given) for given in (0, 1))
    assert (with_it["marker"] - without["marker"]).mean() == pytest.approx(-3, abs=0.1)
    error = without["marker"] - 10 - cohort.covariates["marker"][:, 0] / 2
    assert (error.mean(), error.std()) == pytest.approx((0, 1), abs=0.1)
    assert np.array_equal(with_it["season"], without["season"])
    assert not twin.lstm_parameters


def test_the_lstm_is_kept_where_it_clearly_helps(monkeypatch):
    monkeypatch.setattr(interaction_search, "MOST_INTERACTIONS", 0)
    cohort = made_up(2.5)
    twin = fit_twin(load_study(STUDY), cohort)
    assert twin.training.lstm[0].weight > 0.7
    (risk, without), (_, with_it) = (after_one_step(twin, cohort, given) for given in (0, 1))
    odd = cohort.covariates["a"] != cohort.covariates["b"]
    assert (risk[~odd].mean(), risk[odd].mean()) == pytest.approx(expit([-3, -0.5]), abs=0.04)
    assert np.array_equal(with_it["season"], without["season"])


def test_a_count_is_drawn_as_whole_numbers():
    cohort = made_up(0)
    cohort.covariates["marker"].round(out=cohort.covariates["marker"])
    twin = fit_twin(load_study(STUDY).with_twin(epochs=1), cohort)
    drawn = after_one_step(twin, cohort, 0)[1]["marker"]
    assert not (drawn % 1).any() and drawn.std() > 0.9


def test_the_dose_after_a_series_may_help_one_group_and_harm_another():
    rng, steps = np.random.default_rng(0), np.arange(STEPS)
    a, boosted = rng.random((2, 4 * PEOPLE)) < 0.5
    doses = 1 + boosted[:, None] * (steps >= rng.integers(1, STEPS, 4 * PEOPLE)[:, None])
    risk = 0.04 * np.where(doses > 1, np.where(a, 2, 0.4)[:, None], 1)
    events = (rng.random(risk.shape) < risk)[..., None]
    cohort = cut_at_first_event({"a": a}, np.full(len(a), STEPS), doses, events)
    changes = {
        "covariates": {"a": STUDY["covariates"]["a"]},
        "decision": {"groups": ["a"], "after_dose": 1},
        "time": {"column": "t", "steps": STEPS, "late_entry": True},
    }
    twin = fit_twin(load_study(STUDY | changes).with_twin(epochs=1), cohort)
    everyone = replace(cohort, length=np.full(len(a), STEPS), doses=doses)
    hazards = hazards_on_record(twin, everyone)[:, -1, 0]
    ratios = [hazards[g & boosted].mean() / hazards[g & ~boosted].mean() for g in (~a, a)]
    assert ratios == pytest.approx([0.4, 2], rel=0.25)
