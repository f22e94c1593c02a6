"""The twin as a Gymnasium environment, single or vectorised.

An episode follows one person, drawn at random. Action 1 treats, or gives the first of several arms.
A forbidden action counts as waiting, or as going on with a treatment that is kept.
The reward is the expected one, as it is for the tabular learners. The study's end
terminates an episode, as an event does: the agent sees the calendar, and no cost lies beyond it to
bootstrap from. So nothing is ever truncated.
"""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.common.survival import all_cause_hazard
from raydt.decision.moments import Moment, moment_of
from raydt.decision.reward import Utility, expected_reward
from raydt.decision.user_functions import OfStates, answers, states_frame
from raydt.simulation.interface import Dynamics
from raydt.simulation.observations import Observer

Info = dict[str, object]


class _Episodes:
    """The dynamics of `count` episodes side by side."""

    def __init__(
        self,
        world: Dynamics,
        alpha: float,
        count: int,
        continuous: Sequence[str],
        reward: OfStates | None,
    ) -> None:
        self.reward = reward
        self.world, self.alpha, self.utility = world, alpha, Utility.of(world.study)
        self.observer = Observer(world, continuous)
        self.space = Box(0, 1, (self.observer.size,), np.float32)
        self.course = world.beginnings.take(np.zeros(count, np.int64))
        self.taken = np.zeros(count, np.int64)
        self.ended = np.ones(count, bool)

    def observe(self) -> Array:
        """What the agent sees. Its next actions answer this moment."""
        study, course = self.world.study, self.course
        self._moment: Moment = moment_of(study, course.state, self.taken, arm=course.arm)
        return self.observer.observe(self._moment)

    def begin(self, rng: np.random.Generator, which: Array | None = None) -> None:
        """Start new episodes in these places (bool), or in all."""
        rows = np.arange(len(self.ended)) if which is None else np.flatnonzero(which)
        people = rng.choice(len(self.world.beginnings.step), len(rows))
        self.course.put(rows, self.world.beginnings.take(people))
        self.taken[rows], self.ended[rows] = 0, False

    def advance(self, actions: Any, rng: np.random.Generator) -> Array:
        """The rewards [count]. An episode that has ended stays as it is, and earns 0."""
        study, stepper = self.world.study, self.world.stepper
        actions = _checked(actions, len(self.ended), study.actions)
        going, rewards = np.flatnonzero(~self.ended), np.zeros(len(self.ended))
        if not len(going):
            return rewards
        moment, course = self._moment, self.course.take(going)
        action = moment.action(actions * moment.legal)[going]
        noise = rng.random((len(going), stepper.noise_count))
        hazards = stepper.advance(course, course.choose(action), noise).astype(np.float64)
        self.course.put(going, course)
        self.taken[going] += 1
        all_cause = all_cause_hazard(hazards, study.terminal)
        has_ended = rng.random(len(going)) < all_cause
        self.ended[going] = has_ended | (course.step == study.time.steps)
        if self.reward:
            rewards[going] = self._own_rewards(self.reward, moment[going], action, hazards)
            return rewards
        loss = self.utility.loss(
            hazards, all_cause, course.step - 1, moment.group[going], action > 0
        )
        is_additive, price = study.decision.is_additive, study.action_prices.take(action)
        rewards[going] = expected_reward(loss, hazards[:, 0], price, self.alpha, is_additive)
        return rewards

    def _own_rewards(
        self, reward: OfStates, moment: Moment, action: Array, expected: Array
    ) -> Array:
        study = self.world.study
        frame = states_frame(study, moment)
        outcomes = dict(zip((each.name for each in study.simulated), expected.T, strict=True))
        if shared := {*outcomes} & {*frame, "action"}:
            raise InputError(
                f"The outcome {min(shared)!r} has a state's name. Rename it in the study."
            )
        given = answers(reward, frame.assign(**outcomes, action=action.astype(int)), "reward")
        if given.dtype.kind not in "biuf" or not np.isfinite(given).all():
            raise InputError("The reward must be a finite number for each row.")
        return given


class TwinEnv(gymnasium.Env[Array, np.int64]):
    """One episode at a time. `Observer` describes the observation."""

    def __init__(
        self,
        world: Dynamics,
        alpha: float,
        continuous: Sequence[str] = (),
        reward: OfStates | None = None,
    ) -> None:
        self._episodes = _Episodes(world, alpha, 1, continuous, reward)
        self.observation_space, self.action_space = (
            self._episodes.space,
            Discrete(world.study.actions),
        )

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Array, Info]:
        super().reset(seed=seed)
        self._episodes.begin(self.np_random)
        return self._episodes.observe()[0], {}

    def step(self, action: np.int64 | int) -> tuple[Array, float, bool, bool, Info]:
        if self._episodes.ended[0]:
            raise gymnasium.error.ResetNeeded("No episode is under way: call reset().")
        rewards = self._episodes.advance([action], self.np_random)
        ended = bool(self._episodes.ended[0])
        return self._episodes.observe()[0], float(rewards[0]), ended, False, {}


class TwinVectorEnv(VectorEnv[Array, Array, Array]):
    """`num_envs` episodes at a time. The step after an episode's last begins a new one."""

    def __init__(
        self,
        world: Dynamics,
        alpha: float,
        num_envs: int,
        continuous: Sequence[str] = (),
        reward: OfStates | None = None,
    ) -> None:
        self._episodes = _Episodes(world, alpha, num_envs, continuous, reward)
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.num_envs, self._begun = num_envs, False
        self.single_observation_space, self.single_action_space = (
            self._episodes.space,
            Discrete(world.study.actions),
        )
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Array, Info]:
        """With `options={"reset_mask": mask}`, only the episodes that it marks begin anew."""
        mask = (options or {}).get("reset_mask")
        which = None if mask is None else _checked_mask(mask, self.num_envs)
        if which is not None and not which.all():
            self._require_begun()
        super().reset(seed=seed)
        self._episodes.begin(self.np_random, which)
        self._begun = True
        return self._episodes.observe(), {}

    def _require_begun(self) -> None:
        if not self._begun:
            raise gymnasium.error.ResetNeeded("No episodes are under way: call reset() for all.")

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, Info]:
        self._require_begun()
        episodes, over = self._episodes, self._episodes.ended.copy()
        rewards = episodes.advance(actions, self.np_random)
        episodes.begin(self.np_random, over)
        return episodes.observe(), rewards, episodes.ended.copy(), np.zeros_like(over), {}


def _checked(actions: Any, count: int, kinds: int) -> Array:
    given = np.asarray(actions)
    if given.shape != (count,) or not np.isin(given, range(kinds)).all():
        allowed = "0 or 1" if kinds == 2 else f"from 0 to {kinds - 1}"
        raise ValueError(f"Expected {count} action(s), each {allowed}, but got {actions!r}.")
    return given


def _checked_mask(mask: object, count: int) -> Array:
    given = np.asarray(mask)
    if given.shape != (count,) or given.dtype != bool:
        raise ValueError(f"Expected a reset_mask of {count} booleans, but got {mask!r}.")
    return given
