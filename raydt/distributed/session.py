"""Starting Ray so that it stays on loopback, or joining a cluster.

Left to itself Ray listens on the LAN address and asks cloud metadata addresses where it is, even
with usage statistics off. Neither will do beside patient data.
"""

import logging
import os
import secrets
import site
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from raydt.common.errors import InputError, RunError
from raydt.common.machine import usable_cores
from raydt.common.progress import SILENT, Progress

# Ray adds about 70 characters to make a socket's path, which may have 103 in all.
MAX_TEMP_PATH = 16
OBJECT_STORE_BYTES = 2**30
QUIET = {"logging_level": logging.CRITICAL, "log_to_driver": False}
NO_REPORTS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
}


@contextmanager
def environment(**values: str) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def ray_session(
    address: str | None = None, dashboard: bool = False, progress: Progress = SILENT
) -> Iterator[None]:
    """Run the block connected to the cluster at `address`, or to a private Ray of its own."""
    with ExitStack() as stack:
        stack.enter_context(environment(**NO_REPORTS))
        local = address in (None, "local")
        if local:
            stack.enter_context(environment(RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0"))
        with progress.stage("Starting Ray"):
            import ray

            if ray.is_initialized():
                pass
            elif local:
                _start_local(stack, dashboard, progress)
            else:
                stack.callback(ray.shutdown)
                _join(str(address))
        if dashboard and not local:
            progress.note(
                "A cluster has its own dashboard: open it with `ray dashboard`, over SSH."
            )
        try:
            yield
        except ray.exceptions.RayError as error:
            raise RunError(
                f"Ray could not finish: {error}\nRun the same command again to carry on."
            ) from error


def _start_local(stack: ExitStack, dashboard: bool, progress: Progress) -> None:
    import ray
    from ray._private import ray_constants
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    short_enough = len(tempfile.gettempdir()) <= MAX_TEMP_PATH
    folder = tempfile.TemporaryDirectory(
        prefix="raydt-", dir=None if short_enough else "/tmp", ignore_cleanup_errors=True
    )
    home = Path(stack.enter_context(folder))
    # Ray asks the metadata addresses only if its home has no such file.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")

    # Ray reads this from the environment on import, which may have come before this call.
    stack.callback(setattr, ray_constants, "ENABLE_RAY_CLUSTER", ray_constants.ENABLE_RAY_CLUSTER)
    ray_constants.ENABLE_RAY_CLUSTER = False
    tokens = AuthenticationTokenLoader.instance()
    stack.callback(tokens.reset_cache)
    stack.enter_context(environment(RAY_AUTH_TOKEN=secrets.token_hex(32)))
    tokens.reset_cache()

    stack.callback(ray.shutdown)
    for_children = {
        "HOME": str(home),
        # What Python and Numba would otherwise look for under the real home.
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache"),
    }
    with environment(**for_children):
        context = _init(
            address="local",
            num_cpus=usable_cores(),
            num_gpus=0,
            include_dashboard=dashboard,
            dashboard_host="127.0.0.1",
            object_store_memory=OBJECT_STORE_BYTES,
            _temp_dir=str(home),
        )
    if dashboard:
        token = os.environ["RAY_AUTH_TOKEN"]
        progress.note(f"Ray Dashboard: open http://{context.dashboard_url} with the token {token}")


def _join(address: str) -> None:
    from ray.exceptions import AuthenticationError

    if "://" in address:
        raise InputError(f"--address {address}: give HOST:PORT or auto, on a node of the cluster.")
    try:
        _init(address=address)
    except (ConnectionError, ValueError, AuthenticationError) as error:
        raise InputError(
            f"--address {address}: cannot join a Ray cluster there. Start one, or leave "
            f"--address out to run on this machine. Ray says: {error}"
        ) from error


def _init(**options: Any) -> Any:
    import ray

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return ray.init(**options, **QUIET)  # type: ignore[arg-type]
