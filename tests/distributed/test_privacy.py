import ipaddress
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from raydt.reading.writing import monthly_table
from raydt.synthetic.vaccination import generate
from tests.support import scene

pytestmark = pytest.mark.system

GRID = """format_version: 1
title: Both kinds
learners: [default]
seeds: 1
epochs: 2
dqn: {hidden: [8], learning_rates: [0.001], steps: 2000}
"""
# A network with a LAN address for Ray to be tempted by, and no way out.
ISOLATED = """ip link set lo up && ip link add lan type veth peer name nowhere &&
ip address add 192.0.2.1/24 dev lan && ip link set lan up && ip link set nowhere up &&
ip route add default dev lan && exec "$@"
"""


def test_a_run_a_grid_and_dqn_keep_to_loopback_and_see_no_id(
    tmp_path, study, study_file, monkeypatch
):
    isolate = [
        "unshare",
        "--net",
        *["--map-root-user"] * bool(os.geteuid()),
        "sh",
        "-c",
        ISOLATED,
        "sh",
    ]
    if (
        not all(map(shutil.which, ["strace", "unshare", "ip"]))
        or subprocess.run([*isolate, "true"]).returncode
    ):
        pytest.skip("it needs strace, iproute2 and a network namespace")
    rows = monthly_table(study, generate(1200), slice(None)).to_pandas()
    rows = rows.assign(id="SECRETMRN" + rows["id"])
    rows.to_csv(tmp_path / "rows.csv", index=False)
    rows.to_parquet(tmp_path / "parts", partition_cols=["month"], index=False)
    (tmp_path / "grid.yaml").write_text(GRID)
    monkeypatch.setenv("RAYDT_CACHE_DIR", str(tmp_path / "cache"))
    strace = [
        "strace",
        "-f",
        "--seccomp-bpf",
        "-yy",
        "-qq",
        "-e",
        "trace=connect,listen",
        "-o",
        "calls",
    ]
    done = scene(
        "keep_a_secret",
        "SECRETMRN",
        "rows.csv",
        "parts",
        study_file,
        "grid.yaml",
        before=isolate + strace,
        cwd=tmp_path,
    )
    assert done.returncode == 0, done.stderr

    calls = (tmp_path / "calls").read_text()
    listened = re.findall(r"listen\(\d+<TCP(?:v6)?:\[\[?([^>]*?)\]?:\d+\]>", calls)
    connected = re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', calls)
    assert len(listened) == len(re.findall(r"listen\(\d+<TCP", calls)) > 5 and len(connected) > 5
    for address in {*listened, *connected}:
        assert ipaddress.ip_address(address.removeprefix("::ffff:")).is_loopback, address
    for path in Path(tmp_path / "cache").glob("**/*.safetensors"):
        assert (path.stat().st_mode | path.parent.stat().st_mode) & 0o077 == 0
