"""The table that a draft is made from, and the rows of it that were asked for."""

import re
from dataclasses import replace
from pathlib import Path

from raydt.common.errors import InputError
from raydt.common.progress import Progress
from raydt.reading.account import Account
from raydt.reading.codes import chosen_rows
from raydt.reading.drafting.hints import NONE, Doubt, Hints
from raydt.reading.drafting.sheet import Sheet, joined
from raydt.reading.formats.frames import Frame
from raydt.reading.formats.opening import named_table, read_source
from raydt.reading.in_parts.sampling import sample_of_people
from raydt.reading.table import ColumnRequest, Table
from raydt.study.decision import Condition
from raydt.study.exports import Reading
from raydt.study.loading import validated
from raydt.study.time import DAYS_IN

_WHERE = re.compile(r"(?P<name>.+?)(?P<sign>>=|<=|!=|==|=|<|>)(?P<value>.*)")


def name_of(source: Path | Frame) -> str:
    return str(source) if isinstance(source, Path) else "The frame"


def open_table(source: Path | Frame, reading: Reading, hints: Hints, progress: Progress) -> Table:
    """Whole or for a sample of its people, with `where` and the table's name in its request."""
    account, sample = Account(), None
    request = ColumnRequest(None, reading, account)
    if isinstance(source, Path) and hints.id and not reading.table:
        sample = sample_of_people(source, request, None if hints.id == NONE else hints.id, progress)
    tables = [t for t in ([sample] if sample else read_source(source, request)) if len(t.rows)]
    account.stop_if_faulty()
    if not tables:
        raise InputError(f"{name_of(source)}: init needs a table with rows, and found none.")
    if reading.table:
        tables = [named_table(tables, reading.table)]
    elif len(tables) > 1:
        titles = joined([table.title for table in tables])
        raise Doubt(f"The table could be {titles}. Say which with --table.")
    return with_where(tables[0], hints)


def with_where(table: Table, hints: Hints) -> Table:
    sheet, reading = Sheet(table), table.request.reading
    where: dict[str, dict[str, object]] = {}
    for text in hints.where:
        name, keys = _condition(sheet, text)
        where[name] = where.get(name, {}) | keys
    conditions = {name: validated(Condition, keys, "--where") for name, keys in where.items()}
    reading = reading.model_copy(
        update={"where": conditions, "drop_copies": hints.copies == "drop"}
    )
    return replace(table, request=replace(table.request, reading=reading))


def asked_rows(table: Table, hints: Hints) -> Sheet:
    unit = (hints.unit or "").casefold().removesuffix("s")
    return Sheet(chosen_rows(table)[0], unit if unit in DAYS_IN else "day")


def _condition(sheet: Sheet, text: str) -> tuple[str, dict[str, object]]:
    match = _WHERE.fullmatch(text)
    if not match or match["sign"] in ("<", ">"):
        raise InputError(f"--where {text}: give a column, then =, !=, >= or <=, then a value.")
    name, sign, value = sheet.find(match["name"], "where"), match["sign"], match["value"].strip()
    if sign in (">=", "<="):
        return name, {"min" if sign == ">=" else "max": value}
    named = sheet.codes(name, value, "where")
    if sign == "!=":
        return name, {"levels": [level for level in sheet.levels(name) if level not in named]}
    return name, {"levels": named}
