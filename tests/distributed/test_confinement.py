import ntpath
import os
import re
import tempfile
from pathlib import Path

import psutil
import pytest
import ray

from raydt.common.errors import RunError
from raydt.common.process import environment
from raydt.distributed import confinement
from raydt.study.grid import SHIPPED
from tests.support import scene


@pytest.fixture
def open_tmpdir(monkeypatch):
    """Too long for Ray's sockets. Unlike pytest's own folders, anyone may enter it."""
    with tempfile.TemporaryDirectory(prefix="a-long-name-for-a-temporary-folder-") as folder:
        Path(folder).chmod(0o1777)
        monkeypatch.setenv("TMPDIR", folder)
        yield Path(folder)


@pytest.mark.system
def test_no_one_else_reaches_a_local_ray(open_tmpdir, tmp_path, monkeypatch):
    if os.geteuid():
        pytest.skip("only root can act as a second user")
    monkeypatch.setenv("RAY_AUTH_MODE", "disabled")
    monkeypatch.setenv("RAY_object_spilling_directory", str(tmp_path / "elsewhere"))
    done = scene("spill_beside_a_stranger")
    assert done.returncode == 0, done.stderr
    assert not list(open_tmpdir.iterdir()) and not list(tmp_path.iterdir())


@pytest.mark.system
def test_sigterm_stops_a_grid_cleanly(open_tmpdir, tmp_path):
    twins = [{"layers": 1, "hidden": 2, "learning_rate": 0.01, "epochs": n} for n in (1, 10**5)]
    study = SHIPPED / "studies/small-twin.yaml"
    (tmp_path / "grid.yaml").write_text(
        f"{{format_version: 1, title: Two, people: 1200, study: {study}, twins: {twins}}}"
    )
    command = ("tune", "grid.yaml", "--out", "at:noon")
    done = scene("interrupt", "Running", 1, "SIGTERM", *command, cwd=tmp_path)
    assert done.returncode == 143 and not re.search("Traceback|SIGTERM|Error", done.stderr)
    pids = [int(pid) for pid in re.search("processes:(.*)", done.stdout)[1].split()]
    family = [psutil.Process(pid) for pid in pids if psutil.pid_exists(pid)]
    assert pids and all(left.status() == "zombie" for left in psutil.wait_procs(family, 5)[1])
    assert not list(open_tmpdir.glob("raydt-*"))
    assert len(list(tmp_path.glob("at:noon/*/trials/*.json"))) == 1


def test_the_home_is_rays_on_windows_too(monkeypatch):
    monkeypatch.setenv("USERPROFILE", r"C:\Users\analyst")
    with confinement.ray_folders() as (home, _), environment(**confinement.home_variables(home)):
        assert Path(ntpath.expanduser("~/ray_bootstrap_config.yaml")).exists()
        confinement.require_no_metadata_requests()


def test_ray_is_not_started_where_the_guard_may_not_hold(tmp_path, monkeypatch):
    with environment(HOME=str(tmp_path)), pytest.raises(RunError, match="metadata"):
        confinement.require_no_metadata_requests()
    monkeypatch.setattr(ray, "__version__", "2.62.0")
    with (
        confinement.ray_folders() as (home, _),
        environment(**confinement.home_variables(home)),
        pytest.raises(RunError, match=r"Ray 2\.62\.0 was not started"),
    ):
        confinement.require_no_metadata_requests()
