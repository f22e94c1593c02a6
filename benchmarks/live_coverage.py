"""Do a live study's 95% intervals cover the truth? On synthetic hypertension cohorts.

Run from the repository's root: python -m benchmarks.live_coverage
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy.stats import binomtest

from benchmarks.examples import ALPHA, true_value
from benchmarks.local import comparison_without_ray
from raydt.evidence.effects import overall_risk_ratio
from raydt.simulation.rules import ByTable, reference_rules
from raydt.study import load_study
from raydt.synthetic import hypertension

SMALL = {"twin": {"hidden": 4, "epochs": 1}, "simulation": {"episodes": 5000}, "strategies": None}
ADVICE = np.array([1, 1, 0, 0, 0, 0])


def one_cohort(people: int, draws: int, seed: int) -> dict[str, bool]:
    study = load_study({"extends": "hypertension"} | SMALL)
    cohort = hypertension.generate(people, 1000 + seed).cohort
    comparison = comparison_without_ray(study, cohort, ALPHA, ADVICE, draws)
    table = ByTable.of(ADVICE)
    rules = {"q_table": table} | reference_rules(study)

    tables = {"q_table": ADVICE.reshape(3, 2) == 0, "all": np.array(True), "none": np.array(False)}
    risks = {name: true_value(treats, 0, per_step=False) for name, treats in tables.items()}
    pairs = {
        f"risk: {name}": (comparison.result(rules[name], table, table).risk, risks[name])
        for name in tables
    }
    pairs["risk ratio"] = (overall_risk_ratio(comparison), risks["all"] / risks["none"])
    return {name: found.low <= truth <= found.high for name, (found, truth) in pairs.items()}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cohorts", type=int, default=100)
    parser.add_argument("--people", type=int, default=1500)
    parser.add_argument("--draws", type=int, default=40)
    options, missed = parser.parse_args(), False
    with ProcessPoolExecutor() as pool:
        job = partial(one_cohort, options.people, options.draws)
        results = list(pool.map(job, range(options.cohorts)))
    for name in results[0]:
        covered = sum(result[name] for result in results)
        print(f"{name}: covered in {covered} of {options.cohorts} synthetic cohorts")
        missed |= binomtest(covered, options.cohorts, 0.95, "less").pvalue < 0.01
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
