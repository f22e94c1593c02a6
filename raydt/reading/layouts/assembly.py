"""The last step of every layout: exclude and count, end records, and put people in order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raydt.cohort.cohort import Blanks, Cohort, Exclusion, Records, cut_at_first_event
from raydt.cohort.follow_up import ENDS, cut_short
from raydt.cohort.store import Store
from raydt.common.arrays import Array, Covariates
from raydt.reading import contradictions
from raydt.reading.account import Account
from raydt.reading.blanks import age_of, fill_blanks
from raydt.reading.census import Census
from raydt.reading.values import EXCLUDED
from raydt.study import Study

FILE_ROWS = "file rows"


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


@dataclass(frozen=True)
class Assembled:
    """The people of a file, or of one part of it, before anything that depends on them all."""

    cohort: Cohort
    """With its blanks. It has derived their ages, the records' ENDS and the FILE_ROWS."""
    ids: Array
    census: Census

    def counting(self, more: Census) -> "Assembled":
        return replace(self, census=Census.joined([more, self.census]))


def assemble(
    study: Study,
    account: Account,
    histories: ReadHistories,
    left_out: Mapping[str, Array],
    dropped: Sequence[Exclusion] = (),
    unwanted: Mapping[str, Array] | None = None,
) -> Assembled:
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
    has_event = cohort.outcomes[:, :, 0].max(axis=1)
    had_event = has_event | histories.early_event | histories.late_event
    lost, kept = Census(unasked=frozenset(left_out)), np.ones(len(length), bool)
    for reason, marked in {**(unwanted or {}), **left_out, **unknown}.items():
        people = marked & kept
        lost.people[reason], lost.rows[reason] = int(people.sum()), int(rows[people].sum())
        lost.events[reason] = int(had_event[people].sum())
        kept &= ~marked

    derived = {age_of(name): ages for name, ages in histories.ages.items()}
    derived[ENDS] = np.asarray(cohort.length if histories.ends is None else histories.ends, float)
    derived |= {} if histories.file_rows is None else {FILE_ROWS: histories.file_rows}
    order = natural_order(histories.ids)
    order = order[kept[order]]
    cohort = replace(cohort, derived=derived).take(order)
    names = " or ".join(study.outcomes[position].name for position in study.terminal)
    lost.rows[f"rows after the first {names}"] = int(steps[kept].sum()) - cohort.person_steps
    census = replace(
        lost,
        kept=cohort.people,
        kept_with_an_event=int(had_event[kept].sum()),
        late_events=int((histories.late_event & ~has_event & kept).sum()),
        reaching_the_end=int((cohort.length == study.time.steps).sum()),
        treated=int((cohort.doses[:, -1] > 0).sum()),
        starting_later=int(contradictions.starts_after_entry(cohort).sum()),
    )
    if study.decision.at_entry:
        cohort = replace(cohort, doses=np.minimum(cohort.doses, 1))
    if histories.arm is not None:
        cohort = cohort.with_arms(histories.arm[order])
    return Assembled(cohort, histories.ids[order], Census.joined([census, Census.of_rows(dropped)]))


def finished(study: Study, account: Account, assembled: Assembled) -> Records:
    """Where those are everyone."""
    cohort, census = assembled.cohort, assembled.census
    contradictions.check_census(study, census, cohort.events, account)
    store, blanks = filled(study, account, Store.in_one_part(cohort), census)
    return Records(
        replace(store.first, derived={}),
        *(assembled.ids, census.exclusions, account.notes, account.warnings, blanks),
        file_rows=cohort.derived.get(FILE_ROWS),
    )


def filled(
    study: Study, account: Account, store: Store, census: Census
) -> tuple[Store, list[Blanks]]:
    store, blanks = fill_blanks(study, store, account)
    if lost := cut_short(study, store):
        kind = min(lost, key=lost.__getitem__)
        account.warn(
            f"No one {kind} is followed past "
            f"{study.time.duration(float(f'{lost[kind] * study.time.stride:.3g}'))}. Their later "
            "risk is the twin's extrapolation, which nothing can check: shorten the horizon."
        )
    if census.carried_treatments:
        blanks.append(Blanks(study.treatment.column, carried=census.carried_treatments))
    return store, blanks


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


def natural_order(ids: Array) -> Array:
    """Sort text with its runs of digits taken as numbers."""
    texts = pa.array(ids, pa.string())
    padded = pc.replace_substring_regex(texts, r"(\d+)", "0" * 20 + r"\1")
    keys = pa.table({"key": pc.replace_substring_regex(padded, r"0*(\d{20,})", r"\1"), "id": texts})
    order = pc.sort_indices(keys, [("key", "ascending"), ("id", "ascending")])
    return np.asarray(order, np.int64)
