"""A network that cannot see treatment gives every history of one profile the same outputs."""

from dataclasses import dataclass

import numpy as np

from raydt.common.arrays import Array
from raydt.twin.lstm.networks import Networks
from raydt.twin.series.cells import Cells, Profiles, covariate_inputs, step_inputs
from raydt.twin.terms.form import Fitted, Form


@dataclass(frozen=True)
class ProfileLogits:
    inputs: Array
    """[distinct profiles, inputs], in the order of their bytes."""
    logits: Array
    """[distinct profiles, steps, outputs]."""

    @classmethod
    def known_to(cls, twin: Fitted) -> "ProfileLogits | None":
        return cls(**twin.worked_out) if twin.worked_out else None

    @classmethod
    def of(
        cls, form: Form, blind: Networks, profiles: Profiles, known: "ProfileLogits | None" = None
    ) -> tuple["ProfileLogits", Array]:
        """And each profile's position in it. What is `known` is not computed again."""
        inputs, steps = covariate_inputs(form, profiles.values), form.study.time.steps
        keys, example, position = np.unique(
            _as_bytes(inputs), return_index=True, return_inverse=True
        )
        logits = np.empty((len(keys), steps, blind.outputs), np.float32)
        is_new = np.ones(len(keys), bool)
        if known:
            at_hand = _as_bytes(known.inputs)
            place = np.searchsorted(at_hand, keys).clip(max=len(at_hand) - 1)
            logits, is_new = known.logits[place], at_hand[place] != keys
        new = inputs[example[is_new]]

        def inputs_of(some: slice) -> Array:
            step, profile = np.divmod(np.arange(steps * len(new[some])), len(new[some]))
            untreated = np.zeros(len(step), np.int8)
            by_row = step_inputs(form.study, new[some][profile], untreated, untreated, step)
            return by_row.reshape(steps, len(new[some]), -1)

        logits[is_new] = blind.along(inputs_of, len(new), steps)
        return cls(inputs[example], logits), position


def _as_bytes(rows: Array) -> Array:
    return np.ascontiguousarray(rows).view(f"V{rows[0].nbytes}").ravel()


def blind_logits(form: Form, blind: Networks, cells: Cells, known: ProfileLogits | None) -> Array:
    """[cells, outputs]."""
    if not blind:
        return np.zeros((len(cells), blind.outputs), np.float32)
    table, position = ProfileLogits.of(form, blind, cells.profiles, known)
    by_step = table.logits.reshape(-1, blind.outputs)
    return by_step.take(position[cells.profile] * form.study.time.steps + cells.step, axis=0)
