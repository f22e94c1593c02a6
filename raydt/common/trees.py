"""Boosted trees from LightGBM, as plain arrays that can be stored and are quick to sum."""

from types import ModuleType
from typing import Any

import numpy as np

from raydt.common.arrays import Array
from raydt.common.compiled import compiled
from raydt.common.errors import RunError

DEPTH = 4
SPLITS = 2**DEPTH - 1
BLOCK_ROWS = 256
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


@compiled(nogil=True)
def sum_of_trees(features: Array, feature: Array, threshold: Array, leaf: Array) -> Array:
    totals = np.zeros(len(features), np.float32)
    one, two, first_leaf = np.uint32(1), np.uint32(2), np.uint32(feature.shape[1])
    for low in range(0, len(features), BLOCK_ROWS):
        block, sums = features[low : low + BLOCK_ROWS], totals[low : low + BLOCK_ROWS]
        for tree in range(len(feature)):
            asked, limits, leaves = feature[tree], threshold[tree], leaf[tree]
            for row in range(len(block)):
                node = np.uint64(0)
                for _ in range(DEPTH):
                    node = two * node + one + np.uint32(block[row, asked[node]] > limits[node])
                sums[row] += leaves[node - first_leaf]
    return totals
