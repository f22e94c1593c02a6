"""Columns of text to ids, numbers and covariates. A faulty cell is flagged and read as NaN."""

import re
from collections.abc import Callable, Container, Mapping

import numpy as np

from raydt.common.arrays import Array
from raydt.reading.dates import holds_dates, read_years
from raydt.reading.no_value import NO_VALUE, USUAL_CODES, codes_among
from raydt.reading.table import MISSING, NUMBER, Column, Table
from raydt.study.covariates import Binary, Categorical, Continuous, Recorded

EXCLUDED = -np.inf
BLANK = np.inf
MAX_DOSES = 120
CHANGES = "it changes within a person; give the baseline value in every row, or set changes"
LOST_DIGITS = "this id has lost digits; export ids as text"
TRUTH = dict.fromkeys(("yes", "y", "true", "t"), 1.0) | dict.fromkeys(("no", "n", "false", "f"), 0)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
ROUNDED_ID = re.compile(r"\d[.,]\d+[eE]\+\d+")


def read_ids(table: Table, name: str) -> tuple[Array, Array]:
    """Each row's person [rows], and the ids [people] as written."""
    column = table[name]
    table.flag(column.blank_rows, name, "every row needs an id")
    rounded = np.array([bool(ROUNDED_ID.fullmatch(text)) for text in column.texts], bool)
    table.flag(rounded[column.codes], name, LOST_DIGITS)
    used = np.zeros(len(column.texts), bool)
    used[column.codes] = True
    return (np.cumsum(used, dtype=np.int32) - 1)[column.codes], np.array(column.texts, object)[used]


def read_numbers(
    table: Table,
    name: str,
    low: float,
    high: float,
    whole: bool = True,
    codes: Mapping[str, float] | None = None,
    dtype: type = np.float32,
    unit: str | None = None,
) -> Array:
    """Each row's number [rows]. `codes` gives texts that stand for one, for BLANK or EXCLUDED."""
    column = table[name]
    meanings = {normalised(text): value for text, value in (codes or {}).items()}
    texts = [t if t in meanings else without_unit(t, unit) for t in spellings(column, meanings)]
    numerals = [text for text in texts if NUMBER.fullmatch(text)]
    # 1,234 is a decimal only where the file or the column's other values show it to be.
    marks = {m for t in numerals if not _THOUSANDS.fullmatch(t) for m in ".," if m in t}
    marks = marks or {"," if table.decimal_comma else "."}
    if any("," in text for text in numerals):
        table.note("commas in numbers were read as decimal points")
    values, unclear = np.full(len(texts), np.nan), np.zeros(len(texts), bool)
    for number, text in enumerate(texts):
        if (meaning := _meaning(text, meanings)) is not None:
            values[number] = meaning
        elif _THOUSANDS.fullmatch(text) and marks != {text[-4]}:
            unclear[number] = True
        elif NUMBER.fullmatch(text) and abs(value := float(text.replace(",", "."))) < 1e38:
            values[number] = value + 0.0  # -0 must hash as 0.
    fine = (values >= low) & (values <= high) & ((values == np.round(values)) | (not whole))
    fine |= np.isinf(values)
    if low > -np.inf:
        span = f"from {low:g} to {high:g}" if high < np.inf else f"of {low:g} or more"
    else:
        span = f"up to {high:g}" if high < np.inf else ""
    table.flag(unclear[column.codes], name, "thousands or decimals? Remove thousands separators")
    why = f"it must be a {'whole ' * whole}number {span}".rstrip()
    table.flag((~fine & ~unclear)[column.codes], name, why)
    return np.asarray(np.where(fine, values, np.nan).astype(dtype)[column.codes])


def read_any_numbers(table: Table, name: str) -> Array:
    """float64 [rows], NaN where blank."""
    values = read_numbers(table, name, -np.inf, np.inf, False, {"": BLANK}, np.float64)
    return np.where(values == BLANK, np.nan, values)


def read_flags(table: Table, name: str, may_be_missing: bool = False) -> Array:
    """0 or 1 [rows], or BLANK where that is allowed."""
    return read_numbers(table, name, 0, 1, codes=TRUTH | ({"": BLANK} if may_be_missing else {}))


def read_covariate(
    table: Table, name: str, spec: Recorded, renamed: Mapping[str, str] | None = None
) -> Array:
    """Each row's value, level, BLANK or EXCLUDED [rows]. `renamed` turns codes into ours."""
    codes: dict[str, float] = dict.fromkeys(spec.exclude, EXCLUDED)
    if isinstance(spec, Categorical):
        for level, (label, others) in enumerate(spec.levels.items()):
            codes |= dict.fromkeys((label, *others), level)
    else:
        codes = (TRUTH | {"0": 0, "1": 1} if isinstance(spec, Binary) else spec.codes) | codes
    spelled = as_written if isinstance(spec, Categorical) and spec.match_case else normalised
    codes = {"": BLANK} | {spelled(text): value for text, value in codes.items()}
    codes |= dict.fromkeys(map(spelled, spec.missing), codes[""])
    codes |= {spelled(old): codes.get(spelled(new), np.nan) for old, new in (renamed or {}).items()}
    if isinstance(spec, Binary):
        return read_numbers(table, name, 0, 1, True, codes)
    if isinstance(spec, Continuous):
        return _read_measurements(table, name, spec, codes)
    column, unlisted = table[name], spec.labels.index(spec.otherwise) if spec.otherwise else np.nan
    found = (_level(text, codes) for text in spellings(column, codes, spelled))
    levels = np.array([unlisted if level is None else level for level in found], np.float32)
    why = f"use one of {', '.join(spec.labels)}, or add this spelling to the study file"
    table.flag(np.isnan(levels)[column.codes], name, why)
    return np.asarray(levels[column.codes])


def _read_measurements(
    table: Table, name: str, spec: Continuous, codes: Mapping[str, float]
) -> Array:
    if spec.dated and holds_dates(table[name]):
        return np.nan_to_num(read_years(table, name), nan=codes[""]).astype(np.float32)
    top = np.inf if spec.maximum is None else spec.maximum
    values = read_numbers(table, name, spec.edges[0], top, False, codes, unit=spec.unit)
    if spec.scale == "log":
        why = "on a log scale it must be above 0; correct it, or remove the covariate's scale"
        table.flag((values <= 0) & (values != EXCLUDED), name, why)
    warn_of_codes(table, name, values, "list it under the covariate's key missing")
    return values


def warn_of_codes(table: Table, name: str, values: Array, remedy: str) -> None:
    column = table[name]
    by_text = np.full(len(column.texts), np.nan, values.dtype)
    by_text[column.codes] = values
    for code in codes_among(by_text, np.bincount(column.codes, minlength=len(by_text))):
        table.request.account.warn(
            f"{column.header} has the value {code:g}, which is unlike the rest and was read as a "
            f"number. If it stands for no value, {remedy}."
        )


def differ(left: Array, right: Array) -> Array:
    """False where either is BLANK, or is NaN and so flagged already."""
    return np.asarray(((left < right) | (left > right)) & (left != BLANK) & (right != BLANK))


def as_number(text: str) -> float:
    """NaN if it is neither a number nor a yes or no."""
    text = text.casefold()
    return float(text.replace(",", ".")) if NUMBER.fullmatch(text) else TRUTH.get(text, np.nan)


def without_zero_decimals(text: str) -> str:
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", text)


def normalised(text: str) -> str:
    if NUMBER.fullmatch(text):
        return text
    return re.sub(r"(?<=[<>=]) ", "", " ".join(text.casefold().split())).replace("\u2212", "-")


def as_written(text: str) -> str:
    return " ".join(text.split())


def without_unit(text: str, unit: str | None) -> str:
    """Of a normalised text. The unit may be in the singular or the plural."""
    if not unit:
        return text
    unit = normalised(unit)
    for form in (unit, unit.removesuffix("s"), f"{unit}s"):
        bare = text.removesuffix(form).removeprefix(form).strip()
        if form and NUMBER.fullmatch(bare):
            return bare
    return text


def spellings(
    column: Column, meanings: Container[str], spelled: Callable[[str], str] = normalised
) -> list[str]:
    """What each text stands for: its label if that has a meaning or is a number, else itself."""
    is_measurement = len(column.texts) > 3 * len(column.labels) + 3

    def spelling(text: str) -> str:
        label = spelled(column.labels[text])
        if label in meanings or NUMBER.fullmatch(label):
            return label
        # Among measurements, any label on a code such as 999 says why there is none.
        is_code = is_measurement and as_number(text) in USUAL_CODES
        is_code &= not any(map(str.isdigit, label))
        return "" if is_code or NO_VALUE.fullmatch(label.casefold()) else spelled(text)

    return [spelling(t) if t in column.labels else spelled(t) for t in column.texts]


def _level(text: str, meanings: Mapping[str, float]) -> float | None:
    """A code is the same level whether it is written 2 or 2.0."""
    return _meaning(text if text in meanings else without_zero_decimals(text), meanings)


def _meaning(text: str, meanings: Mapping[str, float]) -> float | None:
    return meanings.get(text, meanings.get("") if text.casefold() in MISSING else None)
