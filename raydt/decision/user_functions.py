"""A user's own functions of people's states: a policy, or a reward."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from raydt.common.arrays import Array, Covariates
from raydt.common.errors import InputError
from raydt.decision.moments import Moment
from raydt.decision.rules import Rule
from raydt.study import Study
from raydt.study.covariates import Categorical
from raydt.study.schema import HISTORY

OfStates = Callable[[pd.DataFrame], Any]
ROWS_ASKED_AGAIN = 50


def states_frame(study: Study, moment: Moment) -> pd.DataFrame:
    """A row for each of a moment [n], with levels by their names."""
    columns: dict[str, Any] = {"since_start": moment.since_origin(study).astype(np.int64)}
    if study.has_arms:
        arms = np.array([*study.treatment.arms], object)[moment.arm]
        columns["arm"] = pd.Series(arms).where(moment.state["doses"] > study.decision.after_dose)
    columns |= {name: moment.state[name].astype(np.int64) for name in HISTORY}
    for name, spec in study.covariates.items():
        values = moment.state[name]
        if isinstance(spec, Categorical):
            columns[name] = np.array(spec.labels, object)[spec.level(values)]
        else:
            columns[name] = values if spec.kind == "continuous" else values.astype(np.int64)
    return pd.DataFrame(columns)


def answers(function: OfStates, frame: pd.DataFrame, role: str) -> Array:
    """[rows]. One answer alone is for all of them."""
    found = function(frame.copy())
    if isinstance(found, pd.Series) and len(found) == len(frame) and found.index.is_unique:
        found = found.reindex(frame.index) if found.index.isin(frame.index).all() else found
    if found is None or np.shape(found) not in ((), (len(frame),)):
        shown = "None" if found is None else f"shape {np.shape(found)}"
        raise InputError(f"The {role} was given {len(frame)} rows, and returned {shown}.")
    return np.broadcast_to(np.asarray(found), len(frame))


@dataclass(frozen=True, eq=False)
class ByFunction(Rule):
    """It is asked only where the study allows treatment to start."""

    function: OfStates

    def chance(self, study: Study, moment: Moment) -> Array:
        wanted = self._wanted(study, moment)
        chance = np.where(moment.kept, 1, wanted.clip(max=1))
        return chance if (chance % 1).any() else chance > 0

    def arm(self, study: Study, moment: Moment) -> Array | int:
        if not study.has_arms:
            return 0
        return moment.arm_given(np.maximum(self._wanted(study, moment) - 1, 0).astype(np.int8))

    def traits(self, study: Study, covariates: Covariates) -> list[Array]:
        return [covariates[name] for name in study.covariates]

    def _wanted(self, study: Study, moment: Moment) -> Array:
        """The action, or with one arm the chance of it."""
        wanted = np.zeros(moment.legal.shape)
        if not moment.legal.any():
            return wanted
        frame = states_frame(study, moment[moment.legal])
        wanted[moment.legal] = found = _as_actions(study, answers(self.function, frame, "policy"))
        # People are simulated in blocks, and like people once. That needs each row to stand alone.
        again = np.flatnonzero(found == found.max())[:ROWS_ASKED_AGAIN]
        alone = answers(self.function, frame.iloc[again].reset_index(drop=True), "policy")
        if not np.allclose(_as_actions(study, alone), found[again], atol=1e-4):
            raise InputError(
                "The policy gave the same person two answers. It must not draw lots, or depend on "
                "the other rows, as through their median. Return a chance, or fix the cut first."
            )
        return wanted


def _as_actions(study: Study, given: Array) -> Array:
    if not study.has_arms:
        chance = pd.to_numeric(pd.Series(given), errors="coerce").to_numpy(float, na_value=np.nan)
        is_valid, allowed = (chance >= 0) & (chance <= 1), "True, False or a chance from 0 to 1"
    else:
        control = study.treatment.control_name
        names = {name: n for n, name in enumerate([control, *study.treatment.arms])}
        chance = pd.Series(given, dtype=object).fillna(control).map(names).to_numpy(float)
        is_valid, allowed = ~np.isnan(chance), f"None, or one of {', '.join(map(repr, names))}"
    if not is_valid.all():
        raise InputError(f"The policy returned {given[~is_valid].tolist()[0]!r}. Return {allowed}.")
    return np.asarray(chance)
