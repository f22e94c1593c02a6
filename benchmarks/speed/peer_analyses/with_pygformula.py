"""pygformula on its basic example data. It runs in its own environment.

python with_pygformula.py DATA RESAMPLES CORES RISKS.json
"""

import json
import sys
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from joblib import parallel_config

STEPS = 7
POLICIES = ("observed", "none", "all")


def load_without_a_window() -> None:
    """It asks for one as it loads, in its workers too."""
    with patch("matplotlib.use"):
        import_module("pygformula")


def risks(data: str, resamples: int, cores: int) -> dict[str, list[float]]:
    load_without_a_window()
    from pygformula import ParametricGformula
    from pygformula.interventions import static

    analysis = ParametricGformula(
        obs_data=pd.read_csv(data),
        id="id",
        time_name="t0",
        time_points=STEPS,
        covnames=["L1", "L2", "A"],
        covtypes=["binary", "bounded normal", "binary"],
        covmodels=[
            "L1 ~ lag1_A + lag2_A + lag_cumavg1_L1 + lag_cumavg1_L2 + L3 + t0",
            "L2 ~ lag1_A + L1 + lag_cumavg1_L1 + lag_cumavg1_L2 + L3 + t0",
            "A ~ lag1_A + L1 + L2 + lag_cumavg1_L1 + lag_cumavg1_L2 + L3 + t0",
        ],
        basecovs=["L3"],
        outcome_name="Y",
        ymodel="Y ~ A + L1 + L2 + L3 + lag1_A + lag1_L1 + lag1_L2 + t0",
        outcome_type="survival",
        int_descript=["Never treat", "Always treat"],
        Intervention1_A=[static, np.zeros(STEPS)],
        Intervention2_A=[static, np.ones(STEPS)],
        nsamples=resamples,
        parallel=True,
        ncores=cores,
    )
    with parallel_config("loky", initializer=load_without_a_window):
        analysis.fit()
    table = analysis.boot_table
    last = table[table["t0"] == STEPS - 1]
    columns = ["g-form risk (NICE-parametric)", "Risk 95% lower bound", "Risk 95% upper bound"]
    return dict(zip(POLICIES, last[columns].astype(float).to_numpy().tolist(), strict=True))


if __name__ == "__main__":
    data, resamples, cores, out = sys.argv[1:]
    Path(out).write_text(json.dumps(risks(data, int(resamples), int(cores))))
