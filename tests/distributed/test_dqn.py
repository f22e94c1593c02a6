from contextlib import closing

import numpy as np
import pytest
import ray
import torch
from ray.rllib.algorithms.dqn.default_dqn_rl_module import QF_PREDS, QF_TARGET_NEXT_PREDS
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.env.single_agent_episode import SingleAgentEpisode

from raydt.decision.rules import treat_everyone, treat_no_one
from raydt.distributed.dqn import FIRST_EPSILON, LAST_EPSILON, DqnTrainer
from raydt.distributed.dqn_parts import FlatReplay
from raydt.study.grid import TwinShape
from raydt.synthetic.vaccination import Truth
from tests.designs.test_arms import fitted
from tests.support import Local

ALPHA = 0.04


@pytest.fixture(scope="module")
def local(study, cohort):
    """Treatment does much harm below the age of 50, and much good from then on."""
    return Local.knowing(study, Truth.with_effect(np.repeat([4, 0.1], [6, 4])).risks, cohort)


@pytest.fixture(scope="module")
def world(local):
    return local.simulator.world()


@pytest.fixture
def start(shared_ray, local, world):
    scale = 1 / local.measures(treat_no_one(local.study)).total().per_person().events.item()

    def trainer(seed=0, total_steps=2000, continuous=()):
        network = TwinShape(hidden=64, learning_rate=1e-3, continuous=continuous)
        return closing(DqnTrainer(world, ALPHA, seed, network, scale, total_steps))

    return trainer


def learner_module(trainer):
    return trainer.algorithm.learner_group._learner.module[DEFAULT_MODULE_ID]


def test_it_learns_whom_to_treat(start, local):
    def cost(trainer):
        return local.price(ALPHA).mean_cost(local.measures(trainer.rule()))

    best = local.cost(ALPHA, local.best(ALPHA))
    one_plan_for_all = local.cost(ALPHA, [[choice] * 10 for choice in range(3)]).min()
    # Three quarters of the gain from telling the groups apart.
    goal = best + (one_plan_for_all - best) / 4
    with start(total_steps=30_000) as trainer:
        assert cost(trainer) > goal
        assert trainer.epsilon == FIRST_EPSILON
        assert trainer.train(30_000) >= 30_000
        assert cost(trainer) < goal
        assert trainer.epsilon == pytest.approx(LAST_EPSILON)


def test_it_learns_the_stronger_of_two_arms(shared_ray):
    _, study, cohort, twin = fitted("kept")
    local, network = Local(study, twin, cohort), TwinShape(hidden=64, learning_rate=1e-3)
    rules = [treat_everyone(study, arm) for arm in range(2)]
    weaker, stronger = (local.price(0).mean_cost(local.measures(rule)) for rule in rules)
    with closing(DqnTrainer(local.simulator.world(), 0, 0, network, 2.5, 30_000)) as trainer:
        trainer.train(30_000)
        learned = local.price(0).mean_cost(local.measures(trainer.rule()))
    assert learned < stronger + (weaker - stronger) / 4


def test_forbidden_actions_are_masked_in_acting_and_in_the_target(start):
    with start(total_steps=10**6) as trainer:
        trainer.train(2000)
        drawn = trainer.algorithm.replay.sample(4000)[DEFAULT_MODULE_ID]
        allowed, actions = drawn[Columns.OBS][:, -1] == 1, drawn[Columns.ACTIONS]
        assert set(actions[allowed]) == {0, 1}
        assert set(actions[~allowed]) == {0}
        seen = drawn[Columns.OBS][allowed]
        with torch.no_grad():
            greedy = trainer.algorithm.env_runner.module.forward_inference(
                {Columns.OBS: torch.tensor(seen)}
            )
        assert np.array_equal(trainer.rule().policy(seen), greedy[Columns.ACTIONS])

        batch = {name: torch.from_numpy(drawn[name]) for name in (Columns.OBS, Columns.NEXT_OBS)}
        values = learner_module(trainer).forward_train(batch)
        for output, name in [(QF_PREDS, Columns.OBS), (QF_TARGET_NEXT_PREDS, Columns.NEXT_OBS)]:
            assert values[output][:, 0].isfinite().all()
            assert torch.equal(values[output][:, 1].isneginf(), batch[name][:, -1] == 0)


def test_the_target_network_lags_and_then_follows(start):
    with start() as trainer:
        _, target = learner_module(trainer).get_target_network_pairs()[0]
        weights = next(target.parameters())
        first = weights.clone()
        trainer.train(2000)
        assert torch.equal(weights, first)
        trainer.train(3000)
        assert not torch.equal(weights, first)


def test_the_seed_alone_decides_the_result(start):
    def weights(seed, stages):
        with start(seed, continuous=["age"]) as trainer:
            for goal in stages:
                trainer.train(goal - trainer.steps)
                trainer.rule()
            return torch.cat([p.flatten() for p in learner_module(trainer).parameters()])

    first = weights(0, [2000])
    assert torch.equal(first, weights(0, [1000, 2000]))
    assert not torch.equal(first, weights(1, [2000]))


def test_it_leaves_no_files_and_says_nothing(start, tmp_path, monkeypatch, capfd):
    monkeypatch.setattr("ray.tune.trainable.trainable.DEFAULT_STORAGE_PATH", str(tmp_path / "ray"))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    with start() as trainer:
        trainer.train(1)
    assert not list(tmp_path.iterdir())
    assert capfd.readouterr() == ("", "")


def test_it_does_not_start_ray_itself(shared_ray, world, monkeypatch):
    monkeypatch.setattr(ray, "is_initialized", lambda: False)
    monkeypatch.setattr(ray, "init", lambda *_, **__: pytest.fail("Ray was started"))
    with pytest.raises(RuntimeError, match="ray_session"):
        DqnTrainer(world, ALPHA, 0, TwinShape(hidden=8, learning_rate=1e-3), 1, 1)


def test_replay_keeps_the_latest_transitions_whole():
    def episode(first, last, terminated):
        return SingleAgentEpisode(
            observations=list(range(first, last + 1)),
            actions=[n % 2 for n in range(first, last)],
            rewards=[-float(n) for n in range(first, last)],
            terminated=terminated,
            len_lookback_buffer=0,
        )

    replay = FlatReplay(capacity=5, seed=0)
    replay.add([episode(0, 3, True)])
    replay.add([episode(10, 12, False), episode(20, 22, True)])
    drawn = replay.sample(200)[DEFAULT_MODULE_ID]
    seen = drawn[Columns.OBS]
    assert set(seen) == {2, 10, 11, 20, 21}
    np.testing.assert_array_equal(drawn[Columns.NEXT_OBS], seen + 1)
    np.testing.assert_array_equal(drawn[Columns.ACTIONS], seen % 2)
    np.testing.assert_array_equal(drawn[Columns.REWARDS], -seen)
    np.testing.assert_array_equal(drawn[Columns.TERMINATEDS], np.isin(seen, [2, 21]))
