import zipfile
from types import SimpleNamespace

import pandas as pd
import polars
import pyreadstat
import pytest

import raydt
from raydt.common.errors import InputError
from raydt.reading.source import load_records
from raydt.study import load_study
from tests.reading import trials
from tests.reading.exports import STATISTICAL_FORMATS, Person, save, synthea
from tests.support import sample

PEOPLE = trials.invented(40)
ROWS, TIME = trials.start_stop(PEOPLE)
FRAME = pd.DataFrame(ROWS)


def fingerprint(source, **changes):
    study = load_study(trials.study_for(TIME, **changes))
    return load_records(study, [source]).cohort.fingerprint()


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_a_value_is_known_by_its_label_or_its_code(tmp_path, suffix):
    labels = {"site": {7: "a", 3: "b c"}, "arm": {1: "usual care", 2: "drug"}, "status": {2: "CVA"}}
    coded = FRAME.assign(
        site=FRAME["site"].map({"a": 7, "b c": 3}), arm=1 + (FRAME["arm"] == "drug")
    )
    path = tmp_path / f"trial.{suffix}"
    getattr(pyreadstat, f"write_{suffix}")(coded, path, variable_value_labels=labels)
    by_label = {"name": "stroke", "column": "status", "values": ["cva"]}
    assert fingerprint(path) == fingerprint(path, event=by_label) == fingerprint(FRAME)


def test_labels_that_are_numbers_or_say_unknown(tmp_path):
    """As R's factors reach Stata: coded from 1, with the old values as labels."""
    coded = FRAME.assign(status=FRAME["status"] + 1, sbp=FRAME["sbp"].replace(110, 999))
    labels = {"status": {1: "0", 2: "1", 3: "2"}, "sbp": {999: "Not measured"}}
    pyreadstat.write_dta(coded, tmp_path / "trial.dta", variable_value_labels=labels)
    blank = FRAME.assign(sbp=FRAME["sbp"].mask(FRAME["sbp"] == 110))
    assert fingerprint(tmp_path / "trial.dta") == fingerprint(blank)


def test_sas_labels_come_from_a_catalog_beside_the_file(tmp_path, monkeypatch):
    """Only SAS can write a catalog, so its parser is replaced."""
    coded = FRAME.assign(arm=1.0 + (FRAME["arm"] == "drug"))
    pyreadstat.write_sas7bdat(coded, tmp_path / "trial.sas7bdat", variable_format={"arm": "ARMS8."})
    catalog = SimpleNamespace(value_labels={"ARMS": {1.0: "usual care", 2.0: "drug"}})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda path, encoding: (None, catalog))
    with pytest.raises(InputError, match="arm is never drug"):
        fingerprint(tmp_path / "trial.sas7bdat")
    (tmp_path / "formats.sas7bcat").touch()
    assert fingerprint(tmp_path / "trial.sas7bdat") == fingerprint(FRAME)


def test_an_old_stata_file(tmp_path):
    FRAME.astype({"arm": "category"}).to_stata(tmp_path / "old", version=114, write_index=False)
    assert fingerprint(tmp_path / "old") == fingerprint(FRAME)


@pytest.mark.parametrize("separator", [" ", ",", "\t"])
def test_a_file_with_no_header(tmp_path, separator):
    FRAME.to_csv(tmp_path / "trial.dat", sep=separator, header=False, index=False)
    named = fingerprint(tmp_path / "trial.dat", reading={"columns": list(FRAME)})
    assert named == fingerprint(FRAME)
    with pytest.raises(InputError, match="2 column names were given for a file with 7"):
        fingerprint(tmp_path / "trial.dat", reading={"columns": ["a", "b"]})


def test_spaces_with_the_row_names_that_r_writes(tmp_path):
    FRAME.to_csv(tmp_path / "trial.txt", sep=" ", index_label=False, quoting=2)
    assert fingerprint(tmp_path / "trial.txt") == fingerprint(FRAME)


def test_an_archive_is_read_as_the_folder_that_it_holds(tmp_path, study):
    paths = save(synthea([Person("a", severe=4)]), tmp_path)
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        for path in paths:
            archive.write(path, f"export/csv/{path.name}")
        archive.writestr("__MACOSX/export/._patients.csv", b"\0\5")
        archive.writestr("README.txt", "id and more")
    assert load_records(study, [tmp_path / "export.zip"]).cohort.length.tolist() == [4]


def test_a_table_is_chosen_from_an_archive_and_its_faults_name_it(tmp_path):
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        archive.writestr("good.csv", FRAME.to_csv(index=False))
        archive.writestr("../bad.csv", FRAME.assign(sbp="high").to_csv(index=False))
    assert fingerprint(tmp_path / "both.zip", reading={"table": "good"}) == fingerprint(FRAME)
    with pytest.raises(InputError, match=r"both\.zip \(bad\), row 2, column sbp"):
        fingerprint(tmp_path / "both.zip", reading={"table": "bad.csv"})
    with pytest.raises(InputError, match=r"no table called ugly.*bad, good"):
        fingerprint(tmp_path / "both.zip", reading={"table": "ugly"})
    assert [path.name for path in tmp_path.iterdir()] == ["both.zip"]


@pytest.mark.parametrize("suffix", [name for name in STATISTICAL_FORMATS if name != "txt"])
def test_a_truncated_file_is_refused_by_name(tmp_path, suffix):
    (path,) = save({"trial": FRAME}, tmp_path, suffix)
    content = path.read_bytes()
    path.write_bytes(content[: len(content) * 2 // 3 + 1])
    with pytest.raises(InputError, match=path.name):
        fingerprint(path)


def test_the_api_names_what_it_cannot_take():
    with pytest.raises(InputError, match="data is a LazyFrame"):
        raydt.learn(polars.from_pandas(FRAME).lazy())


@pytest.mark.parametrize(
    "name", ["wide.dta", "wide.sav", "wide.xpt", "wide.feather", "wide.xls", "write_table.txt"]
)
def test_dated_rows_as_other_programs_save_them(study, name):
    plain, other = (
        load_records(study, [sample(f"faults/formats/{n}")]) for n in ("wide.csv", name)
    )
    assert other.cohort.fingerprint() == plain.cohort.fingerprint()
