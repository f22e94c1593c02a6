"""Do time and memory follow the rows made, when a row per person is cut into steps?

python -m benchmarks.speed.expanding

Synthetic people. Exits 1 if a row made costs over 1.5 times what it does in the smallest case.
"""

import multiprocessing
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.speed.reading import peak_bytes
from raydt.reading.source import load_records
from raydt.study import load_study

CASES = ((100_000, 12), (1_000_000, 12), (1_000_000, 120))
"""People and steps."""
HORIZON = 1800
MOST_GROWTH = 1.5


def write(path: Path, people: int) -> int:
    rng = np.random.default_rng(0)
    death, leaves = rng.exponential(4000, people), rng.uniform(0, 4000, people)
    columns = {
        "id": np.arange(people),
        "age": rng.normal(60, 12, people).round(1),
        "frail": rng.integers(2, size=people),
        "treated": rng.integers(2, size=people),
        "days": np.ceil(np.minimum(death, leaves)).astype(int),
        "died": (death < leaves) * 1,
    }
    pd.DataFrame(columns).to_csv(path, index=False)
    return int((columns["died"] * (columns["days"] <= HORIZON)).sum())


def read(path: Path, steps: int) -> tuple[float, int, int, int]:
    """Seconds, bytes gained, rows made and events."""
    time_keys = {"layout": "follow-up", "column": "days", "unit": "day", "horizon": HORIZON}
    study = load_study(
        {
            "name": "expanding",
            "title": "Synthetic",
            "id_column": "id",
            "time": time_keys | {"stride": HORIZON // steps},
            "covariates": {
                "age": {"kind": "continuous", "column": "age"},
                "frail": {"kind": "binary", "column": "frail"},
            },
            "treatment": {"name": "drug", "column": "treated"},
            "event": {"name": "death", "column": "died"},
            "decision": {"pattern": "at entry", "groups": ["frail"]},
        }
    )
    before, began = peak_bytes(), time.perf_counter()
    cohort = load_records(study, [path]).cohort
    return time.perf_counter() - began, peak_bytes() - before, cohort.person_steps, cohort.events


def main() -> int:
    costs = []
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for people, steps in CASES:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "people.csv")
                written = pool.apply(write, (path, people))
                seconds, gained, rows, events = pool.apply(read, (path, steps))
            if events != written:
                sys.exit("The events that were read are not those that were written.")
            costs.append(np.array([seconds, gained]) / rows)
            growth = costs[-1] / costs[0]
            print(
                f"{people:,} people in {steps} steps: {rows:,} rows, {seconds:.1f} s, "
                f"{gained / 1e9:.2f} GB; per row, {growth[0]:.2f} and {growth[1]:.2f} of the first",
                flush=True,
            )
    return int((np.array(costs) > MOST_GROWTH * costs[0]).any())


if __name__ == "__main__":
    sys.exit(main())
