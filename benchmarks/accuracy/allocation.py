"""Does the interval of cases averted within a budget cover what the chosen order truly averts?

python -m benchmarks.accuracy.allocation [WORLD...] [--cohorts N]

It also counts how often groups are said to differ. The people are synthetic. Exits 1 on a miss.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from benchmarks.accuracy.allocated import PEOPLE, Allocated, AtABudget, judge_and_keep, world_of
from benchmarks.kept import kept_results, print_targets


def coverage(points: list[AtABudget], interval: str) -> float:
    """Rounding aside. Where no dose is given, both the truth and the interval are 0."""
    ends = np.array([[getattr(p, interval).low, getattr(p, interval).high] for p in points])
    truths = np.array([point.truth for point in points])
    return float(np.mean((ends[:, 0] - 1e-6 <= truths) & (truths <= ends[:, 1] + 1e-6)))


def width(points: list[AtABudget], interval: str) -> float:
    return sum(getattr(point, interval).high - getattr(point, interval).low for point in points)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("worlds", nargs="*", metavar="WORLD", help=", ".join(PEOPLE))
    parser.add_argument("--cohorts", type=int, default=40)
    parser.add_argument("--folder", type=Path, default=Path("runs/allocation"))
    options = parser.parse_args()
    keys = [(name,) for name in options.worlds or PEOPLE]
    found = kept_results(judge_and_keep, [], keys, options.cohorts, options.folder, Allocated)
    targets = []
    print(f"{'world':16}covers  if fixed  wider by  estimated  true  groups differ")
    for (name,), runs in found.items():
        points = [point for run in runs for point in run.budgets]
        covered, differ = coverage(points, "shown"), sum(run.groups_differ for run in runs)
        print(
            f"{name:16}{covered:6.1%}{coverage(points, 'if_fixed'):10.1%}"
            f"{width(points, 'shown') / width(points, 'if_fixed') - 1:10.0%}"
            f"{np.mean([point.shown.value for point in points]):11.1f}"
            f"{np.mean([point.truth for point in points]):6.1f}  {differ} of {len(runs)}"
        )
        targets.append((f"{name}: covered", covered, 0.9, 1))
        if not world_of(name).has_effect:
            targets.append((f"{name}: said to differ", differ / len(runs), 0, 0.1))
    return print_targets(targets)


if __name__ == "__main__":
    sys.exit(main())
