"""Numbers and names in plain words, in the study's own terms."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from raydt.results.advice import GroupResult
from raydt.results.base import Estimate
from raydt.results.economics import BEST_VALUE
from raydt.results.summary import RunSummary
from raydt.study import Study
from raydt.study.budget import BUDGET

POLICY_NAMES = {
    "q_table": "Learned table",
    "paper": "Paper's learner",
    "best": "Best table",
    "observed": "Observed practice",
    "none": "Treat no one",
    BUDGET: "Within the budget",
    BEST_VALUE: "Best value",
}
MOST_NAMED = 4
DIRECT_EFFECTS = (
    "Cases averted are direct effects only: if a dose also cuts transmission, more are averted."
)
_VACCINE = re.compile(r"vacc|vax|boost|immuni[sz]|\b(jab|shot)s?\b", re.IGNORECASE)
KINDS_OF_BLANK = ("people at entry", "steps carried forward", "steps past the limit")
SAMPLE_NAMES = {"all": "all people", "held_out": "held-out people"}


@dataclass(frozen=True)
class Statement:
    lead: str
    rest: str


def joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def number(value: float | None, style: str = ".2f") -> str:
    return "n/a" if value is None else format(value, style)


def count(value: int | None) -> str:
    return "*" if value is None else f"{value:,}"


def brief(value: float | None, digits: int = 3) -> str:
    """To so many significant digits, and never with an exponent."""
    if value is None:
        return number(None)
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:z,.12f}".rstrip("0").removesuffix(".")


def cases(value: float | None) -> str:
    """An expected count, no more exactly than it can be known."""
    if not value or round(abs(value), 1) >= 10:
        return brief(value and round(value))
    return f"{value:z.1f}"


def amount(value: int | None, things: str) -> str:
    """So many things, in the singular if need be. `things` begins with a plural."""
    if value == 1:
        plural, space, rest = things.partition(" ")
        return f"1 {'person' if plural == 'people' else plural.removesuffix('s')}{space}{rest}"
    return f"{'a few' if value is None else count(value)} {things}"


def interval(estimate: Estimate, style: str = ".2f") -> str:
    if estimate.value is None:
        return number(None)
    value, low, high = (number(x, style) for x in (estimate.value, estimate.low, estimate.high))
    return f"{value} ({low} to {high})"


def worded_interval(estimate: Estimate, worded: Callable[[float | None], str]) -> str:
    if estimate.low is None:
        return worded(estimate.value)
    return f"{worded(estimate.value)} ({worded(estimate.low)} to {worded(estimate.high)})"


def best_table_name(method: str | None) -> str:
    return "Best by search" if method == "search" else POLICY_NAMES["best"]


def policy_name(run: RunSummary, key: str) -> str:
    """A strategy keeps the name that the study gives it."""
    if key in run.study.strategies:
        return key
    arms = dict(zip(run.study.arm_policies, run.study.treatment.arms, strict=True))
    if arm := (arms | {"all": run.leading_arm}).get(key):
        return joined(f"Give everyone {arm}", everyone_treated(run.study))
    if key == "all":
        return joined("Treat everyone", everyone_treated(run.study))
    return best_table_name(run.best_table) if key == "best" else POLICY_NAMES[key]


def table_name(run: RunSummary) -> str:
    """Of the one that is advised."""
    return "best table" if run.by_search else "learned table"


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def level_name(study: Study, covariate: str, level: str) -> str:
    """The study's own label, or else one that assumes nothing of what the names mean."""
    if label := study.labels.get(covariate, {}).get(level):
        return label
    step, kind = study.time.step_name, study.grouping(covariate).kind
    history = {
        "time": f"{step} {level}",
        "doses": f"doses so far = {level}",
        "since_dose": f"{step}s since a dose = {level}",
    }
    if covariate in history:
        return history[covariate]
    if kind in ("constant", "tree"):
        return level
    return f"{covariate} {level}" if kind == "continuous" else f"{covariate} = {level}"


def group_name(study: Study, group: dict[str, str]) -> str:
    return ", ".join(level_name(study, covariate, level) for covariate, level in group.items())


def who(study: Study, groups: Sequence[dict[str, str]]) -> str:
    """Name the groups briefly: a level stands for all groups that have it."""
    every = [dict(zip(study.decision.groups, each, strict=True)) for each in study.group_labels]
    others = [group for group in every if group not in groups]
    if not others:
        return "every group"
    names = _brief_names(study, groups, others)
    if len(names) > MOST_NAMED:
        return f"{len(groups)} of the {len(every)} groups, as in the table"
    return "; ".join(names)


def _brief_names(
    study: Study, groups: Sequence[dict[str, str]], others: Sequence[dict[str, str]]
) -> list[str]:
    """By whole levels of one covariate only, so that no group is named twice."""

    def by(name: str) -> list[str]:
        shared = {other[name] for other in others}
        named = (group if group[name] in shared else {name: group[name]} for group in groups)
        return list(dict.fromkeys(group_name(study, each) for each in named))

    return min(map(by, study.decision.groups), key=len)


def treatment(study: Study) -> str:
    """Its name. No sentence gives it an article or makes it a subject, so any name will do."""
    name = study.treatment.name
    return "treatment" if name.casefold() in ("treat", "treated", "trt", "action") else name


def direct_effects(study: Study) -> str:
    """Nothing in a study says that it is of a vaccine, except a series of doses and its names."""
    treatment = study.treatment
    names = " ".join([study.title, treatment.name, treatment.column, *treatment.arms])
    return DIRECT_EFFECTS if study.decision.after_dose or _VACCINE.search(names) else ""


def arm_of(study: Study, choice: str) -> str | None:
    """The name of the one that a choice gives, if there are several and it gives any."""
    return [*study.treatment.arms, None, None][study.arm_of(study.choice_labels.index(choice))]


def given(study: Study, choice: str) -> str:
    return (choice and arm_of(study, choice)) or treatment(study)


def with_its_arm(study: Study, group: GroupResult) -> str:
    """A group's name, beside an effect."""
    arm = arm_of(study, group.treated_at) if study.has_arms else None
    return group_name(study, group.group) + (f" ({arm})" if arm else "")


def without_and_with(run: RunSummary) -> tuple[str, str]:
    """What follows each of the two figures of the overall contrast."""
    if run.leading_arm:
        return f"with {run.study.treatment.control_name}", f"with {run.leading_arm}"
    return f"without {treatment(run.study)}", "with"


def event(study: Study) -> str:
    name = study.event.name
    return f"the {name}" if name in ("event", "outcome") else name


def case(study: Study) -> str:
    """What a dose may avert. It needs its name only beside other outcomes."""
    return f"case of {event(study)}" if len(study.all_outcomes) > 1 else "case"


def helps(study: Study) -> str:
    """What treatment does where the verdict is a benefit."""
    if sum(map(bool, study.costs)) > 1:
        return "does more good than harm"
    return moves_the_main_outcome(study, for_the_better=True)


def moves_the_main_outcome(study: Study, for_the_better: bool) -> str:
    verb = "lowers" if for_the_better == (study.costs[study.main] > 0) else "raises"
    return f"{verb} {study.all_outcomes[study.main].name if study.main else 'the risk'}"


def competing(study: Study) -> str:
    return " or ".join(outcome.name for outcome in study.competing_events)


def period(study: Study) -> str:
    """Over what time a risk is, with a space before it."""
    time = study.time
    if time.layout == "no time":
        return ""
    if study.decision.after_dose:
        return " by the study's end"
    if time.late_entry or time.clock == "age":
        start = "each one's entry" if time.late_entry else moment(study, 0)
        return f" from {start} to {moment(study, time.span)}"
    since = " from first being eligible" if study.first_eligible else ""
    return f" over {time.duration(time.span)}{since}"


def curve_start(study: Study) -> str:
    """What a curve of risk runs from, with a comma before it, if that is not plain."""
    if not study.time.late_entry:
        return ""
    if study.time.clock == "age":
        return f", from {moment(study, 0)} with delayed entry"
    return ", from each one's entry"


def moment(study: Study, units: float) -> str:
    """So many units after the study's start, on the clock that its people share."""
    time = study.time
    if time.clock == "age":
        return f"age {time.shown_origin + units:g}"
    if time.origin is None:
        return f"{time.duration(units)} after the study's start"
    return f"{time.unit.removesuffix(' unit')} {time.origin + units:.10g}"


def when(study: Study, choice: str) -> str:
    """When a choice treats, with a space before it."""
    if study.decision.at_entry:
        return " at entry"
    at, options = "", study.option_labels
    if options and choice in study.choice_labels:
        option = options[study.choice_labels.index(choice) % len(options)]
        at = f" in {option} after {origin(study)}"
    return f"{at} without stopping" if study.decision.pattern == "kept" else at


def everyone_treated(study: Study, at_once: bool = False) -> str:
    """When, under the policy that treats everyone or else at the first option."""
    decision = study.decision
    if decision.at_entry:
        return ""
    if decision.options and at_once:
        return when(study, study.choice_labels[0]).strip()
    if decision.pattern == "once":
        return "at a random time" if decision.options else "at the first chance"
    return "from the first chance on" if decision.pattern == "kept" else "at every chance"


def dose(study: Study) -> str:
    """What one dose is, where the word alone would mislead."""
    if study.decision.pattern == "kept" or study.decision.switches:
        time = study.time
        return f"A dose is {time.duration(time.stride)} of treatment for one person."
    return "A dose is one person treated." if study.decision.at_entry else ""


def origin(study: Study) -> str:
    """What a table's options are counted from."""
    decision = study.decision
    if decision.pattern == "repeated":
        return "the last dose" if decision.after_dose else "entry or the last dose"
    return f"dose {decision.after_dose}" if decision.after_dose else "entry"
