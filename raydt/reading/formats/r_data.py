"""R's data files. Each data frame is a table.

R stores most classes as bare numbers, which mean nothing without the class. So a column whose
class is not known here is never read.
"""

import warnings
import zoneinfo
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from raydt.common.arrays import Array
from raydt.common.errors import InputError
from raydt.reading.formats import limits
from raydt.reading.formats.columns import as_text, from_values, table_of
from raydt.reading.formats.streams import open_bytes
from raydt.reading.table import Column, ColumnRequest, Table
from raydt.reading.zones import local_days

R_ZERO = datetime(1970, 1, 1, tzinfo=UTC)
NA_INTEGER64 = np.iinfo(np.int64).min
# Classes that leave the meaning of the values as it is.
PLAIN = {
    *("AsIs", "labelled", "haven_labelled", "haven_labelled_spss", "vctrs_vctr", "difftime"),
    *("numeric", "double", "integer", "logical", "character", "glue", "ordered", "IDate", "POSIXt"),
}
BLOCK_BYTES = 2**26


@dataclass(frozen=True)
class RObject:
    value: Any
    attributes: Mapping[str, Any]

    @property
    def classes(self) -> list[str]:
        return [str(name) for name in self.attributes.get("class", ())]


class _EveryClass(dict[Any, Any]):
    """Has the parser hand over each object that has a class, with its attributes."""

    def get(self, name: str, default: Any = None) -> Any:
        return RObject


class Unreadable(Exception):
    """What a column is, and how to make it readable."""


def read_r(path: Path, request: ColumnRequest, single: bool) -> list[Table]:
    import rdata

    content = bytearray()
    with open_bytes(path, limits.MAX_WHOLE_BYTES) as stream:
        while block := stream.read(BLOCK_BYTES):
            content += block
            limits.check_whole(path, max(len(content), path.stat().st_size), "R")
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = rdata.parser.parse_data(bytes(content), extension=".rds" if single else ".rda")
            objects = rdata.conversion.convert(parsed, _EveryClass())
    except MemoryError:
        raise
    except Exception as error:  # The parser has no error class of its own.
        raise InputError(f"{path} is not readable R data. Export it from R as CSV.") from error
    named = objects if isinstance(objects, dict) else {"": objects}
    frames = {str(name): each.value for name, each in named.items() if _is_frame(each)}
    return [_table(path, n if len(frames) > 1 else None, f, request) for n, f in frames.items()]


def _is_frame(each: object) -> bool:
    is_classed = isinstance(each, RObject) and "data.frame" in each.classes
    return is_classed and isinstance(getattr(each, "value", None), dict)


def _table(path: Path, part: str | None, frame: Mapping[str, Any], request: ColumnRequest) -> Table:
    place, columns = table_of(path, part, [], 1, request), []
    for header, vector in frame.items():
        if not request.wants(str(header)):
            continue
        try:
            vector = vector if isinstance(vector, RObject) else RObject(vector, {})
            columns.append(_column(str(header), vector, place))
        except Unreadable as why:
            problem = f"{place.label}: the column {header} {why}."
            if request.columns is not None:
                raise InputError(problem) from None
            # Every column is only being looked over, and this one may play no part.
            request.account.warn(f"{problem} It was left out.")
    return table_of(path, part, columns, 1, request)


def _column(header: str, vector: RObject, place: Table) -> Column:
    meant = [name for name in vector.classes if name not in PLAIN]
    # The parser gives a vector with names as an xarray.
    value = vector.value.data if hasattr(vector.value, "coords") else vector.value
    if isinstance(value, np.ndarray) and value.shape[1:] == (1,):  # As scale() leaves it.
        value = value[:, 0]
    is_vector = isinstance(value, np.ndarray) and value.ndim == 1
    if not is_vector or len(meant) > 1 or (meant and meant[0] not in MEANINGS):
        raise Unreadable(
            f"has the R class {', '.join(vector.classes) or 'list or matrix'}, which raydt does "
            "not know. Convert it in R, with as.Date, as.numeric or as.character"
        )
    raw = np.ma.getdata(value)
    if "integer64" in meant:
        raw = raw.astype(np.float64).view(np.int64)
    given = ~np.ma.getmaskarray(value) & ~pd.isna(raw)
    given &= ~_declared_missing(raw, vector.attributes)
    codes = np.full(len(raw), -1)
    codes[given], distinct = pd.factorize(raw[given])
    values = MEANINGS[meant[0]](distinct, vector, place) if meant else distinct.tolist()
    if "difftime" in vector.classes:
        place.note(f"{header} is in {vector.attributes['units'][0]}")
    column = from_values(header, [*values, *[None] * (not given.all())])
    labels = _value_labels(vector.attributes.get("labels"), column)
    return replace(column, codes=column.codes[codes], labels=labels)


def _declared_missing(raw: Array, attributes: Mapping[str, Any]) -> Array:
    """haven keeps the codes that an SPSS file counts as missing."""
    missing = np.zeros(len(raw), bool)
    if "na_values" in attributes:
        missing |= np.isin(raw, attributes["na_values"])
    if "na_range" in attributes:
        low, high = attributes["na_range"]
        missing |= (raw >= low) & (raw <= high)
    return missing


def _value_labels(labels: Any, column: Column) -> dict[str, str]:
    if not hasattr(labels, "coords") or not labels.coords:
        return {}
    names = labels.coords[labels.dims[0]].values.tolist()
    by_code = dict(zip(map(as_text, labels.values.tolist()), map(as_text, names), strict=True))
    return {text: by_code[text] for text in column.texts if text and text in by_code}


def _levels(codes: Array, vector: RObject, place: Table) -> list[Any]:
    return [vector.attributes["levels"][code - 1] for code in codes]


def _whole_numbers(numbers: Array, vector: RObject, place: Table) -> list[Any]:
    return [None if number == NA_INTEGER64 else number for number in numbers.tolist()]


def _days(days: Array, vector: RObject, place: Table) -> list[Any]:
    """As text, so that a year out of all bounds is refused as any other would be."""
    return [str(np.datetime64(int(n // 1), "D")) if abs(n) < 1e15 else None for n in days.tolist()]


def _days_of_instants(seconds: Array, vector: RObject, place: Table) -> list[Any]:
    instants = {n: R_ZERO + timedelta(seconds=n) for n in seconds.tolist() if -6e10 < n < 2.5e11}
    name = str(next(iter(vector.attributes.get("tzone", ())), "") or "")
    name = name or place.request.reading.time_zone or ""
    days: list[Any] | None
    if name:
        try:
            zone = zoneinfo.ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise Unreadable(f"has the unknown time zone {name}. {ZONE_REMEDY}") from None
        days = [instant.astimezone(zone) for instant in instants.values()]
        if all(local.time() == time() for local in days):
            days = [local.date() for local in days]
    elif (days := local_days(list(instants.values()))) is None:
        raise Unreadable(
            f"holds times with no time zone, so their dates cannot be told. {ZONE_REMEDY}, or "
            "name that zone as reading.time_zone in the study file"
        )
    elif days:
        place.note("times with no zone are all midnights of one zone, and count on its dates")
    day_of = dict(zip(instants, days, strict=True))
    return [day_of.get(n) or _days(np.array([n / 86_400]), vector, place)[0] for n in seconds]


ZONE_REMEDY = 'Convert it in R with as.Date(x, tz = "Europe/Berlin"), using the data\'s own zone'
MEANINGS: dict[str, Callable[[Array, RObject, Table], list[Any]]] = {
    "factor": _levels,
    "integer64": _whole_numbers,
    "Date": _days,
    "POSIXct": _days_of_instants,
}
