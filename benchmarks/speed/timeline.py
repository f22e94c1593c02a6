"""raydt run, noting when each stage ran and how long each of its tasks took.

python -m benchmarks.speed.timeline NOTES.json [OPTION ...]
"""

import heapq
import json
import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import psutil

from raydt import cli
from raydt.pipeline import workers
from raydt.pipeline.job import Stopwatch

ALWAYS = (0, math.inf)


@dataclass(frozen=True)
class Spread:
    """Work that was handed to Ray in independent pieces."""

    began: float
    seconds: float
    pieces: list[float]
    """The seconds of each."""
    in_turn_seconds: float
    """Spent on what one process does for every piece, such as handing it out."""

    def seconds_on(self, cores: float) -> float:
        """Each piece goes in its turn to the first free core."""
        free_at = [0.0] * int(min(cores, len(self.pieces)))
        for seconds in self.pieces:
            heapq.heapreplace(free_at, free_at[0] + seconds)
        return max(self.in_turn_seconds, *free_at)

    @property
    def serial_seconds(self) -> float:
        return self.seconds if len(self.pieces) == 1 else self.in_turn_seconds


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
        began, ended = self.stages[stage] if stage else ALWAYS
        within = [each for each in self.spread if began <= each.began <= ended]
        return sum(each.seconds_on(measured_on) - each.seconds_on(cores) for each in within)

    def serial_share(self, seconds: float) -> float:
        """Of all the work in a run of so many seconds, what no other process could share."""
        between = seconds - sum(each.seconds for each in self.spread)
        serial = between + sum(each.serial_seconds for each in self.spread)
        return serial / (serial + sum(sum(own.pieces) for own in self.spread if own.pieces[1:]))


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


def _timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return function(*arguments), time.perf_counter() - began


def _note_tasks(timeline: Timeline) -> None:
    from raydt.distributed import scanning, tasks

    def noted(run: Callable[..., Any], function: Any, *others: Any, **named: Any) -> list[Any]:
        began, busy = time.time(), time.process_time()
        answers = run(partial(_timed, function), *others, **named)
        if seconds := [own for _, own in answers]:
            timeline.spread.append(
                Spread(began, time.time() - began, seconds, time.process_time() - busy)
            )
        return [answer for answer, _ in answers]

    for module, name in ((tasks, "run_tasks"), (scanning, "scan")):
        patch.object(module, name, partial(noted, getattr(module, name))).start()


def _note_shards(timeline: Timeline) -> None:
    """Their pieces are taken to be equal."""
    from raydt.distributed import shards

    gather = shards.gather

    def noted(starts: Sequence[Callable[[], Any]], *others: Any, **named: Any) -> list[Any]:
        began, busy, before = time.time(), time.process_time(), _busy_seconds("ShardActor")
        results, count = gather(starts, *others, **named), len(starts) or 1
        pieces = [(_busy_seconds("ShardActor") - before) / count] * count
        timeline.spread.append(
            Spread(began, time.time() - began, pieces, time.process_time() - busy)
        )
        return results

    patch.object(shards, "gather", noted).start()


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
        a_lane, count = (learners + shards / in_a_round) / len(lanes), in_a_round * len(lanes)
        pieces = [(learners + shards) / count] * count
        timeline.spread.append(Spread(began, time.time() - began, pieces, max(driver, a_lane)))

    patch.object(Trainer, "epochs", noted).start()


def main(notes: Path, options: list[str]) -> None:
    timeline, session = Timeline(), workers.ray_session

    @contextmanager
    def session_with_notes(*arguments: Any) -> Iterator[None]:
        """Ray may only be imported inside its session."""
        with session(*arguments):
            for note in (_note_tasks, _note_shards, _note_learning):
                note(timeline)
            yield

    _note_stages(timeline)
    try:
        with patch.object(workers, "ray_session", session_with_notes):
            cli.main(["run", *options])
    finally:
        notes.write_text(json.dumps(asdict(timeline)))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
