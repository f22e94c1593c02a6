"""Hold `ray up` until every worker has joined: a job begun sooner would use the head alone."""

import logging
import socket
import sys
import time
from pathlib import Path

import ray
import yaml

PATIENCE_SECONDS = 15 * 60


def absent(workers: list[str]) -> list[str]:
    joined = {node["NodeManagerAddress"] for node in ray.nodes() if node["Alive"]}
    return [host for host in workers if socket.gethostbyname(host) not in joined]


def main() -> None:
    config = yaml.safe_load((Path.home() / "ray_bootstrap_config.yaml").read_text())
    workers = config["provider"]["worker_ips"]
    ray.init(address="auto", logging_level=logging.ERROR, log_to_driver=False)
    print(f"Waiting for {len(workers)} workers to install raydt and join.", flush=True)
    deadline = time.monotonic() + PATIENCE_SECONDS
    while missing := absent(workers):
        if time.monotonic() > deadline:
            sys.exit(f"Not joined: {', '.join(missing)}. `ray monitor CONFIG` shows why.")
        time.sleep(1)
    print("All workers have joined.")


if __name__ == "__main__":
    main()
