"""Public trials, confounded by leaving people out, and what the independent estimate makes of them.

python -m benchmarks.accuracy.confounded_trials [--folder FOLDER] [--draws N]

The sicker half is kept mostly if treated, and the rest mostly if not. Either half loses as many,
so those who remain are like the whole trial, and its own answer is theirs. Exits 1 on a miss.
"""

import argparse
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

from benchmarks.accuracy.public_data import raydt
from benchmarks.accuracy.trials import SAMPLES, TRIALS
from benchmarks.kept import print_targets
from raydt.cohort.cohort import Cohort
from raydt.cohort.person_time import recorded_risk
from raydt.common.arrays import Array
from raydt.common.tasks import in_this_process
from raydt.decision.rules import treat_everyone, treat_no_one
from raydt.independent.estimator import Estimator
from raydt.independent.values import risk_ratio
from raydt.reading.source import load_records
from raydt.results.base import Estimate
from raydt.study import Study, load_study

SICKNESS = {
    "ACTG175": lambda at_entry: 150 * at_entry["symptom"] - at_entry["cd40"],
    "colon": lambda at_entry: 2 * at_entry["node4"] + at_entry["obstruct"],
    "pbcseq": lambda at_entry: at_entry["bili"],
}
TILT = 0.4
"""The chance of being kept is lower by this factor for the sick untreated and the well treated."""


def confounded(cohort: Cohort, sickness: Array, rng: np.random.Generator) -> Cohort:
    treated, sick = cohort.doses[:, -1] > 0, sickness > np.median(sickness)
    chance = np.where(treated == sick, 1, TILT)
    for half in (sick, ~sick):
        chance[half] /= chance[half].mean()
    return cohort.take(np.flatnonzero(rng.random(cohort.people) < chance / chance.max()))


def crude_ratio(study: Study, cohort: Cohort) -> float:
    treated = cohort.doses[:, -1] > 0
    one, other = (recorded_risk(study, cohort.take(arm)) for arm in (treated, ~treated))
    return one / other


def independent_ratio(study: Study, cohort: Cohort) -> Estimate:
    estimator = Estimator.fit(study, cohort, in_this_process)
    rules = [[estimator.policy_weights(rule(study))] for rule in (treat_everyone, treat_no_one)]
    top, bottom = estimator.values(rules)
    return risk_ratio(top.summed(), bottom.summed(), top.beside(bottom))


def recover(name: str, folder: Path, draws: int) -> list[bool]:
    """Print one trial's row, and say of each draw whether its interval holds the trial's answer."""
    trial, data = TRIALS[name], folder / TRIALS[name].file
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        path = Path(scratch, "study.yaml")
        raydt("init", "--data", data, "--out", path, *trial.options.split())
        study, arms = load_study(path), trial.reference(data)
    cohort, answer = load_records(study, [data]).cohort, arms["all"] / arms["none"]
    sickness, rng = SICKNESS[name](cohort.values_at_entry()), np.random.default_rng(0)
    samples = [confounded(cohort, sickness, rng) for _ in range(draws)]
    found = [independent_ratio(study, sample) for sample in samples]
    crude = np.exp(np.mean([np.log(crude_ratio(study, sample)) for sample in samples]))
    mean = np.exp(np.mean([np.log(ratio.value) for ratio in found]))
    covered = [ratio.holds(answer) for ratio in found]
    print(f"{name:10}{answer:8.2f}{crude:8.2f}{mean:13.2f}{sum(covered):5} of {draws}", flush=True)
    return covered


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=SAMPLES, help="where the files are")
    parser.add_argument("--draws", type=int, default=20)
    options = parser.parse_args()
    print(f"{'':10}{'trial':>8}{'crude':>8}{'independent':>13}{'covers':>11}")
    covered = [each for name in SICKNESS for each in recover(name, options.folder, options.draws)]
    return print_targets([("Intervals hold the trial's answer", np.mean(covered), 0.9, 1)])


if __name__ == "__main__":
    sys.exit(main())
