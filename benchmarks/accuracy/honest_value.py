"""How often a table over 100 groups seems to beat usual care, when treatment does nothing.

python -m benchmarks.accuracy.honest_value [--cohorts N]

The people are synthetic, and a dose is free. Exits 1 if the target is missed.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from scipy.special import expit

from benchmarks.accuracy.checked import checked
from benchmarks.kept import kept_results, print_targets
from benchmarks.local import local_comparison, local_refits, local_simulator, own_cache
from raydt.common.arrays import Array
from raydt.common.storage import write_text
from raydt.decision.rules import ByTable
from raydt.results.base import Estimate, Record
from raydt.synthetic.mechanism import Mechanism, People
from raydt.twin.fitting import fit_twin

LEVELS = [f"no. {number}" for number in range(10)]


class HundredGroups(Mechanism):
    """A useless treatment at entry, which the old get more often. Clinic and job mean nothing."""

    people = 10_000
    alpha = 0.0
    has_effect = False

    def study_file(self) -> dict[str, object]:
        levels = {"kind": "categorical", "levels": dict.fromkeys(LEVELS, ())}
        return {
            "name": "groups",
            "title": "A hundred groups",
            "id_column": "patient",
            "time": {"column": "visit", "unit": "quarter", "steps": 4},
            "covariates": {
                "old": {"kind": "binary", "column": "old"},
                **{name: levels | {"column": name} for name in ("clinic", "job")},
            },
            "treatment": {"name": "drug", "column": "prescribed"},
            "event": {"name": "relapse", "column": "relapse"},
            "decision": {"pattern": "at entry", "groups": ["clinic", "job"]},
            "twin": {"hidden": 8, "epochs": 2},
        }

    def begin(self, count: int, rng: np.random.Generator) -> People:
        clinic, job = rng.integers(len(LEVELS), size=(2, count))
        return People.untreated({"old": rng.random(count) < 0.4, "clinic": clinic, "job": job}, {})

    def usual_care(self, people: People) -> Array:
        return expit(people.recorded["old"] - 0.5) * (people.step == 0)

    def hazards(self, people: People) -> Array:
        return expit(people.recorded["old"] - 3.0)[:, None]

    def move_on(self, people: People, outcomes: Array, rng: np.random.Generator) -> None:
        """Nothing changes."""


class Gaps(Record):
    """The table's cost less that of usual care."""

    honest: Estimate
    on_the_twin: Estimate


def gaps(seed: int) -> Gaps:
    world = HundredGroups()
    study, cohort = world.study, world.generate(seed=seed).cohort
    twin = fit_twin(study, cohort)
    with own_cache():
        found = checked(twin, cohort, world.alpha)
    simulator, refits = local_simulator(study, twin, cohort), local_refits(twin, cohort, 40)
    comparison = local_comparison(simulator, refits, world.alpha, found.advice)
    table = ByTable.of(found.advice)
    return Gaps(
        honest=found.opinion.honest_value.versus_observed,
        on_the_twin=comparison.result(table, table, table).versus_observed,
    )


def judge_and_keep(name: str, seed: int, path: Path) -> None:
    write_text(path, gaps(seed).model_dump_json())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cohorts", type=int, default=50)
    parser.add_argument("--folder", type=Path, default=Path("runs/honest-value"))
    options = parser.parse_args()
    found = kept_results(judge_and_keep, [], [("groups",)], options.cohorts, options.folder, Gaps)
    [runs], wins = found.values(), {}
    for name in Gaps.model_fields:
        own = [getattr(run, name) for run in runs]
        wins[name], mean = sum(gap.high < 0 for gap in own), np.mean([gap.value for gap in own])
        print(f"{name:12} seems to win in {wins[name]} of {len(own)}; mean gap {mean:+.2f}")
    return print_targets([("The table seems to win", wins["honest"] / len(runs), 0, 0.1)])


if __name__ == "__main__":
    sys.exit(main())
