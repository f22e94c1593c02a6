"""Time and memory of reading monthly CSV rows: python -m benchmarks.speed.reading [PEOPLE...]"""

import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

from raydt.reading.source import load_records
from raydt.reading.writing import write_monthly
from raydt.study import load_study
from raydt.synthetic.vaccination import generate

PEOPLE = (83_000, 830_000)


def write(path: Path, people: int) -> str:
    records = generate(people)
    write_monthly(path, load_study(), records)
    return records.cohort.fingerprint()


def peak_bytes() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def read(path: Path) -> tuple[float, float, int, str]:
    began = time.perf_counter()
    cohort = load_records(load_study(), [path]).cohort
    seconds = time.perf_counter() - began
    return seconds, peak_bytes(), cohort.person_steps, cohort.fingerprint()


def main() -> None:
    # A fresh process for each task, so that the peak is the reader's own.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for people in map(int, sys.argv[1:] or PEOPLE):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "rows.csv")
                written = pool.apply(write, (path, people))
                seconds, peak, rows, found = pool.apply(read, (path,))
            if found != written:
                sys.exit("The cohort that was read is not the one that was written.")
            print(f"{rows:,} rows: {seconds:.1f} s, {peak / 1e9:.2f} GB at the peak", flush=True)


if __name__ == "__main__":
    main()
