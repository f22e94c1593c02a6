"""The plain ways, against which benchmarks.speed sets the engine."""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from raydt.common.arrays import prefixed
from raydt.common.progress import Progress
from raydt.common.storage import load_arrays
from raydt.decision.population import facing_the_decision
from raydt.study import load_study
from raydt.synthetic.vaccination import generate
from raydt.twin.fitting import fit_twin
from raydt.twin.interface import Twin
from raydt.twin.lstm import checkpoint
from raydt.twin.lstm.module import Network
from raydt.twin.series.cells import covariate_inputs, step_inputs
from raydt.twin.series.fit_paper import fit_paper
from raydt.twin.terms.features import paper_encoding
from raydt.twin.terms.form import Form


def baseline_rate(people: int = 400) -> float:
    """Steps a second: one person at a time, the whole history at every step, a Python update."""
    study, cohort, rng = load_study(), generate(4000).cohort, np.random.default_rng(0)
    population, network = facing_the_decision(study, cohort), Network(16, 2, study.twin).eval()
    records, groups = population.cohort, study.group_of(population.cohort.covariates)
    fixed = covariate_inputs(
        Form(study, paper_encoding(study, cohort.covariates)), records.covariates
    )
    q, steps, began = np.zeros((10, 3, 2)), 0, time.perf_counter()
    for person in range(people):
        doses, series = np.minimum(records.doses[person], 2), population.first[person] - 1
        table = q[groups[person]]
        for step in range(series + 1, study.time.steps):
            band, ahead = np.searchsorted([5, 7], [step - series, step + 1 - series], "right")
            wanted = rng.integers(2) if rng.random() < 0.5 else table[band].argmax()
            action = int(wanted and band > 0 and doses[-1] == 2)
            doses[step:] += action
            past = doses[: step + 1]
            rows = fixed[[person] * len(past)]
            inputs = step_inputs(
                study, rows, np.diff(past, prepend=0) > 0, past, np.arange(len(past))
            )
            with torch.no_grad():
                risk = network(torch.tensor(inputs[None]))[0, -1, 0].sigmoid().item()
            target = -risk * (1 + 0.04 * action) + 0.99 * table[ahead].max()
            table[band, action] += 0.001 * (target - table[band, action])
            steps += 1
    return steps / (time.perf_counter() - began)


class _Watcher(Progress):
    """Keeps the weights of every so many checkpoints."""

    def __init__(self, path: Path) -> None:
        self.path, self.seen = path, []

    @contextmanager
    def stage(self, description: str, total: int | None = None) -> Iterator[Callable[[], None]]:
        def advance() -> None:
            if self.path.exists() and time.perf_counter() > 5 + (self.seen or [[0]])[-1][0]:
                arrays, _ = load_arrays(self.path, checkpoint.KIND, checkpoint.VERSION)
                self.seen.append((time.perf_counter(), prefixed(arrays, "now.")))

        yield advance


def twin_race(people: int) -> dict[str, float]:
    """Both twins on one small cohort, judged on the event in 10,000 other people."""
    study, cohort = load_study(), generate(people).cohort
    judges = generate(10_000, seed=1).cohort

    def loss(twin: Twin) -> float:
        return float(twin.predict(judges).log_loss(twin.coefficients, np.ones(judges.people))[0])

    fit_twin(study.with_twin(epochs=1), cohort)  # Loads the compiled code.
    began, default = time.perf_counter(), fit_twin(study, cohort)
    between = time.perf_counter()
    with tempfile.TemporaryDirectory() as scratch:
        watcher = _Watcher(Path(scratch, "checkpoint"))
        paper = fit_paper(study.with_twin(kind="paper"), cohort, watcher, watcher.path)
    ended = time.perf_counter()
    best, when = min(
        (loss(replace(paper, lstm_parameters=w)), at - between) for at, w in watcher.seen[:30]
    )
    return {
        "default_seconds": between - began,
        "paper_seconds": ended - between,
        "default_loss": loss(default),
        "paper_loss": loss(paper),
        "paper_best_early_loss": best,
        "paper_best_early_seconds": when,
    }
