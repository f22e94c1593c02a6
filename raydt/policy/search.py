"""The best table on the twin: the cheapest of all, or of those that a search comes upon."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from raydt.common.arrays import Array
from raydt.decision.rules import ByTable, Rule, reference_rules
from raydt.decision.strata import Strata
from raydt.policy.costs import Price, TableMeasures, measure_rules
from raydt.policy.supported_actions import SupportedActions
from raydt.results.advice import BestTableMethod, is_a_clear_saving
from raydt.simulation.interface import Simulator
from raydt.simulation.measures import monte_carlo_error
from raydt.simulation.request import Request
from raydt.simulation.trial import Trial

MOST_ENUMERATED = 32
SEARCH_ROUNDS = 6
SINGLE_CHANGES_A_ROUND = 8


@dataclass(frozen=True)
class BestTable:
    choices: Array
    """[groups]."""
    method: BestTableMethod


def every_way(strata: Strata, choices: int) -> Array | None:
    """Tables [ways, groups] that give each stratum all its ways to choose, if those are few.

    The first treats no one.
    """
    if strata.stages > 1 and choices**strata.stages > MOST_ENUMERATED:
        return None
    ways = np.array(list(product(range(choices - 1, -1, -1), repeat=strata.stages)))
    return strata.merged(np.repeat(ways[:, None], len(strata), axis=1))


def best_table(known: TableMeasures, price: Price, starts: Sequence[Array] = ()) -> BestTable:
    """The cheapest table found. It costs no more than any of `starts`, which are tables too.

    A tie goes to one of those, or else to never, and then to waiting.
    """
    strata, choices = known.strata, known.simulator.study.ways + 1
    if (tables := every_way(strata, choices)) is not None:
        # Costs that are sampled cannot prove which is the least.
        method: BestTableMethod = "search" if known.simulator.episodes else "enumeration"
        return BestTable(_cheapest(known, price, np.array([*starts, *tables])), method)

    alike = [np.full(strata.group.size, choice) for choice in range(choices - 1, -1, -1)]
    best = _cheapest(known, price, np.array([*starts, *alike]))
    for _ in range(SEARCH_ROUNDS):
        improved = _cheapest(known, price, np.array([best, *_changes(known, price, best)]))
        if np.array_equal(improved, best):
            break
        best = improved
    return BestTable(best, "search")


def is_clearly_cheaper(known: TableMeasures, price: Price, table: Array, rival: Array) -> bool:
    """On the twin, and by more than the sampling of episodes could explain."""
    if np.array_equal(table, rival):
        return False
    request = Request((ByTable.of(table), ByTable.of(rival)), with_sample=True)
    tally = known.simulator.measure(request)
    cost, rivals_cost = price.mean_cost(tally.rules.at(0))
    savings = np.diff(price.cost(tally.sample.rules), axis=1)
    return is_a_clear_saving(cost, rivals_cost, monte_carlo_error(savings))


def _cheapest(known: TableMeasures, price: Price, tables: Array) -> Array:
    """A table that gives each stratum the choices of whichever of these costs it least."""
    strata = known.strata
    tables = known.supported.nearest(tables) if known.supported else tables
    winner = price.cost(known.of(tables)).argmin(axis=0)
    return strata.merged(strata.split(tables)[winner, np.arange(len(strata))])


def _changes(known: TableMeasures, price: Price, table: Array) -> list[Array]:
    """Tables to try next: with every change that promises to gain, and with single changes.

    A trial inside the twin says what each group would gain by choosing otherwise once.
    """
    strata, study, rule = known.strata, known.simulator.study, ByTable.of(table)
    trial = known.simulator.measure(Request((rule,), Trial(rule))).trial.at(0)
    costs, groups = price.cost(trial)[: study.ways + 1], np.arange(len(table))
    present = costs[table, groups]
    costs[table, groups] = np.inf
    other_choice, gain = costs.argmin(axis=0), present - costs.min(axis=0)
    gain[trial.people[0] == 0] = -np.inf

    tables = [np.where(gain > 0, other_choice, table)]
    by_promise = np.argsort(-strata.split(gain), axis=1, kind="stable")
    for stages in by_promise.T[:SINGLE_CHANGES_A_ROUND]:
        one_in_each_stratum = np.isin(groups, strata.group[np.arange(len(strata)), stages])
        tables.append(np.where(one_in_each_stratum, other_choice, table))
    return tables


class ReferenceCosts:
    """Everything that trials share is measured here once, before any of them starts."""

    def __init__(
        self, simulator: Simulator, alphas: Sequence[float], supported: SupportedActions
    ) -> None:
        self.simulator, self.supported = simulator, supported
        self._tables = TableMeasures(simulator, supported=supported)
        rules = reference_rules(simulator.study)
        measures = measure_rules(simulator, list(rules.values()))
        risks = dict(zip(rules, measures.total().per_person().events.tolist(), strict=True))
        self.no_treatment_risk: float = risks["none"]
        self.references: dict[float, dict[str, float]] = {}
        """By alpha, the costs of observed practice, all, none and the best table."""
        for alpha in alphas:
            best = best_table(self._tables, self._price(alpha))
            costs = dict(zip(rules, self._price(alpha).mean_cost(measures).tolist(), strict=True))
            costs["all"] = min([costs["all"], *map(costs.pop, simulator.study.arm_policies)])
            self.references[alpha] = costs | {"best": self.table_cost(best.choices, alpha)}
            self.best_table = best.method

    def table_cost(self, choices: Array, alpha: float) -> float:
        return float(self._price(alpha).mean_cost(self._tables.of(choices)))

    def rule_cost(self, rule: Rule, alpha: float) -> float:
        return float(self._price(alpha).mean_cost(measure_rules(self.simulator, [rule]))[0])

    def _price(self, alpha: float) -> Price:
        return Price.of(self.simulator.study, alpha)
