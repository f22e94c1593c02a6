import errno
import os
import re
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import psutil
import pytest
import ray

from raydt.common.errors import RunError
from raydt.distributed.session import ray_session
from raydt.distributed.shards import ActorPool, ShardPool
from raydt.pipeline.job import Job
from raydt.pipeline.run import run
from raydt.simulation.pool import Recipe
from raydt.study.settings import Placement, RunSettings
from raydt.synthetic.vaccination import Truth
from tests.distributed.scenes import ask_shards, disturbed, undisturbed
from tests.support import Local, in_own_mounts, scene, write_study

pytestmark = pytest.mark.system

QUICK = ("--people", 1200, "--seeds", 2, "--epochs", 6, "--bootstrap", 20, "--actors", 1)


def kill_a_shard(pool, batches):
    os.kill(ask_shards(pool, os.getpid)[0], signal.SIGKILL)
    return batches


def kill_the_learner(pool, batches):
    [name] = [
        n for n in ray.util.list_named_actors() if n.startswith(f"{pool.actor_pool.name}-learner")
    ]
    os.kill(ray.get(ray.get_actor(name).__ray_call__.remote(lambda _: os.getpid())), signal.SIGKILL)
    return batches


def deliver_twice(pool, batches):
    return batches * 2


def use_up_a_shards_restarts(pool, batches):
    ray.kill(pool.actor_pool.actors[0], no_restart=True)
    return batches


def run_out_of_memory(pool, batches):
    raise ray.exceptions.OutOfMemoryError("as Ray's monitor reports it")


FAULTS = [kill_a_shard, kill_the_learner, deliver_twice, use_up_a_shards_restarts]


def test_measuring_outlasts_a_shard_a_node_and_the_memory(shared_ray, tmp_path):
    def fails_once(shard, block):
        if not (tmp_path / str(block)).exists():
            (tmp_path / str(block)).touch()
            raise (ray.exceptions.OutOfMemoryError, ray.exceptions.NodeDiedError)[block]("once")
        return block

    def always_fails(shard, block):
        raise ray.exceptions.OutOfMemoryError("again")

    with ShardPool(Recipe(list, [], [[0, 1]], []), ActorPool(1)) as pool:
        ray.kill(pool.actor_pool.actors[0], no_restart=True)
        assert pool.each_block(fails_once) == [0, 1]
        with pytest.raises(RunError, match="The memory ran out"), ray_session():
            pool.each_block(always_fails)


@pytest.mark.parametrize("fault", [*FAULTS, run_out_of_memory])
def test_a_fault_mid_epoch_changes_nothing(shared_ray, fault):
    assert np.array_equal(disturbed(fault), undisturbed())


def test_a_round_applied_twice_counts_once(study, cohort):
    rounds = []
    learner = Local.knowing(study, Truth.with_effect().risks, cohort).train(
        "default", 3, [0], 1, rounds.append
    )
    before = learner.tables()
    learner.apply(len(rounds) - 1, rounds[-1])
    assert np.array_equal(learner.tables(), before)


@pytest.mark.parametrize("where", ["task", "shard"])
def test_work_that_ray_keeps_killing_for_memory_stops_with_our_words(where):
    done = scene("be_killed_for_memory", where)
    assert done.stdout.startswith("The memory ran out") and not done.stderr


def test_a_full_temporary_folder_is_named(tmp_path, monkeypatch):
    small = in_own_mounts('mount -t tmpfs -o size=20m none "$0"', tmp_path)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    done = scene("fill_the_temporary_folder", before=small)
    assert done.stdout.count("No space left on device. Free some space or set TMPDIR") == 2, done


def test_a_node_lost_for_good_changes_nothing():
    done = scene("lose_a_node")
    assert done.returncode == 0, done.stderr


def test_a_killed_or_interrupted_driver_resumes(raydt, shared_ray, tmp_path, monkeypatch):
    command = ("run", "--study", write_study(tmp_path, twin={"hidden": 4, "epochs": 3}), *QUICK)
    assert raydt(*command, "--out", "whole").code == 0
    monkeypatch.setenv("RAYDT_CACHE_DIR", str(tmp_path / "cache"))
    errors = ""
    for stop in (("Training", 7, "SIGKILL"), ("Learning", 2, "SIGKILL"), ("Learning", 2, "SIGINT")):
        done = scene("interrupt", *stop, *command, "--out", "broken")
        assert done.returncode == (-9 if stop[2] == "SIGKILL" else 130)
        # A busy Ray may print warnings of its own.
        pids = re.search("processes:(.*)", done.stdout)[1].split()
        family = [psutil.Process(pid) for pid in map(int, pids) if psutil.pid_exists(pid)]
        left = [p for p in psutil.wait_procs(family, 2)[1] if p.status() != "zombie"]
        assert stop[2] == "SIGKILL" or (pids and not left)
        # After a kill, Ray's two agents take up to a minute to notice.
        for process in left:
            process.kill()
        errors += done.stderr
    errors += raydt(*command, "--out", "broken").err
    assert "Traceback" not in errors
    for resumed in ("the twin's training", "learning after epoch 2", "learning after epoch 4"):
        assert f"Resuming {resumed}" in errors
    for name in ("q_table.parquet", "policy.csv", "tables/learning.csv"):
        assert (tmp_path / "whole" / name).read_bytes() == (tmp_path / "broken" / name).read_bytes()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_other_results_survive_a_mistake_and_a_full_disk(
    raydt, shared_ray, study_file, tmp_path, monkeypatch
):
    command = ("run", "--study", study_file, *QUICK)
    assert raydt(*command, "--out", "out").code == 0
    before, fsync = contents(tmp_path / "out"), os.fsync
    refused = raydt(*command, "--out", "out", "--alpha", 1)
    assert refused.code == 2 and "--overwrite" in refused.err
    unwritable = raydt(*command, "--out", "out/policy.csv/inside")
    assert unwritable.code == 2 and "Cannot write" in unwritable.err

    def fills_up(descriptor):
        if any((tmp_path / "out").glob(".staging/figures/*")):
            raise OSError(errno.ENOSPC, "full")
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", fills_up)
    full = raydt(*command, "--out", "out", "--alpha", 1, "--overwrite")
    assert full.code == 2 and "No space left" in full.err
    assert contents(tmp_path / "out") == before


def test_two_runs_at_once_do_not_disturb_each_other(shared_ray, study_file, tmp_path):
    def tables(name, alpha):
        settings = RunSettings(
            study=study_file, people=1300, alpha=alpha, seeds=2, epochs=4, bootstrap=20
        )
        return pd.read_parquet(
            run(Job.read(settings), Placement(out=tmp_path / name, actors=1))[0] / "q_table.parquet"
        )

    with ThreadPoolExecutor() as threads:
        cheap, dear = threads.map(tables, ["cheap", "dear"], [0.04, 50])
    assert cheap.equals(tables("alone", 0.04)) and not cheap.equals(dear)
