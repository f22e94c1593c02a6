"""The steps of docs/clusters.md, each taken once."""

import os
import signal
import subprocess
from collections.abc import Iterator
from pathlib import Path

import pytest

from cluster.proof.hosts import HEAD, HOSTS, SCRATCH, USER, WORKERS, accepts, eventually, run
from cluster.proof.launcher import CONFIG, DASHBOARD_PORT, DATA, PROJECT, SMALL_JOB, ray


@pytest.fixture(scope="session")
def servers() -> Iterator[None]:
    if not SCRATCH.is_dir():
        pytest.exit("These tests run inside namespaces: use `make cluster-test`.", returncode=2)
    machines = [host.boot() for host in HOSTS]
    yield
    for machine in machines:
        machine.kill()
        machine.wait()


@pytest.fixture(scope="session")
def cluster(servers: None) -> None:
    text = (PROJECT / CONFIG).read_text()
    edits = {"HEAD_HOST": HEAD.address, "SSH_USER": USER}
    edits |= {f"WORKER_HOST_{n}": host.address for n, host in enumerate(WORKERS, start=1)}
    for placeholder, value in edits.items():
        text = text.replace(placeholder, value)
    (PROJECT / CONFIG).write_text(text)
    ray("up", "--yes", CONFIG)


@pytest.fixture(scope="session")
def data(cluster: None) -> Path:
    run("python", "-m", "raydt", "synth", "--people", "3000", "--out", PROJECT / DATA)
    ray("rsync-up", CONFIG, DATA, DATA)
    return PROJECT / DATA


@pytest.fixture(scope="session")
def main_job(data: Path) -> Path:
    """The folder of a run on the cluster, fetched to the launcher."""
    options = f"--data {DATA} {' '.join(SMALL_JOB)} --address auto --out runs/main"
    ray("exec", CONFIG, f"python -m raydt.run {options}")
    ray("rsync-down", CONFIG, "runs/", "runs/")
    return PROJECT / "runs/main"


@pytest.fixture(scope="session")
def tunnel(cluster: None) -> Iterator[str]:
    """The dashboard's URL on the launcher."""
    command = ["ray", "dashboard", CONFIG]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, cwd=PROJECT, process_group=0)
    assert eventually(lambda: accepts("127.0.0.1", DASHBOARD_PORT), 60)
    yield f"http://127.0.0.1:{DASHBOARD_PORT}"
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
