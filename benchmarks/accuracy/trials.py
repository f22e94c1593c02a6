"""Public trials and cohorts as shipped, beside lifelines and statsmodels on the raw files.

python -m benchmarks.accuracy.trials [NAME...] [--folder FOLDER] [--keep FOLDER]

Each file goes through `raydt init` and `raydt run`, with no edit to the draft. Exits 1 on a miss.
Those with several outcomes (`decisions`) or a design (`designed_trials`) are run after them.
"""

import argparse
import json
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from lifelines import AalenJohansenFitter

from benchmarks.accuracy import decisions
from benchmarks.accuracy.designed_trials import DESIGNED
from benchmarks.accuracy.public_data import kaplan_meier, r_table, raydt

SAMPLES = Path(__file__).parents[3] / "shared" / "samples" / "trials"
POLICIES = {"observed": "natural course", "none": "untreated", "all": "treated"}
NATURAL_COURSE_WITHIN = 0.03
ARMS_WITHIN = 0.02

Risks = dict[str, float]
"""By raydt's name for the policy."""


def by_arm(rows: pd.DataFrame, treated: pd.Series, risk: Callable[[pd.DataFrame], float]) -> Risks:
    return {"observed": risk(rows), "none": risk(rows[~treated]), "all": risk(rows[treated])}


def actg175(path: Path) -> Risks:
    rows = pd.read_csv(path, sep=" ")
    return by_arm(rows, rows["treat"] == 1, lambda r: kaplan_meier(r["days"], r["cens"], 1004))


def colon(path: Path) -> Risks:
    rows = pd.read_csv(path).query("etype == 2 and rx != 'Lev'")
    return by_arm(rows, rows["rx"] != "Obs", lambda r: kaplan_meier(r["time"], r["status"], 1826))


def pbcseq(path: Path) -> Risks:
    def aalen_johansen(rows: pd.DataFrame) -> float:
        fit = AalenJohansenFitter(calculate_variance=False, seed=0)
        return float(fit.fit(rows["futime"], rows["status"], event_of_interest=2).predict(3652))

    people = r_table(path, "pbcseq").drop_duplicates("id")
    return by_arm(people, people["trt"] == 1, aalen_johansen)


def heart(path: Path) -> Risks:
    people = pd.read_csv(path).groupby("id").last()
    return {"observed": kaplan_meier(people["stop"], people["event"], 364)}


def nhefs(path: Path) -> Risks:
    """Weighted by the chance of quitting, with the model of Hernan and Robins's What If."""
    rows = r_table(path, "nhefs")
    squared = ("age", "smokeintensity", "smokeyrs", "wt71")
    terms = ["sex", "race", "education", "exercise", "active", *squared]
    terms += [f"I({name} ** 2)" for name in squared]
    chance = smf.logit(f"qsmk ~ {' + '.join(terms)}", rows).fit(disp=False).predict()
    quit_smoking = rows["qsmk"] == 1
    return {
        "observed": float(rows["death"].mean()),
        "none": float(np.average(rows["death"], weights=~quit_smoking / (1 - chance))),
        "all": float(np.average(rows["death"], weights=quit_smoking / chance)),
    }


def haartdat(path: Path) -> Risks:
    people = r_table(path, "haartdat").groupby("patient").last()
    return {"observed": kaplan_meier(people["fuptime"], people["event"], 3700)}


def trial_example(path: Path) -> Risks:
    """People enter late, so the risk is the mean of each one's from entry to the last period.

    Those with a high nvarC have fewer events and drop out more, so each row is weighted by the
    inverse of the chance of having stayed.
    """
    rows = r_table(path, "trial_example").sort_values(["id", "period"])
    periods, last = rows.groupby("id")["period"], rows["period"].max()
    could_leave = rows.assign(leaves=(rows["period"] == periods.transform("max")) * 1)
    could_leave = could_leave.query(f"outcome == 0 and period < {last}")
    model = smf.logit("leaves ~ bs(period, 4) + nvarC + treatment", could_leave).fit(disp=False)
    stays = (1 - model.predict(could_leave)).reindex(rows.index, fill_value=1)
    weight = stays / stays.groupby(rows["id"]).cumprod()
    events, at_risk = (
        each.groupby(rows["period"]).sum() for each in (weight * rows["outcome"], weight)
    )
    survival_from = (1 - events / at_risk)[::-1].cumprod()
    return {"observed": float(1 - survival_from[periods.min()].mean())}


@dataclass(frozen=True)
class Trial:
    file: str
    options: str
    method: str
    reference: Callable[[Path], Risks]
    arms_have_a_target: bool = False


TRIALS = {
    "ACTG175": Trial(
        "ACTG175.txt",
        "--time days --event cens --treatment treat --covariates age,cd40,symptom,str2,gender "
        "--horizon 1004 --randomised",
        "Kaplan-Meier",
        actg175,
        arms_have_a_target=True,
    ),
    "colon": Trial(
        "colon.csv",
        "--where etype=2 --time time --event status --treatment rx=Lev+5FU --control Obs "
        "--covariates sex,age,obstruct,node4 --horizon 1826 --randomised",
        "Kaplan-Meier",
        colon,
        arms_have_a_target=True,
    ),
    "pbcseq": Trial(
        "pbc.rda",
        "--table pbcseq --time futime --visit-time day --event status=2 --competing status=1 "
        "--treatment trt --covariates age,sex,bili,albumin,protime --horizon 3652 --randomised",
        "Aalen-Johansen",
        pbcseq,
    ),
    "heart": Trial(
        "heart.csv",
        "--time start,stop --event event --treatment transplant --covariates age,year,surgery "
        "--horizon 364",
        "Kaplan-Meier",
        heart,
    ),
    "NHEFS": Trial(
        "nhefs.rda",
        "--event death --treatment qsmk "
        "--covariates sex,race,age,education,smokeintensity,smokeyrs,exercise,active,wt71",
        "weighting",
        nhefs,
        arms_have_a_target=True,
    ),
    "haartdat": Trial("haartdat.rda", "--treatment haartind", "Kaplan-Meier", haartdat),
    "trial_example": Trial("trial_example.rda", "", "weighted Kaplan-Meier", trial_example),
}


def compare(name: str, data: Path, scratch: Path) -> bool:
    """Print one file's rows, and say whether they meet their targets."""
    trial, study, began = TRIALS[name], scratch / f"{name}.yaml", time.perf_counter()
    raydt("init", "--data", data, "--out", study, *trial.options.split())
    raydt("run", "--data", data, "--study", study, "--out", scratch / name)
    seconds = time.perf_counter() - began
    summary = json.loads((scratch / name / "summary.json").read_text())
    cohort, effect = summary["cohort"], summary["effect"]
    ratio = "{value:.2f} ({low:.2f} to {high:.2f})".format(**effect["risk_ratio"])
    print(f"{name}: {cohort['people']:,} people, {cohort['events']:,} events, {seconds:.0f} s")
    print(f"  risk ratio {ratio}, {effect['evidence']}")
    for check in summary["checks"]:
        for fault in check["faults"]:
            print(f"  failed {check['name']}: {fault['finding']}")
    with warnings.catch_warnings(action="ignore"):
        references = trial.reference(data)
    met = True
    for policy, label in POLICIES.items():
        risk = summary["policies"][policy]["risk"]
        line = f"  {label:<15}" + "{value:.3f} ({low:.3f} to {high:.3f})".format(**risk)
        if policy in references:
            gap = risk["value"] - references[policy]
            line += f"   {trial.method} {references[policy]:.3f}   {gap:+.3f}"
            if policy == "observed" or trial.arms_have_a_target:
                allowed = NATURAL_COURSE_WITHIN if policy == "observed" else ARMS_WITHIN
                line += f"   {'within' if abs(gap) <= allowed else 'MISSED'} {allowed}"
                met &= abs(gap) <= allowed
        independent = summary["second_opinion"]["policies"][policy]["risk"]
        if independent["value"] is not None:
            line += "   independent {value:.3f} ({low:.3f} to {high:.3f})".format(**independent)
        print(line, flush=True)
    _, *shares = summary["validation"]["all"]["course"]
    shown = [row for row in shares if row["observed"] is not None]
    if shown:
        worst = max(shown, key=lambda row: abs(row["simulated"] - row["observed"]))
        print("  furthest off: {quantity}, {simulated:.2f} against {observed:.2f}".format(**worst))
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    questions = decisions.DECISIONS | DESIGNED
    every = [*TRIALS, *questions]
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(every))
    parser.add_argument("--folder", type=Path, help="where the files are")
    parser.add_argument("--keep", type=Path, help="where to keep the drafts and reports")
    options, met = parser.parse_args(), []
    if unknown := set(options.names) - set(every):
        parser.error(f"no such trial: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        out = options.keep or Path(scratch)
        for name in options.names or every:
            if name in TRIALS:
                met.append(compare(name, (options.folder or SAMPLES) / TRIALS[name].file, out))
            else:
                folder = options.folder or decisions.SAMPLES
                met.append(decisions.compare(name, questions[name], folder, out))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
