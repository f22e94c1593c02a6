"""What cluster/config.yaml promises, checked on one live cluster. The last tests stop it."""

import filecmp
import json
import re
import shutil
from ipaddress import ip_address
from pathlib import Path
from typing import Any

import pandas as pd
import pytest
import requests

from cluster.proof.hosts import (
    HEAD,
    HOSTS,
    SHARED,
    USER,
    WORKERS,
    Host,
    accepts,
    attempt,
    eventually,
    run,
)
from cluster.proof.launcher import CONFIG, DASHBOARD_PORT, PROJECT, SMALL_JOB, ray

each_host = pytest.mark.parametrize("host", HOSTS, ids=lambda host: host.name)


def cluster_state(dashboard: str, kind: str) -> list[dict[str, Any]]:
    token = (Path.home() / ".ray/auth_token").read_text().strip()
    answer = requests.get(
        f"{dashboard}/api/v0/{kind}", headers={"Authorization": f"Bearer {token}"}, timeout=60
    )
    answer.raise_for_status()
    return answer.json()["data"]["result"]["result"]


def results(folder: Path) -> list[Any]:
    summary = json.loads((folder / "summary.json").read_text())
    figures = [summary[name] for name in ("effect", "policies", "checks")]
    return [*figures, pd.read_parquet(folder / "q_table.parquet").to_dict("list")]


def ray_processes(host: Host) -> dict[str, str]:
    """Command lines by process id. Ray's workers and agents rename themselves to ray::NAME."""
    lines = host.ssh("ps -eww -o pid=,args=").splitlines()
    processes = (line.split(maxsplit=1) for line in lines)
    return {pid: command for pid, command in processes if re.search(r"\.raydt/|ray::", command)}


@each_host
def test_hosts_have_no_route_out(servers: None, host: Host) -> None:
    routes = host.ssh("ip -4 route").splitlines()
    assert [route.split()[0] for route in routes] == ["192.0.2.0/24"]


def test_ray_up_returns_with_every_node_joined(tunnel: str) -> None:
    nodes = cluster_state(tunnel, "nodes")
    alive = [node["node_ip"] for node in nodes if node["state"] == "ALIVE"]
    assert sorted(alive) == [host.address for host in HOSTS]


def test_results_come_back(main_job: Path) -> None:
    for name in ("policy.csv", "summary.json", "q_table.parquet", "report.html"):
        assert filecmp.cmp(main_job / name, HEAD.home / "runs/main" / name, shallow=False)


def test_shards_land_on_both_workers(main_job: Path, tunnel: str) -> None:
    address_of = {node["node_id"]: node["node_ip"] for node in cluster_state(tunnel, "nodes")}
    shards = [actor for actor in cluster_state(tunnel, "actors") if "-shard-" in actor["name"]]
    used = {address_of[shard["node_id"]] for shard in shards}
    assert used >= {host.address for host in WORKERS}


def test_q_tables_equal_a_single_machines(main_job: Path, data: Path, tmp_path: Path) -> None:
    alone = tmp_path / "alone"
    run("python", "-m", "raydt.run", "--data", data, *SMALL_JOB, "--out", alone)
    expected = pd.read_parquet(alone / "q_table.parquet")
    assert expected.select_dtypes("float").nunique().max() > 2, "nothing was learned"
    found = pd.read_parquet(main_job / "q_table.parquet")
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_a_tune_grid_runs_as_a_submitted_job(tunnel: str) -> None:
    grid = ["raydt", "tune", "smoke", "--address", "auto", "--out", "runs/grid"]
    ray("job", "submit", "--address", tunnel, "--", *grid)
    ray("rsync-down", CONFIG, "runs/", "runs/")
    assert len(pd.read_parquet(PROJECT / "runs/grid/trials.parquet")) > 1
    assert (PROJECT / "runs/grid/report.html").stat().st_size


def test_only_the_driver_has_the_data_file(main_job: Path, data: Path) -> None:
    def has_a_copy(host: Host) -> bool:
        files = (path for path in host.folder.rglob("*") if path.is_file())
        return any(filecmp.cmp(path, data, shallow=False) for path in files)

    assert [host for host in HOSTS if has_a_copy(host)] == [HEAD]


def test_a_client_without_the_token_is_refused(tunnel: str, tmp_path: Path) -> None:
    status = ["ray", "status", "--address", f"{HEAD.address}:6379"]
    run(*status)
    # With authentication off on its own side, the client really asks, and the head must refuse.
    refused = attempt("env", f"HOME={tmp_path}", "RAY_AUTH_MODE=disabled", *status)
    assert refused.returncode
    assert "InvalidAuthToken" in refused.stdout
    assert requests.get(f"{tunnel}/api/jobs/", timeout=60).status_code == 401


def test_the_dashboard_is_reached_only_through_ssh(tunnel: str) -> None:
    assert "Ray Dashboard" in requests.get(tunnel, timeout=60).text
    assert accepts(HEAD.address, 6379)
    assert not accepts(HEAD.address, DASHBOARD_PORT)


@each_host
def test_a_second_user_reads_none_of_rays_files(main_job: Path, host: Host) -> None:
    def stranger_finds(name: str) -> list[str]:
        stranger = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
        found = attempt(*stranger, "find", ".", "-name", name, "-print", cwd=host.folder / "tmp")
        return [line for line in found.stdout.splitlines() if line.startswith("./")]

    host.ssh("mkdir -p -m 755 /tmp/public && touch /tmp/public/notice")
    assert stranger_finds("notice") and not stranger_finds("session_*")
    homes = {log.relative_to(host.folder).parts[1] for log in host.folder.glob("tmp/**/raylet.out")}
    assert homes == {f"raydt-{USER}"}


@each_host
def test_core_dumps_are_off(cluster: None, host: Host) -> None:
    files = " ".join(f"/proc/{pid}/limits" for pid in ray_processes(host))
    # Short-lived processes may be gone by now.
    limits = host.ssh(f"cat /dev/null {files} 2> /dev/null; true")
    assert set(re.findall(r"Max core file size +(\S+) +(\S+)", limits)) == {("0", "0")}


def test_core_dumps_are_off_for_drivers(cluster: None) -> None:
    assert "limit=0" in ray("exec", CONFIG, "echo limit=$(ulimit -Hc)").split()


def test_parts_are_read_on_the_workers_and_a_fit_outlives_one(tunnel: str, tmp_path: Path) -> None:
    script, table, victim = SHARED / "small_parts.py", SHARED / "cohort", WORKERS[-1]
    shutil.copy(Path(__file__).with_name(script.name), script)
    run("python", "-m", "raydt", "synth", "--people", "4000", "--out", tmp_path / "rows.parquet")
    # A person's rows are in as many files as they have months.
    pd.read_parquet(tmp_path / "rows.parquet").to_parquet(table, partition_cols=["month"])
    options = ["--data", str(table), *SMALL_JOB, "--out"]
    command = f"python {script} {SHARED}/notes {victim.name} {' '.join(options)} runs/parts"
    ray("exec", CONFIG, f"RAYDT_CACHE_DIR={SHARED}/cache {command} --address auto")
    run("python", script, tmp_path / "notes", "", *options, tmp_path / "alone")

    notes = {path.name for path in (SHARED / "notes").iterdir()}
    assert notes >= {"lost", *(host.name for host in WORKERS)}
    states = [(node["node_ip"], node["state"]) for node in cluster_state(tunnel, "nodes")]
    assert (victim.address, "DEAD") in states
    found, expected = (results(own) for own in (HEAD.home / "runs/parts", tmp_path / "alone"))
    assert found == expected
    assert not any((SHARED / "cache/parts").iterdir())


def test_a_lost_worker_comes_back(tunnel: str) -> None:
    def alive() -> int:
        return [node["state"] for node in cluster_state(tunnel, "nodes")].count("ALIVE")

    assert eventually(lambda: alive() == len(HOSTS), 180)


def test_ray_down_leaves_no_process(cluster: None) -> None:
    assert all(ray_processes(host) for host in HOSTS)
    ray("down", "--yes", CONFIG)
    eventually(lambda: not any(ray_processes(host) for host in HOSTS), 15)
    assert [ray_processes(host) for host in HOSTS] == [{}, {}, {}]


@each_host
def test_nothing_was_addressed_beyond_the_cluster(cluster: None, host: Host) -> None:
    """A metadata probe would show as a TCP connection, and a usage report as a name look-up."""
    attempts = host.connections()
    assert any(ip_address(HEAD.address) == to.address for to in attempts)
    members = {ip_address(member.address) for member in HOSTS}
    for to in attempts:
        if to.address in members or to.address.is_loopback or to.address.is_unspecified:
            assert to.port != 53, f"a name was looked up: {to}"
        else:
            # Ray asks the kernel which interface leads to a public resolver. That sends nothing.
            assert (to.protocol, to.port) == ("UDP", 53), to
