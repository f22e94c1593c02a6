"""One design's cohort through the whole of `raydt run`, and its findings beside the truth."""

import tempfile
import time
import traceback
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.local import run_without_ray
from benchmarks.sweep.design import Design, draw_design
from benchmarks.sweep.designed_world import DesignedWorld
from benchmarks.sweep.outcome_world import OutcomeTruth, OutcomeWorld
from benchmarks.sweep.world import DrawnWorld
from raydt.cohort.cohort import MIN_EVENTS, Cohort
from raydt.common.storage import write_text
from raydt.evidence.checks.numerics import estimates, is_outside
from raydt.results.advice import BENEFIT, HARM, Effect
from raydt.results.base import Estimate, Record
from raydt.results.summary import RunSummary
from raydt.study import Study
from raydt.study.settings import RunSettings
from raydt.synthetic.truth import WorldTruth

FEWEST_FOR_TRUTH, TRUTH_FOR_A_PERSON = 40_000, 5
FEWEST_FOR_COUNTING = 200_000
"""Where the truth is a count of outcomes, and not a sum of their chances."""


class Compared(Record):
    truth: float
    estimate: Estimate
    verdict: str | None = None
    no_effect: float = 1

    @property
    def is_covered(self) -> bool:
        return self.estimate.holds(self.truth)

    @property
    def claims_an_effect(self) -> bool:
        return self.verdict in (BENEFIT, HARM)

    @property
    def has_the_wrong_sign(self) -> bool:
        return self.claims_an_effect and (self.verdict == BENEFIT) != (self.truth < self.no_effect)


class Judgement(Record):
    design: Design
    rows: int
    events_by_arm: tuple[int, int]
    """Of those who had had no dose beyond any series, and of the rest."""
    seconds: float = 0
    crash: str | None = None
    ratio: Compared | None = None
    """None if it crashed, was refused for too few events, or had no one to compare.

    With several outcomes it is the effect on their total, as are `groups`, and `risks` are of each.
    """
    risks: tuple[Compared, ...] = ()
    groups: tuple[Compared, ...] = ()
    """The risk ratios of those that have one."""
    arms: tuple[Compared, ...] = ()
    """The risk ratios of several. `ratio` is then the leading one's."""
    names_a_best: bool = False
    outside: tuple[str, ...] = ()
    faults: dict[str, str] | None = None
    """What each failed check found. None if it did not run."""


def judge(design: Design, settings: RunSettings) -> Judgement:
    kind = OutcomeWorld if design.outcomes else DesignedWorld if design.layout else DrawnWorld
    world = kind(design)
    began = time.perf_counter()
    records = world.generate(design.people, design.number)
    cohort = records.cohort
    facts = {"design": design, "rows": cohort.person_steps}
    facts["events_by_arm"] = _events_by_arm(world.study, cohort)
    if cohort.events < MIN_EVENTS:
        return Judgement(**facts)
    settings = settings.model_copy(update={"find_groups": design.finds_groups or None})
    study = settings.load_study(world.study) if design.finds_groups else world.study
    try:
        with tempfile.TemporaryDirectory() as folder:
            run = run_without_ray(study, records, settings, Path(folder))
    except Exception:
        return Judgement(**facts, crash=traceback.format_exc())
    world.study = run.study
    return Judgement(
        **facts,
        **_beside_the_truth(world, run),
        seconds=time.perf_counter() - began,
        outside=[name for name, estimate in estimates(run) if is_outside(estimate)],
        faults={
            check.name: " ".join(fault.finding for fault in check.faults)
            for check in run.checks
            if not check.passed
        },
    )


def _events_by_arm(study: Study, cohort: Cohort) -> list[int]:
    person, step = np.nonzero(cohort.outcomes[:, :, 0])
    beyond_series = cohort.doses[person, step] - study.decision.after_dose
    treated = cohort.dosed[person, step] if study.decision.switches else beyond_series > 0
    return np.bincount(treated[beyond_series >= 0], minlength=2).tolist()


def _beside_the_truth(world: DrawnWorld, run: RunSummary) -> dict[str, object]:
    def compared(effect: Effect, true_ratio: float) -> Compared:
        return Compared(truth=true_ratio, estimate=effect.risk_ratio, verdict=effect.evidence)

    if run.effect.risk_ratio.value is None:
        return {}
    if isinstance(world, OutcomeWorld):
        return _of_every_outcome(world, run)
    study, people = run.study, max(FEWEST_FOR_TRUTH, TRUTH_FOR_A_PERSON * world.design.people)
    truths = [WorldTruth(world, people, arm) for arm in range(study.arms)]
    table = np.array([study.choice_labels.index(group.recommendation) for group in run.groups])
    judged = [study.arm_of(study.choice_labels.index(group.treated_at)) for group in run.groups]
    ratios = [truths[arm].group_risk_ratios(table)[group] for group, arm in enumerate(judged)]
    leading = truths[run.leading_number]
    risks = [*zip(leading.overall_risks, (run.overall.treated, run.overall.untreated), strict=True)]
    arms = [pair for pair in zip(run.treatments or (), truths, strict=False) if pair[0].e_value]
    risks += [(t.overall_risks[0], arm.overall.treated) for arm, t in arms if t is not leading]
    return {
        "ratio": compared(run.effect, leading.risk_ratio),
        "risks": [Compared(truth=risk, estimate=estimate) for risk, estimate in risks],
        "groups": [
            compared(group, ratio)
            for group, ratio in zip(run.groups, ratios, strict=True)
            if group.risk_ratio.value is not None and np.isfinite(ratio)
        ],
        "arms": [compared(arm, truth.risk_ratio) for arm, truth in arms],
        "names_a_best": names_a_best(run),
    }


def names_a_best(run: RunSummary) -> bool:
    """Whether any arm is called clearly the best, overall or in a group with a verdict."""
    standings = [group.standing for group in run.groups if group.verdict == BENEFIT]
    return bool(run.best_arm) or any(each and not each.rivals for each in standings)


def _of_every_outcome(world: OutcomeWorld, run: RunSummary) -> dict[str, object]:
    def compared(effect: Effect, total: float) -> Compared:
        return Compared(truth=total, estimate=effect.total, verdict=effect.verdict, no_effect=0)

    design, study = world.design, world.study
    truth = OutcomeTruth(world, max(FEWEST_FOR_COUNTING, TRUTH_FOR_A_PERSON * design.people))
    arms = zip(truth.means, (run.overall.if_treated, run.policies["none"].outcomes), strict=True)
    risks = [
        Compared(truth=true, estimate=cases.estimate)
        for means, found in arms
        for outcome, true, cases in zip(study.all_outcomes, means, found, strict=True)
        if outcome not in study.side_effects
    ]
    # Only at entry is a group's contrast that of whole policies.
    by_level = zip(run.groups, truth.totals_by_level, strict=False)
    has_groups = design.pattern == "at entry" and not design.has_marker
    groups = [compared(group, total) for group, total in by_level if has_groups and group.total]
    return {"ratio": compared(run.effect, truth.total), "risks": risks, "groups": groups}


def judge_and_keep(settings: RunSettings, _: str, number: int, path: Path) -> None:
    with threadpool_limits(1):
        write_text(path, judge(draw_design(number), settings).model_dump_json())
