"""Columns of text to days. A placeholder is no date, and a faulty cell is flagged."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from enum import Enum, auto

import numpy as np

from raydt.common.arrays import Array
from raydt.reading import date_forms
from raydt.reading.account import Account
from raydt.reading.date_forms import EITHER_ORDER, Day
from raydt.reading.table import MISSING, NUMBER, Column, Table
from raydt.reading.zones import local_days
from raydt.study.time import DAYS_IN

_DIGITS_OF_A_DAY = re.compile(r"(19|20)\d\d[01]\d[0-3]\d([.,]0+)?")
INDEX = re.compile(r"-?\d{1,4}([.,]\d*)?")
SAMPLED_TEXTS = 1000
_SERIAL = re.compile(r"(\d{1,5}|295\d{4})([.,]\d+)?")
_ZONED = re.compile(r":\d\d(\.\d+)? ?(z|utc|[+-]\d\d(:?\d\d)?)$")
_IN_UTC = re.compile(r"(\d{4}-\d\d-\d\d)[t ](\d\d:\d\d:\d\d)(?:\.0+)? ?(?:z|utc|\+00(?::?00)?)")
# R, SAS and Stata count days too, from later origins, so their numbers stay below this.
LEAST_EXCEL_SERIAL = 30_000
LAST_PLACEHOLDER_SERIAL = 2
YEARS = range(1880, 2100)
SHIFTED_YEARS = range(YEARS[0], 2900)
MANY_SHIFTED, FEWEST_SHIFTED = 0.1, 5
LATEST_SHORT_YEAR = 2040
"""A year of two digits that is read as later than this may be of the century before."""
TOO_EARLY = f"the year is before {YEARS[0]}; correct it, or leave the cell empty"
TOO_LATE = f"the year is after {YEARS[-1]}; correct it, or leave the cell empty"
IS_OUTLYING = timedelta(5 * 365)
FEWEST_MIDNIGHTS = 5


class Gap(Enum):
    """Why a cell that is not faulty has no day."""

    BLANK = auto()
    PLACEHOLDER = auto()
    NO_END = auto()


Reading = date | Gap | str
"""Text says what is wrong with the cell."""


@dataclass(frozen=True)
class Dates:
    """Each is [rows]."""

    days: Array
    """datetime64[D], NaT where there is none."""
    absent: Array
    """bool: blank, or a placeholder."""
    placeholder: Array
    no_end: Array
    """bool: a placeholder far in the future, as for what is still going on."""


def read_dates(
    table: Table,
    name: str,
    *,
    birth: bool = False,
    is_edge: bool = False,
    months: bool = False,
    needed: bool = False,
) -> Dates:
    """With `months`, the day is optional. A `needed` date may not be a placeholder.

    The start or end of a period `is_edge`: it may well lie beyond any calendar.
    """
    column = table[name]
    readings = _readings(table, name, birth, months, YEARS)
    # On a calendar they would be slips, or else dates that no longer say when.
    if not table.request.on_calendar and _are_shifted(readings, is_edge):
        readings = _readings(table, name, birth, months, SHIFTED_YEARS)
    if is_edge:
        readings = [Gap.NO_END if each == TOO_LATE else each for each in readings]

    def rows_with(reading: Reading) -> Array:
        if reading not in readings:
            return np.zeros(len(column.codes), bool)
        return np.asarray(np.array([each == reading for each in readings], bool)[column.codes])

    for why in dict.fromkeys(each for each in readings if isinstance(each, str)):
        table.flag(rows_with(why), name, why)
    blank, unknown, no_end = map(rows_with, (Gap.BLANK, Gap.PLACEHOLDER, Gap.NO_END))
    placeholder = unknown | no_end
    if needed:
        table.flag(
            placeholder,
            name,
            "this is a placeholder for no date; give the real one, or drop the row",
        )
    elif placeholder.any():
        example = column.texts[column.codes[placeholder.argmax()]]
        table.note(f"{column.header} has placeholders, such as {example}, read as no date")
        if unknown.any() and blank.any() and not (birth or is_edge):
            table.request.account.warn(
                f"{column.header} has both blanks and placeholders for dates. If a placeholder "
                "means that it happened on an unknown day, those are missed: fill them in."
            )
    given = [each if isinstance(each, date) else None for each in readings]
    days = np.array(given, "datetime64[D]")
    return Dates(days[column.codes], blank | placeholder, placeholder, no_end)


def holds_dates(column: Column, on_calendar: bool = False) -> bool:
    """In a study with a calendar, a number of five digits or more is a date too."""
    texts = [text for text, blank in zip(column.texts, column.missing, strict=True) if not blank]
    texts = texts[:SAMPLED_TEXTS]
    count = INDEX if on_calendar else NUMBER
    numbers = [t for t in texts if count.fullmatch(t.lower()) and not _DIGITS_OF_A_DAY.fullmatch(t)]
    return 2 * len(numbers) < len(texts)


def days_if_dated(table: Table, name: str) -> Array | None:
    """Each row's days since 1970, or None if few values are dates. No fault is recorded."""
    texts = (text.casefold() for text in table[name].texts[:SAMPLED_TEXTS])
    if not any(date_forms.written_day(text, False, True) for text in texts):
        return None
    quiet = replace(table, request=replace(table.request, account=Account()))
    dates = read_dates(quiet, name, months=True)
    days = dates.days
    if dates.absent.all() or np.isnat(days[~dates.absent]).mean() > 0.5:
        return None
    return np.asarray((days - np.datetime64(0, "D")) / np.timedelta64(1, "D"))


def read_years(table: Table, name: str) -> Array:
    """Each row's date as a year with its fraction [rows], or NaN."""
    days, column = read_dates(table, name, months=True).days, table[name]
    years = 1970 + (days - np.datetime64(0, "D")) / np.timedelta64(1, "D") / DAYS_IN["year"]
    written = (date_forms.written_day(text.casefold(), False, True) for text in column.texts)
    is_short = np.array([bool(day and day[1]) for day in written], bool)[column.codes]
    why = "its century cannot be told; write the year in full"
    table.flag(is_short & (years > LATEST_SHORT_YEAR), name, why)
    return np.asarray(years)


def _are_shifted(readings: list[Reading], is_edge: bool) -> bool:
    """To hide who people are, some files move every date on by a century or two."""
    late, sound = readings.count(TOO_LATE), sum(isinstance(each, date) for each in readings)
    if late >= FEWEST_SHIFTED:
        return late > MANY_SHIFTED * (late + sound)
    return bool(late and not (sound or is_edge))


def _readings(table: Table, name: str, birth: bool, months: bool, years: range) -> list[Reading]:
    """One for each of the column's texts."""
    texts = [text.casefold() for text in table[name].texts]
    day_first = _day_first(table, name) if any(map(EITHER_ORDER.fullmatch, texts)) else False
    known = _from_serials(table, texts, birth, years) | _from_midnights(table, texts, years)
    readings: list[Reading] = []
    suspects = set(date_forms.ZEROS)
    for text in texts:
        if text in MISSING:
            readings.append(Gap.BLANK)
        elif text in known:
            readings.append(known[text])
        elif not (written := date_forms.written_day(text, day_first, months)):
            readings.append("this is not a date; write it as YYYY-MM-DD")
        elif written[1] and birth:
            readings.append("the century of a birth cannot be told; write the year in full")
        else:
            readings.append(_checked(written[0], years))
            if written[1]:
                table.note("two-digit years were read as 1969 to 2068")
                suspects |= date_forms.CUT_SHORT
    return readings if birth else _without_those_apart(readings, suspects)


def _checked(day: Day, years: range) -> Reading:
    if day in date_forms.BEFORE_ALL:
        return Gap.PLACEHOLDER
    is_among_shifted = years is SHIFTED_YEARS and day[0] in years
    if (day in date_forms.AFTER_ALL and not is_among_shifted) or day[0] == date_forms.LAST_YEAR:
        return Gap.NO_END
    if day[0] not in years:
        return TOO_EARLY if day[0] < YEARS[0] else TOO_LATE
    try:
        return date(*day)
    except ValueError:
        return "the calendar has no such day; correct it, or check which of day and month is first"


def _without_those_apart(readings: list[Reading], suspects: set[date]) -> list[Reading]:
    """A day that could be real is a placeholder if the column's other days are all years later."""
    days = {each for each in readings if isinstance(each, date)}
    earliest = min(days - suspects, default=date.min)
    apart = {day for day in days & suspects if earliest - day > IS_OUTLYING}
    return [Gap.PLACEHOLDER if each in apart else each for each in readings]


def _from_serials(table: Table, texts: list[str], birth: bool, years: range) -> dict[str, Reading]:
    serials = {text: int(re.split("[.,]", text)[0]) for text in texts if _SERIAL.fullmatch(text)}
    are_excels = max(serials.values(), default=0) >= LEAST_EXCEL_SERIAL
    readings: dict[str, Reading] = {}
    for text, serial in serials.items():
        if serial <= (LAST_PLACEHOLDER_SERIAL if are_excels else -1):
            readings[text] = Gap.PLACEHOLDER
        elif not are_excels or (serial < LEAST_EXCEL_SERIAL and not birth):
            readings[text] = (
                "this is not a date; write it as YYYY-MM-DD "
                "(a count of days this small could be Excel's, R's or SAS's)"
            )
        elif serial > (date.max - table.serial_zero).days:
            readings[text] = Gap.NO_END
        else:
            day = table.serial_zero + timedelta(serial)
            readings[text] = _checked(day.timetuple()[:3], years)
    if are_excels:
        system = max(table.serial_zero.year, 1900)
        table.note(f"numbers in date columns were read as Excel's serial dates ({system} system)")
    return readings


def _from_midnights(table: Table, texts: list[str], years: range) -> dict[str, Reading]:
    """R and pandas write a local midnight in UTC, which east of Greenwich is the day before."""
    given = [text for text in texts if text not in MISSING]
    if not any(map(_ZONED.search, given)):
        return {}
    parts = [found for found in map(_IN_UTC.fullmatch, given) if found]
    days = None
    if len(parts) == len(given) >= FEWEST_MIDNIGHTS:
        with suppress(ValueError, OverflowError):  # Flagged when it is read as written.
            days = local_days([datetime.fromisoformat(f"{p[1]}T{p[2]}Z") for p in parts])
    if days is None:
        table.note("times with a zone count on the date as written")
        return {}
    if any(str(day) != written[1] for day, written in zip(days, parts, strict=True)):
        table.request.account.warn(
            f"{table.title}: times in UTC are all midnights of one time zone, and count on its "
            "dates, a day later than written. If that is wrong, export the dates without times."
        )
    checked = (_checked(day.timetuple()[:3], years) for day in days)
    return dict(zip(given, checked, strict=True))


def _day_first(table: Table, name: str) -> bool:
    """Settle the order from every date in the table, or flag that it cannot be done."""
    if order := table.request.reading.date_order:
        return order == "dmy"
    found = (EITHER_ORDER.fullmatch(t.casefold()) for c in table.columns for t in c.texts)
    pairs = {(int(match[1]), int(match[2])) for match in found if match}
    day_first = any(second <= 12 < first <= 31 for first, second in pairs)
    month_first = any(first <= 12 < second <= 31 for first, second in pairs)
    if day_first != month_first:
        order_text = "day before the month" if day_first else "month before the day"
        table.note(f"dates have the {order_text}, since some can be read no other way")
        return table.guess("Give --date-order dmy or --date-order mdy", day_first)
    column = table[name]
    matches = [EITHER_ORDER.fullmatch(text.casefold()) for text in column.texts]
    unclear = np.array([bool(m and int(m[1]) != int(m[2])) for m in matches])[column.codes]
    problem = "the file mixes both orders" if day_first else "day and month cannot be told apart"
    table.flag(unclear, name, f"{problem}. Give --date-order dmy or --date-order mdy")
    if unclear.any():  # Checks on dates read in a guessed order would only mislead.
        table.request.account.stop_if_faulty()
    return False
