"""Does the interval of cases averted within a budget cover what the chosen order truly averts?

python -m benchmarks.allocation [WORLD...] [--cohorts N]

It also counts how often groups are said to differ. The people are synthetic. Exits 1 on a miss.
"""

import argparse
import sys
import zlib
from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks.honest_value import HundredGroups
from benchmarks.kept import kept_results, print_targets
from benchmarks.local import local_refits, local_simulator
from raydt.common.storage import write_text
from raydt.evidence.allocation import averted_within
from raydt.evidence.differences import group_difference
from raydt.evidence.findings import compare
from raydt.evidence.support import support
from raydt.policy.allocation import Allocator
from raydt.policy.costs import Price, TableMeasures
from raydt.results.base import Estimate, Record
from raydt.simulation.rules import ByTable, parts_of
from raydt.study import load_study
from raydt.synthetic.mechanism import Mechanism
from raydt.synthetic.truth import WorldTruth
from raydt.synthetic.worlds import world_named
from raydt.twin.fitting import fit_twin

SHARES = np.array([0.1, 0.3, 0.6, 1.0])
SMALL = {"twin": {"hidden": 4, "epochs": 1}, "simulation": {"episodes": 10_000}}
DRAWS = 80
PEOPLE = {
    "hundred-groups": 10_000,
    "past-infection": 20_000,
    "plain-vaccine": 20_000,
    "harmed-group": 20_000,
    "both-high": 3000,
    "plain-drug": 3000,
    "rare-reaction": 3000,
}
"""Few, so that luck has much to do with the order."""


class AtABudget(Record):
    """Cases averted."""

    truth: float
    shown: Estimate
    if_fixed: Estimate
    """The interval that takes the order as given."""


class Allocated(Record):
    budgets: tuple[AtABudget, ...]
    groups_differ: bool


def world_of(name: str) -> Mechanism:
    return HundredGroups() if name == "hundred-groups" else world_named(name)


@cache
def truth_of(name: str) -> WorldTruth:
    return WorldTruth(world_of(name))


def allocated(name: str, number: int) -> Allocated:
    world = world_of(name)
    study = load_study(world.study_file() | SMALL)
    cohort = world.generate(PEOPLE[name], zlib.crc32(f"budget {name}".encode()) + number).cohort
    twin, records = fit_twin(study, cohort), support(study, cohort)
    simulator = local_simulator(study, twin, cohort)
    allocator = Allocator.of(TableMeasures(simulator), records.comparable)
    tables = [ByTable.of(table) for table in allocator.tables]
    measure_refits = partial(simulator.measure_refits, refits=local_refits(twin, cohort, DRAWS))
    comparison = compare(simulator, measure_refits, Price(0, "additive"), tables[-1], tables)

    budgets, people, found = SHARES * allocator.doses_for_everyone, allocator.people, []
    for budget, shown in zip(budgets, averted_within(comparison, allocator, budgets), strict=True):
        policy = allocator.within(budget)
        averted = sum(
            share * truth_of(name).averted(np.array(table.choices))
            for share, table in parts_of(policy)
        )
        gap = comparison.result(policy, tables[0], tables[0]).risk_difference
        if_fixed = Estimate(value=shown.value, low=-people * gap.high, high=-people * gap.low)
        found.append(AtABudget(truth=people * averted, shown=shown, if_fixed=if_fixed))
    differ = group_difference(comparison, records.enough[:-1]).differ
    return Allocated(budgets=tuple(found), groups_differ=differ)


def judge_and_keep(name: str, number: int, path: Path) -> None:
    write_text(path, allocated(name, number).model_dump_json())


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
    parser.add_argument("--cohorts", type=int, default=50)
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
