"""The times of day that are written after dates."""

import re

import numpy as np

from raydt.common.arrays import Array
from raydt.reading.table import Column

_AFTER_A_DATE = re.compile(
    r".{6,}?[t :,-]+(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d))?(?:[.,]\d+)?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|(?P<sign>[+-])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?"
)
_EXCELS = re.compile(r"\d{5}[.,](\d+)")
MINUTES_A_DAY = 24 * 60
FEWEST_TIMES = 4
"""With fewer, they are midnights or noons of some zone, in summer and in winter."""
SAMPLED_TEXTS = 1000


def has_times_of_day(column: Column) -> bool:
    """A midnight may be written as a bare date, so not every value need have one."""
    given = [text for text, blank in zip(column.texts, column.missing, strict=True) if not blank]
    times = np.array([_part_of_day(text) for text in given[:SAMPLED_TEXTS]])
    return len(np.unique(times)) >= FEWEST_TIMES and bool(np.mean(times != 0) > 0.5)


def parts_of_days(column: Column) -> Array:
    """[rows]: since the written day began, in UTC if there is a zone. Summer time adds no hour."""
    return np.asarray(np.array([_part_of_day(text) for text in column.texts])[column.codes])


def _part_of_day(text: str) -> float:
    if serial := _EXCELS.fullmatch(text):
        return float(f"0.{serial[1]}")
    if not (found := _AFTER_A_DATE.fullmatch(text.casefold())):
        return 0.0
    hour = int(found["hour"])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "pm")
    minutes = 60 * hour + int(found["minute"]) + int(found["second"] or 0) / 60
    ahead = 60 * int(found["zone_hours"] or 0) + int(found["zone_minutes"] or 0)
    return (minutes + (ahead if found["sign"] == "-" else -ahead)) / MINUTES_A_DAY
