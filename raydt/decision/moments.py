"""A step before its action: what is known, and what the study allows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from raydt.common.arrays import Array, Covariates
from raydt.study import Study

NO_SAY = -1


@dataclass(frozen=True)
class Moment:
    """All of its arrays have one shape, which may be any."""

    taken: Array
    """The steps since the episode began."""
    state: Covariates
    group: Array
    legal: Array
    """Whether treatment may be started."""
    option: Array
    """The table's slot to consult, or NO_SAY."""
    kept: Array
    """Whether treatment, once started, must go on."""
    usual: Array
    """The action of observed practice."""
    arm: Array | int = 0
    """That of the latest dose. With one arm, it is 0 and no array."""
    overdue: Array | int = 0
    """For a rule with a grace period, the steps for which it has put treatment off."""

    def __getitem__(self, index: Any) -> "Moment":
        return Moment(
            self.taken[index],
            {name: values[index] for name, values in self.state.items()},
            self.group[index],
            self.legal[index],
            self.option[index],
            self.kept[index],
            self.usual[index],
            self.arm if isinstance(self.arm, int) else self.arm[index],
        )

    def arm_given(self, wanted: Array | int) -> Array | int:
        """A treatment that is kept stays in its arm."""
        return 0 if isinstance(self.arm, int) else np.where(self.kept, self.arm, wanted)

    def action(self, wanted: Array) -> Array:
        """The action that is wanted, unless treatment must go on."""
        if isinstance(self.arm, int):
            return np.asarray((wanted > 0) | self.kept)
        return np.where(self.kept, 1 + self.arm, wanted).astype(np.int8)

    def since_origin(self, study: Study) -> Array:
        """The steps since entry, or since the dose that starts an episode one step later."""
        return self.taken + 1 if study.decision.after_dose else self.taken


def moment_of(
    study: Study,
    state: Covariates,
    taken: Array | int,
    usual: Array | bool = False,
    arm: Array | int = 0,
) -> Moment:
    """The moment of people in these states. Its step may be the one after the study's last."""
    legal, shape = may_treat(study, state), state["time"].shape
    option = np.where(legal, 0, NO_SAY)
    if options := study.decision.options:
        slot_by_wait = np.full(study.time.steps + 1, NO_SAY)
        slot_by_wait[list(options)] = np.arange(len(options))
        option = np.where(legal, slot_by_wait[state["since_dose"]], NO_SAY)
    return Moment(
        np.full(shape, taken),
        state,
        study.group_of(state),
        legal,
        option,
        _must_go_on(study, state["doses"]),
        np.full(shape, usual),
        np.full(shape, arm, np.int8) if study.has_arms else 0,
    )


def may_treat(study: Study, state: Covariates) -> Array:
    """Whether treatment may be started in each of these states."""
    decision, doses, since = study.decision, state["doses"], state["since_dose"]
    legal = (doses < study.most_doses) & (state["time"] < study.time.steps)
    legal &= (since >= decision.min_gap) | (doses == 0)
    legal &= since >= min(decision.options, default=0)
    legal &= study.meets(decision.eligible, state)
    if decision.at_entry:
        legal &= since == 0
    return np.asarray(legal)


def _must_go_on(study: Study, doses: Array) -> Array:
    if study.decision.pattern != "kept":
        return np.zeros(doses.shape, bool)
    return np.asarray(doses > study.decision.after_dose)


def settled_care(study: Study, doses: Array, keeps_to_pattern: bool) -> tuple[Array, Array]:
    """Where usual care is beyond doubt after an episode's first step, and whether it treats there.

    If every record keeps to the study's pattern then simulated care does too. A regression could
    only make a breach unlikely.
    """
    nowhere = np.zeros(doses.shape, bool)
    if study.decision.at_entry:
        return ~nowhere, nowhere
    if keeps_to_pattern:
        return doses >= study.most_doses, _must_go_on(study, doses)
    return nowhere, nowhere
