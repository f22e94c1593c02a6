"""A look at the columns that a study does not use, for any that could confound it."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from raydt.cohort.cohort import Records
from raydt.common.errors import InputError
from raydt.reading.account import Account
from raydt.reading.drafting.reasons import CANNOT_CONFOUND
from raydt.reading.drafting.sheet import Sheet, joined
from raydt.reading.formats.frames import Frame
from raydt.reading.formats.opening import read_source
from raydt.reading.table import ColumnRequest, Table, plain
from raydt.reading.ties import Ties
from raydt.study import Study

MOST_CELLS = 5_000_000


def tied_warning(names: list[str]) -> list[str]:
    if not names:
        return []
    return [
        f"The study does not use {joined(names)}, which the data tie strongly to both treatment "
        "and event. Whatever of this was known before treatment is a confounder, and the results "
        "are biased without it: add it to the covariates."
    ]


def with_unused_examined(
    records: Records, study: Study, table: Table, source: Path | Frame, used: Iterable[str]
) -> Records:
    account = Account(list(records.notes), list(records.warnings))
    request = replace(table.request, account=account)
    examine_unused(study, request, source, table.part, used, lambda last_row: records)
    return replace(records, file_rows=None, notes=account.notes, warnings=account.warnings)


def examine_unused(
    study: Study,
    request: ColumnRequest,
    source: Path | Frame,
    part: str | None,
    used: Iterable[str],
    records_up_to: Callable[[int], Records],
) -> None:
    """`used` are the study's plain column names. Of a large file, only the first rows are read."""
    if study.treatment.randomised:
        return
    a_look = replace(request, columns=None, account=Account(), most_cells=MOST_CELLS)
    harmless = (own for why, own in study.left_out.items() if why in CANNOT_CONFOUND)
    passed_over = {*used, *(plain(name) for own in harmless for name in own)}
    try:
        whole = next(each for each in read_source(source, a_look) if each.part == part)
        unused = {c.header: c for c in whole.columns if plain(c.header) not in passed_over}
        if not (unused and len(whole.rows)):
            return
        sheet = Sheet(replace(whole, columns=[*unused.values()]))
        ties = Ties.of(sheet, study, records_up_to(int(whole.rows[-1])))
        tied = [name for name in unused if ties.is_tied(name) and not ties.restates_a_role(name)]
        request.account.warnings += tied_warning(tied)
    except (InputError, StopIteration):
        request.account.note(
            "The columns that the study does not use could not be searched for confounders."
        )
