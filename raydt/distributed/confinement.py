"""What keeps a local Ray to its user and its machine: a private folder, a home and a token."""

import errno
import os
import secrets
import site
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from unittest import mock

from raydt.common.errors import InputError, RunError
from raydt.common.process import environment
from raydt.common.storage import cannot_write

CHECKED_RELEASE = "2.61."
# Ray adds about 70 bytes to make a socket's path, which may have 103 in all.
MAX_TEMP_PATH = 33
SHORT_PLACES = ("/tmp", "/var/tmp", "/dev/shm")
LEAST_ROOM = 4 * 2**20
BOOTSTRAP = "ray_bootstrap_config.yaml"


@contextmanager
def private_folder(place: str | None = None) -> Iterator[Path]:
    """Ray opens its own folders to everyone, so they go inside one that only the user can enter."""
    with tempfile.TemporaryDirectory("", "raydt-", place, ignore_cleanup_errors=True) as folder:
        yield Path(folder)


@contextmanager
def ray_folders() -> Iterator[tuple[Path, Path]]:
    """A home for Ray's processes, and a path that is short enough for its temporary folder."""
    with ExitStack() as stack:
        try:
            home = stack.enter_context(private_folder())
            # Ray asks the metadata addresses only if its home has no such file.
            (home / BOOTSTRAP).write_text("{}\n", encoding="ascii")
            scratch = home / "r"
            scratch.mkdir()
        except OSError as error:
            remedy = "set TMPDIR to another folder"
            raise cannot_write(Path(error.filename or "TMPDIR"), error, remedy) from error
        # On Windows Ray has no sockets on disk.
        if sys.platform != "win32" and len(bytes(scratch)) > MAX_TEMP_PATH:
            scratch = _short_link(stack, scratch)
        yield home, scratch


def require_room(is_known_to_be_full: bool = False) -> None:
    """Without room for their logs, Ray's processes die as though of something else."""
    try:
        if is_known_to_be_full:
            raise OSError(errno.ENOSPC, "full")
        with tempfile.TemporaryFile() as trial:
            trial.write(os.urandom(LEAST_ROOM))
            trial.flush()
    except OSError as error:
        remedy = "set TMPDIR to another folder"
        raise cannot_write(Path(tempfile.gettempdir()), error, remedy) from error


def _short_link(stack: ExitStack, target: Path) -> Path:
    """Only the link is elsewhere: whatever Ray writes stays under the user's TMPDIR."""
    for place in SHORT_PLACES:
        with suppress(OSError):
            link = stack.enter_context(private_folder(place)) / target.name
            link.symlink_to(target)
            return link
    raise InputError(
        f"{tempfile.gettempdir()} is too long a path for Ray's sockets, and no link to it can be "
        f"made in {', '.join(SHORT_PLACES)}. Set TMPDIR to a path of at most 16 characters."
    )


def home_variables(home: Path) -> dict[str, str]:
    """The environment in which Ray's processes take `home` for theirs, on any system."""
    # What Python and Numba would otherwise look for under the real home.
    kept = {"PYTHONUSERBASE": site.getuserbase()}
    with suppress(RuntimeError):  # The user may have none.
        kept["XDG_CACHE_HOME"] = os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache")
    return kept | {"HOME": str(home), "USERPROFILE": str(home)}


def require_no_metadata_requests() -> None:
    """Take Ray's own steps in the present environment, with the requests themselves cut off."""
    import ray
    from ray._common.usage import usage_lib

    if ray.__version__.startswith(CHECKED_RELEASE):
        with mock.patch.object(usage_lib, "get_cloud_from_metadata_requests") as requests:
            requests.return_value = ""
            # As Ray finds it, which pathlib need not.
            path = os.path.expanduser(f"~/{BOOTSTRAP}")  # noqa: PTH111
            usage_lib.get_cluster_config_to_report(path)
        if not requests.called:
            return
    raise RunError(
        f"Ray {ray.__version__} was not started, since here it may send requests to cloud "
        f"metadata addresses. Use Ray {CHECKED_RELEASE}x on Linux or macOS, or --address."
    )


@contextmanager
def fresh_token() -> Iterator[str]:
    """Ray asks for it of every client, whatever mode the environment names."""
    from ray import _raylet

    def reread() -> None:
        # Ray keeps what it found on import. The mode must change before the token does.
        _raylet.Config.initialize("")  # type: ignore[attr-defined]
        _raylet.AuthenticationTokenLoader.instance().reset_cache()  # type: ignore[attr-defined]

    token = secrets.token_hex(32)
    try:
        with environment(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=token):
            reread()
            yield token
    finally:
        reread()
