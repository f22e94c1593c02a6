"""Timings of the engine's parts, for benchmarks.speed. Each runs in a process of its own."""

import json
import sys
import time

from raydt.cohort.cohort import Cohort
from raydt.common.machine import usable_cores
from raydt.decision.rules import ByTable, reference_rules
from raydt.pipeline.workers import Workers
from raydt.policy.lanes import LANE_REPLICATES, learn
from raydt.policy.learner import LearnerConfig
from raydt.policy.training import make_learner
from raydt.simulation.choice import make_simulator
from raydt.simulation.live.shard import LiveShard
from raydt.simulation.request import Request
from raydt.simulation.tables.blocks import plan_epochs
from raydt.simulation.tables.shard import TableShard
from raydt.simulation.trial import Trial
from raydt.study import load_study
from raydt.synthetic.vaccination import generate
from raydt.twin.cache import cached_twin
from raydt.twin.interface import Twin

ALPHA, SEEDS, EPOCHS = 0.04, tuple(range(20)), 30
TIMED_EPOCHS = 10
STUDY = load_study()


def plain_rates(shard: TableShard) -> dict[str, float]:
    """The steps a second that one learner takes in, and that one shard makes, without Ray."""
    for epochs in (1, TIMED_EPOCHS):  # The first pass loads the compiled code.
        learner = make_learner(LearnerConfig(STUDY, "default", ALPHA, SEEDS[:LANE_REPLICATES]))
        began, updating = time.perf_counter(), 0.0
        for epoch in range(epochs):
            for members in plan_epochs(list(shard.blocks.values()))[0]:
                batches = shard.simulate(members, epoch, learner.status().behaviour)
                arrived = time.perf_counter()
                learner.apply(int(learner.rounds), batches)
                updating += time.perf_counter() - arrived
    steps, simulating = learner.steps.sum(), time.perf_counter() - began - updating
    return {"learner_rate": steps / updating, "shard_rate": steps / simulating}


def live_rate(twin: Twin, cohort: Cohort, workers: Workers) -> float:
    cores = usable_cores()
    stepped = load_study({"extends": "booster", "simulation": {"live": True}})
    live, table = make_simulator(stepped, twin, cohort), ByTable.for_everyone(STUDY, 0)
    request = Request((table, *reference_rules(STUDY).values()), Trial(table))
    pool = live.start(workers.pool)
    pool.each_block(LiveShard.tally, request, blocks=range(cores))
    began, timed = time.perf_counter(), range(cores, 20 + cores)
    pool.each_block(LiveShard.tally, request, blocks=timed)
    copies = len(request.rules) + Trial.arms(STUDY)
    steps = copies * sum(live.blocks[block].people.follow_up.sum() for block in timed)
    return steps / (time.perf_counter() - began)


def main(with_rates: bool) -> dict[str, float]:
    cohort = generate().cohort
    twin = cached_twin(STUDY, cohort)
    tables = make_simulator(STUDY, twin, cohort)
    with Workers() as workers:
        workers.start_ray()
        began, pool = time.perf_counter(), tables.start(workers.pool)
        forecasts = pool.each_block(TableShard.forecast)
        branched = time.perf_counter()
        config = LearnerConfig(STUDY, "default", ALPHA, SEEDS)
        learned = learn(workers.training_on(pool), [config], EPOCHS)["default"]
        ended = time.perf_counter()
        found = {"job": ended - began, "branches": branched - began, "learning": ended - branched}
        found["steps"] = int(learned.steps[-1].sum())
        if not with_rates:
            return found
        found["live_rate"] = live_rate(twin, cohort, workers)
    return found | plain_rates(TableShard(STUDY, twin, tables.tree, True, tables.blocks, forecasts))


if __name__ == "__main__":
    print(json.dumps(main(with_rates="--rates" in sys.argv)))
