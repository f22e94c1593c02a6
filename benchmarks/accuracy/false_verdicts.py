"""How often is a useless treatment called a benefit or a harm, on the study that init drafts?

python -m benchmarks.accuracy.false_verdicts

The synthetic worlds run in continuous time with Weibull hazards, which the twin's steps and
logistic terms only approximate. The true risk ratio is 1 in each. Cox's model is right for them,
so its count shows what chance alone does on the same cohorts.
"""

import argparse
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import binomtest
from statsmodels.duration.hazard_regression import PHReg

from benchmarks.local import comparison_without_ray
from raydt.evidence.effects.contrasts import overall_risk_ratio
from raydt.evidence.effects.verdict import judge
from raydt.evidence.support import support
from raydt.reading.drafting.draft import draft_study
from raydt.reading.drafting.hints import Hints
from raydt.study import load_study
from raydt.study.exports import Reading

SMALL = {"twin": {"hidden": 4, "epochs": 1}, "simulation": {"episodes": 2000}}
WORLDS = ("randomised", "confounded", "waiting list")
HORIZON = 730


def invent(world: str, people: int, rng: np.random.Generator) -> pd.DataFrame:
    """A row per person. The frail die sooner, leave sooner and, unless by lot, are treated more."""
    age, frail = rng.normal(65, 10, people).round(), rng.random(people) < 0.4
    risk = 0.04 * (age - 65) + 0.8 * frail
    shape = 0.7  # Most deaths come early, which is when waiting for treatment misleads most.
    death = 2500 * rng.weibull(shape, people) * np.exp(-risk / shape)
    leaves = rng.uniform(0, np.where(frail, 1500, 3000))
    rows = pd.DataFrame(
        {"age": age, "frail": frail * 1, "days": np.ceil(np.minimum(death, leaves))}
    )
    rows["died"] = (death < leaves) * 1
    if world == "waiting list":
        offered = np.ceil(rng.exponential(400 * np.exp(-risk)))
        return rows.assign(began=np.where(offered < rows["days"], offered, np.nan))
    chance = 0.5 if world == "randomised" else expit(1.5 * risk - 0.5)
    return rows.assign(treated=(rng.random(people) < chance) * 1)


def cox_rejects(people: pd.DataFrame) -> bool:
    rows = people.assign(start=0.0, stop=people["days"].clip(upper=HORIZON))
    rows["died"] *= people["days"] <= HORIZON
    if "began" in rows:
        starts = rows["began"] < rows["stop"]
        waiting = rows[starts].assign(stop=rows["began"], died=0, treated=0)
        rows = rows.assign(start=rows["began"].where(starts, 0), treated=starts * 1)
        rows = pd.concat([rows, waiting])
    terms = rows[["treated", "age", "frail"]]
    # statsmodels counts a row as at risk on its day of entry.
    model = PHReg(rows["stop"], terms, rows["died"], entry=rows["start"] + 0.5, ties="efron")
    return bool(model.fit().pvalues[0] < 0.05)


def one_cohort(world: str, people: int, draws: int, seed: int) -> tuple[str, float, bool]:
    hints = Hints(horizon=HORIZON, treatment_time="began" if world == "waiting list" else None)
    rows = invent(world, people, np.random.default_rng(seed))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "people.csv")
        rows.to_csv(path, index=False)
        draft = draft_study(path, Reading(), hints)
    study = load_study(draft.study.model_dump(exclude_none=True) | SMALL)
    advice = np.zeros(len(study.group_labels), int)
    cohort = draft.records.cohort
    risk_ratio = overall_risk_ratio(comparison_without_ray(study, cohort, 0, advice, draws))
    effect = judge(risk_ratio, bool(support(study, cohort).enough[-1]))
    return effect.evidence, risk_ratio.value, cox_rejects(rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cohorts", type=int, default=300)
    parser.add_argument("--people", type=int, default=1000)
    parser.add_argument("--draws", type=int, default=40)
    options, missed = parser.parse_args(), False
    for world in WORLDS:
        with ProcessPoolExecutor() as pool:
            job = partial(one_cohort, world, options.people, options.draws)
            verdicts, ratios, cox = zip(*pool.map(job, range(options.cohorts)), strict=True)
        counts = Counter(verdicts)
        print(
            f"{world}: {counts['benefit']} benefits and {counts['harm']} harms in "
            f"{options.cohorts} synthetic cohorts; median risk ratio {np.median(ratios):.3f}. "
            f"Cox's model finds an effect in {sum(cox)}.",
            flush=True,
        )
        false = counts["benefit"] + counts["harm"]
        missed |= binomtest(false, options.cohorts, 0.05, "greater").pvalue < 0.01
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
