"""Timings of the engine's parts, for benchmarks.speed. Each runs in a process of its own."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.local import local_simulator
from raydt.cohort.cohort import Cohort
from raydt.common.machine import usable_cores
from raydt.common.process import environment
from raydt.common.progress import Progress
from raydt.distributed.session import ray_session
from raydt.policy.learner import LearnerConfig
from raydt.policy.training import make_learner
from raydt.simulation.choice import make_simulator
from raydt.simulation.live.shard import LiveShard
from raydt.simulation.request import Request
from raydt.simulation.rules import ByTable, reference_rules
from raydt.simulation.tables.blocks import plan_epochs
from raydt.simulation.tables.shard import TableShard
from raydt.simulation.trial import Trial
from raydt.study import load_study
from raydt.synthetic.vaccination import generate
from raydt.twin.cache import cached_twin
from raydt.twin.interface import Twin
from raydt.twin.networks import for_output

ALPHA, SEEDS, EPOCHS = 0.04, tuple(range(20)), 30
STUDY = load_study()


class Clock(Progress):
    """Times the epochs after the first, which starts a process, and scales them up to all."""

    @contextmanager
    def stage(self, description: str, total: int | None = None) -> Iterator[Callable[[], None]]:
        times: list[float] = []
        yield lambda: times.append(time.perf_counter())
        self.seconds = (times[-1] - times[0]) * len(times) / (len(times) - 1)


def matmul_rate(_: int) -> float:
    """FLOP/s on one core: the best of several large float32 products."""
    square, best = np.ones((2048, 2048), np.float32), 0.0
    with threadpool_limits(1):
        for _ in range(8):
            began = time.perf_counter()
            square @ square
            best = max(best, 2 * len(square) ** 3 / (time.perf_counter() - began))
    return best


def plain_learning(ingredients: tuple, seeds: tuple[int, ...]) -> tuple[float, float, int]:
    """The same kernels with no Ray between them: seconds, seconds in the learner, and steps."""
    shard = TableShard(*ingredients)
    for epochs in (1, EPOCHS):  # The first pass loads the compiled code.
        learner, updating = make_learner(LearnerConfig(STUDY, "default", ALPHA, seeds)), 0.0
        began = time.perf_counter()
        for epoch in range(epochs):
            for members in plan_epochs(list(shard.blocks.values()))[0]:
                batches = shard.simulate(members, epoch, learner.status().behaviour)
                arrived = time.perf_counter()
                learner.apply(int(learner.rounds), batches)
                updating += time.perf_counter() - arrived
    return time.perf_counter() - began, updating, int(learner.steps.sum())


def with_an_lstm(twin: Twin, cohort: Cohort) -> Twin:
    """The slow case. This cohort keeps no LSTM, so the event gets one that corrects by zero."""
    from raydt.twin.network import Network

    inputs = twin.predict(cohort.take(np.arange(10))).rows.inputs.shape[1]
    network = Network(inputs, 1, STUDY.twin)
    network.start_at_zero()
    return replace(twin, weights=for_output(0, network.weights()))


def main(compare: bool) -> dict[str, float]:
    cohort, cores, found = generate().cohort, usable_cores(), {}
    twin = with_an_lstm(cached_twin(STUDY, cohort), cohort)
    tables, few = make_simulator(STUDY, twin, cohort), cohort.take(np.arange(20))
    with ray_session():
        from raydt.distributed.learning import learn
        from raydt.distributed.shards import ShardPool

        began = time.perf_counter()
        with tables.start(ShardPool) as pool:
            # On a few people, so that starting processes and loading code are timed apart.
            pool.each_block(
                lambda shard, _: local_simulator(STUDY, shard.twin, few).prepare(),
                blocks=range(cores),
            )
            started = time.perf_counter()
            forecasts = pool.each_block(TableShard.forecast)
            branched, clock = time.perf_counter(), Clock()
            config = LearnerConfig(STUDY, "default", ALPHA, SEEDS)
            learned = learn(pool, [config], EPOCHS, clock)["default"]
            found = {"branches": branched - started, "learning": clock.seconds}
            found |= {"job": time.perf_counter() - began, "steps": int(learned.steps[-1].sum())}
        if not compare:
            return found
        stepped = load_study({"extends": "booster", "simulation": {"live": True}})
        live, table = make_simulator(stepped, twin, cohort), ByTable.for_everyone(STUDY, 0)
        request = Request((table, *reference_rules(STUDY).values()), Trial(table))
        with live.start(ShardPool) as pool:
            pool.each_block(LiveShard.tally, request, blocks=range(cores))
            began, timed = time.perf_counter(), range(cores, 20 + cores)
            pool.each_block(LiveShard.tally, request, blocks=timed)
            copies = len(request.rules) + Trial.arms(STUDY)
            steps = copies * sum(live.blocks[block].people.follow_up.sum() for block in timed)
            found["live_rate"] = steps / (time.perf_counter() - began)

    ingredients = (STUDY, twin, tables.tree, tables.blocks, forecasts)
    nodes = sum(len(forecast.event) for forecast in forecasts)
    products = sum(w.size for name, w in twin.weights.items() if "weight" in name)
    with (
        environment(OMP_NUM_THREADS="1"),
        ProcessPoolExecutor(cores, get_context("spawn")) as plain,
    ):
        found["arithmetic"] = 2 * products * nodes / sum(plain.map(matmul_rate, range(cores)))
        shares = [SEEDS[number::cores] for number in range(min(cores, len(SEEDS)))]
        jobs = [plain.submit(plain_learning, ingredients, seeds) for seeds in shares]
        seconds, updating, steps = np.array([job.result() for job in jobs]).T
    assert steps.sum() == found["steps"]
    return found | {
        "plain_learning": seconds.max(),
        "learner_rate": steps.sum() / updating.sum(),
        "shard_rate": steps.sum() / (seconds - updating).sum(),
    }


if __name__ == "__main__":
    print(json.dumps(main(compare="--compare" in sys.argv)))
