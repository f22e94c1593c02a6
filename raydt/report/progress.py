"""Saying how long stages are getting on: with bars on a terminal, and with lines in a log."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import rich.progress as bars

from raydt.common.progress import Progress
from raydt.common.visible_text import visible
from raydt.report.terminal import console

LONGEST_SILENCE_SECONDS = 7
CHECKED_EVERY_SECONDS = 0.5


@dataclass
class _Stage:
    description: str
    total: int | None
    done: int = 0
    began: float = field(default_factory=time.monotonic)
    last_advance: float = field(default_factory=time.monotonic)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.began

    def __str__(self) -> str:
        """The time left is at the pace so far. A stage that is past that can only say so."""
        if self.total and 0 < self.done < self.total:
            left = (self.last_advance - self.began) * self.total / self.done - self.seconds
            if left > 0:
                return f"{self.description}: {self.done / self.total:.0%}, about {_time(left)} left"
        return f"{self.description}: {_time(self.seconds)} so far"


def _time(seconds: float) -> str:
    return f"{math.ceil(seconds)} s" if seconds < 100 else f"{round(seconds / 60)} min"


class TerminalProgress(Progress):
    def __init__(self) -> None:
        self.console = console(stderr=True)
        self._stages: list[_Stage] = []
        self._said_at = time.monotonic()

    @contextmanager
    def stage(self, description: str, total: int | None = None) -> Iterator[Callable[[], None]]:
        own = _Stage(description, total)
        columns = (
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn(),
            bars.TimeRemainingColumn() if total else bars.TimeElapsedColumn(),
        )
        live = self.console.is_terminal
        bar = bars.Progress(*columns, console=self.console, transient=True, disable=not live)
        task = bar.add_task(visible(description), total=total)

        def advance() -> None:
            bar.advance(task)
            own.done, own.last_advance = own.done + 1, time.monotonic()

        with bar if live else self._logged(own):
            yield advance
        self.note(f"{description}: done in {own.seconds:.1f} s")

    @contextmanager
    def _logged(self, stage: _Stage) -> Iterator[None]:
        """A thread speaks for the innermost stage, however long one piece of its work may take."""
        ended = threading.Event()

        def speak() -> None:
            while not ended.wait(CHECKED_EVERY_SECONDS):
                is_due = time.monotonic() - self._said_at > LONGEST_SILENCE_SECONDS
                if is_due and self._stages[-1] is stage:
                    self.note(str(stage))

        self._stages.append(stage)
        speaker = threading.Thread(target=speak, daemon=True)
        speaker.start()
        try:
            yield
        finally:
            ended.set()
            speaker.join()
            self._stages.pop()

    def note(self, message: str) -> None:
        self._said_at = time.monotonic()
        self.console.print(message, style="dim", soft_wrap=True)
