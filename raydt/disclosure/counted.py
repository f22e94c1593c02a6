"""Whom each count in a command's results takes in.

An outcome in a record's last row stands for its person. Any earlier one is a column of its own.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from raydt.cohort.cohort import FIRST_DAYS, Cohort
from raydt.cohort.person_time import PersonTime
from raydt.common.arrays import Array
from raydt.decision.population import eligible, eligible_population, first_step
from raydt.evidence import people
from raydt.evidence.support import members, membership
from raydt.evidence.validation.rates import factors
from raydt.results.summary import RunSummary, ValidateSummary
from raydt.results.validation import LevelRate, SampleFit
from raydt.twin.request import held_out

Key = tuple[str, ...]
Tables = Iterator[tuple[Key, sparse.csr_array]]


class Counted:
    """Its tables are bool [cells, people and earlier outcomes], in the order of the results."""

    def __init__(self, summary: RunSummary | ValidateSummary, cohort: Cohort) -> None:
        self.summary, self.study, self.cohort = summary, summary.study, cohort
        self.width = cohort.people + cohort.doses.size
        self.samples = {
            "all": np.ones(cohort.people, bool),
            "held_out": held_out(self.study, cohort),
        }

    def totals(self) -> sparse.csr_array:
        """Those that are always shown."""
        had_event = self.cohort.outcomes[:, :, 0].any(axis=1)
        sets = [had_event, *(self.samples[name] for name in self.summary.validation)]
        return self._table([np.flatnonzero(each) for each in sets])

    def tables(self) -> Tables:
        """The others, those that a reader most needs first."""
        yield ("eligible",), self._table([np.flatnonzero(eligible(self.study, self.cohort))])
        if isinstance(self.summary, RunSummary):
            yield from self._of_a_run()
        yield from self._controls()
        for name, sample in self.summary.validation.items():
            yield from self._rates(name, sample)

    def _table(self, cells: Sequence[Array]) -> sparse.csr_array:
        cell = np.repeat(np.arange(len(cells)), [len(each) for each in cells])
        return membership(cell, np.concatenate(cells), (len(cells), self.width))

    def _occurrences(self, happened: Array) -> tuple[Array, Array, Array]:
        """The person, the step and the column of each, from bool [people, steps]."""
        person, step = np.nonzero(happened)
        own = self.cohort.people + np.ravel_multi_index((person, step), happened.shape)
        return person, step, np.where(step == self.cohort.length[person] - 1, person, own)

    def _of_a_run(self) -> Tables:
        study, population = self.study, eligible_population(self.study, self.cohort)
        arms = people.by_arm(study, population)

        def by_level(within: Array, level: Array, levels: int) -> sparse.csr_array:
            return membership(level[within], population.person[within], (levels, self.width))

        ended = people.endings(study, population)
        for arm, within in arms.items():
            yield (arm,), self._table([population.person[within]])
            # On its own too, so that another ending is hidden in its place.
            yield (arm, "events"), self._table([population.person[within & (ended == 0)]])
        for arm, within in arms.items():
            yield (arm, "endings"), by_level(within, ended, len(people.ENDINGS))
        for name, level in people.baseline_levels(study, population).items():
            for arm, within in arms.items():
                yield (arm, "levels", name), by_level(within, level, len(study.factor(name).labels))
        by_group = members(study, self.cohort)
        for name in ("people", "treated", "events"):
            group, person = getattr(by_group, name).nonzero()
            yield ("groups", name), membership(group, person, (len(study.group_labels), self.width))

    def _controls(self) -> Tables:
        study, cohort, opinion = self.study, self.cohort, self.summary.second_opinion
        begun = np.arange(study.time.steps) >= first_step(study, cohort)[:, None]
        begun &= eligible(study, cohort)[:, None]
        for control in opinion.controls if opinion else ():
            if (happened := cohort.controls.get(control.name)) is None:
                happened = cohort.controls[FIRST_DAYS] & (cohort.doses <= study.decision.after_dose)
            yield ("control", control.name), self._table([self._occurrences(happened & begun)[2]])

    def _rates(self, name: str, sample: SampleFit) -> Tables:
        outcomes = self.cohort.outcomes & self.samples[name][:, None, None]
        for number, fit in enumerate(sample.outcomes):
            _, step, column = self._occurrences(outcomes[:, :, number])
            key = ("rates", name, str(number))
            stretches = [column[(step >= each.first) & (step <= each.last)] for each in fit.pooled]
            yield (*key, "total"), self._table([column])
            yield (*key, "pooled"), self._table(stretches)
            yield (*key, "by_step"), self._table([column[step == r.step] for r in fit.by_step])
        for by, cells in self._events_by_level(outcomes[:, :, 0], sample.tables).items():
            yield ("levels", name, by), self._table(cells)

    def _events_by_level(self, events: Array, rates: Sequence[LevelRate]) -> dict[str, list[Array]]:
        study, cohort = self.study, self.cohort
        person, step = np.nonzero(events)
        levels, once = study.levels(cohort.values_at(person, step)), np.ones(len(person))
        rows = PersonTime(step, cohort.doses[person, step], levels, once, once[:, None])
        by_level = {
            (factor.name, label): person[factor.level == level]
            for factor in factors(study, rows)
            for level, label in enumerate(factor.labels)
        }
        cells: dict[str, list[Array]] = {}
        for rate in rates:
            cells.setdefault(rate.by, []).append(by_level[rate.by, rate.level])
        return cells
