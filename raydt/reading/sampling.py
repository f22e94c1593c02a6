"""The columns that say how the people were sampled: counts, weights, strata and clusters."""

from dataclasses import replace

import numpy as np
import pandas as pd

from raydt.cohort.clusters import with_design
from raydt.cohort.cohort import Exclusion, Records
from raydt.cohort.design import Design, of_mean_one
from raydt.common.arrays import Array, ranges
from raydt.common.errors import InputError
from raydt.reading.formats.limits import check_rows, check_table
from raydt.reading.layouts.spells import read_persons
from raydt.reading.table import Column, Table
from raydt.reading.values import differ, read_numbers, without_zero_decimals
from raydt.study import Study

FEWEST_CLUSTERS = 12
"""With fewer, the intervals are not known to hold."""


def with_counts_spelled_out(table: Table, name: str, id_column: str | None) -> Table:
    """Each row, as often as its count says. The copies of a person get ids of their own."""
    counts = read_numbers(table, name, 0, np.inf, dtype=np.float64)
    table.request.account.stop_if_faulty()
    if id_column:
        _require_the_same(table, name, counts, table[id_column].codes)
    if not counts.any():
        raise InputError(f"{table.label}: {name} is 0 in every row, so it holds no one.")
    check_rows(table.path, int(counts.sum()))
    check_table(table.path, counts.sum(), len(table.columns), int(counts.sum()))
    row, copy = ranges(np.zeros(len(counts), np.int64), counts.astype(np.int64))
    table = table.take(row)
    if not id_column:
        return table
    ids, most = table[id_column], int(counts.max())
    codes, keys = pd.factorize(ids.codes.astype(np.int64) * most + copy)
    texts = [ids.texts[key // most] + f"#{key % most + 1}" for key in keys.tolist()]
    table.flag(ids.blank_rows, id_column, "every row needs an id")
    numbered = Column(ids.header, texts, codes.astype(np.int32))
    return replace(table, columns=[numbered if each is ids else each for each in table.columns])


def sampled_rows(table: Table, study: Study) -> tuple[Table, list[Exclusion]]:
    """A row for everyone who counts, and the count of those whose weight is 0."""
    sampling, exclusions = study.sampling, []
    table.require(sampling.columns)
    table.refuse_error_cells(sampling.columns)
    if sampling.counts:
        table = with_counts_spelled_out(table, sampling.counts, study.id_column)
    if sampling.weight and (is_zero := _weights(table, sampling.weight) == 0).any():
        if is_zero.all():
            raise InputError(f"{table.label}: {sampling.weight} is 0 in every row.")
        if study.id_column:
            _require_the_same(table, sampling.weight, is_zero * 1, table[study.id_column].codes)
        exclusions.append(Exclusion(f"rows where {sampling.weight} is 0", rows=int(is_zero.sum())))
        table = table.take(~is_zero)
    return table, exclusions


def _weights(table: Table, name: str) -> Array:
    weights = read_numbers(table, name, 0, np.inf, whole=False, dtype=np.float64)
    table.request.account.stop_if_faulty()
    return weights


def _require_the_same(table: Table, name: str, values: Array, person: Array) -> None:
    first = pd.Series(values).groupby(person).transform("first").to_numpy()
    why = "it changes within a person; give the same in each of their rows"
    table.flag(differ(values, first), name, why)
    table.request.account.stop_if_faulty()


def with_sampling(records: Records, table: Table, study: Study) -> Records:
    """The records, which were read from this table, with their design."""
    sampling = study.sampling
    if not (sampling.weight or sampling.strata or sampling.cluster):
        return records
    person, ids = read_persons(table, study)
    row = np.empty(len(ids), np.int64)
    row[person] = np.arange(len(person))
    row = row[pd.Index(ids).get_indexer(pd.Index(records.ids))]

    def of_each(name: str, values: Array) -> Array:
        _require_the_same(table, name, values, person)
        return np.asarray(values[row])

    weight = stratum = cluster = None
    if name := sampling.weight:
        weight = of_mean_one(of_each(name, _weights(table, name)))
    if name := sampling.strata:
        stratum = _numbered(of_each(name, _codes(table, name, "a stratum")))
    if name := sampling.cluster:
        # Surveys number their units anew in each stratum.
        within = 0 if stratum is None else stratum.astype(np.int64) * len(table[name].texts)
        cluster = _numbered(within + of_each(name, _codes(table, name, "a cluster")))
    cohort = with_design(study, records.cohort, Design(weight, cluster, stratum))
    return replace(records, cohort=cohort, warnings=[*records.warnings, *_few(cohort.design)])


def _codes(table: Table, name: str, what: str) -> Array:
    column = table[name]
    table.flag(column.blank_rows, name, f"every row needs {what}")
    texts = np.array([without_zero_decimals(text) for text in column.texts], object)
    return np.asarray(pd.factorize(texts)[0][column.codes])


def _numbered(keys: Array) -> Array:
    """In the order in which they first come, so that their names make no difference."""
    return np.asarray(pd.factorize(keys)[0], np.int32)


def _few(design: Design) -> list[str]:
    if design.clusters == 1:
        raise InputError("Everyone is in one cluster, so nothing can be said of chance. Check it.")
    if not 0 < design.clusters < FEWEST_CLUSTERS:
        return []
    return [
        f"There are only {design.clusters} clusters. With under {FEWEST_CLUSTERS}, even the "
        "widened intervals may be too narrow."
    ]
