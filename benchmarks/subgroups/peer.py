"""EconML's doubly robust policy tree on the same cohorts, where it can ask the same question."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.kept import Target
from benchmarks.subgroups.judging import Judged
from benchmarks.subgroups.world import SubgroupWorld
from raydt.common.arrays import Array, Covariates
from raydt.synthetic.subgroup_worlds import SITES


def _matrix(values: Covariates) -> Array:
    sites = [values["site"] == number for number in range(len(SITES))]
    others = [values[name] for name in sorted(values) if name != "site"]
    return np.column_stack([*others, *sites]).astype(np.float32)


def _regrets(python: Path, world: SubgroupWorld, number: int) -> dict[str, float]:
    cohort = world.generate(world.design.people, number).cohort
    with tempfile.TemporaryDirectory() as folder:
        given, answer = Path(folder, "given.npz"), Path(folder, "answer.npz")
        records = {"x": _matrix(cohort.covariates), "action": cohort.action[:, 0] * 1}
        new = _matrix(world.sample()[0].recorded)
        np.savez(given, **records, event=cohort.outcomes[:, 0, 0], new=new)
        script = Path(__file__).with_name("with_econml.py")
        subprocess.run([python, script, given, answer], check=True)
        with np.load(answer) as actions:
            return {name: world.regret(lambda _, name=name: actions[name]) for name in actions}


def compare(python: Path, name: str, runs: dict[int, Judged]) -> Iterator[Target]:
    """It has no time to an event, so only cohorts of one step are given to it."""
    own = {n: run for n, run in runs.items() if run.design.plan in ("one step", "two drugs")}
    theirs = [_regrets(python, SubgroupWorld(run.design), n) for n, run in own.items()]
    ours = np.array([run.regret for run in own.values()])
    for settings in theirs[0]:
        regrets = np.array([each[settings] for each in theirs])
        error = np.std(ours - regrets, ddof=1) / np.sqrt(len(ours))
        print(
            f"{name}, {len(ours)} cohorts: regret {ours.mean():.1%}, and EconML's {settings} "
            f"{regrets.mean():.1%}. The difference has a standard error of {error:.1%}."
        )
        yield f"{name}: regret, less EconML's {settings}", ours.mean() - regrets.mean(), -1, 0
