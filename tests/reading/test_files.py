import gzip
import threading
import weakref

import pyarrow.parquet as pq
import pytest

from raydt.common.errors import InputError
from raydt.reading.formats import limits
from raydt.reading.formats.loans import Loans
from raydt.reading.source import load_records
from raydt.reading.writing import write_monthly
from raydt.study.settings import Inputs
from raydt.synthetic.vaccination import generate
from tests.reading.exports import FORMATS, Person, monthly, save, synthea, wide

HEADER = (
    "id;Age.FirstDose;Gender;Race;Visits;imm_baseline;windex;DateVax1;DateVax2;DateVax3;"
    "FirstInf_Date;severe_outcome_dxdate"
)


def read(tmp_path, study, dose="2021-03-04", second="", visits="3", encoding="utf-8", top=""):
    row = f"Zoë; 40,5 ;female;White;{visits};No;0;{dose};{second};NA;NULL;"
    text = f"{top}{HEADER.upper().replace('_', ' ')}\r\n\r\n{row}\r\n;;\r\n"
    (tmp_path / "wide.csv").write_bytes(text.encode(encoding))
    return load_records(study, [tmp_path / "wide.csv"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_an_untidy_file(tmp_path, study, encoding):
    records = read(tmp_path, study, encoding=encoding, top="Export, 2022\r\n\r\n")
    assert (records.ids[0], records.cohort.covariates["age"][0]) == ("Zoë", 40.5)
    assert ("cp1252" in str(records.notes)) == (encoding == "cp1252")


def test_rows_are_numbered_as_in_a_spreadsheet(tmp_path, study):
    with pytest.raises(InputError, match=r"row 5, column VISITS, value '1\.234': thousands"):
        read(tmp_path, study, visits="1.234", top="Export\r\n\r\n")
    with pytest.raises(InputError, match="row 3: 14 fields"):
        read(tmp_path, study, visits="1;2;3")


@pytest.mark.parametrize(
    "dose",
    [
        "2021-03-31T23:30:00-05:00",
        "3/31/2021 1:00 PM",
        "31.03.2021",
        "04MAR2021",
        "04MAR2021:10:00:00",
        "44259",
        "20210304",
        "March 4, 2021",
    ],
)
def test_date_forms(tmp_path, study, dose):
    assert read(tmp_path, study, dose).cohort.doses[0].argmax() == 12


def test_day_and_month_are_never_guessed(tmp_path, study):
    for second in ("", "5/6/2021"):
        with pytest.raises(InputError, match="--date-order"):
            read(tmp_path, study, "04/03/2021", second)
    with pytest.raises(InputError, match="mixes both"):
        read(tmp_path, study, "14/03/2021", "04/15/2021")
    assert read(tmp_path, study, "04/03/2021", "25/04/2021").cohort.doses[0, 12] == 1
    told = Inputs(date_order="mdy").load_study(study)
    assert read(tmp_path, told, "04/03/2021").cohort.doses[0].argmax() == 13


def test_a_day_count_from_r_is_not_taken_for_excels(tmp_path, study):
    with pytest.raises(InputError, match="'18690': this is not a date"):
        read(tmp_path, study, "18690")


def test_a_parquet_folder(tmp_path, study):
    monthly([Person("a"), Person("b")])["rows"].to_parquet(tmp_path, partition_cols=["month"])
    assert load_records(study, [tmp_path]).cohort.length.tolist() == [27, 27]


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_truncated_file_is_refused_by_name(tmp_path, study, suffix):
    (path,) = save(wide([Person("a")]), tmp_path, suffix)
    path.write_bytes(path.read_bytes()[:-25])
    with pytest.raises(InputError, match=path.name):
        load_records(study, [path])


@pytest.mark.parametrize(("version", "message"), [("2", "Upgrade"), ("x", "damaged")])
def test_a_newer_cohort_is_refused(tmp_path, study, version, message):
    path = tmp_path / "cohort.parquet"
    write_monthly(path, study, generate(3))
    table = pq.read_table(path).replace_schema_metadata({"raydt_format_version": version})
    pq.write_table(table, path)
    with pytest.raises(InputError, match=message):
        load_records(study, [path])


@pytest.mark.parametrize("limit", ["EXPANSION_GRACE_BYTES", "MAX_BYTES", "MAX_ROWS"])
def test_limits(tmp_path, study, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1000)
    (tmp_path / "big.gz").write_bytes(gzip.compress(HEADER.encode() + b"\n" * 2**22))
    if limit == "MAX_BYTES":
        (tmp_path / "big.gz").write_text(HEADER * 10)
    with pytest.raises(InputError, match="the limit of"):
        load_records(study, [tmp_path / "big.gz"])


def test_an_open_quote_hides_no_rows(tmp_path, study):
    row = "{};40;F;White;3;0;0;;;;;;{}\n".format
    (tmp_path / "wide.csv").write_text(f"{HEADER};remark\n" + row("a", '"tall') + row("b", "x"))
    with pytest.raises(InputError, match="row 2"):
        load_records(study, [tmp_path / "wide.csv"])


def test_a_table_split_over_files_is_reported(tmp_path, study):
    tables = synthea([Person("a")])
    save(tables | {"conditions_2": tables["conditions"]}, tmp_path)
    assert "conditions_2.csv" in str(load_records(study, [tmp_path]).notes)


def test_reading_waits_for_what_was_lent_to_another_thread():
    with Loans() as loans:
        thread = threading.Timer(0.05, id, [loans.of({"lent"})])
        lent = weakref.ref(thread.args[0])
        thread.start()
        del thread
    assert lent() is None
