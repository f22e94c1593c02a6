"""A run's checks without Ray or a learner. The advice is the twin's best table."""

from dataclasses import dataclass

import numpy as np

from benchmarks.local import local_simulator
from raydt.cohort.cohort import Cohort
from raydt.common.arrays import Array
from raydt.common.progress import SILENT
from raydt.decision.rules import ByTable, reference_rules
from raydt.evidence.checks.policy_opinions import Judged
from raydt.evidence.effects.verdict import cautions
from raydt.pipeline.analysis import Analysis
from raydt.pipeline.checking import Checking
from raydt.policy.costs import Price, TableMeasures, measure_rules
from raydt.policy.search import best_table
from raydt.results.checks import Check, SecondOpinion
from raydt.twin.interface import Twin


@dataclass(frozen=True)
class Checked:
    advice: Array
    opinion: SecondOpinion
    checks: tuple[Check, ...]

    @property
    def failed(self) -> tuple[str, ...]:
        return tuple(check.name for check in self.checks if not check.passed)

    @property
    def withdrawn(self) -> list[bool]:
        """Whether each group's verdict is, and last the overall one."""
        return [bool(caution) for caution in cautions(self.checks, len(self.advice))]


def checked(twin: Twin, cohort: Cohort, alpha: float) -> Checked:
    study, price = twin.study, Price.of(twin.study, alpha)
    analysis, simulator = (
        Analysis(study, cohort, twin, SILENT),
        local_simulator(study, twin, cohort),
    )
    checking = Checking(analysis)
    advice = best_table(
        TableMeasures(simulator, supported=checking.support.supported), price
    ).choices
    rules = {"q_table": ByTable.of(advice), **reference_rules(study)}
    means = measure_rules(simulator, list(rules.values())).total().per_person().outcomes
    by_rule = zip(rules.items(), np.transpose(means) + study.origins, strict=True)
    policies = {name: Judged(rule, tuple(own.tolist())) for (name, rule), own in by_rule}
    opinion = checking.opinion_of_policies(simulator, policies, price)
    return Checked(advice, opinion, checking.checked(analysis.twin_check(), opinion).checks)
