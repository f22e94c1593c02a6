"""Wall time and peak memory of a command, over all of its processes."""

import re
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import psutil

SECONDS_BETWEEN_SAMPLES = 2


@dataclass(frozen=True)
class Usage:
    seconds: float
    samples: dict[float, float]
    """GB in use, by the time of day."""
    first_process_gb: float
    """The most that the command's own process ever had resident."""
    longest_silence: tuple[float, str]
    """The most seconds without a line of output, and the line before them."""

    @property
    def peak_gb(self) -> float:
        return max(self.samples.values())

    def peak_between(self, began: float, ended: float) -> float | None:
        return max((gb for at, gb in self.samples.items() if began <= at <= ended), default=None)


def measure(
    command: list[str], env: dict[str, str] | None = None, folder: Path | None = None
) -> Usage:
    """Memory is the summed proportional set size, which counts shared pages once (Linux)."""
    began, samples, first_process_gb = time.perf_counter(), {}, 0.0
    lines = [(began, "the start")]
    process = psutil.Popen(
        command, env=env, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )

    def listen() -> None:
        for line in process.stdout:
            lines.append((time.perf_counter(), line.rstrip()))

    threading.Thread(target=listen, daemon=True).start()
    code = None
    while code is None:
        with suppress(psutil.Error, OSError):
            first_process_gb = max(first_process_gb, _most_resident_gb(process.pid))
            family = [process, *process.children(recursive=True)]
            samples[time.time()] = sum(member.memory_full_info().pss for member in family) / 1e9
        with suppress(psutil.TimeoutExpired):
            code = process.wait(SECONDS_BETWEEN_SAMPLES)
    ended = time.perf_counter()
    if code:
        print(*(text for _, text in lines), sep="\n", file=sys.stderr)
        raise subprocess.CalledProcessError(code, command)
    gaps = [(later - at, text) for (at, text), (later, _) in pairwise([*lines, (ended, "")])]
    return Usage(ended - began, samples, first_process_gb, max(gaps))


def _most_resident_gb(process: int) -> float:
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process}/status").read_text())
    return int(found[1]) * 1024 / 1e9 if found else 0.0


if __name__ == "__main__":
    usage = measure(sys.argv[1:])
    print(f"{usage.seconds:.1f} s, {usage.peak_gb:.2f} GB")
