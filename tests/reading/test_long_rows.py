import numpy as np
import pandas as pd
import pytest

from raydt.common.errors import InputError
from raydt.reading.source import load_records
from raydt.reading.writing import monthly_table, write_monthly
from raydt.study import load_study
from raydt.synthetic import hypertension
from tests.support import sample

ROWS = pd.DataFrame(
    {
        "patient": ["a", "a", "a", "b", "b", "b", "c"],
        "visit": [0, 1, 2, 2, 3, 4, 0],
        "diabetes": 0,
        "weight_kg": 80.5,
        "pressure": ["normal", "high", "raised", "high", "high", "high", "normal"],
        "prescribed": [0, 1, 1, 1, 0, 0, 0],
        "stroke": [0, 0, None, 0, 0, 1, None],
        "died": [0, 0, 0, 0, 1, 0, 1],
    }
)


def read(rows, **changes):
    return load_records(load_study({"extends": "hypertension"} | changes), [rows]).cohort


def test_late_entry_drop_out_and_death_are_kept_apart():
    cohort = read(ROWS)
    assert (cohort.entry.tolist(), cohort.length.tolist()) == ([0, 2, 0], [2, 4, 1])
    assert cohort.outcomes.sum(axis=1).tolist() == [[0, 0], [0, 1], [0, 1]]
    assert cohort.covariates["pressure"][0, :2].tolist() == [0, 2]
    assert cohort.doses[1, :4].tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("visit", "time"),
    [
        (ROWS["visit"] + 2010, {"unit": "year"}),
        (ROWS["visit"] * 30, {"unit": "day", "stride": 30}),
        (
            pd.Timestamp("2020-01-06") + pd.to_timedelta(ROWS["visit"] * 14 + 3, "D"),
            {"unit": "week", "stride": 2, "start": "2020-01-06"},
        ),
        (ROWS["visit"].map(lambda n: f"{2001 + n}-06-15"), {"unit": "year", "start": "2001-01"}),
    ],
)
def test_any_step_length(visit, time):
    assert read(ROWS.assign(visit=visit), time=time).fingerprint() == read(ROWS).fingerprint()


def test_a_shorter_horizon_leaves_later_rows_out():
    assert read(ROWS, time={"steps": 3}).length.tolist() == [2, 3, 1]


@pytest.mark.parametrize(
    ("rows", "changes", "message"),
    [
        (ROWS, {"time": {"late_entry": False}}, "row 4.*set time.late_entry"),
        (ROWS.drop(index=4), {}, "a gap"),
        (ROWS.assign(stroke=np.nan), {}, "row 1, column stroke.*last row"),
        (ROWS, {"time": {"stride": 2}}, "multiple of 2"),
    ],
)
def test_faults(rows, changes, message):
    with pytest.raises(InputError, match=message):
        read(rows, **changes)


@pytest.mark.parametrize("name", ["rows.csv", "rows.parquet"])
def test_a_cohort_that_changes_reads_back(tmp_path, name):
    study, records = load_study({"extends": "hypertension"}), hypertension.generate(300)
    write_monthly(tmp_path / name, study, records)
    assert (
        load_records(study, [tmp_path / name]).cohort.fingerprint() == records.cohort.fingerprint()
    )


def test_death_dates_become_the_competing_event():
    study = load_study({"extends": "booster", "competing": {"name": "death", "column": "died"}})
    columns = "id Age.FirstDose Gender Race Visits imm_baseline windex DateVax1 DateVax2 DateVax3"
    person = dict(zip(columns.split(), ["1", 50, "F", "Other", 1, 0, 0, "", "", ""], strict=True))
    person |= {"FirstInf_Date": "", "severe_outcome_dxdate": "", "DeceasedDate": "2020-06-10"}
    cohort = load_records(study, [pd.DataFrame([person])]).cohort
    assert np.argwhere(cohort.outcomes[0]).tolist() == [[2, 2]] and cohort.length[0] == 3


def test_init_finds_the_roles_and_its_draft_reads_the_data(raydt, tmp_path):
    study, records = load_study({"extends": "hypertension"}), hypertension.generate(300)
    rows = monthly_table(study, records, slice(None)).to_pandas()
    rows = rows.rename(columns={"weight_kg": "weight: {kg} #1"}).assign(note=range(len(rows)))
    rows.assign(note="n" + rows["note"].astype(str)).sample(frac=1, random_state=0).to_csv(
        "my.csv", sep=";", index=False
    )
    assert raydt("init", "--data", "my.csv").code == 0
    draft = load_study(tmp_path / "study.yaml")
    roles = (draft.id_column, draft.time.column, draft.treatment.column, draft.event.column)
    assert roles == ("patient", "visit", "prescribed", "stroke")
    assert (draft.competing.column, draft.varying, draft.time.late_entry) == (
        "died",
        ["pressure"],
        True,
    )
    cohort = load_records(draft, [tmp_path / "my.csv"]).cohort
    assert (cohort.person_steps, cohort.events) == (len(rows), records.cohort.events)
    assert raydt("init", "--data", "my.csv").code == 2


def test_init_sees_a_treatment_that_pygformula_switches_on_and_off(raydt, tmp_path):
    raydt("init", "--data", sample("pygformula/example_data_basicdata_nocomp.csv"))
    draft = load_study(tmp_path / "study.yaml")
    assert (draft.varying, draft.decision.pattern) == (["L1", "L2"], "repeated")


def test_blanks_in_rows_that_are_dropped_anyway_do_not_matter():
    rows, clean = ROWS.copy(), read(ROWS).fingerprint()
    rows.loc[2, ["pressure", "prescribed"]] = None
    assert read(rows).fingerprint() == clean
    rows.loc[5, "pressure"] = None
    assert read(rows, covariates={"pressure": {"exclude": [""]}}).fingerprint() == clean


def test_someone_treated_before_the_start_is_left_out():
    rows = ROWS.assign(visit=ROWS["visit"].map(lambda n: f"{2001 + n}-06-15"))
    with pytest.raises(InputError, match="treated before the study's start"):
        read(rows, time={"unit": "year", "start": "2004-01"})
