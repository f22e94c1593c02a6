"""Long benchmarks as Ray tasks whose results are kept, so that they carry on where they stopped."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

from raydt.common.cache import code_fingerprint
from raydt.common.process import environment
from raydt.common.storage import fingerprint
from raydt.distributed.session import ray_session
from raydt.pipeline.analysis import PACKAGES
from raydt.report.progress import TerminalProgress
from raydt.results.base import Record

OWN_MODULES = [
    f"accuracy/{name}" for name in ("world_cohort", "plain_twin", "checked", "allocated", "harms")
]
OWN_MODULES += ["local", "sweep/design", "sweep/world", "sweep/outcome_world", "sweep/judging"]
OWN_MODULES += ["sweep/designed_world", "accuracy/designs", "subgroups/world", "subgroups/judging"]
OWN_MODULES += ["seasons/judging", "seasons/future", "seasons/epidemics"]
OWN_MODULES += [f"outside/{name}" for name in ("dynamics", "sepsis", "simple_world")]

Kept = TypeVar("Kept", bound=Record)
Key = tuple[str, ...]
Target = tuple[str, float, float, float]
"""Its name, its figure, and the least and most that it may be."""


def kept_results(
    function: Callable[..., None],
    shared: Sequence[object],
    keys: Iterable[Key],
    cohorts: int,
    folder: Path,
    kind: type[Kept],
    first: int = 0,
) -> dict[Key, list[Kept]]:
    """`function(*shared, *key, number, path)` writes each one that is not yet in the folder."""
    own_code = [(Path(__file__).parent / f"{name}.py").read_text() for name in OWN_MODULES]
    code = code_fingerprint("synthetic", *PACKAGES)
    folder = folder.resolve() / fingerprint(code, own_code, function.__name__, repr(shared))[:12]
    numbers = range(first, first + cohorts)
    paths = {key: [folder / f"{' '.join(key)} {n}.json" for n in numbers] for key in keys}
    jobs = [
        (*key, number, path)
        for key, own in paths.items()
        for number, path in zip(numbers, own, strict=True)
        if not path.exists()
    ]
    if jobs:
        with environment(PYTHONPATH=str(Path(__file__).parents[1])), ray_session():
            from raydt.distributed.tasks import run_tasks

            run_tasks(function, shared, jobs, "Judging cohorts", TerminalProgress())
    return {
        key: [kind.model_validate_json(p.read_text()) for p in own] for key, own in paths.items()
    }


def print_targets(targets: Iterable[Target]) -> int:
    """The exit status: 1 if any is missed."""
    missed = False
    for name, figure, least, most in targets:
        met = least <= figure <= most
        missed |= not met
        print(f"{name:40}{figure:7.1%}  {least:.0%} to {most:.0%}  {'met' if met else 'MISSED'}")
    return int(missed)
