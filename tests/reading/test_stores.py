"""Files as warehouses, spreadsheets and statistical packages store them."""

import gzip
import zipfile
from datetime import date, datetime
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import xlwt
from openpyxl import Workbook

from raydt.common.errors import InputError
from raydt.reading.account import Account
from raydt.reading.formats import limits
from raydt.reading.formats.opening import read_source
from raydt.reading.source import load_records
from raydt.reading.table import ColumnRequest, Only
from raydt.study import load_study
from raydt.study.exports import Reading
from tests.reading import omop

CODED = {
    "name": "coded",
    "title": "Coded",
    "time": {"layout": "no time"},
    "covariates": {"everyone": {"kind": "constant"}},
    "treatment": {"name": "drug", "column": "drug"},
    "event": {"name": "death", "column": "status", "values": ["dead"]},
    "decision": {"pattern": "at entry", "groups": ["everyone"]},
}


def cells(source, **request):
    """Each table's texts, by column."""
    tables = read_source(source, ColumnRequest(None, Reading(), Account(), **request))
    return [
        {c.header: ["" if c.missing[n] else c.texts[n] for n in c.codes] for c in table.columns}
        for table in tables
    ]


def write_part(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path)


def coded_workbook(path, odd_cell):
    book = Workbook()
    for row in (["drug", "status", "unused"], [1, "dead", "#REF!"], [0, "alive"], [0, odd_cell]):
        book.active.append(row)
    book.save(path)
    return [path]


@pytest.mark.parametrize(("cell", "cause"), [("#DIV/0!", "error"), ("=B2", "no stored result")])
def test_a_cell_with_no_value_is_not_another_code(tmp_path, cell, cause):
    with pytest.raises(InputError, match=f"row 4, column status.*{cause}") as refused:
        load_records(load_study(CODED), coded_workbook(tmp_path / "a.xlsx", cell))
    assert "unused" not in str(refused.value)


def test_a_failed_look_up_is_a_blank_with_a_warning(tmp_path):
    records = load_records(load_study(CODED), coded_workbook(tmp_path / "a.xlsx", "#N/A"))
    assert records.cohort.people == 2 and "status has cells with #N/A" in records.warnings[0]


def test_errors_in_an_old_workbook(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    sheet.write(0, 0, "weight")
    sheet.write(1, 0, 70)
    sheet.row(2).set_cell_error(0, 0x0F)
    book.save(tmp_path / "a.xls")
    assert cells(tmp_path / "a.xls") == [{"weight": ["70", "#VALUE!"]}]


def test_parts_that_differ_in_order_type_and_suffix_are_one_table(tmp_path):
    write_part(tmp_path / "id=003" / "part-0.parquet", bmi=[25], died=pa.nulls(1))
    write_part(tmp_path / "id=a%2Fb" / "000000_0", died=[date(2021, 3, 4)], bmi=[25.5])
    write_part(tmp_path / "id=__HIVE_DEFAULT_PARTITION__" / "000000_0", died=[None], bmi=[25.0])
    for marker in ("_SUCCESS", "id=003/000001_0"):
        (tmp_path / marker).touch()
    assert cells(tmp_path) == [
        {"bmi": ["25", "25", "25.5"], "died": ["", "", "2021-03-04"], "id": ["003", "", "a/b"]}
    ]


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ("_delta_log/0.json", "Delta table"),
        ("metadata/v1.metadata.json", "Iceberg table"),
        ("_temporary/0/part-1.parquet", "still being written"),
        ("year=1/part-1.csv", "is not one"),
        ("year=1/part-1.parquet", "Cannot read"),
    ],
)
def test_a_folder_that_may_not_be_the_whole_table_is_refused(tmp_path, extra, cause):
    write_part(tmp_path / "year=1" / "part-0.parquet", id=[1])
    (tmp_path / extra).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / extra).write_text("id\n2\n")
    with pytest.raises(InputError, match=cause):
        cells(tmp_path)
    if "table" in cause:
        with pytest.raises(InputError, match=cause):
            cells(tmp_path / "year=1")


def test_a_part_that_lacks_a_column_is_not_filled_with_blanks(tmp_path):
    write_part(tmp_path / "part-0.parquet", id=[1], age=[50], died=[1])
    write_part(tmp_path / "part-1.parquet", id=[2], age=[60])
    with pytest.raises(InputError, match=r"part-1\.parquet lacks the column died"):
        cells(tmp_path)


def test_spark_dates_and_warehouse_decimals(tmp_path):
    numbers = pa.array([Decimal(0), Decimal("120"), Decimal("2.5")], pa.decimal128(38, 10))
    ends = [datetime(9999, 12, 31), datetime(2021, 3, 4), datetime(2021, 3, 4, 5, 6)]
    table = pa.table({"id": numbers, "end": ends})
    pq.write_table(table, tmp_path / "a.parquet", use_deprecated_int96_timestamps=True)
    assert cells(tmp_path / "a.parquet") == [
        {"id": ["0", "120", "2.5"], "end": ["9999-12-31", "2021-03-04", "2021-03-04T05:06:00"]}
    ]
    only = Only("a", "id", frozenset({0}))
    assert cells(tmp_path / "a.parquet", only=only)[0]["id"] == ["0"]


def test_what_polars_writes_and_holds(tmp_path):
    frame = pl.DataFrame({"id": [1, 2], "name": ["a", "b"]})
    frame.write_ipc(tmp_path / "a.arrow", compat_level=pl.CompatLevel.newest())
    only = Only("a", "id", frozenset({2}))
    assert cells(tmp_path / "a.arrow", only=only) == [{"id": ["2"], "name": ["b"]}]
    assert cells(frame.cast({"id": pl.Int128})) == cells(frame)


@pytest.fixture
def export(tmp_path):
    (tmp_path / "outer" / "export").mkdir(parents=True)
    people = {1: [omop.death("2020-08-15")], 2: []}
    return omop.export(tmp_path / "outer" / "export", people)


def test_an_export_is_found_however_it_is_wrapped(tmp_path, study, export):
    with zipfile.ZipFile(tmp_path / "windows.zip", "w") as archive:
        for file in export.iterdir():
            archive.writestr(f"export\\{file.name}", file.read_bytes())
    for source in (export, export.parent, tmp_path / "windows.zip"):
        assert load_records(study, [source]).cohort.length.tolist() == [5, 27]


def test_a_table_in_a_folder_of_its_own_is_never_missed(study, export):
    (export / "death").mkdir()
    part = (export / "death.csv").rename(export / "death" / "part-0.csv")
    assert load_records(study, [export]).cohort.length.tolist() == [5, 27]
    part.with_name("part-1.csv").write_text("person_id,death_date\n2,2020-09-15\n")
    with pytest.raises(InputError, match="holds 2 files"):
        load_records(study, [export])


def test_a_positive_panel_with_influenza_is_no_infection(tmp_path, study):
    panel, own_test, grouper, positive = 36661376, 706163, 586310, 9191
    people = {n: [omop.result("2021-01-15", n, positive)] for n in (own_test, panel)}
    omop.vocabulary(omop.export(tmp_path, people), [], [(grouper, panel), (panel, own_test)])
    assert load_records(study, [tmp_path]).cohort.outcomes[:, :, 1].any(axis=1).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("suffix", "display", "count", "text"),
    [
        ("dta", "%tdnn/dd/CCYY", 22343, "2021-03-04"),
        ("dta", "%tcCCYY-NN-DD_HH:MM", 22343.5 * 86_400_000, "2021-03-04T12:00:00"),
        ("dta", "%tm", 734, "2021-03"),
        ("dta", "%tq", 245, "2021-04"),
        ("dta", "%9.0g", 22343, "22343"),
        ("xport", "WORDDATE18.", 22343, "2021-03-04"),
        ("xport", "YYMMDDN8.", 22343, "2021-03-04"),
        ("xport", "DTDATE9.", 22343 * 86_400, "2021-03-04"),
        ("sav", "MOYR8", (date(2021, 3, 4) - date(1582, 10, 14)).days * 86_400, "2021-03-04"),
    ],
)
def test_a_date_goes_by_its_formats_family(tmp_path, suffix, display, count, text):
    frame, path = pd.DataFrame({"id": [1, 2], "day": [count, None]}), tmp_path / "a"
    getattr(pyreadstat, f"write_{suffix}")(frame, path, variable_format={"day": display})
    assert cells(path, on_calendar=True)[0]["day"] == [text, ""]


def test_each_member_of_a_transport_file_is_a_table(tmp_path):
    for name, column in (("A", "age"), ("B", "dose")):
        frame = pd.DataFrame({column: [10, 20]})
        pyreadstat.write_xport(frame, tmp_path / name, table_name=name, file_format_version=5)
    library_header = 240
    first, second = ((tmp_path / name).read_bytes() for name in "AB")
    (tmp_path / "both.xpt").write_bytes(first + second[library_header:])
    assert cells(tmp_path / "both.xpt") == [{"age": ["10", "20"]}, {"dose": ["10", "20"]}]


def test_too_many_rows_are_refused_before_any_is_parsed(tmp_path, monkeypatch):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"id,age\n" + b"1,50\n" * 5000))
    monkeypatch.setattr(limits, "MAX_ROWS", 1000)
    monkeypatch.delattr("pyarrow.csv.open_csv")
    with pytest.raises(InputError, match="limit of 1,000 rows"):
        cells(tmp_path / "a.csv.gz")


def test_a_header_may_be_as_wide_as_the_limit(tmp_path):
    def wide(columns):
        names = ",".join(f"diagnosis_code_{n}" for n in range(columns))
        (tmp_path / "a.csv").write_text(f"{names}\n{','.join('1' * columns)}\n")
        return cells(tmp_path / "a.csv")[0]

    assert len(wide(limits.MAX_COLUMNS)) == limits.MAX_COLUMNS
    with pytest.raises(InputError, match="10,001 columns"):
        wide(limits.MAX_COLUMNS + 1)
