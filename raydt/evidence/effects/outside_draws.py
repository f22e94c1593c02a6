"""A draw of each outside figure for every resample."""

import zlib

import numpy as np
from scipy.special import ndtri

from raydt.common.arrays import Array
from raydt.common.normal import Z_95
from raydt.study import Study
from raydt.study.by_group import rows_by_group
from raydt.study.outcomes import MILLION
from raydt.study.outside_figures import ForSome, OutsideFigure


def drawn(study: Study, figure: OutsideFigure, name: str, draws: int) -> Array:
    """[draws, groups]. A figure's rows err together, and apart from those of any other `name`."""
    order = np.random.default_rng(zlib.crc32(name.encode())).permutation(draws)
    scores = ndtri((order + 1) / (draws + 1))
    return np.column_stack([_at(row, scores) for row in rows_by_group(study, figure)])


def _at(row: ForSome, scores: Array) -> Array:
    """value + |score| / 1.96 * (the limit on that side - value), on the log scale if it can be."""
    low, high = row.limits
    limit, reach = np.where(scores < 0, low, high), abs(scores) / Z_95
    if low > 0 or high < 0:
        return np.asarray(row.value * (limit / row.value) ** reach)
    figures = row.value + reach * (limit - row.value)
    return np.asarray(figures.clip(min=0) if low == 0 else figures)


def drawn_side_effect_rates(study: Study, draws: int) -> Array:
    """Cases for each dose [side effects, draws, groups]."""
    rates = [drawn(study, each.per_million_doses, each.name, draws) for each in study.side_effects]
    return np.reshape(rates, (len(rates), draws, len(study.group_labels))) / MILLION
