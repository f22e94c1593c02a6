import csv
import subprocess
import sys

import pytest

from raydt.reading.source import load_records
from tests.reading.exports import Person, save, synthea, wide
from tests.support import ROOT, sample


def test_the_account(raydt, tmp_path):
    people = [Person("a", doses=(2, 2), severe=3), Person("b", death=2)]
    done = raydt("prepare", *save(synthea(people), tmp_path))
    assert done.code == 0
    assert "2 people, 5 person-months, 1 events" in done.out
    assert ["2020-05", "1", "2", "1", "1"] in [line.split() for line in done.out.splitlines()]
    assert "too small" in done.out


def test_ids_stay_text_in_a_spreadsheet(raydt, tmp_path, study):
    ids = ["=1+1", "'=2", "@a", "-3", "007"]
    source = save(wide([Person(name) for name in ids]), tmp_path, "parquet")
    assert raydt("prepare", *source, "--out", "out.csv").code == 0
    cells = [cell for row in csv.reader((tmp_path / "out.csv").open()) for cell in row]
    assert not any(cell.startswith(("=", "@", "-")) for cell in cells)
    assert set(load_records(study, [tmp_path / "out.csv"]).ids) == set(ids)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["wide.csv", "--out", "./wide.csv"], "would change the input"),
        (["absent.csv"], "no such file"),
        (["wide.csv", "--date-order", "ymd"], "--date-order ymd"),
        (["wide.csv", "--encoding", "runes"], "no such encoding"),
        (["wide.csv", "--encoding", "utf-16"], "--encoding"),
    ],
)
def test_a_failure_changes_no_file(raydt, tmp_path, arguments, message):
    save(wide([Person("a")]), tmp_path)
    (tmp_path / "cohort.parquet").write_text("earlier")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = raydt("prepare", *arguments, "--overwrite")
    assert done.code == 2 and message in done.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_neither_ray_nor_torch_is_imported(tmp_path):
    (path,) = save(wide([Person("a")]), tmp_path)
    command = ["-X", "importtime", "-m", "raydt", "prepare", path, "--out", tmp_path / "c.csv"]
    done = subprocess.run([sys.executable, *command], cwd=ROOT, capture_output=True, check=True)
    imported = {line.split()[-1] for line in done.stderr.decode().splitlines()}
    assert "pyarrow" in imported and not imported & {"ray", "torch"}


def test_the_synthea_sample_is_read_but_too_small(raydt):
    done = raydt("prepare", sample("synthea"))
    assert all(part in done.out for part in ("Read 111 people", "2 events", "too small"))
    refused = raydt("train", "--data", "cohort.parquet")
    assert refused.code == 2 and "Too few events" in refused.err
