"""Stata, SAS and SPSS store a date as a count. Its display format's family says of what."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta

from raydt.reading.formats.columns import from_values
from raydt.reading.table import Column

STATA_AND_SAS_ZERO, SPSS_ZERO = datetime(1960, 1, 1), datetime(1582, 10, 14)
STATA_WEEKS = 52

Conversion = Callable[[float], object]


def _counting(unit: timedelta, zero: datetime = STATA_AND_SAS_ZERO) -> Conversion:
    return lambda count: zero + count * unit


def _months(each: int) -> Conversion:
    def first_month(count: float) -> str:
        years, month = divmod(int(count // 1) * each, 12)
        return f"{STATA_AND_SAS_ZERO.year + years:04}-{month + 1:02}"

    return first_month


def _weeks(count: float) -> datetime:
    years, week = divmod(int(count // 1), STATA_WEEKS)
    return datetime(STATA_AND_SAS_ZERO.year + years, 1, 1) + timedelta(weeks=week)


_SAS_DAYS = (
    r"DATE|DAY|DOWNAME|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MON(YY|NAME|TH)|YYMON|YEAR"
    r"|QTRR?|WEEK(DAT[EX]|DAY|[UVW])|YYWEEK[UVW]|WORDDAT[EX]|JUL(IAN|DAY)|([BE]|IS|ND)8601DA"
    r"|NLDATE[A-Z]*|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)|MINGUO|NENGO|H(EB)?DATE"
)
_SAS_SECONDS = (
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|([BE]|IS|ND)8601(D[NTXZ]|LX)"
    r"|NLDATM[A-Z]*|[A-Z]{3}DFDT"
)
_SAS = {
    rf"(?i:{_SAS_DAYS})[\d.]*": _counting(timedelta(days=1)),
    rf"(?i:{_SAS_SECONDS})[\d.]*": _counting(timedelta(seconds=1)),
}
_SPSS_SECONDS = r"([AEJS]?DATE|QYR|MOYR|WKYR|DATETIME|YMDHMS)[\d.]*"
FAMILIES: dict[str, dict[str, Conversion]] = {
    "read_dta": {
        r"%-?t?d.*": _counting(timedelta(days=1)),
        r"%-?t[cC].*": _counting(timedelta(milliseconds=1)),
    },
    "read_sav": {_SPSS_SECONDS: _counting(timedelta(seconds=1), SPSS_ZERO)},
    "read_xport": _SAS,
    "read_sas7bdat": _SAS,
}
"""By pyreadstat's name for the reader."""
STATA_PERIODS = {r"%-?tw.*": _weeks, r"%-?tm.*": _months(1), r"%-?tq.*": _months(3)}
STATA_PERIODS[r"%-?th.*"] = _months(6)


def with_dates(column: Column, reader: str, display: str, on_calendar: bool) -> Column:
    """In a study that is not `on_calendar`, Stata's months and such stay counts, as its steps."""
    families = FAMILIES[reader] | (STATA_PERIODS if on_calendar else {})
    for pattern, conversion in families.items():
        if re.fullmatch(pattern, display):
            dates = from_values(column.header, (_date(text, conversion) for text in column.texts))
            return replace(dates, codes=dates.codes[column.codes])
    return column


def _date(text: str, conversion: Conversion) -> object:
    """What is beyond any calendar stays as it is, and is refused where a date is needed."""
    try:
        return conversion(float(text))
    except (ValueError, OverflowError):
        return text
