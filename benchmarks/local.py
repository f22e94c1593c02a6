"""The engine without Ray, and known hazards in a twin's place. The tests use these too."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from pathlib import Path

import numpy as np

from raydt.cohort.cohort import Cohort, Records
from raydt.common.arrays import Array, Covariates
from raydt.common.process import environment
from raydt.common.progress import SILENT
from raydt.decision.rules import ByTable
from raydt.evidence.effects.bootstrap import refit_coefficients
from raydt.evidence.effects.comparison import Comparison
from raydt.evidence.effects.findings import compare
from raydt.pipeline.job import Job, Stopwatch
from raydt.pipeline.run import run
from raydt.pipeline.workers import Workers
from raydt.policy.costs import Price
from raydt.results.summary import RunSummary
from raydt.simulation.choice import make_simulator
from raydt.simulation.interface import Simulator
from raydt.simulation.pool import LocalPool
from raydt.study import Study
from raydt.study.settings import Placement, RunSettings
from raydt.twin.course import Course
from raydt.twin.fitting import fit_twin
from raydt.twin.interface import NOT_MODELLED, DoseSequences, Forecast, Refits, Twin


@dataclass(frozen=True)
class KnownHazards:
    """As much of a twin as a simulator needs. No refit changes it."""

    study: Study
    risks: Callable[[Covariates, Array], Array]
    """Hazards [people, steps, outcomes] from covariates and dose counts [people, steps]."""
    draws_usual_care = False
    noise_count = 0
    lstm_parameters = coefficients = None

    def _risks(self, covariates: Covariates, doses: Array) -> Array:
        return self.risks(covariates, doses)[..., : len(self.study.outcomes)]

    def forecast(self, sequences: DoseSequences) -> Forecast:
        people = sequences.people
        risks = self._risks(people.covariates, people.doses).astype(np.float32)
        node = np.arange(people.doses.size, dtype=np.int32).reshape(people.doses.shape)
        return Forecast.of(self.study, node, risks.reshape(node.size, -1).T, NOT_MODELLED)

    def forecasts(self, sequences: DoseSequences, coefficients: Sequence) -> Iterator[Forecast]:
        return repeat(self.forecast(sequences), len(coefficients))

    def with_coefficients(self, coefficients: Array) -> "KnownHazards":
        return self

    def stepper(self) -> "KnownHazards":
        return self

    def memory(self, course: Course) -> dict[str, Array]:
        return {"counts": np.zeros((len(course.step), self.study.time.steps), np.int8)}

    def advance(self, course: Course, given: Array, noise: Array | None) -> Array | None:
        counts, step = course.carried["counts"], course.step.copy()
        counts += given[:, None].astype(np.int8) * (np.arange(counts.shape[1]) >= step[:, None])
        course.move_on(given)
        if noise is None:  # They are only being taken through their records.
            return None
        return self._risks(course.values, counts)[np.arange(len(step)), step]


def local_simulator(study: Study, twin: Twin | KnownHazards, cohort: Cohort) -> Simulator:
    simulator = make_simulator(study, twin, cohort)
    simulator.start(LocalPool)
    return simulator


def local_refits(twin: Twin | KnownHazards, cohort: Cohort, draws: int) -> Refits:
    if isinstance(twin, KnownHazards):
        return Refits(coefficients=[np.zeros(0)] * draws)
    refitter = twin.predict(cohort).refitter()
    refits = refit_coefficients(refitter, range(draws))
    assert all(refit.is_sound for refit in refits)
    return Refits(coefficients=[refit.coefficients for refit in refits])


def local_comparison(
    simulator: Simulator, refits: Refits, alpha: float, advice: Array
) -> Comparison:
    """The advice [groups] and the reference policies, measured as a run measures them."""
    price = Price.of(simulator.study, alpha)
    measure_refits = partial(simulator.measure_refits, refits=refits)
    return compare(simulator, measure_refits, price, ByTable.of(advice))


def comparison_without_ray(
    study: Study, cohort: Cohort, alpha: float, advice: Array, draws: int
) -> Comparison:
    """From the records on, with a twin fitted to them."""
    twin = fit_twin(study, cohort)
    simulator = local_simulator(study, twin, cohort)
    return local_comparison(simulator, local_refits(twin, cohort, draws), alpha, advice)


class InThisProcess(Workers):
    def warm_up(self) -> None:
        """It never starts Ray, whose task it may be."""


@contextmanager
def own_cache() -> Iterator[None]:
    """Within it, twins of one cohort share what does not depend on them."""
    with tempfile.TemporaryDirectory() as folder, environment(RAYDT_CACHE_DIR=folder):
        yield


def run_without_ray(study: Study, records: Records, settings: RunSettings, out: Path) -> RunSummary:
    """All of `raydt run` but the reading, with nothing from the cache."""
    job = Job(settings, study, records, None, True, SILENT, Stopwatch())
    with own_cache():
        return run(job, Placement(out=out), InThisProcess)[1]
