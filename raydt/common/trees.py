"""Boosted trees from LightGBM, as plain arrays that can be stored and are quick to sum."""

from types import ModuleType
from typing import Any

import numpy as np

from raydt.common.arrays import Array
from raydt.common.compiled import compiled
from raydt.common.errors import RunError

DEPTH = 4
"""`_sum_by_column` is written out for this depth."""
SPLITS = 2**DEPTH - 1
BLOCK_ROWS = 1024
ROWS_CHECKED = 1000
SETTINGS = {
    "max_depth": DEPTH,
    "num_leaves": SPLITS + 1,
    "min_data_in_leaf": 40,
    "lambda_l2": 10,
    "poisson_max_delta_step": 1e-6,
    "use_missing": False,
    "feature_pre_filter": False,
    "verbosity": -1,
    # The sums of several threads would depend on the machine.
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "seed": 0,
}

Trees = tuple[Array, Array, Array]
"""The features and thresholds of the splits [trees, splits], and the leaves [trees, leaves]."""


def fit_trees(
    features: Array, target: Array, weights: Array, validation: Array, **settings: object
) -> Trees:
    """Boosting on the scale of the link, stopped early on the `validation` rows (bool)."""
    lightgbm, options = _lightgbm(), SETTINGS | settings
    training, held_out = (
        lightgbm.Dataset(features[rows], target[rows], weight=weights[rows], params=options)
        for rows in (~validation, validation)
    )
    model = lightgbm.train(options, training, valid_sets=[held_out])
    by_tree = [_complete(tree["tree_structure"]) for tree in model.dump_model()["tree_info"]]
    feature, threshold, leaf = map(np.array, zip(*by_tree, strict=True))
    sample = features[:ROWS_CHECKED]
    expected = model.predict(sample, raw_score=True, num_threads=1)
    if not np.allclose(sum_of_trees(sample, feature, threshold, leaf), expected, atol=1e-4):
        raise RunError(f"raydt misreads the trees of LightGBM {lightgbm.__version__}. Try another.")
    return feature, threshold, leaf


def _lightgbm() -> ModuleType:
    try:
        import lightgbm
    except OSError:
        # It needs an OpenMP library. A slim system has none, but torch brings one.
        import torch  # noqa: F401

        try:
            import lightgbm
        except OSError as error:
            remedy = "Install libgomp1, or on macOS run: brew install libomp"
            raise RunError(f"LightGBM cannot load its OpenMP library. {remedy}") from error
    return lightgbm


def _complete(root: dict[str, Any]) -> Trees:
    """One tree, level by level. A leaf that comes early is both of its own children."""
    nodes = [root]
    for position in range(SPLITS):
        node = nodes[position]
        nodes += [node.get("left_child", node), node.get("right_child", node)]
    splits, leaves = nodes[:SPLITS], nodes[SPLITS:]
    feature = np.array([node.get("split_feature", 0) for node in splits], np.uint32)
    exact = np.array([node.get("threshold", 0.0) for node in splits])
    rounded = exact.astype(np.float32)
    threshold = np.where(rounded > exact, np.nextafter(rounded, np.float32("-inf")), rounded)
    return feature, threshold, np.array([node["leaf_value"] for node in leaves], np.float32)


def sum_of_trees(features: Array, feature: Array, threshold: Array, leaf: Array) -> Array:
    """[rows], from `features` [rows, features]. It is quickest if each column is in one piece."""
    columns = np.require(features.T, np.float32, ["C", "W"])
    return np.asarray(_sum_by_column(columns, feature, threshold, leaf))


@compiled(nogil=True)
def _sum_by_column(columns: Array, feature: Array, threshold: Array, leaf: Array) -> Array:
    """Every split is asked of every row, since a processor can do that for many rows at once."""
    totals = np.zeros(columns.shape[1], np.float32)
    left, right = np.empty(BLOCK_ROWS, np.float32), np.empty(BLOCK_ROWS, np.float32)
    for low in range(0, len(totals), BLOCK_ROWS):
        rows = slice(low, low + BLOCK_ROWS)
        sums = totals[rows]
        for tree in range(len(feature)):
            splits = feature[tree], threshold[tree], leaf[tree]
            _half_a_tree(left, columns, rows, splits, 1)
            _half_a_tree(right, columns, rows, splits, 2)
            asked, limit = columns[feature[tree, 0]][rows], threshold[tree, 0]
            for row in range(len(sums)):
                sums[row] += _either(asked[row] > limit, right[row], left[row])
    return totals


@compiled(inline="always")
def _either(is_above: bool, above: float, below: float) -> float:
    return above if is_above else below


@compiled(inline="always")
def _half_a_tree(
    values: Array, columns: Array, rows: slice, splits: tuple[Array, Array, Array], top: int
) -> None:
    """The leaf that each row reaches from the split `top`, which has two more levels below it."""
    feature, threshold, leaf = splits
    middle, bottom, first = 2 * top + 1, 4 * top + 3, 8 * top + 7 - SPLITS
    x, limit = columns[feature[top]][rows], threshold[top]
    x0, x1 = columns[feature[middle]][rows], columns[feature[middle + 1]][rows]
    x00, x01 = columns[feature[bottom]][rows], columns[feature[bottom + 1]][rows]
    x10, x11 = columns[feature[bottom + 2]][rows], columns[feature[bottom + 3]][rows]
    limit0, limit1 = threshold[middle : middle + 2]
    limit00, limit01, limit10, limit11 = threshold[bottom : bottom + 4]
    a, b, c, d, e, f, g, h = leaf[first : first + 8]
    for row in range(len(x)):
        below = _either(
            x0[row] > limit0, _either(x01[row] > limit01, d, c), _either(x00[row] > limit00, b, a)
        )
        above = _either(
            x1[row] > limit1, _either(x11[row] > limit11, h, g), _either(x10[row] > limit10, f, e)
        )
        values[row] = _either(x[row] > limit, above, below)
