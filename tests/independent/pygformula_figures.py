"""The figures in test_reference.py: python pygformula_figures.py rows.csv, where pygformula is."""

import sys
from unittest.mock import patch

import numpy as np
import pandas as pd

with patch("matplotlib.use"):
    from pygformula import ParametricGformula
    from pygformula.interventions import static

rows = pd.read_csv(sys.argv[1])
rows.loc[rows["death"] == 1, "relapse"] = np.nan
analysis = ParametricGformula(
    obs_data=rows,
    id="id",
    time_name="step",
    time_points=3,
    covnames=["ill", "drug"],
    covtypes=["binary", "binary"],
    covmodels=["ill ~ lag1_ill + lag1_drug", "drug ~ ill"],
    outcome_name="relapse",
    ymodel="relapse ~ ill + drug + step",
    outcome_type="survival",
    compevent_name="death",
    compevent_model="death ~ ill + drug + step",
    int_descript=["none", "all"],
    Intervention1_drug=[static, np.zeros(3)],
    Intervention2_drug=[static, np.ones(3)],
    n_simul=200_000,
)
analysis.fit()
