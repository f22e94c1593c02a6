"""Groups in public trials: as they are, and with their arms shuffled, when there are none.

python -m benchmarks.subgroups.trials [--shuffles N]
"""

import argparse
import shlex
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.accuracy import decisions, trials
from benchmarks.accuracy.designed_trials import DESIGNED
from benchmarks.accuracy.public_data import raydt
from benchmarks.kept import print_targets
from benchmarks.local import own_cache
from benchmarks.subgroups.judging import FINDING
from raydt.cohort.cohort import Cohort
from raydt.pipeline.finding import found_groups
from raydt.reading.source import load_records
from raydt.study import load_study

FILES = {
    **{name: (trials.SAMPLES, trials.TRIALS[name]) for name in ("ACTG175", "colon", "pbcseq")},
    **{name: (decisions.SAMPLES, each) for name, each in (decisions.DECISIONS | DESIGNED).items()},
}


def shuffled(cohort: Cohort, seed: int) -> Cohort:
    """Each person takes another's arm."""
    donor = np.random.default_rng(seed).permutation(cohort.people)
    arm = None if cohort.arm is None else cohort.arm[donor]
    return replace(cohort, doses=cohort.doses[donor], arm=arm)


def examine(name: str, shuffles: int) -> list[bool]:
    """Print one trial's row, and say of each shuffle whether it has groups."""
    folder, trial = FILES[name]
    with tempfile.TemporaryDirectory() as scratch, own_cache():
        path, data = Path(scratch, "study.yaml"), folder / trial.file
        raydt("init", "--data", data, "--out", path, *shlex.split(trial.options))
        study = FINDING.load_study(load_study(path))
        if not (study.treatment.randomised and study.decision.at_entry) or study.sampling.columns:
            return []
        cohort = load_records(study, [data]).cohort
        cohorts = [cohort, *(shuffled(cohort, seed) for seed in range(shuffles))]
        as_it_is, *others = (found_groups(study, each, FINDING.alpha) for each in cohorts)
    found = [each.tree.root is not None for each in others]
    leaves = "; ".join(study.with_decision(tree=as_it_is.tree).leaves.labels)
    print(f"{name}: {leaves} ({as_it_is.account.outcome}). Shuffled: {sum(found)} of {shuffles}")
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(FILES))
    parser.add_argument("--shuffles", type=int, default=20)
    options = parser.parse_args()
    found = [each for name in options.names or FILES for each in examine(name, options.shuffles)]
    return print_targets([("Shuffled trials with groups", np.mean(found), 0, 0.07)])


if __name__ == "__main__":
    sys.exit(main())
