"""DoubleML's average effect, with boosted trees and five folds. It runs in its own environment.

python with_doubleml.py DATA CORES DIFFERENCE.json
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from doubleml import DoubleMLData, DoubleMLIRM
from sklearn.ensemble import HistGradientBoostingClassifier


def risk_difference(data: str, cores: int) -> list[float]:
    np.random.seed(0)
    table = pd.read_csv(data)
    records = DoubleMLData(table, "Y", "A", [name for name in table if name.startswith("V")])
    trees = [HistGradientBoostingClassifier(early_stopping=True, random_state=0) for _ in range(2)]
    analysis = DoubleMLIRM(records, *trees, n_folds=5).fit(n_jobs_cv=cores)
    return [float(analysis.coef[0]), *analysis.confint().to_numpy()[0].tolist()]


if __name__ == "__main__":
    data, cores, out = sys.argv[1:]
    Path(out).write_text(json.dumps(risk_difference(data, int(cores))))
