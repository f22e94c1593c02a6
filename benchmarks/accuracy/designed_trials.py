"""Data with several arms, weights or clusters, beside plain estimates from the raw files."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

from benchmarks.accuracy.decisions import DOSES, PROSTATE_CANCER, Decision, References, byar
from benchmarks.accuracy.public_data import kaplan_meier

Policies = dict[object, str]
"""raydt's name for the policy of giving everyone each level of the treatment."""
TWO_ARMS: Policies = {0: "none", 1: "all"}


def _by_arm(
    rows: pd.DataFrame, arm: str, policies: Policies, time: str, event: str, horizon: float
) -> References:
    return {
        (policies[level], event): kaplan_meier(own[time], own[event], horizon, own.get("wt"))
        for level, own in rows.groupby(arm)
    }


def colon(path: Path) -> References:
    policies: Policies = {"Obs": "none", "Lev": "all: Lev", "Lev+5FU": "all: Lev+5FU"}
    return _by_arm(pd.read_csv(path).query("etype == 2"), "rx", policies, "time", "status", 1826)


def actg175(path: Path) -> References:
    policies: Policies = {0: "none", **{arm: f"all: arms {arm}" for arm in (1, 2, 3)}}
    return _by_arm(pd.read_csv(path, sep=" "), "arms", policies, "days", "cens", 1004)


def four_doses(path: Path) -> References:
    return {
        (f"all: {dose}" if policy == "all" else policy, outcome): risk
        for dose in DOSES
        for (policy, outcome), risk in byar((dose,), ("placebo",), path).items()
    }


def two_arms(time: str, event: str, horizon: float, path: Path) -> References:
    return _by_arm(pd.read_csv(path), "trt", TWO_ARMS, time, event, horizon)


def clinics(path: Path) -> References:
    risks = pd.read_csv(path).groupby("trt")["died"].mean()
    return {(policy, "died"): risks[level] for level, policy in TWO_ARMS.items()}


def nhanes(path: Path) -> References:
    """Standardised to the weighted sample, by a weighted linear model in bands of age."""
    rows = pd.read_csv(path).eval("ill = (Diabetes == 'Yes') * 1")
    terms = "PhysActive * (C(Age // 10) + Sex + Race1)"
    model = smf.wls(f"ill ~ {terms}", rows, weights=rows["WTMEC2YR"]).fit()
    return {
        (policy, "Diabetes"): np.average(
            model.predict(rows.assign(PhysActive=level)), weights=rows["WTMEC2YR"]
        )
        for level, policy in (("No", "none"), ("Yes", "all"))
    }


DESIGNED = {
    "colon-arms": Decision(
        "../trials/colon.csv",
        "--where etype=2 --time time --event status --treatment rx --control Obs --arms all "
        "--covariates sex,age,obstruct,node4 --horizon 1826 --randomised",
        colon,
        within=0.02,
    ),
    "ACTG175-arms": Decision(
        "../trials/ACTG175.txt",
        "--time days --event cens --treatment arms --control 0 --arms 1,2,3 "
        "--covariates age,cd40,symptom,str2,gender --horizon 1004 --randomised",
        actg175,
        within=0.02,
    ),
    "Byar-arms": Decision(
        "prostate.csv",
        f"--time dtime --horizon 60 --event 'status={PROSTATE_CANCER}' --competing 'other deaths' "
        "--cost competing=1 --treatment rx --control placebo --arms all "
        "--covariates age,hx,hg,pf --randomised",
        four_doses,
    ),
    "NHANES": Decision(
        "nhanes_adults.csv",
        "--treatment PhysActive --event Diabetes --weight WTMEC2YR --strata SDMVSTRA "
        "--cluster SDMVPSU",
        nhanes,
        within=0.01,
    ),
    "case-cohort": Decision(
        "case-cohort.csv",
        "--time days --event died --treatment trt --weight wt --horizon 730",
        partial(two_arms, "days", "died", 730),
        within=0.01,
    ),
    "retinopathy": Decision(
        "retinopathy.csv",
        "--time futime --event status --treatment trt --cluster id --horizon 60 --randomised",
        partial(two_arms, "futime", "status", 60),
    ),
    "clinics": Decision(
        "clinics.csv",
        "--event died --treatment trt --cluster clinic --randomised",
        clinics,
        is_useless=True,
    ),
}
