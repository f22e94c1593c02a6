"""The records as a twin's regressions and networks see them, whichever kind it is."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from raydt.cohort.design import Design
from raydt.common.arrays import Array
from raydt.twin.glm.matrices import Matrix
from raydt.twin.glm.regression import Regression, with_own_variance
from raydt.twin.large.case_cohort import kish_scaled
from raydt.twin.lstm.networks import Networks
from raydt.twin.terms.priors import Prior

TREATMENT_INPUTS = slice(2)
"""The network's inputs that say what treatment has been given."""


@dataclass(frozen=True)
class Output:
    name: str
    prior_sd: Array
    """[terms]; 0 for those that it may not use."""
    continuous: bool = False
    """Whether it is a value. If not, it is a log-odds."""
    corrected: bool = True
    """Whether an LSTM, which sees all that treatment changes, may correct it."""


@dataclass(frozen=True)
class Rows:
    index: Array
    """[people, longest record]: each person's rows in order, and then -1."""
    person: Array
    """[rows]."""
    matrix: Matrix
    make_inputs: Callable[[], Array]
    make_cells: Callable[[], Array]
    targets: Array
    """[rows, outputs]; NaN where the record does not show it."""
    prior: Prior
    outputs: list[Output]
    """The event first."""
    design: Design

    @cached_property
    def inputs(self) -> Array:
        """The networks' [rows, inputs]. Most twins have no network."""
        return self.make_inputs()

    @cached_property
    def cell(self) -> Array:
        """[rows]: each one's group and arm."""
        cell = np.empty(len(self.person), np.int32)
        cell[self.index[self.index >= 0]] = self.make_cells()
        return cell

    def logits(self, networks: Networks) -> Array:
        """Their outputs [rows, outputs]."""
        if not networks:
            return np.zeros((len(self.person), networks.outputs), np.float32, order="F")
        return networks.over_records(self.index, self.inputs)

    def regression(
        self, output: int, offset: Array | None = None, coefficients: Array | None = None
    ) -> Regression:
        """A value's variance is that of its errors under `coefficients`, or 1 without them."""
        target = self.targets[:, output].astype(np.float32)
        shown = ~np.isnan(target)
        offset = np.zeros_like(target) if offset is None else np.ascontiguousarray(offset)
        regression = Regression(
            self.matrix, self.person, np.nan_to_num(target), offset, shown.astype(np.float32)
        )
        if not self.outputs[output].continuous:
            return self._as_sampled(regression)
        regression = self._as_sampled(replace(regression, variance=1.0))
        return regression if coefficients is None else with_own_variance(regression, coefficients)

    def _as_sampled(self, regression: Regression) -> Regression:
        """A pseudo-likelihood, scaled to what the rows are worth so that priors keep their say."""
        if (weight := self.design.weight) is not None:
            regression = kish_scaled(regression.weighted(weight), 1 / weight)
        if self.design.cluster_effect == 1:
            return regression
        return replace(regression, weights=regression.weights / self.design.cluster_effect)
