"""Reading a large synthetic OMOP export: python -m benchmarks.speed.omop [PEOPLE]

The built-in cohort is written as OMOP tables, among many rows that play no part, with vocabulary
tables of a real release's size. Its doses and drugs can be found only through those.
"""

import multiprocessing
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.speed.reading import peak_bytes
from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.reading.source import load_records
from raydt.study import load_study
from raydt.synthetic.vaccination import generate

PEOPLE = 81_000
CONCEPTS, ANCESTORS = 6_000_000, 70_000_000
OTHER_ROWS = {"drug": 40, "condition": 40, "measurement": 100}
"""For each person."""
OTHER_CODES = 20_000
FIRST_ID = 1_000_000_000
"""No listed concept is this high."""
DOSE, TABLET = FIRST_ID - 1, FIRST_ID - 2
VACCINE, TACROLIMUS, INFECTION, INPATIENT, OUTPATIENT = 37003432, 950637, 37311061, 9201, 9202


def day(month: Array, number: Array | int = 1) -> Array:
    return (np.datetime64("2020-03") + month).astype("datetime64[D]") + number - 1


def write(folder: Path, name: str, **columns: Array) -> None:
    pa.csv.write_csv(pa.table(columns), folder / f"{name}.csv")


def write_events(folder: Path, name: str, date: str, *parts: tuple[Array, Array, int]) -> None:
    """Each part has people, their days and a concept. Rows that play no part are added."""
    rng, stem = np.random.default_rng(0), name.split("_")[0]
    people = parts[0][0].max() + 1
    count = OTHER_ROWS.get(stem, 0) * people
    other = rng.integers(OTHER_CODES, size=count)
    concepts = [np.full(len(person), concept) for person, _, concept in parts]
    columns = {
        "person_id": [rng.integers(people, size=count), *(part[0] for part in parts)],
        date: [day(np.array(-60), rng.integers(2500, size=count)), *(part[1] for part in parts)],
        f"{stem}_concept_id": [FIRST_ID + other * (CONCEPTS // OTHER_CODES), *concepts],
    }
    joined = {column: np.concatenate(values) for column, values in columns.items()}
    joined[f"{stem}_source_value"] = joined[f"{stem}_concept_id"] % 9_999_991
    if stem == "measurement":
        joined["value_as_concept_id"] = np.full(len(joined[date]), 9191)
    write(folder, name, **joined)


def write_export(folder: Path, people: int) -> Cohort:
    cohort = generate(people).cohort
    everyone, ones = np.arange(people), np.ones(people, int)
    birth = 2019 - cohort.covariates["age"].astype(int)
    traits = {"gender_concept_id": 8507 * ones, "race_concept_id": 8527 * ones}
    write(folder, "person", person_id=everyone, year_of_birth=birth, **traits)
    period = {"start_date": day(-70 * ones), "end_date": day(cohort.length.astype(int), 28)}
    period = {f"observation_period_{name}": days for name, days in period.items()}
    write(folder, "observation_period", person_id=everyone, **period)

    given, doses = np.diff(cohort.doses, prepend=0), []
    for earlier in range(given.max()):
        person, month = np.nonzero(given > earlier)
        doses.append((person, day(month, 1 + 14 * earlier), DOSE))
    treated = np.flatnonzero(cohort.covariates["immunosuppressed"])
    drugs = (treated, day(np.full(len(treated), -3)), TABLET)
    write_events(folder, "drug_exposure", "drug_exposure_start_date", *doses, drugs)
    ill, row = np.nonzero(cohort.outcomes[:, :, 0])
    coded, tested = (ill[::2], day(row[::2] + 1), INFECTION), (ill, day(row + 1), 706163)
    write_events(folder, "condition_occurrence", "condition_start_date", coded)
    write_events(folder, "measurement", "measurement_date", tested)
    visits = (everyone, day(-ones), OUTPATIENT), (ill, day(row + 1), INPATIENT)
    write_events(folder, "visit_occurrence", "visit_start_date", *visits)
    write_vocabulary(folder)
    return cohort


def write_vocabulary(folder: Path) -> None:
    ids, rng = np.append(FIRST_ID + np.arange(CONCEPTS), [DOSE, TABLET]), np.random.default_rng(0)
    names = np.char.add("A concept with a name of the usual length, number ", ids.astype("U10"))
    vocabulary = np.full(len(ids), "SNOMED")
    columns = {"concept_name": names, "vocabulary_id": vocabulary, "concept_code": -ids}
    write(folder, "concept", concept_id=ids, **columns)
    above, below = FIRST_ID + rng.integers(CONCEPTS, size=(2, ANCESTORS))
    above, below = np.append(above, [VACCINE, TACROLIMUS]), np.append(below, [DOSE, TABLET])
    write(folder, "concept_ancestor", ancestor_concept_id=above, descendant_concept_id=below)


def read(folder: Path) -> tuple[float, int, Cohort]:
    began = time.perf_counter()
    cohort = load_records(load_study(), [folder]).cohort
    return time.perf_counter() - began, peak_bytes(), cohort


def compared(cohort: Cohort) -> list[Array]:
    immunosuppressed = cohort.covariates["immunosuppressed"]
    return [cohort.length, cohort.doses, cohort.outcomes[:, :, 0], immunosuppressed]


def main() -> None:
    people = int(sys.argv[1]) if sys.argv[1:] else PEOPLE
    # A fresh process for each task, so that the peak is the reader's own.
    processes = multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1)
    with processes as pool, tempfile.TemporaryDirectory() as folder:
        written = pool.apply(write_export, (Path(folder), people))
        size = sum(path.stat().st_size for path in Path(folder).iterdir())
        seconds, peak, found = pool.apply(read, (Path(folder),))
    if not all(map(np.array_equal, compared(written), compared(found))):
        sys.exit("The cohort that was read is not the one that was written.")
    print(f"{people:,} synthetic people, {size / 1e9:.1f} GB of CSV: {seconds:.0f} s, ", end="")
    print(f"{peak / 1e9:.2f} GB at the peak")


if __name__ == "__main__":
    main()
