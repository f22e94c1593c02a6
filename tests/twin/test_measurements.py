"""Scales, and the drawing of measurements."""

import numpy as np
import pytest

from benchmarks.accuracy.world_cohort import Budget, study_and_cohort
from raydt.cohort.cohort import cut_at_first_event
from raydt.common.errors import InputError
from raydt.evidence.validation.samples import validate
from raydt.study import load_study
from raydt.study.covariates import Continuous
from raydt.twin.course import as_recorded
from raydt.twin.files import load_twin, save_twin
from raydt.twin.fitting import fit_twin
from raydt.twin.terms.features import fit_encoding
from raydt.twin.terms.scales import choose_scale

SHAPES = {
    "linear": lambda z: 120 + 15 * z,
    "log": lambda z: np.exp(3 + z),
    "rank": lambda z: np.sinh(2 * z),
}


def one_marker(**keys):
    marker = {"kind": "continuous", "column": "x", "cuts": [5], "changes": "with treatment"} | keys
    return load_study(
        {
            "name": "made",
            "title": "Made up",
            "id_column": "id",
            "time": {"column": "t", "steps": 2},
            "covariates": {"x": marker},
            "treatment": {"name": "drug", "column": "drug"},
            "event": {"name": "event", "column": "y"},
            "decision": {"groups": ["x"], "pattern": "repeated"},
            "twin": {"hidden": 2, "layers": 1, "epochs": 1},
        }
    )


def two_visits(first, second):
    rng, shape = np.random.default_rng(1), (len(first), 2)
    doses, events = (rng.random(shape) < 0.3).cumsum(axis=1), rng.random((*shape, 1)) < 0.02
    values = {"x": np.column_stack([first, second])}
    return cut_at_first_event(values, np.full(len(first), 2), doses, events)


def drawn_after(first, second, **keys):
    cohort = two_visits(first, second)
    stepper = fit_twin(one_marker(**keys), cohort).stepper()
    course = as_recorded(stepper, cohort, np.zeros(len(first), int))
    noise = np.random.default_rng(2).random((len(first), stepper.noise_count))
    stepper.advance(course, np.zeros(len(first), int), noise)
    return course.values["x"]


@pytest.mark.parametrize("kind", SHAPES)
@pytest.mark.parametrize("changes", [False, True])
def test_the_scale_is_that_on_which_the_values_were_made(kind, changes):
    z, error = np.random.default_rng(0).standard_normal((2, 3000))
    values, before = SHAPES[kind](0.8 * z + 0.6 * error), SHAPES[kind](z)
    scale = choose_scale(
        Continuous(kind="continuous", column="x"), values, before if changes else None
    )
    assert scale.kind == kind
    np.testing.assert_allclose(scale.back(scale.to(values)), values)


def test_a_study_overrides_the_scale_and_a_twin_on_another_is_refused(tmp_path):
    cohort = two_visits(*np.random.default_rng(0).lognormal(2, 1, (2, 1000)))
    assert fit_encoding(one_marker(), cohort).measures["x"].scale.kind == "log"
    save_twin(tmp_path / "twin", fit_twin(one_marker(scale="linear"), cohort))
    assert load_twin(tmp_path / "twin", one_marker()).training.scales == {"x": "linear"}
    with pytest.raises(InputError, match="fitted for other"):
        load_twin(tmp_path / "twin", one_marker(scale="log"))


def test_an_error_that_grows_with_the_level_is_drawn_so():
    rng = np.random.default_rng(0)
    first = rng.uniform(1, 10, 8000)
    drawn = drawn_after(first, first * (1 + 0.1 * rng.standard_normal(8000)), scale="linear")
    for level in (first < 4, first > 7):
        assert (drawn / first)[level].std() == pytest.approx(0.1, abs=0.02)


def test_a_value_that_is_mostly_zero_stays_so():
    rng = np.random.default_rng(0)
    first = rng.exponential(5, 8000) * (rng.random(8000) < 0.3)
    second = rng.exponential(5, 8000) * (rng.random(8000) < np.where(first > 0, 0.7, 0.1))
    drawn = drawn_after(first, second)
    assert (drawn[first == 0] == 0).mean() == pytest.approx(0.9, abs=0.03)
    assert (drawn[first > 0] == 0).mean() == pytest.approx(0.3, abs=0.03)
    assert drawn[drawn > 0].mean() == pytest.approx(5, rel=0.15)


def test_a_value_that_is_carried_forward_stays_exactly_as_it_was():
    rng = np.random.default_rng(0)
    first = rng.normal(5, 1, 4000).astype(np.float32)
    drawn = drawn_after(first, first + rng.normal(1, 0.5, 4000) * (rng.random(4000) < 0.4))
    change = (drawn - first)[drawn != first]
    assert len(change) / len(first) == pytest.approx(0.4, abs=0.03)
    assert (change.mean(), change.std()) == pytest.approx((1, 0.5), abs=0.06)


def test_awkward_measurements_keep_to_their_recorded_course():
    study, cohort = study_and_cohort("awkward-measures", 0, Budget(3000, hidden=2, episodes=4000))
    twin = fit_twin(study.with_twin(epochs=1), cohort)
    course = validate(study, twin.predict(cohort))["all"].course
    assert len(course) == 7
    assert [row.simulated for row in course] == pytest.approx(
        [row.observed for row in course], abs=0.02
    )


def test_a_capped_value_stays_on_its_cap_and_no_one_leaps_there():
    first = np.minimum(np.random.default_rng(0).uniform(40, 92, 6000), 90.1).astype(np.float32)
    drawn = drawn_after(first, np.minimum(first + 1, np.float32(90.1)))
    assert (drawn[first == first.max()] == first.max()).mean() > 0.95
    assert (drawn[first < 87] > 90).mean() < 0.002


def test_a_measurement_with_two_values_keeps_to_them():
    first, second = 3.0 + 4 * (np.random.default_rng(0).random((2, 2000)) < 0.3)
    assert (drawn_after(first, second) == 7).mean() == pytest.approx(0.3, abs=0.04)
