"""Errors and coverage over many synthetic cohorts of two published worlds with changing covariates.

python -m benchmarks.outside.dynamics simple --cohorts 100   # carries on where it stopped
python -m benchmarks.outside.dynamics sepsis --cohorts 3

Exits 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.kept import Target, kept_results, print_targets
from benchmarks.local import local_comparison, local_refits, local_simulator, own_cache
from benchmarks.outside import sepsis, simple_world
from raydt.common.storage import write_text
from raydt.decision.rules import ByTable, reference_rules, treat_no_one
from raydt.evidence.validation.samples import validate
from raydt.policy.costs import Price, TableMeasures
from raydt.policy.search import best_table
from raydt.reading.source import load_records
from raydt.results.base import Estimate, Record
from raydt.study import load_study
from raydt.twin.fitting import fit_twin

DRAWS, EPISODES = 80, 10_000
WARDS = {
    "as published": sepsis.Ward(),
    "small": sepsis.Ward(patients=2000, at_random=0.5),
    "strict": sepsis.Ward(at_random=0.2),
}


class Found(Record):
    risks: dict[str, Estimate]
    """By policy."""
    course_gap: float
    """The largest between an outcome's risk under usual care and that on record."""
    auc: float | None
    table: str


def analysed(content: dict[str, object], rows: pd.DataFrame) -> Found:
    study = load_study(content | {"simulation": {"episodes": EPISODES}})
    cohort = load_records(study, [rows], None).cohort
    twin = fit_twin(study, cohort)
    simulator, fit = (
        local_simulator(study, twin, cohort),
        validate(study, twin.predict(cohort))["all"],
    )
    advice = best_table(TableMeasures(simulator), Price(0, "additive")).choices
    comparison = local_comparison(simulator, local_refits(twin, cohort, DRAWS), 0, advice)
    table, rules = ByTable.of(advice), reference_rules(study)
    return Found(
        risks={name: comparison.result(rule, table, table).risk for name, rule in rules.items()},
        course_gap=max(abs(r.simulated - r.observed) for r in fit.course[: len(study.outcomes)]),
        auc=fit.joint_course and fit.joint_course.auc,
        table="".join(str(int(treats)) for treats in advice != treat_no_one(study).choices),
    )


def analyse_and_keep(world: str, variant: str, number: int, path: Path) -> None:
    with own_cache():
        if world == "sepsis":
            found = analysed(sepsis.study(), WARDS[variant].records(number))
        else:
            found = analysed(
                simple_world.study(int(variant)), simple_world.records(int(variant), number)
            )
    write_text(path, found.model_dump_json())


def accuracy(estimates: list[Estimate], truth: float) -> tuple[float, float]:
    """The root mean squared error, and the coverage."""
    errors = np.array([each.value for each in estimates]) - truth
    error, coverage = np.sqrt(np.mean(errors**2)), np.mean([e.holds(truth) for e in estimates])
    width = np.mean([each.high - each.low for each in estimates])
    print(f"true {truth:.3f}, bias {errors.mean():+.4f}, error {error:.4f}, ", end="")
    print(f"width {width:.3f}, covers {coverage:.0%}")
    return error, coverage


def simple_targets(steps: int, runs: list[Found]) -> Iterator[Target]:
    print(f"{steps} steps, always treated: ", end="")
    error, coverage = accuracy([run.risks["all"] for run in runs], simple_world.TRUE_RISKS[steps])
    yield f"Error over theirs, {steps} steps", error / simple_world.BEST_ERRORS[steps], 0, 1
    yield f"Coverage, {steps} steps", coverage, 0.9, 1


def sepsis_targets(name: str, runs: list[Found]) -> Iterator[Target]:
    ward, covered = WARDS[name], []
    by_table = ward.risk_by_table()
    truths = {"observed": ward.risk(), "all": by_table["1" * 6], "none": by_table["0" * 6]}
    for policy, truth in truths.items():
        print(f"{name}, {policy}: ", end="")
        covered.append(accuracy([run.risks[policy] for run in runs], truth)[1])
    print(f"{name}: the largest AUC of the joint course is {max(run.auc for run in runs):.2f}")
    regret = max(by_table[run.table] for run in runs) / min(by_table.values()) - 1
    yield f"Coverage, {name}", np.mean(covered), 0.8, 1
    yield f"Gap from the records, {name}", max(run.course_gap for run in runs), 0, 0.015
    yield f"Worst true regret, {name}", regret, 0, 0.03


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("world", choices=["simple", "sepsis"])
    parser.add_argument("--cohorts", type=int, default=100)
    parser.add_argument("--folder", type=Path, default=Path("runs/dynamics"))
    options = parser.parse_args()
    is_sepsis = options.world == "sepsis"
    keys = [
        (options.world, str(each)) for each in (WARDS if is_sepsis else simple_world.TRUE_RISKS)
    ]
    results = kept_results(analyse_and_keep, [], keys, options.cohorts, options.folder, Found)
    print(f"{options.cohorts} synthetic cohorts of each")
    targets: list[Target] = []
    for (_, variant), runs in results.items():
        targets += (
            sepsis_targets(variant, runs) if is_sepsis else simple_targets(int(variant), runs)
        )
    return print_targets(targets)


if __name__ == "__main__":
    sys.exit(main())
