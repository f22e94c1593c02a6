"""Which of Ray's errors are the loss of a process or a node, and so worth another attempt."""

from ray.exceptions import (
    NodeDiedError,
    ObjectLostError,
    OutOfMemoryError,
    RayActorError,
    RayError,
    RayTaskError,
    WorkerCrashedError,
)

from raydt.common.errors import RunError
from raydt.common.process import memory_error, out_of_memory

MAX_SETBACKS = 5
KILLED_FOR_MEMORY = "running low on memory"
LOSSES = (RayActorError, ObjectLostError, OutOfMemoryError, NodeDiedError, WorkerCrashedError)


def cause_of(error: BaseException) -> BaseException:
    """A task that waited for a failed one passes its error on, wrapped."""
    while isinstance(error, RayTaskError):
        error = error.cause
    return error


def is_loss(error: RayError) -> bool:
    return isinstance(cause_of(error), LOSSES)


def lack_of_memory(error: RayError) -> RunError | None:
    """Ray tells of an actor that it killed for memory only in words."""
    cause = cause_of(error)
    if isinstance(cause, OutOfMemoryError) or KILLED_FOR_MEMORY in str(cause):
        return out_of_memory()
    return memory_error(cause)
