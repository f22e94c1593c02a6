import logging
import os
import resource
import signal
from contextlib import nullcontext

import numpy as np
import pyarrow as pa
import pytest
import torch
from threadpoolctl import threadpool_info

from raydt.common import machine
from raydt.common.control_groups import ControlGroups
from raydt.common.errors import RunError
from raydt.common.interruption import terminating_cleanly, uninterrupted
from raydt.common.process import at_work
from raydt.distributed import session

GIB = 2**30
# A job's step has no limit of its own, and is bound by its job's.
SECOND_VERSION = {
    "own": "0::/job/step\n",
    "job/step/cpu.max": "max 100000",
    "job/step/memory.max": "max",
    "job/cpu.max": "150000 100000",
    "job/memory.max": 4 * GIB,
    "job/memory.current": 3 * GIB,
    "job/memory.stat": f"anon 5\nactive_file {GIB}\ninactive_file {GIB}\n",
}
# In a container the process's path is the host's, and its own group is mounted as the root.
FIRST_VERSION = {
    "own": "4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc\n1:name=systemd:/\n",
    "cpu/cpu.cfs_quota_us": 150000,
    "cpu/cpu.cfs_period_us": 100000,
    "memory/memory.limit_in_bytes": 4 * GIB,
    "memory/memory.usage_in_bytes": 3 * GIB,
    "memory/memory.stat": f"total_active_file {GIB}\ntotal_inactive_file {GIB}\n",
}


def contain(folder, files, monkeypatch):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(str(content))
    monkeypatch.setattr(machine, "ControlGroups", lambda: ControlGroups(folder / "own", folder))
    monkeypatch.setattr(machine, "visible_cores", lambda: 64)
    return ControlGroups(folder / "own", folder)


@pytest.mark.parametrize("files", [FIRST_VERSION, SECOND_VERSION])
def test_a_containers_limits_bind(tmp_path, monkeypatch, files):
    assert contain(tmp_path, files, monkeypatch).free_memory() == 3 * GIB
    assert (machine.usable_cores(), machine.usable_memory()) == (2, 4 * GIB)
    assert machine.free_memory() <= 3 * GIB
    assert session.local_resources()["num_cpus"] == 2


def test_ray_starts_no_more_than_the_memory_holds(tmp_path, monkeypatch):
    contain(tmp_path, {"own": "0::/\n", "memory.max": 3 * GIB}, monkeypatch)
    resources = session.local_resources()
    assert machine.usable_cores() == 64 and resources["num_cpus"] == 2
    assert resources["object_store_memory"] == 0.75 * GIB


def test_work_keeps_to_the_quota_and_dumps_no_core(tmp_path, monkeypatch):
    contain(tmp_path, {"own": "0::/\n", "cpu.max": "50000 100000"}, monkeypatch)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    before = resource.getrlimit(resource.RLIMIT_CORE)
    resource.setrlimit(resource.RLIMIT_CORE, (before[1], before[1]))
    with at_work():
        assert os.environ["OMP_NUM_THREADS"] == "1"
        assert {library["num_threads"] for library in threadpool_info()} == {1}
        assert resource.getrlimit(resource.RLIMIT_CORE)[0] == 0
    assert resource.getrlimit(resource.RLIMIT_CORE)[0] == before[1]
    assert "OMP_NUM_THREADS" not in os.environ
    resource.setrlimit(resource.RLIMIT_CORE, before)


@pytest.mark.parametrize("allocate", [np.empty, torch.empty, pa.allocate_buffer])
def test_running_out_of_memory_is_told_in_words(raydt, monkeypatch, tmp_path, allocate):
    monkeypatch.setattr("raydt.reading.formats.opening.read_delimited", lambda *_: allocate(2**57))
    (tmp_path / "rows.csv").touch()
    stopped = raydt("prepare", "rows.csv")
    assert stopped.code == 1 and "The memory ran out" in stopped.err


def test_a_gpu_that_runs_out_is_told_in_words():
    with pytest.raises(RunError, match="GPU's memory ran out"), at_work():
        raise torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2.00 GiB")


def test_a_library_warns_no_one_while_we_work(recwarn, caplog):
    for context in (at_work, nullcontext):
        with context(), np.errstate(divide="warn"):
            np.log(np.zeros(1))
            logging.getLogger("matplotlib").warning("a font is missing")
    assert (len(recwarn), len(caplog.records)) == (1, 1)


def test_a_signal_waits_for_what_must_not_be_cut_and_then_unwinds():
    done = []
    with pytest.raises(SystemExit) as stopped, terminating_cleanly():
        try:
            with uninterrupted():
                signal.raise_signal(signal.SIGTERM)
                done.append("started")
            done.append("worked")
        finally:
            signal.raise_signal(signal.SIGTERM)
            done.append("cleaned")
    assert (stopped.value.code, done) == (143, ["started", "cleaned"])
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
