"""Helpers that several test modules use."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
import yaml

from raydt.common.progress import Progress
from raydt.policy.learner import Lesson
from raydt.policy.training import make_learner
from raydt.simulation.population import make_blocks, plan_rounds
from raydt.simulation.shard import Shard
from raydt.simulation.tallies import total
from raydt.study.loading import DEFAULT_STUDY, overlaid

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

    def __init__(self, study, model, cohort):
        self.study = study
        self.blocks = make_blocks(study, cohort)
        self.shard = Shard(study, model, self.blocks)
        self.tallies = total([self.shard.tally(block.number) for block in self.blocks])

    def train(self, name, alpha, seeds, epochs, watch=lambda batches: None):
        learner = make_learner(Lesson(self.study, name, alpha, tuple(seeds)))
        for epoch in range(epochs):
            for blocks in plan_rounds(self.blocks):
                batches = self.shard.simulate(blocks, epoch, learner.standing().behaviour)
                watch(batches)
                learner.apply(int(learner.rounds), batches)
        return learner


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


def scene(*arguments, before=(), **options):
    """Run a function of tests.distributed.scenes in a new process."""
    command = [*before, sys.executable, "-m", "tests.distributed.scenes", *arguments]
    env = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(
        list(map(str, command)), env=env, capture_output=True, text=True, timeout=400, **options
    )
