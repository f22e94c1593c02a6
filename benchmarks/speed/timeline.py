"""raydt run, noting when each stage ran and how many cores its work could have used.

python -m benchmarks.speed.timeline NOTES.json [OPTION ...]
"""

import json
import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any
from unittest.mock import patch

import psutil

from raydt import cli
from raydt.pipeline.job import Stopwatch
from raydt.pipeline.workers import Workers


@dataclass(frozen=True)
class Spread:
    """Work that was handed to Ray in independent pieces."""

    began: float
    seconds: float
    pieces: int
    serial_seconds: float
    """The least that it can take, however many cores there are."""

    def seconds_on(self, cores: int, measured_on: int) -> float:
        waves = math.ceil(self.pieces / cores) / math.ceil(self.pieces / measured_on)
        return min(max(self.seconds * waves, self.serial_seconds), self.seconds)


@dataclass
class Timeline:
    stages: dict[str, tuple[float, float]] = field(default_factory=dict)
    spread: list[Spread] = field(default_factory=list)

    @classmethod
    def read(cls, path: Path) -> "Timeline":
        content = json.loads(path.read_text())
        return cls(content["stages"], [Spread(**each) for each in content["spread"]])

    def saved_on(self, cores: int, measured_on: int, stage: str | None = None) -> float:
        """The seconds that more cores would save: a projection, with nothing lost to a network."""
        began, ended = self.stages[stage] if stage else (0, math.inf)
        within = [each for each in self.spread if began <= each.began <= ended]
        return sum(each.seconds - each.seconds_on(cores, measured_on) for each in within)


def _busy_seconds(actor: str) -> float:
    total = 0.0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if f"ray::{actor}" in " ".join(process.cmdline()):
                total += sum(process.cpu_times()[:2])
    return total


def _note_stages(timeline: Timeline) -> None:
    timed = Stopwatch.__call__

    @contextmanager
    def noted(stopwatch: Stopwatch, stage: str) -> Iterator[None]:
        began = time.time()
        with timed(stopwatch, stage):
            yield
        timeline.stages[stage] = (began, time.time())

    patch.object(Stopwatch, "__call__", noted).start()


def _note_pieces(timeline: Timeline) -> None:
    from raydt.distributed import shards, tasks

    gather = tasks.gather

    def noted(starts: Sequence[Callable[[], Any]], *others: Any, **named: Any) -> list[Any]:
        began, busy = time.time(), time.process_time()
        results = gather(starts, *others, **named)
        handing_out = time.process_time() - busy
        timeline.spread.append(Spread(began, time.time() - began, len(starts) or 1, handing_out))
        return results

    for module in (tasks, shards):
        patch.object(module, "gather", noted).start()


def _note_learning(timeline: Timeline) -> None:
    """A lane takes turns: its round is simulated in pieces, and then its learner takes that in."""
    from raydt.distributed.learning import Trainer

    epochs = Trainer.epochs

    def busy() -> tuple[float, float, float]:
        return time.process_time(), _busy_seconds("LearnerActor"), _busy_seconds("ShardActor")

    def noted(trainer: Trainer, pool: Any, lanes: list[Any], *others: Any) -> Iterator[Any]:
        began, before = time.time(), busy()
        yield from epochs(trainer, pool, lanes, *others)
        driver, learners, shards = (now - then for now, then in zip(busy(), before, strict=True))
        seeds = len(lanes[0].seeds)
        in_a_round = len(pool.rounds(0)[0]) * math.ceil(seeds / (pool.seeds_together or seeds))
        a_lane = (learners + shards / in_a_round) / len(lanes)
        pieces = in_a_round * len(lanes)
        timeline.spread.append(Spread(began, time.time() - began, pieces, max(driver, a_lane)))

    patch.object(Trainer, "epochs", noted).start()


def main(notes: Path, options: list[str]) -> None:
    timeline, start_ray = Timeline(), Workers.start_ray

    def start_and_note(workers: Workers) -> None:
        """Ray may only be imported inside its session."""
        if not workers.on_ray:
            start_ray(workers)
            _note_pieces(timeline)
            _note_learning(timeline)

    _note_stages(timeline)
    try:
        with patch.object(Workers, "start_ray", start_and_note):
            cli.main(["run", *options])
    finally:
        notes.write_text(json.dumps(asdict(timeline)))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
