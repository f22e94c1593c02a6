"""Whether a column that a study does not use could confound it.

Treatment A and the event Y are each regressed on the study's covariates, and the column is cut into
bins k. With t, u and r each bin's observed over expected treated, untreated and events, leaving the
column out multiplies the risk ratio by about (Bross, 1966):

    bias = (sum(n t r) / sum(n t)) / (sum(n u r) / sum(n u))
"""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import chdtrc

from raydt.cohort.cohort import Cohort, Records
from raydt.common.arrays import Array
from raydt.reading.drafting.sheet import Sheet
from raydt.reading.drafting.signs import correlation
from raydt.study import Study
from raydt.study.covariates import Categorical

MOST_ROWS = 300_000
QUANTILES = 5
MOST_BINS = 50
LEVEL = 0.001
LEAST_BIAS = 1.05
NEARLY_ALL = 0.95


@dataclass(frozen=True)
class _Regression:
    """Of treatment or the event. Each array is [its rows]."""

    rows: Array
    happened: Array
    expected: Array

    @classmethod
    def constant(cls, rows: Array, happened: Array) -> "_Regression":
        return cls(rows, happened * 1.0, np.full(len(rows), happened.sum() / max(len(rows), 1)))

    def given(self, terms: list[Any]) -> "_Regression":
        """Logistic, on these blocks of columns [all rows, terms]."""
        from sklearn.linear_model import LogisticRegression

        matrix = sparse.hstack(terms, "csr")[self.rows]
        with warnings.catch_warnings(action="ignore"):  # A rough fit will do.
            model = LogisticRegression(tol=1e-6).fit(matrix, self.happened)
        return _Regression(self.rows, self.happened, model.predict_proba(matrix)[:, 1])

    def p_value(self, bins: Array) -> float:
        """A score test. It errs toward 1 for a column that the covariates already tell."""
        own = bins[self.rows]
        excess = np.bincount(own, self.happened - self.expected)
        variance = np.bincount(own, self.expected * (1 - self.expected))
        telling = variance > 1
        statistic = (excess[telling] ** 2 / variance[telling]).sum()
        return float(chdtrc(max(telling.sum() - 1, 1), statistic))

    def ratios(self, bins: Array, opposite: bool = False) -> Array:
        """Observed over expected, in each bin."""
        pair = (
            (1 - self.happened, 1 - self.expected) if opposite else (self.happened, self.expected)
        )
        observed, expected = (np.bincount(bins[self.rows], each, bins.max() + 1) for each in pair)
        return np.asarray((observed + 0.5) / (expected + 0.5))


@dataclass(frozen=True)
class Ties:
    sheet: Sheet
    study: Study
    cohort: Cohort
    position: Array
    """[people, steps]: that in the sheet of the latest row, or -1."""

    @classmethod
    def of(cls, sheet: Sheet, study: Study, records: Records) -> "Ties":
        """From a sample of those whose rows the sheet has."""
        cohort, numbers = records.cohort, records.file_rows
        assert numbers is not None
        numbers = np.broadcast_to(numbers, cohort.doses.shape)
        first_rows = numbers[np.arange(cohort.people), cohort.entry]
        people = np.flatnonzero(first_rows <= sheet.table.rows[-1])
        most = int(MOST_ROWS * cohort.people / max(cohort.person_steps, 1))
        people = np.sort(np.random.default_rng(0).permutation(people)[:most])
        position = pd.Index(sheet.table.rows).get_indexer(numbers[people].ravel())
        return cls(sheet, study, cohort.take(people), position.reshape(-1, study.time.steps))

    @cached_property
    def _rows(self) -> tuple[Array, Array]:
        """The person and the step of each."""
        person, step = np.nonzero(self.cohort.at_risk & (self.position >= 0))
        return person, step

    @cached_property
    def _crude(self) -> list[_Regression]:
        cohort, decision = self.cohort, self.study.decision
        person, step = self._rows
        if decision.at_entry:
            is_open = step == cohort.entry[person]
        else:
            before = cohort.doses_before()[person, step]
            is_open = (before >= decision.after_dose) & (before < self.study.most_doses)
        treated = (cohort.doses > 0 if decision.at_entry else cohort.dosed)[person, step]
        return [
            _Regression.constant(np.flatnonzero(is_open), treated[is_open]),
            _Regression.constant(np.arange(len(step)), cohort.outcomes[person, step, 0]),
        ]

    @cached_property
    def _adjusted(self) -> list[_Regression]:
        cohort, (person, step) = self.cohort, self._rows
        ever_treated = cohort.doses_before()[person, step] > self.study.decision.after_dose
        just_treated = cohort.dosed[person, step - 1] & (step > 0)
        terms = [_indicators(each) for each in (_bins(step, 10), ever_treated, just_treated)]
        for name, values in cohort.values_at(person, step).items():
            is_category = isinstance(self.study.covariates[name], Categorical)
            terms.append(_indicators(values if is_category else _bins(values, QUANTILES)))
            # A trend within the bins, with a standard deviation of about 1.
            rank = pd.Series(values).rank(pct=True).to_numpy()
            terms.append(3 * (rank[:, None] - 0.5))
        treatment, event = self._crude
        treated_now = _indicators(cohort.dosed[person, step])
        return [treatment.given(terms), event.given([*terms, treated_now])]

    def is_tied(self, name: str, at_entry: bool = False) -> bool:
        """To both treatment and the event, beyond chance, and by enough to matter."""
        if not len(self._rows[0]) or self.sheet.distinct(name) < 2:
            return False
        bins = self._bins_of(name, at_entry)
        if any(each.p_value(bins) > LEVEL for each in self._crude):
            return False
        if any(each.p_value(bins) > LEVEL for each in self._adjusted):
            return False
        treatment, event = self._adjusted
        size, risk = np.bincount(bins), event.ratios(bins)
        treated, untreated = (size * treatment.ratios(bins, opposite) for opposite in (False, True))
        bias = np.average(risk, weights=treated) / np.average(risk, weights=untreated)
        return bool(max(bias, 1 / bias) > LEAST_BIAS)

    def restates_a_role(self, name: str) -> bool:
        """Whether it all but says who was treated, who had the event, or how long they lasted."""
        cohort, (person, _) = self.cohort, self._rows
        last = np.append(np.diff(person) > 0, True)
        bins, people = self._bins_of(name)[last], person[last]
        had_event = cohort.outcomes[people, :, 0].any(axis=1)
        was_treated = cohort.doses[people, -1] > self.study.decision.after_dose
        for role in (had_event, was_treated):
            share = pd.Series(role).groupby(bins).transform("mean")
            if share.var() > NEARLY_ALL * pd.Series(role).var():
                return True
        length = (cohort.length - cohort.entry)[people]
        return correlation(self._values_of(name)[last], length, "spearman") > NEARLY_ALL

    def _values_of(self, name: str) -> Array:
        """In each row, with the last that was known."""
        in_sheet = self.sheet.leading_numbers(name)
        in_sheet = self.sheet.ordered(name) if in_sheet is None else in_sheet
        values = np.append(in_sheet, np.nan)[self.position]
        if np.isnan(values[self._rows]).any():
            values = pd.DataFrame(values).ffill(axis=1).to_numpy()
        return np.asarray(values[self._rows])

    def _bins_of(self, name: str, at_entry: bool = False) -> Array:
        values = self._values_of(name)
        if at_entry:
            values = pd.Series(values).groupby(self._rows[0]).transform("first").to_numpy()
        if not self.sheet.is_category(name) or self.sheet.leading_numbers(name) is not None:
            return _bins(values, QUANTILES)
        commonest = pd.Series(values).value_counts(dropna=False).index[:MOST_BINS]
        return np.asarray(commonest.get_indexer(values) + 1)


def _bins(values: Array, count: int) -> Array:
    """By quantile, or by value if there are few. Blanks are bin 0."""
    known = ~np.isnan(values)
    edges = np.unique(values[known])
    if len(edges) > count:
        edges = np.quantile(values[known], np.arange(1, count + 1) / count)
    return np.where(known, np.searchsorted(edges, values) + 1, 0)


def _indicators(bins: Array) -> Any:
    return sparse.csr_array((np.ones(len(bins)), (np.arange(len(bins)), bins.astype(int))))
