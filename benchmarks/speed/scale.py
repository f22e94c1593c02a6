"""How time and memory grow with the people, and what more cores would save."""

from collections.abc import Callable
from pathlib import Path

from benchmarks.speed import cohorts
from benchmarks.speed.runs import (
    CORES,
    TO_COMPILE,
    Lines,
    Row,
    Run,
    from_nothing,
    scratch_folder,
    silence,
)

TUTORIAL_PEOPLE = 5000
LIVE_STUDY = ("--study", "hypertension", "--alpha", 0.01)
MILLION = 1_000_000
MORE_CORES = (16, 64)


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
    times = [usage.seconds / (usage.seconds - timeline.saved_on(n, len(CORES))) for n in MORE_CORES]
    yield f"  Projected speed-up over {len(CORES)} cores: {times[0]:.1f} and {times[1]:.1f}"
    yield f"  The driver peaks at {usage.first_process_gb:.2f} GB"
    yield silence(run)
    effect = run.summary["effect"]
    ratio = "{value:.3f} ({low:.3f} to {high:.3f})".format(**effect["risk_ratio"])
    yield f"  Risk ratio {ratio}, {effect['evidence']}"


def stages() -> Lines:
    from_nothing(*TO_COMPILE)
    yield from by_stage("The default command", from_nothing("--alpha", 0.04, by_stage=True))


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


def _from_files(write: Callable[[Path, int], cohorts.Options], people: int) -> Run:
    with scratch_folder() as folder:
        return from_nothing(*write(folder, people), by_stage=True)


def markers() -> Lines:
    world = cohorts.FiveMarkers()
    found = _from_files(world.write, world.people)
    name = "81,000 people by 27 steps, with five changing covariates"
    yield Row(f"{name}, GB", found.usage.peak_gb, most=6)
    yield from by_stage(name, found)


def serial() -> Lines:
    from_nothing(*TO_COMPILE)
    found = _from_files(cohorts.boosters, 8 * MILLION)
    share = found.timeline.serial_share(found.seconds)
    yield Row("8 million people: serial work, %", 100 * share, most=5)
    yield from by_stage("8 million people", found)


def national() -> Lines:
    from_nothing(*TO_COMPILE)
    small, large = (_from_files(cohorts.boosters, count * MILLION) for count in (2, 20))
    yield Row("20 million people, GB", large.usage.peak_gb, most=16)
    growth = large.usage.first_process_gb / small.usage.first_process_gb
    yield Row("The driver's memory, over that for 2 million", growth, most=1.5)
    yield from by_stage("2 million people", small)
    yield from by_stage("20 million people", large)


def changing() -> Lines:
    from_nothing(*LIVE_STUDY, *TO_COMPILE)
    found = _from_files(cohorts.Markers().write, 8 * MILLION)
    name = "8 million people with a changing covariate"
    yield Row(f"{name}, GB", found.usage.peak_gb, most=16)
    yield from by_stage(name, found)
