"""Fit the synthetic hazards to the paper's observed rates, and print them for vaccination.yaml.

Only the published rates enter the fit. The booster's effect, the population and its uptake stay
as they are. Run from the repository's root: python -m benchmarks.accuracy.calibrate_synthetic
"""

from dataclasses import replace

import numpy as np
import yaml
from scipy.optimize import least_squares

from benchmarks.accuracy.published import ANY_PER_1000, SEVERE_PER_1000, published_cells
from raydt.common.arrays import Array
from raydt.synthetic.vaccination import Truth

PEOPLE = 100_000
# Decides only the directions that the published rates leave open.
PULL_TO_START = 0.02


def scaled(truth: Truth, logs: Array) -> Truth:
    """`truth` with each free number multiplied by the exponential of one of `logs`."""
    factors = iter(np.exp(logs).tolist())
    world = truth.world.model_copy(deep=True).model_dump()
    severe, mild = world["hazards"]
    by_period = np.array([next(factors) for _ in truth.study.period_labels])
    severe["per_1000"] = (severe["per_1000"] * by_period[truth.study.period_of_step]).tolist()
    mild["per_1000"] = (np.array(mild["per_1000"]) * next(factors)).tolist()
    for ratios in (severe["ratios"], *severe["period_ratios"].values()):
        for by_level in ratios.values():
            by_level[1:] = [ratio * next(factors) for ratio in by_level[1:]]
    for name in ("partial_series", "full_series", "waning_half_life"):
        severe[name] *= next(factors)
    return replace(truth, world=truth.world.model_validate(world))


def main() -> None:
    start = Truth.with_effect()
    rng = np.random.default_rng(2020)
    covariates = start.draw_covariates(PEOPLE, rng)
    doses = start.draw_doses(covariates, rng)
    death = start.world.death.per_1000 / 1000 * start.ratio(start.world.death.ratios, covariates)
    cells = published_cells(start.study, covariates, doses)
    masks = np.array([mask.ravel() for mask, _ in cells.values()], np.float32)
    published = np.array([rate for _, rate in cells.values()])

    def log_errors(logs: Array) -> Array:
        risks = scaled(start, logs).risks(covariates, doses)
        stays = (1 - risks[:, :, 0]) * (1 - death[:, None])
        at_risk = np.cumprod(stays, axis=1) / stays
        events = at_risk[:, :, None] * risks * 1000
        sums = masks @ np.stack([events[:, :, 0].ravel(), at_risk.ravel()], 1).astype(np.float32)
        overall = events.sum(axis=(0, 1)) / at_risk.sum() / [SEVERE_PER_1000, ANY_PER_1000]
        return np.log(np.concatenate([sums[:, 0] / sums[:, 1] / published, overall]))

    severe = start.world.hazards[0]
    all_ratios = (severe.ratios, *severe.period_ratios.values())
    free = sum(len(levels) - 1 for ratios in all_ratios for levels in ratios.values())
    free += len(start.study.period_labels) + 4
    weights = np.array([1.0] * len(cells) + [10.0, 10.0])
    # The offset keeps the relative finite-difference step away from zero.
    fit = least_squares(
        lambda x: np.concatenate([weights * log_errors(x - 1), PULL_TO_START * (x - 1)]),
        np.ones(free),
        diff_step=0.01,
        max_nfev=6,
    )
    for name, error in zip([*cells, "severe", "any"], log_errors(fit.x - 1), strict=True):
        print(f"# {name}: {np.expm1(error):+.1%}")
    yaml.add_representer(
        float, lambda out, value: out.represent_float(float(f"{value:.3g}")), yaml.SafeDumper
    )
    hazards = scaled(start, fit.x - 1).world.model_dump()["hazards"]
    print(yaml.safe_dump({"hazards": hazards}, default_flow_style=None, sort_keys=False, width=90))


if __name__ == "__main__":
    main()
