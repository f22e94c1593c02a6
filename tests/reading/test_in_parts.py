"""A Parquet table read in parts, beside the same table read whole. Lowered limits force that."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from raydt.cohort import parts
from raydt.cohort.store import Store
from raydt.common.cache_folder import SCRATCH, scratch_folder, usual_folder
from raydt.common.errors import InputError
from raydt.common.progress import SILENT
from raydt.common.tasks import in_this_process
from raydt.pipeline.job import Job
from raydt.pipeline.run import run
from raydt.pipeline.workers import Workers
from raydt.reading.drafting.draft import draft_study
from raydt.reading.drafting.hints import Hints
from raydt.reading.in_parts import pieces, reading, regrouping, sampling
from raydt.reading.in_parts.reading import Workplace
from raydt.reading.source import load_in_parts, load_records
from raydt.reading.writing import monthly_table
from raydt.study import load_study
from raydt.study.exports import Reading
from raydt.study.settings import Placement, RunSettings
from raydt.synthetic import hypertension, vaccination
from raydt.twin.series.model import SeriesTwin

VISITS = load_study({"extends": "hypertension"})
TRIAL = {
    "format_version": 3,
    "name": "trial",
    "title": "A trial",
    "time": {"layout": "follow-up", "column": "days", "unit": "day", "stride": 10, "steps": 6},
    "covariates": {"age": {"kind": "continuous", "column": "age", "cuts": [50]}},
    "treatment": {"name": "drug", "column": "drug"},
    "event": {"name": "relapse", "column": "relapse"},
    "decision": {"pattern": "at entry", "groups": ["age"]},
}


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr(pieces, "MOST_ROWS_READ_WHOLE", 0)
    monkeypatch.setattr(pieces, "ROWS_IN_A_PIECE", 2500)
    monkeypatch.setattr(reading, "ROWS_IN_A_BUCKET", 3000)
    monkeypatch.setattr(parts, "MOST_ROWS", 4000)
    monkeypatch.setattr(regrouping, "MOST_BYTES_HASHED_AT_ONCE", 20_000)


def rows_of(study, records):
    return monthly_table(study, records, np.arange(records.cohort.people)).to_pandas()


@pytest.fixture(scope="module")
def visits():
    rows = rows_of(VISITS, hypertension.generate(1200))
    rows[VISITS.id_column] = rows[VISITS.id_column].str.replace("synthetic-", "patient ")
    return rows


def written(folder, rows, by=None):
    """With a file for each value of `by`, so that a person's rows are in many."""
    if by:
        rows = rows.assign(**{by: rows[by].map("{:02}".format)})
    table = pa.Table.from_pandas(rows, preserve_index=False)
    if by:
        pq.write_to_dataset(table, folder / "table", [by], preserve_order=True)
    else:
        (folder / "table").mkdir()
        for low in range(0, len(table), 4001):
            path = folder / "table" / f"part-{low:05}.parquet"
            pq.write_table(table.slice(low, 4001), path, row_group_size=900)
    return folder / "table"


def in_parts(study, table, people=None, run=in_this_process):
    (scratch := table.with_name("scratch")).mkdir(exist_ok=True)
    return load_in_parts(study, [table], people, lambda _: Workplace(scratch, run, run, SILENT))


def account(records):
    return records.synthetic, records.exclusions, records.notes, records.warnings, records.blanks


def assert_read_alike(study, table):
    whole, filed = load_records(study, [table]), in_parts(study, table)
    assert account(filed) == account(whole)
    held, store = Store.of(whole.cohort), filed.cohort
    assert len(store) == len(held) > 1 and store.whole is None
    assert store.fingerprint() == held.fingerprint()
    assert store.controls_fingerprint() == held.controls_fingerprint()
    for own, other in zip(store.parts, held.parts, strict=True):
        np.testing.assert_equal(own.load().as_arrays(), other.load().as_arrays())
    return filed


def test_people_who_straddle_files_are_read_as_a_whole_file_is(visits, tmp_path):
    assert_read_alike(VISITS, written(tmp_path, visits))


def test_so_are_those_with_a_row_in_every_file(study, tmp_path):
    rows = rows_of(study, vaccination.generate(500))
    assert assert_read_alike(study, written(tmp_path, rows, by="month")).synthetic


def test_blanks_are_filled_and_exclusions_counted_over_everyone(visits, tmp_path):
    rows, rng = visits.copy(), np.random.default_rng(0)
    person = pd.factorize(rows[VISITS.id_column])[0]
    rows["pressure"] = rows["pressure"].mask(rng.random(len(rows)) < 0.1 + 0.2 * rows["prescribed"])
    rows["weight_kg"] = rows["weight_kg"].mask(person % 7 == 0)
    rows["site"] = np.where(person % 9 == 0, "pilot", "main")
    study = load_study(
        {"extends": "hypertension", "reading": {"where": {"site": {"levels": ["main"]}}}}
    )
    filed = assert_read_alike(study, written(tmp_path, rows))
    assert [each.informative for each in filed.blanks] == [False, True] and filed.exclusions


def test_a_row_for_each_person_needs_no_id_and_an_unused_confounder_is_seen(tmp_path):
    rng, people = np.random.default_rng(0), 9000
    frail = rng.random(people) < 0.4
    rows = pd.DataFrame({"age": rng.integers(30, 80, people), "frail": frail * 1})
    rows["drug"] = 1 * (rng.random(people) < 0.2 + 0.6 * frail)
    until = rng.exponential(np.where(frail, 40, 200))
    rows["days"], rows["relapse"] = until.clip(1, 60).round(), 1 * (until < 60)
    filed = assert_read_alike(load_study(TRIAL), written(tmp_path, rows))
    assert any("does not use frail" in each for each in filed.warnings)


def test_rows_in_any_order_give_the_same_people(visits, tmp_path):
    table = written(tmp_path, visits.sample(frac=1, random_state=0))
    filed = in_parts(VISITS, table).cohort.sample(lambda part: part.length > 0)

    def records(cohort):
        arrays = replace(cohort, place=None).as_arrays()
        return sorted(
            np.hstack([own.reshape(cohort.people, -1) for own in arrays.values()]).tolist()
        )

    assert records(filed) == records(load_records(VISITS, [table]).cohort)


def test_an_id_is_one_person_however_a_part_stores_it(visits, tmp_path):
    numbers = visits[VISITS.id_column].str.removeprefix("patient ")
    (tmp_path / "table").mkdir()
    for n, kind in enumerate((int, float, lambda text: f" {text}\u00a0", "{}\t".format)):
        rows = visits.assign(**{VISITS.id_column: numbers.map(kind)})[n::4]
        rows.to_parquet(tmp_path / "table" / f"part-{n}.parquet", index=False)
    assert in_parts(VISITS, tmp_path / "table").cohort.people == 1200


def test_no_id_is_given_to_a_task_or_left_by_one(visits, tmp_path):
    carried = []

    def watched(function, shared, jobs, *_):
        answers = in_this_process(function, shared, jobs)
        carried.append(pickle.dumps((shared, jobs, answers)))
        for path in (tmp_path / "scratch").iterdir():
            carried.append(pa.ipc.open_file(path).read_all().to_pandas().to_csv().encode())
        return answers

    in_parts(VISITS, written(tmp_path, visits[:5000]), run=watched)
    assert any(b"raydt hash" in each for each in carried)
    assert not any(b"patient " in each for each in carried)


def test_a_trial_run_takes_the_same_sample(visits, tmp_path):
    table = written(tmp_path, visits)
    whole, filed = load_records(VISITS, [table], 300), in_parts(VISITS, table, 300)
    assert filed.cohort.fingerprint() == whole.cohort.fingerprint()
    assert filed.exclusions == whole.exclusions


@pytest.mark.parametrize(
    ("column", "value", "told"),
    [
        ("pressure", "soaring", "part-04001.parquet, row 3000, column pressure, value 'soaring'"),
        (
            "patient",
            None,
            "part-04001.parquet, row 3000, column patient, value '': every row needs an id",
        ),
        (
            "patient",
            "1.23E+11",
            "part-04001.parquet, row 3000, column patient: this id has lost digits",
        ),
    ],
)
def test_a_fault_is_named_by_its_file_and_its_row_there(visits, tmp_path, column, value, told):
    rows = visits.copy()
    rows.loc[7000, column] = value
    rows = rows if column == "pressure" else rows[:7001]
    with pytest.raises(InputError, match=told):
        in_parts(VISITS, written(tmp_path, rows))


def test_a_folder_that_is_read_whole_names_each_fault_by_its_file_too(visits, tmp_path):
    rows = visits.copy()
    rows.loc[[4000, 4001], "pressure"] = "soaring"
    told = r"part-00000.parquet, row 4001, column .* Also row 1 of .*part-04001.parquet\."
    with pytest.raises(InputError, match=told):
        load_records(VISITS, [written(tmp_path, rows)])


def test_a_draft_from_a_sample_has_whole_people_and_reads_everyone(visits, tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "SAMPLED_ROWS", len(visits) // 3 + 1)
    table, treated, event = written(tmp_path, visits, by="visit"), VISITS.treatment, VISITS.event
    hints = Hints(id="Patient", time="visit", treatment=treated.column, event=event.column)
    draft = draft_study(table, Reading(), hints)
    ids, cohort = draft.records.ids, draft.records.cohort
    assert cohort.people == pytest.approx(400, abs=60)
    assert cohort.person_steps == visits["patient"].isin(ids).sum()
    assert any("1 person in 3" in each for each in draft.records.warnings)
    assert in_parts(draft.study, table).cohort.person_steps == len(visits)


def test_a_part_that_is_cut_short_is_named(visits, tmp_path):
    part = written(tmp_path, visits) / "part-04001.parquet"
    part.write_bytes(part.read_bytes()[:-100])
    with pytest.raises(InputError, match=r"part-04001\.parquet: it is cut short"):
        load_records(VISITS, [part.parent])


def test_a_damaged_part_is_named(visits, tmp_path):
    table = written(tmp_path, visits)
    content = bytearray((table / "part-04001.parquet").read_bytes())
    content[4:600] = bytes(596)
    (table / "part-04001.parquet").write_bytes(content)
    with pytest.raises(InputError, match=r"Cannot read .*part-04001"):
        in_parts(VISITS, table)


def test_a_guess_that_differs_between_people_is_refused(visits, tmp_path):
    """One person starts at 0, so the rest are late. Without that person, 1 would be the start."""
    rows = visits.assign(visit=visits["visit"] + (visits[VISITS.id_column] != "patient 2"))
    with pytest.raises(InputError, match=r"Set time\.origin"):
        in_parts(VISITS, written(tmp_path, rows))


def test_what_ties_people_together_is_read_whole(visits, tmp_path):
    study = load_study({"extends": "hypertension", "sampling": {"weight": "weight_kg"}})
    assert in_parts(study, written(tmp_path, visits)) is None


def test_scratch_files_go_with_their_command_or_with_the_next(raydt):
    with scratch_folder() as mine:
        abandoned = mine.with_name("0" * len(mine.name))
        abandoned.mkdir()
        raydt("cache", "--clear")
        assert mine.stat().st_mode & 0o077 == 0 and not abandoned.exists()
    assert not list((usual_folder() / SCRATCH).iterdir())


class WithoutRay(Workers):
    def workplace_for(self, data):
        folder = self._stack.enter_context(scratch_folder())
        return Workplace(folder, self.run, self.run, self.progress)


def test_a_run_gives_the_same_results_either_way(study_file, study, tmp_path, monkeypatch):
    table = written(tmp_path, rows_of(study, vaccination.generate(2500)), by="month")
    monkeypatch.setattr(parts, "MOST_ROWS", 35_000)
    monkeypatch.setattr(reading, "ROWS_IN_A_BUCKET", 25_000)
    monkeypatch.setattr(SeriesTwin, "most_rows", 50_000)
    settings = RunSettings(data=[table], study=study_file, seeds=1, epochs=2, bootstrap=20)

    def results(name, workers):
        monkeypatch.setenv("RAYDT_CACHE_DIR", str(tmp_path / f"cache of {name}"))
        job = Job.read(settings, workers=workers)
        assert (job.store.whole is None) == bool(workers)
        return run(job, Placement(out=tmp_path / name))[1].model_dump(exclude={"seconds"})

    assert results("in parts", WithoutRay()) == results("whole", None)
