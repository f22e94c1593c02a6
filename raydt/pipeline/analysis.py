"""Everything about a twin and its people that depends on no price.

Each part is kept in the cache, so that another alpha, cost or seed only has to learn.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from raydt.cohort.store import People, Store
from raydt.common.arrays import Array
from raydt.common.cache import CacheEntry, code_fingerprint
from raydt.common.progress import SILENT, Progress
from raydt.common.storage import fingerprint
from raydt.common.tasks import Jobs, RunTasks, in_this_process
from raydt.evidence.checks.numerics import examine_fit
from raydt.evidence.effects.bootstrap import refit_coefficients, refit_twin
from raydt.evidence.effects.coefficients import regressions
from raydt.evidence.effects.intervals import spread_out
from raydt.evidence.validation import markov
from raydt.evidence.validation.samples import validate
from raydt.independent.weighted_course import with_drop_out_weights
from raydt.results.coefficients import Regressions
from raydt.results.summary import TwinCheck
from raydt.results.validation import MarkovTest
from raydt.simulation.choice import make_simulator
from raydt.simulation.interface import Simulator
from raydt.simulation.measures import Tally, discounts
from raydt.simulation.natural_course import trajectories
from raydt.simulation.request import Request
from raydt.study import Study
from raydt.study.costs import drop_costs
from raydt.twin.glm.refitting import Refit, Refitter
from raydt.twin.interface import Predictions, Refits, Twin
from raydt.twin.large.streaming import predictions_of

PACKAGES: tuple[str, ...] = ("cohort", "study", "results", "twin", "decision")
PACKAGES += ("simulation", "policy", "independent", "evidence")
DRAWS_PER_TASK = 5
REFITTING = "Refitting to resampled people"
MARKOV_SIZES = (300, 500, 1000)
MARKOV_LEVEL = 0.05


def records_key(study: Study, cohort: People) -> str:
    """For what depends on neither a price nor the twin."""
    costless = study.with_decision(discount=1, cost_form="additive", alpha=None)
    data, code = cohort.fingerprint(), code_fingerprint(*PACKAGES)
    content = costless.model_dump(exclude={"labels", "left_out", "main_outcome", "economics"})
    drop_costs(content)
    return fingerprint(repr(content), discounts(study), data, cohort.design.target, code)


def scores_entry(study: Study, cohort: People) -> CacheEntry:
    """They depend on every price but alpha."""
    prices = repr((study.costs, study.action_prices, study.decision.cost_form))
    return CacheEntry("chances", fingerprint("scores", records_key(study, cohort), prices))


@dataclass(frozen=True)
class Analysis:
    study: Study
    cohort: People
    twin: Twin
    progress: Progress
    run: RunTasks = in_this_process

    @cached_property
    def store(self) -> Store:
        return Store.of(self.cohort, self.run, self.progress)

    @cached_property
    def records_key(self) -> str:
        return records_key(self.study, self.cohort)

    @cached_property
    def _key(self) -> str:
        return fingerprint(self.records_key, self.twin.fingerprint())

    def entry(self, kind: str, *settings: object) -> CacheEntry:
        return CacheEntry(kind, fingerprint(self._key, settings))

    @cached_property
    def quick_twin(self) -> Twin:
        """With what it can work out ahead of these people."""
        known = self.entry("branches", "worked out").arrays(
            lambda: self.twin.work_out(self.store.first)
        )
        return replace(self.twin, worked_out=known)

    @cached_property
    def predictions(self) -> Predictions:
        with self.progress.stage("Running the twin over the records"):
            return predictions_of(self.quick_twin, self.store)

    def twin_check(self) -> TwinCheck:
        check = self.entry("validation").record(TwinCheck, self._validated)
        return check.model_copy(update={"twin": self.twin.training})

    def _validated(self) -> TwinCheck:
        predictions = self.predictions
        with self.progress.stage("Validating the twin"):
            people = with_drop_out_weights(self.study, Store.of(predictions.people, self.run))
            validation = validate(self.study, predictions.with_people(people))
            numerics = examine_fit(predictions, validation["all"])
        return TwinCheck(validation=validation, twin=self.twin.training, numerics=numerics)

    def simulator(self, table: Study | None = None) -> Simulator:
        """It is not yet started.

        `table` may group the same people differently, and then shares what is cached of them.
        """
        return make_simulator(
            table or self.study, self.quick_twin, self.store, self.entry("branches")
        )

    def measure_refits(
        self, simulator: Simulator, draws: int, full: bool, request: Request
    ) -> tuple[Tally, Tally]:
        """`measure_on_refits`, with a cache in front of it."""

        def measure() -> dict[str, Array]:
            on_the_twin, on_refits = self.measure_on_refits(simulator, draws, full, request)
            return on_the_twin.as_arrays("twin") | on_refits.as_arrays("draws")

        arrays = self.entry("bootstrap", draws, full, repr(request)).arrays(measure)
        return Tally.from_arrays(arrays, "twin"), Tally.from_arrays(arrays, "draws")

    def measure_on_refits(
        self, simulator: Simulator, draws: int, full: bool, request: Request
    ) -> tuple[Tally, Tally]:
        """Those that failed are left out, so there may be fewer than `draws`."""
        refits, is_sound = self._whole_twins(draws) if full else self._coefficients(draws)
        on_the_twin, on_refits = simulator.measure_refits(request, refits, self.progress)
        return on_the_twin, on_refits.under(is_sound)

    def regressions(self, draws: int, arm: int = 0) -> Regressions:
        def summarise() -> Regressions:
            drawn = self.sound_coefficients(draws)
            if (stretch := self.cohort.design.stretch) > 1:
                centre = self.predictions.typical().or_zeros(self.twin.coefficients)
                drawn = spread_out(drawn, centre, stretch)
            return regressions(self.study, self.quick_twin, self.store.first, drawn, arm)

        return self.entry("refits", "coefficients", draws, arm).record(Regressions, summarise)

    def sound_coefficients(self, draws: int) -> Array:
        refits, is_sound = self._coefficients(draws)
        return np.asarray(np.array(refits.coefficients)[is_sound])

    @cached_property
    def refitter(self) -> Refitter:
        return self.predictions.refitter()

    def _whole_twins(self, draws: int) -> tuple[Refits, Array]:
        """And whether each is sound. The twin holds the place of any that is not."""
        shared, jobs = [self.twin.study, self.store.held], [(draw,) for draw in range(draws)]
        found = self.run(refit_twin, shared, jobs, REFITTING, self.progress)
        twins = [twin if is_sound else self.twin for twin, is_sound in found]
        return Refits(twins=twins, design=self.cohort.design), np.array(
            [is_sound for _, is_sound in found]
        )

    def _coefficients(self, draws: int) -> tuple[Refits, Array]:
        jobs = [(range(draws)[n : n + DRAWS_PER_TASK],) for n in range(0, draws, DRAWS_PER_TASK)]
        return self.refits(refit_coefficients, jobs, REFITTING)

    def refits(
        self, refit: Callable[..., list[Refit]], jobs: Jobs, description: str = ""
    ) -> tuple[Refits, Array]:
        """And whether each is sound. Zeros hold the place of any that is not."""

        def fit() -> dict[str, Array]:
            shared, progress = [self.refitter], self.progress
            parts = self.run(refit, shared, jobs, description, progress if description else SILENT)
            coefficients, is_sound = map(np.array, zip(*chain.from_iterable(parts), strict=True))
            coefficients[~is_sound] = 0
            return {"coefficients": coefficients, "is_sound": is_sound}

        arrays = self.entry("refits", refit.__name__, repr(jobs)).arrays(fit)
        return Refits(list(arrays["coefficients"]), design=self.cohort.design), arrays["is_sound"]

    def markov_tests(self, subsets: int) -> tuple[MarkovTest, ...]:
        paths, tests = trajectories(self.study, self.predictions), []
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
