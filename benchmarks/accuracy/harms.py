"""True regret on the total, in synthetic worlds where treatment's harm falls on one group.

python -m benchmarks.accuracy.harms [--cohorts N]

Exits 1 if a target is missed.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.kept import kept_results, print_targets
from benchmarks.local import run_without_ray
from benchmarks.sweep.design import Design, Outcomes
from benchmarks.sweep.outcome_world import HARMED_LEVEL, OutcomeTruth, OutcomeWorld
from raydt.common.storage import write_text
from raydt.results.advice import Conclusion
from raydt.results.base import Record
from raydt.study.settings import RunSettings

SETTINGS = RunSettings(alpha=0, seeds=5, epochs=10, bootstrap=80)
TRUTH_PEOPLE = 400_000
PLAIN = Design(
    number=0,
    people=20_000,
    steps=6,
    pattern="at entry",
    risk=0.12,
    ratio=0.6,
    treated_share=0.5,
    randomised=False,
    covariates=5,
    rare_level=0,
    has_waves=False,
    has_marker=False,
    differs_by_group=False,
    wanes=False,
    has_competing_event=False,
    has_other_outcome=False,
    drop_out=0.1,
    outcomes=Outcomes(main="risk", harm_risk=0.04, harm_ratio=3, harms_one_group=True, cost=1),
)
DESIGNS = {
    "at entry": PLAIN,
    "kept": PLAIN.model_copy(update={"number": 1, "pattern": "kept", "people": 10_000}),
    "small": PLAIN.model_copy(update={"number": 2, "steps": 1, "people": 4000}),
}


class Found(Record):
    regret: float
    regret_of_treating_all: float
    harmed_group: Conclusion


def judge_and_keep(name: str, number: int, path: Path) -> None:
    world = OutcomeWorld(DESIGNS[name])
    with tempfile.TemporaryDirectory() as folder:
        records = world.generate(world.design.people, number)
        run = run_without_ray(world.study, records, SETTINGS, Path(folder))
    treats = np.array([group.recommendation == "treat" for group in run.groups])
    truth = OutcomeTruth(world, TRUTH_PEOPLE)
    found = Found(
        regret=truth.regret(treats),
        regret_of_treating_all=truth.regret(np.ones_like(treats)),
        harmed_group=run.groups[HARMED_LEVEL].conclusion,
    )
    write_text(path, found.model_dump_json())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cohorts", type=int, default=10)
    parser.add_argument("--folder", type=Path, default=Path("runs/harms"))
    options = parser.parse_args()
    keys = [(name,) for name in DESIGNS]
    results = kept_results(judge_and_keep, [], keys, options.cohorts, options.folder, Found)
    targets = []
    for (name,), runs in results.items():
        told = [str(run.harmed_group) for run in runs]
        print(
            f"{name}, synthetic: treating all costs {runs[0].regret_of_treating_all:.1%} more; "
            f"the harmed group is told { {each: told.count(each) for each in set(told)} }"
        )
        targets.append((f"Mean true regret, {name}", np.mean([r.regret for r in runs]), 0, 0.02))
    return print_targets(targets)


if __name__ == "__main__":
    sys.exit(main())
