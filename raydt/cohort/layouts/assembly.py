"""The last step of every layout: exclude and count, end records, and put people in order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raydt.arrays import Array, Covariates
from raydt.cohort.account import Account
from raydt.cohort.cohort import Exclusion, Records, cut_at_first_event
from raydt.cohort.values import EXCLUDED
from raydt.errors import InputError
from raydt.study import Study


@dataclass(frozen=True)
class Histories:
    """Everyone who was read, in the shapes of a Cohort but before any exclusion or cut."""

    ids: Array
    covariates: Covariates
    length: Array
    doses: Array
    outcomes: Array
    entry: Array


def assemble(
    study: Study,
    account: Account,
    histories: Histories,
    left_out: Mapping[str, Array],
    dropped: Sequence[Exclusion] = (),
) -> Records:
    """`left_out` marks people by reason. Each is counted under the first reason that applies."""
    account.stop_if_faulty()
    covariates, length = histories.covariates, histories.length
    rows = length - histories.entry
    outcomes = histories.outcomes
    outcomes |= outcomes[:, :, :1] & np.array([o.includes_event for o in study.outcomes])
    cohort = cut_at_first_event(
        covariates, length, histories.doses, outcomes, histories.entry, bool(study.competing)
    )
    # After the cut, since a blank in a row that is dropped anyway excludes no one.
    unknown = {
        f"{name} unknown": (values == EXCLUDED).reshape(len(rows), -1).any(axis=1)
        for name, values in cohort.covariates.items()
    }
    exclusions, kept = [], np.ones(len(length), bool)
    for reason, marked in {**left_out, **unknown}.items():
        if (people := marked & kept).any():
            exclusions.append(Exclusion(reason, int(people.sum()), int(rows[people].sum())))
        kept &= ~marked
    if not kept.any():
        reasons = "; ".join(exclusion.reason for exclusion in exclusions)
        raise InputError(f"Everyone in the data is excluded ({reasons}). Check the study file.")
    order = natural_order(histories.ids)
    order = order[kept[order]]
    cohort = cohort.take(order)
    if after_event := int(rows[kept].sum()) - cohort.person_steps:
        ends = " or ".join(outcome.name for outcome in (study.event, study.competing) if outcome)
        exclusions.append(Exclusion(f"rows after the first {ends}", rows=after_event))
    exclusions += [exclusion for exclusion in dropped if exclusion.rows]
    return Records(cohort, histories.ids[order], exclusions, account.notes)


def natural_order(ids: Array) -> Array:
    """Sort text with its runs of digits taken as numbers."""
    texts = pa.array(ids, pa.string())
    padded = pc.replace_substring_regex(texts, r"(\d+)", "0" * 20 + r"\1")
    keys = pa.table({"key": pc.replace_substring_regex(padded, r"0*(\d{20,})", r"\1"), "id": texts})
    order = pc.sort_indices(keys, [("key", "ascending"), ("id", "ascending")])
    return np.asarray(order, np.int64)
