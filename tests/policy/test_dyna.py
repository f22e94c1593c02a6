import numpy as np

from raydt.policy import dyna
from raydt.policy.evaluation import Evaluator, plans_of
from raydt.policy.table import choices
from raydt.simulation.rollout import TRANSITION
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


def test_dyna_learns_who_benefits(study, cohort):
    local = Local(study, Truth.with_effect(np.repeat([1.2, 1.2, 1.2, 0.5, 0.5], 2)), cohort)
    evaluator = Evaluator(study, local.tallies, 0.04, "multiplicative")
    learner = local.train("dyna", 0.04, [0], 5)
    assert evaluator.regret(plans_of(study, choices(learner.tables())))[0] <= 0.01
    assert learner.visits.sum() == 11 * learner.steps.sum()


def test_planning_hurries_the_papers_learner(study, cohort):
    local = Local(study, Truth.with_effect(), cohort)
    plain, planned = (local.train(name, 0.04, [0], 1).q.sum() for name in ("paper", "paper-dyna"))
    assert planned < 3 * plain < 0
