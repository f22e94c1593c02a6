"""Reading a public file without raydt, and running raydt on it as a user would."""

import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import rdata


def r_table(path: Path, name: str) -> pd.DataFrame:
    table = rdata.read_rda(path)[name].rename(columns=str)
    return table.astype(dict.fromkeys(table.select_dtypes("number"), float))


def raydt(*arguments: object) -> None:
    command = [sys.executable, "-m", "raydt", *map(str, arguments), "--overwrite"]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{shlex.join(command)}\n{done.stderr}")
