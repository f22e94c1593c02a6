"""How long stages tell the user that they are moving."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Progress:
    """Shows nothing. The terminal's subclass draws bars."""

    @contextmanager
    def stage(self, description: str, total: int | None = None) -> Iterator[Callable[[], None]]:
        """Yield a function to call after each of `total` units of work."""
        yield lambda: None

    def note(self, message: str) -> None:
        """Tell the user one line."""


SILENT = Progress()
