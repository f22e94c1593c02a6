"""One synthetic cohort's order of priority, set beside what it truly averts."""

import zlib
from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks.accuracy.honest_value import HundredGroups
from benchmarks.local import local_refits, local_simulator
from raydt.common.storage import write_text
from raydt.decision.rules import parts_of
from raydt.evidence.effects.allocation import averted_within
from raydt.evidence.effects.differences import group_difference
from raydt.evidence.effects.findings import compare
from raydt.evidence.support import support
from raydt.policy.allocation import Allocator
from raydt.policy.costs import Price, TableMeasures
from raydt.results.base import Estimate, Record
from raydt.study import load_study
from raydt.synthetic.mechanism import Mechanism
from raydt.synthetic.truth import WorldTruth
from raydt.synthetic.worlds import world_named
from raydt.twin.fitting import fit_twin

SHARES = np.array([0.1, 0.3, 0.6, 1.0])
SMALL = {"twin": {"hidden": 4, "epochs": 1}, "simulation": {"episodes": 10_000}}
DRAWS = 80
PEOPLE = {
    "hundred-groups": 10_000,
    "past-infection": 20_000,
    "plain-vaccine": 20_000,
    "harmed-group": 20_000,
    "both-high": 3000,
    "plain-drug": 3000,
    "rare-reaction": 3000,
}
"""Few, so that luck has much to do with the order."""


class AtABudget(Record):
    """Cases averted."""

    truth: float
    shown: Estimate
    if_fixed: Estimate
    """The interval that takes the order as given."""


class Allocated(Record):
    budgets: tuple[AtABudget, ...]
    groups_differ: bool


def world_of(name: str) -> Mechanism:
    return HundredGroups() if name == "hundred-groups" else world_named(name)


@cache
def truth_of(name: str) -> WorldTruth:
    return WorldTruth(world_of(name))


def allocated(name: str, number: int) -> Allocated:
    world = world_of(name)
    study = load_study(world.study_file() | SMALL)
    cohort = world.generate(PEOPLE[name], zlib.crc32(f"budget {name}".encode()) + number).cohort
    twin, records = fit_twin(study, cohort), support(study, cohort)
    simulator = local_simulator(study, twin, cohort)
    allocator = Allocator.of(TableMeasures(simulator), records.comparable)
    tables = allocator.rules
    measure_refits = partial(simulator.measure_refits, refits=local_refits(twin, cohort, DRAWS))
    comparison = compare(simulator, measure_refits, Price(0, "additive"), tables[-1], tables)

    budgets, people, found = SHARES * allocator.doses_for_everyone, allocator.people, []
    for budget, shown in zip(budgets, averted_within(comparison, allocator, budgets), strict=True):
        policy = allocator.within(budget)
        averted = sum(
            share * truth_of(name).averted(np.array(table.choices))
            for share, table in parts_of(policy)
        )
        gap = comparison.result(policy, tables[0], tables[0]).risk_difference
        if_fixed = Estimate(value=shown.value, low=-people * gap.high, high=-people * gap.low)
        found.append(AtABudget(truth=people * averted, shown=shown, if_fixed=if_fixed))
    differ = group_difference(comparison, records.enough[:-1]).differ
    return Allocated(budgets=tuple(found), groups_differ=differ)


def judge_and_keep(name: str, number: int, path: Path) -> None:
    write_text(path, allocated(name, number).model_dump_json())
