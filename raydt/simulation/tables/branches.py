"""A block's branches, and the twin's forecast along them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raydt.common.arrays import Array, ranges
from raydt.simulation.tables.blocks import Block
from raydt.simulation.tables.tree import Tree
from raydt.simulation.tables.walking import distinct_paths
from raydt.twin.interface import Forecast, Twin


@dataclass(frozen=True)
class Branches:
    """First each start's plans, start after start. Then any other path that is on record."""

    block: Block
    start: Array
    """[branches]."""
    path: Array
    """[branches]: a row of `paths`."""
    recorded_until: Array
    """[branches]: the step before which other outcomes are taken from the record."""
    paths: Array
    """bool [distinct paths, steps]."""
    offset: Array
    """[starts]: what to add to the number of a plan for that of the start's branch."""
    forecast: Forecast

    @classmethod
    def of(cls, twin: Twin, tree: Tree, block: Block, known: Forecast | None) -> "Branches":
        root, end = tree.first_plan[block.opening], tree.first_plan[block.opening + 1]
        start, plan = ranges(root, end)
        offset = np.searchsorted(start, np.arange(len(root))) - root
        paths, number = distinct_paths(np.vstack([tree.dosed, block.recorded]))
        path, recorded_path = number[plan], number[len(tree.dosed) :]
        until = block.first[start]
        if not twin.draws_usual_care:
            shape = (len(root), len(paths), paths.shape[1])
            on_record = (block.start, recorded_path, block.recorded_until[block.start])
            planned = np.ravel_multi_index((start, path, until), shape)
            others = np.setdiff1d(np.ravel_multi_index(on_record, shape), planned)
            start, path, until = np.unravel_index(np.concatenate([planned, others]), shape)
        forecast = known or twin.forecast(block.along(start, paths[path], until))
        return cls(block, start, path, until, paths, offset, forecast)

    @cached_property
    def event(self) -> Array:
        """The event's hazard, float32 [branches, steps]."""
        return self.forecast.event.take(self.forecast.node)

    @cached_property
    def ending(self) -> Array:
        """The same for the event or a competing one."""
        if not len(self.forecast.competing):
            return self.event
        ending = np.minimum(self.forecast.event + self.forecast.competing, 1)
        return np.asarray(ending.take(self.forecast.node))

    def forecast_along(self, twin: Twin, start: Array, dosed: Array, until: Array) -> Forecast:
        """The forecast for these starts [n] and paths [n, steps]; computed if it is not at hand.

        What is computed is not kept, so that no answer depends on what was asked before.
        """
        paths, number = distinct_paths(np.vstack([self.paths, dosed]))
        shape = (len(self.offset), len(paths), paths.shape[1])
        at_hand = np.ravel_multi_index((self.start, number[self.path], self.recorded_until), shape)
        wanted = np.ravel_multi_index((start, number[len(self.paths) :], until), shape)
        order = np.argsort(at_hand)
        branch = order.take(np.searchsorted(at_hand[order], wanted), mode="clip")
        missing = np.flatnonzero(at_hand[branch] != wanted)
        if not len(missing):
            return self.forecast.take(branch)
        branch[missing] = len(at_hand) + np.arange(len(missing))
        computed = twin.forecast(self.block.along(start[missing], dosed[missing], until[missing]))
        return self.forecast.followed_by(computed).take(branch)
