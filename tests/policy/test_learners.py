import numpy as np
import pytest

from raydt.policy.table import choices, consensus
from raydt.synthetic.vaccination import Truth, generate
from tests.support import Local

EFFECTS = {
    "protective": 0.5,
    "useless": 1.0,
    "harmful": 1.5,
    "by age": np.repeat([1.2, 1.2, 1.2, 0.5, 0.5], 2),
}
NEVER = 2


@pytest.fixture(scope="module")
def worlds(study):
    cohort = generate(12_000, seed=2).cohort
    return {
        name: Local.knowing(study, Truth.with_effect(e).risks, cohort)
        for name, e in EFFECTS.items()
    }


@pytest.mark.parametrize("alpha", [0.04, 3, 50])
@pytest.mark.parametrize("effect", EFFECTS)
def test_every_seed_is_within_one_percent_of_the_best_table(worlds, effect, alpha):
    tables = worlds[effect].train("default", alpha, range(3), 30).tables()
    assert worlds[effect].regret(alpha, tables).max() <= 0.01


def test_the_later_option_is_learned_where_it_is_best(study, cohort):
    class WearsOff:
        """Treatment protects for two months, and risk peaks 7 and 8 months after the series."""

        def risks(self, covariates, doses):
            since, treated = np.cumsum(doses >= 2, axis=1) - 1, np.cumsum(doses >= 3, axis=1)
            risk = np.where(np.isin(since, (7, 8)), 0.01, 0.002)
            return (risk * np.where(np.isin(treated, (1, 2)), 0.3, 1))[:, :, None]

    tables = (
        Local.knowing(study, WearsOff().risks, cohort).train("default", 0.04, range(3), 10).tables()
    )
    assert (choices(tables) == 1).all()


def test_the_additive_cost_is_learned(study, cohort):
    additive = study.with_decision(cost_form="additive")
    world = Local.knowing(additive, Truth.with_effect().risks, cohort)
    assert set(world.best(0.004)) == {0, NEVER}
    learned = world.train("default", 0.004, range(3), 30).tables()
    assert world.regret(0.004, learned).max() <= 0.01


@pytest.mark.parametrize("effect", ["useless", "harmful"])
def test_only_the_papers_learner_boosts_without_benefit(worlds, effect):
    advice = {
        name: consensus(worlds[effect].train(name, 0.04, range(3), 30).tables())[0]
        for name in ("default", "paper")
    }
    assert (advice["default"] == NEVER).all()
    assert (advice["paper"] != NEVER).all()


def test_paper_updates_equal_a_transcription_of_algorithm_s1(study, cohort):
    seen = []
    learner = Local.knowing(study, Truth.with_effect().risks, cohort).train(
        "paper", 0.04, [7], 2, seen.extend
    )

    q = [[0.0, 0.0] for _ in range(30)]
    beta, gamma, steps = 0.001, 0.99, 0
    for batch in seen:
        for cell, successor, r in batch.transitions.tolist():
            s, a, s_next = cell // 2, cell % 2, successor // 2
            q[s][a] = q[s][a] + beta * (r + gamma * max(q[s_next]) - q[s][a])
            steps += 1
            if steps % 5000 == 0:
                beta = 0.998 * beta
    assert steps > 50_000
    np.testing.assert_allclose(learner.tables()[0].reshape(30, 2), q, rtol=1e-10)
    assert all(q[first_band][1] == 0 for first_band in range(0, 30, 3))


def test_confidence_is_the_share_of_seeds_that_treat():
    def table(choice):
        q = np.zeros((1, 3, 2))
        q[0, 1:, 1] = np.where(np.arange(2) >= choice, 1, -1)
        return q

    def verdict(*votes):
        choice, confidence = consensus(np.array([table(vote) for vote in votes]))
        return choice[0], confidence[0]

    assert verdict(0, 1, 1, 2) == (1, 0.75)
    assert verdict(0, 0, 2, 2) == (NEVER, 0.5)
