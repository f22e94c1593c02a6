"""The cluster files as Ray reads them, its defaults filled in. Nothing here starts or connects."""

import os
import shutil
import subprocess
from pathlib import Path
from typing import Any

import pytest
import yaml
from ray.autoscaler._private.util import prepare_config, validate_config

CHECKOUT = Path(__file__).parents[2]
Config = dict[str, Any]


def prepared(name: str) -> Config:
    return prepare_config(yaml.safe_load((CHECKOUT / "cluster" / name).read_text()))


@pytest.fixture(params=["config.yaml", "aws.yaml"])
def config(request: pytest.FixtureRequest) -> Config:
    return prepared(request.param)


@pytest.fixture(params=["head", "worker"])
def aws_node(request: pytest.FixtureRequest) -> Config:
    return prepared("aws.yaml")["available_node_types"][request.param]["node_config"]


def ray_start(config: Config, role: str) -> str:
    (command,) = (line for line in config[f"{role}_start_ray_commands"] if "ray start" in line)
    return command


def test_ray_accepts_the_file(config: Config) -> None:
    validate_config(config)


def test_authentication_is_on(config: Config) -> None:
    assert config["auth_mode"] == "token"


def test_the_dashboard_is_on_loopback(config: Config) -> None:
    hosts = [word for word in ray_start(config, "head").split() if "dashboard-host" in word]
    assert hosts == ["--dashboard-host=127.0.0.1"]


@pytest.mark.parametrize("role", ["head", "worker"])
def test_nodes_install_only_what_was_sent(config: Config, role: str) -> None:
    commands = config["initialization_commands"] + config[f"{role}_setup_commands"]
    assert "bash ~/.raydt/node/install.sh" in commands
    assert not [line for line in commands if "pip" in line or "://" in line]


def test_only_software_is_sent_to_every_node(config: Config) -> None:
    assert set(config["file_mounts"].values()) == {"cluster/node", "cluster/wheels"}
    assert not config["cluster_synced_files"]


@pytest.mark.skipif(not shutil.which("setsid"), reason="nodes run Linux")
@pytest.mark.parametrize("role", ["head", "worker"])
def test_what_ray_starts_with(config: Config, role: str, tmp_path: Path) -> None:
    """Run the real start command, with a stand-in for `ray` that prints what it inherits."""
    shutil.copytree(CHECKOUT / "cluster/node", tmp_path / ".raydt/node")
    stand_in = tmp_path / ".raydt/venv/bin/ray"
    stand_in.parent.mkdir(parents=True)
    stand_in.write_text('#!/bin/bash\nCORE=$(ulimit -Hc) MASK=$(umask) WORDS="$*" env\n')
    stand_in.chmod(0o755)
    from_ray_up = {
        "HOME": str(tmp_path),
        "PATH": os.defpath,
        "SSH_CONNECTION": "127.0.0.2 50000 127.0.0.3 22",
        "RAY_HEAD_IP": "127.0.0.2",
        "RAY_USAGE_STATS_ENABLED": "1",
    }

    printed = subprocess.check_output(
        ["bash", "-c", ray_start(config, role)], env=from_ray_up, text=True, timeout=30
    )

    inherited = dict(line.split("=", 1) for line in printed.splitlines())
    assert inherited["CORE"] == "0"
    assert inherited["MASK"] == "0077"
    assert inherited["RAY_USAGE_STATS_ENABLED"] == "0"
    assert inherited["RAY_USAGE_STATS_REPORT_URL"].startswith("http://127.0.0.1:")
    assert "--node-ip-address=127.0.0.3" in inherited["WORDS"].split()


def test_own_servers_all_stay_in_the_cluster() -> None:
    config = prepared("config.yaml")
    (servers,) = config["available_node_types"].values()
    assert servers["min_workers"] == len(config["provider"]["worker_ips"])


def test_aws_scales_and_keeps_no_stopped_disks() -> None:
    config = prepared("aws.yaml")
    assert set(config["available_node_types"]) == {"head", "worker"}
    workers = config["available_node_types"]["worker"]
    assert workers["min_workers"] < workers["max_workers"] <= config["max_workers"]
    assert config["provider"]["cache_stopped_nodes"] is False


def test_aws_nodes_are_private(aws_node: Config) -> None:
    (interface,) = aws_node["NetworkInterfaces"]
    assert interface["AssociatePublicIpAddress"] is False
    assert interface["Groups"], "Ray would make a group that opens SSH to the world"
    assert aws_node["MetadataOptions"]["HttpTokens"] == "required"


def test_aws_disks_are_encrypted_and_deleted(aws_node: Config) -> None:
    (disk,) = aws_node["BlockDeviceMappings"]
    assert disk["Ebs"]["Encrypted"] is True
    assert disk["Ebs"]["DeleteOnTermination"] is True


def test_only_the_aws_head_has_a_role() -> None:
    nodes = prepared("aws.yaml")["available_node_types"]
    with_role = {name for name in nodes if "IamInstanceProfile" in nodes[name]["node_config"]}
    assert with_role == {"head"}
