"""Columns of text to ids, numbers and covariates. A faulty cell is flagged and read as NaN."""

import re
from collections.abc import Container, Mapping

import numpy as np

from raydt.common.arrays import Array
from raydt.reading.table import MISSING, Column, Table
from raydt.study.covariates import Binary, Categorical, Recorded

EXCLUDED = -np.inf
BLANK = np.inf
MAX_DOSES = 120
CHANGES = "it changes within a person; give the baseline value in every row, or set changes"
# Value labels by which a file marks a code as no value.
NO_VALUE = re.compile(r"missing|unknown|refused|don.?t know|not (known|done|measured|recorded)")
TRUTH = dict.fromkeys(("yes", "y", "true", "t"), 1.0) | dict.fromkeys(("no", "n", "false", "f"), 0)
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_ROUNDED_ID = re.compile(r"\d[.,]\d+[eE]\+\d+")


def read_ids(table: Table, name: str) -> tuple[Array, Array]:
    """Each row's person [rows], and the ids [people] as written."""
    column = table[name]
    table.flag(column.missing[column.codes], name, "every row needs an id")
    rounded = np.array([bool(_ROUNDED_ID.fullmatch(text)) for text in column.texts], bool)
    table.flag(rounded[column.codes], name, "this id has lost digits; export ids as text")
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
) -> Array:
    """Each row's number [rows]. `codes` gives texts that stand for one, for BLANK or EXCLUDED."""
    column = table[name]
    meanings = {normalised(text): value for text, value in (codes or {}).items()}
    texts = spellings(column, meanings)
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
    codes = {"": BLANK} | {normalised(text): value for text, value in codes.items()}
    codes |= dict.fromkeys(map(normalised, spec.missing), codes[""])
    codes |= {
        normalised(old): codes.get(normalised(new), np.nan) for old, new in (renamed or {}).items()
    }
    if isinstance(spec, Binary):
        return read_numbers(table, name, 0, 1, True, codes)
    if not isinstance(spec, Categorical):
        top = np.inf if spec.maximum is None else spec.maximum
        values = read_numbers(table, name, spec.edges[0], top, False, codes)
        if spec.scale == "log":
            why = "on a log scale it must be above 0; correct it, or remove the covariate's scale"
            table.flag((values <= 0) & (values != EXCLUDED), name, why)
        return values
    column = table[name]
    levels = np.array([_level(text, codes) for text in spellings(column, codes)], np.float32)
    why = f"use one of {', '.join(spec.labels)}, or add this spelling to the study file"
    table.flag(np.isnan(levels)[column.codes], name, why)
    return np.asarray(levels[column.codes])


def differ(left: Array, right: Array) -> Array:
    """False where either is BLANK, or is NaN and so flagged already."""
    return np.asarray(((left < right) | (left > right)) & (left != BLANK) & (right != BLANK))


def spellings(column: Column, meanings: Container[str]) -> list[str]:
    """What each text stands for: its label if that has a meaning or is a number, else itself."""

    def spelling(text: str) -> str:
        label = normalised(column.labels[text])
        if label in meanings or NUMBER.fullmatch(label):
            return label
        return "" if NO_VALUE.fullmatch(label) else normalised(text)

    return [spelling(t) if t in column.labels else normalised(t) for t in column.texts]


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


def _level(text: str, meanings: Mapping[str, float]) -> float | None:
    """A code is the same level whether it is written 2 or 2.0."""
    return _meaning(text if text in meanings else without_zero_decimals(text), meanings)


def _meaning(text: str, meanings: Mapping[str, float]) -> float | None:
    return meanings.get(text, meanings.get("") if text in MISSING else None)
