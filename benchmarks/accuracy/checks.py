"""How often the checks fail a sound twin, how often they stop a crippled one, and coverage.

python -m benchmarks.accuracy.checks [NAME...] [--cohorts N]

The cohorts are those of worlds.py, and are kept and resumed in the same way. The crippled
twin is that benchmark's plain one. Exits 1 if a target is missed.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.accuracy.checked import checked
from benchmarks.accuracy.plain_twin import fit_plain
from benchmarks.accuracy.world_cohort import PLAIN_DRAWS, Budget, judged, study_and_cohort, truth_of
from benchmarks.kept import Target, kept_results, print_targets
from benchmarks.local import own_cache
from raydt.common.storage import write_text
from raydt.results.base import Record
from raydt.synthetic.worlds import WORLDS
from raydt.twin.fitting import fit_twin


class Outcome(Record):
    failed: tuple[str, ...]
    """The checks that the real twin failed."""
    risks_cover: tuple[bool, ...]
    """For each independent risk given: of the advice, of none and, in drug worlds, of all."""
    per_step_covers: tuple[bool, ...]
    """Overall and in each group, in a world with no effect, where its truth is known."""
    false_verdicts: int
    """Of the crippled twin, overall and by group."""
    false_verdicts_left: int


def check_and_keep(world: str, number: int, path: Path) -> None:
    budget, mechanism = Budget(), WORLDS[world]
    study, cohort = study_and_cohort(world, number, budget)
    with own_cache():
        sound = checked(fit_twin(study, cohort), cohort, mechanism.alpha)
        crippled = judged(
            world, fit_plain(study, cohort), cohort, replace(budget, draws=PLAIN_DRAWS), True
        )
    opinion, true = sound.opinion, truth_of(world, budget.truth_people)
    tables = {"q_table": sound.advice, "none": np.full_like(sound.advice, true.never)}
    if not study.decision.options:
        tables["all"] = np.zeros_like(sound.advice)
    # The advice may be one of the others, and then counts once.
    names = {tuple(table): name for name, table in tables.items()}.values()
    true_risks = {name: true.risk(tables[name]) for name in names}
    risks = [(opinion.policies[name].risk, truth) for name, truth in true_risks.items()]
    ratios = [] if mechanism.has_effect else [opinion.one_step, *opinion.by_group]
    false = [ratio for ratio in (crippled.overall, *crippled.groups) if ratio.is_false]
    outcome = Outcome(
        failed=sound.failed,
        risks_cover=[risk.holds(truth) for risk, truth in risks if risk.value is not None],
        per_step_covers=[r.independent.holds(1) for r in ratios if r.independent.value is not None],
        false_verdicts=len(false),
        false_verdicts_left=sum(not ratio.withdrawn for ratio in false),
    )
    write_text(path, outcome.model_dump_json())


def _of(marks: list[bool]) -> str:
    return f"{sum(marks)} of {len(marks)}" if marks else ""


def row(name: str, runs: list[Outcome]) -> str:
    false = sum(run.false_verdicts for run in runs)
    stopped = false - sum(run.false_verdicts_left for run in runs)
    failed = Counter(check for run in runs for check in run.failed)
    cells = (
        _of([bool(run.failed) for run in runs]),
        _of([each for run in runs for each in run.risks_cover]),
        _of([each for run in runs for each in run.per_step_covers]),
        f"{stopped} of {false}",
    )
    return f"{name:18}{''.join(f'{cell:>14}' for cell in cells)}  {dict(failed) or ''}"


def targets(runs: list[Outcome]) -> Iterator[Target]:
    yield "Sound runs that fail a check", np.mean([bool(run.failed) for run in runs]), 0, 0.1
    if risks := [each for run in runs for each in run.risks_cover]:
        yield "Independent risks cover", np.mean(risks), 0.9, 0.99
    if ratios := [each for run in runs for each in run.per_step_covers]:
        yield "Per-step risk ratios cover", np.mean(ratios), 0.9, 0.99
    if false := sum(run.false_verdicts for run in runs):
        left = sum(run.false_verdicts_left for run in runs)
        yield "False verdicts stopped", 1 - left / false, 0.9, 1


def main() -> int:
    sound = [name for name, world in WORLDS.items() if world.is_sound]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(sound))
    parser.add_argument("--cohorts", type=int, default=5)
    parser.add_argument("--folder", type=Path, default=Path("runs/checks"))
    options = parser.parse_args()
    if unknown := set(options.names) - set(sound):
        parser.error(f"no such world: {', '.join(unknown)}")
    keys = [(world,) for world in options.names or sound]
    results = kept_results(check_and_keep, [], keys, options.cohorts, options.folder, Outcome)

    headings = ("fails a check", "risks cover", "ratios cover", "false stopped")
    print(f"{options.cohorts} synthetic cohorts of each world")
    print(f"{'world':18}{''.join(f'{heading:>14}' for heading in headings)}")
    for (world,), runs in results.items():
        print(row(world, runs))
    every = [run for runs in results.values() for run in runs]
    print(row("all", every))
    return print_targets(targets(every))


if __name__ == "__main__":
    sys.exit(main())
