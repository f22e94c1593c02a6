"""One small seeded cohort of each kind of trouble. The benchmarks measure them properly."""

import numpy as np
import pytest

from benchmarks.accuracy.plain_twin import fit_plain
from benchmarks.accuracy.world_cohort import Budget, fit_without_lstm, judged, study_and_cohort
from raydt.twin.fitting import fit_twin

POINTS_ONLY = {"draws": 1, "episodes": 2000, "truth_people": 20_000}


def both(world, people, **sizes):
    """The twin's result and the plain model's."""
    budget = Budget(people, **POINTS_ONLY | {"hidden": 4} | sizes)
    study, cohort = study_and_cohort(world, 0, budget)
    twin = fit_twin(study.with_twin(epochs=1), cohort)
    plain = judged(world, fit_plain(study, cohort), cohort, Budget(people, **POINTS_ONLY))
    return twin, judged(world, twin, cohort, budget), plain


def error(result):
    return abs(np.log(result.overall.found.value / result.overall.truth))


@pytest.mark.parametrize(
    ("world", "people"), [("past-infection", 40_000), ("sudden-change", 5000), ("skewed-lab", 5000)]
)
def test_the_interval_holds_the_truth_where_a_plain_model_is_fooled(world, people):
    _, found, plain = both(world, people, draws=39)
    assert found.overall.covered
    assert plain.overall.found.value > found.overall.found.value * 1.2
    assert error(plain) > error(found)


def test_a_harmed_group_is_told_from_the_rest():
    _, found, plain = both("rare-reaction", 20_000)
    harmed = np.array([group.truth > 1 for group in found.groups])
    assert harmed.sum() == 2
    assert [group.found.value > 1 for group in found.groups] == harmed.tolist()
    assert not any(group.found.value > 1 for group in plain.groups)


def test_an_lstm_is_kept_for_a_long_memory_and_not_for_noise():
    budget = Budget()
    study, cohort = study_and_cohort("long-memory", 0, budget)
    _, others = study_and_cohort("long-memory", 1, budget)
    twin, without = fit_twin(study.with_twin(epochs=8), cohort), fit_without_lstm(study, cohort)
    assert [gain.kept for gain in twin.training.lstm] == [True, False, False]
    everyone = np.ones(others.people)
    losses = [
        each.predict(others).log_loss(each.coefficients, everyone) for each in (twin, without)
    ]
    assert losses[0] < 0.99 * losses[1]
