"""Do 95% intervals cover a known truth 95% of the time, and is a useless booster left unclaimed?

Each synthetic cohort goes through the twin and the default bootstrap. The truth is each policy's
cost on the true hazards, in a large separate population. Exits 1 if a target is missed.
Run from the repository's root: python -m benchmarks.coverage
"""

import argparse
import os
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np

from benchmarks.local import KnownHazards, local_comparison, local_refits, local_simulator
from raydt.evidence.effects import group_risk_ratio, overall_risk_ratio
from raydt.evidence.support import support
from raydt.evidence.verdict import judge
from raydt.policy.costs import Price, TableMeasures
from raydt.policy.search import best_table
from raydt.results.advice import BENEFIT
from raydt.simulation.rules import ByTable, Observed, reference_rules
from raydt.study import load_study
from raydt.synthetic.vaccination import Truth, generate
from raydt.twin.fitting import fit_twin

ALPHA = 0.04
TRUTH_PEOPLE = 400_000
EFFECTS = {
    "protective": 0.5,
    "useless": 1.0,
    "harmful": 1.5,
    "by age": np.repeat([1.2, 1.2, 1.2, 0.5, 0.5], 2),
}


@cache
def truth_of(effect: str):
    """The comparison on the true hazards. Any table's cost follows from it."""
    truth = Truth.with_effect(EFFECTS[effect])
    population = generate(TRUTH_PEOPLE, seed=10**6, truth=truth).cohort
    twin = KnownHazards(truth.study, truth.risks)
    simulator = local_simulator(truth.study, twin, population)
    refits = local_refits(twin, population, 1)
    return local_comparison(simulator, refits, ALPHA, np.zeros(10, int))


def one_cohort(number: int, people: int, hidden: int, draws: int) -> dict[str, list[bool]]:
    import torch

    torch.set_num_threads(1)
    effect = list(EFFECTS)[number % len(EFFECTS)]
    study, truth = load_study().with_twin(hidden=hidden), truth_of(effect)
    cohort = generate(people, 1000 + number, Truth.with_effect(EFFECTS[effect])).cohort
    twin = fit_twin(study, cohort)
    simulator = local_simulator(study, twin, cohort)
    advice = best_table(TableMeasures(simulator), Price(ALPHA, "multiplicative")).choices
    comparison = local_comparison(simulator, local_refits(twin, cohort, draws), ALPHA, advice)

    def covers(estimate, value: float) -> bool:
        return bool(estimate.low <= value <= estimate.high)

    by_group = [group_risk_ratio(comparison, group) for group in range(len(advice))]
    found = {
        "risk ratio": [covers(overall_risk_ratio(comparison), overall_risk_ratio(truth).value)],
        "risk ratio by group": [
            covers(ratio, group_risk_ratio(truth, n).value) for n, ratio in enumerate(by_group)
        ],
    }
    table = ByTable.of(advice)
    for name, rule in ({"table": table} | reference_rules(study)).items():
        policy, cost = comparison.result(rule, table, table), truth.cost(rule)
        found[f"cost: {name}"] = [covers(policy.cost_estimate, cost)]
        if name != "observed":
            difference = cost - truth.cost(Observed())
            found[f"difference: {name}"] = [covers(policy.versus_observed, difference)]
    if effect == "useless":
        verdicts = map(judge, by_group, support(study, cohort).enough.tolist())
        found["false benefit"] = [verdict.evidence == BENEFIT for verdict in verdicts]
    print(".", end="", file=sys.stderr, flush=True)
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cohorts", type=int, default=100)
    parser.add_argument("--people", type=int, default=20_000)
    parser.add_argument("--hidden", type=int, default=16, help="the LSTM's width")
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    options = parser.parse_args()
    results = defaultdict(list)
    with ProcessPoolExecutor(options.processes) as pool:
        sizes = (options.people, options.hidden, options.draws)
        for job in [pool.submit(one_cohort, n, *sizes) for n in range(options.cohorts)]:
            for name, outcomes in job.result().items():
                results[name] += outcomes
    print(f"\n{options.cohorts} synthetic cohorts of {options.people:,} people")
    missed = False
    for name, outcomes in results.items():
        low, high = (0, 0.1) if name == "false benefit" else (0.9, 0.99)
        met = low <= np.mean(outcomes) <= high
        missed |= not met
        verdict = "met" if met else "MISSED"
        share = f"{np.mean(outcomes):6.1%} of {len(outcomes):4}"
        print(f"{name:22} {share}  {low:.0%} to {high:.0%}  {verdict}")
    return missed


if __name__ == "__main__":
    sys.exit(main())
