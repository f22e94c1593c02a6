"""pySEQTarget's per-protocol analysis of the drop-out world. It runs in its own environment.

python with_pyseqtarget.py DATA RESAMPLES CORES RISKS.json
"""

import json
import multiprocessing
import sys
from pathlib import Path

import polars as pl
from pySEQTarget import SEQopts, SEQuential

ARMS = {"none": "0", "all": "1"}


def records(data: str) -> pl.DataFrame:
    rows = pl.read_csv(data).sort("patient", "visit")
    untreated_so_far = pl.col("prescribed").shift(1, fill_value=0).over("patient") == 0
    is_last = pl.col("visit") == pl.col("visit").max().over("patient")
    is_early = pl.col("visit") < pl.col("visit").max()
    leaves = is_last & is_early & (pl.col("relapse") == 0)
    return rows.with_columns(eligible=untreated_so_far.cast(int), leaves=leaves.cast(int))


def risks(data: str, resamples: int, cores: int) -> dict[str, list[float]]:
    options = SEQopts(
        km_curves=True,
        weighted=True,
        cense_colname="leaves",
        parallel=True,
        ncores=cores,
        bootstrap_nboot=resamples,
        bootstrap_sample=1.0,
    )
    analysis = SEQuential(
        records(data),
        id_col="patient",
        time_col="visit",
        eligible_col="eligible",
        treatment_col="prescribed",
        outcome_col="relapse",
        time_varying_cols=["marker"],
        fixed_cols=["old"],
        method="censoring",
        parameters=options,
    )
    analysis.expand()
    analysis.bootstrap()
    analysis.fit()
    analysis.survival()
    curves = analysis.km_data.filter(pl.col("estimate") == "risk")
    last = curves.filter(pl.col("followup") == pl.col("followup").max())
    by_arm = {str(row["prescribed"]): row for row in last.to_dicts()}
    return {name: [by_arm[arm][k] for k in ("pred", "LCI", "UCI")] for name, arm in ARMS.items()}


if __name__ == "__main__":
    multiprocessing.set_start_method("spawn")  # Polars hangs in a forked process.
    data, resamples, cores, out = sys.argv[1:]
    Path(out).write_text(json.dumps(risks(data, int(resamples), int(cores))))
