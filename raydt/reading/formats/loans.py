"""Python objects lent to Arrow.

Its threads may let go of them only after a read has returned. If Python is exiting by then, the
process aborts.
"""

import time
import weakref
from typing import Self, TypeVar

LONGEST_WAIT_SECONDS = 2

Lent = TypeVar("Lent")


class Loans:
    """On leaving its block, waits until nothing holds what was lent."""

    def __init__(self) -> None:
        self._lent: list[weakref.ref[object]] = []

    def of(self, lent: Lent) -> Lent:
        self._lent.append(weakref.ref(lent))
        return lent

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *details: object) -> None:
        if error:  # Its traceback holds them.
            return
        deadline = time.monotonic() + LONGEST_WAIT_SECONDS
        while any(each() is not None for each in self._lent) and time.monotonic() < deadline:
            time.sleep(0.001)
