import numpy as np

from raydt.policy import dyna
from raydt.simulation.transitions import TRANSITION
from raydt.synthetic.vaccination import Truth
from tests.support import Local


def test_planning_draws_ten_from_the_latest_transitions():
    real, buffer = np.zeros(500, TRANSITION), np.zeros(50, TRANSITION)
    real["cell"] = np.arange(500)
    parts = [dyna._interleave(buffer, real[first : first + 250], 0, first) for first in (0, 250)]
    cells = np.concatenate(parts)["cell"].reshape(500, 11)
    age = cells[:, :1] - cells[:, 1:]
    assert np.array_equal(cells[:, 0], real["cell"])
    assert set(age[50:].ravel()) == set(range(50))


def test_whole_episodes_are_replayed_for_a_learner_that_needs_them():
    real, buffer = np.zeros(300, TRANSITION), np.zeros(50, TRANSITION)
    real["cell"], real["successor"] = np.arange(300), np.arange(300) % 3 == 2
    for first in range(0, 300, 30):
        mixed = dyna._with_episodes(buffer, real[first : first + 30], 0, first)
        replayed = mixed["cell"][30:].reshape(100, 3)
        assert np.array_equal(mixed[:30], real[first : first + 30])
        assert (replayed % 3 == np.arange(3)).all() and (np.diff(replayed) == 1).all()
        assert max(first - 20, 0) <= replayed.min() <= max(first - 15, 0)


def test_dyna_learns_who_benefits(study, cohort):
    local = Local.knowing(
        study, Truth.with_effect(np.repeat([1.2, 1.2, 1.2, 0.5, 0.5], 2)).risks, cohort
    )
    learner = local.train("dyna", 0.04, [0], 5)
    assert local.regret(0.04, learner.tables())[0] <= 0.01
    assert learner.visits.sum() == 11 * learner.steps.sum()


def test_planning_hurries_the_papers_learner(study, cohort):
    local = Local.knowing(study, Truth.with_effect().risks, cohort)
    plain, planned = (local.train(name, 0.04, [0], 1).q.sum() for name in ("paper", "paper-dyna"))
    assert planned < 3 * plain < 0
