"""The stages of a draft, in order. It is read back against the data before it is offered."""

from dataclasses import dataclass, replace
from pathlib import Path

from raydt.cohort.cohort import Records
from raydt.common.errors import InputError
from raydt.common.progress import SILENT, Progress
from raydt.reading.account import Account
from raydt.reading.drafting import covariates
from raydt.reading.drafting.arms import draft_arms
from raydt.reading.drafting.cautions import deaths_as_drop_out, immortal_time, unused_entry
from raydt.reading.drafting.coding import with_codes
from raydt.reading.drafting.content import carry_limit, first_content
from raydt.reading.drafting.copies import ask_about_copies
from raydt.reading.drafting.decision import choose_groups, find_pattern
from raydt.reading.drafting.design import given_sampling, sampling_findings
from raydt.reading.drafting.hints import NONE, Doubt, Finding, Hints
from raydt.reading.drafting.kinds import Keys
from raydt.reading.drafting.listing import Listing
from raydt.reading.drafting.people import find_id, persons
from raydt.reading.drafting.screening import Screen
from raydt.reading.drafting.shape import find_shape
from raydt.reading.drafting.sheet import Sheet
from raydt.reading.drafting.source import asked_rows, name_of, open_table, with_where
from raydt.reading.drafting.text import study_text
from raydt.reading.drafting.timing import Timing
from raydt.reading.formats.frames import Frame
from raydt.reading.formats.limits import refuse_too_many_levels
from raydt.reading.layouts.single_table import read_table
from raydt.reading.sampling import with_counts_spelled_out
from raydt.reading.table import Table
from raydt.reading.ties import Ties
from raydt.reading.unused import tied_warning
from raydt.study import Study
from raydt.study.exports import Reading
from raydt.study.loading import validated


@dataclass(frozen=True)
class Draft:
    text: str
    findings: list[Finding]
    study: Study
    records: Records
    """The data, as the draft reads them."""


def draft_study(
    source: Path | Frame, reading: Reading, hints: Hints, progress: Progress = SILENT
) -> Draft:
    try:
        with progress.stage("Drafting the study"):
            return _draft(open_table(source, reading, hints, progress), hints)
    except Doubt as doubt:
        raise InputError(
            f"{name_of(source)} leaves a doubt, so no draft was written.\n  {doubt}"
        ) from doubt


def _draft(table: Table, hints: Hints) -> Draft:
    sheet = asked_rows(table, hints)
    sampling = given_sampling(sheet, hints)
    if not sampling.counts:
        ask_about_copies(sheet, hints)
    id_column, found_id = find_id(sheet, hints, sampling.columns)
    if sampling.counts:
        spelled_out = with_counts_spelled_out(sheet.table, sampling.counts, id_column)
        sheet = Sheet(spelled_out, sheet.unit_of_time)
    person, taken = persons(sheet, id_column), {id_column or ""}
    if person.max() + 1 == len(person) and hints.eligible not in (None, NONE):
        hints = _with_eligible_as_where(sheet, hints)
        return _draft(with_where(table, hints), hints)
    if arms := draft_arms(sheet, hints):
        sheet, hints = arms.as_two_arms(sheet, hints)
    shape = find_shape(sheet, person, hints, taken | {*sampling.columns})
    hints = shape.families.in_stems(hints) if shape.families else hints

    timing = shape.timing
    screen = Screen(
        timing.panel, shape.roles, hints.randomised, timing.opening, bool(sampling.cluster)
    )
    taken |= shape.columns
    chosen = covariates.draft_covariates(screen, timing.layout, hints, taken, sampling)
    content = first_content(table, id_column, shape, chosen.covariates, hints, sampling, arms)
    if limit := hints.carry_forward or carry_limit(shape, chosen.covariates):
        content["time"]["carry_forward"] = limit
    first = _read(table, content)[1]
    if not (hints.carry_forward or any(each.carried for each in first.blanks)):
        content["time"].pop("carry_forward", None)
    content["decision"]["pattern"], found_pattern = find_pattern(screen, first.cohort)

    tied = []
    if not hints.randomised:
        ties = Ties.of(sheet, _study(content), first)
        tied = chosen.settle(lambda name: any(map(ties.is_tied, shape.in_the_file(name))))
        if _entry_confounds(timing, hints, ties, chosen.covariates):
            chosen.take(str(timing.opening), at_entry=True)
            content["covariates"] = chosen.covariates
            content["decision"]["groups"] = [*chosen.covariates][:1]
            first = _read(table, content)[1]
    content["left_out"] = chosen.left_out_by_reason
    content["covariates"], marks = covariates.with_blank_marks(
        timing.panel, content["covariates"], first.blanks
    )
    groups = content["decision"]["groups"] = choose_groups(_study(content), first.cohort)
    study, records = _read(table, content)

    findings = [found_id, *sampling_findings(sampling), *shape.findings, found_pattern]
    findings = [arms.finding if arms and each.role == "treatment" else each for each in findings]
    findings += [*marks, *chosen.findings]
    findings.append(
        Finding("groups", ", ".join(groups), "the covariates that split people most simply")
    )
    warnings = [
        *unused_entry(timing),
        *chosen.warnings,
        *immortal_time(screen, study),
        *deaths_as_drop_out(screen, study),
        *records.warnings,
        *tied_warning(tied),
    ]
    return Draft(study_text(content), findings, study, replace(records, warnings=warnings))


def _entry_confounds(timing: Timing, hints: Hints, ties: Ties, chosen: dict[str, Keys]) -> bool:
    """Where time counts from each one's entry, the steps no longer stand for the calendar.

    And a date of birth or of diagnosis gives an age or a duration only beside the date of entry.
    """
    counts_from_entry = timing.clock == "own" or (timing.dated and not ties.study.time.start)
    if not (counts_from_entry and timing.opening) or hints.covariates is not None:
        return False
    is_unwanted = timing.opening in Listing.of(ties.sheet, hints.leave_out, "leave-out").columns
    has_dates = any(keys.get("dated") for keys in chosen.values())
    return not is_unwanted and (has_dates or ties.is_tied(timing.opening, at_entry=True))


def _with_eligible_as_where(sheet: Sheet, hints: Hints) -> Hints:
    """With a row per person, those who are not eligible never will be."""
    choice = with_codes(sheet, sheet.choice(str(hints.eligible), "eligible"), "eligible")
    where = f"{choice.column}={','.join(choice.values or '1')}"
    return hints.model_copy(update={"where": (*hints.where, where), "eligible": NONE})


def _study(content: Keys) -> Study:
    return validated(Study, content, "The draft")


def _read(table: Table, content: Keys) -> tuple[Study, Records]:
    study = _study(content)
    refuse_too_many_levels(study)
    account = Account(list(table.request.account.notes), list(table.request.account.warnings))
    request = replace(table.request, account=account, on_calendar=bool(study.time.start))
    return study, read_table(replace(table, request=request), study)
