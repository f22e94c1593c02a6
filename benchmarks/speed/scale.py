"""How time and memory grow with the people, and what more cores would save."""

from pathlib import Path
from typing import ClassVar

import numpy as np
import yaml

from benchmarks.speed.runs import CORES, TO_COMPILE, Lines, Row, Run, from_nothing, scratch_folder
from raydt.common.arrays import Array
from raydt.reading.writing import write_monthly
from raydt.synthetic.drug_worlds import PlainDrug, drift, measurement
from raydt.synthetic.mechanism import People

TUTORIAL_PEOPLE = 5000
LIVE_STUDY = ("--study", "hypertension", "--alpha", 0.01)
NATIONAL_PEOPLE = 8_100_000
MORE_CORES = (16, 64)
OTHER_MARKERS = ("second", "third", "fourth", "fifth")


class FiveMarkers(PlainDrug):
    """The default cohort's size and length, with five covariates that change."""

    people = 81_000
    steps = 27
    measurements: ClassVar = {name: measurement(name, 0.5) for name in ("marker", *OTHER_MARKERS)}

    def begin(self, count: int, rng: np.random.Generator) -> People:
        people = super().begin(count, rng)
        people.recorded |= {name: rng.standard_normal(count) for name in OTHER_MARKERS}
        return people

    def log_odds(self, people: People) -> Array:
        """The event is rare enough for most people to give all their rows."""
        others = sum(people.recorded[name] for name in OTHER_MARKERS)
        return np.asarray(super().log_odds(people) + 0.1 * others - 2)

    def move_on(self, people: People, outcomes: Array, rng: np.random.Generator) -> None:
        super().move_on(people, outcomes, rng)
        for name in OTHER_MARKERS:
            people.recorded[name] = drift(people.recorded[name], 0.7, rng)

    def drop_out(self, people: People) -> float:
        return 0.0

    def write(self, folder: Path) -> tuple[object, ...]:
        """The options that run its cohort."""
        data, study = folder / "people.parquet", folder / "study.yaml"
        write_monthly(data, self.study, self.generate())
        study.write_text(yaml.safe_dump(self.study_file(), sort_keys=False))
        return "--data", data, "--study", study, "--alpha", self.alpha


def by_stage(name: str, run: Run) -> Lines:
    timeline, usage = run.timeline, run.usage

    def line(what: str, seconds: float, gb: float | None, stage: str | None) -> str:
        projected = [seconds - timeline.saved_on(n, len(CORES), stage) for n in MORE_CORES]
        memory = "" if gb is None else f"{gb:.1f}"
        return f"  {what:<12}{seconds:8.0f}{memory:>8}" + "".join(f"{s:8.0f}" for s in projected)

    yield f"{name}: seconds, peak GB, and projected seconds on {MORE_CORES} cores"
    for stage, (began, ended) in timeline.stages.items():
        yield line(stage, ended - began, usage.peak_between(began, ended), stage)
    yield line("whole", usage.seconds, usage.peak_gb, None)
    effect = run.summary["effect"]
    ratio = "{value:.3f} ({low:.3f} to {high:.3f})".format(**effect["risk_ratio"])
    yield f"  Risk ratio {ratio}, {effect['evidence']}"


def stages() -> Lines:
    from_nothing(*TO_COMPILE)
    yield from by_stage("The default command", from_nothing("--alpha", 0.04, by_stage=True))


def tenfold() -> Lines:
    from_nothing(*TO_COMPILE)
    small, large = from_nothing("--alpha", 0.04), from_nothing("--people", 810_000)
    detail = f"{large.seconds:.0f} s against {small.seconds:.0f} s"
    yield Row("810,000 people, over 81,000", large.seconds / small.seconds, most=11, detail=detail)
    yield Row("Its peak memory, GB", large.usage.peak_gb, most=12)


def live() -> Lines:
    from_nothing(*LIVE_STUDY, *TO_COMPILE)
    before = from_nothing(*LIVE_STUDY, "--people", TUTORIAL_PEOPLE)
    for people in (10 * TUTORIAL_PEOPLE, 100 * TUTORIAL_PEOPLE):
        larger = from_nothing(*LIVE_STUDY, "--people", people, by_stage=True)
        for what, unit in (("seconds", "s"), ("peak_gb", "GB")):
            own, smaller = getattr(larger.usage, what), getattr(before.usage, what)
            detail = f"{own:,.1f} {unit} against {smaller:,.1f}"
            yield Row(f"{people:,} people live, over a tenth as many", own / smaller, 0, 10, detail)
        before = larger
    yield from by_stage(f"{people:,} people live", larger)


def wide() -> Lines:
    with scratch_folder() as folder:
        options = FiveMarkers().write(folder)
        found = from_nothing(*options, by_stage=True)
    name = "81,000 people by 27 steps, with five changing covariates"
    yield Row(f"{name}, GB", found.usage.peak_gb, most=6)
    yield from by_stage(name, found)


def national() -> Lines:
    from_nothing(*TO_COMPILE)
    found, name = from_nothing("--people", NATIONAL_PEOPLE, by_stage=True), "8.1 million people"
    yield Row(f"{name}, GB", found.usage.peak_gb, most=16)
    yield from by_stage(name, found)
