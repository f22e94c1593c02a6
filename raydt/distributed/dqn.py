"""The deep Q-learning baseline: RLlib's DQN on the twin's environment, in the calling process."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import ray
import torch
from gymnasium.vector import VectorEnv
from gymnasium.wrappers.vector import TransformReward
from ray.rllib.algorithms.dqn import DQNConfig
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig
from ray.rllib.core.rl_module.rl_module import RLModuleSpec

from raydt.distributed.dqn_parts import FlatReplayDQN, MaskedQModule
from raydt.policy.network import GreedyNetwork
from raydt.simulation.environment import TwinVectorEnv
from raydt.simulation.interface import Dynamics
from raydt.simulation.observations import ByObservation, Observer
from raydt.study.grid import TwinShape

ENVS = 128
STEPS_PER_ENV = 8
# The paper's batch is 64. Most of an update's time is overhead, so a larger one is nearly free.
BATCH = 256
REPLAYS_PER_STEP = 8
REPLAY_CAPACITY = 200_000
TARGET_EVERY = 5_000
FIRST_EPSILON, LAST_EPSILON = 0.5, 0.05
EXPLORING_SHARE = 0.5


class DqnTrainer:
    """Plain DQN with two hidden layers. Use it inside `ray_session()`.

    Epsilon falls in a straight line over the first part of `total_steps`. RLlib explores with
    torch's global generator, so a seed repeats only if trainers in one process do not overlap.
    """

    def __init__(
        self,
        world: Dynamics,
        alpha: float,
        seed: int,
        network: TwinShape,
        reward_scale: float,
        total_steps: int,
    ) -> None:
        if not ray.is_initialized():
            raise RuntimeError("Outside ray_session(), RLlib would open Ray to the network.")
        self._observer = Observer(world, network.continuous)
        self._exploring_steps = max(round(EXPLORING_SHARE * total_steps), 1)
        env = TransformReward(
            TwinVectorEnv(world, alpha, ENVS, network.continuous),
            lambda rewards: rewards * reward_scale,
        )
        with _quietly():
            discount = world.study.decision.discount
            config = _config(seed, network.hidden, network.learning_rate, discount)
            config.training(epsilon=[(0, FIRST_EPSILON), (self._exploring_steps, LAST_EPSILON)])
            config.environment(_GivenEnv, env_config={"get": lambda: env})
            self.algorithm: Any = FlatReplayDQN(config)

    @property
    def steps(self) -> int:
        return int(self.algorithm.replay.added)

    @property
    def epsilon(self) -> float:
        """The chance of a random action, as of the latest step."""
        return float(self.algorithm.env_runner.module.epsilon_schedule.get_current_value())

    def train(self, steps: int) -> int:
        """Take at least `steps` more environment steps, and return the number so far."""
        goal = self.steps + steps
        with _quietly():
            while self.steps < goal:
                self.algorithm.training_step()
        return self.steps

    def train_in_stages(self, steps: int, stages: int) -> Iterator[int]:
        """Pause at even intervals, giving the steps taken so far."""
        taken = 0
        for goal in np.linspace(0, steps, stages + 1)[1:]:
            taken = self.train(max(int(goal) - taken, 0))
            yield taken

    def rule(self) -> ByObservation:
        """The greedy policy as it stands."""
        module = self.algorithm.env_runner.module
        layers = [
            (layer.weight.detach().numpy().copy(), layer.bias.detach().numpy().copy())
            for part in (module.encoder, module.af)
            for layer in part.modules()
            if isinstance(layer, torch.nn.Linear)
        ]
        return ByObservation(self._observer, GreedyNetwork(layers))

    def close(self) -> None:
        self.algorithm.stop()


def _config(seed: int, hidden: int, learning_rate: float, discount: float) -> Any:
    config: Any = DQNConfig()
    config.debugging(seed=seed, log_level="ERROR", log_sys_usage=False)
    config.environment(disable_env_checking=True, normalize_actions=False)
    config.env_runners(
        num_env_runners=0,
        num_envs_per_env_runner=ENVS,
        gym_env_vectorize_mode="vector_entry_point",
        rollout_fragment_length=STEPS_PER_ENV,
        episodes_to_numpy=False,
    )
    config.rl_module(
        rl_module_spec=RLModuleSpec(module_class=MaskedQModule),
        model_config=DefaultModelConfig(fcnet_hiddens=[hidden, hidden], fcnet_activation="relu"),
    )
    return config.training(
        double_q=False,
        dueling=False,
        td_error_loss_fn="mse",
        gamma=discount,
        lr=learning_rate,
        train_batch_size_per_learner=BATCH,
        training_intensity=REPLAYS_PER_STEP,
        target_network_update_freq=TARGET_EVERY,
        # FlatReplayDQN takes the capacity from here. RLlib's own buffer stays empty.
        replay_buffer_config={"type": "EpisodeReplayBuffer", "capacity": REPLAY_CAPACITY},
    )


class _GivenEnv(VectorEnv):
    """RLlib takes a class or a registered name, and trials would share the registry."""

    def __new__(cls, context: dict[str, Any]) -> Any:
        return context["get"]()


@contextmanager
def _quietly() -> Iterator[None]:
    """On one thread, which small layers prefer, and without RLlib's notices about itself."""
    threads, disabled = torch.get_num_threads(), logging.root.manager.disable
    # Seeding turns this on for the whole process, and the twin shares that process.
    deterministic = torch.are_deterministic_algorithms_enabled()
    torch.set_num_threads(1)
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(disabled)
        torch.set_num_threads(threads)
        torch.use_deterministic_algorithms(deterministic)
