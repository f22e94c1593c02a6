"""One synthetic cohort through `raydt run`, with its own groups and with found ones."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.local import own_cache, run_without_ray
from benchmarks.subgroups.world import Design, SubgroupWorld
from benchmarks.sweep.judging import Compared
from raydt.cohort.cohort import Records
from raydt.common.normal import critical_value
from raydt.evidence.subgroups.basis import OWN_LEVEL
from raydt.evidence.subgroups.decisions import Decisions
from raydt.pipeline.finding import found_groups, scores_of
from raydt.results.base import Record
from raydt.results.checks import HIDDEN_GROUPS
from raydt.results.summary import RunSummary
from raydt.study import Study
from raydt.study.settings import RunSettings
from raydt.synthetic.truth import WorldTruth
from raydt.synthetic.worlds import WORLDS

SETTINGS = RunSettings(alpha=0, seeds=3, epochs=8, bootstrap=80)
FINDING = SETTINGS.model_copy(update={"find_groups": True})
SEED = 0x5B6
PLANS = (*["one step"] * 4, "survival", "survival", "once", "kept", "repeated", "two drugs")
RATES = (0.05, 0.1, 0.2)
HARMED = {"harmed-group": ("50-64", "1"), "mixed-timing": ("18-29", "0")}


class Judged(Record):
    design: Design | None = None
    fires: bool | None = None
    """Whether a run with the study's own groups fails the check."""
    reports_groups: bool = False
    regret: float | None = None
    leaves: tuple[Compared, ...] = ()
    failed: tuple[str, ...] = ()
    """The checks of the run with found groups."""
    has_its_own_benefit: bool = False


def draw(kind: str, number: int) -> Design:
    rng = np.random.default_rng([SEED, len(kind), number])
    plan = "one step" if kind == "smooth" else PLANS[number % len(PLANS)]
    shapes = {"harmed": ["threshold", "interaction", "sites"], "smooth": ["diagonal", "slope"]}
    is_alike = kind == "alike"
    return Design(
        shape="alike" if is_alike else rng.choice(shapes[kind]),
        plan=plan,
        rate=RATES[number % len(RATES)],
        confounded=rng.random() < 2 / 3,
        noise=50 * (plan == "one step" and rng.random() < 0.5),
        people=rng.choice([1000, 3000, 10_000]) if is_alike else 10_000,
        ratio=rng.choice([1, 1, 0.5, 0.8, 1.5]) if is_alike else 0.5,
    )


def _run(study: Study, records: Records, settings: RunSettings) -> RunSummary:
    with tempfile.TemporaryDirectory() as folder:
        return run_without_ray(settings.load_study(study), records, settings, Path(folder))


def judge(kind: str, number: int) -> Judged:
    design = draw(kind, number)
    world = SubgroupWorld(design)
    study, records = world.study, world.generate(design.people, number)
    fires = None
    if kind != "smooth":
        checks = _run(study, records, SETTINGS).checks
        fires = any(check.name == HIDDEN_GROUPS and not check.passed for check in checks)
    if kind == "alike":
        with own_cache():
            found = found_groups(FINDING.load_study(study), records.cohort, SETTINGS.alpha)
        return Judged(design=design, fires=fires, reports_groups=found.tree.root is not None)
    run = _run(study, records, FINDING)
    table = np.array([study.choice_labels.index(group.recommendation) for group in run.groups])
    action = np.where(table < study.ways, 1 + table, 0)
    return Judged(
        design=design,
        fires=fires,
        reports_groups=len(run.groups) > 1,
        regret=world.regret(lambda own: action[run.study.group_of(own)]),
        leaves=_leaves(world, run, table) if len(run.groups) > 1 else (),
        failed=[check.name for check in run.checks if not check.passed],
    )


def _leaves(world: SubgroupWorld, run: RunSummary, table: np.ndarray) -> list[Compared]:
    study = world.study = run.study
    truths = [WorldTruth(world, 100_000, arm).group_risk_ratios(table) for arm in range(study.arms)]
    arms = [study.arm_of(study.choice_labels.index(group.treated_at)) for group in run.groups]
    return [
        Compared(truth=truths[arm][number], estimate=group.risk_ratio, verdict=group.evidence)
        for number, (arm, group) in enumerate(zip(arms, run.groups, strict=True))
    ]


def judge_basis(name: str, number: int) -> Judged:
    """Whether the harmed group's own scores would support a benefit, whatever the twin says."""
    world = WORLDS[name]()
    study, cohort = world.study, world.generate(seed=number).cohort
    decisions = Decisions.of(study, cohort, scores_of(study, cohort)).of_arm(0)
    own = decisions.take(decisions.scores.group == study.group_labels.index(HARMED[name]))
    z = own.z(own.scores.effect[0], own.scores.noise.sum())
    return Judged(has_its_own_benefit=z < -critical_value(2 * OWN_LEVEL))
