"""Columns of text to days, in the forms that exports use."""

import re
from datetime import date, timedelta

import numpy as np

from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.reading.table import Table
from raydt.study import Study

_NAMES = "january february march april may june july august september october november december"
MONTHS = {n[:size]: m for m, n in enumerate(_NAMES.split(), 1) for size in (3, 4, 9)}
_TIME = r"(?:[t :,]+\d\d?:\d\d.*)?"
_YEAR = r"(?P<y>\d{4}|\d\d)"
_EITHER_ORDER = re.compile(rf"(\d\d?)[-/.] ?(\d\d?)[-/.] ?{_YEAR}{_TIME}")
_DAYS = (
    re.compile(rf"(?P<y>\d{{4}})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?){_TIME}"),
    re.compile(r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)"),
    re.compile(rf"(?P<d>\d\d?)[-/. ]*(?P<m>[a-z]+)[-/., ]*{_YEAR}{_TIME}"),
    re.compile(rf"(?P<m>[a-z]+)\.? (?P<d>\d\d?),? (?P<y>\d{{4}}){_TIME}"),
)
_WHOLE_MONTHS = (
    re.compile(r"(?P<y>\d{4})(?:[-/m]|(?=\d\d))(?P<m>\d\d?)"),
    re.compile(r"(?P<m>\d\d?)[-/](?P<y>\d{4})"),
    re.compile(rf"(?P<m>[a-z]+)[- ]?{_YEAR}"),
)
_SERIAL = re.compile(r"\d{1,5}([.,]\d+)?")
_ZONED = re.compile(r":\d\d(\.\d+)? ?(z|utc|[+-]\d\d(:?\d\d)?)$")
EXCEL_EPOCH = date(1899, 12, 30)
# R, SAS and Stata count days too, from later origins, so their numbers stay below this.
LEAST_EXCEL_SERIAL = 30_000
UNIT_DAYS = {"day": 1, "week": 7}
UNIT_MONTHS = {"month": 1, "quarter": 3, "year": 12}
YEARS = range(1880, 2100)


def read_dates(table: Table, name: str, *, birth: bool = False, months: bool = False) -> Array:
    """datetime64[D] [rows], NaT where empty or faulty. With `months`, the day is optional."""
    column = table[name]
    texts, missing = [text.casefold() for text in column.texts], column.missing
    day_first = _day_first(table, name) if any(map(_EITHER_ORDER.fullmatch, texts)) else False
    serials = {text: int(re.split("[.,]", text)[0]) for text in texts if _SERIAL.fullmatch(text)}
    if max(serials.values(), default=0) < LEAST_EXCEL_SERIAL:
        serials = {}
    days = np.full(len(texts), "NaT", "datetime64[D]")
    for number, text in enumerate(texts):
        if text in serials:
            table.note("numbers in date columns were read as Excel's serial dates (1900 system)")
            if serials[text] >= (1 if birth else LEAST_EXCEL_SERIAL):
                days[number] = EXCEL_EPOCH + timedelta(serials[text])
        elif parts := _parts(text, day_first, months):
            if len(parts["y"]) == 2 and not birth:
                table.note("two-digit years were read as 1969 to 2068")
                parts["y"] = ("19" if parts["y"] > "68" else "20") + parts["y"]
            days[number] = _day(parts)
    if any(map(_ZONED.search, texts)):
        table.note("times with a zone count on the date as written")
    why = "this is not a date; write it as YYYY-MM-DD"
    if not serials and any(map(_SERIAL.fullmatch, texts)):
        why += " (a count of days this small could be Excel's, R's or SAS's)"
    table.flag((np.isnat(days) & ~missing)[column.codes], name, why)
    return np.asarray(days[column.codes])


def first_month(study: Study) -> np.datetime64:
    if not study.time.start or study.time.unit not in UNIT_MONTHS | UNIT_DAYS:
        units = ", ".join(UNIT_DAYS | UNIT_MONTHS)
        raise InputError(f"Dates need a calendar: set time.start, and time.unit to one of {units}.")
    return np.datetime64(study.time.start, "M")


def step_of(study: Study, days: Array) -> Array:
    """Steps since the study's start, as floats: NaN where there is no date."""
    return np.asarray(np.floor(whole_units(study, days) / study.time.stride))


def whole_units(study: Study, days: Array) -> Array:
    """Calendar units since the study's start."""
    time, first = study.time, first_month(study)
    if time.unit in UNIT_DAYS:
        elapsed = (days - np.datetime64(time.start, "D")) / np.timedelta64(
            UNIT_DAYS[time.unit], "D"
        )
    else:
        elapsed = (days.astype("datetime64[M]") - first) / np.timedelta64(
            UNIT_MONTHS[time.unit], "M"
        )
    return np.asarray(np.floor(elapsed))


def _parts(text: str, day_first: bool, months: bool) -> dict[str, str] | None:
    if found := _EITHER_ORDER.fullmatch(text):
        return dict(zip("dmy" if day_first else "mdy", found.groups(), strict=True))
    for pattern in _DAYS + _WHOLE_MONTHS if months else _DAYS:
        if found := pattern.fullmatch(text):
            return found.groupdict()
    return None


def _day(parts: dict[str, str]) -> date | None:
    try:
        day = date(int(parts["y"]), int(MONTHS.get(parts["m"], parts["m"])), int(parts.get("d", 1)))
    except ValueError:
        return None
    return day if day.year in YEARS else None


def _day_first(table: Table, name: str) -> bool:
    """Settle the order from every date in the table, or flag that it cannot be done."""
    if order := table.request.reading.date_order:
        return order == "dmy"
    found = (_EITHER_ORDER.fullmatch(t.casefold()) for c in table.columns for t in c.texts)
    pairs = {(int(match[1]), int(match[2])) for match in found if match}
    day_first = any(second <= 12 < first <= 31 for first, second in pairs)
    month_first = any(first <= 12 < second <= 31 for first, second in pairs)
    if day_first != month_first:
        order_text = "day before the month" if day_first else "month before the day"
        table.note(f"dates have the {order_text}, since some can be read no other way")
        return day_first
    column = table[name]
    matches = [_EITHER_ORDER.fullmatch(text.casefold()) for text in column.texts]
    unclear = np.array([bool(m and int(m[1]) != int(m[2])) for m in matches])[column.codes]
    problem = "the file mixes both orders" if day_first else "day and month cannot be told apart"
    table.flag(unclear, name, f"{problem}. Give --date-order dmy or --date-order mdy")
    if unclear.any():  # Checks on dates read in a guessed order would only mislead.
        table.request.account.stop_if_faulty()
    return False
