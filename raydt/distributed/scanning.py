"""Reading files through Ray Data, with a read task for each job.

Ray Data's own Parquet reader would hand on whole blocks, ids and all, wherever it chose not to fuse
the next step with it. So the reading and the hashing are one task, whose block is only its answer.
"""

import logging
import pickle
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import pyarrow as pa
import ray.data
from ray.data.block import BlockMetadata
from ray.exceptions import RayError

from raydt.common.progress import SILENT, Progress
from raydt.common.tasks import Jobs
from raydt.distributed.recovery import MAX_SETBACKS, is_loss
from raydt.distributed.tasks import on_nodes


def _answered(function: Callable[..., Any], number: int, *arguments: Any) -> list[Any]:
    return [pa.table({"job": [number], "answer": [pickle.dumps(function(*arguments))]})]


class _Jobs(ray.data.Datasource):
    def __init__(self, reads: list[Callable[[], list[Any]]]) -> None:
        super().__init__()
        self.reads = reads

    def estimate_inmemory_data_size(self) -> None:
        return None

    def get_read_tasks(self, parallelism: int, *_: Any, **__: Any) -> list[ray.data.ReadTask]:
        facts = BlockMetadata(num_rows=1, size_bytes=None, exec_stats=None, input_files=None)
        return [ray.data.ReadTask(read, facts) for read in self.reads]


def scan(
    function: Callable[..., Any],
    shared: Sequence[Any],
    jobs: Jobs,
    description: str = "",
    progress: Progress = SILENT,
    nodes: Sequence[str] = (),
) -> list[Any]:
    """A `RunTasks`. What is lost with a process or a node is read again."""
    answers: dict[int, Any] = {}
    setbacks = 0
    with _quiet(), progress.stage(description, len(jobs)) as advance:
        while left := [number for number in range(len(jobs)) if number not in answers]:
            dataset = ray.data.read_datasource(
                _Jobs([partial(_answered, function, n, *shared, *jobs[n]) for n in left]),
                override_num_blocks=len(left),
                label_selector=on_nodes(nodes) if nodes else None,
                # With any retries, Ray repeats for ever a task that it kills for memory.
                ray_remote_args={"max_retries": 0},
            )
            try:
                for row in dataset.iter_rows():
                    answers[row["job"]], setbacks = pickle.loads(row["answer"]), 0
                    advance()
            except RayError as error:
                setbacks += 1
                if not is_loss(error) or setbacks > MAX_SETBACKS:
                    raise
    return [answers[number] for number in range(len(jobs))]


@contextmanager
def _quiet() -> Iterator[None]:
    context, logger = ray.data.DataContext.get_current(), logging.getLogger("ray.data")
    before = context.enable_progress_bars, logger.level
    context.enable_progress_bars = False
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            # Nothing has yet replaced it as the way to turn retries off.
            warnings.filterwarnings("ignore", "`ray_remote_args` is deprecated")
            yield
    finally:
        context.enable_progress_bars = before[0]
        logger.setLevel(before[1])
