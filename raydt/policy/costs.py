"""What policies cost: a person's expected outcomes and doses, per step of possible follow-up."""

from dataclasses import dataclass, replace

import numpy as np

from raydt.common.arrays import Array
from raydt.decision.reward import charged
from raydt.decision.rules import ByTable, Rule
from raydt.decision.strata import NOT_FOUND, Strata
from raydt.policy.supported_actions import SupportedActions
from raydt.simulation.interface import Simulator
from raydt.simulation.measures import Measures
from raydt.simulation.request import Request
from raydt.study import CostForm, Study

COST_UNIT = 1e-4
# Stepping live takes memory for every table measured at once.
TABLES_AT_ONCE = 32


def charged_doses(measures: Measures, form: CostForm) -> Array:
    rates = measures.rates
    return np.asarray(charged(form == "additive", rates.priced_doses, rates.events_at_a_dose))


@dataclass(frozen=True)
class Price:
    alpha: float
    form: CostForm
    outcomes: tuple[float, ...] = (1.0,)
    """Each one's cost, from the event on."""

    @classmethod
    def of(cls, study: Study, alpha: float) -> "Price":
        return cls(alpha, study.decision.cost_form, study.costs)

    def cost(self, measures: Measures) -> Array:
        """(sum(costs * rates) + alpha * charged_doses) / COST_UNIT, of sums or of means."""
        dose_cost = self.alpha * charged_doses(measures, self.form)
        return np.asarray((measures.rates.priced(self.outcomes) + dose_cost) / COST_UNIT)

    def stakes(self, measures: Measures) -> Array:
        """The cost with every part counted as positive, of which a regret is a share."""
        return replace(self, outcomes=tuple(map(abs, self.outcomes))).cost(measures.each(abs))

    def mean_cost(self, by_stratum: Measures) -> Array:
        """The cost per person [...], from sums [..., strata]."""
        return self.cost(by_stratum.total().per_person())


def measure_rules(simulator: Simulator, rules: list[Rule], share: float = 1.0) -> Measures:
    """The rules' sums on the twin [rules, strata]."""
    return simulator.measure(Request(tuple(rules)), share).rules.at(0)


class TableMeasures:
    """Any table's measures on the twin. What a table does to a stratum is measured only once."""

    def __init__(
        self, simulator: Simulator, share: float = 1.0, supported: SupportedActions | None = None
    ) -> None:
        """A `share` below 1 lets a simulator that samples take fewer episodes.

        A search among these tables keeps to the `supported`.
        """
        self.simulator, self.share, self.supported = simulator, share, supported
        self.strata = Strata.of(simulator.study)
        self._tables = np.zeros((0, self.strata.group.size), np.int64)
        study = simulator.study
        none = Measures.of(Measures.blank_rows(study, 0, len(self.strata)))
        self._measures = none.completed(study, np.zeros(len(study.side_effects)))

    def of(self, tables: Array) -> Measures:
        """Sums [..., strata] for the tables' choices [..., groups]."""
        missing = self.missing(tables)
        for low in range(0, len(missing), TABLES_AT_ONCE):
            self._measure(missing[low : low + TABLES_AT_ONCE])
        found = self.strata.find(tables.reshape(-1, tables.shape[-1]), self._tables)
        found = found.reshape(*tables.shape[:-1], len(self.strata))
        return self._measures.at((found, np.arange(len(self.strata))))

    def missing(self, tables: Array) -> Array:
        """The fewest tables [n, groups] to measure so that all of these are known."""
        tables = tables.reshape(-1, tables.shape[-1])
        unknown = self.strata.find(tables, self._tables) == NOT_FOUND
        parts = self.strata.split(tables)
        wanted = [np.unique(parts[unknown[:, n], n], axis=0) for n in range(len(self.strata))]
        packed = np.zeros((max(map(len, wanted)), *self.strata.group.shape), np.int64)
        for stratum, choices in enumerate(wanted):
            packed[: len(choices), stratum] = choices
        return self.strata.merged(packed)

    def _measure(self, tables: Array) -> None:
        measures = measure_rules(
            self.simulator, [ByTable.of(table) for table in tables], self.share
        )
        self._tables = np.concatenate([self._tables, tables])
        self._measures = Measures.combine([self._measures, measures], np.concatenate)
