"""Wall time and peak memory of a command, over all of its processes."""

import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

SECONDS_BETWEEN_SAMPLES = 2


@dataclass(frozen=True)
class Usage:
    seconds: float
    samples: dict[float, float]
    """GB in use, by the time of day."""

    @property
    def peak_gb(self) -> float:
        return max(self.samples.values())

    def peak_between(self, began: float, ended: float) -> float | None:
        return max((gb for at, gb in self.samples.items() if began <= at <= ended), default=None)


def measure(
    command: list[str],
    env: dict[str, str] | None = None,
    quiet: bool = True,
    folder: Path | None = None,
) -> Usage:
    """Memory is the summed proportional set size, which counts shared pages once (Linux)."""
    began, samples = time.perf_counter(), {}
    output = subprocess.DEVNULL if quiet else None
    process = psutil.Popen(command, env=env, stdout=output, cwd=folder)
    while True:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            samples[time.time()] = sum(member.memory_full_info().pss for member in family) / 1e9
        with suppress(psutil.TimeoutExpired):
            if code := process.wait(SECONDS_BETWEEN_SAMPLES):
                raise subprocess.CalledProcessError(code, command)
            return Usage(time.perf_counter() - began, samples)


if __name__ == "__main__":
    usage = measure(sys.argv[1:], quiet=False)
    print(f"{usage.seconds:.1f} s, {usage.peak_gb:.2f} GB")
