"""Do the data find who is harmed, and no one where no one is? All cohorts are synthetic.

python -m benchmarks.subgroups [NAME ...] [--cohorts N] [--first N] [--econml PYTHON]

It carries on where it stopped, and exits 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.kept import Target, kept_results, print_targets
from benchmarks.subgroups import peer
from benchmarks.subgroups.judging import HARMED, PLANS, RATES, Judged, judge, judge_basis
from benchmarks.subgroups.world import Design
from raydt.common.storage import write_text

COHORTS = {"harmed": 60, "alike": 120, "smooth": 12, **dict.fromkeys(HARMED, 100)}
STRATA: dict[str, Callable[[Design], bool]] = {
    "all": lambda design: True,
    **{f"hazard {x}": lambda design, x=x: design.rate == x for x in RATES},
    **{x: lambda design, x=x: design.shape == x for x in ("threshold", "interaction", "sites")},
    "confounded": lambda design: design.confounded,
    "50 covariates of noise": lambda design: design.noise > 0,
    **{x: lambda design, x=x: design.plan == x for x in PLANS},
}


def judge_and_keep(name: str, number: int, path: Path) -> None:
    with threadpool_limits(1):
        write_text(path, (judge_basis if name in HARMED else judge)(name, number).model_dump_json())


def _figures(runs: Sequence[Judged]) -> dict[str, float]:
    leaves = [leaf.is_covered for run in runs for leaf in run.leaves]
    return {
        "the check fires": np.mean([run.fires for run in runs]),
        "groups are found": np.mean([run.reports_groups for run in runs]),
        "mean true regret": np.mean([run.regret for run in runs]),
        "median": np.median([run.regret for run in runs]),
        "leaves cover": np.mean(leaves) if leaves else np.nan,
    }


def table(runs: Sequence[Judged]) -> Iterator[str]:
    yield "| A sixth are harmed | Cohorts | " + " | ".join(_figures(runs)) + " |"
    for name, belongs in STRATA.items():
        if own := [run for run in runs if belongs(run.design)]:
            cells = " | ".join(f"{figure:.1%}" for figure in _figures(own).values())
            yield f"| {name} | {len(own)} | {cells} |"


def targets(name: str, runs: Sequence[Judged]) -> Iterator[Target]:
    if name in HARMED:
        yield f"{name}: own benefit", np.mean([run.has_its_own_benefit for run in runs]), 0, 0.05
    elif name == "alike":
        yield "alike: reports groups", np.mean([run.reports_groups for run in runs]), 0, 0.07
        yield "alike: fails the check", np.mean([run.fires for run in runs]), 0, 0.07
        yield "alike: either", np.mean([run.fires or run.reports_groups for run in runs]), 0, 0.07
    elif name == "harmed":
        figures = _figures(runs)
        yield "harmed: the check fires", figures["the check fires"], 0.9, 1
        yield "harmed: mean true regret", figures["mean true regret"], 0, 0.03
        yield "harmed: leaves cover", figures["leaves cover"], 0.9, 1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(COHORTS))
    parser.add_argument("--cohorts", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first cohort's number")
    parser.add_argument("--econml", type=Path, help="a Python that has EconML")
    parser.add_argument("--folder", type=Path, default=Path("runs/subgroups"))
    options, found = parser.parse_args(), []
    for name in options.names or COHORTS:
        cohorts = options.cohorts or COHORTS[name]
        [runs] = kept_results(
            judge_and_keep, [], [(name,)], cohorts, options.folder, Judged, options.first
        ).values()
        if name == "harmed":
            print("\n".join(table(runs)))
        if options.econml and name in ("harmed", "smooth"):
            found += peer.compare(options.econml, name, dict(enumerate(runs, options.first)))
        found += targets(name, runs)
    return print_targets(found)


if __name__ == "__main__":
    sys.exit(main())
