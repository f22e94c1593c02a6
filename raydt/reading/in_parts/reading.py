"""The steps in order, with only counts and the names of files passing through this process."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from raydt.cohort import parts as dealing
from raydt.cohort.cohort import Cohort, Records, in_a_trial_run, not_sampled
from raydt.cohort.parts import FiledPart
from raydt.cohort.store import FiledRecords, Store
from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.common.progress import Progress
from raydt.common.tasks import RunTasks
from raydt.reading.account import Account
from raydt.reading.census import Census
from raydt.reading.contradictions import check_census
from raydt.reading.in_parts import regrouping
from raydt.reading.in_parts.buckets import Bucket, read_bucket
from raydt.reading.in_parts.hashing import deal_rows
from raydt.reading.in_parts.pieces import LargeTable, Piece
from raydt.reading.layouts.assembly import FILE_ROWS, filled
from raydt.reading.recognition import known_columns
from raydt.reading.unused import examine_unused

ROWS_IN_A_BUCKET = 4_000_000
ONLY_SOME = "\nThat is among a share of the people. Others may have faults too."


@dataclass(frozen=True)
class Workplace:
    folder: Path
    """For scratch files. Every task can reach it, and it outlasts the records."""
    scan: RunTasks
    """For the tasks that read the user's files."""
    run: RunTasks
    progress: Progress


def read_in_parts(
    table: LargeTable, tasks: list[list[Piece]], place: Workplace, people: int | None = None
) -> FiledRecords:
    """Everyone, or a sample of so many `people`."""
    study, (buckets, synthetic) = table.study, _buckets(table, tasks, place)
    census = Census.joined([bucket.census for bucket in buckets])
    account = Account.joined([bucket.account for bucket in buckets])
    account.stop_if_faulty()
    check_census(study, census, sum(bucket.events for bucket in buckets), account)
    store, blanks = filled(study, account, _store(table, buckets, census.kept, place), census)
    request, early = replace(table.request(), account=account), partial(_early_records, store)
    examine_unused(study, request, table.path, None, known_columns(study), early)
    store, exclusions = (
        store.rewritten(_without_derived, doing="Storing the parts"),
        census.exclusions,
    )
    if people and people < store.people:
        exclusions.append(not_sampled(store.people - people))
        store = Store.of(replace(store.sample(partial(in_a_trial_run, people)), place=None))
    else:
        jobs, stage = [(False,), (True,)], "Taking the cohort's fingerprint"
        found = place.run(regrouping.fingerprint, [store.parts], jobs, stage, place.progress)
        store = replace(store, fingerprints=(found[0], found[1]))
    return FiledRecords(store, synthetic, exclusions, account.notes, account.warnings, blanks)


def _buckets(
    table: LargeTable, tasks: list[list[Piece]], place: Workplace
) -> tuple[list[Bucket], bool]:
    """And whether the people are synthetic."""
    count, jobs = math.ceil(table.rows / ROWS_IN_A_BUCKET), [(pieces,) for pieces in tasks]
    shared = [table, count, place.folder]
    dealt = place.scan(deal_rows, shared, jobs, "Reading the files", place.progress)
    _raise_the_first(each.error for each in dealt)
    files, numbers = [file for each in dealt for file in each.files], [(n,) for n in range(count)]
    stage = "Putting each person's rows together"
    found = place.run(read_bucket, [table, files, place.folder], numbers, stage, place.progress)
    _raise_the_first(found, ONLY_SOME if count > 1 else "")
    for file in files:
        file.unlink()
    return list(filter(None, found)), all(each.synthetic for each in dealt)


def _raise_the_first(answers: Iterable[object], caveat: str = "") -> None:
    for answer in answers:
        if isinstance(answer, InputError):
            raise InputError(f"{answer}{caveat}")


def _store(table: LargeTable, buckets: list[Bucket], people: int, place: Workplace) -> Store:
    paths, rows = [each.path for each in buckets], sum(each.person_steps for each in buckets)
    run, progress = place.run, place.progress
    [count] = run(
        regrouping.seat, [], [(paths, rows, dealing.MOST_ROWS)], "Numbering the people", progress
    )
    run(regrouping.sort_by_part, [count], [(path,) for path in paths], "Dealing them out", progress)
    jobs = [(number, place.folder / f"part {number}.arrow") for number in range(count)]
    run(regrouping.gather, [paths], jobs, "Gathering each part", progress)
    for file in place.folder.glob("bucket *"):
        file.unlink()
    parts = [FiledPart(path, people, table.study.event.ends_a_record) for _, path in jobs]
    events = sum(each.events for each in buckets)
    return Store(parts, people, rows, events, run=run, progress=progress)


def _begins_by(last_row: int, part: Cohort) -> Array:
    return np.asarray(part.derived[FILE_ROWS][np.arange(part.people), part.entry] <= last_row)


def _early_records(store: Store, last_row: int) -> Records:
    cohort = store.sample(partial(_begins_by, last_row))
    return Records(cohort, np.empty(0, object), file_rows=cohort.derived[FILE_ROWS])


def _without_derived(part: Cohort) -> Cohort:
    return replace(part, derived={})
