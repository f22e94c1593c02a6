"""Run by a Python that has EconML: with_econml.py GIVEN.npz ANSWER.npz."""

import sys
import warnings

import numpy as np
from econml.policy import DRPolicyTree
from sklearn.linear_model import LogisticRegression, RidgeCV

SETTINGS = {"honest": {}, "on all": {"honest": False, "min_samples_leaf": 200}}


def main() -> None:
    given, actions = np.load(sys.argv[1]), {}
    centre, spread = given["x"].mean(axis=0), given["x"].std(axis=0)
    x, new = ((given[name] - centre) / spread for name in ("x", "new"))
    for name, settings in SETTINGS.items():
        models = {"model_regression": RidgeCV(), "model_propensity": LogisticRegression()}
        tree = DRPolicyTree(max_depth=2, cv=4, random_state=0, **models, **settings)
        with warnings.catch_warnings(action="ignore"):
            actions[name] = tree.fit(-1.0 * given["event"], given["action"], X=x).predict(new)
    np.savez(sys.argv[2], **actions)


if __name__ == "__main__":
    main()
