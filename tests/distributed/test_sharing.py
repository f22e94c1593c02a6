"""More actors take more of the work, and change no result."""

from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import ray

from benchmarks.local import local_refits, local_simulator
from raydt.decision.rules import reference_rules
from raydt.distributed.learning import Trainer
from raydt.distributed.shards import ActorPool, ShardPool
from raydt.pipeline import run as pipeline
from raydt.pipeline.job import Job
from raydt.policy import lanes
from raydt.policy.learner import LearnerConfig
from raydt.simulation.choice import make_simulator
from raydt.simulation.live import simulator as live
from raydt.simulation.request import Request
from raydt.study import load_study
from raydt.study.settings import Placement, RunSettings
from raydt.synthetic.drug_worlds import PlainDrug
from raydt.twin.fitting import fit_twin
from raydt.twin.lstm.module import Network
from raydt.twin.lstm.networks import for_output
from tests.runs import TRIAL, trial_rows


def test_a_live_round_is_shared_among_more_actors_than_it_has_blocks(shared_ray, monkeypatch):
    world, small = PlainDrug(), {"simulation": {"episodes": 2000}, "twin": {"hidden": 4}}
    study, cohort = load_study(world.study_file() | small), world.generate(600).cohort
    twin = fit_twin(study, cohort)
    network = Network(twin.predict(cohort).rows.inputs.shape[1], 1, study.twin)
    twin = replace(twin, lstm_parameters=for_output(0, network.lstm_parameters()))
    monkeypatch.setattr(lanes, "LANE_REPLICATES", 4)
    monkeypatch.setattr(live, "REFITS_A_TASK", 2)
    configs = [LearnerConfig(study, "default", 0.01, tuple(range(7)))]
    request, refits = Request(tuple(reference_rules(study).values())), local_refits(twin, cohort, 5)

    alone = local_simulator(study, twin, cohort)
    expected = lanes.learn(partial(lanes.train_here, alone.pool), configs, 2)["default"]
    shared = make_simulator(study, twin, cohort)
    with (
        shared.start(partial(ShardPool, actor_pool=ActorPool(4))) as pool,
        closing(Trainer()) as trainer,
    ):
        learned = lanes.learn(partial(trainer.epochs, pool), configs, 2)["default"]
        _, on_refits = shared.measure_refits(request, refits)
        blocks, behaviour = pool.rounds(0)[0], lanes.restored(configs, [])[0].status().behaviour
        tasks = ray.get(pool.simulate(blocks, 0, behaviour))
        assert (len(blocks), len(tasks), len(trainer.actors)) == (1, 4, 2)
    assert np.array_equal(learned.tables, expected.tables)
    assert len({table.tobytes() for table in learned.tables[-1]}) == 7
    monkeypatch.setattr(live, "REFITS_A_TASK", 5)
    assert np.array_equal(on_refits.rules, alone.measure_refits(request, refits)[1].rules)


@pytest.mark.usefixtures("shared_ray")
def test_a_small_study_needs_no_ray_and_gives_what_ray_would(tmp_path, monkeypatch):
    def summary(name, **placement):
        monkeypatch.setenv("RAYDT_CACHE_DIR", str(tmp_path / f"{name}-cache"))
        settings = RunSettings(seeds=2, epochs=3, bootstrap=20)
        job = Job.read(settings, study=load_study(TRIAL), frames=[trial_rows(400)])
        _, found = pipeline.run(job, Placement(out=tmp_path / name, **placement))
        return found.model_dump(mode="json", exclude={"seconds"})

    on_ray = summary("ray", actors=2)
    monkeypatch.delattr("raydt.pipeline.workers.ray_session")
    assert summary("here") == on_ray
