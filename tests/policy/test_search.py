from itertools import product

import numpy as np
import pytest

from benchmarks.local import local_simulator
from raydt.decision.rules import ByTable
from raydt.policy import search
from raydt.policy.costs import Price, TableMeasures, measure_rules
from raydt.policy.search import best_table
from tests.simulation.studies import BACK_ENDS, case, on


def cost_of_every_table(simulator, price):
    """Each one measured whole, with nothing pieced together."""
    study = simulator.study
    tables = list(product(range(study.decision.slots + 1), repeat=len(study.group_labels)))
    return tables, price.mean_cost(measure_rules(simulator, [ByTable(t) for t in tables]))


@pytest.mark.parametrize("back_end", BACK_ENDS)
@pytest.mark.parametrize(
    ("name", "groups", "alpha"),
    [("at entry", ["frail", "size"], 0.15), ("repeated", ["since_dose", "frail"], 0.05)],
)
def test_the_best_table_is_the_cheapest_of_all_tables(name, groups, alpha, back_end):
    study, twin, cohort = case(name)
    simulator = local_simulator(on(back_end, study.with_decision(groups=groups)), twin, cohort)
    price, known = Price(alpha, "additive"), TableMeasures(simulator)
    best = best_table(known, price)
    tables, costs = cost_of_every_table(simulator, price)
    assert costs[tables.index(tuple(best.choices))] == pytest.approx(costs.min(), rel=1e-12)
    assert len(set(best.choices)) > 1
    np.testing.assert_allclose(price.mean_cost(known.of(np.array(tables))), costs)
    assert best.method == {"tables": "enumeration", "live": "search"}[back_end]


def test_a_search_comes_close_to_enumeration(monkeypatch):
    study, twin, cohort = case("repeated")
    simulator = local_simulator(study.with_decision(groups=["time", "frail"]), twin, cohort)
    prices, known = [Price(a, "additive") for a in np.arange(15) / 100], TableMeasures(simulator)
    searched = [best_table(known, price) for price in prices]
    monkeypatch.setattr(search, "MOST_ENUMERATED", 64)
    changes_over_time = 0
    for price, found in zip(prices, searched, strict=True):
        enumerated = best_table(known, price)
        assert (found.method, enumerated.method) == ("search", "enumeration")
        cost, least = price.mean_cost(known.of(np.array([found.choices, enumerated.choices])))
        assert least <= cost <= 1.001 * least
        changes_over_time += np.ptp(enumerated.choices.reshape(6, 2), axis=0).any()
    assert changes_over_time >= 3, "no search was needed"
