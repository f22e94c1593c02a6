"""A block's branches, and the twin's forecast along them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raydt.common.arrays import Array, ranges
from raydt.decision.reward import Utility
from raydt.simulation.tables.blocks import Block
from raydt.simulation.tables.sequences import distinct_sequences
from raydt.simulation.tables.tree import Tree
from raydt.study import Study
from raydt.twin.interface import Forecast, Twin


@dataclass(frozen=True)
class Branches:
    """First each profile's branches of the tree. Then any other sequence that is on record."""

    study: Study
    block: Block
    profile: Array
    """[branches]."""
    sequence: Array
    """[branches]: a row of `sequences`."""
    recorded_until: Array
    """[branches]: the step before which other outcomes are taken from the record."""
    sequences: Array
    """[distinct sequences, steps]: their actions."""
    offset: Array
    """[profiles]: what to add to the number of a dose branch for that of the profile's branch."""
    forecast: Forecast

    @classmethod
    def of(
        cls, study: Study, twin: Twin, tree: Tree, block: Block, known: Forecast | None
    ) -> "Branches":
        root, end = tree.first_branch[block.dose_profile], tree.first_branch[block.dose_profile + 1]
        profile, dose_branch = ranges(root, end)
        offset = np.searchsorted(profile, np.arange(len(root))) - root
        sequences, number = distinct_sequences(np.vstack([tree.dosed, block.recorded]))
        sequence, recorded_sequence = number[dose_branch], number[len(tree.dosed) :]
        until = block.first[profile]
        if not twin.draws_usual_care:
            shape = (len(root), len(sequences), sequences.shape[1])
            on_record = (block.profile, recorded_sequence, block.recorded_until[block.profile])
            chosen = np.ravel_multi_index((profile, sequence, until), shape)
            others = np.setdiff1d(np.ravel_multi_index(on_record, shape), chosen)
            profile, sequence, until = np.unravel_index(np.concatenate([chosen, others]), shape)
        forecast = known or twin.forecast(block.along(profile, sequences[sequence], until))
        return cls(study, block, profile, sequence, until, sequences, offset, forecast)

    @cached_property
    def event(self) -> Array:
        """The event's hazard, float32 [branches, steps]."""
        return self.forecast.outcomes[0].take(self.forecast.node)

    @cached_property
    def all_cause(self) -> Array:
        """The same for any outcome that ends a record."""
        if self.study.terminal == (0,):
            return self.event
        return self.forecast.all_cause(self.study).take(self.forecast.node)

    @cached_property
    def loss(self) -> Array:
        """The same for what the step's outcomes cost, but for a dose's side effects."""
        if not self.study.is_priced and self.study.costs[0] == 1:
            return self.event
        utility, steps = Utility.of(self.study), np.arange(self.study.time.steps)
        of_outcomes = utility.of_outcomes(self.forecast.outcomes.T).take(self.forecast.node)
        return np.asarray(of_outcomes + utility.of_time(self.all_cause, steps), np.float32)

    def forecast_along(self, twin: Twin, profile: Array, dosed: Array, until: Array) -> Forecast:
        """The forecast for these profiles [n] and sequences [n, steps], computed if need be.

        What is computed is not kept, so that no answer depends on what was asked before.
        """
        sequences, number = distinct_sequences(np.vstack([self.sequences, dosed]))
        shape = (len(self.offset), len(sequences), sequences.shape[1])
        at_hand = np.ravel_multi_index(
            (self.profile, number[self.sequence], self.recorded_until), shape
        )
        wanted = np.ravel_multi_index((profile, number[len(self.sequences) :], until), shape)
        order = np.argsort(at_hand)
        branch = order.take(np.searchsorted(at_hand[order], wanted), mode="clip")
        missing = np.flatnonzero(at_hand[branch] != wanted)
        if not len(missing):
            return self.forecast.take(branch)
        branch[missing] = len(at_hand) + np.arange(len(missing))
        computed = twin.forecast(self.block.along(profile[missing], dosed[missing], until[missing]))
        return self.forecast.followed_by(computed).take(branch)
