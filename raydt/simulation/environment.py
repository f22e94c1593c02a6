"""The twin as a Gymnasium environment, single or vectorised.

An episode follows one person, drawn at random, from the step after their series. Action 1 treats;
where that is forbidden it counts as action 0. The reward is the expected one, as in a rollout.
The study's end terminates an episode, as the event does: the agent sees the calendar, and no cost
lies beyond it to bootstrap from. So nothing is ever truncated.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from raydt.common.arrays import Array
from raydt.simulation.branches import Branches, list_branches
from raydt.simulation.observations import Observer
from raydt.simulation.population import Block
from raydt.study import Study

Info = dict[str, Any]


@dataclass(frozen=True)
class Futures:
    """Every branch of the whole population, with its hazards. Nothing writes to its arrays."""

    study: Study
    branches: Branches
    risk: Array
    """[branches, steps]: the event's hazard."""

    @classmethod
    def of(cls, study: Study, blocks: list[Block], risks: list[Array]) -> "Futures":
        """From each block's hazards [branches, steps], in the order of `blocks`."""
        # Branches are listed start by start, so those of joined blocks keep their order.
        branches, risk = list_branches(study, _joined(blocks)), np.concatenate(risks)
        if len(risk) != len(branches.start):
            raise ValueError(f"{len(risk)} rows of risks for {len(branches.start)} branches")
        return cls(study, branches, risk)


def _joined(blocks: list[Block]) -> Block:
    def join(field: str) -> Array:
        return np.concatenate([getattr(block, field) for block in blocks])

    starts_before = np.cumsum([0] + [len(block.group) for block in blocks[:-1]])
    return Block(
        number=0,
        person=join("person"),
        start=np.concatenate([b.start + n for b, n in zip(blocks, starts_before, strict=True)]),
        recorded=join("recorded"),
        covariates={
            name: np.concatenate([block.covariates[name] for block in blocks])
            for name in blocks[0].covariates
        },
        doses=join("doses"),
        series_step=join("series_step"),
        group=join("group"),
    )


class _Episodes:
    """The dynamics of `count` episodes side by side."""

    def __init__(
        self, futures: Futures, alpha: float, count: int, continuous: Sequence[str]
    ) -> None:
        self.futures, self.alpha = futures, alpha
        self.observer = Observer(futures.study, futures.branches.block, continuous)
        self.space = Box(0, 1, (self.observer.size,), np.float32)
        self.start, self.step, self.treated_at = np.zeros((3, count), np.int64)
        self.ended = np.ones(count, bool)

    def observe(self) -> Array:
        return self.observer.observe(self.start, self.step, self.treated_at)

    def begin(self, rng: np.random.Generator, which: Array | slice = slice(None)) -> None:
        block = self.futures.branches.block
        start = rng.choice(block.start, len(self.start[which]))
        self.start[which], self.step[which] = start, block.series_step[start] + 1
        self.treated_at[which], self.ended[which] = self.futures.study.time.steps, False

    def advance(self, actions: Array, rng: np.random.Generator) -> Array:
        """The rewards [count]. An episode that has ended stays as it is, and earns 0."""
        study, live = self.futures.study, np.flatnonzero(~self.ended)
        start, step = self.start[live], self.step[live]
        treats = (actions[live] == 1) & self.observer.may_treat(start, step, self.treated_at[live])
        self.treated_at[live[treats]] = step[treats]
        branch = self.futures.branches.row[start, self.treated_at[live]]
        hazard = self.futures.risk[branch, step].astype(np.float64)
        dose_cost = self.alpha * (1 if study.decision.cost_form == "additive" else hazard)
        rewards = np.zeros(len(self.ended))
        rewards[live] = -(hazard + dose_cost * treats)
        self.step[live] += 1
        self.ended[live] = (rng.random(len(live)) < hazard) | (step == study.time.steps - 1)
        return rewards


class TwinEnv(gymnasium.Env[Array, np.int64]):
    """One episode at a time. `Observer` describes the observation."""

    def __init__(self, futures: Futures, alpha: float, continuous: Sequence[str] = ()) -> None:
        self._episodes = _Episodes(futures, alpha, 1, continuous)
        self.observation_space, self.action_space = self._episodes.space, Discrete(2)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Array, Info]:
        super().reset(seed=seed)
        self._episodes.begin(self.np_random)
        return self._episodes.observe()[0], {}

    def step(self, action: np.int64 | int) -> tuple[Array, float, bool, bool, Info]:
        if self._episodes.ended[0]:
            raise gymnasium.error.ResetNeeded("No episode is under way: call reset().")
        rewards = self._episodes.advance(_checked([action], 1), self.np_random)
        ended = bool(self._episodes.ended[0])
        return self._episodes.observe()[0], float(rewards[0]), ended, False, {}


class TwinVectorEnv(VectorEnv[Array, Array, Array]):
    """`num_envs` episodes at a time. The step after an episode's last begins a new one."""

    def __init__(
        self, futures: Futures, alpha: float, num_envs: int, continuous: Sequence[str] = ()
    ) -> None:
        self._episodes = _Episodes(futures, alpha, num_envs, continuous)
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.num_envs = num_envs
        self.single_observation_space, self.single_action_space = self._episodes.space, Discrete(2)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Array, Info]:
        super().reset(seed=seed)
        self._episodes.begin(self.np_random)
        return self._episodes.observe(), {}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, Info]:
        episodes, over = self._episodes, self._episodes.ended.copy()
        rewards = episodes.advance(_checked(actions, self.num_envs), self.np_random)
        episodes.begin(self.np_random, over)
        return episodes.observe(), rewards, episodes.ended.copy(), np.zeros_like(over), {}


def _checked(actions: Any, count: int) -> Array:
    given = np.asarray(actions)
    if given.shape != (count,) or not ((given == 0) | (given == 1)).all():
        raise ValueError(f"Expected {count} action(s), each 0 or 1, but got {actions!r}.")
    return given
