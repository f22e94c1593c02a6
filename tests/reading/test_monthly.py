import pandas as pd
import pytest

from raydt.common.errors import InputError
from raydt.reading.source import load_records
from raydt.reading.writing import write_monthly
from raydt.synthetic.vaccination import generate
from tests.support import sample

HEADER = (
    "id,action,Age.FirstDose,Gender,Race,Visits,imm_baseline,windex,numVax,"
    "severe_infection_next,inf_next\n"
)
ROWS = (
    "a,0,>89,F,Asian,3,0,0,0,0,0\n"
    "a,1,>89,F,Asian,3,0,0,2,1,0\n"
    "a,1,>89,F,Asian,3,0,0,3,0,1\n"
    "b,0,40,U,Caucasian,3,0,0,0,0,0\n"
    "c,0,40,M,,3,0,0,0,0,0\n"
)


def read(tmp_path, study, text):
    (tmp_path / "rows.csv").write_text(text)
    return load_records(study, [tmp_path / "rows.csv"])


def test_the_papers_conventions(tmp_path, study):
    records = read(tmp_path, study, HEADER + ROWS)
    cohort = records.cohort
    assert records.ids.tolist() == ["a"]
    assert (cohort.covariates["age"][0], cohort.covariates["race"][0]) == (90, 2)
    assert cohort.length.tolist() == [2]
    assert cohort.doses[0].tolist() == [0] + [2] * 26
    assert cohort.outcomes[0, :3].tolist() == [[False, False], [True, True], [False, False]]
    assert [(e.people, e.rows) for e in records.exclusions] == [(1, 1), (1, 1), (0, 1)]


@pytest.mark.parametrize(
    ("old", "new", "parts"),
    [
        ("b,0,40", "b,0,400", ["rows.csv", "Age.FirstDose", "400"]),
        ("Caucasian", "Martian", ["Race", "Martian", "African American"]),
        ("a,1,>89,F,Asian,3,0,0,3", "a,1,>89,F,Asian,3,0,0,1", ["numVax", "fall"]),
        ("a,1,>89,F,Asian,3,0,0,2", "a,1,>89,M,Asian,3,0,0,2", ["Gender", "changes"]),
    ],
)
def test_a_fault_is_named(tmp_path, study, old, new, parts):
    with pytest.raises(InputError) as refused:
        read(tmp_path, study, HEADER + ROWS.replace(old, new))
    assert all(part in str(refused.value) for part in parts)


@pytest.mark.parametrize("name", ["cohort.csv", "cohort.parquet"])
def test_a_written_cohort_reads_back(tmp_path, study, name):
    records = generate(300, seed=3)
    write_monthly(tmp_path / name, study, records)
    again = load_records(study, [tmp_path / name])
    assert again.cohort.fingerprint() == records.cohort.fingerprint()
    assert again.synthetic


def test_the_facsimile(tmp_path, study):
    path = sample("michigan-facsimile/facsimile_data.csv")
    pd.read_csv(path).to_parquet(tmp_path / "facsimile.parquet")
    for source in (path, tmp_path / "facsimile.parquet"):
        cohort = load_records(study, [source]).cohort
        assert (cohort.people, cohort.person_steps, cohort.events) == (1000, 24_624, 143)
