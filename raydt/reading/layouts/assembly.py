"""The last step of every layout: exclude and count, end records, and put people in order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raydt.cohort.cohort import Cohort, Exclusion, Records, cut_at_first_event
from raydt.cohort.follow_up import cut_short
from raydt.common.arrays import Array, Covariates, take
from raydt.common.errors import InputError
from raydt.reading import contradictions
from raydt.reading.account import Account
from raydt.reading.blanks import fill_blanks
from raydt.reading.values import EXCLUDED
from raydt.study import Study


@dataclass(frozen=True)
class ReadHistories:
    """Everyone who was read, in the shapes of a Cohort but before any exclusion or cut."""

    ids: Array
    covariates: Covariates
    """BLANK where there is no new measurement."""
    length: Array
    doses: Array
    outcomes: Array
    entry: Array
    early_event: Array | bool = False
    """bool [people]: had the event before the first step."""
    late_event: Array | bool = False
    """bool [people]: had it after the last."""
    row_counts: Array | None = None
    """[people], where a row of the file is not a step."""
    ages: Covariates = field(default_factory=dict)
    """[people, steps]: how many steps old a new measurement is, where that may be more than 0."""
    controls: dict[str, Array] = field(default_factory=dict)
    ends: Array | None = None
    """[people]: when each record ends, in steps, where the file is finer than `length`."""
    file_rows: Array | None = None
    """As in `Records`."""
    end_values: Array | None = None
    arm: Array | None = None


def assemble(
    study: Study,
    account: Account,
    histories: ReadHistories,
    left_out: Mapping[str, Array],
    dropped: Sequence[Exclusion] = (),
    unwanted: Mapping[str, Array] | None = None,
) -> Records:
    """Mark by reason those who are `left_out`, and those whom the study itself finds `unwanted`.

    Each is counted under the first reason that applies.
    """
    account.stop_if_faulty()
    covariates, length = histories.covariates, histories.length
    steps = length - histories.entry
    rows = steps if histories.row_counts is None else histories.row_counts
    outcomes = histories.outcomes
    outcomes |= outcomes[:, :, :1] & np.array([o.includes_event for o in study.outcomes])
    cohort = cut_at_first_event(
        covariates, length, histories.doses, outcomes, histories.entry, study.terminal
    )
    cohort = replace(cohort, end_values=histories.end_values).with_controls(histories.controls)
    # After the cut, since a blank in a row that is dropped anyway excludes no one.
    unknown = {f"{name} unknown": _excluded_by(study, cohort, name, account) for name in covariates}
    exclusions, kept, counted = [], np.ones(len(length), bool), {}
    for reason, marked in {**(unwanted or {}), **left_out, **unknown}.items():
        if (people := marked & kept).any():
            exclusions.append(Exclusion(reason, int(people.sum()), int(rows[people].sum())))
            counted[reason] = people
        kept &= ~marked
    if not kept.any():
        reasons = "; ".join(exclusion.reason for exclusion in exclusions)
        raise InputError(f"Everyone in the data is excluded ({reasons}). Check the study file.")

    had_event = cohort.outcomes[:, :, 0].max(axis=1)
    late_events = int((histories.late_event & ~had_event & kept).sum())
    had_event |= histories.early_event | histories.late_event
    _refuse_losing_most(study, counted, {*left_out}, kept, had_event)

    order = natural_order(histories.ids)
    order = order[kept[order]]
    cohort = cohort.take(order)
    contradictions.check_horizon(study, cohort, late_events, account)
    contradictions.check_starts(study, cohort, account)
    if study.decision.at_entry:
        cohort = replace(cohort, doses=np.minimum(cohort.doses, 1))
    if histories.arm is not None:
        cohort = cohort.with_arms(histories.arm[order])
    cohort, blanks = fill_blanks(study, cohort, take(histories.ages, order), account)
    ends = cohort.length if histories.ends is None else histories.ends[order]
    _warn_of_short_follow_up(study, cohort, ends, account)
    if after_event := int(steps[kept].sum()) - cohort.person_steps:
        names = " or ".join(study.outcomes[position].name for position in study.terminal)
        exclusions.append(Exclusion(f"rows after the first {names}", rows=after_event))
    exclusions += [exclusion for exclusion in dropped if exclusion.rows]
    ids = histories.ids[order]
    records = Records(cohort, ids, exclusions, account.notes, account.warnings, blanks)
    if histories.file_rows is None:
        return records
    return replace(records, file_rows=histories.file_rows[order])


def _warn_of_short_follow_up(study: Study, cohort: Cohort, ends: Array, account: Account) -> None:
    lost = [(ends[members].max(), kind) for kind, members in cut_short(study, cohort)]
    if lost:
        last, kind = min(lost, key=lambda each: each[0])
        account.warn(
            f"No one {kind} is followed past "
            f"{study.time.duration(float(f'{last * study.time.stride:.3g}'))}. Their later risk "
            "is the twin's extrapolation, which nothing can check: shorten the horizon."
        )


def _excluded_by(study: Study, cohort: Cohort, name: str, account: Account) -> Array:
    """Who has a value that this covariate's `exclude` lists: bool [people]."""
    excluded = cohort.covariates[name] == EXCLUDED
    if excluded.ndim == 1:
        return np.asarray(excluded)
    ever = excluded.any(axis=1)
    at_entry = excluded[np.arange(cohort.people), np.minimum(cohort.entry, study.time.steps - 1)]
    if (ever & ~at_entry).any():
        account.warn(
            f"The exclude of {name} leaves people out for what happens after entry. That selects "
            "on the future: the longer a record, the likelier it is dropped, so risks come out too "
            "high. Remove exclude, and blanks are carried forward."
        )
    return np.asarray(ever)


def _refuse_losing_most(
    study: Study, counted: Mapping[str, Array], unasked: set[str], kept: Array, had_event: Array
) -> None:
    """People whom the study leaves out by name are no sign of a mistake."""
    recorded = study.recorded_covariates
    by_blanks = {f"{name} unknown" for name, spec in recorded.items() if "" in spec.exclude}
    lost = {reason: people for reason, people in counted.items() if reason in unasked | by_blanks}
    wanted = np.any([kept, *lost.values()], axis=0)
    contradictions.refuse_losing_most(study, take(lost, wanted), by_blanks, had_event[wanted])


def natural_order(ids: Array) -> Array:
    """Sort text with its runs of digits taken as numbers."""
    texts = pa.array(ids, pa.string())
    padded = pc.replace_substring_regex(texts, r"(\d+)", "0" * 20 + r"\1")
    keys = pa.table({"key": pc.replace_substring_regex(padded, r"0*(\d{20,})", r"\1"), "id": texts})
    order = pc.sort_indices(keys, [("key", "ascending"), ("id", "ascending")])
    return np.asarray(order, np.int64)
