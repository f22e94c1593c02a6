"""Where RLlib's DQN is extended: an action mask, and replay from flat arrays."""

from typing import Any

import numpy as np
import torch
from ray.rllib.algorithms.dqn import DQN
from ray.rllib.algorithms.dqn.default_dqn_rl_module import QF_PREDS
from ray.rllib.algorithms.dqn.torch.default_dqn_torch_rl_module import DefaultDQNTorchRLModule
from ray.rllib.core import DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.env.single_agent_episode import SingleAgentEpisode
from ray.rllib.policy.sample_batch import MultiAgentBatch, SampleBatch
from ray.rllib.utils.metrics import NUM_ENV_STEPS_SAMPLED_LIFETIME

from raydt.common.arrays import Array


class MaskedQModule(DefaultDQNTorchRLModule):
    """A forbidden action is worth -inf, to the acting network and the target network alike."""

    def _qf_forward_helper(self, batch: dict[str, Any], encoder: Any, head: Any) -> dict[str, Any]:
        output: dict[str, Any] = super()._qf_forward_helper(batch, encoder, head)
        actions = output[QF_PREDS].shape[-1]
        forbidden = batch[Columns.OBS][..., -actions:] == 0
        # Exploration would still draw an action whose value was merely very low.
        output[QF_PREDS] = output[QF_PREDS].masked_fill(forbidden, -torch.inf)
        return output


class FlatReplay:
    """The latest `capacity` transitions, drawn uniformly."""

    def __init__(self, capacity: int, seed: int) -> None:
        self.capacity, self.added = capacity, 0
        self._rng = np.random.default_rng(seed)
        self._columns: dict[str, Array] = {}

    def add(self, episodes: list[SingleAgentEpisode]) -> None:
        seen = [np.asarray(episode.get_observations()) for episode in episodes]
        lengths = [len(episode) for episode in episodes]
        terminated = np.zeros(sum(lengths), bool)
        terminated[np.cumsum(lengths) - 1] = [episode.is_terminated for episode in episodes]
        columns = {
            Columns.OBS: np.concatenate([observations[:-1] for observations in seen]),
            Columns.NEXT_OBS: np.concatenate([observations[1:] for observations in seen]),
            Columns.ACTIONS: np.concatenate([episode.get_actions() for episode in episodes]),
            Columns.REWARDS: np.concatenate([e.get_rewards() for e in episodes], dtype=np.float32),
            Columns.TERMINATEDS: terminated,
        }
        rows = (self.added + np.arange(len(terminated))) % self.capacity
        for name, values in columns.items():
            if name not in self._columns:
                self._columns[name] = np.empty((self.capacity, *values.shape[1:]), values.dtype)
            self._columns[name][rows] = values
        self.added += len(rows)

    def sample(self, count: int) -> MultiAgentBatch:
        rows = self._rng.integers(min(self.added, self.capacity), size=count)
        columns = {name: values[rows] for name, values in self._columns.items()}
        # RLlib's loss asks for each transition's importance weight and length.
        columns["weights"] = columns["n_step"] = np.ones(count, np.float32)
        return MultiAgentBatch({DEFAULT_MODULE_ID: SampleBatch(columns)}, count)


class FlatReplayDQN(DQN):
    """RLlib's runner, learner and loss, without its episode buffer.

    That buffer builds an episode object for every transition drawn, which costs several times
    what the gradient does, and it ignores the seed.
    """

    config: Any
    env_runner_group: Any
    learner_group: Any

    def setup(self, config: Any) -> None:
        super().setup(config)
        self.replay = FlatReplay(self.config.replay_buffer_config["capacity"], self.config.seed)

    def _setup_logdir(self) -> None:
        """Nothing is logged, so make no folder in the user's home."""

    def training_step(self) -> None:
        config, runner = self.config, self.env_runner_group.local_env_runner
        before = self.replay.added
        self.replay.add(runner.sample())
        # The runner keeps every finished episode until its metrics are read.
        runner.get_metrics()
        # The runner's epsilon and the learner's target network both go by this count.
        clock = {NUM_ENV_STEPS_SAMPLED_LIFETIME: self.replay.added}
        runner.set_state(clock)
        batch_size = config.train_batch_size_per_learner
        updates = round((self.replay.added - before) * config.training_intensity / batch_size)
        self.learner_group.update(
            batch=self.replay.sample(updates * batch_size),
            minibatch_size=batch_size,
            timesteps=clock,
        )
        self.env_runner_group.sync_weights(
            from_worker_or_learner_group=self.learner_group, inference_only=True
        )
