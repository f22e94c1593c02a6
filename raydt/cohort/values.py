"""Columns of text to ids, numbers and covariates. A faulty cell is flagged and read as NaN."""

import re
from collections.abc import Mapping

import numpy as np

from raydt.arrays import Array
from raydt.cohort.table import MISSING, Table
from raydt.study.covariates import Binary, Categorical, Covariate

EXCLUDED = -np.inf
TRUTH = dict.fromkeys(("yes", "y", "true", "t"), 1.0) | dict.fromkeys(("no", "n", "false", "f"), 0)
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")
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
) -> Array:
    """float32 [rows]. `codes` gives texts that stand for a number, or for EXCLUDED."""
    column = table[name]
    texts = [_key(text) for text in column.texts]
    meanings = {_key(text): value for text, value in (codes or {}).items()}
    numerals = [text for text in texts if _NUMBER.fullmatch(text)]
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
        elif _NUMBER.fullmatch(text) and abs(value := float(text.replace(",", "."))) < 1e38:
            values[number] = value + 0.0  # -0 must hash as 0.
    fine = (values >= low) & (values <= high) & ((values == np.round(values)) | (not whole))
    fine |= values == EXCLUDED
    span = f"from {low:g} to {high:g}" if high < np.inf else f"of {low:g} or more"
    span = span if low > -np.inf else f"up to {high:g}" * (high < np.inf)
    table.flag(unclear[column.codes], name, "thousands or decimals? Remove thousands separators")
    why = f"it must be a {'whole ' * whole}number {span}".rstrip()
    table.flag((~fine & ~unclear)[column.codes], name, why)
    return np.asarray(np.where(fine, values, np.nan).astype(np.float32)[column.codes])


def read_flags(table: Table, name: str, may_be_missing: bool = False) -> Array:
    """0 or 1 [rows], or EXCLUDED for a missing value where that is allowed."""
    return read_numbers(table, name, 0, 1, codes=TRUTH | ({"": EXCLUDED} if may_be_missing else {}))


def read_covariate(
    table: Table, name: str, spec: Covariate, renamed: Mapping[str, str] | None = None
) -> Array:
    """float32 [rows]: values, levels or EXCLUDED. `renamed` turns an export's codes into ours."""
    codes: dict[str, float] = dict.fromkeys(spec.exclude, EXCLUDED)
    if isinstance(spec, Categorical):
        for level, (label, others) in enumerate(spec.levels.items()):
            codes |= dict.fromkeys((label, *others), level)
    else:
        codes = (TRUTH | {"0": 0, "1": 1} if isinstance(spec, Binary) else spec.codes) | codes
    codes = {_key(text): value for text, value in codes.items()}
    codes |= {_key(old): codes.get(_key(new), np.nan) for old, new in (renamed or {}).items()}
    if isinstance(spec, Binary):
        return read_numbers(table, name, 0, 1, True, codes)
    if not isinstance(spec, Categorical):
        top = np.inf if spec.maximum is None else spec.maximum
        return read_numbers(table, name, spec.edges[0], top, False, codes)
    column = table[name]
    levels = np.array([_meaning(_key(text), codes) for text in column.texts], np.float32)
    why = f"use one of {', '.join(spec.labels)}, or add this spelling to the study file"
    table.flag(np.isnan(levels)[column.codes], name, why)
    return np.asarray(levels[column.codes])


def _key(text: str) -> str:
    return re.sub(r"(?<=[<>=]) ", "", " ".join(text.casefold().split())).replace("\u2212", "-")


def _meaning(text: str, meanings: Mapping[str, float]) -> float | None:
    return meanings.get(text, meanings.get("") if text in MISSING else None)
