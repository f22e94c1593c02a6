"""The dynamic twin's outputs, whose order saved twins depend on, and its covariates as columns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raydt.common.arrays import Array, Covariates, side_by_side
from raydt.study.covariates import Continuous
from raydt.twin.terms.features import contrasts_of, linear_spline
from raydt.twin.terms.form import Form


@dataclass(frozen=True)
class Columns:
    """A covariate's, centred on 0. Each is float32 [people, columns]."""

    straight: Array
    """A measurement's value, or the contrasts of levels."""
    coarse: Array
    """A measurement's spline at the edges of its bands."""
    fine: Array
    """Its spline at the twin's own knots, its steps at the edges, and its point masses."""


@dataclass(frozen=True)
class Layout(Form):
    """Outputs are the outcomes and end values, the next step's covariates, and its treatment.

    A covariate with k levels takes k - 1 outputs: is it this level, if it is no earlier one? A
    measurement likewise takes one for each of its special values, and then one for any other.
    """

    @classmethod
    def of(cls, form: Form) -> "Layout":
        return cls(form.study, form.encoding, form.propensity)

    @cached_property
    def varying(self) -> list[str]:
        """Those that treatment cannot change come first, so that they depend on none it can."""
        return sorted(self.study.varying, key=self.reacts)

    def reacts(self, name: str) -> bool:
        return self.study.covariates[name].changes == "with treatment"

    def is_measured(self, name: str) -> bool:
        return name in self.encoding.measures

    def is_carried(self, name: str) -> bool:
        return self.is_measured(name) and self.encoding.measures[name].is_carried

    def special_values(self, name: str, last: Array) -> Array:
        """The `last` value if it is often carried, and its point masses [people, values]."""
        point_masses = np.tile(
            np.array(self.encoding.measures[name].point_masses, last.dtype), (len(last), 1)
        )
        return np.column_stack([last, point_masses]) if self.is_carried(name) else point_masses

    def _names_of_outputs(self, name: str) -> list[str]:
        if self.is_measured(name):
            special = ["unchanged"] if self.is_carried(name) else []
            special += [f"at {mass:g}" for mass in self.encoding.measures[name].point_masses]
            return [*(f"{name} {words}" for words in special), name]
        labels = self.study.covariates[name].labels[:-1]
        return [f"{name} {label}" for label in labels] if len(labels) > 1 else [name]

    @cached_property
    def outputs(self) -> dict[str, range]:
        spans, first = {}, len(self.study.simulated)
        for name in self.varying:
            width = len(self._names_of_outputs(name))
            spans[name], first = range(first, first + width), first + width
        return spans

    @cached_property
    def output_names(self) -> list[str]:
        names = [outcome.name for outcome in self.study.simulated]
        for name in self.varying:
            names += self._names_of_outputs(name)
        arms = [*self.study.treatment.arms][: len(self.arm_outputs)]
        return [*names, *(f"usual care's arm is {name}" for name in arms), "usual care"]

    @cached_property
    def arm_outputs(self) -> range:
        """Which arm usual care gives, if it treats: asked as a covariate's level is."""
        first = max([len(self.study.simulated), *(span.stop for span in self.outputs.values())])
        return range(first, first + (0 if self.study.decision.at_entry else self.study.arms - 1))

    @cached_property
    def continuous(self) -> Array:
        """Which outputs are values: bool [outputs]. The rest are logits."""
        chosen = [self.outputs[name][-1] for name in self.varying if self.is_measured(name)]
        chosen += range(len(self.study.outcomes), len(self.study.simulated))
        return np.isin(np.arange(len(self.output_names)), chosen)

    @cached_property
    def affected(self) -> Array:
        """Which outputs treatment can change: bool [outputs]."""
        fixed = [n for name, span in self.outputs.items() if not self.reacts(name) for n in span]
        return ~np.isin(np.arange(len(self.output_names)), fixed)

    @cached_property
    def edges(self) -> dict[str, Array]:
        """Those between each measurement's bands, standardised."""
        edges = {}
        for name, measure in self.encoding.measures.items():
            spec = self.study.covariates[name]
            assert isinstance(spec, Continuous)
            edges[name] = measure.standardised(np.array(spec.edges[1:]))
        return edges

    def as_number(self, name: str, straight: Array) -> Array:
        """A standardised value or the number of a level [people], from its `straight` columns."""
        if self.is_measured(name):
            return straight[:, 0].copy()
        is_ordered = isinstance(self.study.covariates[name], Continuous)
        number = np.zeros(len(straight), np.float32)
        for level, column in enumerate(straight.T, start=1):
            number += (column + 0.5) * (1 if is_ordered else level)  # Each column is +-0.5.
        return number

    def columns(self, name: str, values: Covariates) -> Columns:
        spec = self.study.covariates[name]
        levels = contrasts_of(spec, spec.level(values[name])) - np.float32(0.5)
        none = levels[:, :0]
        if not self.is_measured(name):
            return Columns(levels, none, none)
        measure = self.encoding.measures[name]
        value = measure.standardised(values[name]).astype(np.float32)
        at_a_point_mass = (values[name] == np.array(measure.point_masses)[:, None]).T
        fine = side_by_side(
            [linear_spline(value, np.array(measure.knots)), levels, at_a_point_mass]
        )
        return Columns(value[:, None], linear_spline(value, self.edges[name]), fine)
