"""Helpers that several test modules use."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import yaml

from benchmarks.local import KnownHazards, local_simulator
from raydt.common.progress import Progress
from raydt.disclosure.audit import may_show, overlaps_of
from raydt.policy.costs import Price, TableMeasures, measure_rules
from raydt.policy.learner import LearnerConfig
from raydt.policy.search import best_table
from raydt.policy.table import choices, consensus
from raydt.policy.training import Learned, make_learner
from raydt.study.loading import DEFAULT_STUDY, overlaid
from raydt.twin.course import at_entry, set_to_record

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT.parent / "shared" / "samples"


def sample(name):
    if not (SAMPLES / name).exists():
        pytest.skip(f"{name} is other people's data, kept outside the repository")
    return SAMPLES / name


def write_study(folder, **changes):
    """The booster study with `changes` laid over it."""
    content = overlaid(yaml.safe_load(DEFAULT_STUDY.read_text()), changes)
    path = folder / "study.yaml"
    path.write_text(yaml.safe_dump(content, sort_keys=False))
    return path


class Local:
    """The engine without Ray."""

    def __init__(self, study, twin, cohort):
        self.study, self.twin, self.cohort = study, twin, cohort
        self.simulator = local_simulator(study, twin, cohort)
        self.shard, self.known = self.simulator.pool.shard, TableMeasures(self.simulator)

    @classmethod
    def knowing(cls, study, risks, cohort):
        return cls(study, KnownHazards(study, risks), cohort)

    def _learner(self, name, alpha, seeds):
        return make_learner(LearnerConfig(self.study, name, alpha, tuple(seeds)))

    def _epoch(self, learner, epoch, watch):
        plan = self.simulator.pool.epochs
        for blocks in plan[epoch % len(plan)]:
            batches = self.shard.simulate(blocks, epoch, learner.status().behaviour)
            watch(batches)
            learner.apply(int(learner.rounds), batches)

    def behaviour(self, name, alpha, seeds):
        return self._learner(name, alpha, seeds).status().behaviour

    def explore(self, name, alpha, seeds, watch):
        """One episode for each person in every block, with nothing learned."""
        blocks = dict.fromkeys(range(self.simulator.pool.blocks), 0)
        watch(self.shard.simulate(blocks, 0, self.behaviour(name, alpha, seeds)))

    def train(self, name, alpha, seeds, epochs, watch=lambda batches: None):
        learner = self._learner(name, alpha, seeds)
        for epoch in range(epochs):
            self._epoch(learner, epoch, watch)
        return learner

    def learned(self, name, alpha, seeds, epochs):
        learner, history = self._learner(name, alpha, seeds), []
        for epoch in range(epochs):
            self._epoch(learner, epoch, lambda batches: None)
            history.append(Learned.of(learner.status()))
        return Learned.joined(history, axis=0)

    def advice(self, name, alpha, seeds, epochs):
        return consensus(self.train(name, alpha, seeds, epochs).tables())[0]

    def price(self, alpha):
        return Price.of(self.study, alpha)

    def measures(self, rule):
        """Sums [strata]."""
        return measure_rules(self.simulator, [rule]).at(0)

    def cost(self, alpha, tables):
        return self.price(alpha).mean_cost(self.known.of(np.asarray(tables)))

    def best(self, alpha):
        return best_table(self.known, self.price(alpha)).choices

    def regret(self, alpha, q_tables):
        return self.cost(alpha, choices(q_tables)) / self.cost(alpha, self.best(alpha)) - 1


class Notes(Progress):
    """Keeps the notes, and calls `watch(stage, units done)` as work goes on."""

    def __init__(self, watch=lambda stage, done: None):
        self.notes, self.watch = [], watch

    def note(self, message):
        self.notes.append(message)

    @contextmanager
    def stage(self, description, total=None):
        done = iter(range(1, 10**9))
        yield lambda: self.watch(description, next(done))


def in_own_mounts(mounting, folder):
    """What to put before a command, to have it see `folder` (which is $0) so mounted."""
    before = ["unshare", "--mount", *["--map-root-user"] * bool(os.geteuid()), "sh", "-c"]
    before += [f'{mounting} && exec "$@"', folder]
    if not shutil.which("unshare") or subprocess.run([*before, "true"]).returncode:
        pytest.skip("it needs a mount namespace")
    return before


def scene(*arguments, before=(), **options):
    """Run a function of tests.distributed.scenes in a new process."""
    command = [*before, sys.executable, "-m", "tests.distributed.scenes", *arguments]
    env = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(
        list(map(str, command)), env=env, capture_output=True, text=True, timeout=400, **options
    )


def hazards_on_record(twin, cohort):
    """[people, steps, outcomes], by stepping people through their own doses and outcomes.

    For a twin that draws no covariates.
    """
    assert not twin.study.varying
    stepper, people, hazards = twin.stepper(), np.arange(cohort.people), []
    course, noise = at_entry(stepper, cohort), np.zeros((cohort.people, stepper.noise_count))
    for _ in range(twin.study.time.steps):
        hazards.append(stepper.advance(course, set_to_record(course, cohort, people), noise))
    return np.stack(hazards, axis=1)


def audited(tables, always_shown=0):
    return may_show(overlaps_of(tables), [table.shape[0] for table in tables], always_shown)
