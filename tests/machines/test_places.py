import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import raydt as package
from raydt.common.cache import CacheEntry
from raydt.common.cache_folder import bounded_cache, mark_used
from raydt.common.progress import SILENT
from raydt.results.files import write_parquet
from raydt.study.grid import SHIPPED
from tests.reading.exports import Person, save, wide
from tests.support import ROOT, in_own_mounts

STORED = ROOT / "tests/fixtures/v1/booster"


def test_a_colon_is_no_url(raydt):
    cohort = "at-22:58/s3:cohort.parquet"
    assert raydt("synth", "--people", 30, "--out", cohort).code == 0
    pd.read_parquet(Path(cohort).absolute()).to_feather(Path("gs:rows.feather").absolute())
    for data in (cohort, "at-22:58", "gs:rows.feather"):
        assert "Read 30 people" in raydt("prepare", data, "--out", "a:b.csv", "--overwrite").out
    write_parquet(Path("run-2026-12-18T22:58/q.parquet"), pd.DataFrame({"q": [1]}), False)
    assert Path("run-2026-12-18T22:58/q.parquet").exists()


def test_a_tilde_is_the_home(raydt, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(shutil.copytree(STORED, tmp_path / "home")))
    assert len(package.Result.load("~").policy) == 10
    assert raydt("synth", "--people", 30, "--out=~/few.csv").code == 0
    with pytest.raises(package.InputError, match="Too few events"):
        package.learn("~/few.csv", "~/study.yaml", quiet=True)
    with pytest.raises(package.InputError, match=f"Cannot write {tmp_path}/home/few.csv/out"):
        package.learn("absent.csv", out="~/few.csv/out")
    assert [path.name for path in tmp_path.iterdir()] == ["home"]


@pytest.mark.parametrize("out", ["file/inside.csv", "new/" + "n" * 300 + ".csv"], ids=len)
@pytest.mark.parametrize(
    "command", ["run --data", "validate --data", "tune smoke --data", "train --data", "prepare"]
)
def test_the_output_is_tried_before_the_data_are_opened(raydt, tmp_path, command, out):
    (tmp_path / "file").touch()
    refused = raydt(*command.split(), "absent.csv", "--out", out)
    assert refused.code == 2 and "Cannot write" in refused.err and "space" not in refused.err
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_a_terminal_that_is_not_utf_8(raydt, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", screen := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert raydt("prepare", *save(wide([Person("a")]), tmp_path), "--out", "für.csv").code == 0
    screen.flush()
    assert rb"f\xfcr.csv" in screen.buffer.getvalue()


def test_a_read_only_install_and_home(tmp_path):
    read_only = 'mount --bind "$0" "$0" && mount -o remount,ro,bind "$0"'
    mounted = in_own_mounts(read_only, ROOT / "raydt")
    script = """import raydt.api.twin, raydt.simulation.draws as draws, numba
from raydt.common.cache import CacheEntry
CacheEntry("kind", "0" * 24).write({})
print(CacheEntry("kind", "0" * 24).read() is not None, type(draws.resample._cache).__name__)"""
    env = {"PATH": os.environ["PATH"], "HOME": str(ROOT / "raydt"), "TMPDIR": str(tmp_path)}
    done = subprocess.run(
        [*mounted, sys.executable, "-c", script], env=env, cwd=ROOT, capture_output=True, text=True
    )
    assert done.stdout.split() == ["True", "NullCache"], done.stderr
    assert not list(tmp_path.iterdir())


def test_a_compiled_loop_follows_a_change_in_any_file(tmp_path):
    (tmp_path / "raydt").mkdir()
    (tmp_path / "raydt/__init__.py").touch()
    shutil.copytree(ROOT / "raydt/common", tmp_path / "raydt/common")
    (tmp_path / "raydt/kernel.py").write_text(
        "from raydt.common.compiled import compiled\nfrom raydt.constant import ANSWER\n"
        "@compiled()\ndef answer():\n    return ANSWER\n"
    )
    script = "from raydt.kernel import answer; print(answer(), len(answer.stats.cache_hits))"
    for constant, was_cached in ((1, 0), (1, 1), (22, 0)):
        (tmp_path / "raydt/constant.py").write_text(f"ANSWER = {constant}\n")
        said = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
        assert said.split() == [str(constant), str(was_cached)]


def test_the_shipped_grids_need_no_symlink():
    assert SHIPPED.resolve() == SHIPPED.parent.resolve() / SHIPPED.name


@pytest.fixture
def entries(tmp_path, monkeypatch):
    """Three of 1 MB, the oldest first, beside a file that is someone else's."""
    monkeypatch.setenv("RAYDT_CACHE_DIR", str(tmp_path))
    paths = [CacheEntry("twins", digit * 24).path for digit in "123"]
    for age, path in enumerate([tmp_path / "twins/mine.safetensors", *paths]):
        path.write_bytes(bytes(10**6))
        os.utime(path, (age, age))
    return paths


def test_the_cache_drops_what_was_used_longest_ago(entries, tmp_path, monkeypatch):
    monkeypatch.setenv("RAYDT_CACHE_GB", "0.0025")
    with bounded_cache(SILENT):
        mark_used(entries[0])
    assert [path.exists() for path in entries] == [True, False, True]
    assert (tmp_path / "twins/mine.safetensors").exists()


def test_the_cache_is_shown_and_cleared(raydt, entries, tmp_path, monkeypatch):
    assert "holds 3.0 MB, of at most 2 GB" in raydt("cache").out
    assert "Removed 3.0 MB" in raydt("cache", "--clear").out
    assert [path.name for path in tmp_path.glob("*/*")] == ["mine.safetensors"]
    monkeypatch.setenv("RAYDT_CACHE_GB", "lots")
    assert "a number of gigabytes" in raydt("cache").err
