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

from raydt.evidence.bootstrap import HazardRefitter, tally_hazard_refits
from raydt.evidence.evidence import BENEFIT, Evidence, risk_ratio
from raydt.evidence.replay import replay
from raydt.evidence.support import support
from raydt.policy.evaluation import FIXED_PLANS, Evaluator, plans_of
from raydt.simulation.population import make_blocks
from raydt.simulation.shard import Shard
from raydt.simulation.tallies import OBSERVED, total
from raydt.study import load_study
from raydt.synthetic.vaccination import Truth, generate

ALPHA = 0.04
TRUTH_PEOPLE = 400_000
EFFECTS = {
    "protective": 0.5,
    "useless": 1.0,
    "harmful": 1.5,
    "by age": np.repeat([1.2, 1.2, 1.2, 0.5, 0.5], 2),
}


def evaluator_of(shard: Shard) -> Evaluator:
    tallies = total([shard.tally(block) for block in shard.branches])
    return Evaluator(shard.study, tallies, ALPHA, "multiplicative")


@cache
def true_evaluator(effect: str) -> Evaluator:
    truth = Truth.with_effect(EFFECTS[effect])
    population = generate(TRUTH_PEOPLE, seed=10**6, truth=truth).cohort
    return evaluator_of(Shard(truth.study, truth, make_blocks(truth.study, population)))


def one_cohort(number: int, people: int, hidden: int, draws: int) -> dict[str, list[bool]]:
    import torch

    from raydt.twin.series.fit_default import fit_default

    torch.set_num_threads(1)
    effect = list(EFFECTS)[number % len(EFFECTS)]
    study = load_study().with_twin(hidden=hidden)
    cohort = generate(people, 1000 + number, Truth.with_effect(EFFECTS[effect])).cohort
    twin = fit_default(study, cohort)
    shard = Shard(study, twin, make_blocks(study, cohort))
    refits = HazardRefitter.of(replay(study, twin, cohort)).refit(range(draws))
    resampled = total([tally_hazard_refits(shard, block, refits) for block in shard.branches])
    evaluator, truth = evaluator_of(shard), true_evaluator(effect)
    evidence = Evidence(evaluator, resampled, support(study, cohort))

    def covers(interval: dict, value: np.ndarray) -> bool:
        return bool(interval["low"] <= value <= interval["high"])

    advice = evaluator.best_choices()
    groups = evidence.groups(advice)
    found = {
        "risk ratio": [covers(evidence.overall()["risk_ratio"], risk_ratio(truth))],
        "risk ratio by group": [
            covers(group["risk_ratio"], risk_ratio(truth, n)) for n, group in enumerate(groups)
        ],
    }
    for name, plans in ({"table": plans_of(study, advice)} | FIXED_PLANS).items():
        policy, cost = evidence.policy(np.asarray(plans)), truth.cost(plans)
        found[f"cost: {name}"] = [bool(policy["cost_low"] <= cost <= policy["cost_high"])]
        if name != "observed":
            difference = cost - truth.cost(OBSERVED)
            found[f"difference: {name}"] = [covers(policy["versus_observed"], difference)]
    if effect == "useless":
        found["false benefit"] = [group["evidence"] == BENEFIT for group in groups]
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
