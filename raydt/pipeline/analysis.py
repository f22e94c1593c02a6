"""Everything about a twin and its people that does not depend on the cost of a dose.

Each part is kept in the cache, so that another alpha or seed only has to learn.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.common.cache import CacheEntry, code_fingerprint
from raydt.common.progress import Progress
from raydt.common.storage import fingerprint
from raydt.common.tasks import RunTasks, in_this_process
from raydt.evidence import markov
from raydt.evidence.bootstrap import refit_coefficients, refit_twin
from raydt.evidence.numerics import examine_fit
from raydt.evidence.validation import validate
from raydt.independent.weighted_course import drop_out_weights
from raydt.results.summary import TwinCheck
from raydt.results.validation import MarkovTest
from raydt.simulation.choice import make_simulator
from raydt.simulation.interface import Simulator
from raydt.simulation.measures import Tally
from raydt.simulation.natural_course import natural_course
from raydt.simulation.request import Request
from raydt.study import Study
from raydt.twin.interface import Predictions, Refits, Refitter, Twin
from raydt.twin.streaming import predictions_of

PACKAGES = ("cohort", "study", "twin", "simulation", "policy", "independent", "evidence", "results")
DRAWS_PER_TASK = 5
REFITTING = "Refitting to resampled people"
MARKOV_SIZES = (300, 500, 1000)
MARKOV_LEVEL = 0.05


@dataclass(frozen=True)
class Analysis:
    study: Study
    cohort: Cohort
    twin: Twin
    progress: Progress
    run: RunTasks = in_this_process

    @cached_property
    def records_key(self) -> str:
        """For what does not depend on the twin either."""
        costless = self.study.with_decision(discount=1, cost_form="additive", alpha=None)
        data, code = self.cohort.fingerprint(), code_fingerprint(*PACKAGES)
        return fingerprint(costless.model_dump_json(exclude={"labels", "left_out"}), data, code)

    @cached_property
    def _key(self) -> str:
        return fingerprint(self.records_key, self.twin.fingerprint())

    def entry(self, kind: str, *settings: object) -> CacheEntry:
        return CacheEntry(kind, fingerprint(self._key, settings))

    @cached_property
    def predictions(self) -> Predictions:
        with self.progress.stage("Running the twin over the records"):
            return predictions_of(self.twin, self.cohort, self.run)

    def twin_check(self) -> TwinCheck:
        entry = self.entry("validation")
        if stored := entry.read():
            known = TwinCheck.model_validate(stored.facts)
            return known.model_copy(update={"twin": self.twin.training})
        predictions = self.predictions
        with self.progress.stage("Validating the twin"):
            weights = drop_out_weights(self.study, self.cohort, self.run)
            validation = validate(self.study, predictions, weights)
            numerics = examine_fit(predictions, validation["all"])
        check = TwinCheck(validation=validation, twin=self.twin.training, numerics=numerics)
        entry.write({}, check.model_dump(mode="json"))
        return check

    def simulator(self, table: Study | None = None) -> Simulator:
        """It is not yet started.

        `table` may group the same people differently, and then shares what is cached of them.
        """
        return make_simulator(table or self.study, self.twin, self.cohort, self.entry("branches"))

    def measure_refits(
        self, simulator: Simulator, draws: int, full: bool, request: Request
    ) -> tuple[Tally, Tally]:
        """Those that failed are left out, so there may be fewer than `draws`."""
        entry = self.entry("bootstrap", draws, full, repr(request))
        if stored := entry.read():
            arrays = stored.arrays
            return Tally.from_arrays(arrays, "twin"), Tally.from_arrays(arrays, "draws")
        refits, is_sound = self._whole_twins(draws) if full else self._coefficients(draws)
        on_the_twin, on_refits = simulator.measure_refits(request, refits, self.progress)
        on_refits = on_refits.under(is_sound)
        entry.write(on_the_twin.as_arrays("twin") | on_refits.as_arrays("draws"))
        return on_the_twin, on_refits

    @cached_property
    def refitter(self) -> Refitter:
        return self.predictions.refitter()

    def _whole_twins(self, draws: int) -> tuple[Refits, Array]:
        """And whether each is sound. The twin holds the place of any that is not."""
        shared, jobs = [self.twin.study, self.cohort], [(draw,) for draw in range(draws)]
        found = self.run(refit_twin, shared, jobs, REFITTING, self.progress)
        twins = [twin if is_sound else self.twin for twin, is_sound in found]
        return Refits(twins=twins), np.array([is_sound for _, is_sound in found])

    def _coefficients(self, draws: int) -> tuple[Refits, Array]:
        """And whether each is sound. Zeros hold the place of any that is not."""
        entry = self.entry("refits", draws)
        if stored := entry.read():
            arrays = stored.arrays
            return Refits(coefficients=list(arrays["coefficients"])), arrays["is_sound"]
        shared = [self.refitter, self.cohort.people]
        jobs = [(range(draws)[n : n + DRAWS_PER_TASK],) for n in range(0, draws, DRAWS_PER_TASK)]
        parts = self.run(refit_coefficients, shared, jobs, REFITTING, self.progress)
        coefficients, is_sound = map(np.array, zip(*chain.from_iterable(parts), strict=True))
        coefficients[~is_sound] = 0
        entry.write({"coefficients": coefficients, "is_sound": is_sound})
        return Refits(coefficients=list(coefficients)), is_sound

    def markov_tests(self, subsets: int) -> tuple[MarkovTest, ...]:
        paths, tests = natural_course(self.study, self.predictions).trajectories(), []
        for people in sorted({min(size, len(paths.length)) for size in MARKOV_SIZES}):
            jobs = [(people, subset) for subset in range(subsets)]
            description = f"Markov test on {people:,} people"
            p_values = self.run(markov.p_value_of_subset, [paths], jobs, description, self.progress)
            rejected = float(np.mean(np.array(p_values) <= MARKOV_LEVEL))
            tests.append(
                MarkovTest(
                    people=people, subsets=subsets, rejected=rejected, p_values=tuple(p_values)
                )
            )
        return tuple(tests)
