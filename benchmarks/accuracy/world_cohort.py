"""One synthetic cohort through a twin, set beside its world's truth."""

import zlib
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.accuracy.checked import checked
from benchmarks.accuracy.plain_twin import fit_plain
from benchmarks.local import local_comparison, local_refits, local_simulator, own_cache
from raydt.cohort.cohort import Cohort
from raydt.common.storage import write_text
from raydt.decision.rules import ByTable, treat_no_one
from raydt.evidence.effects.contrasts import group_risk_ratio, overall_risk_ratio
from raydt.evidence.effects.verdict import judge
from raydt.evidence.support import support
from raydt.policy.costs import Price, TableMeasures
from raydt.policy.search import best_table
from raydt.results.advice import INSUFFICIENT
from raydt.results.base import Estimate, Record
from raydt.study import Study, load_study
from raydt.synthetic.truth import TRUTH_PEOPLE, WorldTruth
from raydt.synthetic.worlds import world_named
from raydt.twin.fitting import fit_twin
from raydt.twin.interface import Twin

PLAIN_DRAWS = 40


@dataclass(frozen=True)
class Budget:
    people: int | None = None
    """Without it, each world's own number."""
    hidden: int = 32
    draws: int = 80
    episodes: int = 10_000
    truth_people: int = TRUTH_PEOPLE


class Ratio(Record):
    found: Estimate
    truth: float
    verdict: str
    withdrawn: bool = False
    """Whether a check withdrew the verdict, if the checks were run."""

    @property
    def is_false(self) -> bool:
        """A verdict of benefit or harm where there is no effect, or the opposite one."""
        claimed = np.sign(np.log(self.found.value))
        return self.verdict != INSUFFICIENT and claimed != np.sign(np.log(self.truth).round(3))

    @property
    def covered(self) -> bool:
        return self.found.low <= self.truth <= self.found.high


class Judged(Record):
    overall: Ratio
    groups: tuple[Ratio, ...]
    regret: float
    """How much more the twin's best table truly costs than the world's."""
    risk_errors: tuple[float, float]
    """Found less true risk, if all are treated at the first option and if none are."""
    lstm_kept: bool


def fit_without_lstm(study: Study, cohort: Cohort) -> Twin:
    return fit_twin(study.with_twin(lstm="never"), cohort)


METHODS = {"twin": fit_twin, "plain": fit_plain, "no LSTM": fit_without_lstm}


@cache
def truth_of(world: str, people: int) -> WorldTruth:
    return WorldTruth(world_named(world), people)


def study_and_cohort(world: str, number: int, budget: Budget) -> tuple[Study, Cohort]:
    """No two worlds share a seed, or their errors would go together."""
    mechanism, seed = world_named(world), zlib.crc32(world.encode()) + number
    sizes = {"twin": {"hidden": budget.hidden}, "simulation": {"episodes": budget.episodes}}
    study = load_study(mechanism.study_file() | sizes)
    return study, mechanism.generate(budget.people, seed).cohort


def judged(world: str, twin: Twin, cohort: Cohort, budget: Budget, check: bool = False) -> Judged:
    study, truth = twin.study, truth_of(world, budget.truth_people)
    simulator, alpha = local_simulator(study, twin, cohort), truth.world.alpha
    records, price = support(study, cohort), Price.of(study, alpha)
    advice = best_table(TableMeasures(simulator, supported=records.supported), price).choices
    refits = local_refits(twin, cohort, budget.draws)
    comparison = local_comparison(simulator, refits, alpha, advice)
    enough = records.enough.tolist()
    withdrawn = checked(twin, cohort, alpha).withdrawn if check else [False] * len(enough)

    def ratio(found: Estimate, true_ratio: float, group: int) -> Ratio:
        verdict = judge(found, enough[group]).evidence
        return Ratio(found=found, truth=true_ratio, verdict=verdict, withdrawn=withdrawn[group])

    groups = [
        ratio(group_risk_ratio(comparison, group), true_ratio, group)
        for group, true_ratio in enumerate(truth.group_risk_ratios(advice))
    ]
    rules = (ByTable.for_everyone(study, 0), treat_no_one(study))
    risks = [comparison.mean(rule)(comparison.resampled.point).events[0] for rule in rules]
    return Judged(
        overall=ratio(overall_risk_ratio(comparison), truth.risk_ratio, -1),
        groups=tuple(groups),
        regret=truth.cost(advice) / truth.cost(truth.best_table) - 1,
        risk_errors=tuple(np.subtract(risks, truth.risks).tolist()),
        lstm_kept=bool(twin.training.epoch_kept),
    )


def judge_and_keep(budget: Budget, world: str, method: str, number: int, path: Path) -> None:
    if method == "plain":
        budget = replace(budget, draws=min(budget.draws, PLAIN_DRAWS))
    study, cohort = study_and_cohort(world, number, budget)
    check = not world_named(world).is_sound
    with own_cache():
        result = judged(world, METHODS[method](study, cohort), cohort, budget, check)
    write_text(path, result.model_dump_json())
