"""Starting Ray so that it stays on loopback, or joining a cluster.

Left to itself Ray listens on the LAN address and asks cloud metadata addresses where it is, even
with usage statistics off. Neither will do beside patient data.
"""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest import mock

from raydt.common.errors import InputError, RunError
from raydt.common.interruption import uninterrupted
from raydt.common.machine import usable_cores, usable_memory
from raydt.common.process import environment
from raydt.common.progress import SILENT, Progress
from raydt.distributed import confinement

OBJECT_STORE_BYTES = 2**30
OBJECT_STORE_SHARE = 0.25
BYTES_PER_WORKER = 2**30
QUIET = {"logging_level": logging.CRITICAL, "log_to_driver": False}
NO_REPORTS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
}
# At Ray's own niceness of 15, workers starve on a busy server.
FOR_WORKERS = {"OMP_NUM_THREADS": "1", "RAY_worker_niceness": "0"}


def is_local(address: str | None) -> bool:
    return address in (None, "local")


@contextmanager
def ray_session(
    address: str | None = None, dashboard: bool = False, progress: Progress = SILENT
) -> Iterator[None]:
    """Run the block connected to the cluster at `address`, or to a private Ray of its own."""
    with ExitStack() as stack:
        stack.enter_context(environment(**NO_REPORTS))
        local = is_local(address)
        if local:
            stack.enter_context(environment(RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0"))
        with progress.stage("Starting Ray"):
            import ray

            from raydt.distributed.recovery import cause_of, lack_of_memory

            if ray.is_initialized():
                pass
            elif local:
                stack.callback(_close, own := ExitStack())
                # A Ray that is half started cannot be stopped.
                with uninterrupted():
                    _start_local(own, dashboard, progress)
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
            if local:
                confinement.require_room(isinstance(cause_of(error), ray.exceptions.OutOfDiskError))
            if told := lack_of_memory(error):
                raise told from error
            raise RunError(
                f"Ray could not finish: {error}\nRun the same command again to carry on."
            ) from error


def _close(stack: ExitStack) -> None:
    with uninterrupted():
        stack.close()


def local_resources() -> dict[str, int]:
    """Ray sees a container's limits only in part, and starts a process for each core."""
    memory = usable_memory()
    store = min(OBJECT_STORE_BYTES, int(OBJECT_STORE_SHARE * memory))
    workers = min(usable_cores(), max((memory - store) // BYTES_PER_WORKER, 1))
    return {"num_cpus": workers, "object_store_memory": store, "_memory": memory - store}


def _start_local(stack: ExitStack, dashboard: bool, progress: Progress) -> None:
    import ray
    from ray._private import ray_constants

    home, scratch = stack.enter_context(confinement.ray_folders())
    # Ray reads this from the environment on import, which may have come before this call.
    stack.enter_context(mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
    token = stack.enter_context(confinement.fresh_token())

    stack.callback(ray.shutdown)
    confinement.require_room()
    with environment(**confinement.home_variables(home), **FOR_WORKERS):
        confinement.require_no_metadata_requests()
        context = _init(
            *_unneeded(dashboard),
            address="local",
            num_gpus=_gpus(),
            include_dashboard=dashboard,
            dashboard_host="127.0.0.1",
            # Named, or else the environment could send patient arrays elsewhere.
            object_spilling_directory=str(home / "spilled"),
            _temp_dir=str(scratch),
            **local_resources(),
        )
    if dashboard:
        progress.note(f"Ray Dashboard: open http://{context.dashboard_url} with the token {token}")


def _gpus() -> int:
    """Those that torch could train on. A command that has not loaded it has no use for any."""
    torch = sys.modules.get("torch")
    return torch.cuda.device_count() if torch else 0


def _unneeded(dashboard: bool) -> tuple[str, ...]:
    """The steps of Ray's start whose processes serve only a dashboard. They are half its time."""
    return () if dashboard else ("start_api_server", "start_monitor", "start_log_monitor")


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


def _init(*skipped: str, **options: Any) -> Any:
    """Ray's own answers to SIGTERM would end the process at once, with a stack trace."""
    import ray
    from ray._private import node, ray_constants, utils, worker

    with (
        warnings.catch_warnings(action="ignore"),
        mock.patch.object(utils, "set_sigterm_handler"),
        # It would print Ray's raw account of each loss that we recover from.
        mock.patch.object(worker, "listen_error_messages"),
        mock.patch.object(ray_constants, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True),
        ExitStack() as stack,
    ):
        for step in skipped:
            stack.enter_context(mock.patch.object(node.Node, step))
        return ray.init(**options, **QUIET)  # type: ignore[arg-type]
