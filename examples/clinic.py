"""Write the tutorial's file: a clinic's quarterly visits. Every patient is invented.

python examples/clinic.py clinic.csv [--patients N]

A drug lowers blood pressure, and through that alone the risk of a stroke. Doctors give it for high
pressure, but seldom to the frail, who have more strokes and more fractures.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

PATIENTS_FOR_THE_TRUTH = 400_000
QUARTERS = pd.date_range("2021-01-01", periods=12, freq="QS")


def visits(count: int, treat_all: bool | None = None) -> Iterator[pd.DataFrame]:
    """Each quarter's rows: under usual care, or with everyone or no one on the drug."""
    rng = np.random.default_rng(0)
    age, weight = rng.integers(50, 90, count), rng.normal(80, 14, count).round()
    weight[rng.random(count) < 0.04] = np.nan
    diabetes, frail = rng.random(count) < 0.25, rng.random(count) < 0.25
    pressure = rng.normal(145, 18, count).round()
    on_drug, followed = np.zeros(count, bool), np.ones(count, bool)
    for quarter in QUARTERS:
        excess = (pressure - 145) / 20
        on_drug = rng.random(count) < expit(-0.8 + 1.2 * excess + 1.5 * on_drug - 2.5 * frail)
        if treat_all is not None:
            on_drug = np.full(count, treat_all)
        log_odds = -4.9 + 0.7 * excess + 0.02 * (age - 70) + 0.6 * diabetes + 1.2 * frail
        stroke = rng.random(count) < expit(log_odds)
        died = rng.random(count) < np.where(frail, 0.015, 0.004)
        fracture = rng.random(count) < np.where(frail, 0.05, 0.008)
        columns = {
            "Patient": [f"synthetic-{number}" for number in range(1, count + 1)],
            "Visit date": quarter.strftime("%Y-%m-%d"),
            "Age": age,
            "Weight": pd.array(weight, "Int64"),
            "Diabetes": np.where(diabetes, "Yes", "No"),
            "Home care": np.where(frail, "Yes", "No"),
            "SBP": pressure.astype(int),
            "Drug": np.where(on_drug, "Yes", "No"),
            "Fracture": np.where(fracture, "Yes", "No"),
            "Outcome": np.select([stroke, died], ["Stroke", "Died"], "Well"),
        }
        yield pd.DataFrame(columns)[followed]
        moves_away = rng.random(count) < (0.01 if treat_all is None else 0)
        followed &= ~(stroke | died | moves_away)
        pressure = (145 + 0.7 * (pressure - 145) - 6 * on_drug + rng.normal(0, 12, count)).round()


def true_risk(treat_all: bool) -> float:
    by_quarter = visits(PATIENTS_FOR_THE_TRUTH, treat_all)
    return sum((rows["Outcome"] == "Stroke").sum() for rows in by_quarter) / PATIENTS_FOR_THE_TRUTH


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", help="a new CSV file")
    parser.add_argument("--patients", type=int, default=5000)
    options = parser.parse_args()
    if Path(options.out).exists():
        parser.error(f"{options.out} is already there.")
    rows = pd.concat(visits(options.patients)).sort_index(kind="stable")
    rows.to_csv(options.out, sep=";", index=False)
    print(f"Wrote {options.patients:,} synthetic patients to {options.out}.")
    untreated, treated = true_risk(treat_all=False), true_risk(treat_all=True)
    print(f"True risk of a stroke: {untreated:.3f} if no one is treated, {treated:.3f} if all are.")


if __name__ == "__main__":
    main()
