"""What goes in the tables that a journal asks for, and how the page words them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from raydt.report.tables.display import Display
from raydt.report.text import words
from raydt.report.text.words import brief, count, interval, level_name, number
from raydt.results.base import Estimate
from raydt.results.cohort import NotMeasured
from raydt.results.people import Arm, Arms, Ending
from raydt.results.summary import RunSummary
from raydt.study import Study
from raydt.study.covariates import Recorded


def arm_names(study: Study) -> tuple[str, ...]:
    if study.decision.at_entry:
        return "treated", "untreated", *study.treatment.arms
    return "treated at some time", "never treated", *(f"{n} first" for n in study.treatment.arms)


def flow(run: RunSummary) -> list[tuple[str, int | None]]:
    """Each stage, with its people."""
    cohort = run.cohort
    left_out = [each for each in cohort.exclusions if each.people != 0]
    counts = [each.people for each in left_out]
    read = None if None in counts else cohort.people + sum(filter(None, counts))
    stages = [("Read", read), *((f"Left out: {each.reason}", each.people) for each in left_out)]
    stages.append(("In the cohort, to which the twin was fitted", cohort.people))
    if cohort.eligible != cohort.people:
        others = cohort.eligible and cohort.people - cohort.eligible
        stages.append(("Never faced the decision", others))
    stages.append(("Faced the decision", cohort.eligible))
    if run.arms:
        names = arm_names(run.study)
        for name, arm in zip(names, run.arms.by_key.values(), strict=True):
            is_part = name not in names[:2]
            stages.append((f"Of {'the treated' if is_part else 'those'}, {name}", arm.people))
    return stages


def flow_display(run: RunSummary) -> Display:
    rows = [[stage, count(people)] for stage, people in flow(run)]
    return Display("The flow of people", ["stage", "people"], rows)


@dataclass(frozen=True)
class Entry:
    """One arm's count and its share of the arm, or else a mean and its standard deviation."""

    people: int | None = None
    share: float | None = None
    mean: float | None = None
    deviation: float | None = None

    @classmethod
    def counting(cls, people: int | None, arm: Arm, weighted_share: float | None) -> "Entry":
        if arm.ending_shares:
            return cls(people, weighted_share)
        return cls(people, people / arm.people if people is not None and arm.people else None)

    def __str__(self) -> str:
        if self.mean is not None:
            spread = "" if self.deviation is None else f" ({brief(self.deviation)})"
            return brief(self.mean) + spread
        return count(self.people) + ("" if self.share is None else f" ({self.share:.1%})")

    @property
    def moments(self) -> tuple[float, float] | None:
        """The mean and the variance."""
        if self.mean is not None and self.deviation is not None:
            return self.mean, self.deviation**2
        return None if self.share is None else (self.share, self.share * (1 - self.share))


@dataclass(frozen=True)
class ByArm:
    name: str
    entries: list[Entry]
    """Of the treated, of the untreated, and then of each of several arms."""
    is_count: bool = True

    @property
    def standardised_difference(self) -> float | None:
        one, other = (entry.moments for entry in self.entries[:2])
        if not (one and other and one[1] + other[1]):
            return None
        return (one[0] - other[0]) / math.sqrt((one[1] + other[1]) / 2)


def baseline(study: Study, arms: Arms) -> Iterator[ByArm]:
    each = list(arms.by_key.values())
    yield ByArm("people", [Entry(arm.people) for arm in each])
    for name in study.covariates:
        for spreads in zip(*(arm.spreads for arm in each), strict=True):
            if spreads[0].covariate == name:
                entries = [Entry(mean=own.mean, deviation=own.deviation) for own in spreads]
                yield ByArm(f"{name}, mean (SD)", entries, is_count=False)
        for levels in zip(*(arm.levels for arm in each), strict=True):
            if levels[0].covariate == name:
                pairs = zip(levels, each, strict=True)
                entries = [Entry.counting(own.people, arm, own.share) for own, arm in pairs]
                yield ByArm(level_name(study, name, levels[0].level), entries)


def baseline_display(study: Study, arms: Arms) -> Display:
    return Display(
        "People as they began to face the decision",
        ["characteristic", *arm_names(study), "std. diff."],
        [[row.name, *map(str, row.entries), _difference(row)] for row in baseline(study, arms)],
    )


def _difference(row: ByArm) -> str:
    return "" if row.standardised_difference is None else f"{row.standardised_difference:+z.2f}"


def follow_up(study: Study, arms: Arms) -> Iterator[ByArm]:
    names: dict[Ending, str | None] = {
        "event": study.event.name if study.event.ends_a_record else None,
        "competing event": words.competing(study),
        "drop-out": "the record ended early",
        "end of study": "the study ended",
    }
    each = list(arms.by_key.values())
    for ending, name in names.items():
        if name:
            shares = ((arm, (arm.ending_shares or {}).get(ending)) for arm in each)
            yield ByArm(name, [Entry.counting(arm.endings[ending], arm, x) for arm, x in shares])
    if study.time.layout != "no time":
        means = [Entry(mean=arm.mean_steps and arm.mean_steps * study.time.stride) for arm in each]
        yield ByArm(f"mean follow-up, {study.time.unit}s", means, is_count=False)


def follow_up_display(study: Study, arms: Arms) -> Display:
    rows = [[row.name, *map(str, row.entries)] for row in follow_up(study, arms)]
    return Display("Why follow-up ended", ["reason", *arm_names(study)], rows)


def missing(run: RunSummary) -> Iterator[tuple[NotMeasured, str]]:
    """Each covariate's blanks, and what was done about them."""
    blanks = {each.column: each for each in run.cohort.blanks}
    for name, spec in run.study.recorded_covariates.items():
        none = NotMeasured(column=spec.column, at_entry=0, carried=0, expired=0, informative=False)
        yield blanks.get(spec.column, none), _handling(run.study, name, spec, spec.column in blanks)


def _handling(study: Study, name: str, spec: Recorded, has_blanks: bool) -> str:
    if "" in spec.exclude:
        return "people with a blank are left out"
    if not has_blanks:
        return "none missing"
    typical = "median" if spec.kind == "continuous" else "commonest value"
    steps = ["carried forward, or else"] if spec.varies else []
    steps.append(f"the {typical} at entry stands in")
    is_marked = any(getattr(other, "of", None) == name for other in study.covariates.values())
    return " ".join(steps) + (", and the twin is told so" if is_marked else "")


def missing_display(run: RunSummary) -> Display:
    rows = [[each.column, *map(count, each.counts), done] for each, done in missing(run)]
    return Display("Missing data", ["column", *words.KINDS_OF_BLANK, "handling"], rows)


def sensitivity(run: RunSummary) -> Iterator[tuple[str, Estimate]]:
    """The risk ratio under other assumptions, each beside the twin's of the same contrast."""
    effect, opinion = run.effect, run.second_opinion
    yield "The overall risk ratio, on the twin", effect.risk_ratio
    if opinion and opinion.risk_ratio:
        if run.contrast == "hazard" and (on_the_twin := run.policies["all"].risk_ratio):
            yield "Treating everyone against no one, on the twin", on_the_twin
        yield "Treating everyone against no one, without the twin", opinion.risk_ratio
    if opinion:
        one_step = opinion.by_arm[run.leading_number] if opinion.by_arm else opinion.one_step
        yield "The per-step risk ratio, on the twin", _alone(one_step.twin)
        yield "The per-step risk ratio, without the twin", one_step.independent
        for control in opinion.controls:
            yield f"The negative control, {control.name}", control.ratio
            yield "The per-step risk ratio, if as biased as that", control.effect_left
    if not run.study.treatment.randomised:
        yield "The E-value of the overall ratio", _alone(effect.e_value)
        yield "The E-value of its interval", _alone(effect.e_value_of_interval)


def _alone(value: float | None) -> Estimate:
    return Estimate(value=value, low=None, high=None)


def sensitivity_display(run: RunSummary) -> Display:
    rows = [
        [name, number(ratio.value) if ratio.low is None else interval(ratio)]
        for name, ratio in sensitivity(run)
    ]
    of_the_arm = f", of {run.leading_arm}" if run.leading_arm else ""
    return Display(f"Sensitivity analyses{of_the_arm}", ["analysis", "ratio"], rows)
