"""Do a live study's 95% intervals cover the truth? On synthetic hypertension cohorts.

Run from the repository's root: python -m benchmarks.live_coverage
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.stats import binomtest

from benchmarks.examples import ALPHA, true_value
from raydt.cohort.cohort import Cohort
from raydt.evidence.live_bootstrap import RegressionRefitter, total_refits
from raydt.evidence.live_evidence import LiveEvidence
from raydt.evidence.support import support
from raydt.simulation.live.episodes import BLOCK_EPISODES, make_live_blocks
from raydt.simulation.live.measuring import Measured
from raydt.simulation.live.rules import compared_rules
from raydt.simulation.live.shard import LiveShard
from raydt.study import Study, load_study
from raydt.synthetic import hypertension
from raydt.twin.cache import fit_twin
from raydt.twin.dynamic.rows import build_rows

SMALL = {"twin": {"hidden": 4, "epochs": 1}, "simulation": {"episodes": 5000}, "strategies": None}
ADVICE = np.array([1, 1, 0, 0, 0, 0])


def evidence_without_ray(
    study: Study, cohort: Cohort, advice: np.ndarray, draws: int
) -> LiveEvidence:
    twin, rules = fit_twin(study, cohort), compared_rules(study, advice)
    rows = replace(build_rows(twin.layout, cohort), prior_sd=twin.prior_sd)
    refits = RegressionRefitter.of(twin, rows).refit(range(draws))
    shard, policies = LiveShard(study, twin, make_live_blocks(study, cohort)), list(rules.values())
    parts = [shard.measure(block, policies) for block in shard.blocks]
    resampled = total_refits(shard, 0, policies, refits, BLOCK_EPISODES / cohort.people)
    measured = (Measured.joined(parts), parts[0].totals(len(advice)), resampled)
    return LiveEvidence(study, ALPHA, list(rules), *measured, support(study, cohort))


def one_cohort(people: int, draws: int, seed: int) -> dict[str, bool]:
    study = load_study({"extends": "hypertension"} | SMALL)
    cohort = hypertension.generate(people, 1000 + seed).cohort
    evidence = evidence_without_ray(study, cohort, ADVICE, draws)

    tables = {"q_table": ADVICE.reshape(3, 2) == 0, "all": np.array(True), "none": np.array(False)}
    risks = {name: true_value(treats, 0, per_step=False) for name, treats in tables.items()}
    pairs = {f"risk: {name}": (evidence.policy(name)["risk"], risks[name]) for name in tables}
    pairs["risk ratio"] = (evidence.overall()["risk_ratio"], risks["all"] / risks["none"])
    return {name: found["low"] <= truth <= found["high"] for name, (found, truth) in pairs.items()}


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
