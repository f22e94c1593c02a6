"""What kind of covariate a column makes, as the keys of a study file."""

from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from raydt.cohort.cohort import MIN_EVENTS
from raydt.common.arrays import Array
from raydt.reading.dates import read_years
from raydt.reading.drafting.cells import (
    MOST_NUMBERED_LEVELS,
    stand_ins,
    tells_case,
    unit_beside,
    words_among_numbers,
)
from raydt.reading.drafting.names import suggests
from raydt.reading.drafting.panel import Panel
from raydt.reading.drafting.sheet import Sheet
from raydt.reading.drafting.signs import VERY_UNLIKELY
from raydt.reading.values import as_number, without_zero_decimals

FEW_LEVELS = 12
MOST_LEVELS = 200
FEWEST_IN_A_LEVEL = 3
MOST_POOLED = 0.25
POOLED = "all others"
UNTICKED = "not marked"

Keys = dict[str, Any]


def covariate_keys(panel: Panel, name: str, treated: Array, changes: bool) -> Keys:
    """`treated` [rows] helps to tell a code from a measurement."""
    sheet = panel.sheet
    keys: Keys = {"column": name}
    if sheet.is_a_tick(name):
        levels = {UNTICKED: [""], without_zero_decimals(sheet.levels(name)[0]): []}
        return keys | {"kind": "categorical", "levels": levels}
    if sheet.is_dated(name):
        years = read_years(sheet.table, name)
        sheet.table.request.account.stop_if_faulty()
        return keys | {"kind": "continuous", "cuts": _thirds(years), "dated": True}
    values, distinct = sheet.values(name), sheet.distinct(name)
    labels = {label for label in sheet.table[name].labels.values() if np.isnan(as_number(label))}
    is_labelled = bool(labels) and {*sheet.levels(name)} <= labels
    if sheet.is_flag(name) and not (is_labelled or suggests(name, "category")):
        return keys | {"kind": "binary"}
    is_code = not np.nansum(values % 1) and not unit_beside(sheet.table[name])
    is_code = is_code and (distinct <= MOST_NUMBERED_LEVELS or _has_no_order(panel, name, treated))
    if is_labelled or is_code or sheet.is_category(name):
        return (
            keys | {"kind": "categorical"} | _levels(panel, name, changes) | _missing(sheet, name)
        )
    keys |= {"kind": "continuous", "cuts": _thirds(values)}
    return (
        keys
        | ({"unit": unit} if (unit := unit_beside(sheet.table[name])) else {})
        | _stand_ins(sheet, name)
    )


def common_levels(panel: Panel, name: str, changes: bool = False) -> tuple[Array, float]:
    """The values that keep a level of their own, and the share of records that hold one."""
    values = panel.values(name)
    counts = pd.Series(values if changes else panel.by_person(values, "first")).value_counts()
    if len(counts) <= FEW_LEVELS and len(counts) == panel.sheet.distinct(name):
        return counts.index.to_numpy(), 1
    if counts[counts < MIN_EVENTS].sum() <= MOST_POOLED * counts.sum():
        common = counts[counts >= MIN_EVENTS]
    else:
        common = counts[counts >= FEWEST_IN_A_LEVEL]
    # The twin has a regression for each level of a covariate that changes.
    common = common.iloc[: FEW_LEVELS if changes else MOST_LEVELS]
    return common.index.to_numpy(), common.sum() / counts.sum()


def _levels(panel: Panel, name: str, changes: bool) -> Keys:
    sheet = panel.sheet
    values = np.unique(sheet.values(name))
    is_common = np.isin(values[~np.isnan(values)], common_levels(panel, name, changes)[0])
    # A numbered level is written as a whole number, which stands for 2.0 too.
    levels: dict[str, list[str]] = {}
    named = zip(sheet.levels(name), sheet.spellings(name), strict=True)
    for level, spellings in compress(named, is_common):
        label = without_zero_decimals(level)
        levels[label] = [text for text in spellings if without_zero_decimals(text) != label]
    keys = (
        {"levels": levels}
        if is_common.all()
        else {"levels": levels | {POOLED: []}, "otherwise": POOLED}
    )
    return keys | ({"match_case": True} if tells_case(sheet.table[name]) else {})


def _has_no_order(panel: Panel, name: str, treated: Array) -> bool:
    """Whether neighbouring values differ widely in treatment, as numbered hospitals do."""
    if panel.sheet.distinct(name) > MOST_LEVELS or panel.varies(name):
        return False
    first = pd.Series(treated[panel.is_first]).groupby(panel.values(name)[panel.is_first])
    share, size = first.mean().to_numpy(), first.size().to_numpy()
    variance = np.var(treated[panel.is_first]) * (1 / size[:-2] + 4 / size[1:-1] + 1 / size[2:])
    if not (len(variance) and variance.all()):
        return False
    # A trend bends nowhere, and a threshold at two values. Neighbouring bends share two thirds.
    linear_spline = np.sort(np.diff(share, 2) ** 2 / variance)[:-2]
    return bool(chdtrc(len(linear_spline) / 2, linear_spline.sum() / 2) < VERY_UNLIKELY)


def _missing(sheet: Sheet, name: str) -> Keys:
    words = [word for word, value in stand_ins(sheet.table[name]).items() if np.isnan(value)]
    return {"missing": words} if words else {}


def _stand_ins(sheet: Sheet, name: str) -> Keys:
    """One stray cell must not turn a measurement into categories, nor drop it."""
    known = stand_ins(sheet.table[name])
    stray = sheet.table[name].rows_with({*words_among_numbers(sheet.table[name])} - {*known})
    other_unit = (
        f"most of the column is in {unit}; " if (unit := unit_beside(sheet.table[name])) else ""
    )
    sheet.table.flag(
        stray, name, f"{other_unit}correct or blank this cell, or leave the column out"
    )
    sheet.table.request.account.stop_if_faulty()
    codes = {word: value for word, value in known.items() if not np.isnan(value)}
    return ({"codes": codes} if codes else {}) | _missing(sheet, name)


def _thirds(values: Array) -> list[float]:
    """Round edges that split the values in about three."""
    values = values[~np.isnan(values)]
    low, high = np.quantile(values, [0.05, 0.95])
    spread = (high - low) or np.ptp(values)
    digits = 1 - int(np.floor(np.log10(spread)))
    digits = min(digits, 0) if not (values % 1).any() else digits
    cuts = {float(round(cut, digits)) for cut in np.quantile(values, [1 / 3, 2 / 3])}
    above_least = sorted(cut for cut in cuts if values.min() < cut <= values.max())
    return above_least or [float(values[values > values.min()].min())]
