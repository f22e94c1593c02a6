"""Wall time and peak memory of a command, over all of its processes."""

import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil


@dataclass(frozen=True)
class Usage:
    seconds: float
    peak_gb: float


def measure(command: list[str], env: dict[str, str] | None = None, quiet: bool = True) -> Usage:
    """Memory is the summed proportional set size, which counts shared pages once (Linux)."""
    began, peak = time.perf_counter(), 0
    process = psutil.Popen(command, env=env, stdout=subprocess.DEVNULL if quiet else None)
    while True:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_full_info().pss for member in family))
        with suppress(psutil.TimeoutExpired):
            if code := process.wait(3):
                raise subprocess.CalledProcessError(code, command)
            return Usage(time.perf_counter() - began, peak / 1e9)


if __name__ == "__main__":
    usage = measure(sys.argv[1:], quiet=False)
    print(f"{usage.seconds:.1f} s, {usage.peak_gb:.2f} GB")
