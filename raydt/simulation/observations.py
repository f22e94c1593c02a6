"""What an agent in the environment is shown of where an episode stands."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array, Covariates
from raydt.common.errors import InputError
from raydt.decision.moments import Moment, moment_of
from raydt.decision.rules import Rule
from raydt.simulation.interface import Dynamics
from raydt.study import Study
from raydt.study.schema import HISTORY


class Observer:
    """Makes observations, whose entries all lie between 0 and 1. In order, they are:

    - each grouping covariate, one-hot, or scaled to its range if it is named in `continuous`;
    - the calendar step, one-hot since risk comes in waves, and all 0 once the study is over;
    - the steps since entry or the series, whether treated, and the steps since treatment;
    - for a repeated treatment, how often it has been given;
    - with several arms, that of the latest dose, one-hot;
    - the action mask: 1 for each action that is allowed.
    """

    def __init__(self, world: Dynamics, continuous: Sequence[str] = ()) -> None:
        self.study, steps = world.study, world.study.time.steps
        _require_continuous_groups(self.study, continuous)
        self.ranges: dict[str, tuple[float, float]] = {}
        """The lowest value of each continuous entry, and the width of its range."""
        at_first = self.study.modelled(world.beginnings.values)
        for name in continuous:
            values = np.array([0, steps]) if name in HISTORY else at_first[name]
            self.ranges[name] = (values.min(), np.ptp(values) or 1)
        self._calendar = np.eye(steps + 1, steps, dtype=np.float32)
        someone = world.beginnings.take(slice(1))
        self.size = self.observe(moment_of(self.study, someone.state, 0)).shape[1]

    def observe(self, moment: Moment) -> Array:
        """The observations, float32 [n, size], of a moment [n]."""
        study, state, steps = self.study, moment.state, self.study.time.steps
        given = state["doses"] - study.decision.after_dose
        columns = [self._covariate(name, state) for name in study.decision.groups]
        columns += [
            self._calendar[state["time"]],
            moment.since_origin(study) / steps,
            given > 0,
            np.where(given > 0, state["since_dose"], 0) / steps,
        ]
        if study.decision.pattern == "repeated":
            columns.append(np.minimum(given / steps, 1))
        is_latest = np.asarray(moment.arm)[..., None] == np.arange(study.arms)
        if study.has_arms:
            columns.append(is_latest & (given > 0)[:, None])
        columns += [~moment.kept, moment.legal[:, None] | (moment.kept[:, None] & is_latest)]
        return np.column_stack(columns).astype(np.float32)

    def _covariate(self, name: str, state: Covariates) -> Array:
        if name not in self.ranges:
            levels = np.arange(len(self.study.grouping(name).labels))
            return np.asarray(self.study.level_of(name, state)[:, None] == levels)
        values = state[name]
        if name not in HISTORY:
            values = self.study.covariates[name].modelled(values)
        lowest, width = self.ranges[name]
        return np.clip((values - lowest) / width, 0, 1)


@dataclass(frozen=True)
class ByObservation(Rule):
    """Any deterministic policy for the environment, as a rule that a simulator can measure."""

    observer: Observer
    policy: Callable[[Array], Array]
    """Observations [n, size] to actions [n]."""

    def chance(self, study: Study, moment: Moment) -> Array:
        return np.asarray(self._action(moment) > 0)

    def arm(self, study: Study, moment: Moment) -> Array | int:
        return np.maximum(self._action(moment) - 1, 0)

    def _action(self, moment: Moment) -> Array:
        wanted = np.zeros(moment.legal.shape, np.int8)
        if moment.legal.any():
            wanted[moment.legal] = self.policy(self.observer.observe(moment[moment.legal]))
        return moment.action(wanted)

    def traits(self, study: Study, covariates: Covariates) -> list[Array]:
        return [covariates[name] for name in self.observer.ranges if name in covariates]


def _require_continuous_groups(study: Study, names: Sequence[str]) -> None:
    known = study.continuous_groups
    for name in names:
        if name not in known:
            raise InputError(
                f"continuous: {name!r} is not a continuous covariate in decision.groups. "
                f"This study has {', '.join(known) or 'none'}."
            )
