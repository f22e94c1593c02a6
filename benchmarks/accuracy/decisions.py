"""Public data with several outcomes, beside plain estimates from the raw files.

Each reference must lie within raydt's interval, and within one of its standard errors.
"""

import shlex
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
import yaml

from benchmarks.accuracy.public_data import r_table, raydt
from raydt.pipeline.stored import read_run
from raydt.report.text.words import group_name, interval
from raydt.results.advice import INSUFFICIENT, Conclusion
from raydt.results.base import Estimate
from raydt.results.summary import RunSummary
from raydt.study.loading import overlaid

SAMPLES = Path(__file__).parents[3] / "shared" / "samples" / "decisions"
PROSTATE_CANCER = "dead - prostatic ca"
DOSES = ("0.2 mg estrogen", "1.0 mg estrogen", "5.0 mg estrogen")

References = dict[tuple[str, str], float]
"""By raydt's name for the policy, or else "difference", and then for the outcome."""


def ist(path: Path) -> References:
    rows = r_table(path, "IST")
    arms = {"none": rows[rows["RXHEP"] == "N"], "all": rows[rows["RXHEP"] != "N"]}
    outcomes = ("ISC14", "H14", "TRAN14", "ID14")
    return {(arm, name): own[name].mean() for arm, own in arms.items() for name in outcomes}


def _aalen_johansen(time: pd.Series, causes: pd.Series, cause: int, horizon: int) -> float:
    """lifelines breaks ties with noise, which loses the deaths of month 0."""
    risk, survival = 0.0, 1.0
    for month in range(horizon + 1):
        ends, at_risk = causes[time == month], (time >= month).sum()
        risk += survival * (ends == cause).sum() / at_risk
        survival *= 1 - (ends > 0).sum() / at_risk
    return risk


def byar(treated: tuple[str, ...], control: tuple[str, ...], path: Path) -> References:
    rows, found = pd.read_csv(path), {}
    rows["cause"] = np.select(
        [rows["status"] == "alive", rows["status"] == PROSTATE_CANCER], [0, 1], 2
    )
    for arm, levels in (("all", treated), ("none", control)):
        own = rows[rows["rx"].isin(levels)]
        for cause, name in enumerate((PROSTATE_CANCER, "other deaths"), 1):
            found[arm, name] = _aalen_johansen(own["dtime"], own["cause"], cause, 60)
    return found


def bladder(path: Path) -> References:
    """Nelson and Aalen's mean cumulative count, with death as censoring."""
    rows, found = pd.read_csv(path), {}
    for arm, level in (("all", "thiotepa"), ("none", "placebo")):
        own = rows[rows["treatment"] == level]
        ends, times = (
            own.groupby("id")["stop"].max(),
            own.query("status == 1 and stop <= 36")["stop"],
        )
        found[arm, "status 1"] = sum(1 / (ends >= time).sum() for time in times)
    return found


def weight_gain(path: Path) -> References:
    """Weighted by the chance of quitting, with the model of Hernan and Robins's What If."""
    rows, squared = pd.read_csv(path), ("age", "smokeintensity", "smokeyrs", "wt71")
    terms = ["sex", "race", "C(education)", "C(exercise)", "C(active)", *squared]
    terms += [f"I({name} ** 2)" for name in squared]
    chance = smf.logit(f"qsmk ~ {' + '.join(terms)}", rows).fit(disp=False).predict()
    quit_smoking, gain = rows["qsmk"] == 1, rows["wt82_71"]
    if_quit = np.average(gain, weights=quit_smoking / chance)
    return {
        ("difference", "wt82_71"): if_quit - np.average(gain, weights=~quit_smoking / (1 - chance))
    }


@dataclass(frozen=True)
class Decision:
    file: str
    options: str
    references: Callable[[Path], References]
    edits: dict[str, object] = field(default_factory=dict)
    """To the draft."""
    not_recommended: dict[str, str] | None = None
    """The levels of the groups that must not be told to treat."""
    within: float | None = None
    """How near each reference must be, in place of a standard error."""
    is_useless: bool = False


def _oestrogen(treated: tuple[str, ...], control: tuple[str, ...], **more: object) -> Decision:
    options = (
        f"--time dtime --horizon 60 --event 'status={PROSTATE_CANCER}' --competing 'other deaths' "
        f"--cost competing=1 --treatment 'rx={','.join(treated)}' --control '{','.join(control)}' "
        "--covariates age,hx,hg,pf --randomised"
    )
    return Decision("prostate.csv", options, partial(byar, treated, control), **more)


DECISIONS = {
    "IST": Decision(
        "IST.rda",
        "--time none --event ISC14 --treatment RXHEP=L,M,H --control N --harms H14,TRAN14,ID14 "
        "--cost H14=1 --cost TRAN14=1 --cost ID14=1 --covariates AGE,SEX,RCONSC --randomised",
        ist,
        not_recommended={},
    ),
    **{f"Byar-{dose[:3]}": _oestrogen((dose,), ("placebo",)) for dose in DOSES},
    "Byar": _oestrogen(
        DOSES[1:],
        ("placebo", DOSES[0]),
        edits={"decision": {"groups": ["age", "hx"], "bands": {"age": [0, 75]}}},
        not_recommended={"age": "75+", "hx": "1"},
    ),
    "bladder1": Decision(
        "bladder1.csv",
        "--time start,stop --horizon 36 --event status=1 --recurrent "
        "--treatment treatment=thiotepa --control placebo --covariates number,size --randomised",
        bladder,
    ),
    "NHEFS-weight": Decision(
        "nhefs_complete.csv",
        "--values wt82_71 --cost wt82_71=1 --treatment qsmk "
        "--covariates sex,race,age,education,smokeintensity,smokeyrs,exercise,active,wt71",
        weight_gain,
    ),
}


def _estimate(run: RunSummary, policy: str, outcome: str) -> Estimate:
    if policy == "difference":
        return next(
            each.difference for each in run.effect.other_outcomes if each.outcome == outcome
        )
    return next(each for each in run.policies[policy].outcomes if each.outcome == outcome)


def compare(name: str, decision: Decision, folder: Path, scratch: Path) -> bool:
    """Print one question's rows, and say whether they meet their targets."""
    study, data = scratch / f"{name}.yaml", folder / decision.file
    if not data.exists():
        data = folder / data.name
    raydt("init", "--data", data, "--out", study, *shlex.split(decision.options))
    study.write_text(
        yaml.safe_dump(overlaid(yaml.safe_load(study.read_text()), decision.edits), sort_keys=False)
    )
    raydt("run", "--data", data, "--study", study, "--out", scratch / name)
    run = read_run(scratch / name)
    met = not (decision.is_useless and run.effect.evidence != INSUFFICIENT)
    failed = [check.name for check in run.checks if not check.passed]
    print(f"{name}: {run.cohort.people:,} people, {run.effect.verdict}, failed checks {failed}")
    with warnings.catch_warnings(action="ignore"):
        references = decision.references(data)
    for (policy, outcome), reference in references.items():
        found = _estimate(run, policy, outcome)
        gap, standard_error = abs(found.value - reference), (found.high - found.low) / (2 * 1.96)
        errors = gap / standard_error
        is_near = found.holds(reference) and gap <= (decision.within or standard_error)
        print(
            f"  {policy:<22}{outcome:<21}{interval(found, '.4f')}   reference {reference:.4f}   "
            f"{errors:.2f} standard errors{'' if is_near else '   MISSED'}"
        )
        met &= is_near
    for group in run.groups if decision.not_recommended is not None else ():
        is_barred = decision.not_recommended.items() <= group.group.items()
        is_wrong = is_barred and (
            group.recommendation == "treat" or group.conclusion == Conclusion.RECOMMENDED
        )
        told = f"{group.recommendation}, {group.conclusion}{'   MISSED' * is_wrong}"
        print(f"  {group_name(run.study, group.group)}: {told}", flush=True)
        met &= not is_wrong
    return met
