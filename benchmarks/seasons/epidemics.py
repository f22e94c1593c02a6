"""Covasim: 27 months on record, and then a year in which agents draw a campaign's date by lot."""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.outside.epidemics import NOT_YET, ON_RECORD, Epidemic, Registry, simulate, study_of
from benchmarks.seasons.future import MIN_GAP, STEPS
from benchmarks.seasons.judging import Judged, Seasons, plan_for
from raydt.common.arrays import Array
from raydt.reading.source import load_records
from raydt.study import load_study
from raydt.study.scenarios import HUNDRED_THOUSAND

RECORDED = 27
OPENS = (0, 4, 8, NOT_YET)
EPIDEMICS = {
    "the same variant": Epidemic(months=RECORDED + STEPS),
    "a new variant": Epidemic(months=RECORDED + STEPS, variants={"alpha": 8, "delta": 31}),
}


class SeasonRegistry(Registry):
    def __init__(self, epidemic: Epidemic, seed: int) -> None:
        super().__init__(epidemic, seed)
        self.arm[:], self.opens = ON_RECORD, self.rng.choice(OPENS, epidemic.agents)

    def boosted(self, month: int) -> Array:
        if month < RECORDED:
            return super().boosted(month)
        waits = self.dosed[:, min(RECORDED, month - MIN_GAP + 1) : month].any(axis=1)
        due = (month - RECORDED >= self.opens) & ~waits & (self.series_ends < RECORDED)
        self.dosed[due, month] = True
        return np.flatnonzero(due)


def _since(happened: Array) -> Array:
    latest = 1 + happened[:, :RECORDED][:, ::-1].argmax(axis=1)
    return np.where(happened[:, :RECORDED].any(axis=1), latest.astype(str), "never")


def judge(name: str, number: int) -> Seasons:
    """The truth has a sampling error of its own, so regret is among dates for everyone."""
    epidemic = EPIDEMICS[name]
    registry = simulate(epidemic, number, SeasonRegistry)
    variants = {each: month for each, month in epidemic.variants.items() if month < RECORDED}
    study = load_study(study_of(replace(epidemic, months=RECORDED, variants=variants)))
    records = load_records(study, [registry.records().query("month < @RECORDED")])
    faces_it = (registry.series_ends < RECORDED) & ~registry.severe[:, :RECORDED].any(axis=1)
    population = {
        "age": registry.age,
        "doses": registry.dosed[:, :RECORDED].sum(axis=1),
        "since_dose": _since(registry.dosed),
        "since_infection": _since(registry.infected & registry.noticed),
    }
    ill = np.maximum.accumulate(registry.severe[:, RECORDED:], axis=1)
    risks = np.array([ill[faces_it & (registry.opens == each)].mean(axis=0) for each in OPENS])
    rates = np.diff(risks[-1], prepend=0) / (1 - np.append(0, risks[-1, :-1]))
    scenarios = {name: {"incidence": {"per_100000": HUNDRED_THOUSAND * rates}}}
    dates = [RECORDED + each for each in OPENS[:-1]]
    file = {"steps": STEPS, "dates": dates, "min_gap": MIN_GAP, "scenarios": scenarios}
    plan = plan_for(study, records, pd.DataFrame(population)[faces_it], file, 0)
    table = next(each for each in plan.tables if each.learned_for)
    opens = np.array([NOT_YET if date is None else int(date) - RECORDED for date in table.dates])
    follows = registry.opens == opens[study.group_of({"age": registry.age})]
    risk, people = ill[faces_it & follows, -1].mean(), faces_it.sum()
    judged = Judged(
        cases=table.by_scenario[name].cases,
        true_cases=people * risk,
        averted=table.by_scenario[name].averted,
        true_averted=people * (risks[-1, -1] - risk),
        regret=risk / risks[:, -1].min() - 1,
    )
    return Seasons(judged=(judged,))
