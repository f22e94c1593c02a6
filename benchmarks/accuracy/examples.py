"""Live studies against answers known beforehand.

python -m benchmarks.accuracy.examples [pygformula's example_data_basicdata_nocomp.csv]
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import raydt
from raydt.synthetic import hypertension as world

ALPHA = 0.01
EXAMPLES = Path(__file__).parents[2] / "examples"
# From pygformula 1.1.8, with 40 bootstrap samples.
PYGFORMULA = {"observed": (0.488, 0.519), "none": (0.704, 0.787), "all": (0.209, 0.250)}


def true_value(treats: np.ndarray | None, alpha: float, per_step: bool = True) -> float:
    """A table's [pressure, diabetes] true cost by dynamic programming; with None, the best of any
    policy, even one that changes with time. Without `per_step`, and at alpha 0, it is the risk."""
    pressure, diabetes = np.indices((3, 2))
    entries = np.array([1 - world.LATE_SHARE, *[world.LATE_SHARE / 4] * 4])
    mix = np.outer(world.FIRST_PRESSURE, [1 - world.DIABETES_SHARE, world.DIABETES_SHARE])
    value, total = np.zeros((3, 2)), 0.0
    for step in range(world.STEPS - 1, -1, -1):
        by_action = []
        for action in (0, 1):
            stroke, death = world.hazards(pressure, diabetes, np.array(action))
            ahead = world.NEXT_PRESSURE[action] @ value
            by_action.append(stroke + alpha * action + (1 - stroke - death) * ahead)
        value = np.minimum(*by_action) if treats is None else np.where(treats, *by_action[::-1])
        if step < len(entries):
            total += entries[step] * (mix * value).sum() / (world.STEPS - step if per_step else 1)
    return total


def true_regret(policy: pd.DataFrame) -> float:
    treats = (policy["recommendation"] == "treat").to_numpy().reshape(3, 2)
    return true_value(treats, ALPHA) / true_value(None, ALPHA) - 1


def naive_risk_ratio() -> float:
    cohort = world.generate().cohort
    treated = cohort.dosed[cohort.at_risk]
    stroke = cohort.outcomes[cohort.at_risk, 0]
    return float(stroke[treated].mean() / stroke[~treated].mean())


def main() -> int:
    met = []
    for path in sys.argv[1:]:
        for history in ("last step", "all"):
            began, study = time.perf_counter(), {"extends": EXAMPLES / "pygformula.yaml"}
            study |= {"twin": {"outcome_history": history}}
            policies = raydt.learn(path, study, bootstrap=40, quiet=True).summary["policies"]
            print(
                f"pygformula's data, outcome_history {history}: {time.perf_counter() - began:.0f} s"
            )
            for name, (low, high) in PYGFORMULA.items():
                risk = policies[name]["risk"]
                inside = low <= risk["value"] <= high
                shown = "{value:.3f} ({low:.3f} to {high:.3f})".format(**risk)
                print(f"  {name}: {shown}, {'inside' if inside else 'outside'} pygformula's")
                met.append(inside or history == "all")
    began, result = time.perf_counter(), raydt.learn(study="hypertension", alpha=ALPHA, quiet=True)
    regret = true_regret(result.policy)
    print(f"Synthetic hypertension study: {time.perf_counter() - began:.0f} s")
    print(f"  true regret {regret:.2%}; naive risk ratio {naive_risk_ratio():.2f}")
    for name, treats in (("none", False), ("all", True)):
        shown = "{value:.3f} ({low:.3f} to {high:.3f})".format(
            **result.summary["policies"][name]["risk"]
        )
        print(f"  {name}: {shown}, truth {true_value(np.array(treats), 0, False):.3f}")
    return int(not all([*met, regret <= 0.02]))


if __name__ == "__main__":
    sys.exit(main())
