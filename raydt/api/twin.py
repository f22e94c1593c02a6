"""A fitted twin, with the people whom it stands for."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from raydt.api.inputs import Data, Place, StudySource, progress_of, read, settings_of
from raydt.api.learning import result_of
from raydt.api.policies import PolicySource, policy_of
from raydt.api.results import Evaluation, Result, Validation, estimate, labelled
from raydt.common.cache_folder import bounded_cache
from raydt.common.errors import InputError
from raydt.common.process import at_work
from raydt.common.storage import expanded
from raydt.common.threads import on_threads
from raydt.decision.population import facing_the_decision
from raydt.decision.rules import treat_no_one
from raydt.pipeline import simulate
from raydt.pipeline.analysis import Analysis
from raydt.pipeline.evaluation import evaluate
from raydt.pipeline.job import Job, Stopwatch
from raydt.pipeline.validate import validated_twin
from raydt.pipeline.workers import Workers
from raydt.reading.writing import monthly_table
from raydt.report.tables import files
from raydt.report.text import checks
from raydt.results import base
from raydt.results.summary import ValidateSummary
from raydt.simulation.interface import Simulator
from raydt.simulation.pool import LocalPool
from raydt.simulation.scenarios.histories import HistoryShard
from raydt.study.loading import validated
from raydt.study.settings import RunSettings, SimulateSettings
from raydt.twin.files import load_twin, save_twin


def fit(
    data: Data = None,
    study: StudySource = None,
    *,
    bootstrap: int = 200,
    people: int | None = None,
    quiet: bool = False,
) -> "Twin":
    """Fit a digital twin to people's records.

    Args:
        data: A path, a pandas or polars DataFrame or an Arrow table, in any layout. None is the
            study's synthetic cohort.
        study: A path, a shipped study's name, or a study file's content, as from `draft`.
        bootstrap: Resamples behind each of the twin's intervals.
        people: The size of a sample of the data, or of the synthetic cohort.
        quiet: Whether to hide the progress bars, now and in the twin's methods.

    Examples:
        >>> twin = raydt.fit(rows, study, bootstrap=20, quiet=True)
        >>> twin.evaluate("all").risk.value < twin.evaluate("none").risk.value
        True
    """
    with at_work():
        job = read(data, study, progress_of(quiet), bootstrap=bootstrap, people=people)
        job.require_enough_to_learn()
        with bounded_cache(job.progress), Workers(progress=job.progress) as workers:
            if len(job.store) > 1:
                workers.start_ray()
            return Twin(replace(job, given_twin=job.twin(workers.run)))


class Twin:
    """A digital twin and its people. `fit` and `Twin.load` make one.

    Its methods take a `policy`, which is any of:

    - A name: "observed", "all", "none", "all: ARM", or one of the study's strategies.
    - A strategy, as a study file has it: `{"when": {"age": {"min": 65}}}`.
    - A table like `Result.policy`, or the `Result` itself.
    - A function from a frame of people's states to their actions. The frame has each covariate,
      `time`, `doses`, `since_dose` and `since_start`, and with several arms the latest `arm`. An
      action is True, False or a chance; with several arms it is an arm's name, or None. Each row's
      action must depend on that row alone.

    Examples:
        >>> twin.evaluate(lambda people: people["frail"] == 1).doses < twin.evaluate("all").doses
        True
    """

    def __init__(self, job: Job[RunSettings]) -> None:
        self._job = job
        self._analysis = Analysis(job.study, job.store, job.twin(), job.progress, on_threads)

    def __repr__(self) -> str:
        kind = "synthetic people" if self._job.records.synthetic else "people"
        return f"<Twin of {self._job.cohort.people:,} {kind}: {self._job.study.title!r}>"

    @classmethod
    def load(
        cls,
        path: Place,
        data: Data = None,
        *,
        bootstrap: int = 200,
        people: int | None = None,
        quiet: bool = False,
    ) -> "Twin":
        """Open a saved twin. The file holds its study, and none of its people.

        Args:
            path: A file from `save` or `raydt train`, or a run's twin.safetensors.
            data: The records that it was fitted to.
            bootstrap: As for `fit`, as are `people` and `quiet`.

        Examples:
            >>> twin.save(folder / "falls.safetensors")
            >>> raydt.Twin.load(folder / "falls.safetensors", rows, quiet=True)
            <Twin of 2,000 people: 'Home visits against falls (invented data)'>
        """
        with at_work():
            twin = load_twin(expanded(path))
            job = read(data, twin.study, progress_of(quiet), bootstrap=bootstrap, people=people)
        if twin.training.data_hash != job.data_hash:
            raise InputError(f"{path} was fitted to other records. Give those as data.")
        return cls(replace(job, given_twin=twin))

    def save(self, path: Place, *, overwrite: bool = False) -> None:
        """Write the twin to a file, for `Twin.load` or `--twin`.

        Args:
            path: Where.
            overwrite: Whether to replace a file that is there.

        Examples:
            >>> twin.save(folder / "falls.safetensors", overwrite=True)
        """
        if expanded(path).exists() and not overwrite:
            raise InputError(f"{path} exists. Choose another path, or add overwrite=True.")
        save_twin(expanded(path), self._analysis.twin)

    @contextmanager
    def _at_work(self) -> Iterator[None]:
        with at_work(), bounded_cache(self._job.progress):
            yield

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        return labelled(table, self._job.records.synthetic)

    @cached_property
    def _validation(self) -> ValidateSummary:
        with self._at_work():
            return validated_twin(self._job, self._analysis)

    def validate(self) -> Validation:
        """Check the twin against its records, as `raydt validate` does.

        Examples:
            >>> twin.validate().passed_checks
            True
        """
        failures = tuple(f"{each.lead} {each.rest}" for each in checks.failures(self._validation))
        tables = files.detail_tables(self._validation)
        return Validation(not failures, failures, {n: self._labelled(t) for n, t in tables.items()})

    @property
    def coefficients(self) -> pd.DataFrame:
        """Each term of the twin's regressions with its interval, as in coefficients.csv.

        Examples:
            >>> "treated" in twin.coefficients["term"].tolist()
            True
        """
        with self._at_work():
            regressions = self._analysis.regressions(self._job.settings.bootstrap)
        return self._labelled(files.coefficient_table(regressions))

    def simulate(
        self, policy: PolicySource = "observed", people: int | None = None, *, seed: int = 0
    ) -> pd.DataFrame:
        """The histories of synthetic people, with a row for each step.

        The columns are the study's own. Where its files need decoding, they are as from `raydt
        prepare`: `raydt_step` counts the steps, and the treatment is 0 or the number of an arm.
        Their baseline covariates are those of people on record, so keep the frame private.

        Args:
            policy: How they are treated.
            people: How many. Without it, as many as face the decision.
            seed: Another gives other people.

        Examples:
            >>> histories = twin.simulate({"when": {"frail": {"levels": [1]}}}, people=500)
            >>> bool((histories["visited"] == histories["frail"]).all())
            True
        """
        job, own = self._job, policy_of(self._job.study, policy)
        asked = validated(
            SimulateSettings, {"run": ".", "people": people, "seed": seed}, "The call"
        )
        population = facing_the_decision(job.study, job.cohort)
        count = asked.people or len(population)
        pool = LocalPool(
            HistoryShard(job.study, self._analysis.twin, None, population).recipe(count)
        )
        with at_work():
            tables = [
                monthly_table(job.study, part, np.arange(part.cohort.people), whole=()).to_pandas()
                for part in simulate.parts(pool, own, count, asked.seed, job.progress)
            ]
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def _simulator(self) -> Simulator:
        simulator = self._analysis.simulator()
        simulator.start(LocalPool)
        return simulator

    def evaluate(self, policy: PolicySource, *, alpha: float | None = None) -> Evaluation:
        """What a policy leads to, with the intervals and second opinion that a run's policies get.

        Args:
            policy: How people are treated. One that was chosen on these records is flattered.
            alpha: The price of one dose in its cost. Without it, the study's.

        Examples:
            >>> own = twin.evaluate(lambda people: people["frail"] == 1)
            >>> own.risk == twin.evaluate({"when": {"frail": {"levels": [1]}}}).risk
            True
        """
        job, own = self._job, policy_of(self._job.study, policy)
        price, draws = settings_of(alpha=alpha).priced(job.study)[0].alpha, job.settings.bootstrap
        with self._at_work():
            result, opinion = evaluate(self._analysis, self._simulator, own, price, draws)
        cautions = [*self.validate().failures, *filter(None, [checks.of_a_policy(opinion)])]
        if not result.doses_per_person and own != treat_no_one(job.study):
            cautions.append("This policy treats no one. Check its names, levels and steps.")
        return Evaluation(
            risk=estimate(result.risk),
            risk_difference=estimate(result.risk_difference),
            risk_ratio=estimate(result.risk_ratio),
            outcomes={each.outcome: estimate(each.estimate) for each in result.outcomes or ()},
            doses=float(result.doses_per_person or 0),
            cost=estimate(
                base.Estimate(value=result.cost, low=result.cost_low, high=result.cost_high)
            ),
            independent_risk=estimate(opinion.risk),
            cautions=tuple(cautions),
            synthetic=job.records.synthetic,
        )

    def learn(
        self,
        *,
        alpha: float | None = None,
        budget: int | str | None = None,
        population: Data = None,
        seed: int = 0,
        seeds: int = 20,
        epochs: int = 30,
        out: Place | None = None,
        overwrite: bool = False,
    ) -> Result:
        """Learn a table on this twin.

        Args:
            alpha: As for `raydt.learn`, as are `budget`, `population`, `seed`, `seeds`, `epochs`,
                `out` and `overwrite`.

        Examples:
            >>> twin.learn(alpha=0.05, seeds=2, epochs=4).policy["recommendation"].tolist()
            ['do not treat', 'treat']
        """
        own = self._job.settings
        settings = settings_of(
            **own.model_dump(include={"study", "data", "people", "bootstrap"}),
            alpha=alpha,
            budget=None if budget is None else str(budget),
            seed=seed,
            seeds=seeds,
            epochs=epochs,
        )
        with at_work():
            job = replace(self._job, settings=settings, timed=Stopwatch())
            return result_of(job, population, out, overwrite)
