"""Every speed and memory target, each measured within this one run. Exits 1 on a miss.

On an idle Linux machine, in a clone of the repository: python -m benchmarks.speed [PART ...]
The targets are for 2 cores, to which this pins itself.
"""

import argparse
import compileall
import json
import os
import subprocess
import sys
from collections.abc import Callable
from functools import partial

import pandas as pd

from benchmarks.accuracy.trials import SAMPLES, TRIALS
from benchmarks.speed import cohorts, peers, scale
from benchmarks.speed.runs import (
    CORES,
    ROOT,
    TO_COMPILE,
    Lines,
    Row,
    Run,
    empty_cache,
    from_nothing,
    install_release,
    raydt,
    run,
    scratch_folder,
    silence,
)

RELEASE = "2b89497"
RACE_PEOPLE = 500
TURNS = 3
DEFAULT = partial(from_nothing, "--alpha", 0.04)

Command = Callable[..., Run]


def _in_turns(commands: dict[str, Command]) -> dict[str, list[Run]]:
    """Several times over, since machines drift."""
    for each in commands.values():
        each(*TO_COMPILE)
    turns = [{name: each() for name, each in commands.items()} for _ in range(TURNS)]
    return {name: [turn[name] for turn in turns] for name in commands}


def _over(runs: dict[str, list[Run]], top: str, bottom: str, most: float) -> Row:
    own, other = ([each.seconds for each in runs[name]] for name in (top, bottom))
    detail = f"{list(map(round, own))} s against {list(map(round, other))} s"
    return Row(f"{top}, over {bottom}", sum(own) / sum(other), most=most, detail=detail)


def _peak(runs: list[Run], most: float = 4) -> Row:
    return Row("Its peak memory, GB", max(each.usage.peak_gb for each in runs), most=most)


def _at_another_alpha(*options: object) -> Run:
    """With the twin cached."""
    with empty_cache():
        run("--alpha", 0.04, "--seeds", 1, "--epochs", 1, *options)
        return run("--alpha", 0.03, *options)


def command() -> Lines:
    with scratch_folder() as folder:
        colon, study, data = TRIALS["colon"], folder / "colon.yaml", SAMPLES / TRIALS["colon"].file
        raydt("init", "--data", data, "--out", study, *colon.options.split())
        wide = cohorts.wide(folder, 50_000, 200)
        # Each has its most time, over the release's, and its most GB.
        cases: dict[str, tuple[Command, float, float]] = {
            "the default": (DEFAULT, 1.1, 4),
            "another alpha": (_at_another_alpha, 0.2, 4),
            "colon": (partial(from_nothing, "--data", data, "--study", study), 0.1, 4),
            "acic": (partial(from_nothing, *peers.simulated("acic")), 0.5, 2),
            "sepsis": (partial(from_nothing, *peers.simulated("sepsis")), 2, 4),
            "50,000 people with 200 covariates": (partial(from_nothing, *wide), 3, 4),
        }
        release = partial(DEFAULT, code=install_release(RELEASE, folder))
        runs = _in_turns({RELEASE: release} | {name: own[0] for name, own in cases.items()})
    for name, (_, most_time, most_gb) in cases.items():
        yield _over(runs, name, RELEASE, most_time)
        yield _peak(runs[name], most_gb)
        yield silence(*runs[name])


def studies() -> Lines:
    targets = {"with-death": 1.3, "fourth-dose": 2.5}
    files = {name: ROOT / "examples" / f"{name}.yaml" for name in targets}
    commands: dict[str, Command] = {n: partial(DEFAULT, "--study", files[n]) for n in targets}
    runs = _in_turns(commands | {"the default": DEFAULT})
    for name, most in targets.items():
        yield _over(runs, name, "the default", most)
        yield _peak(runs[name])


def _engine(cores: list[int], *options: str) -> dict[str, float]:
    pinned = ["taskset", "-c", ",".join(map(str, cores)), sys.executable]
    return json.loads(subprocess.check_output([*pinned, "-m", "benchmarks.speed.engine", *options]))


def _mean_engine_times() -> tuple[dict[str, float], dict[str, float]]:
    """On two cores and on one, in turns."""
    turns = [(_engine(CORES, "--rates"), _engine(CORES[:1])) for _ in range(TURNS)]
    two, one = (pd.DataFrame(runs).mean().to_dict() for runs in zip(*turns, strict=True))
    return two, one


def engine() -> Lines:
    from benchmarks.speed.plain import baseline_rate

    with empty_cache():
        two, one = _mean_engine_times()
        plain = baseline_rate()
    rate = two["steps"] / two["job"]
    detail = f"{rate:,.0f} steps/s against {plain:,.0f}, timed on a sample of 400 people"
    yield Row("20 seeds through Ray, over the baseline", rate / plain, 10_000, detail=detail)
    detail = f"{one['job']:.1f} s against {two['job']:.1f} s"
    yield Row("One core, over two", one["job"] / two["job"], 1.6, detail=detail)
    for stage in ("branches", "learning"):
        yield f"  Of that, {stage}: {one[stage]:.1f} s against {two[stage]:.1f} s"
    yield Row("Live person-steps a second", two["live_rate"], 150_000)
    learner, shard = two["learner_rate"], two["shard_rate"]
    detail = f"It takes in {learner:,.0f} steps/s; a shard makes {shard:,.0f}"
    yield Row("Shards that one learner keeps up with", learner / shard, 1, detail=detail)


def twin() -> Lines:
    from benchmarks.speed.plain import twin_race

    race = twin_race(RACE_PEOPLE)
    reached = race["default_loss"] <= race["paper_loss"]
    sooner = reached * race["paper_seconds"] / race["default_seconds"]
    detail = ", ".join(f"{name} {value:.4g}" for name, value in race.items())
    yield Row("The default twin reaches the paper's loss sooner by", sooner, 50, detail=detail)


PARTS = {
    part.__name__: part
    for part in (
        *(command, studies, engine, twin),
        *(peers.pygformula, peers.pyseqtarget, peers.doubleml),
        *(scale.stages, scale.live, scale.markers, scale.serial, scale.national, scale.changing),
    )
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    chosen, missed = parser.parse_args().parts or list(PARTS), False
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    os.sched_setaffinity(0, CORES)
    compileall.compile_dir(ROOT / "raydt", quiet=1)  # As pip does for the release.
    for name in chosen:
        for line in PARTS[name]():
            print(line, flush=True)
            missed |= isinstance(line, Row) and not line.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
