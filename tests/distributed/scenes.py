"""Things that must happen in a process of their own: python -m tests.distributed.scenes NAME ..."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.local import KnownHazards
from raydt.cli import main
from raydt.common.errors import InputError, RunError
from raydt.common.process import environment
from raydt.distributed import session
from raydt.distributed.session import ray_session
from raydt.pipeline.workers import Workers
from raydt.policy import lanes
from raydt.policy.learner import LearnerConfig
from raydt.reading.in_parts import pieces
from raydt.reading.source import load_in_parts, load_records
from raydt.simulation.choice import make_simulator
from raydt.study import load_study
from raydt.synthetic.vaccination import Truth, generate
from tests.support import Local, Notes

EPOCHS, SEEDS = 3, (0, 1)


def disturbed(disturb, actors=2):
    """The tables learned through Ray, with `disturb(pool, batches)` in the middle of an epoch."""
    from raydt.distributed.learning import Trainer
    from raydt.distributed.shards import ActorPool, ShardPool

    class Pool(ShardPool):
        rounds_begun = 0

        def simulate(self, *arguments):
            self.rounds_begun += 1
            batches = super().simulate(*arguments)
            return disturb(self, batches) if self.rounds_begun == 6 else batches

    truth = Truth.with_effect()
    twin = KnownHazards(truth.study, truth.risks)
    simulator = make_simulator(truth.study, twin, generate(2000).cohort)
    config = LearnerConfig(truth.study, "default", 3, SEEDS)
    with (
        simulator.start(lambda recipe: Pool(recipe, ActorPool(actors))) as pool,
        closing(Trainer()) as trainer,
    ):
        return lanes.learn(partial(trainer.epochs, pool), [config], EPOCHS)["default"].tables[-1]


def undisturbed():
    """The same without Ray at all."""
    truth = Truth.with_effect()
    return (
        Local.knowing(truth.study, truth.risks, generate(2000).cohort)
        .train("default", 3, SEEDS, EPOCHS)
        .tables()
    )


def ask_shards(pool, question):
    return pool.each_block(
        lambda shard, block: question(), blocks=range(len(pool.actor_pool.actors))
    )


def lose_a_node():
    checks = {"RAY_health_check_initial_delay_ms": "0", "RAY_health_check_period_ms": "500"}
    with environment(**checks), ray_session():
        import psutil
        import ray
        from ray._private.node import Node
        from ray._private.parameter import RayParams
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        options = {"num_cpus": 2, "object_store_memory": 10**8, "node_ip_address": "127.0.0.1"}
        worker = Node(RayParams(gcs_address=ray.get_runtime_context().gcs_address, **options))
        # Once it has run a task, the scheduler knows of it.
        there = NodeAffinitySchedulingStrategy(worker.node_id, soft=False)
        while worker.node_id not in [node["NodeID"] for node in ray.nodes()]:
            time.sleep(0.1)
        ray.get(ray.remote(lambda: None).options(scheduling_strategy=there).remote())

        def pull_the_plug(pool, batches):
            nodes = ask_shards(pool, lambda: ray.get_runtime_context().get_node_id())
            assert nodes.count(worker.node_id) == 2
            raylet = psutil.Process(worker.all_processes["raylet"][0].process.pid)
            for process in [raylet, *raylet.children(recursive=True)]:
                process.kill()
            return batches

        assert np.array_equal(disturbed(pull_the_plug, actors=4), undisturbed())
        assert sorted(node["Alive"] for node in ray.nodes()) == [False, True]


def _swell(megabytes):
    held = np.ones(megabytes * 2**20, np.uint8)
    time.sleep(60)
    return held[0]


def be_killed_for_memory(where):
    """Ray's own monitor does the killing, under a threshold that any worker is over."""
    from raydt.distributed import recovery, tasks
    from raydt.distributed.shards import ActorPool, ShardPool
    from raydt.simulation.pool import Recipe

    recovery.MAX_SETBACKS = tasks.MAX_SETBACKS = 1
    lowered = {"RAY_memory_usage_threshold": "0.001", "RAY_min_memory_free_bytes": "-1"}
    try:
        with environment(**lowered), ray_session():
            if where == "task":
                tasks.run_tasks(_swell, [], [(50,)])
            with ShardPool(Recipe(list, [], [[0]], []), ActorPool(1)) as pool:
                pool.each_block(lambda shard, block: _swell(50))
    except RunError as error:
        print(error)


def _surroundings():
    return os.nice(0), os.environ.get("CUDA_VISIBLE_DEVICES")


def fill_the_temporary_folder():
    """Before that, a worker has our priority and no GPU."""
    from raydt.distributed.tasks import run_tasks

    def fill_and_die():
        with suppress(OSError), Path(os.environ["TMPDIR"], "filling").open("ab", 0) as file:
            while True:
                file.write(bytes(2**16))
        os._exit(1)

    for has_room in (True, False):
        try:
            with environment(CUDA_VISIBLE_DEVICES="0"), ray_session():
                assert has_room and run_tasks(_surroundings, [], [()]) == [(os.nice(0), "")]
                run_tasks(fill_and_die, [], [()])
        except InputError as error:
            print(error)


def interrupt(stage, after, signal_name, *arguments):
    """Run a command that gets a signal after some units of a stage. Print its processes first."""
    import psutil

    from raydt.report.progress import TerminalProgress
    from raydt.twin.lstm import checkpoint

    def watch(description, done):
        if description.startswith(stage) and done == int(after):
            children = psutil.Process().children(recursive=True)
            print("processes:", *(child.pid for child in children), flush=True)
            os.kill(os.getpid(), getattr(signal, signal_name))

    # A shell's background job, which the suite may be, inherits an ignored SIGINT.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    lanes.CHECKPOINT_SECONDS = checkpoint.EVERY_SECONDS = 0
    TerminalProgress.stage = lambda self, *named: Notes(watch).stage(*named)
    main(list(arguments))


def spill_beside_a_stranger():
    """Arrays spill under TMPDIR, where a second user cannot read them, and a token is needed."""

    def stranger_reads(path):
        reading = subprocess.run(["head", "-c1", path], user=65534, group=65534, extra_groups=[])
        return reading.returncode == 0

    import ray  # As a user's program may, and with authentication off.

    tmpdir = Path(os.environ["TMPDIR"])
    session.OBJECT_STORE_BYTES = 80 * 2**20
    with ray_session(), tempfile.NamedTemporaryFile() as public:
        kept = [ray.put(np.zeros(30 * 2**20, np.uint8)) for _ in range(4)]
        scratch = Path(ray._private.worker._global_node.get_session_dir_path())
        spilled = [path for path in tmpdir.rglob("spilled/**/*") if path.is_file()]
        assert kept and spilled and tmpdir in scratch.resolve().parents
        Path(public.name).chmod(0o644)
        assert stranger_reads(public.name)
        assert not any(map(stranger_reads, [*spilled, scratch / "logs/raylet.out"]))

        address = ray.get_runtime_context().gcs_address
        ask = f"import ray; ray._raylet.GcsClient(address={address!r}).get_all_node_info()"
        without = {name: value for name, value in os.environ.items() if "RAY_AUTH" not in name}
        env = without | {"RAY_AUTH_MODE": "disabled"}
        refused = subprocess.run([sys.executable, "-c", ask], env=env, capture_output=True)
        assert refused.returncode and b"InvalidAuthToken" in refused.stderr + refused.stdout
    assert os.environ["RAY_AUTH_MODE"] == "disabled" and not scratch.parents[1].exists()


def read_in_parts_without(secret, parts, study):
    """Neither in what a task answers, which is all that it stores in Ray, nor in a scratch file."""

    def telling(function, *arguments):
        answer = function(*arguments)
        assert secret.encode() not in pickle.dumps((arguments, answer))
        return answer

    def watched(run):
        def watching(function, *arguments):
            answers = run(partial(telling, function), *arguments)
            files = list(places[0].folder.iterdir())
            assert files and not any(secret.encode() in path.read_bytes() for path in files)
            return answers

        return watching

    def workplace_for(data):
        place = workers.workplace_for(data)
        places.append(replace(place, scan=watched(place.scan), run=watched(place.run)))
        return places[0]

    places = []
    with Workers() as workers, mock.patch.object(pieces, "MOST_ROWS_READ_WHOLE", 0):
        found = load_in_parts(study, [parts], None, workplace_for).cohort
        assert found.fingerprint() == load_records(study, [parts]).cohort.fingerprint()


def keep_a_secret(secret, data, parts, study, config):
    """A run, a grid, DQN and a reading in parts. It fails if Ray is sent `secret`, or writes it."""
    with ray_session(dashboard=True):
        import ray
        from ray._private.serialization import SerializationContext

        serialize, sent = SerializationContext.serialize, []

        def spy(self, value):
            sent.append(secret.encode() in ray.cloudpickle.dumps(plain(value)))
            return serialize(self, value)

        def plain(value):
            # Pickling a reference by hand would pin it.
            return (
                None
                if isinstance(value, list) and isinstance(value[0] if value else 0, ray.ObjectRef)
                else value
            )

        SerializationContext.serialize = spy
        run = ["run", "--seeds", "1", "--epochs", "1", "--bootstrap", "20", "--out", "run"]
        run += ["--actors", "2"]
        for command in (run, ["tune", config, "--out", "grid"]):
            try:
                main([*command, "--data", data, "--study", study])
            except SystemExit as stopped:
                assert stopped.code == 0
        assert len(sent) > 50 and not any(sent)
        read_in_parts_without(secret, Path(parts), load_study(study))
        logs = Path(ray._private.worker._global_node.get_session_dir_path())
        for root in (logs, Path("run"), Path("grid"), Path(os.environ["RAYDT_CACHE_DIR"])):
            files = [path for path in root.rglob("*") if path.is_file()]
            assert files and not any(secret.encode() in path.read_bytes() for path in files)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
