from dataclasses import replace

import numpy as np
import pytest

from raydt.decision.population import eligible
from raydt.decision.rules import treat_no_one
from raydt.synthetic.vaccination import Truth
from tests.simulation.studies import BACK_ENDS, on
from tests.support import Local


@pytest.fixture(scope="module", params=BACK_ENDS)
def world(request, study, cohort):
    cohort = cohort.take(np.flatnonzero(eligible(study, cohort))[:1000])
    return Local.knowing(on(request.param, study), Truth.with_effect().risks, cohort)


def test_episodes_follow_the_rules_of_the_study(study, world):
    [batch] = world.shard.simulate({0: 0}, 0, world.behaviour("paper", 3, [0]))
    ends = np.flatnonzero(batch.transitions["successor"] % 2) + 1
    episodes = np.split(batch.transitions, ends[:-1])
    block, cohort, truth, boosters = world.simulator.blocks[0], world.cohort, Truth.with_effect(), 0
    for person, episode in zip(getattr(block, "people", block).person, episodes, strict=True):
        covariates = {name: values[[person]] for name, values in cohort.covariates.items()}
        group = study.group_of(covariates)[0]
        second = last_dose = int(np.argmax(cohort.doses[person] >= 2))
        actions = episode["cell"].astype(int) % 2
        assert actions.sum() <= 1 and not actions[:4].any()
        boosters += actions.sum()
        doses = np.minimum(cohort.doses[person], 2)
        doses[second + 1 + np.argmax(actions) :] += actions.sum()
        risk = truth.risks(covariates, doses[None])[0, :, 0]
        for t, (cell, successor, reward) in enumerate(episode.tolist(), second + 1):
            assert cell // 2 == 3 * group + (t - last_dose >= 5) + (t - last_dose >= 7)
            last_dose = t if cell % 2 else last_dose
            assert successor // 2 == 3 * group + (t - last_dose >= 4) + (t - last_dose >= 6)
            assert reward == pytest.approx(-risk[t] * (1 + 3 * (cell % 2)), rel=1e-6)
    assert boosters > len(episodes) / 2


@pytest.mark.parametrize(("steps", "epsilon"), [(0, 0.5), (500_000, 0.5 * 0.99**100)])
def test_exploration_decays_as_in_the_paper(world, steps, epsilon):
    acting = replace(world.behaviour("paper", 3, range(40)), steps=np.full(40, steps))
    transitions = world.shard.simulate({0: 0}, 0, acting)[0].transitions
    cells, ends = transitions["cell"], transitions["successor"] % 2
    episode = np.cumsum(ends) - ends
    _, first = np.unique(episode[cells // 2 % 3 == 1], return_index=True)
    first_chance = cells[cells // 2 % 3 == 1][first]
    assert (first_chance % 2).mean() == pytest.approx(epsilon / 2, abs=0.015)


def test_episodes_end_as_often_as_the_hazards_say(study, world):
    never = world.behaviour("paper", 3, range(40))
    never = replace(never, exploration=replace(never.exploration, start=0.0))
    batches = world.shard.simulate(dict.fromkeys(range(world.simulator.pool.blocks), 0), 0, never)
    expected = world.measures(treat_no_one(study)).events.sum()
    # The expected reward of every step reached adds up to the chance of the event.
    assert -sum(batch.rewards.sum() for batch in batches) / 40 == pytest.approx(expected, rel=0.006)


def test_a_replicate_does_not_depend_on_its_company(world):
    [alone] = world.shard.simulate({1: 0}, 4, world.behaviour("default", 3, [5]))
    [both] = world.shard.simulate({1: 0}, 4, world.behaviour("default", 3, [9, 5]))
    assert np.array_equal(alone.transitions, both.transitions[both.bounds[1] :])
    assert not np.array_equal(alone.transitions, both.transitions[: both.bounds[1]])


def test_never_treating_earns_a_relative_reward_of_nothing(world):
    never = world.behaviour("default", 3, [0])
    never = replace(never, exploration=replace(never.exploration, start=0.0))
    [batch] = world.shard.simulate({0: 0}, 0, never)
    assert abs(batch.transitions["reward"]).max() < 1e-8 < -batch.rewards[0]
