"""Clusters, several arms and a target population, in synthetic worlds whose truth is known.

python -m benchmarks.accuracy.designs [NAME ...] [--cohorts N] [--first N]

Exits 1 if a target is missed.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.kept import Target, kept_results, print_targets
from benchmarks.local import run_without_ray
from benchmarks.sweep.design import Design, Layout
from benchmarks.sweep.judging import Compared, Judgement, judge, names_a_best
from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.common.storage import write_text
from raydt.reading.source import load_records
from raydt.results.base import Record
from raydt.study import load_study
from raydt.study.decision import Simulation
from raydt.study.settings import RunSettings
from raydt.synthetic.arm_worlds import EqualVaccines, ThreeVaccines
from raydt.synthetic.truth import WorldTruth

# The learner has no part in an interval.
QUICK = RunSettings(alpha=0, seeds=1, epochs=2)
SEED = 0xDE51


class Found(Record):
    judged: Judgement | None = None
    risks: tuple[Compared, ...] = ()
    names_a_best: bool = False
    regret: float | None = None
    failed_a_check: bool = False
    refusal: str | None = None


def _at_entry(number: int, rng: np.random.Generator, layout: Layout, **changes: object) -> Design:
    plain = dict.fromkeys(["has_waves", "has_marker", "differs_by_group", "wanes"], False)
    plain |= {"has_competing_event": False, "has_other_outcome": False, "rare_level": 0}
    drawn = {
        "people": round(np.exp(rng.uniform(np.log(1000), np.log(6000)))),
        "steps": rng.choice([1, 1, 4]),
        "risk": rng.choice([0.05, 0.15, 0.4]),
        "covariates": rng.choice([0, 1, 3]),
        "drop_out": rng.choice([0, 0.1]),
    }
    return Design(number=number, pattern="at entry", layout=layout, **plain, **drawn, **changes)


def useless_cluster_trial(number: int) -> Found:
    """12 to 40 clusters of equal or unequal sizes, which may or may not differ in risk."""
    rng = np.random.default_rng([SEED, 0, number])
    layout = Layout(
        clusters=rng.choice([12, 12, 14, 16, 20, 30, 40]),
        is_assigned_by_cluster=True,
        cluster_sd=rng.choice([0, 0.2, 0.5, 0.8]),
        spread_of_sizes=rng.choice([0, 0.4, 0.8]),
    )
    share = rng.choice([0.5, 0.5, 0.33])
    design = _at_entry(number, rng, layout, ratio=1, treated_share=share, randomised=True)
    return Found(judged=judge(design, QUICK))


def equal_arms(number: int) -> Found:
    """Two to five arms that work alike, given by lot or by indication."""
    rng = np.random.default_rng([SEED, 1, number])
    layout = Layout(arms=rng.choice([2, 3, 3, 5]))
    changes = {"ratio": rng.choice([0.5, 0.5, 1]), "randomised": rng.random() < 0.3}
    return Found(judged=judge(_at_entry(number, rng, layout, treated_share=0.75, **changes), QUICK))


def _risk(age: Array, is_ill: Array, treated: Array | int) -> Array:
    """Risk bends upward with age, and the drug does less for the old."""
    decades = (age - 50) / 10
    untreated = expit(-2.8 + 0.35 * decades + 0.04 * decades**2 + 0.7 * is_ill)
    return untreated * np.exp(treated * (-0.8 + 0.15 * decades))


def _people(count: int, mean_age: float, rng: np.random.Generator) -> pd.DataFrame:
    age = (20 + 70 * rng.beta(*(4 * np.array([mean_age - 20, 90 - mean_age]) / 70), count)).round()
    return pd.DataFrame({"age": age, "ill": (rng.random(count) < expit((age - 70) / 15)) * 1})


def much_older_target(number: int) -> Found:
    """The records' mean age is 50 and the target's 70, given as people, cells or margins."""
    rng = np.random.default_rng([SEED, 2, number])
    rows, target = _people(rng.choice([4000, 10_000]), 50, rng), _people(50_000, 70, rng)
    rows["drug"] = (rng.random(len(rows)) < expit((rows.age - 60) / 25 + 0.6 * rows.ill)) * 1
    rows["died"] = (rng.random(len(rows)) < _risk(rows.age, rows.ill, rows.drug)) * 1
    truths = [_risk(target.age, target.ill, treated).mean() for treated in (1, 0)]
    lower = (target.age // 5 * 5).clip(upper=80).astype(int)
    bands = target.assign(age=[f"{n}-{n + 4}" if n < 80 else "80+" for n in lower])
    margins = [bands[name].astype(str).value_counts().reset_index() for name in bands]
    given = [target, bands.value_counts().reset_index(), pd.concat(margins)][number % 3]
    study = load_study(
        {
            "format_version": 3,
            "name": "older",
            "title": "A drug, for an older population",
            "time": {"layout": "no time", "unit": "period"},
            "covariates": {
                "age": {"kind": "continuous", "column": "age", "cuts": [50, 70]},
                "ill": {"kind": "binary", "column": "ill"},
            },
            "treatment": {"name": "drug", "column": "drug"},
            "event": {"name": "death", "column": "died"},
            "decision": {"pattern": "at entry", "groups": ["age"]},
        }
    )
    with tempfile.TemporaryDirectory() as folder:
        given.to_csv(path := Path(folder) / "target.csv", index=False)
        records = load_records(study, [rows])
        settings = QUICK.model_copy(update={"population": path})
        try:
            run = run_without_ray(study, records, settings, Path(folder) / "run")
        except InputError as error:
            return Found(refusal=str(error))
    found = zip(truths, (run.overall.treated, run.overall.untreated), strict=True)
    risks = [Compared(truth=truth, estimate=estimate) for truth, estimate in found]
    return Found(risks=risks, failed_a_check=run.failed_a_check)


def three_vaccines(number: int) -> Found:
    world = ThreeVaccines()
    settings = RunSettings(alpha=world.alpha, seeds=5, epochs=10, bootstrap=40)
    with tempfile.TemporaryDirectory() as folder:
        run = run_without_ray(world.study, world.generate(seed=number), settings, Path(folder))
    table = np.array([world.study.choice_labels.index(g.recommendation) for g in run.groups])
    truth = WorldTruth(world)
    regret = truth.cost(table) / truth.cost(truth.best_table) - 1
    return Found(regret=regret, failed_a_check=run.failed_a_check)


def equal_vaccines(number: int) -> Found:
    """Of 5,000 to 20,000 people."""
    world = EqualVaccines()
    study = world.study.model_copy(update={"simulation": Simulation(episodes=10_000)})
    records = world.generate(5000 * 2 ** (number % 3), number)
    settings = QUICK.model_copy(update={"alpha": world.alpha, "bootstrap": 80})
    with tempfile.TemporaryDirectory() as folder:
        run = run_without_ray(study, records, settings, Path(folder))
    return Found(names_a_best=names_a_best(run), failed_a_check=run.failed_a_check)


KINDS: dict[str, tuple[Callable[[int], Found], int]] = {
    "clusters": (useless_cluster_trial, 200),
    "equal-arms": (equal_arms, 100),
    "older": (much_older_target, 60),
    "three-vaccines": (three_vaccines, 10),
    "equal-vaccines": (equal_vaccines, 60),
}
"""Each with its usual number of cohorts."""


def judge_and_keep(name: str, number: int, path: Path) -> None:
    write_text(path, KINDS[name][0](number).model_dump_json())


def targets(name: str, runs: list[Found]) -> Iterator[Target]:
    judged = [run.judged for run in runs if run.judged]
    failed = [bool(each.faults or each.crash) for each in judged] or [
        r.failed_a_check for r in runs
    ]
    yield f"{name}: fails a check", np.mean(failed), 0, 0.1
    if name == "clusters":
        ratios = [each.ratio for each in judged if each.ratio]
        yield "clusters: claims an effect", np.mean([r.claims_an_effect for r in ratios]), 0, 0.08
        yield "clusters: the ratio covers", np.mean([r.is_covered for r in ratios]), 0.92, 1
    elif name.startswith("equal"):
        named = [(run.judged or run).names_a_best for run in runs]
        yield f"{name}: names a best arm", np.mean(named), 0, 0.07
    elif name == "older":
        covered = [risk.is_covered for run in runs for risk in run.risks]
        yield "older: the risks cover", np.mean(covered), 0.9, 1
    else:
        yield "three-vaccines: mean true regret", np.mean([run.regret for run in runs]), 0, 0.02


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(KINDS))
    parser.add_argument("--cohorts", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first cohort's number")
    parser.add_argument("--folder", type=Path, default=Path("runs/designs"))
    options = parser.parse_args()
    found = []
    for name in options.names or KINDS:
        cohorts = options.cohorts or KINDS[name][1]
        [runs] = kept_results(
            judge_and_keep, [], [(name,)], cohorts, options.folder, Found, options.first
        ).values()
        if refused := sum(bool(run.refusal) for run in runs):
            print(f"{name}: {refused} of {len(runs)} were refused")
        found += targets(name, runs)
    return print_targets(found)


if __name__ == "__main__":
    sys.exit(main())
