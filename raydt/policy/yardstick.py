"""The costs that a grid's learners are held against."""

from collections.abc import Sequence

from raydt.common.arrays import Array
from raydt.policy.costs import Price, TableMeasures, measure_rules
from raydt.policy.offer import Offer
from raydt.policy.search import best_table
from raydt.simulation.interface import Simulator
from raydt.simulation.rules import Rule, reference_rules


class Yardstick:
    """Everything that trials share is measured here once, before any of them starts."""

    def __init__(self, simulator: Simulator, alphas: Sequence[float], offer: Offer) -> None:
        self.simulator, self.offer = simulator, offer
        self._tables = TableMeasures(simulator, offer=offer)
        rules = reference_rules(simulator.study)
        measures = measure_rules(simulator, list(rules.values()))
        risks = dict(zip(rules, measures.total().per_person().events.tolist(), strict=True))
        self.no_treatment_risk: float = risks["none"]
        self.references: dict[float, dict[str, float]] = {}
        """By alpha, the costs of observed practice, all, none and the best table."""
        for alpha in alphas:
            best = best_table(self._tables, self._price(alpha))
            costs = dict(zip(rules, self._price(alpha).mean_cost(measures).tolist(), strict=True))
            self.references[alpha] = costs | {"best": self.table_cost(best.choices, alpha)}
            self.best_table = best.method

    def table_cost(self, choices: Array, alpha: float) -> float:
        return float(self._price(alpha).mean_cost(self._tables.of(choices)))

    def rule_cost(self, rule: Rule, alpha: float) -> float:
        return float(self._price(alpha).mean_cost(measure_rules(self.simulator, [rule]))[0])

    def _price(self, alpha: float) -> Price:
        return Price(alpha, self.simulator.study.decision.cost_form)
