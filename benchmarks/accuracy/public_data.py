"""Reading a public file without raydt, and running raydt on it as a user would."""

import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import rdata
from lifelines import KaplanMeierFitter


def r_table(path: Path, name: str) -> pd.DataFrame:
    table = rdata.read_rda(path)[name].rename(columns=str)
    return table.astype(dict.fromkeys(table.select_dtypes("number"), float))


def kaplan_meier(
    time: pd.Series, event: pd.Series, horizon: float, weights: pd.Series | None = None
) -> float:
    return 1 - float(KaplanMeierFitter().fit(time, event, weights=weights).predict(horizon))


def raydt(*arguments: object) -> None:
    command = [sys.executable, "-m", "raydt", *map(str, arguments), "--overwrite"]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{shlex.join(command)}\n{done.stderr}")
