"""Timings of the engine's parts, for benchmarks.speed. Each runs in a process of its own."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context

import numpy as np
from threadpoolctl import threadpool_limits

from raydt.common.machine import usable_cores
from raydt.common.progress import Progress
from raydt.distributed.session import environment, ray_session
from raydt.policy.learner import Lesson
from raydt.policy.training import make_learner
from raydt.simulation.branches import list_branches
from raydt.simulation.live.episodes import make_live_blocks
from raydt.simulation.live.rules import compared_rules
from raydt.simulation.live.shard import LiveShard
from raydt.simulation.population import make_blocks, plan_rounds
from raydt.simulation.shard import Shard
from raydt.study import load_study
from raydt.synthetic.vaccination import generate
from raydt.twin.cache import cached_twin
from raydt.twin.series.histories import build_histories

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


def plain_learning(blocks: list, risks: list, seeds: tuple[int, ...]) -> tuple[float, float, int]:
    """The same kernels with no Ray between them: seconds, seconds in the learner, and steps."""
    shard = Shard(STUDY, None, blocks, risks)
    for epochs in (1, EPOCHS):  # The first pass loads the compiled code.
        learner, updating = make_learner(Lesson(STUDY, "default", ALPHA, seeds)), 0.0
        began = time.perf_counter()
        for epoch in range(epochs):
            for members in plan_rounds(blocks):
                batches = shard.simulate(members, epoch, learner.standing().behaviour)
                arrived = time.perf_counter()
                learner.apply(int(learner.rounds), batches)
                updating += time.perf_counter() - arrived
    return time.perf_counter() - began, updating, int(learner.steps.sum())


def main(compare: bool) -> dict[str, float]:
    cohort, cores, found = generate().cohort, usable_cores(), {}
    twin, blocks = cached_twin(STUDY, cohort), make_blocks(STUDY, cohort)
    with ray_session():
        from raydt.distributed.learning import learn
        from raydt.distributed.shards import ShardPool

        began = time.perf_counter()
        with ShardPool(Shard, [STUDY, twin], [blocks], [plan_rounds(blocks)]) as pool:
            # On a tiny block, so that starting processes and loading code are timed apart.
            tiny = make_blocks(STUDY, cohort.take(np.arange(20)))[:1]
            pool.each_block(
                lambda shard, _: Shard(STUDY, shard.model, tiny).tally(0), blocks=range(cores)
            )
            started = time.perf_counter()
            pool.each_block(Shard.tally)
            branched = time.perf_counter()
            clock = Clock()
            lesson = Lesson(STUDY, "default", ALPHA, SEEDS)
            learned = learn(pool, [lesson], EPOCHS, clock)["default"]
            found = {"branches": branched - started, "learning": clock.seconds}
            found |= {"job": time.perf_counter() - began, "steps": int(learned.steps[-1].sum())}
            risks = pool.each_block(Shard.risk)
        if not compare:
            return found
        live = make_live_blocks(STUDY, cohort)
        rules = list(compared_rules(STUDY, np.zeros(10, int)).values())
        with ShardPool(LiveShard, [STUDY, twin], [live], []) as pool:
            pool.each_block(LiveShard.measure, rules, blocks=range(cores))
            began, timed = time.perf_counter(), range(cores, 20 + cores)
            parts = pool.each_block(LiveShard.measure, rules, blocks=timed)
            copies = len(rules) + parts[0].trial.shape[1]
            steps = copies * sum(live[block].follow_up.sum() for block in timed)
            found["live_rate"] = steps / (time.perf_counter() - began)

    branches = (list_branches(STUDY, block) for block in blocks)
    nodes = sum(len(build_histories(STUDY, each.covariates, each.doses)) for each in branches)
    products = sum(w.size for name, w in twin.weights.items() if "weight" in name)
    with (
        environment(OMP_NUM_THREADS="1"),
        ProcessPoolExecutor(cores, get_context("spawn")) as plain,
    ):
        found["arithmetic"] = 2 * products * nodes / sum(plain.map(matmul_rate, range(cores)))
        shares = [SEEDS[number::cores] for number in range(min(cores, len(SEEDS)))]
        jobs = [plain.submit(plain_learning, blocks, risks, seeds) for seeds in shares]
        seconds, updating, steps = np.array([job.result() for job in jobs]).T
    assert steps.sum() == found["steps"]
    return found | {
        "plain_learning": seconds.max(),
        "learner_rate": steps.sum() / updating.sum(),
        "shard_rate": steps.sum() / (seconds - updating).sum(),
    }


if __name__ == "__main__":
    print(json.dumps(main(compare="--compare" in sys.argv)))
