"""What the check and --find-groups add to the default run, on its synthetic cohort.

python -m benchmarks.subgroups.speed
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.accuracy.public_data import raydt
from benchmarks.kept import print_targets
from benchmarks.local import own_cache
from raydt.common.tasks import in_this_process
from raydt.evidence.subgroups.decisions import Decisions
from raydt.evidence.subgroups.hidden import hidden_groups
from raydt.independent.estimator import Estimator
from raydt.independent.scores import Scores
from raydt.reading.source import load_records
from raydt.study import load_study


def seconds_of_the_check() -> float:
    """On one core, beyond the models that the second opinion fits in any case."""
    study = load_study()
    cohort = load_records(study, []).cohort
    with threadpool_limits(1):
        estimator = Estimator.fit(study, cohort, in_this_process)
        began = time.perf_counter()
        decisions = Decisions.of(study, cohort, Scores.of(estimator, cohort))
        list(hidden_groups(decisions, np.zeros(len(study.group_labels), int), 0.04))
    return time.perf_counter() - began


def main() -> int:
    with tempfile.TemporaryDirectory() as folder, own_cache():
        began = time.perf_counter()
        raydt("run", "--alpha", 0.04, "--find-groups", "--out", folder)
        whole = time.perf_counter() - began
        finding = json.loads(Path(folder, "summary.json").read_text())["seconds"]["groups"]
    check, rest = seconds_of_the_check(), whole - finding
    print(
        f"Finding groups took {finding:.1f} s, the check {check:.1f} s, and the run {whole:.0f} s."
    )
    return print_targets(
        [("Finding groups adds", finding / rest, 0, 0.5), ("The check adds", check / rest, 0, 0.03)]
    )


if __name__ == "__main__":
    sys.exit(main())
